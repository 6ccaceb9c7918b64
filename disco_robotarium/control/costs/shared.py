"""A cost that a group of agents shares: the paper's SE-TVCF."""

from collections.abc import Callable, Iterable
from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar

import numpy as np

from ...arrays import Array
from ..functions.group_function import SharedFunction, Weights
from ..team import Team
from .cost import Cost, Slopes, Terms


@dataclass(eq=False)
class SharedCost(Cost):
    """`V(x, t) >= 0`, which the group drives to zero.

    Member `i` gets the row `∇_i V · ẋ_i + w_i (∂V/∂t + α(V)) <= 0`, and the rows add up to
    `dV/dt <= -α(V)`. An agent may be in several groups, and then has a row for each.

    Args:
        function: `V(x, t)`, where `x[k]` is the state of `agents[k]`. `x` is a 2-D array, or a
            list if the states differ in length.
        agents: the members' numbers.
        weights: the `w_i`, or a function `(x, t)` that returns them; not negative, and summing
            to one. Equal by default.
        gradient: `(x, t)` to one row `∇_i V` per member. Numerical by default.
        time_partial: `(x, t)` to `∂V/∂t`. Numerical by default.
        batch: `function` takes many states at once, along a further first axis, and returns one
            value for each. Numerical derivatives are then several times quicker.
    """

    function: Callable[[Any, float], Any]
    agents: Iterable[int]
    _: KW_ONLY
    weights: Weights = None
    gradient: Callable[[Any, float], Any] | None = None
    time_partial: Callable[[Any, float], Any] | None = None
    batch: bool = False

    label: ClassVar[str] = "shared cost"
    is_private: ClassVar[bool] = False

    def __post_init__(self) -> None:
        super().__post_init__()
        self._shared = SharedFunction("the cost", self.agents, self.weights, self)

    def check(self, team: Team) -> None:
        self._shared.check(team)

    def check_derivatives(self, x: Array, t: float, team: Team) -> None:
        self._shared.check_derivatives(x, t, team)

    def evaluate(self, x: Array, t: float, team: Team) -> Terms:
        value, gradient, time_partial = self._shared.evaluate(x, t, team)
        weights = self._shared.weights(x, t, team)
        return Terms(
            shares=weights,
            agents=self._shared.members,
            value=weights * value,
            gradient=gradient,
            own_gradient=weights[:, None] * gradient,
            time_partial=weights * time_partial,
            decay=weights * self.decay(value),
        )

    def slopes(self, terms: Terms, x: Array, t: float, team: Team) -> Slopes:
        assert terms.shares is not None
        value, gradient = self._shared.slope(x, t, team)
        own_gradient = terms.shares[:, None] * gradient
        return Slopes(value=terms.shares * value, gradient=gradient, own_gradient=own_gradient)

    def value_rate(self, terms: Terms, x: Array, t: float, team: Team, v: Array) -> Array:
        assert terms.shares is not None
        by_motion = np.vdot(terms.gradient, v[terms.agents])
        return terms.time_partial + terms.shares * by_motion

    def largest_group(self, team: Team) -> int:
        return len(self._shared.members)
