"""The one reader for starts, obstacles, waypoints and lists of points."""

import numpy as np

from ..arguments import unknown_name
from ..arrays import Array
from ..errors import InputError
from .columns import KINDS, Columns, from_the_start, recognise
from .loading import NPY_MAGIC, FilePath, parse_npy, read_bytes, real_numbers
from .text_table import TextTable

MAX_MEGABYTES = 1


def read_table(path: FilePath, kind: str) -> Array:
    """Read a text or `.npy` table into rows, in metres, radians and seconds.

    Args:
        kind: "start" gives `x, y, heading`; "obstacles" gives `x, y, radius` and, if the file has
            them, `vx, vy`; "waypoints" gives `x, y` and perhaps `t`; "points" gives `x, y`.
    """
    if kind not in KINDS:
        raise unknown_name("kind of table", kind, KINDS)
    data = read_bytes(path, MAX_MEGABYTES)
    if data.startswith(NPY_MAGIC):
        rows = _from_array(parse_npy(data, path), path, KINDS[kind])
    else:
        rows = TextTable(data, path, KINDS[kind]).read()
    if kind == "waypoints" and rows.shape[1] == 3:
        rows[:, 2] = from_the_start(rows[:, 2])
    return rows


def _from_array(array: Array, path: FilePath, columns: Columns) -> Array:
    rows = (_named_rows if array.dtype.names else _plain_rows)(array, path, columns)
    if not len(rows):
        raise InputError(f"{path} has no rows")
    if not np.isfinite(rows).all():
        row = np.argwhere(~np.isfinite(rows))[0, 0] + 1
        raise InputError(f"{path}, row {row}: a value is NaN or infinite")
    return rows


def _plain_rows(array: Array, path: FilePath, columns: Columns) -> Array:
    array, width = np.atleast_2d(real_numbers(array, path)), len(columns.required)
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


def _named_rows(array: Array, path: FilePath, columns: Columns) -> Array:
    found = {}
    for field in array.dtype.names or ():
        if (column := recognise(field)) and array[field].shape == array.shape:
            if column[0] in found and not recognise(field, also_of_logs=False):
                continue
            found[column[0]] = real_numbers(array[field].ravel(), path) * column[1]
    wanted = columns.required + (columns.optional if set(columns.optional) & set(found) else ())
    if not set(wanted) <= set(found):
        raise InputError(f"{path} has the fields {array.dtype.names}; expected {', '.join(wanted)}")
    return np.column_stack([found[name] for name in wanted])
