"""One look for every figure, sized for a two-column paper."""

import io
from collections.abc import Sequence
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

import matplotlib.style
from matplotlib.figure import Figure

COLUMN, PAGE = 3.5, 7.16  # widths in inches
COLOURS = ["#0072b2", "#d55e00", "#009e73", "#cc79a7"]  # colour-blind readers tell them apart too
ABOVE_AXES: dict[str, Any] = {"loc": "lower left", "bbox_to_anchor": (0, 1), "borderaxespad": 0.1}

_STYLE: dict[Any, Any] = {
    "font.size": 8,
    "axes.titlesize": 8,
    "figure.titlesize": 9,
    "legend.fontsize": 7,
    "xtick.labelsize": 7,
    "ytick.labelsize": 7,
    "axes.linewidth": 0.6,
    "lines.linewidth": 1.0,
    "grid.color": "0.9",
    "grid.linewidth": 0.5,
    "legend.frameon": False,
    "figure.constrained_layout.use": True,
    "pdf.fonttype": 42,  # publishers refuse Type 3 fonts
    "savefig.dpi": 300,
}


def house_style() -> AbstractContextManager:
    """Return a context in which figures get the package's style, whatever the user's own is."""
    return matplotlib.style.context(["default", _STYLE])


class HouseFigure(Figure):
    """A figure that keeps the house style when saved, and shows in a notebook without pyplot."""

    def savefig(self, *arguments: Any, **options: Any) -> None:
        with house_style():  # ticks and fonts are chosen only now
            super().savefig(*arguments, **options)

    def _repr_png_(self) -> bytes:
        picture = io.BytesIO()
        self.savefig(picture, format="png", dpi=130)
        return picture.getvalue()


def add_plain_legend(owner: Any, entries: Sequence[tuple[Any, str]], **options: Any) -> None:
    """Add a legend of `(artist, label)` entries to a figure or to axes.

    The labels stay plain text: `$` starts no formula, and a leading `_` hides no entry.
    """
    if entries:
        legend = owner.legend([artist for artist, _ in entries], ["-"] * len(entries), **options)
        for text, (_, label) in zip(legend.get_texts(), entries, strict=True):
            text.set(text=label, parse_math=False)


def save(figure: Figure, path: Path) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path)
