"""The agents' badges for the floor, drawn once and then only copied to their places."""

from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from ..arrays import Array
from .agents import Badges


class QuickBadges(Artist):
    """`size` is in points."""

    def __init__(self, count: int, size: float) -> None:
        super().__init__()
        self._size, self._places = size, np.full((count, 2), np.nan)
        self._dpi, self._pictures = 0.0, np.zeros(0)

    def show(self, x: Array) -> None:
        self._places = x

    def draw(self, renderer: Any) -> None:
        zoom = renderer.get_image_magnification()
        if (dpi := zoom * renderer.points_to_pixels(72.0)) != self._dpi:
            self._dpi, self._pictures = dpi, _pictures(len(self._places), self._size, dpi)
        centres = zoom * self.get_transform().transform(self._places)
        corners = np.rint(centres - len(self._pictures[0]) / 2) / zoom
        context = renderer.new_gc()
        context.set_clip_rectangle(self.get_clip_box())
        for (left, bottom), picture in zip(corners.tolist(), self._pictures, strict=True):
            if abs(left) + abs(bottom) < 1e6:  # a missing pose is NaN
                renderer.draw_image(context, left, bottom, picture)
        context.restore()


def _pictures(count: int, size: float, dpi: float) -> Array:
    """(N, side, side, 4), y rising. The figure is not pyplot's, so the testbed never sees it."""
    side = int(1.1 * size * dpi / 72) + 3
    figure = Figure(((count * side + 0.5) / dpi, (side + 0.5) / dpi), dpi, facecolor="none")
    canvas, axes = FigureCanvasAgg(figure), figure.add_axes((0, 0, 1, 1))
    axes.set(xlim=(0, count * side + 0.5), ylim=(0, side + 0.5))
    axes.set_axis_off()
    Badges(axes, count, size, 1, rim_colour="black").show(
        side * np.array([(k + 0.5, 0.5) for k in range(count)])
    )
    canvas.draw()
    strip = np.asarray(canvas.buffer_rgba())[::-1]
    return strip.reshape(side, count, side, 4).swapaxes(0, 1).copy()
