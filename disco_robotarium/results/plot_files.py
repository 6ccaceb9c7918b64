"""The files that `disco plot` makes from one record or two, and `disco run`'s one picture."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from ..drawing.style import house_style, save
from . import figures
from .export import write_csv
from .pictures import choose_figures
from .record import Record
from .video import (
    GIF_FRAME_SECONDS,
    MP4_FRAME_SECONDS,
    count_frames_in_real_time,
    write_gif,
    write_mp4,
)

Writer = Callable[[Path], None]

EXTRAS = ("gif", "mp4", "csv")
VIDEOS = {"gif": (write_gif, GIF_FRAME_SECONDS), "mp4": (write_mp4, MP4_FRAME_SECONDS)}


def make_plot_writers(
    records: Mapping[str, Record],
    extras: Sequence[str],
    video_size: tuple[int, int],
    real_time: bool,
) -> dict[str, Writer]:
    """Return a function for each file's name, which writes that file to a path.

    Args:
        records: one or two, by their labels in the overlay.
        extras: those of `EXTRAS` that are wanted besides the figures.
        video_size: the width and the height in pixels.
        real_time: make a video last as long as its run did.
    """
    writers: dict[str, Writer] = {}
    prefixes = [""] if len(records) == 1 else ["first-", "second-"]
    for prefix, record in zip(prefixes, records.values(), strict=True):
        for name, draw in choose_figures(record).items():
            writers[f"{prefix}{name}.png"] = partial(_write_figure, draw, record)
        for extra in (each for each in extras if each in VIDEOS):
            write, frame_seconds = VIDEOS[extra]
            count = count_frames_in_real_time(record, frame_seconds) if real_time else None
            writers[f"{prefix}run.{extra}"] = partial(write, record, size=video_size, count=count)
        if "csv" in extras:
            writers[f"{prefix}run.csv"] = partial(write_csv, record)
    if len(records) > 1:
        writers["overlay.png"] = partial(_write_figure, figures.draw_overlay, records)
    return writers


def _write_figure(draw: Callable[[Any], Figure], source: Any, path: Path) -> None:
    with house_style():
        save(draw(source), path)


def write_overview(record: Record, path: Path) -> None:
    _write_figure(figures.draw_overview, record, path)
