"""Laws against each other, each with the same search for its gain."""

from collections.abc import Sequence

from ..arguments import whole_number
from ..errors import InputError
from ..running.simulation import Simulation
from ..tasks.coverage.laws import CoverageLaw
from ..tasks.laws import LAWS, find_law
from ..testbed.rehearsal import Rehearsal
from .batch import in_parallel
from .comparison import Comparison, median_tracking
from .trials import Build, Trial, attempt

GAINS = (1.0, 2.0, 4.0, 8.0, 16.0)
FAST_GAINS = (1.0, 3.0, 10.0, 30.0, 100.0)  # for point agents, whose steps are shorter
WIDENINGS = 4  # how often a grid is extended past a best gain at its end
MAX_SEEDS = 1000
TUNING_SEEDS = (MAX_SEEDS, MAX_SEEDS + 1)  # scoring counts up from 0, and never gets here


def compare(
    build: Build,
    laws: Sequence[str] | None,
    seeds: int,
    rehearsal: Rehearsal,
    jobs: int = -1,
) -> Comparison:
    """Tune each law's gain on two seeds of its own, then score it on `seeds` others."""
    whole_number(seeds, "seeds", 1, MAX_SEEDS)
    if jobs != -1:
        whole_number(jobs, "jobs", 1)
    example = build("smooth", 1.0, 0)
    costs = example.controller.costs
    if not costs:
        raise InputError(f"{example.name} has no cost, so every law would do the same")
    if isinstance(example, Simulation):
        example.check_rehearsal(rehearsal)
    is_coverage = all(cost.label == "coverage" for cost in costs)
    if laws is None:
        laws = [
            name for name, law in LAWS.items() if is_coverage or not isinstance(law, CoverageLaw)
        ]
    if not (laws := list(dict.fromkeys(laws))):
        raise InputError("there are no laws to compare")
    for law in laws:  # refuse bad input now, rather than as a hundred failed runs
        find_law(law).check(costs)

    def run_all(trials: list[Trial], label: str) -> list[Trial]:
        return in_parallel(attempt, [(build, trial, rehearsal) for trial in trials], label, jobs)

    grid = FAST_GAINS if isinstance(example, Simulation) else GAINS
    tuning: list[Trial] = []
    untried = [(law, gain) for law in laws for gain in grid]
    for _ in range(1 + WIDENINGS):
        tuning += run_all(
            [Trial(*each, seed) for each in untried for seed in TUNING_SEEDS], "tuning"
        )
        by_law = {law: [trial for trial in tuning if trial.law == law] for law in laws}
        untried = [
            (law, gain) for law in laws if (gain := wider_gain(by_law[law], grid[1] / grid[0]))
        ]
        if not untried:
            break
    best = {law: best_gain(by_law[law]) for law in laws}
    scored = run_all(
        [Trial(law, best[law], seed) for law in laws for seed in range(seeds)], "scoring"
    )
    return Comparison(
        example.name, rehearsal, tuning, scored, example.info()["cost_unit"], is_coverage
    )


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
