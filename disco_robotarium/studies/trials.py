"""One run of a comparison, and its scores."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from ..control.constraints import DROPPED_OUT, Mark
from ..control.state import TeamState
from ..controller import Controller
from ..network.emulation import Network
from ..results import metrics
from ..results.record import Record
from ..running.experiment import Experiment
from ..running.simulation import Simulation
from ..tasks.coverage.cost import Coverage
from ..testbed.arena import points_ahead
from ..testbed.rehearsal import Rehearsal
from ..testbed.unicycle import LOOK_AHEAD
from .batch import run_quietly

SAMPLE_STRIDE = 10

# Builds the run for a law, its gain and a seed.
Build = Callable[[str, float, int], Experiment | Simulation]


@dataclass
class Trial:
    law: str
    gain: float
    seed: int
    scores: dict[str, float] = field(default_factory=dict)
    error: str = ""
    rehearsal: Rehearsal = field(default_factory=Rehearsal)
    network: Network | None = None  # in place of the run's own


def attempt(build: Build, trial: Trial) -> Trial:
    """Fill in the trial's scores, or its error."""
    try:
        setup = build(trial.law, trial.gain, trial.seed)
        if trial.network:
            setup = setup.on(replace(trial.network, seed=trial.network.seed + trial.seed))
        trial.scores = _scores(setup.controller, run_quietly(setup, trial.rehearsal))
    except Exception as error:  # one bad run must not cost the others
        trial.error = f"{type(error).__name__}: {error}"
    return trial


def _scores(controller: Controller, record: Record) -> dict[str, float]:
    """Costs and jitter are taken from step 300 on, or over the second half of a short run."""
    first = min(299, len(record) // 2)
    values = record.total_cost[first:]
    scores = {
        # One definition for all laws: every agent met the constraint that the paper prints.
        "certified": float((record["slack"][first:] == 0).all(axis=1).mean()),
        "settling": metrics.settling_step(record),
        "effort": metrics.control_effort(record),
        "step_ms": 1000 * float(record["compute_s"].mean()),
    }
    broken = sum(outcome.broken for outcome in metrics.barrier_outcomes(record))
    if record.info["barriers"]:
        scores["violations"] = broken
    has_one_task = not record.info["phases"] and not (record["marks"] & int(DROPPED_OUT)).any()
    if "poses" in record and has_one_task:
        # The recorded V is what the robots measured. Score where they really were.
        sampled = slice(first, None, SAMPLE_STRIDE)
        points = points_ahead(record["poses"][sampled], LOOK_AHEAD)
        points = np.concatenate([points, record["x"][sampled, :, 2:]], axis=2)
        truth = list(zip(points, record["t"][sampled].tolist(), strict=True))
        costs, team = [cost for cost in controller.costs if cost.is_goal], controller.team
        outside = np.setdiff1d(team.everyone, team.controlled)
        states = [TeamState.at_rest(team, x, t).stopping(outside, Mark(0)) for x, t in truth]
        values = np.array([sum(c.evaluate(each).value.sum() for c in costs) for each in states])
        for cost in costs:
            if isinstance(cost, Coverage):
                scores["locational"] = float(np.mean([cost.locational_cost(*at) for at in truth]))
    if "poses" in record:
        scores["jitter"] = metrics.wheel_jitter(record, slice(first, None))
        scores["violations"] = metrics.safety(record).violations + broken
    return {"tracking": float(values.mean()), "median": float(np.median(values))} | scores
