"""Reads tables of starts, obstacles, waypoints and points, from text or from `.npy`."""

import math

import numpy as np

from ..arguments import unknown_name
from ..arrays import Array
from ..errors import InputError
from .columns import KINDS, Columns, recognise_column
from .loading import (
    NPY_MAGIC,
    FilePath,
    as_floats,
    explaining_memory_errors,
    parse_npy,
    read_bytes,
    too_large,
)
from .text import MAX_LINES
from .text_table import TextTable

EARLIEST_UNIX_TIME = 1e8  # s. A later time counts from 1970, and not from the start of a run.
SAMPLE_SPACING = 0.05  # m. Successive samples of a log are closer together than this.


def read_table(path: FilePath, kind: str) -> Array:
    """Read a table from text or `.npy`, and return its rows in metres, radians and seconds.

    Text may have commas, semicolons, tabs, bars or spaces between its values, decimal commas, a
    title, comments and any common encoding. Without a header, it has exactly the required columns.
    With one, the columns may come in any order, and others are ignored. A header may give units,
    as in `x (cm)` or `heading [deg]`, and use a log's names, such as `timestamp`, `tx` and `ty`.
    A `.npy` file holds the required columns as (N, k) or (k, N), or has named fields.

    Times since 1970 are counted from the first row. A row that repeats the time of the row before
    it, within 0.05 m of it, is left out. What is ambiguous is refused, such as a square array or a
    row that is labelled `Total`. A file may have 150 MB and 2 million lines, each of up to 250,000
    characters.

    Args:
        kind: "start" gives `x, y, heading`. "obstacles" gives `x, y, radius`, and `vx, vy` if the
            header has them. "waypoints" gives `x, y`, and `t` if the header has it. "points" gives
            `x, y`.
    """
    if kind not in KINDS:
        raise unknown_name("kind of table", kind, KINDS)
    with explaining_memory_errors(path):
        data = read_bytes(path)
        if data.startswith(NPY_MAGIC):
            rows = _rows_from_array(parse_npy(data, path), path, KINDS[kind])
        else:
            rows = TextTable(data, path, KINDS[kind]).read()
    if kind == "waypoints" and rows.shape[1] == 3:
        rows[:, 2] = _to_run_time(rows[:, 2])
        rows = _drop_repeated_times(rows)
    return rows


def _to_run_time(times: Array) -> Array:
    """Convert Unix times, in s, ms, μs or ns, to seconds from the first. Leave other times."""
    if times[0] < EARLIEST_UNIX_TIME:
        return times
    # A date is from 1e8 to 1e11 in s, and 1000 times more in each finer unit, so its size tells.
    ticks_per_second = 1000 ** math.floor(math.log(times[0] / EARLIEST_UNIX_TIME, 1000))
    return (times - times[0]) / ticks_per_second


def _drop_repeated_times(rows: Array) -> Array:
    """Keep the first of a log's samples `x, y, t` that share a time, since times must increase.

    Two distant points at one time are a mistake in the table. They stay, for `Waypoints` to refuse.
    """
    dx, dy, dt = np.diff(rows, axis=0).T
    return rows[np.append(True, (dt != 0) | (np.hypot(dx, dy) > SAMPLE_SPACING))]


def _rows_from_array(array: Array, path: FilePath, columns: Columns) -> Array:
    if array.size > MAX_LINES * (1 if array.dtype.names else len(columns.required)):
        raise too_large(path, f"{MAX_LINES:,} rows of {columns}")
    rows = (_rows_from_fields if array.dtype.names else _rows_from_matrix)(array, path, columns)
    if not len(rows):
        raise InputError(f"{path} has no rows")
    if not np.isfinite(rows).all():
        row = np.argwhere(~np.isfinite(rows))[0, 0] + 1
        raise InputError(f"{path}, row {row}: a value is NaN or infinite")
    return rows


def _rows_from_matrix(array: Array, path: FilePath, columns: Columns) -> Array:
    array, width = np.atleast_2d(as_floats(array, path)), len(columns.required)
    if array.ndim != 2 or width not in array.shape:
        raise InputError(
            f"{path} has shape {array.shape}; expected (N, {width}) or ({width}, N), for {columns}"
        )
    if array.shape == (width, width) and not np.array_equal(array, array.T, equal_nan=True):
        raise InputError(
            f"{path} is ambiguous: in a {width}×{width} array, {columns} could run along the rows "
            "or the columns. Save it as CSV with a header"
        )
    return array if array.shape[1] == width else array.T.copy()


def _rows_from_fields(array: Array, path: FilePath, columns: Columns) -> Array:
    found = {}
    for field in array.dtype.names or ():
        if (column := recognise_column(field)) and array[field].shape == array.shape:
            name, factor = column
            # A plain name, such as `t`, replaces a log's name, such as `timestamp`.
            if name not in found or recognise_column(field, log_names=False):
                found[name] = as_floats(array[field].ravel(), path) * factor
    wanted = columns.required + (columns.optional if set(columns.optional) & set(found) else ())
    if not set(wanted) <= set(found):
        raise InputError(f"{path} has the fields {array.dtype.names}; expected {', '.join(wanted)}")
    return np.column_stack([found[name] for name in wanted])
