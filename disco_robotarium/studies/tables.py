"""Tables of text, for the terminal, Markdown and CSV."""

import csv
from collections.abc import Sequence
from pathlib import Path
from typing import Any


def markdown(rows: Sequence[Sequence[str]]) -> str:
    """Return the rows as a Markdown table, with the first row as its header.

    The columns line up, so that the table can be read in a terminal too.
    """
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = [rows[0], ["-" * width for width in widths], *rows[1:]]
    return "\n".join("| " + " | ".join(map(str.ljust, line, widths)) + " |" for line in lines)


def write_rows(path: Path, rows: Sequence[Sequence[Any]]) -> None:
    """Write the rows as a CSV file."""
    with path.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows(rows)
