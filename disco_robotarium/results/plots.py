"""The files that `disco plot` makes from one record or two."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

from . import figures
from .export import write_csv
from .record import Record
from .style import house_style, save
from .video import write_gif, write_mp4

Writer = Callable[[Record, Path], None]

PICTURES: dict[str, Writer] = {
    "summary.png": lambda record, path: save(figures.overview(record), path),
    "snapshots.png": lambda record, path: save(figures.snapshots(record), path),
    "cost.png": lambda record, path: save(figures.cost_curves(record), path),
}
EXTRAS: dict[str, Writer] = {"gif": write_gif, "mp4": write_mp4, "csv": write_csv}
OVERLAY = "overlay.png"


def _jobs(count: int, extras: Sequence[str]) -> list[tuple[str, int, Writer]]:
    writers = PICTURES | {f"run.{extra}": EXTRAS[extra] for extra in extras}
    prefixes = [""] if count == 1 else ["first-", "second-"]
    return [
        (prefix + name, index, writer)
        for index, prefix in enumerate(prefixes)
        for name, writer in writers.items()
    ]


def file_names(count: int, extras: Sequence[str]) -> list[str]:
    return [name for name, _, _ in _jobs(count, extras)] + [OVERLAY] * (count > 1)


def write_plots(records: Mapping[str, Record], out: Path, extras: Sequence[str]) -> None:
    """`records` are keyed by their labels in the overlay."""
    out.mkdir(parents=True, exist_ok=True)
    with house_style():
        for name, index, writer in _jobs(len(records), extras):
            writer(list(records.values())[index], out / name)
        if len(records) > 1:
            save(figures.overlay(records), out / OVERLAY)


def write_overview(record: Record, path: Path) -> None:
    with house_style():
        save(figures.overview(record), path)
