"""A smooth picture that costs little to draw again and again."""

from typing import Any

import matplotlib
import numpy as np
from matplotlib.artist import Artist
from matplotlib.backends.backend_agg import RendererAgg
from PIL import Image

from ..arrays import Array


class QuickImage(Artist):
    """Values from 0 to 1 between two corners, y rising.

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
        zoom = renderer.get_image_magnification()
        low, high = np.rint(zoom * self.get_transform().transform(self._corners)).astype(int)
        width, height = (high - low).tolist()
        if not self.get_visible() or min(width, height) < 1 or width * height > 40_000_000:
            return  # the last is a window that was zoomed far in
        if self._pixels is None or self._pixels.shape != (height, width):
            self._pixels = self._enlarged(width, height)
        if isinstance(renderer, RendererAgg) and self._is_unclipped(renderer, low, high):
            canvas = np.asarray(renderer.buffer_rgba()).view(np.uint32)[::-1, :, 0]
            canvas[low[1] : high[1], low[0] : high[0]] = self._pixels
            return
        context = renderer.new_gc()
        context.set_clip_rectangle(self.get_clip_box())
        context.set_clip_path(self.get_clip_path())
        renderer.draw_image(context, *(low / zoom), self._pixels[..., None].view(np.uint8))
        context.restore()

    def _enlarged(self, width: int, height: int) -> Array:
        """Each colour fills two by two pixels, which a smooth picture does not show."""
        half = self._values.resize(((width + 1) // 2, (height + 1) // 2), Image.Resampling.BICUBIC)
        colours = self._colours.take(np.asarray(half))
        rows = np.stack([colours, colours], axis=-1).reshape(len(colours), -1)[:, :width]
        return rows.repeat(2, axis=0)[:height]

    def _is_unclipped(self, renderer: RendererAgg, low: Array, high: Array) -> bool:
        if self.get_clip_path() is not None or (box := self.get_clip_box()) is None:
            return False
        least, most = np.clip(box.get_points(), 0, (int(renderer.width), int(renderer.height)))
        return bool((low >= least).all() and (high <= most).all())
