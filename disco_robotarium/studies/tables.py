"""Tables of text, for the terminal, Markdown and CSV."""

import csv
from collections.abc import Sequence
from pathlib import Path
from typing import Any


def markdown(rows: Sequence[Sequence[str]]) -> str:
    """The first row is the header. The columns line up, so that it reads in a terminal too."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = [rows[0], ["-" * width for width in widths], *rows[1:]]
    return "\n".join("| " + " | ".join(map(str.ljust, line, widths)) + " |" for line in lines)


def write_rows(path: Path, rows: Sequence[Sequence[Any]]) -> None:
    with path.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows(rows)
