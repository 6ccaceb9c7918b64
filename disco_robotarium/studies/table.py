"""The outcome of a comparison: its runs as rows, their statistics, and both as text and CSV.

Below, a *group* is the trials of one method, gain and condition, with one for each seed.
"""

import math
import os
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ..arguments import unknown_name
from ..errors import InputError
from ..files.outputs import drafts
from ..results.export import escape_formulas
from ..results.record import escape_for_stdout, printable
from ..testbed.rehearsal import Rehearsal
from . import statistics, table_figures
from .methods import Methods
from .tables import markdown, write_rows
from .trials import STANDARD_SCORES, Trial

Row = dict[str, Any]

DEFAULT_REHEARSAL = Rehearsal(delay=3, noise=0.001)
FILES = ("comparison.csv", "runs.csv", "comparison.png")  # which `disco compare` writes
# Those files call three scores by other names. Users' programs read them, so they must stay.
NAMES_IN_FILES = {"mean_V": "tracking", "median_V": "median", "constraint_met": "certified"}


class Table(list[Row]):
    """The result of `compare`: a dict for each run, with its method, seed, scores and conditions.

    Args:
        trials: the trials that were scored.
        tuning: the trials by which the laws' gains were chosen.
        baseline: the name of the method that is subtracted from the others, seed by seed.
    """

    def __init__(
        self, trials: list[Trial], tuning: list[Trial], methods: Methods, baseline: str | None
    ) -> None:
        self._trials, self._tuning, self._baseline = trials, tuning, baseline
        self._has_laws, self._notes = bool(methods.laws), methods.notes
        names = dict.fromkeys(name for trial in trials for name in trial.scores)
        self._own_scores = [name for name in names if name not in STANDARD_SCORES]
        self._scores = self._own_scores + [name for name in STANDARD_SCORES if name in names]

        example = methods.example
        costs = example.controller.costs if methods.laws and example.controller else []
        units = {cost.unit for cost in costs if cost.is_goal}
        self._name, self._unit = example.name, units.pop() if len(units) == 1 else ""
        # The rounds of messages between neighbours in one step are known for coverage alone.
        self._rounds = {
            name: "all to all" if law.rounds == math.inf else f"{law.rounds:g}"
            for name, law in methods.laws.items()
            if all(cost.label == "coverage" for cost in costs)
        }
        super().__init__(map(self._make_row, trials))

    def __repr__(self) -> str:
        parts = [*map(self._format, self._split_by_condition()), *self._notes]
        return escape_for_stdout("\n\n".join(parts))

    def summarize(self) -> list[Row]:
        """Return one dict for each condition, method and score.

        It has the number of `runs` that gave the score, their `median`, and its interval from `low`
        to `high` with at least that `confidence`. With a baseline, it also has the median paired
        `difference`, `difference_low`, `difference_high`, the number of `pairs`, and the `p` of
        Wilcoxon's test.
        """
        return [
            self._label(group[0])
            | self._summarize_score(group, groups, score)
            | group[0].describe_condition()
            for groups in self._split_by_condition()
            for group in groups
            for score in self._scores
        ]

    def to_csv(self, path: str | os.PathLike[str], *, force: bool = False) -> None:
        """Write one line of CSV for each run. An existing file is replaced only with `force`."""
        if (path := Path(path)).exists() and not force:
            raise InputError(f"{path} exists; choose another name, or pass force=True")
        with drafts(path.parent) as draft:
            _write_csv(draft / path.name, [list(self[0]), *(list(row.values()) for row in self)])

    def figure(self, score: str | None = None, against: str | None = None) -> Figure:
        """Return a figure of one score's medians, as wide as one column of a paper.

        The score is by default your first, or else the first standard one. `against` names the x
        axis: a column such as "delay", "loss" or "gain". By default it is the first that varies, or
        else the method. The bars are quartiles for laws, and confidence intervals for your methods.
        """
        score = score or [*self._scores, "mean_V"][0]
        if score not in (choices := [*self._own_scores, *STANDARD_SCORES]):
            raise unknown_name("score", score, choices)
        if score not in self._scores:
            raise InputError(f"no run has the score {score!r}; the table says which runs failed")
        groups, *others = self._split_by_condition()
        pairs = {group[0].method: self._subtract_baseline(group, groups, score) for group in groups}
        return table_figures.draw_score(
            self,
            score,
            self._get_heading(score),
            against,
            shows_quartiles=self._has_laws,
            has_several_gains=len(pairs) < len(groups),
            differences={name: each for name, each in pairs.items() if each and not others},
            baseline=self._baseline,
        )

    def write_files(self, folder: Path) -> None:
        """Write the `FILES` of `disco compare`, which compares laws under one condition."""
        [groups], scores = self._split_by_condition(), self._scores
        names = [NAMES_IN_FILES.get(score, score) for score in scores]
        parts = [f"{name}_{part}" for name in names for part in ("q1", "median", "q3")]
        rows: list[list] = [["law", "gain", "failed", *parts, *["rounds"] * bool(self._rounds)]]
        quartiles = {}
        for group in groups:
            law = group[0].method
            quartiles[law] = [statistics.find_quartiles(_collect_scores(group, s)) for s in scores]
            rounds = [self._rounds[law]] if self._rounds else []
            numbers = np.ravel(quartiles[law]).tolist()
            rows.append([law, group[0].gain, _count_failures(group), *numbers, *rounds])
        _write_csv(folder / FILES[0], rows)

        rows = [["stage", "law", "gain", "seed", *names, "error"]]
        for stage, trials in (("tuning", self._tuning), ("scoring", self._trials)):
            for each in trials:
                values = map(each.scores.get, scores)
                rows.append([stage, each.method, each.gain, each.seed, *values, each.error])
        _write_csv(folder / FILES[1], rows)

        headings = {score: self._get_heading(score) for score in scores}
        table_figures.draw_all_scores(self._name, headings, quartiles).savefig(folder / FILES[2])

    def _label(self, trial: Trial) -> Row:
        """Return the columns that name the method of a trial, and the gain if it is a law."""
        return {"method": trial.method} | ({"gain": trial.gain} if self._has_laws else {})

    def _make_row(self, trial: Trial) -> Row:
        names = [*self._own_scores, *STANDARD_SCORES]
        scores = {name: trial.scores.get(name, np.nan) for name in names}
        condition, error = trial.describe_condition(), {"error": trial.error}
        if self._has_laws:  # programs may rely on this order of the columns
            first = {"law": trial.method, "gain": trial.gain, "seed": trial.seed}
            return first | condition | scores | error | {"method": trial.method}
        return {"method": trial.method, "seed": trial.seed} | scores | condition | error

    def _split_by_condition(self) -> list[list[list[Trial]]]:
        """Return the groups of each condition. Laws are ranked by `V`."""
        split: dict[Any, dict[Any, list[Trial]]] = {}
        for trial in self._trials:
            groups = split.setdefault((trial.rehearsal, trial.network), {})
            groups.setdefault((trial.method, trial.gain), []).append(trial)
        if self._has_laws:
            return [sorted(groups.values(), key=get_median_cost) for groups in split.values()]
        return [list(groups.values()) for groups in split.values()]

    def _subtract_baseline(
        self, group: list[Trial], groups: list[list[Trial]], score: str
    ) -> list[float]:
        """Return the group's scores minus the baseline's, for each seed on which both have one."""
        bases = [each for each in groups if each[0].method == self._baseline]
        if len(bases) > 1:
            bases = [each for each in bases if each[0].gain == group[0].gain]
        if not bases or bases[0] is group:
            return []
        pairs = [
            (own.scores.get(score, np.nan), base.scores.get(score, np.nan))
            for own, base in zip(group, bases[0], strict=True)
        ]
        # Two infinite scores are a tie, though their difference would be NaN.
        differences = [0.0 if own == base else own - base for own, base in pairs]
        return [each for each in differences if not math.isnan(each)]

    def _summarize_score(self, group: list[Trial], groups: list[list[Trial]], score: str) -> Row:
        """Return the statistics of one score for `group`. The baseline is one of `groups`."""
        values = _collect_scores(group, score)
        row: Row = {"score": score, "runs": len(values)}
        row |= statistics.find_confidence_interval(values)._asdict()
        row["confidence"] = statistics.find_confidence(len(values))
        if differences := self._subtract_baseline(group, groups, score):
            low, median, high = statistics.find_confidence_interval(differences)
            row |= {"difference": median, "difference_low": low, "difference_high": high}
            row |= {"pairs": len(differences), "p": statistics.find_p_value(differences)}
        return row

    def _get_heading(self, score: str) -> str:
        if score not in STANDARD_SCORES:
            return score
        has_unit = self._unit and score in ("mean_V", "median_V")
        return STANDARD_SCORES[score][0] + (f" ({self._unit})" if has_unit else "")

    def _format(self, groups: list[list[Trial]]) -> str:
        """Return the text for one condition: the medians, any differences, and the failures."""
        first = groups[0][0]
        summaries = [[self._summarize_score(g, groups, s) for s in self._scores] for g in groups]
        counts = [each.get("pairs", each["runs"]) for own in summaries for each in own]
        confidence = statistics.find_confidence(min(filter(None, counts), default=0))
        title = (
            f"{printable(self._name) + ': m' if self._has_laws else 'M'}edians over "
            f"{len(groups[0])} seed(s) [with intervals of at least {int(100 * confidence)}% "
            "confidence]; violations are the total."
        )
        parts = [f"{title}\n{_describe_condition(first)}", self._format_medians(groups, summaries)]
        tuning = [
            each
            for each in self._tuning
            if (each.rehearsal, each.network) == (first.rehearsal, first.network)
        ]
        if any(self._is_at_end_of_grid(group[0]) for group in groups):
            parts.append("* still at an end of the widened grid")
        if any("pairs" in each for own in summaries for each in own):
            parts.append(f"Minus `{printable(str(self._baseline))}`, seed by seed:")
            parts.append(self._format_differences(groups, summaries))
        seeds: dict[tuple[str, str], list[str]] = {}  # by the method and the error
        for each in (trial for trial in tuning + sum(groups, []) if trial.error):
            label = ", ".join(self._format_label(each))
            seeds.setdefault((label, each.error), []).append(str(each.seed))
        failures = [
            f"failed: {label}, seed {', '.join(numbers)}: {error}"
            for (label, error), numbers in seeds.items()
        ]
        return "\n\n".join(parts + ["\n".join(failures)] * bool(failures))

    def _format_label(self, trial: Trial) -> list[str]:
        return [trial.method, *([f"gain {trial.gain:g}"] if self._has_laws else [])]

    def _format_medians(self, groups: list[list[Trial]], summaries: list[list[Row]]) -> str:
        header = ["law", "gain"] if self._has_laws else ["method"]
        header += ["rounds"] * bool(self._rounds)
        rows = [[*header, *map(self._get_heading, self._scores), "failed"]]
        for group, own in zip(groups, summaries, strict=True):
            row = [group[0].method]
            if self._has_laws:
                row.append(f"{group[0].gain:g}" + "*" * self._is_at_end_of_grid(group[0]))
            row += [self._rounds[group[0].method]] if self._rounds else []
            for each in own:
                if each["score"] == "violations" and each["runs"]:
                    row.append(f"{sum(_collect_scores(group, 'violations')):.0f}")
                else:
                    row.append(_format_interval(each, "median", "low", "high"))
            rows.append([*row, str(_count_failures(group))])
        return _format_rows(rows)

    def _format_differences(self, groups: list[list[Trial]], summaries: list[list[Row]]) -> str:
        rows = [["method", "score", "median difference", "pairs", "p (Wilcoxon)"]]
        for group, own in zip(groups, summaries, strict=True):
            for each in (summary for summary in own if "pairs" in summary):
                name, score = ", ".join(self._format_label(group[0])), each["score"]
                cell = _format_interval(each, "difference", "difference_low", "difference_high")
                count, p = str(each["pairs"]), f"{each['p']:.2g}"
                rows.append([name, self._get_heading(score), cell, count, p])
        return _format_rows(rows)

    def _is_at_end_of_grid(self, trial: Trial) -> bool:
        """Tell whether the trial's gain is the least or the greatest that its law was tuned on."""
        key = trial.method, trial.rehearsal, trial.network
        tried = [
            t.gain for t in self._tuning if t.gain and (t.method, t.rehearsal, t.network) == key
        ]
        return bool(tried) and trial.gain in (min(tried), max(tried))


def get_median_cost(trials: list[Trial]) -> float:
    """Return the median of `mean_V`, in which a run without one counts as infinite."""
    return float(np.median([trial.scores.get("mean_V", np.inf) for trial in trials]))


def _collect_scores(trials: list[Trial], score: str) -> list[float]:
    """Return the score of each trial that has it."""
    values = [trial.scores.get(score, np.nan) for trial in trials]
    return [value for value in values if not math.isnan(value)]


def _count_failures(trials: list[Trial]) -> int:
    return sum(bool(trial.error) for trial in trials)


def _describe_condition(trial: Trial) -> str:
    rehearsed = [f"{name} {value:g}" for name, value in asdict(trial.rehearsal).items() if value]
    remark = {
        DEFAULT_REHEARSAL: " (the default, which is milder than the testbed's response)",
        Rehearsal.plausible(): " (as the testbed's logs show its robots)",
    }.get(trial.rehearsal, "")
    network = f" Network: {trial.network}." if trial.network else ""
    return f"Rehearsal: {', '.join(rehearsed) or 'no delay or noise'}{remark}.{network}"


def _format_interval(summary: Row, *keys: str) -> str:
    """Return "median [low, high]" from these three entries of a summary."""
    if math.isnan(summary[keys[0]]):
        return "-"
    is_standard = summary["score"] in STANDARD_SCORES and keys[0] == "median"
    style = STANDARD_SCORES[summary["score"]][1] if is_standard else ".4g"
    median, low, high = (f"{summary[key]:{style}}" for key in keys)
    text = f"{median} [{low}, {high}]"
    is_a_step = summary["score"] == "settling" and keys[0] == "median"
    return text.replace("inf", "never") if is_a_step else text


def _format_rows(rows: list[list[str]]) -> str:
    """Return a Markdown table, in which a user's names stay text."""
    return markdown([[printable(cell).replace("|", r"\|") for cell in row] for row in rows])


def _write_csv(path: Path, rows: Sequence[Sequence[Any]]) -> None:
    write_rows(
        path, [[escape_formulas(c) if isinstance(c, str) else c for c in row] for row in rows]
    )
