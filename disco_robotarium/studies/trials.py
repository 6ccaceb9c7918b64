"""One run of a comparison, and its scores."""

from collections.abc import Callable, Mapping
from contextlib import nullcontext
from dataclasses import asdict, dataclass, field, replace
from numbers import Real
from typing import Any

import numpy as np

from ..control.constraints import DROPPED_OUT
from ..control.laws.law import Law
from ..control.state import TeamState
from ..control.step import Step
from ..controller import Controller
from ..current_run import get_run
from ..errors import InputError
from ..network.emulation import Network
from ..results import metrics
from ..results.record import Record
from ..running.experiment import Experiment
from ..running.simulation import Simulation
from ..tasks.coverage.cost import Coverage
from ..testbed.arena import points_ahead
from ..testbed.rehearsal import Rehearsal
from ..testbed.simulator import seed_global_generators
from ..testbed.unicycle import LOOK_AHEAD
from .batch import run_quietly

SAMPLE_STRIDE = 10  # the cost at the true poses is evaluated once in this many steps

STANDARD_SCORES = {  # each one's heading, and its format in a table
    "mean_V": ("mean V", ".1e"),
    "locational": ("locational cost", ".4f"),
    "settling": ("settling step", ".0f"),
    "effort": ("effort (m²/s)", ".2f"),
    "jitter": ("wheel jitter (m/s)", ".3f"),
    "violations": ("violations", ".0f"),
    "step_ms": ("step time (ms)", ".2f"),
    "median_V": ("median V", ".1e"),
    "constraint_met": ("paper's constraint met", ".2f"),
}

Setup = Experiment | Simulation
Score = Callable[[Record], Mapping[str, float]]


@dataclass(frozen=True)
class Trial:
    """One run of a comparison: its settings and, once it has run, its `scores` or its `error`."""

    method: str
    gain: float | None  # the law's gain; `None` for a method that runs as it was built
    seed: int
    rehearsal: Rehearsal
    network: Network | None  # replaces the run's own network, unless it is `None`
    scores: dict[str, float] = field(default_factory=dict)
    error: str = ""

    def describe_condition(self) -> dict[str, Any]:
        """Return the rehearsal and the network, as columns of a table."""
        links = self.network or Network()
        return asdict(self.rehearsal) | {
            "network": self.network is not None,
            "range": links.range,
            "message_delay": links.delay,
            "loss": links.loss,
        }


# A function that builds a trial's run. It also returns the law that is to replace the run's own, or
# `None` if the run has the right law already.
Build = Callable[[Trial], tuple[Setup, Law | None]]


class BadScoreError(InputError):
    """The user's `score` returned something unusable. Every run would, so this ends the study."""


def run_trial(build: Build, score: Score | None, trial: Trial) -> Trial:
    """Run the trial, and return it with its scores or its error, so that the others go on."""
    try:
        with seed_global_generators(trial.seed):  # rps's helpers draw their starts from those
            setup, law = build(trial)
            network = trial.network and replace(trial.network, seed=trial.network.seed + trial.seed)
            change: Any = nullcontext()
            if setup.controller and (law or network):
                change = setup.controller.changed(law, trial.gain or 1.0, network)
            with change:
                record, standard = _run_and_score(setup, trial.rehearsal)
                trial = replace(trial, scores=standard)  # these stay even if `score` fails
                own = _check_scores(score(record), trial) if score else {}
    except BadScoreError:
        raise
    except Exception as error:
        return replace(trial, error=f"{type(error).__name__}: {error}")
    return replace(trial, scores=own | standard)


def _run_and_score(setup: Setup, rehearsal: Rehearsal) -> tuple[Record, dict[str, float]]:
    """Return the run's record, and its standard scores."""
    controllers: set[Controller | None] = set()

    def note_controller(step: Step) -> None:
        """Find the pilot inside a user's policy, if any. The standard scores need its costs."""
        controllers.add(run.find_controller(step) if (run := get_run()) else None)

    record = run_quietly(setup, rehearsal, on_step=note_controller)
    controller = controllers.pop() if len(controllers) == 1 else None
    return record, _compute_standard_scores(record, controller)


def _check_scores(scores: Any, trial: Trial) -> dict[str, float]:
    """Return the user's scores as floats, or raise `BadScoreError`."""
    if not isinstance(scores, Mapping):
        raise BadScoreError(f"score must return a dict of numbers, not {scores!r:.60}")
    taken = {"method", "law", "gain", "seed", "error", *STANDARD_SCORES}
    for name, value in scores.items():
        if not isinstance(name, str) or name in taken or name in trial.describe_condition():
            raise BadScoreError(
                f"score returned the name {name!r}, but a name must be text that is not a column "
                "of the table already; choose another"
            )
        if not isinstance(value, Real | np.bool_):
            raise BadScoreError(f"the score {name!r} must be one number, not {value!r:.60}")
    return {name: float(value) for name, value in scores.items()}


def _compute_standard_scores(record: Record, controller: Controller | None) -> dict[str, float]:
    """Return the standard scores that apply to this run.

    `controller` is the one that took all the steps, or `None` if no single one did. Costs and
    jitter are taken from step 300 on, or from the middle if that comes sooner.
    """
    first = min(299, len(record) // 2)
    scores = {
        "effort": metrics.measure_effort(record),
        "step_ms": 1000 * float(record["compute_s"].mean()),
    }
    broken = sum(outcome.broken for outcome in metrics.barrier_outcomes(record))
    if record.info["barriers"]:
        scores["violations"] = broken
    if "poses" in record:
        scores["jitter"] = metrics.wheel_jitter(record, slice(first, None))
        scores["violations"] = metrics.safety(record).violations + broken
    if controller.costs if controller else record.has_cost:
        scores |= _score_cost(record, controller, first)
    return scores


def _score_cost(record: Record, controller: Controller | None, first: int) -> dict[str, float]:
    """Return the standard scores that are about `V`. `first` is the first scored step, from 0."""
    values = record.total_cost[first:]
    scores = {
        # All laws get the same test: every agent met the constraint as the paper prints it.
        "constraint_met": float((record["slack"][first:] == 0).all(axis=1).mean()),
        "settling": metrics.settling_step(record),
    }
    has_one_task = not record.info["phases"] and not (record["marks"] & int(DROPPED_OUT)).any()
    if controller and "poses" in record and has_one_task:
        # The recorded `V` is of the noisy measured poses, so evaluate it again at the true ones.
        sampled = slice(first, None, SAMPLE_STRIDE)
        points = points_ahead(record["poses"][sampled], LOOK_AHEAD)
        points = np.concatenate([points, record["x"][sampled, :, 2:]], axis=2)
        truth = list(zip(points, record["t"][sampled].tolist(), strict=True))
        costs, team = [cost for cost in controller.costs if cost.is_goal], controller.team
        states = [TeamState.at_rest(team, x, t) for x, t in truth]
        values = np.array([sum(c.evaluate(each).value.sum() for c in costs) for each in states])
        for cost in costs:
            if isinstance(cost, Coverage):
                scores["locational"] = float(np.mean([cost.locational_cost(*at) for at in truth]))
    return {"mean_V": float(values.mean()), "median_V": float(np.median(values))} | scores
