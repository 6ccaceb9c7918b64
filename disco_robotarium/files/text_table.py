"""A table of numbers from text, however a person or a spreadsheet saved it."""

import codecs
import csv
import math
import re
import unicodedata
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..errors import InputError
from .columns import LIKE_A_TIME, Columns, factor_of, recognise
from .loading import FilePath

NUMBER = re.compile(r"[+-]?([0-9]+[.,]?[0-9]*|[.,][0-9]+)([eE][+-]?[0-9]+)?")
NOT_FINITE = re.compile(r"[+-]?(nan|inf|infinity)", re.IGNORECASE)
# A spreadsheet's error, such as #N/A or #DIV/0!, is a bad value and no comment.
COMMENT = re.compile(r"""\s*"?(?!#N/A|#NV|#[A-Z/0]+[!?]|#+"?[,;\t]"?[-\d.])(#|%|//|```)+""")
SPACES = " "
DELIMITERS = ("\t", ";", ",", "|", SPACES)
LONGEST_LINE = 2000
LOOKALIKES = str.maketrans({"\u2212": "-", "\ufeff": None, "\u200b": None, "\x1a": None})


Places = dict[
    str, tuple[int, float]
]  # by each wanted column: its index, and its factor to SI units


@dataclass
class Line:
    number: int
    text: str
    is_comment: bool

    def cells(self, delimiter: str) -> list[str]:
        if delimiter == SPACES:  # a unit in brackets stays with its name
            cells = re.findall(r'"[^"]*"|\S+(?:\s+[(\[][^)\]]*[)\]])?', self.text)
        else:
            cells = next(csv.reader([self.text], delimiter=delimiter, skipinitialspace=True), [])
        cells = [cell.strip().strip("\"'").strip() for cell in cells]
        while cells and not cells[-1]:
            cells.pop()
        return cells


class TextTable:
    def __init__(self, data: bytes, path: FilePath, columns: Columns) -> None:
        self._path, self._columns = path, columns
        self._lines = self._split(decoded(data, path))
        sample = [line for line in self._lines if not line.is_comment][:200]
        self._delimiter = max(DELIMITERS, key=lambda d: sum(fit(line.cells(d)) for line in sample))
        self._decimal_mark: str | None = None

    def _error(self, line: Line, cause: str) -> InputError:
        return InputError(f"{self._path}, line {line.number}: {cause}")

    def _split(self, text: str) -> list[Line]:
        lines = []
        for number, raw in enumerate(re.split(r"\r\n|\r|\n", text), start=1):
            comment = COMMENT.match(raw)
            content = raw[comment.end() :] if comment else re.split(r"\s#\s|(?<=\d)\s*#", raw)[0]
            line = Line(number, content, bool(comment))
            if len(content) > LONGEST_LINE:
                raise self._error(line, f"it is longer than {LONGEST_LINE} characters")
            if content.strip(' \t,;|"'):
                lines.append(line)
        return lines

    def read(self) -> Array:
        first = next((i for i, line in enumerate(self._lines) if self._is_data(line)), None)
        if first is None:
            raise InputError(f"{self._path} has no rows of numbers; expected {self._columns}")
        header, cells = self._find_header(self._lines[:first], self._lines[first])
        if header is None:
            rows = [line for line in self._lines[first:] if not line.is_comment]
            return np.array([self._bare_row(line) for line in rows])
        places = self._places(header, cells)
        rows = [line for line in self._lines if line.number > header.number]
        if rows and (factors := self._units(rows[0], places, len(cells))):
            places, rows = factors, rows[1:]
        rows = [line for line in rows if not line.is_comment and line.text != header.text]
        return np.array([self._named_row(line, places, len(cells)) for line in rows])

    def _units(self, line: Line, places: Places, width: int) -> Places | None:
        """The columns with this line's units, if it is a row of those."""
        delimiters = (self._delimiter, *DELIMITERS) if line.is_comment else [self._delimiter]
        for delimiter in delimiters:
            cells = line.text.split() if delimiter == SPACES else line.cells(delimiter)
            units = {name: (cells + [""] * width)[index] for name, (index, _) in places.items()}
            factors = {name: factor_of(unit, name) for name, unit in units.items()}
            if (
                len(cells) > width
                or not any(factors.values())
                or any(map(is_numeric, units.values()))
            ):
                continue
            for name, factor in factors.items():
                if factor is None and units[name].strip("-"):
                    raise self._error(line, f"{units[name]!r:.40} is no unit of {name}")
                if factor and places[name][1] not in (1.0, factor):
                    raise self._error(line, f"the header gives {name} another unit")
            return {
                name: (index, factors[name] or factor) for name, (index, factor) in places.items()
            }
        return None

    def _is_data(self, line: Line) -> bool:
        """Mostly numbers. A damaged first row must be reported, not skipped as a title."""
        if line.is_comment:
            return False
        cells = line.cells(self._delimiter)
        numbers = sum(map(is_numeric, cells))
        words = re.split(r"[\s,;|]+", line.text.strip())
        full_width = len(cells) == len(self._columns.required) and self._delimiter != SPACES
        return numbers >= (1 if full_width else 2) or all(map(is_numeric, words))

    def _find_header(self, above: list[Line], first_row: Line) -> tuple[Line | None, list[str]]:
        width = len(first_row.cells(self._delimiter))
        for line in sorted(above, key=lambda line: (line.is_comment, -line.number)):
            # `numpy.savetxt` writes its header as a comment, with any separator.
            names = Line(line.number, line.text.rpartition(":")[2], line.is_comment)
            for delimiter in (self._delimiter, *DELIMITERS):
                cells = (names if line.is_comment else line).cells(delimiter)
                known = sum(recognise(cell) is not None for cell in cells)
                is_table = not line.is_comment and delimiter == self._delimiter != SPACES
                if known >= 2 and (len(cells) == width or is_table):
                    return line, cells
        titles = [line for line in above if not line.is_comment]
        if titles and len(cells := titles[-1].cells(self._delimiter)) == width:
            return titles[-1], cells  # shaped like a header, so its names must make sense
        return None, []

    def _places(self, header: Line, cells: list[str]) -> Places:
        found: Places = {}
        plain = {column[0] for cell in cells if (column := recognise(cell, also_of_logs=False))}
        for index, cell in enumerate(cells):
            if (column := recognise(cell)) and (column[0] not in plain or recognise(cell, False)):
                if column[0] in found:
                    raise self._error(header, f"the header has the column {column[0]} twice")
                found[column[0]] = index, column[1]
        wanted = self._columns.required
        if any(name in found for name in self._columns.optional):
            wanted += self._columns.optional
        if "t" in self._columns.optional and "t" not in found:
            for cell in filter(LIKE_A_TIME.match, cells):
                raise self._error(header, f"{cell!r:.40} looks like times; call it `t` or `t (ms)`")
        if missing := [name for name in wanted if name not in found]:
            raise self._error(
                header,
                f"the header {header.text.strip()!r} has no column {' or '.join(missing)}; "
                f"expected {', '.join(wanted)} (start a title with #)",
            )
        return {name: found[name] for name in wanted}

    def _bare_row(self, line: Line) -> list[float]:
        cells = line.cells(self._delimiter)
        if self._delimiter == "\t":
            cells = [cell for cell in cells if cell]  # several tabs line up the columns
        if len(cells) != len(self._columns.required):
            raise self._wrong_count(line, len(cells), f"{self._columns}")
        return [self._number(line, cell) for cell in cells]

    def _named_row(self, line: Line, places: Places, width: int) -> list[float]:
        cells = line.cells(self._delimiter)
        may_end_early = self._delimiter != SPACES  # a spreadsheet's last cells can be empty
        if len(cells) > width or (len(cells) < width and not may_end_early):
            raise self._wrong_count(line, len(cells), f"the header's {width}")
        cells += [""] * (width - len(cells))
        return [self._number(line, cells[index]) * factor for index, factor in places.values()]

    def _wrong_count(self, line: Line, count: int, expected: str) -> InputError:
        hint = ""
        if count > len(self._columns.required):
            hint = "; further columns need a header, and decimal commas need another separator"
        return self._error(line, f"found {count} value(s), expected {expected}{hint}")

    def _number(self, line: Line, cell: str) -> float:
        value = float(cell.replace(",", ".")) if is_numeric(cell) else None
        if value is None:
            raise self._error(
                line, f"{cell!r:.40} is not a number" if cell else "a value is missing"
            )
        if not math.isfinite(value):
            raise self._error(line, f"{cell!r} is NaN or infinite; every value must be finite")
        mark = next((mark for mark in ".," if mark in cell), None)
        if mark and mark != (self._decimal_mark or mark):
            raise self._error(
                line, f"{cell!r} is ambiguous: the file mixes decimal points and commas"
            )
        self._decimal_mark = self._decimal_mark or mark
        return value


def decoded(data: bytes, path: FilePath) -> str:
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif data.count(0) > len(data) / 4:
        encoding = "utf-16-be" if data[::2].count(0) > data[1::2].count(0) else "utf-16-le"
    else:
        encoding = "utf-8"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        text = data.decode("cp1252", errors="replace")  # every code page has the same digits
    if "\0" in text or data.startswith(b"PK\x03\x04"):
        raise InputError(f"{path} is not text; save it as CSV or as .npy")
    return unicodedata.normalize("NFKC", text).translate(LOOKALIKES)


def is_numeric(cell: str) -> bool:
    return bool(NUMBER.fullmatch(cell) or NOT_FINITE.fullmatch(cell))


def fit(cells: list[str]) -> int:
    """How well a separator splits a line into numbers."""
    numbers = sum(map(is_numeric, cells))
    return max(0, 3 * numbers - sum(map(bool, cells))) if numbers >= 2 else 0
