"""Splits text into lines, cells and numbers, however a person or a spreadsheet saved it.

Lines are read one at a time, because a large file's cells would not fit in memory as strings.
"""

import codecs
import csv
import io
import math
import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from ..errors import InputError
from .loading import ZIP_MAGIC, FilePath, too_large

MAX_LINES = 2_000_000
MAX_LINE_LENGTH = 250_000  # characters
HEAD_LENGTH = 1_000_000  # A file's layout is judged from this many characters at its start.
SPACES = " "  # As a delimiter, this stands for any run of white space.
DELIMITERS = ("\t", ";", ",", "|", SPACES)
# This maps the Unicode minus and the no-break space to ASCII. It deletes the byte-order mark, the
# zero-width space and DOS's end-of-file mark, which a user cannot see.
LOOKALIKES = str.maketrans(
    {"\u2212": "-", "\u00a0": " ", "\ufeff": None, "\u200b": None, "\x1a": None}
)

NUMBER = re.compile(r"[+-]?([0-9]+([.,][0-9]*)?|[.,][0-9]+)([eE][+-]?[0-9]+)?")
NOT_FINITE = re.compile(r"[+-]?(nan|inf|infinity)", re.IGNORECASE)
# A spreadsheet writes #N/A (#NV in German) or #DIV/0! for an error, and #### for a number that is
# too wide for its cell. A line that begins with one of these is a damaged row, and not a comment.
_SPREADSHEET_ERROR = r"""#N/A|#NV|#[A-Z/0]+[!?]|#+"?[,;\t]"?[-\d.]"""
# A spreadsheet may put a comment in quotes. Markdown's code fence also counts as a comment.
COMMENT = re.compile(rf"""\s*"?(?!{_SPREADSHEET_ERROR})(#|%|//|```)+""")
# Within a line, a `#` begins a comment only between spaces or after a digit, so `Robot #1` stays.
TRAILING_COMMENT = re.compile(r"\s#\s|(?<=\d)\s*#")
WORD = re.compile(r'"[^"]*"|\S+(?:\s+[(\[][^)\]]{0,40}[)\]])?')  # `x (cm)` counts as one word.
# The label of a row or a column that sums up the others, in English or as spreadsheets in other
# languages write it.
SUMMARY_LABEL = re.compile(
    r"\W*(?:(?:grand|sub|overall|column|row)[\s_-]?)?"
    r"(?:totals?|sums?|means?|averages?|avg|median|std|stdev|std[\s_.]*dev|count|σ|∑|summe|gesamt"
    r"|gesamtergebnis|ergebnis|mittelwert|somme|moyenne|suma|soma|somma|totale|totaal|promedio"
    r"|итого|всего|合计|总计|合計|平均|합계)"
    r"(?:\s+(?:of|général|general)\b.*|\s*\(.*\))?[\s:=.*]*",
    re.IGNORECASE,
)


@dataclass
class Line:
    path: FilePath
    number: int  # counted from 1
    text: str  # without a comment's leading mark, and without a trailing comment
    is_comment: bool

    def __str__(self) -> str:
        return f"{self.path}, line {self.number}"

    @property
    def is_blank(self) -> bool:
        """Whether the line has nothing but delimiters, like a spreadsheet's empty row."""
        return not self.text.strip(' \t,;|"')

    def split(self, delimiter: str) -> list[str]:
        """Return the line's cells, without their quotes and without the empty cells at its end."""
        if delimiter == SPACES:
            cells = WORD.findall(self.text)
        else:
            try:
                cells = next(csv.reader([self.text], delimiter=delimiter, skipinitialspace=True))
            except csv.Error:  # The line is one huge cell, so this is the wrong delimiter.
                cells = [self.text]
        cells = [cell.strip().strip("\"'").strip() for cell in cells]
        while cells and not cells[-1]:
            cells.pop()
        return cells


class NumberParser:
    """Parses the numbers of one file, which may use decimal points or commas but not both."""

    def __init__(self) -> None:
        self._decimal_mark = ""

    def parse(self, line: Line, cells: Sequence[str]) -> list[float]:
        """Return the cells of a line as finite numbers, or refuse the first that is not one."""
        values = []
        for cell in cells:
            if not cell:
                raise InputError(f"{line}: a value is missing; fill in the empty cell")
            if not is_numeric(cell):
                raise InputError(f"{line}: {cell!r:.40} is not a number")
            if mark := "." if "." in cell else "," if "," in cell else "":
                self._decimal_mark = self._decimal_mark or mark
                if mark != self._decimal_mark:
                    raise InputError(
                        f"{line}: {cell!r:.40} is ambiguous: the file mixes decimal points and "
                        "commas. Use one of them, and no separator for thousands"
                    )
            if not math.isfinite(value := float(cell.replace(",", "."))):
                raise InputError(
                    f"{line}: {cell!r:.40} is NaN or infinite; every value must be finite"
                )
            values.append(value)
        return values


def _open_text(data: bytes) -> io.TextIOWrapper:
    """Open the bytes as UTF-8, UTF-16, UTF-32 or a legacy code page, with any line ends."""
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif (start := data[:HEAD_LENGTH]).count(0) > len(start) / 4:
        # In UTF-16 without a byte-order mark, every other byte of ASCII text is zero.
        encoding = "utf-16-be" if start[::2].count(0) > start[1::2].count(0) else "utf-16-le"
    else:
        encoding = "utf-8"
    try:
        codecs.getincrementaldecoder(encoding)().decode(data[:HEAD_LENGTH])
    except UnicodeDecodeError:
        encoding = "cp1252"  # Every code page has the same digits.
    return io.TextIOWrapper(io.BytesIO(data), encoding, errors="replace")


def decode(data: bytes) -> str:
    """Return a small file's whole text, with `\\n` for every line end."""
    return _open_text(data).read().translate(LOOKALIKES)


def is_text(data: bytes) -> bool:
    return not data.startswith(ZIP_MAGIC) and "\0" not in _open_text(data).read(HEAD_LENGTH)


def read_lines(data: bytes, path: FilePath) -> Iterator[Line]:
    """Yield the lines that hold more than spaces."""
    stream = _open_text(data)
    for number, text in enumerate(iter(lambda: stream.readline(MAX_LINE_LENGTH + 1), ""), start=1):
        if number > MAX_LINES:
            raise too_large(path, f"{MAX_LINES:,} lines")
        if len(text := text.removesuffix("\n")) > MAX_LINE_LENGTH:
            raise InputError(
                f"{path}, line {number}: it is longer than {MAX_LINE_LENGTH:,} characters; put "
                "each row on a line of its own"
            )
        if not text.isascii() or "\x1a" in text:
            text = unicodedata.normalize("NFKC", text).translate(LOOKALIKES)
        if comment := COMMENT.match(text):
            text = text[comment.end() :]
        elif "#" in text:
            text = TRAILING_COMMENT.split(text, maxsplit=1)[0]
        if text.strip(" "):
            yield Line(path, number, text, bool(comment))


def take_head(lines: Iterator[Line]) -> list[Line]:
    """Take the lines that make up the first `HEAD_LENGTH` characters, and leave the others."""
    head, length = [], 0
    for line in lines:
        head.append(line)
        if (length := length + len(line.text) + 1) > HEAD_LENGTH:
            break
    return head


def choose_delimiter(lines: Iterable[Line]) -> str:
    """Return the delimiter that best splits the first 200 rows into numbers.

    Comments and blank lines do not count. A tie goes to the earliest of `DELIMITERS`.
    """
    sample = [line for line in lines if not (line.is_comment or line.is_blank)][:200]
    return max(DELIMITERS, key=lambda d: sum(score_as_numbers(line.split(d)) for line in sample))


def score_as_numbers(cells: Sequence[str]) -> int:
    """Return a score that is positive if the cells look like a row of numbers.

    A row needs two numbers. Each number scores 2, and each other filled cell scores -1. So
    `1,5;2,5;3,5` scores 6 if it is split at its semicolons, and only 2 at its decimal commas.
    """
    numbers = sum(map(is_numeric, cells))
    others = sum(map(bool, cells)) - numbers
    return max(0, 2 * numbers - others) if numbers >= 2 else 0


def is_numeric(cell: str) -> bool:
    return bool(NUMBER.fullmatch(cell) or NOT_FINITE.fullmatch(cell))


def find_label(cells: Iterable[str]) -> str:
    """Return a row's first cell that holds text and not a number, or "" if there is none."""
    return next((cell for cell in cells if cell and not is_numeric(cell)), "")


def is_summary_label(label: str) -> bool:
    return len(label) < 60 and bool(SUMMARY_LABEL.fullmatch(label))


def summary_error(line: Line, label: str, part: str = "row") -> InputError:
    return InputError(
        f"{line}: {label!r} looks like a {part} of totals, which is not data. Delete that {part}, "
        "or give it another name if it is data"
    )
