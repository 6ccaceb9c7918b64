"""What `disco.compare` returns: the runs as rows, and their figure."""

import os
from collections.abc import Iterable, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ..arguments import unknown_name
from ..drawing.colours import agent_colours
from ..drawing.style import COLOURS, COLUMN, HouseFigure, house_style
from ..errors import InputError
from ..files.outputs import drafts
from . import scoreboard
from .comparison import Comparison
from .tables import write_rows
from .trials import Trial

Row = dict[str, Any]

COLUMN_OF = {"tracking": "mean_V", "median": "median_V", "certified": "constraint_met"}
SETTINGS = {  # that may vary, each with the label of its axis
    "loss": "messages lost",
    "message_delay": "delay of a message (steps)",
    "range": "range (m)",
    "delay": "dead time (steps)",
    "lag": "motor lag (s)",
    "noise": "position noise (m)",
    "heading_noise": "heading noise (rad)",
    "wheel_gain": "error of a wheel's gain",
    "dead_band": "dead band (m/s)",
    "period": "period (s)",
    "period_spread": "spread of the period (s)",
    "tracker_rate": "tracker's rate (Hz)",
}
MARKERS = "osD^v<>"


def row_of(trial: Trial) -> Row:
    row: Row = {"law": trial.law, "gain": trial.gain, "seed": trial.seed} | asdict(trial.rehearsal)
    links = trial.network
    values = (links.range, links.delay, links.loss) if links else (np.inf, 0, 0.0)
    row |= {"network": links is not None} | dict(
        zip(("range", "message_delay", "loss"), values, strict=True)
    )
    scores = {
        COLUMN_OF.get(name, name): trial.scores.get(name, np.nan) for name in scoreboard.SCORES
    }
    return row | scores | {"error": trial.error}


class Table(list[Row]):
    """One dict for each run: its law, gain, seed and conditions, its scores, and any `error`.

    Printed, it is the medians and quartiles of `disco compare`.
    """

    def __init__(self, rows: Iterable[Row], comparisons: Sequence[Comparison]) -> None:
        super().__init__(rows)
        self._comparisons = comparisons

    def __repr__(self) -> str:
        return "\n\n".join(map(scoreboard.table, self._comparisons))

    def to_csv(self, path: str | os.PathLike[str], *, force: bool = False) -> None:
        """Write the rows. An existing file is replaced only with `force`."""
        if (path := Path(path)).exists() and not force:
            raise InputError(f"{path} exists; choose another name, or pass force=True")
        with drafts(path.parent) as draft:
            write_rows(draft / path.name, [list(self[0]), *(list(row.values()) for row in self)])

    def figure(self, score: str = "mean_V", against: str | None = None) -> Figure:
        """The medians of a score, with bars between the quartiles, at the width of one column.

        It is drawn `against` the first setting that varies, or else against the laws.
        """
        scores = {COLUMN_OF.get(name, name): name for name in scoreboard.SCORES}
        if score not in scores:
            raise unknown_name("score", score, scores)
        varying = [name for name in SETTINGS if len({row[name] for row in self}) > 1]
        varying += ["gain"] * any(each.has_several_gains for each in self._comparisons)
        against = against or [*varying, "law"][0]
        if against not in (choices := [*SETTINGS, "gain", "law"]):
            raise unknown_name("setting", against, choices)
        is_mixed = len({row["network"] for row in self}) > 1 and against not in list(SETTINGS)[:3]
        # A setting that only changes together with that on the axis makes no lines of its own.
        others = [
            n
            for n in varying
            if len({(r[n], r[against]) for r in self}) > len({r[against] for r in self})
        ]
        lines = [name for name in ("law", *others, *["network"] * is_mixed) if name != against]
        with house_style():
            figure = HouseFigure((COLUMN, 2.4))
            axes = figure.add_subplot()
            _draw(axes, self, score, against, lines)
            axes.set(
                xlabel=SETTINGS.get(against, against),
                ylabel=scoreboard.heading(self._comparisons[0], scores[score]),
            )
            if lines:
                figure.legend(loc="outside upper center", ncols=3 if len(lines) == 1 else 2)
        return figure


def _draw(axes: Any, rows: list[Row], score: str, against: str, lines: list[str]) -> None:
    groups: dict[str, dict[Any, list[float]]] = {}
    for row in (each for each in rows if np.isfinite(each[score])):
        label = ", ".join(row[name] if name == "law" else f"{name} {row[name]:g}" for name in lines)
        groups.setdefault(label, {}).setdefault(row[against], []).append(row[score])
    places = list(dict.fromkeys(row[against] for row in rows))
    is_by_name = against == "law" or not np.isfinite(places).all()
    colours = COLOURS if len(groups) <= len(COLOURS) else agent_colours(len(groups))
    for index, (label, values) in enumerate(groups.items()):
        xs = list(values) if is_by_name else sorted(values)
        low, median, high = np.transpose([np.percentile(values[x], [25, 50, 75]) for x in xs])
        style = MARKERS[index % len(MARKERS)] + "-" * (against != "law")
        at = [places.index(x) for x in xs] if is_by_name else xs
        axes.errorbar(
            at,
            median,
            [median - low, high - median],
            fmt=style,
            color=colours[index],
            ms=3,
            capsize=2,
            label=label,
        )
    if is_by_name:
        axes.set_xticks(range(len(places)), list(map(str, places)), rotation=90 * (len(places) > 4))
        axes.set_xlim(-0.5, len(places) - 0.5)
    elif against == "gain":
        axes.set_xscale("log")
    if 0 < 10 * axes.dataLim.y0 < axes.dataLim.y1:
        axes.set_yscale("log")
    axes.grid(True)
