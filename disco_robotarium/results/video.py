"""Writes a record as a GIF or an MP4."""

import re
from collections.abc import Iterator
from pathlib import Path

import imageio_ffmpeg
import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from ..drawing.style import house_style
from ..errors import InputError
from .record import Record
from .replay import caption, is_three_dimensional, replay

TALK_SIZE = (1280, 720)  # pixels
GIF_FRAME_SECONDS, MP4_FRAME_SECONDS = 0.08, 0.05
LONGEST_GIF_SECONDS = 60.0  # Pillow holds all frames in memory


def video_size(text: str) -> tuple[int, int]:
    """Return the width and the height in pixels from a text such as "1920x1080"."""
    match = re.fullmatch(r"\s*([0-9]{1,5})\s*[xX×]\s*([0-9]{1,5})\s*", text)
    if not match:
        raise InputError(
            f"the size must be WIDTHxHEIGHT in pixels, such as 1920x1080, not {text!r}"
        )
    width, height = int(match[1]), int(match[2])
    if not (160 <= width <= 3840 and 120 <= height <= 2160):
        raise InputError(f"the size must be from 160x120 to 3840x2160, not {width}x{height}")
    return width, height


def count_frames_in_real_time(record: Record, frame_seconds: float) -> int:
    """Return how many frames of this length last as long as the run did, by its own time `t`."""
    seconds = record["t"][-1] - record["t"][0] + record.info["dt"]
    if frame_seconds == GIF_FRAME_SECONDS and seconds > LONGEST_GIF_SECONDS:
        raise InputError(
            f"a GIF in real time may last {LONGEST_GIF_SECONDS:.0f} s, and this run has "
            f"{seconds:.0f} s; use --mp4"
        )
    return max(round(seconds / frame_seconds), 1)


def _render_frames(record: Record, count: int, size: tuple[int, int]) -> Iterator[Image.Image]:
    """Yield `count` pictures of `size` pixels, evenly spread over the run's time."""
    width, height = size
    is_3d = is_three_dimensional(record)
    # Lettering grows with the picture, though less, so that a large one has room for the scene.
    dpi = 110 * min(width / 440, height / 308) ** 0.7
    with house_style():
        inches = (width + 0.01) / dpi, (height + 0.01) / dpi  # rounding must not cost a pixel
        figure = Figure(inches, dpi=dpi, constrained_layout=not is_3d)
        canvas = FigureCanvasAgg(figure)
        view = replay(record, figure, line_width=1.2)
        if is_3d:
            figure.subplots_adjust(0, 0.06, 1, 0.93)
            view.add_legend(figure, loc="upper left", ncols=1)
        else:
            view.add_legend(figure, loc="outside lower center", ncols=4)
        times = np.linspace(record["t"][0], record["t"][-1], count)
        for index in np.rint(np.interp(times, record["t"], np.arange(len(record)))).astype(int):
            view.show(index)
            view.axes.set_title(f"t = {caption(record, index)}", pad=0 if is_3d else 4)
            canvas.draw()
            figure.set_layout_engine("none")  # the first frame fixes the layout
            yield Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")


def write_gif(
    record: Record, path: Path, size: tuple[int, int] = TALK_SIZE, count: int | None = None
) -> None:
    """Write the whole run in `count` frames; by default in up to 100, which take eight seconds."""
    # All frames share one palette, which is chosen from a few frames spread over the run.
    samples = _render_frames(record, 3 + 2 * len(record.phase_spans()), size)
    sheet = Image.fromarray(np.vstack([np.asarray(frame) for frame in samples]))
    palette = sheet.quantize(255, Image.Quantize.MAXCOVERAGE)
    frames = (
        frame.quantize(palette=palette, dither=Image.Dither.NONE)
        for frame in _render_frames(record, count or min(100, len(record)), size)
    )
    duration = round(1000 * GIF_FRAME_SECONDS)
    next(frames).save(path, "GIF", save_all=True, append_images=frames, duration=duration, loop=0)


def write_mp4(record: Record, path: Path, size: tuple[int, int], count: int | None) -> None:
    """Write the whole run in `count` frames, or else in up to 300, which take fifteen seconds.

    The codec rounds an odd size up.
    """
    writer = imageio_ffmpeg.write_frames(
        str(path.absolute()), size, fps=1 / MP4_FRAME_SECONDS, macro_block_size=2
    )
    writer.send(None)
    try:
        for frame in _render_frames(record, count or min(300, len(record)), size):
            writer.send(frame.tobytes())
    finally:
        writer.close()
