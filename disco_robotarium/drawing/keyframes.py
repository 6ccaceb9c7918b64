"""Layers that are stored as keyframes on a grid: a heat map, and a barrier's zero line."""

from typing import Any

import numpy as np
from contourpy import contour_generator
from matplotlib.collections import LineCollection
from matplotlib.patches import PathPatch, Polygon
from matplotlib.path import Path as Outline

from ..arrays import Array
from .quick import QuickImage

COLOUR_MAP = "rainbow"
FLOOR_REFRESH_SECONDS = 0.12  # a density at the robots' pace shifts by a pixel or two in this time
JUST_ABOVE_ZERO = 1e-30  # so that an area where `h` is exactly 0 counts as forbidden


def interpolate_frames(frames: Array, times: Array, t: float) -> Array:
    """Return the frame at time `t`, blended linearly from the keyframes (F, rows, columns)."""
    position = float(np.interp(t, times, np.arange(len(frames))))
    index, fade = int(position), position % 1
    return (1 - fade) * frames[index] + fade * frames[min(index + 1, len(frames) - 1)]


class HeatMap:
    """A density over the polygon with these `corners` (C, 2), from keyframes of 0 to 255.

    `quick` is for the floor, where Matplotlib's own image would take most of a 33 ms step.
    """

    def __init__(self, axes: Any, frames: Array, times: Array, corners: Array, quick: bool) -> None:
        self._frames, self._times, self._quick = frames, times, quick
        (left, bottom), (right, top) = corners.min(axis=0), corners.max(axis=0)
        self.artist: Any
        if quick:
            self.artist = axes.add_artist(QuickImage((left, bottom), (right, top), COLOUR_MAP))
            self.artist.set_array(frames[0] / 255)
        else:
            style = {"cmap": COLOUR_MAP, "vmin": 0, "vmax": 1, "interpolation": "bicubic"}
            extent = (left, right, bottom, top)
            self.artist = axes.imshow(frames[0] / 255, extent=extent, origin="lower", **style)
        self.artist.set_zorder(0.1)
        self._shown_t = 0.0
        fills_box = len(corners) == 4 and all(len(set(column)) == 2 for column in corners.T)
        if not fills_box:  # clipping is slow
            self.artist.set_clip_path(Polygon(corners, transform=axes.transData))

    def show(self, t: float) -> None:
        is_due = not self._quick or abs(t - self._shown_t) >= FLOOR_REFRESH_SECONDS
        if len(self._frames) > 1 and is_due:
            self.artist.set_array(interpolate_frames(self._frames, self._times, t) / 255)
            self._shown_t = t


class Boundary:
    """A barrier's zero line `h = 0`, which bounds its safe set, with the unsafe side shaded.

    `frames` (F, rows, columns) holds `h` on an even grid in `t`, `y` and `x`. The rows of `span`
    (2, 3) are the least and the greatest `x, y, t` of that grid.
    """

    def __init__(self, axes: Any, frames: Array, span: Array, colour: str, width: float) -> None:
        self._frames, self._span = frames, span
        self._times = np.linspace(span[0, 2], span[1, 2], len(frames))
        self.artist = LineCollection([], colors=colour, lw=width, zorder=0.45)
        axes.add_collection(self.artist, autolim=False)
        self._shade = PathPatch(Outline(np.zeros((1, 2))), fc=colour, lw=0, alpha=0.13, zorder=0.35)
        axes.add_artist(self._shade)
        self._trace(frames[0])

    def show(self, t: float) -> None:
        if len(self._frames) > 1:
            self._trace(interpolate_frames(self._frames, self._times, t))

    def replace(self, h: Array) -> None:
        """Show this grid of `h` (rows, columns) from here on, in place of the keyframes."""
        self._frames = h[None]
        self._trace(h)

    def _trace(self, h: Array) -> None:
        (left, bottom, _), (right, top, _) = self._span
        xs, ys = np.linspace(left, right, h.shape[1]), np.linspace(bottom, top, len(h))
        contours: Any = contour_generator(xs, ys, h, fill_type="OuterCode")
        self.artist.set_segments(contours.lines(JUST_ABOVE_ZERO))
        areas = map(Outline, *contours.filled(-np.inf, JUST_ABOVE_ZERO))
        self._shade.set_path(Outline.make_compound_path(*areas))
