"""A record as CSV, with one line for each robot at each step."""

import csv
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ..arrays import Array
from .record import Record
from .record_format import ASKED, PHASE_FIELDS


def write_csv(record: Record, path: Path) -> None:
    """Write the record's numbers to `path`. Steps count from 1, and robots from 0."""
    steps, robots = record["V"].shape
    columns = {
        "step": np.arange(1, steps + 1)[:, None],
        "t": record["t"][:, None],
        "robot": np.arange(robots),
    }
    for name in ("x", "u"):
        columns |= {f"{name}{i}": record[name][..., i] for i in range(record[name].shape[2])}
    columns |= {name: record[name] for name in ("V", "slack") if record.has_law}
    columns["marks"] = record["marks"]
    if "poses" in record:
        for name, labels in (("poses", ["pose_x", "pose_y", "heading"]), ("commands", ["v", "w"])):
            columns |= {label: record[name][..., i] for i, label in enumerate(labels)}
    columns["compute_s"] = record["compute_s"][:, None]
    if "clock" in record:
        columns["clock"] = record["clock"][:, None]
        columns |= {f"h{index}": h[:, None] for index, h in enumerate(record["h"].T)}
    if "certified" in record and record.has_law:
        columns |= {name: record[name][:, None] for name in ("certified", "V_floor")}
    if record.info.get("phases"):
        columns |= {name: record[name][:, None] for name in PHASE_FIELDS}
    if (asked := record.get_optional(ASKED)) is not None:
        columns |= {"asked_v": asked[..., 0], "asked_w": asked[..., 1]}
    for name in record.info["logged"]:
        for label, values in _split_into_columns(name, record[name], robots):
            while label in columns:
                label += " (logged)"
            columns[label] = values
    table = np.stack(np.broadcast_arrays(*columns.values()), axis=-1).reshape(-1, len(columns))
    with path.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file, lineterminator="\n").writerow(columns)
        np.savetxt(file, table, fmt="%.17g", delimiter=",")


def _split_into_columns(name: str, values: Array, robots: int) -> Iterator[tuple[str, Array]]:
    """Yield the label and the values, (T, N) or (T, 1), of each column of a logged value.

    A value with one row per robot goes on each robot's own line. Any other is repeated on all.
    """
    if values.shape[1:2] != (robots,):
        values = values[:, None]
    for index in np.ndindex(values.shape[2:]):
        label = name + "".join(f"[{number}]" for number in index)
        yield escape_formulas(label), values[(slice(None), slice(None), *index)]


def escape_formulas(text: str) -> str:
    """Return the text with a `'` wherever a spreadsheet would begin a formula in it.

    Where the separator is a semicolon, a spreadsheet starts a new cell after each of those.
    """
    return re.sub(r"""(^|;)(?=[\s"]*[=+@-])""", r"\1'", text)
