"""A grid of numbers from text, as NumPy, pandas, R, MATLAB or a spreadsheet saves it."""

import re

import numpy as np

from ..arrays import Array
from ..errors import InputError
from .columns import recognise
from .loading import FilePath
from .text_table import COMMENT, DELIMITERS, Line, decoded, fit, is_numeric


def text_grid(data: bytes, path: FilePath) -> Array:
    """A header row and a column of row names are dropped."""
    try:
        text = decoded(data, path)
    except InputError:
        text = ""
    lines = [
        Line(number, raw, False)
        for number, raw in enumerate(re.split(r"\r\n|\r|\n", text), start=1)
        if raw.strip(' \t,;|"') and not COMMENT.match(raw)
    ]
    # Decimal commas also split at commas, into cells of which few are numbers.
    delimiter = max(DELIMITERS, key=lambda d: sum(fit(line.cells(d)) for line in lines[:20]))
    rows = {line.number: line.cells(delimiter) for line in lines}
    first = next((number for number, cells in rows.items() if fit(cells)), None)
    if first is None:
        raise InputError(
            f"{path} is damaged, or is none of these: an image, a grid as CSV, .npy, .npz or .mat"
        )
    titles = [cells for number, cells in rows.items() if number < first]
    rows = {number: cells for number, cells in rows.items() if number >= first}
    if titles and sum(recognise(cell) is not None for cell in titles[-1]) >= 2:
        raise InputError(f"{path} lists points; a density is a grid, with one line for each row")

    top = rows[first]
    if len(rows) > 2 and _is_header(top):
        titles.append(rows.pop(first))
    skip = int(
        bool(titles and not titles[-1][0]) or not any(is_numeric(each[0]) for each in rows.values())
    )
    width = len(next(iter(rows.values())))
    return np.array(
        [_row(cells, width, skip, f"{path}, line {number}") for number, cells in rows.items()]
    )


def _is_header(cells: list[str]) -> bool:
    """pandas' column numbers; or after an empty corner, names or coordinates that run one way."""
    if cells[0]:
        return cells == [str(k) for k in range(len(cells))]
    steps = np.diff([float(cell.replace(",", ".")) for cell in cells if is_numeric(cell)])
    return bool((steps > 0).all() or (steps < 0).all())


def _row(cells: list[str], width: int, skip: int, where: str) -> list[float]:
    if len(cells) != width:
        raise InputError(f"{where}: found {len(cells)} value(s), but the first row has {width}")
    for cell in cells[skip:]:
        if not is_numeric(cell):
            raise InputError(
                f"{where}: {f'{cell!r:.40} is not a number' if cell else 'a value is missing'}"
            )
    return [float(cell.replace(",", ".")) for cell in cells[skip:]]
