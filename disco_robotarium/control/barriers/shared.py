"""A barrier that a group of agents shares: the paper's SE-CBF."""

from collections.abc import Callable, Iterable
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from ...arguments import whole_number
from ...arrays import Array, row_dot
from ...shapes import Shape, ZeroLine
from ..functions.group_function import SharedFunction, Weights
from ..team import Team
from .barrier import Barrier, SafetyRows
from .degree import check_degree
from .second_order import bends


@dataclass(eq=False)
class SharedBarrier(Barrier):
    """`h(x, t) >= 0` for a group.

    Member `i` gets the row `∇_i h · ẋ_i >= -w_i (∂h/∂t + γ(h))`. The arguments are those of
    `SharedCost`, and the `degree` of a `PrivateBarrier`.
    """

    function: Callable[[Any, float], Any]
    agents: Iterable[int]
    _: KW_ONLY
    weights: Weights = None
    gradient: Callable[[Any, float], Any] | None = None
    time_partial: Callable[[Any, float], Any] | None = None
    degree: int = 1
    batch: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        whole_number(self.degree, "degree", 1, 2)
        self._shared = SharedFunction("the barrier", self.agents, self.weights, self)

    @property
    def name(self) -> str:
        return self._shared.function.own_name

    def check(self, team: Team) -> None:
        self._shared.check(team)
        check_degree(self._shared, self.degree, team)

    def check_derivatives(self, x: Array, t: float, team: Team) -> None:
        self._shared.check_derivatives(x, t, team)

    def shapes(self, team: Team) -> list[Shape]:
        if team.dims[self._shared.members].tolist() != [2] or team.has_positions:
            return []  # a function of several agents has no one line in the plane
        return [ZeroLine(self.name, self._shared.at_a_point(team))]

    def rows(self, x: Array, t: float, team: Team) -> SafetyRows:
        if self.degree == 2:
            found, weights = bends(self._shared, x, t, team), self._shared.weights(x, t, team)
            b = weights * found.bound(self.allowance)
            return SafetyRows(
                self._shared.members,
                -found.lever,
                b,
                label="shared barrier",
                h=np.array(found.h),
                is_on_inputs=True,
            )
        h, gradient, time_partial = self._shared.evaluate(x, t, team)
        return SafetyRows(
            owner=self._shared.members,
            a=-gradient,
            b=-self._shared.weights(x, t, team) * (time_partial + self.allowance(h)),
            label="shared barrier",
            h=np.array(h),
            flat=h <= 0 and not gradient.any(),
        )

    def moving_rows(self, x: Array, t: float, team: Team, v: Array) -> SafetyRows:
        """Members that were raising `h` go on doing so, for those that were lowering it.

        Only the part that cancels is moved between the rows, so their sum stays what it was.
        """
        rows = self.rows(x, t, team)
        if rows.is_on_inputs:
            return rows
        raising = -row_dot(rows.a, v[rows.owner])
        given, taken = np.maximum(raising, 0), np.maximum(-raising, 0)
        if (shared := min(given.sum(), taken.sum())) > 0:
            rows.b = rows.b + shared * (given / given.sum() - taken / taken.sum())
        return rows
