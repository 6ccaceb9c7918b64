"""The figures of a comparison: one score for a paper, or all scores at a glance."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter

from ..arguments import unknown_name
from ..drawing.colours import agent_colours
from ..drawing.style import COLOURS, COLUMN, PAGE, HouseFigure, add_plain_legend, house_style
from .statistics import Interval, find_confidence, find_confidence_interval, find_quartiles

# The settings that may vary in a comparison, each with the label of its axis.
NETWORK_SETTINGS = {
    "loss": "messages lost",
    "message_delay": "delay of a message (steps)",
    "range": "range (m)",
}
SETTINGS = NETWORK_SETTINGS | {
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

Row = Mapping[str, Any]
Series = dict[str, dict[Any, list[float]]]  # the scores, by the line's label and the x value


def draw_score(
    rows: Sequence[Row],
    score: str,
    heading: str,
    against: str | None,
    *,
    shows_quartiles: bool,
    has_several_gains: bool,
    differences: Mapping[str, list[float]],
    baseline: str | None,
) -> Figure:
    """Draw a score's medians against one setting, with a line for each method and other setting.

    Args:
        rows: one for each run, with its method, settings and scores.
        heading: the label of the score's axis.
        against: the setting on the x axis. By default it is the first that varies, or the method.
        shows_quartiles: whether the bars are quartiles, or else confidence intervals.
        has_several_gains: whether a method was run at more than one gain.
        differences: each method's paired differences from the `baseline`. Against the methods,
            they get a second panel.
    """
    varying = [name for name in SETTINGS if len({row[name] for row in rows}) > 1]
    varying += ["gain"] * has_several_gains
    against = against or [*varying, "method"][0]
    choices = [*SETTINGS, "method", *(name for name in ("gain", "law") if name in rows[0])]
    if against not in choices:
        raise unknown_name("setting", against, choices)
    against = "method" if against == "law" else against
    series = _split_into_lines(rows, score, against, varying)
    places = list(dict.fromkeys(row[against] for row in rows))
    find_interval = find_quartiles if shows_quartiles else find_confidence_interval
    has_differences = bool(differences) and against == "method" and len(series) == 1

    with house_style():
        figure = HouseFigure((COLUMN, 2.4))
        widths = [len(places), len(differences) + 0.3] if has_differences else [1]
        axes, *second = figure.subplots(1, len(widths), width_ratios=widths, squeeze=False)[0]
        entries = _draw_series(axes, series, places, find_interval)
        axes.set_ylabel(heading, parse_math=False)
        if against != "method":
            axes.set_xlabel(SETTINGS.get(against, against))
        if against == "gain":
            axes.set_xscale("log")
        if 0 < 10 * axes.dataLim.y0 < axes.dataLim.y1:
            axes.set_yscale("log")
        for panel in second:
            _draw_series(panel, {"": dict(differences)}, list(differences), find_interval)
            panel.axhline(0, color="black", lw=0.6)
            panel.set_ylabel(f"paired difference from {baseline}", parse_math=False)
        if any(series):  # a single line has an empty label
            columns = 2 if any("," in label for label in series) else 3
            add_plain_legend(figure, entries, loc="outside upper center", ncols=columns)
        counts = [len(values) for line in series.values() for values in line.values()]
        confidence = int(100 * find_confidence(min(counts, default=0)))
        bars = "quartiles" if shows_quartiles else f"{confidence}% confidence intervals"
        figure.supxlabel(f"medians over seeds, with {bars}", size=7, color="dimgrey")
    return figure


def _split_into_lines(rows: Sequence[Row], score: str, against: str, varying: list[str]) -> Series:
    """Group the runs' scores by the line that they belong to, and by their value on the x axis."""
    # A setting that only changes together with that on the axis makes no lines of its own.
    x_count = len({row[against] for row in rows})
    keys = [name for name in varying if len({(r[name], r[against]) for r in rows}) > x_count]
    if len({row["network"] for row in rows}) > 1 and against not in NETWORK_SETTINGS:
        keys.append("network")
    series: Series = {}
    for row in (each for each in rows if not math.isnan(each[score])):
        parts = [row["method"]] if against != "method" else []
        label = ", ".join(parts + [f"{name} {row[name]:g}" for name in keys])
        series.setdefault(label, {}).setdefault(row[against], []).append(row[score])
    return series


def _draw_series(
    axes: Any, series: Series, places: list[Any], find_interval: Callable[[list[float]], Interval]
) -> list[tuple[Any, str]]:
    """Draw each line's medians with their bars, and return the entries of a legend.

    `places` are the values on the x axis. Where they are names, each run also gets a dot.
    """
    are_names = isinstance(places[0], str)
    is_by_index = are_names or not np.isfinite(places).all()
    colours = COLOURS if len(series) <= len(COLOURS) else agent_colours(len(series))
    entries = []
    for index, (label, values) in enumerate(series.items()):
        xs = list(values) if is_by_index else sorted(values)
        at = [places.index(x) for x in xs] if is_by_index else xs
        intervals = np.array([find_interval(values[x]) for x in xs])
        # What is infinite, such as a run that never settles, counts but cannot be drawn.
        low, median, high = np.where(np.isfinite(intervals), intervals, np.nan).T
        style = {"color": colours[index], "ms": 3.5, "capsize": 2.5}
        line = MARKERS[index % len(MARKERS)] + ("" if are_names else "-")
        bars = axes.errorbar(at, median, [median - low, high - median], fmt=line, **style)
        entries.append((bars, label))
        for place, x in zip(at, xs, strict=True) if are_names else ():
            beside = place + np.linspace(0.12, 0.3, len(values[x]))
            axes.plot(beside, values[x], ".", color=colours[index], ms=4, alpha=0.55, mew=0)
    if is_by_index:
        names = list(map(str, places))
        is_crowded = sum(map(len, names)) > 36 or max(map(len, names)) * len(names) > 44
        axes.set_xticks(range(len(names)), names, rotation=90 * is_crowded, parse_math=False)
        axes.set_xlim(-0.5, len(places) - 0.5)
    axes.grid(True, axis="y" if are_names else "both")
    return entries


def draw_all_scores(
    name: str, headings: Mapping[str, str], quartiles: Mapping[str, Sequence[Interval]]
) -> Figure:
    """Draw a panel for each score, with each law's median as a dot and its quartiles as a bar.

    `quartiles` holds each law's intervals, in the order of the scores in `headings`. The three laws
    of disentangled control are orange.
    """
    rows, laws = max(1, math.ceil(len(headings) / 3)), list(quartiles)
    with house_style():
        figure = HouseFigure((PAGE, 0.3 + rows * (0.5 + 0.14 * len(laws))))
        panels = figure.subplots(rows, 3, sharey=True, squeeze=False).ravel()
        for index, (axes, score) in enumerate(zip(panels, headings, strict=False)):
            for place, law in enumerate(laws):
                low, median, high = quartiles[law][index]
                colour = COLOURS[1] if law in ("tracking", "smooth", "paper") else COLOURS[0]
                axes.plot([low, high], [place, place], color=colour)
                axes.plot(median, place, "o", color=colour, ms=3)
                if median == np.inf:
                    style = {"ha": "right", "va": "center", "size": 7}
                    axes.text(0.97, place, "never", transform=axes.get_yaxis_transform(), **style)
            _scale_panel(axes, score)
            axes.set_xlabel(headings[score], parse_math=False)
            axes.set_yticks(range(len(laws)), laws, parse_math=False)
            axes.set_ylim(len(laws) - 0.5, -0.5)
            axes.grid(True)
        for axes in panels[len(headings) :]:
            axes.set_axis_off()
        title = f"{name}: medians and quartiles over seeds; lower is better"
        if "constraint_met" in headings:
            title += ", except for the constraint met"
        figure.suptitle(title, parse_math=False)
    return figure


def _scale_panel(axes: Any, score: str) -> None:
    if score in ("mean_V", "median_V", "jitter") and 0 < 10 * axes.dataLim.x0 < axes.dataLim.x1:
        axes.set_xscale("log")
        axes.xaxis.set_minor_formatter(NullFormatter())
    else:
        axes.locator_params(axis="x", nbins=3)
    if score == "violations":
        axes.set_xlim(-0.1, max(1.0, 1.1 * axes.dataLim.x1))
