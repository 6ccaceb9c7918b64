"""A controller's one memory, and the rule for whether a step continues the last.

- A step *repeats* the last if it has the same time and states. It is taken again, from the memory
  that the last one began with. If a `Pilot` got no time, the estimators see a new measurement.
- It *continues* the last if it is up to 0.5 s later, for each agent whose state has not jumped.
- Any other step starts from rest. Only the estimators and the phases then keep their memory.
"""

from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array
from .constraints import Mark
from .estimate import Estimate, Estimator, Measurement
from .problem import Task
from .state import FIRST_PERIOD, TIME_ROUNDING, TeamState

LONGEST_GAP = 0.5  # s; after that long without a command, the testbed's robots have stopped
# A state has jumped if an entry moves by this much more than twice what its velocity explains.
LARGEST_JUMP = 0.1


class Memory(NamedTuple):
    """All that one step leaves to the next. A step never changes it, but returns a new one."""

    recalled: TeamState  # the state from `recall`: as measured, before any estimator
    estimate: Estimate  # after the estimators
    task: Task
    velocity: Array  # (N, n) from the inputs that the QPs chose, which may not be the nominal ones
    estimators: tuple[Any, ...] = ()  # what each `Estimator` keeps, in their order
    phases: tuple[Task, ...] = ()  # the tasks of the phases that have begun
    law: Any = None  # what `Law.update` returned
    filters: tuple[Any, ...] = ()  # what each `Filter` keeps, in their order
    network: Any = None  # on a network, what each agent knows; `law` and `filters` are then empty
    before: "Memory | None" = None  # what the step began with, for a step that repeats it

    @classmethod
    def at_rest(cls, state: TeamState) -> "Memory":
        """Return the memory before the first step: the team has rested since `t = -inf`."""
        state = state.replace(t=-np.inf)
        measurement = Measurement(state.t, state.x, state.dynamics, {})
        return cls(state, _begin_estimate(measurement, state, False), Task(), state.velocity)

    @property
    def is_blank(self) -> bool:
        """Whether no step has been taken yet."""
        return self.recalled.t == -np.inf

    def count_time(self, x: Array, period: float) -> float:
        """Return the time of a step that was given none: a `period` later, if anything moved."""
        if self.is_blank:
            return 0.0
        return self.recalled.t + (0.0 if _are_same(x, self.recalled.x) else period)

    def remember_inputs(self, u: Array) -> "Memory":
        """Return a copy whose `velocity` comes from the inputs (N, m) that the step has chosen."""
        return self._replace(velocity=self.estimate.state.dynamics.velocity(u).copy())

    def rewind(self) -> "Memory":
        """Return a copy from which this step's QPs can be built again.

        It has this step's estimate and task, but the law, the filters and the network as they
        were before the step.
        """
        before = self.before or self
        return self._replace(law=before.law, filters=before.filters, network=before.network)


def recall(measurement: Measurement, at_rest: TeamState, last: Memory) -> tuple[Estimate, Memory]:
    """Return the measurement as a first estimate, and the memory that the step goes on from."""
    state = at_rest.replace(t=measurement.t, x=measurement.x, dynamics=measurement.dynamics)
    period = state.t - last.recalled.t
    if last.before and period == 0 and _are_same(state.x, last.recalled.x):
        state = last.recalled.replace(dynamics=state.dynamics, active=state.active)
        if measurement.is_timed:
            return _begin_estimate(measurement, state, last.estimate.follows), last.before
        # Without a clock, poses that have not changed are still a new measurement.
        return _begin_estimate(measurement, state, True), last.rewind()
    if 0 < period <= LONGEST_GAP + TIME_ROUNDING:
        age = last.estimate.state.age + 1
        state = state.replace(period=period, velocity=last.velocity, age=age)
        return _begin_estimate(measurement, state, True), last
    return _begin_estimate(measurement, state, False), last._replace(network=None)


def _begin_estimate(measurement: Measurement, state: TeamState, follows: bool) -> Estimate:
    marks = np.zeros(state.team.size, np.uint8)
    estimate = Estimate(measurement, state, state.x, marks, follows, state.x)
    retired = list(measurement.retired)
    return estimate.stop(retired, Mark.RETIRED) if retired else estimate


def _are_same(x: Array, other: Array) -> bool:
    return x.tobytes() == other.tobytes()  # unlike `==`, this also holds for NaN


class RestartAfterJumps(Estimator[Array]):
    """Starts an agent from rest if its state has jumped. Its memory is the last states (N, n)."""

    def apply(self, estimate: Estimate, last: Array | None) -> tuple[Estimate, Array]:
        state = estimate.state
        if last is None or not estimate.follows:
            return estimate, state.x
        moved = state.x - last
        if np.abs(moved).max() <= LARGEST_JUMP:
            return estimate, state.x
        explained = LARGEST_JUMP + 2 * state.period * np.abs(state.velocity)
        goes_on = (np.abs(moved) <= explained).all(axis=1) & np.isfinite(moved).all()
        restarted = estimate.with_state(
            velocity=np.where(goes_on[:, None], state.velocity, 0.0),
            age=state.age * goes_on,
            period=state.period if goes_on.any() else FIRST_PERIOD,
        )
        return restarted, state.x
