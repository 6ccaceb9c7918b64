"""Recognises a heat map in one of Matplotlib's colour maps, whose brightness is not its value."""

from dataclasses import dataclass
from typing import Any

import matplotlib
import numpy as np
from PIL import Image
from scipy.spatial import KDTree

from ..arrays import Array

SAMPLE_SIZE = (64, 48)  # So many pixels, across and down, are compared with each colour map.
# These are distances in RGB, from 0 to 255, between a pixel and the nearest colour of a map. They
# leave room for JPEG's errors.
MAX_MEDIAN_DISTANCE = 5.0
CLOSE_DISTANCE = 20.0  # Nine in ten of a heat map's colourful pixels are this close.
OFF_MAP_DISTANCE = 45.0  # A pixel this far away belongs to the frame or to a label.
MIN_CHROMA = 12  # A pixel is colourful if its channels differ by more than this.
# A heat map uses many of a colour map's 256 levels, over a wide span. A logo uses few.
MIN_LEVELS, MIN_LEVEL_SPAN = 24, 150


@dataclass
class ColourMap:
    name: str
    colours: KDTree  # the map's 256 colours, in the order of their levels
    fills_the_picture: bool  # This is false if the picture has a frame or axes.

    def find_levels(self, image: Any) -> tuple[Array, Array]:
        """Return each pixel's level from 0 to 255, and whether its colour is on the map at all."""
        # Each colour is packed into one integer, so that each distinct one is looked up only once.
        packed = np.asarray(image.convert("RGB").convert("RGBA")).view(np.uint32)[..., 0]
        distinct, which = np.unique(packed, return_inverse=True)
        distance, level = self.colours.query(distinct.view(np.uint8).reshape(-1, 4)[:, :3])
        which = which.reshape(packed.shape)
        return level.astype(np.float32)[which], (distance < OFF_MAP_DISTANCE)[which]


def find_colour_map(image: Any) -> ColourMap | None:
    """Return the colour map that best explains an image's colours, or `None` if none does."""
    small = image.resize(SAMPLE_SIZE, Image.Resampling.NEAREST).convert("RGBA")
    sample = np.asarray(small).reshape(-1, 4)
    pixels = sample[sample[:, 3] > 127, :3].astype(float)
    colourful = pixels[np.ptp(pixels, axis=1) > MIN_CHROMA]
    if len(np.unique(colourful, axis=0)) < MIN_LEVELS:
        return None
    fits = []
    for name in matplotlib.colormaps:
        # A reversed map has the same colours as its original, and a short one is for categories.
        if name.endswith("_r") or matplotlib.colormaps[name].N < 200:
            continue
        colours = KDTree(matplotlib.colormaps[name](np.linspace(0, 1, 256), bytes=True)[:, :3])
        distance = colours.query(colourful)[0]
        if np.median(distance) > MAX_MEDIAN_DISTANCE or np.quantile(distance, 0.9) > CLOSE_DISTANCE:
            continue
        all_distances, levels = colours.query(pixels)
        levels = np.unique(levels[all_distances < CLOSE_DISTANCE])
        if len(levels) >= MIN_LEVELS and np.ptp(levels) >= MIN_LEVEL_SPAN:
            fills_the_picture = (all_distances < OFF_MAP_DISTANCE).mean() > 0.97
            fits.append((distance.mean(), ColourMap(name, colours, fills_the_picture)))
    return min(fits, key=lambda fit: fit[0])[1] if fits else None
