"""A record as a GIF or an MP4."""

from collections.abc import Iterator
from pathlib import Path

import imageio_ffmpeg
import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from .record import Record
from .replay import Replay, is_spatial


def _frames(record: Record, count: int, dpi: int) -> Iterator[Image.Image]:
    figure = Figure((4.0, 2.8), dpi=dpi, constrained_layout=not is_spatial(record))
    canvas = FigureCanvasAgg(figure)
    replay = Replay(record, figure, line_width=1.2)
    if is_spatial(record):
        figure.subplots_adjust(0, 0.06, 1, 0.93)
    for index in np.unique(np.rint(np.linspace(0, len(record) - 1, count)).astype(int)):
        replay.show(index)
        replay.axes.set_title(f"t = {record['t'][index]:.1f} s", pad=0 if is_spatial(record) else 4)
        canvas.draw()
        figure.set_layout_engine("none")  # the first frame fixes the layout
        yield Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")


def write_gif(record: Record, path: Path) -> None:
    """The whole run in about eight seconds."""
    frames = list(_frames(record, 100, dpi=110))
    palette = frames[len(frames) // 2].quantize(255, Image.Quantize.MAXCOVERAGE)
    first, *rest = (frame.quantize(palette=palette, dither=Image.Dither.NONE) for frame in frames)
    first.save(path, "GIF", save_all=True, append_images=rest, duration=80, loop=0)


def write_mp4(record: Record, path: Path) -> None:
    """The whole run in about fifteen seconds."""
    writer = imageio_ffmpeg.write_frames(str(path.absolute()), (960, 672), fps=20)
    writer.send(None)
    try:
        for frame in _frames(record, 300, dpi=240):
            writer.send(frame.tobytes())
    finally:
        writer.close()
