"""Artists for the testbed's floor, which draw in a fraction of the time that Matplotlib's take."""

from collections.abc import Callable
from typing import Any

import matplotlib
import numpy as np
from matplotlib.artist import Artist
from matplotlib.backends.backend_agg import FigureCanvasAgg, RendererAgg
from matplotlib.figure import Figure
from PIL import Image

from ..arrays import Array

MOST_PIXELS = 40_000_000  # of an image; a larger one means that the window is zoomed far in


class PixelCache(Artist):
    """Takes over the drawing of some artists, and reuses their pixels in the next frame.

    The pixels include whatever lies under the artists. They are reused only once, so that something
    which a user draws underneath is never hidden for more than a frame.
    """

    def __init__(self, artists: list[Any]) -> None:
        super().__init__()
        self._artists = sorted(artists, key=lambda each: each.get_zorder())
        for artist in artists:
            artist.set_animated(True)  # the axes then leave it out, unless the figure is saved
        self.set_zorder(self._artists[0].get_zorder())
        self.clear()

    def clear(self) -> None:
        """Forget the pixels. Call this whenever one of the artists has changed."""
        self._view: Any = None

    def draw(self, renderer: Any) -> None:
        axes: Any = self.axes
        if axes.figure.canvas.is_saving():
            return
        view = renderer, axes.bbox.bounds, axes.viewLim.bounds
        if view == self._view:
            renderer.restore_region(self._pixels)
            self.clear()
            return
        for artist in self._artists:
            artist.draw(renderer)
        if isinstance(renderer, RendererAgg):
            self._view = view
            self._pixels: Any = renderer.copy_from_bbox(axes.bbox)


class Sprites(Artist):
    """Markers that are rendered once, and from then on only copied to their places.

    Args:
        size: the width of a marker, in points.
        add_markers: adds `count` markers to the axes that it is given. It returns an object whose
            `show(places)` moves them, such as `Badges`.
    """

    def __init__(
        self, count: int, size: float, zorder: float, add_markers: Callable[[Any], Any]
    ) -> None:
        super().__init__()
        self.set_zorder(zorder)
        self._size, self._add_markers = size, add_markers
        self._places = np.full((count, 2), np.nan)
        self._dpi, self._pictures = 0.0, np.zeros(0)

    def show(self, places: Array) -> None:
        """Move the markers to these places (K, 2)."""
        self._places = places

    def draw(self, renderer: Any) -> None:
        zoom = renderer.get_image_magnification()
        # Hidden markers are rendered too, so that no step stalls when their phase begins.
        if (dpi := zoom * renderer.points_to_pixels(72.0)) != self._dpi:
            self._dpi, self._pictures = dpi, self._render(dpi)
        if not self.get_visible():
            return
        centres = zoom * self.get_transform().transform(self._places)
        corners = np.rint(centres - len(self._pictures[0]) / 2) / zoom
        context = renderer.new_gc()
        context.set_clip_rectangle(self.get_clip_box())
        for (left, bottom), picture in zip(corners.tolist(), self._pictures, strict=True):
            if abs(left) + abs(bottom) < 1e6:  # false for a missing pose, which is NaN
                renderer.draw_image(context, left, bottom, picture)
        context.restore()

    def _render(self, dpi: float) -> Array:
        """Return an RGBA picture of each marker, (K, side, side, 4), with y rising.

        The figure that they are drawn in is not pyplot's, so the testbed never projects it.
        """
        count, side = len(self._places), int(1.1 * self._size * dpi / 72) + 3
        figure = Figure(((count * side + 0.5) / dpi, (side + 0.5) / dpi), dpi, facecolor="none")
        canvas, axes = FigureCanvasAgg(figure), figure.add_axes((0, 0, 1, 1))
        axes.set(xlim=(0, count * side + 0.5), ylim=(0, side + 0.5))
        axes.set_axis_off()
        self._add_markers(axes).show(side * np.array([(k + 0.5, 0.5) for k in range(count)]))
        canvas.draw()
        strip = np.asarray(canvas.buffer_rgba())[::-1]
        return strip.reshape(side, count, side, 4).swapaxes(0, 1).copy()


class QuickImage(Artist):
    """A heat map of values from 0 to 1, with y rising, between the corners `low` and `high`.

    `imshow` resamples four channels of floats at every draw. This enlarges one channel of bytes,
    and only when the values or the window have changed. It is opaque, so where nothing clips it,
    its pixels are copied to the canvas and not blended in.
    """

    def __init__(
        self, low: tuple[float, float], high: tuple[float, float], colour_map: str
    ) -> None:
        super().__init__()
        self._corners = np.array([low, high])
        rgba = matplotlib.colormaps[colour_map](np.linspace(0, 1, 256), bytes=True)
        self._colours = np.ascontiguousarray(rgba).view(np.uint32).ravel()  # one look-up a pixel
        self._pixels: Array | None = None

    def set_array(self, values: Array) -> None:
        self._values, self._pixels = Image.fromarray(np.rint(255 * values).astype(np.uint8)), None

    def draw(self, renderer: Any) -> None:
        if not self.get_visible():
            return
        zoom = renderer.get_image_magnification()
        low, high = np.rint(zoom * self.get_transform().transform(self._corners)).astype(int)
        width, height = (high - low).tolist()
        if min(width, height) < 1 or width * height > MOST_PIXELS:
            return
        if self._pixels is None or self._pixels.shape != (height, width):
            self._pixels = self._enlarge(width, height)
        if isinstance(renderer, RendererAgg) and self._is_unclipped(renderer, low, high):
            canvas = np.asarray(renderer.buffer_rgba()).view(np.uint32)[::-1, :, 0]
            canvas[low[1] : high[1], low[0] : high[0]] = self._pixels
            return
        context = renderer.new_gc()
        context.set_clip_rectangle(self.get_clip_box())
        context.set_clip_path(self.get_clip_path())
        renderer.draw_image(context, *(low / zoom), self._pixels[..., None].view(np.uint8))
        context.restore()

    def _enlarge(self, width: int, height: int) -> Array:
        """Return the pixels (height, width), each with its RGBA packed into one integer.

        They are worked out at half the resolution, which does not show in a smooth picture.
        """
        half = self._values.resize(((width + 1) // 2, (height + 1) // 2), Image.Resampling.BICUBIC)
        colours = self._colours.take(np.asarray(half))
        rows = np.stack([colours, colours], axis=-1).reshape(len(colours), -1)[:, :width]
        return rows.repeat(2, axis=0)[:height]

    def _is_unclipped(self, renderer: RendererAgg, low: Array, high: Array) -> bool:
        if self.get_clip_path() is not None or (box := self.get_clip_box()) is None:
            return False
        least, most = np.clip(box.get_points(), 0, (int(renderer.width), int(renderer.height)))
        return bool((low >= least).all() and (high <= most).all())
