"""A comparison as a table and a plot."""

import math
from dataclasses import asdict
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter

from ..drawing.style import COLOURS, PAGE, house_style, save
from ..tasks.laws import find_law
from .comparison import Comparison
from .tables import markdown, write_rows
from .trials import Trial

FILES = ("comparison.csv", "runs.csv", "comparison.png")
SCORES = {  # the heading, and the format in a table; in the order of the CSV files' columns
    "tracking": ("mean V", ".1e"),
    "locational": ("locational cost", ".4f"),
    "settling": ("settling step", ".0f"),
    "effort": ("effort (m²/s)", ".2f"),
    "jitter": ("wheel jitter (m/s)", ".3f"),
    "violations": ("violations", ".0f"),
    "step_ms": ("step time (ms)", ".2f"),
    "median": ("median V", ".1e"),
    "certified": ("paper's constraint met", ".2f"),
}


def _quartiles(trials: list[Trial], score: str) -> list[float]:
    """The first quartile, median and third quartile. A run that never settles is infinite."""
    values = [trial.scores[score] for trial in trials if not trial.error]
    if not values:
        return [np.nan] * 3
    quartiles = np.percentile(np.minimum(values, 1e300), [25, 50, 75])
    return np.where(quartiles > 1e200, np.inf, quartiles).tolist()


def _present(comparison: Comparison) -> list[str]:
    return [score for score in SCORES if any(score in t.scores for t in comparison.scored)]


def _shown(comparison: Comparison) -> list[str]:
    """With the median beside the mean."""
    return sorted(_present(comparison), key=lambda score: score not in ("tracking", "median"))


def heading(comparison: Comparison, score: str) -> str:
    has_unit = comparison.unit and score in ("tracking", "median")
    return SCORES[score][0] + (f" ({comparison.unit})" if has_unit else "")


def _rounds(comparison: Comparison, law: str) -> list[str]:
    """Of messages between neighbours in one step."""
    rounds = find_law(law).rounds
    return ["all to all" if rounds == np.inf else f"{rounds:g}"] * comparison.is_coverage


def table(comparison: Comparison) -> str:
    scores, rounds = _shown(comparison), ["rounds"] * comparison.is_coverage
    rows = [["law", "gain", *rounds, *(heading(comparison, score) for score in scores), "failed"]]
    for law, trials in comparison.by_law():
        cells = [_cell(trials, score) for score in scores]
        gain = f"{trials[0].gain:g}" + "*" * comparison.is_at_an_end(law, trials[0].gain)
        failed = str(sum(bool(trial.error) for trial in trials))
        rows.append([law, gain, *_rounds(comparison, law), *cells, failed])
    rehearsed = ", ".join(f"{k} {v:g}" for k, v in asdict(comparison.rehearsal).items() if v)
    seeds = len({trial.seed for trial in comparison.scored})
    rehearsed = (rehearsed or "no delay or noise") + (
        f", {comparison.network}" if comparison.network else ""
    )
    title = (
        f"{comparison.name}, {rehearsed}: median ± half the interquartile "
        f"range over {seeds} seed(s); violations are the total."
    )
    failures = [
        f"failed: {trial.law}, gain {trial.gain:g}, seed {trial.seed}: {trial.error}"
        for trial in comparison.tuning + comparison.scored
        if trial.error
    ]
    note = ["", "* still at an end of the widened grid"] * any("*" in row[1] for row in rows)
    return "\n".join([title, "", markdown(rows), *note, *failures])


def _cell(trials: list[Trial], score: str) -> str:
    low, median, high = _quartiles(trials, score)
    style = SCORES[score][1]
    if np.isnan(median):
        return "-"
    if score == "violations":
        return f"{sum(trial.scores.get(score, 0) for trial in trials):.0f}"
    return "never" if median == np.inf else f"{median:{style}} ± {(high - low) / 2:{style}}"


def write_comparison(comparison: Comparison, out: Path) -> None:
    out.mkdir(parents=True, exist_ok=True)
    scores = _present(comparison)
    header = [f"{score}_{part}" for score in scores for part in ("q1", "median", "q3")]
    rows: list[list] = [["law", "gain", "failed", *header, *["rounds"] * comparison.is_coverage]]
    for law, trials in comparison.by_law():
        values = [value for score in scores for value in _quartiles(trials, score)]
        rows.append(
            [
                law,
                trials[0].gain,
                sum(bool(trial.error) for trial in trials),
                *values,
                *_rounds(comparison, law),
            ]
        )
    write_rows(out / "comparison.csv", rows)

    rows = [["stage", "law", "gain", "seed", *scores, "error"]]
    for stage, trials in (("tuning", comparison.tuning), ("scoring", comparison.scored)):
        rows += [
            [stage, t.law, t.gain, t.seed, *map(t.scores.get, scores), t.error] for t in trials
        ]
    write_rows(out / "runs.csv", rows)
    with house_style():
        save(_figure(comparison), out / "comparison.png")


def _figure(comparison: Comparison) -> Figure:
    """One panel per score, with a dot at each law's median and a bar between its quartiles."""
    laws, scores = dict(comparison.by_law()), _shown(comparison)
    rows = max(1, math.ceil(len(scores) / 3))
    figure = Figure((PAGE, 0.3 + rows * (0.5 + 0.14 * len(laws))))
    panels = figure.subplots(rows, 3, sharey=True, squeeze=False).ravel()
    for axes, score in zip(panels, scores, strict=False):
        for place, (law, trials) in enumerate(laws.items()):
            low, median, high = _quartiles(trials, score)
            colour = COLOURS[1] if law in ("tracking", "smooth", "paper") else COLOURS[0]
            axes.plot([low, high], [place, place], color=colour)
            axes.plot(median, place, "o", color=colour, ms=3)
            if median == np.inf:
                axes.text(
                    0.97,
                    place,
                    "never",
                    transform=axes.get_yaxis_transform(),
                    ha="right",
                    va="center",
                    size=7,
                )
        if score in ("tracking", "median", "jitter") and 0 < 10 * axes.dataLim.x0 < axes.dataLim.x1:
            axes.set_xscale("log")
            axes.xaxis.set_minor_formatter(NullFormatter())
        else:
            axes.locator_params(axis="x", nbins=3)
        if score == "violations":
            axes.set_xlim(-0.1, max(1.0, 1.1 * axes.dataLim.x1))
        axes.set(xlabel=heading(comparison, score), yticks=range(len(laws)), yticklabels=list(laws))
        axes.set_ylim(len(laws) - 0.5, -0.5)
        axes.grid(True)
    for axes in panels[len(scores) :]:
        axes.set_axis_off()
    title = (
        f"{comparison.name}: medians and quartiles over seeds; lower is better, but for the share"
    )
    figure.suptitle(title, parse_math=False)
    return figure
