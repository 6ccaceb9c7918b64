"""Recognises a heat map in one of Matplotlib's colour maps, whose brightness is not its value."""

from dataclasses import dataclass
from typing import Any

import matplotlib
import numpy as np
from PIL import Image
from scipy.spatial import KDTree

from ..arrays import Array

SAMPLE = (64, 48)  # pixels that are compared with each map
# Distances between colours from 0 to 255. They leave room for JPEG.
TYPICAL, MOST, OFF_THE_MAP = 5.0, 20.0, 45.0
COLOURFUL = 12  # between a pixel's channels
FEWEST_LEVELS, LEAST_SPAN = 24, 150  # of 256; a logo has few colours, and a heat map all


@dataclass
class ColourMap:
    name: str
    colours: KDTree
    fills_the_picture: bool

    def levels(self, image: Any) -> tuple[Array, Array]:
        """Each pixel's place on the map, from 0 to 255, and whether it has one."""
        packed = np.asarray(image.convert("RGB").convert("RGBA")).view(np.uint32)[..., 0]
        distinct, which = np.unique(packed, return_inverse=True)
        distance, level = self.colours.query(distinct.view(np.uint8).reshape(-1, 4)[:, :3])
        which = which.reshape(packed.shape)
        return level.astype(np.float32)[which], (distance < OFF_THE_MAP)[which]


def colour_map_of(image: Any) -> ColourMap | None:
    small = image.resize(SAMPLE, Image.Resampling.NEAREST).convert("RGBA")
    sample = np.asarray(small).reshape(-1, 4)
    pixels = sample[sample[:, 3] > 127, :3].astype(float)
    colourful = pixels[np.ptp(pixels, axis=1) > COLOURFUL]
    if len(np.unique(colourful, axis=0)) < FEWEST_LEVELS:
        return None
    fits = []
    for name in matplotlib.colormaps:
        if name.endswith("_r") or matplotlib.colormaps[name].N < 200:
            continue
        colours = KDTree(matplotlib.colormaps[name](np.linspace(0, 1, 256), bytes=True)[:, :3])
        distance = colours.query(colourful)[0]
        if np.median(distance) > TYPICAL or np.quantile(distance, 0.9) > MOST:
            continue
        off, levels = colours.query(pixels)
        levels = np.unique(levels[off < MOST])
        if len(levels) >= FEWEST_LEVELS and np.ptp(levels) >= LEAST_SPAN:
            fits.append(
                (distance.mean(), ColourMap(name, colours, (off < OFF_THE_MAP).mean() > 0.97))
            )
    return min(fits, key=lambda fit: fit[0])[1] if fits else None
