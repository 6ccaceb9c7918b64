"""`disco.compare`: methods or laws against each other, on the same seeds and conditions."""

import itertools
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from ..arguments import positive, unknown_name, whole_number
from ..control.laws.law import Law
from ..errors import InputError
from ..network.emulation import Network
from ..running.simulation import Simulation
from ..testbed.rehearsal import Rehearsal
from .batch import in_parallel
from .methods import Condition, Methods, gather_laws, gather_methods
from .progress import Progress
from .table import DEFAULT_REHEARSAL, Table, get_median_cost
from .trials import Score, Setup, Trial, run_trial

GAINS = (1.0, 2.0, 4.0, 8.0, 16.0)  # the grid on which a law's gain is tuned for robots
FAST_GAINS = (1.0, 3.0, 10.0, 30.0, 100.0)  # for point agents, whose steps are shorter
MAX_WIDENINGS = 4  # how often a grid is extended past a best gain at its end
MAX_SEEDS = 1000
TUNING_SEEDS = (MAX_SEEDS, MAX_SEEDS + 1)  # above every seed that can be scored

FromSeed = Callable[[int], Setup]


def compare(
    experiment: Mapping[str, FromSeed] | Setup | FromSeed | str | os.PathLike[str],
    laws: Iterable[str | Law] | str | Law | None = None,
    *,
    gains: Iterable[float] | None = None,
    seeds: int | Iterable[int] = 10,
    rehearsals: Rehearsal | Iterable[Rehearsal] = DEFAULT_REHEARSAL,
    networks: Network | Iterable[Network | None] | None = None,
    out: str | os.PathLike[str] | None = None,
    jobs: int = -1,
    score: Score | None = None,
    baseline: str | None = None,
) -> Table:
    """Run each method on the same seeds under every rehearsal and network, and score each run.

        table = compare({"mine": build, "baseline": other}, score=count_deliveries, seeds=20)

    The methods are your own, or else the laws on one task. The runs are parallel, and one that
    fails stops no other. Print the result for each method's medians with their confidence
    intervals, and the paired differences from the baseline. The intervals assume no distribution,
    and need six seeds for 95%. `p` is Wilcoxon's, with no correction for testing several scores.

    The standard scores are `mean_V`, `median_V`, the `locational` cost of `Coverage`, the wheels'
    `jitter` in m/s, and `constraint_met`, the share of steps at which no agent had a `slack`. Those
    are taken from step 300 on, or over the second half of a run of under 600 steps. Over the whole
    run there are the `settling` step from which `V` stays below 2% of its peak, the `effort`, which
    is `∫ Σ ‖u_i‖² dt`, the computing time `step_ms`, and the `violations`. The last adds the steps
    with a collision, a robot outside, a saturated wheel or a contact, and one for each broken
    barrier. If `until` gives the runs different lengths, judge them by a score of your own.

    Args:
        experiment: to compare methods, a dict from each method's name to a function that builds an
            `Experiment` or a `Simulation` from a seed. Each runs as it was built, so pass the seed
            on as `seed=`, and build all of its state inside the function. To compare laws, one such
            function, one experiment, a scenario's name or the path of a script. A seed then draws
            the noise, the lost messages, and the start unless you gave one. Of a script, the first
            run is taken, with its `on_step`; a loop of your own in it is not run.
        laws: names or `Law` objects; by default the task's own law and all others that apply.
        gains: the gains to run each law with. By default, each law's best gain is searched for
            under each rehearsal and network, on two seeds that are not scored.
        seeds: a count of up to 1,000, for the seeds 0, 1 and so on; or a list of seeds below 1,000.
        rehearsals: one `Rehearsal` or several. The default is milder than the testbed's response,
            which is `Rehearsal.plausible()`.
        networks: one `Network` or several. `None` among them stands for the experiment's own.
        out: a folder in which each finished run's scores are saved, so that a later call runs only
            what is missing. That call first repeats one saved run of each method, rehearsal and
            network, and refuses the folder if the scores differ. It cannot see a change that leaves
            those runs alone, so take a new folder after you edit the task.
        jobs: the number of processes; by default one for each core.
        score: a function from a `Record` to a dict of numbers, which become columns.
        baseline: the name of the method to subtract, seed by seed; by default "baseline", if any.

    Returns:
        A list with one dict for each run, which `pandas.DataFrame` takes as it is. Each dict has
        the `method`, the `seed`, your numbers, the standard scores, the conditions, and any
        `error`. The list's `.summarize()` returns the printed statistics as dicts,
        `.to_csv(path, force=False)` writes the runs, and `.figure(score=None, against=None)` draws
        one score.
    """
    conditions = list(
        itertools.product(
            _list_given(Rehearsal() if rehearsals is None else rehearsals, "rehearsals", Rehearsal),
            _list_given(networks, "networks", Network | None),
        )
    )
    seeds = check_seeds(seeds)
    if gains is not None:
        gains = [positive(gain, "each gain") for gain in _list_given(gains, "gains")]
    if not (score is None or callable(score)):
        raise InputError(f"score must be a function of a record, not {score!r:.60}")
    if isinstance(experiment, Mapping):
        if laws is not None or gains is not None:
            raise InputError("a method runs as it was built, so `laws` and `gains` do not apply")
        methods = gather_methods(experiment, seeds, conditions)
    else:
        chosen = None if laws is None else _list_given(laws, "laws")
        methods = gather_laws(experiment, {}, chosen, conditions)
    if baseline is None and "baseline" in methods.builds:
        baseline = "baseline"
    if baseline is not None and baseline not in methods.builds:
        raise unknown_name("baseline", baseline, methods.builds)
    study = Study(methods, score, jobs, None if out is None else Path(out))
    return study.run(seeds, conditions, gains, baseline)


def check_seeds(seeds: int | Iterable[int]) -> list[int]:
    """Return the distinct seeds that a count or a list stands for."""
    if not isinstance(seeds, Iterable):
        return list(range(whole_number(seeds, "seeds", 1, MAX_SEEDS)))
    checked = [whole_number(seed, "each seed", 0, MAX_SEEDS - 1) for seed in dict.fromkeys(seeds)]
    if not checked:
        raise InputError("there are no seeds to compare")
    return checked


def _list_given(given: Any, what: str, kind: Any = object) -> list[Any]:
    """Return one item or several as a list without repeats."""
    items = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    if not items or not all(isinstance(item, kind) for item in items):
        raise InputError(f"{what} must be one or more of their kind, not {given!r:.80}")
    return [item for index, item in enumerate(items) if item not in items[:index]]


class Study:
    """Runs the trials of a comparison. With a `folder`, the trials saved there are reused."""

    def __init__(
        self, methods: Methods, score: Score | None, jobs: int, folder: Path | None
    ) -> None:
        self._methods, self._score = methods, score
        self._jobs = jobs if jobs == -1 else whole_number(jobs, "jobs", 1)
        self._progress = Progress(folder)

    def run(
        self,
        seeds: Sequence[int],
        conditions: Sequence[Condition],
        gains: Sequence[float] | None = None,
        baseline: str | None = None,
    ) -> Table:
        """Score every method. Without `gains`, each law's gain is first tuned on other seeds."""
        self._verify_progress(conditions)
        tuning: list[Trial] = []
        scored: list[Trial] = []
        for condition in conditions:
            variants: Iterable[tuple[str, float | None]]
            if self._methods.laws and gains is None:
                tuning += (tried := self._tune(condition))
                variants = [(name, find_best_gain(own)) for name, own in self._group_trials(tried)]
            else:
                grid: Sequence[float | None] = gains if gains else [None]
                variants = itertools.product(self._methods.builds, grid)
            scored += self._get_results(variants, seeds, condition, "scoring")
        return Table(scored, tuning, self._methods, baseline)

    def _verify_progress(self, conditions: Sequence[Condition]) -> None:
        """Repeat one saved trial of each method and condition, and raise if its scores differ."""
        groups = itertools.product(self._methods.builds, conditions)
        patterns = [Trial(name, None, 0, *condition) for name, condition in groups]
        saved = map(self._progress.pick_trial_to_repeat, patterns)
        self._run_trials(list(filter(None, saved)), "verifying", self._progress.require_same)

    def _tune(self, condition: Condition) -> list[Trial]:
        """Try each law on a grid of gains, and widen the grid while its best gain is at an end."""
        grid = FAST_GAINS if isinstance(self._methods.example, Simulation) else GAINS
        ratio = grid[1] / grid[0]
        untried = list(itertools.product(self._methods.builds, grid))
        tried: list[Trial] = []
        for _ in range(1 + MAX_WIDENINGS):
            tried += self._get_results(untried, TUNING_SEEDS, condition, "tuning")
            wider = {name: _extend_grid(own, ratio) for name, own in self._group_trials(tried)}
            untried = [(name, gain) for name, gain in wider.items() if gain]
        return tried

    def _group_trials(self, trials: list[Trial]) -> list[tuple[str, list[Trial]]]:
        return [(name, [t for t in trials if t.method == name]) for name in self._methods.builds]

    def _get_results(
        self,
        variants: Iterable[tuple[str, float | None]],
        seeds: Sequence[int],
        condition: Condition,
        label: str,
    ) -> list[Trial]:
        """Return the finished trial of each method and gain on each seed, running the unsaved."""
        wanted = [Trial(name, gain, seed, *condition) for name, gain in variants for seed in seeds]
        saved = [self._progress.recall(trial) for trial in wanted]
        missing = [trial for trial, known in zip(wanted, saved, strict=True) if known is None]
        fresh = iter(self._run_trials(missing, label, self._progress.save))
        return [known or next(fresh) for known in saved]

    def _run_trials(
        self, trials: list[Trial], label: str, on_result: Callable[[Trial], object]
    ) -> list[Trial]:
        calls = [(self._methods.builds[trial.method], self._score, trial) for trial in trials]
        copied = self._methods.needs_copies
        return in_parallel(run_trial, calls, label, self._jobs, on_result, on_copies=copied)


def find_best_gain(trials: list[Trial]) -> float:
    """Return the gain with the least median `mean_V`, of those with the fewest faulty runs.

    A run is faulty if it failed or had a violation.
    """

    def rank(gain: float) -> tuple[int, float]:
        own = [trial for trial in trials if trial.gain == gain]
        faults = sum(bool(trial.error or trial.scores.get("violations")) for trial in own)
        return faults, get_median_cost(own)

    return min((trial.gain for trial in trials if trial.gain), key=rank)


def _extend_grid(trials: list[Trial], ratio: float) -> float | None:
    """Return the next gain to try if the best is at an end of the grid, and otherwise `None`."""
    best, tried = find_best_gain(trials), [trial.gain for trial in trials if trial.gain]
    if all(trial.error for trial in trials):
        return None
    if best == max(tried):
        return best * ratio
    return best / ratio if best == min(tried) else None
