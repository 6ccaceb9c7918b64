"""Parses a grid of numbers from text, as NumPy, pandas, R, MATLAB or a spreadsheet saves it.

The hard part is to tell labels from values, because a header and row names may be numbers too.
Nothing is left out in silence unless it is clearly a label.
"""

import itertools
import re
from array import array
from collections.abc import Iterable

import numpy as np

from ..arrays import Array
from ..errors import InputError, warn
from .columns import recognise_column
from .loading import MAX_SIDE, FilePath, too_large
from .text import (
    SPACES,
    Line,
    NumberParser,
    choose_delimiter,
    is_numeric,
    is_summary_label,
    is_text,
    read_lines,
    score_as_numbers,
    summary_error,
    take_head,
)

MAX_VALUES = 25_000_000
INDEX_NAMES = ("", "index", "id", "row", "unnamed: 0")  # These may head a column of row numbers.
MISSING_VALUE = re.compile(r"#N/A|#[A-Z/0]+[!?]|N/?A|null|None", re.IGNORECASE)


def parse_text_grid(data: bytes, path: FilePath) -> Array:
    """Return the grid's values, (rows, columns), without its titles, header and row names."""
    rest = (line for line in read_lines(data, path) if not line.is_comment)
    head = take_head(rest) if is_text(data) else []  # Binary data has no rows, and is refused.
    delimiter = choose_delimiter(head)
    lines = [line for line in head if not line.is_blank]
    first = _find_first_row(lines, delimiter)
    if first is None:
        raise InputError(
            f"{path} is damaged, or is none of these: an image, a grid as CSV, .npy, .npz or .mat"
        )
    # Of the lines above the values, only the last two can be a header and its row of units.
    titles = [line.split(delimiter) for line in lines[:first][-2:]]
    if titles and sum(recognise_column(cell) is not None for cell in titles[-1]) >= 2:
        raise InputError(f"{path} lists points; a density is a grid, with one line for each row")

    rows = [line.split(delimiter) or [""] for line in lines[first:]]
    # The margin is the number of columns on the left that are empty in every row.
    margin = min(next((i for i, cell in enumerate(row) if cell), 0) for row in rows)
    rows, titles = [row[margin:] for row in rows], [title[margin:] for title in titles]
    header = titles[-1] if titles else []
    if len(rows) > 2 and _is_header_of_numbers(lines[first], rows):
        header, first = rows.pop(0), first + 1
    # A row of units may stand between the header and the values.
    has_row_names = any(_has_row_names(each, rows) for each in [header, *titles[:-1]])
    if len(header) == len(rows[0]) > 1 and is_summary_label(header[-1]):
        raise summary_error(lines[first - 1], header[-1], "column")
    _check_edges(lines[first:], delimiter, margin, header, len(rows[0]))

    # An empty row under a title or a header only sets that apart.
    body = [line for line in head if not first or line.number >= lines[first].number]
    return _read_rows(itertools.chain(body, rest), delimiter, margin, has_row_names, len(rows[0]))


def _check_edges(
    lines: list[Line], delimiter: str, margin: int, header: list[str], width: int
) -> None:
    """Report an empty first or last column, unless the file shows that it is only layout."""
    ends_empty = delimiter != SPACES and all(
        line.text.rstrip(' "').endswith(delimiter) for line in lines
    )
    if ends_empty and len(header) > width:
        raise InputError(
            f"{lines[0]}: a value is missing in the column {header[-1]!r:.40}; fill it in"
        )
    is_all_named = len(header) == width and all(header[1:])
    is_markdown = delimiter == "|" and margin == 1 and ends_empty
    # MATLAB's `save -ascii -tabs` pads each number with spaces, and puts a tab after it.
    is_matlab = delimiter == "\t" and lines[0].text.startswith("  ")
    if is_all_named or is_markdown or is_matlab:
        return
    if margin:
        _warn_of_empty(lines[0], "first column")
    if ends_empty:
        _warn_of_empty(lines[0], "last column")


def _find_first_row(lines: list[Line], delimiter: str) -> int | None:
    """Return the index of the first line that is not a title, or `None` if all are titles."""
    first = next((i for i, x in enumerate(lines) if score_as_numbers(x.split(delimiter))), None)
    if first is None or delimiter == SPACES:
        return first
    # A row with empty or damaged cells has few numbers, and must not be skipped as a title.
    width = len(lines[first].split(delimiter))
    while first and delimiter in lines[first - 1].text:
        cells = lines[first - 1].split(delimiter)
        has_a_value = any(is_numeric(cell) or MISSING_VALUE.fullmatch(cell) for cell in cells)
        if not (has_a_value and (len(cells) == width or sum(map(bool, cells)) == 1)):
            break
        first -= 1
    return first


def _is_header_of_numbers(line: Line, rows: list[list[str]]) -> bool:
    """Return whether `rows[0]`, which is `line`, holds numbers that label the columns.

    Such labels are pandas' column numbers, or coordinates after an empty corner cell. If the row
    could also be values, there is a warning, or an error where nothing speaks for either reading.
    There must be at least three rows.
    """
    top = rows[0]
    if top == [str(k) for k in range(len(top))]:  # pandas writes this with `index=False`.
        if len(top) < 3 or _continues_the_values(rows):
            warn(
                f"{line}: {line.text.strip()!r:.40} is read as the columns' numbers, and is left "
                "out. If it is a row of values, write its 0 as 0.0"
            )
        return True
    across, down = _to_floats(top[1:]), _to_floats(row[0] for row in rows[1:])
    if top[0] or not _is_monotonic(across[~np.isnan(across)]):
        return False
    if not any(is_numeric(row[0]) for row in rows[1:]):  # The rows have names, under the corner.
        return True
    # With their row names, pandas begins a file with `,0,1` and R with `"","1","2"`.
    is_exported = top[1:2] == ["0"] or line.text.startswith('""')
    if is_exported and _is_count(across) and _is_monotonic(down):
        return True
    if _is_axis(across) and _is_axis(down) and not _continues_the_values(rows):
        return True
    doubt = (
        f"{line}: the first cell is empty, so {line.text.strip()!r:.40} and the first column could "
        "be labels or values"
    )
    fix = "Fill in that cell if they are values, or delete that row and column if they are labels"
    if _is_axis(across) or _is_axis(down) or (_is_monotonic(down) and len(across) >= 3):
        warn(f"{doubt}. They are read as labels. {fix}")
        return True
    raise InputError(f"{doubt}, which is ambiguous. {fix}")


def _has_row_names(header: list[str], rows: list[list[str]]) -> bool:
    """Return whether the first column holds the rows' names or numbers, and not values."""
    names, width = [row[0] for row in rows], len(rows[0])
    if not any(map(is_numeric, names)):
        # A column that only repeats `NA` or `?` is damaged values.
        is_a_word = names[0][:1].isalpha() and not MISSING_VALUE.fullmatch(names[0])
        return is_a_word or len(names) == 1 or len(set(names)) > 1
    if header and not header[0] and len(header) == width:
        return True
    down = _to_floats(names)
    # R, and pandas with spaces as its delimiter, write no cell at all above the row names.
    if 2 <= len(header) == width - 1 and _is_count(down):
        return True
    return bool(header) and header[0].lower() in INDEX_NAMES and _is_axis(down)


def _to_floats(cells: Iterable[str]) -> Array:
    """Return the cells as numbers, with NaN for each that is not a finite number."""
    values = np.array([float(x.replace(",", ".")) if is_numeric(x) else np.nan for x in cells])
    return np.where(np.isfinite(values), values, np.nan)


def _is_monotonic(values: Array) -> bool:
    steps = np.diff(values)
    return bool((steps > 0).all() or (steps < 0).all())


def _is_count(values: Array) -> bool:
    """Return whether the values are 0, 1, 2, ... or 1, 2, 3, ..."""
    return len(values) >= 2 and values[0] in (0, 1) and bool((np.diff(values) == 1).all())


def _is_axis(values: Array) -> bool:
    """Return whether the values are a count, or three or more that are evenly spaced."""
    if len(values) < 3 or not _is_monotonic(values):
        return _is_count(values)
    even = np.linspace(values[0], values[-1], len(values))
    return bool(np.abs(values - even).max() <= 0.01 * np.ptp(values))


def _continues_the_values(rows: list[list[str]]) -> bool:
    """Return whether the first row follows from the next two, as it does in a smooth density.

    It does if their linear extrapolation misses it by at most a quarter of its own range.
    """
    top, second, third = (_to_floats(row[1:]) for row in rows[:3])
    if not len(top) == len(second) == len(third):
        return False
    return bool(np.abs(top - (2 * second - third)).max() <= 0.25 * np.ptp(top))


def _warn_of_empty(line: Line, part: str) -> None:
    warn(
        f"{line}: the {part} is empty, and is left out. If it belongs to the grid, fill it in, "
        "with 0 for no density"
    )


def _read_rows(
    lines: Iterable[Line], delimiter: str, margin: int, has_row_names: bool, width: int
) -> Array:
    """Parse rows that have `margin` empty cells and then `width` cells, which count a row name."""
    values, parser, count = array("d"), NumberParser(), 0
    empty_row = None
    for line in lines:
        if line.is_blank:
            # Only a line with a delimiter between each two columns can be a row of the grid.
            if empty_row is None and line.text.strip(" ").count(delimiter) >= max(width - 1, 1):
                empty_row = line
            continue
        cells = line.split(delimiter)
        if not any(cells[:margin]):
            cells = cells[margin:]
        if cells and is_summary_label(cells[0]):
            raise summary_error(line, cells[0])
        values.extend(parser.parse(line, cells[1:] if has_row_names else cells))
        if len(cells) != width:
            raise InputError(
                f"{line}: found {len(cells)} value(s), but the first row has {width}; fill in "
                "the shorter of the two"
            )
        if (count := count + 1) > MAX_SIDE or width > MAX_SIDE or len(values) > MAX_VALUES:
            raise too_large(line.path, f"{MAX_VALUES:,} values, and {MAX_SIDE:,} along a side")
    if empty_row:
        _warn_of_empty(empty_row, "row")
    return np.frombuffer(values).reshape(count, -1)
