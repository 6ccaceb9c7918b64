"""Parses a table of numbers from text: finds its header and units, and then reads its rows."""

import itertools
import re
from array import array
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from ..arrays import Array
from ..errors import InputError, warn
from .columns import LIKE_A_TIME, Columns, recognise_column, unit_factor
from .loading import FilePath
from .text import (
    DELIMITERS,
    SPACES,
    Line,
    NumberParser,
    choose_delimiter,
    find_label,
    is_numeric,
    is_summary_label,
    is_text,
    read_lines,
    summary_error,
    take_head,
)

ROUNDING = 0.011  # A total that was rounded to two decimals is within this of the true sum.
# These labels of a summary are also ordinary notes on a row, as in a column `speed` or `filter`.
NOTE_WORDS = ("average", "avg", "count", "mean", "median", "std")

# For each wanted column, by its name: the index of its cell, and its factor to SI units.
Places = dict[str, tuple[int, float]]


class TextTable:
    """The text of one table. Its layout is judged from its head, and `read` may be called once."""

    def __init__(self, data: bytes, path: FilePath, columns: Columns) -> None:
        if not is_text(data):
            raise InputError(f"{path} is not text; save it as CSV or as .npy")
        self._path, self._columns = path, columns
        self._rest = (line for line in read_lines(data, path) if not line.is_blank)
        self._head = take_head(self._rest)
        self._delimiter = choose_delimiter(self._head)

    def read(self) -> Array:
        """Return the wanted columns of every row, (rows, columns), in SI units."""
        head = self._head
        first = next((i for i, line in enumerate(head) if self._is_data(line)), None)
        if first is None:
            raise InputError(f"{self._path} has no rows of numbers; expected {self._columns}")
        header, names = self._find_header(head[:first], head[first])
        if header is None:
            places = {name: (i, 1.0) for i, name in enumerate(self._columns.required)}
            return self._read_rows(itertools.chain(head[first:], self._rest), places, None)
        places = self._find_places(header, names)
        below = [line for line in head if line.number > header.number]
        if with_units := self._apply_units(below[0], places, len(names)):
            places, below = with_units, below[1:]
        # Files that were joined end to end repeat their header.
        lines = (line for line in itertools.chain(below, self._rest) if line.text != header.text)
        return self._read_rows(lines, places, len(names))

    def _is_data(self, line: Line) -> bool:
        """Return whether a line is a row of the table, and not a title, a header or a comment.

        Two numbers are enough, or one if the line has a cell for each required column. The test is
        lenient, so that a damaged first row is reported and not skipped as a title.
        """
        if line.is_comment:
            return False
        cells = line.split(self._delimiter)
        numbers = sum(map(is_numeric, cells))
        words = re.split(r"[\s,;|]+", line.text.strip())
        full_width = len(cells) == len(self._columns.required) and self._delimiter != SPACES
        return numbers >= (1 if full_width else 2) or all(map(is_numeric, words))

    def _find_header(self, above: list[Line], first_row: Line) -> tuple[Line | None, list[str]]:
        """Return the header among the lines above the first row, and its cells; or `None, []`."""
        width = len(first_row.split(self._delimiter))
        titles = [line for line in above if not line.is_comment]
        comments = [line for line in above if line.is_comment]
        for line in [*reversed(titles), *reversed(comments)]:
            # `numpy.savetxt` writes its header as a comment, with any separator. A comment may
            # also introduce the names, as in `# columns: x y`.
            names = replace(line, text=line.text.rpartition(":")[2]) if line.is_comment else line
            for delimiter in (self._delimiter, *DELIMITERS):
                cells = names.split(delimiter)
                # A spreadsheet's header is wider than a row whose last cells are empty.
                may_differ = not line.is_comment and delimiter == self._delimiter != SPACES
                has_shape = len(cells) == width or may_differ
                if has_shape and sum(recognise_column(cell) is not None for cell in cells) >= 2:
                    return line, cells
        if titles and len(cells := titles[-1].split(self._delimiter)) == width:
            return titles[-1], cells  # It is shaped like a header, so its names must make sense.
        return None, []

    def _find_places(self, header: Line, cells: list[str]) -> Places:
        """Return where the header has each wanted column, or refuse a header that lacks one."""
        found: Places = {}
        # A log's name, such as `timestamp`, gives way to a plain name for that column, such as `t`.
        plain = [recognise_column(cell, log_names=False) for cell in cells]
        plainly_named = {column[0] for column in plain if column}
        for index, cell in enumerate(cells):
            column = recognise_column(cell)
            if column and (plain[index] or column[0] not in plainly_named):
                if column[0] in found:
                    raise InputError(f"{header}: the header has the column {column[0]} twice")
                found[column[0]] = index, column[1]
        wanted = self._columns.required
        if any(name in found for name in self._columns.optional):
            wanted += self._columns.optional
        times = next(filter(LIKE_A_TIME.match, cells), None)
        if times and "t" in self._columns.optional and "t" not in found:
            raise InputError(f"{header}: {times!r:.40} looks like times; call it `t` or `t (ms)`")
        if missing := [name for name in wanted if name not in found]:
            raise InputError(
                f"{header}: the header {header.text.strip()!r:.200} has no column "
                f"{' or '.join(missing)}; expected {', '.join(wanted)} (start a title with #)"
            )
        return {name: found[name] for name in wanted}

    def _apply_units(self, line: Line, places: Places, width: int) -> Places | None:
        """Return the places with this line's units, or `None` if it is not a row of units.

        The row may be a comment with any separator. An empty cell or a dash gives no unit.
        """
        delimiters = (self._delimiter, *DELIMITERS) if line.is_comment else [self._delimiter]
        for delimiter in delimiters:
            # `Line.split` would take `[cm] [m]` for one word, as it does `x [m]`.
            cells = line.text.split() if delimiter == SPACES else line.split(delimiter)
            units = {name: (cells + [""] * width)[index] for name, (index, _) in places.items()}
            factors = {name: unit_factor(unit, name) for name, unit in units.items()}
            if (
                len(cells) > width
                or not any(factors.values())
                or any(map(is_numeric, units.values()))
            ):
                continue
            for name, factor in factors.items():
                if factor is None and units[name].strip("-"):
                    raise InputError(f"{line}: {units[name]!r:.40} is no unit of {name}")
                if factor and places[name][1] not in (1.0, factor):
                    raise InputError(f"{line}: the header gives {name} another unit")
            return {
                name: (index, factors[name] or factor) for name, (index, factor) in places.items()
            }
        return None

    def _read_rows(self, lines: Iterable[Line], places: Places, width: int | None) -> Array:
        """Return the rows in SI units. `width` counts the header's cells, if there is a header."""
        indices, factors = zip(*places.values(), strict=True)
        values, parser, usual_label = array("d"), NumberParser(), self._find_usual_label()
        # One of `NOTE_WORDS` after a row's first cell marks a summary only if no data follows it.
        suspect = None
        for line in lines:
            if line.is_comment:
                continue
            cells = line.split(self._delimiter)
            last_line, label = line, find_label(cells)
            if not label or label == usual_label or not is_summary_label(label):
                suspect = None
            elif label.lower() in NOTE_WORDS and any(cells[: cells.index(label)]):
                suspect = suspect or (line, label)
            else:
                raise summary_error(line, label)
            values.extend(parser.parse(line, self._pick_cells(line, cells, indices, width)))
        if not values:
            raise InputError(f"{self._path} has no rows of numbers; expected {self._columns}")
        if suspect:
            raise summary_error(*suspect)
        rows = np.reshape(values, (-1, len(places)))
        _check_last_row(rows, last_line, find_label(last_line.split(self._delimiter)))
        return rows * factors

    def _find_usual_label(self) -> str:
        """Return the label that the first two rows share, or "" if they share none.

        Such a label describes the data, so it is allowed even if it is a word like `mean`.
        """
        rows = itertools.islice(filter(self._is_data, self._head), 2)
        labels = [find_label(line.split(self._delimiter)) for line in rows]
        return labels[0] if len(set(labels)) == 1 else ""

    def _pick_cells(
        self, line: Line, cells: list[str], indices: Sequence[int], width: int | None
    ) -> list[str]:
        """Return the wanted cells of a row, or refuse a row with too many cells or too few."""
        if width is None:
            if self._delimiter == "\t":
                cells = [cell for cell in cells if cell]  # Several tabs may line up the columns.
            if len(cells) != len(indices):
                raise self._count_error(line, len(cells), str(self._columns))
            return cells
        may_end_early = self._delimiter != SPACES  # A spreadsheet's last cells can be empty.
        if len(cells) > width or (len(cells) < width and not may_end_early):
            raise self._count_error(line, len(cells), f"the header's {width}")
        return [cells[index] if index < len(cells) else "" for index in indices]

    def _count_error(self, line: Line, count: int, expected: str) -> InputError:
        hint = ""
        if count > len(self._columns.required):
            hint = "; further columns need a header, and decimal commas need another separator"
        return InputError(f"{line}: found {count} value(s), expected {expected}{hint}")


def _check_last_row(rows: Array, line: Line, label: str) -> None:
    """Report a last row that only its values show to be a summary of the rows above it."""
    above, last = rows[:-1], rows[-1]
    if len(above) < 2:
        return
    # Max is also a name, so this label alone proves nothing.
    for pattern, extreme in (("min(imum)?:?", np.min), ("max(imum)?:?", np.max)):
        if re.fullmatch(pattern, label.lower()) and np.array_equal(last, extreme(above, axis=0)):
            raise summary_error(line, label)
    # Evenly spaced points on a line through the origin can add up by chance, as 1 + 2 = 3 does.
    if np.allclose(last - above[-1], np.diff(above, axis=0), rtol=0, atol=ROUNDING):
        return
    # In a square, or a ring around the origin, one point is the sum of the others. So a sum is
    # evidence only in a column where it is not zero and has several terms.
    is_evidence = ((np.abs(above) > ROUNDING).sum(axis=0) >= 2) & (np.abs(last) > ROUNDING)
    if is_evidence.sum() >= 2 and np.allclose(last, above.sum(axis=0), rtol=0, atol=ROUNDING):
        warn(
            f"{line}: {line.text.strip()!r:.60} is the sum of the rows above it, and is read like "
            "them. If it is a row of totals, delete it"
        )
