"""Laws against each other, each with the same search for its gain."""

from collections.abc import Iterable, Sequence
from pathlib import Path

from ..arguments import whole_number
from ..errors import InputError
from ..network.emulation import Network
from ..running.simulation import Simulation
from ..tasks.laws import LAWS, find_law
from ..testbed.rehearsal import Rehearsal
from .batch import in_parallel
from .comparison import Comparison, median_tracking
from .progress import Progress
from .trials import Build, Trial, attempt

GAINS = (1.0, 2.0, 4.0, 8.0, 16.0)
FAST_GAINS = (1.0, 3.0, 10.0, 30.0, 100.0)  # for point agents, whose steps are shorter
WIDENINGS = 4  # how often a grid is extended past a best gain at its end
MAX_SEEDS = 1000
TUNING_SEEDS = (MAX_SEEDS, MAX_SEEDS + 1)  # scoring counts up from 0, and never gets here


DEFAULT_REHEARSAL = Rehearsal(delay=3, noise=0.001)

Condition = tuple[Rehearsal, Network | None]


class Study:
    """It refuses bad input at once, rather than as a hundred failed runs.

    With a `folder`, finished runs are noted there, and are not run again.
    """

    def __init__(
        self,
        build: Build,
        laws: Sequence[str] | None,
        seeds: int | Iterable[int],
        conditions: Sequence[Condition],
        jobs: int = -1,
        folder: Path | None = None,
    ) -> None:
        if not isinstance(seeds, Iterable):
            seeds = range(whole_number(seeds, "seeds", 1, MAX_SEEDS))
        self._seeds = [
            whole_number(seed, "each seed", 0, MAX_SEEDS - 1) for seed in dict.fromkeys(seeds)
        ]
        self._build, self._jobs = build, jobs if jobs == -1 else whole_number(jobs, "jobs", 1)
        self._example = example = build("tracking", 1.0, 0)
        if not (costs := example.controller.costs):
            raise InputError(f"{example.name} has no cost, so every law would do the same")
        self._is_coverage = all(cost.label == "coverage" for cost in costs)
        for rehearsal, _ in conditions if isinstance(example, Simulation) else ():
            example.check_rehearsal(rehearsal)  # type: ignore[union-attr]
        network = next(filter(None, (each for _, each in conditions)), example.controller.network)

        def fault(law: str) -> InputError | None:
            try:
                example.controller.under(find_law(law), 1.0, network)
            except InputError as error:
                return error
            return None

        self._laws = list(
            dict.fromkeys([law for law in LAWS if not fault(law)] if laws is None else laws)
        )
        if not (self._laws and self._seeds):
            raise InputError(f"there are no {'seeds' if self._laws else 'laws'} to compare")
        for error in filter(None, map(fault, self._laws)):
            raise error
        self._progress = Progress(folder, example)

    def run(
        self,
        rehearsal: Rehearsal,
        network: Network | None = None,
        gains: Sequence[float] | None = None,
    ) -> Comparison:
        """Without `gains`, each law's is tuned on two seeds of its own, and then scored on
        others."""

        def trials(
            settings: Iterable[tuple[str, float]], seeds: Sequence[int], label: str
        ) -> list[Trial]:
            wanted = [
                Trial(*each, seed, rehearsal=rehearsal, network=network)
                for each in settings
                for seed in seeds
            ]
            missing = [k for k, trial in enumerate(wanted) if not self._progress.recall(trial)]
            calls = [(self._build, wanted[k]) for k in missing]
            for k, trial in zip(
                missing,
                in_parallel(attempt, calls, label, self._jobs, self._progress.keep),
                strict=True,
            ):
                wanted[k] = trial
            return wanted

        laws, example = self._laws, self._example
        grid = gains or (FAST_GAINS if isinstance(example, Simulation) else GAINS)
        tuning: list[Trial] = []
        chosen = untried = [(law, gain) for law in laws for gain in grid]
        for _ in range(0 if gains else 1 + WIDENINGS):
            tuning += trials(untried, TUNING_SEEDS, "tuning")
            by_law = {law: [trial for trial in tuning if trial.law == law] for law in laws}
            untried = [
                (law, gain) for law in laws if (gain := wider_gain(by_law[law], grid[1] / grid[0]))
            ]
            chosen = [(law, best_gain(by_law[law])) for law in laws]
        scored, unit = trials(chosen, self._seeds, "scoring"), example.info()["cost_unit"]
        return Comparison(example.name, rehearsal, tuning, scored, unit, self._is_coverage, network)


def wider_gain(trials: list[Trial], ratio: float) -> float | None:
    """The next gain past the best, if that is at an end of those tried."""
    best, tried = best_gain(trials), [trial.gain for trial in trials]
    if all(trial.error for trial in trials):
        return None
    return best * ratio if best == max(tried) else best / ratio if best == min(tried) else None


def best_gain(trials: list[Trial]) -> float:
    """The gain that tracks best, among those with the fewest failed or unsafe runs."""

    def rank(gain: float) -> tuple[int, float]:
        mine = [trial for trial in trials if trial.gain == gain]
        faults = sum(bool(trial.error or trial.scores.get("violations")) for trial in mine)
        return faults, median_tracking(mine)

    return min((trial.gain for trial in trials), key=rank)
