"""States of a robot that no camera sees, such as a battery's charge."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..arguments import finite_array
from ..arrays import Array
from ..control.constraints import Constraints
from ..control.estimate import Estimate, Estimator, Shown
from ..control.functions.user_function import UserFunction
from ..control.memory import LONGEST_GAP
from ..control.step import Step
from ..control.team import Dynamics
from ..errors import InputError
from ..reprs import call_repr
from ..shapes import Segments
from .arena import MAX_STEPS, TIME_STEP

# The bar that shows a robot's first internal state: its left end and its full length, in m.
GAUGE_START, GAUGE_LENGTH = np.array([-0.09, -0.13]), np.array([0.18, 0.0])


class InternalState:
    """Further states of each robot, which a `Pilot` integrates by Euler steps.

    Costs, barriers and the record then have `x_i = [px, py, *internal]`, and the constraints allow
    for the states' rates. A bar under each robot shows its first internal state.

    Args:
        initial: the states at the start, (N, k), or (N,) for one state each.
        rate: a function `(i, x_i, t)` that returns the time derivatives (k,) of robot `i`'s
            internal states. `t` is the run's time, also within `Phases`.
    """

    def __init__(self, initial: ArrayLike, rate: Callable[[int, Array, float], ArrayLike]) -> None:
        values = finite_array(initial, "the initial internal states")
        if values.ndim not in (1, 2) or not values.size:
            raise InputError(
                f"the initial internal states must have shape (N, k), not {values.shape}"
            )
        self.initial = values.reshape(len(values), -1)
        self._rate = UserFunction(rate, "the internal states' rate")

    def __repr__(self) -> str:
        return call_repr(self, self.initial, self._rate.function)

    def rate(self, robot: int, x: Array, t: float) -> Array:
        """Return the time derivatives (k,) of one robot's internal states, at its state `x`."""
        result, count = self._rate.raw(robot, x.copy(), t), self.initial.shape[1]
        return self._rate.checked(
            [result] if count == 1 and np.isscalar(result) else result, (count,)
        )

    def drifts(self, robots: int) -> list[Callable[[Array, float], Array]]:
        """Return each robot's drift `f(x, t)`, which is zero for its position."""
        if len(self.initial) != robots:
            raise InputError(
                f"there are {len(self.initial)} rows of initial internal states for {robots} robots"
            )
        return [partial(self._drift, robot) for robot in range(robots)]

    def _drift(self, robot: int, x: Array, t: float) -> Array:
        return np.concatenate([np.zeros(2), self.rate(robot, x, t)])


class Integral(NamedTuple):
    """What `Integrator` keeps: the last step's time in s, its states and their rates."""

    t: float
    x: Array  # (N, 2 + k)
    rates: Array  # (N, k)


class Integrator(Estimator[Integral]):
    """Appends the internal states to the positions, both the present and the predicted ones."""

    def __init__(self, internal: InternalState) -> None:
        self._internal = internal

    def apply(self, estimate: Estimate, last: Integral | None) -> tuple[Estimate, Integral]:
        state, lead = estimate.state, estimate.lead
        numbers = state.team.numbers.tolist()
        with estimate.read_signals():
            if last is None or state.t < last.t:
                values = self._internal.initial[numbers]
            else:
                values = self._integrate(last, state.t, numbers)
            x = np.hstack([state.x, values])
            rates = acting = self._find_rates(x, state.t, numbers)
            ahead = np.hstack([estimate.x_ahead, values + lead * rates])
            if lead:  # correct the prediction by the trapezoidal rule
                acting = self._find_rates(ahead, state.t + lead, numbers)
                ahead[:, 2:] += lead * (acting - rates) / 2
        x_measured = np.hstack([estimate.x_measured, values])
        estimate = estimate._replace(x_ahead=ahead, x_measured=x_measured)
        dynamics = WithInternal(state.dynamics, acting)
        return estimate.with_state(x=x, dynamics=dynamics), Integral(state.t, x, rates)

    def _integrate(self, last: Integral, t: float, numbers: list[int]) -> Array:
        """Return the internal states (N, k) at time `t`, by one Euler step from the last.

        A long pause is split into steps of the usual length, in which the robots stand still.
        """
        elapsed, x, rates = t - last.t, last.x.copy(), last.rates
        steps = min(math.ceil(elapsed / TIME_STEP), MAX_STEPS) if elapsed > LONGEST_GAP else 1
        for k in range(steps):
            rates = self._find_rates(x, last.t + k * elapsed / steps, numbers) if k else rates
            x[:, 2:] += elapsed / steps * rates
        return x[:, 2:]

    def _find_rates(self, x: Array, t: float, numbers: list[int]) -> Array:
        """Return the internal states' rates (N, k). They are zero for a robot without a pose."""
        rates = np.zeros((len(x), x.shape[1] - 2))
        for row in np.flatnonzero(np.isfinite(x).all(axis=1)).tolist():
            rates[row] = self._internal.rate(numbers[row], x[row], t)
        return rates

    def list_shown(self) -> list[Shown]:
        full = max(float(np.abs(self._internal.initial[:, 0]).max()), 1.0)

        def gauges(step: Step) -> Array:
            start, level = step.x[:, :2] + GAUGE_START, np.clip(step.x[:, 2:3] / full, -1, 1.5)
            return np.stack([start, start + level * GAUGE_LENGTH], axis=1)

        def states(step: Step) -> Array:
            return step.x[:, 2:].squeeze(axis=1) if step.x.shape[1] == 3 else step.x[:, 2:]

        return [
            Shown("internal", states),
            Shown("internal_gauges", gauges, Segments("internal_gauges", look="gauge")),
        ]


class WithInternal(Dynamics):
    """The dynamics of a vehicle's points, `ṗ = u`, with internal states of these `rates` (N, k)."""

    def __init__(self, vehicle: Dynamics, rates: Array) -> None:
        count, dim = len(rates), 2 + rates.shape[1]
        g = np.broadcast_to(np.eye(dim)[:, :2], (count, dim, 2))
        super().__init__(np.hstack([np.zeros((count, 2)), rates]), g)
        self._vehicle = vehicle

    @property
    def vehicle(self) -> Dynamics:
        return self._vehicle

    def headings(self) -> Array:
        return self._vehicle.headings()

    def input_constraints(self, t: float, top_speed: Array) -> list[Constraints]:
        return self._vehicle.input_constraints(t, top_speed)

    def commands(self, u: Array) -> Array:
        return self._vehicle.commands(u)

    def input_for(self, velocity: Array, roots: Array | None = None) -> Array:
        return velocity[:, :2].copy()
