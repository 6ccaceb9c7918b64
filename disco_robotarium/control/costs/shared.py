"""A cost that a group of agents shares: the paper's SE-TVCF."""

import copy
from collections.abc import Callable, Iterable
from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar, cast

from ...arrays import Array
from ..evaluation import Evaluation
from ..functions.batching import Batching
from ..functions.group_function import SharedFunction, Weights
from ..requirement import Needs
from ..state import TeamState
from ..team import Part, Team
from .cost import Cost


@dataclass(kw_only=True, eq=False)
class SharedEvaluation(Evaluation):
    bias: Array  # of a forward difference, for gradients at nearby states


@dataclass(eq=False, repr=False)
class SharedCost(Cost):
    """`V(x, t) >= 0`, which the group drives to zero.

    Member `i` gets the constraint `∇_i V · ẋ_i + w_i (∂V/∂t + α(V)) <= 0`, and these add up to
    `dV/dt <= -α(V)`. An agent may be in several groups, and then has a constraint for each.

    `alpha` and the other settings are those of every `Cost`.

    Args:
        function: `V(x, t)`, where `x[k]` is the state of `agents[k]`. `x` is a 2-D array, or a
            list if the states differ in length.
        agents: the members' numbers.
        weights: the `w_i`, or a function `(x, t)` that returns them; not negative, and summing
            to one. Equal by default.
        gradient: `(x, t)` to one row `∇_i V` per member. Numerical by default.
        time_partial: `(x, t)` to `∂V/∂t`. Numerical by default.
        batch: `function` takes many states at once, along a further first axis, and returns one
            value for each. Numerical derivatives are then several times quicker. Without it, a
            function that happens to broadcast also gets batches, each checked by a plain call.
    """

    function: Callable[[Any, float], Any]
    agents: Iterable[int]
    _: KW_ONLY
    weights: Weights = None
    gradient: Callable[[Any, float], Any] | None = None
    time_partial: Callable[[Any, float], Any] | None = None
    batch: bool = False

    label: ClassVar[str] = "shared cost"
    shared: ClassVar[bool] = True

    def __post_init__(self) -> None:
        super().__post_init__()
        batching = Batching(self.batch, may_try=True)
        self._function = SharedFunction("the cost", self.agents, self.weights, self, batching)

    def check(self, team: Team) -> None:
        self._function.check(team)

    def check_derivatives(self, state: TeamState) -> None:
        self._function.check_derivatives(state.x, state.t, state.team)

    def needs(self, team: Team, agent: int) -> Needs | None:
        return Needs(self._function.members) if agent in self._function.members else None

    def for_part(self, part: Part) -> "SharedCost | None":
        if (rows := part.find_rows(self._function.members)) is None:
            return None
        own = copy.copy(self)
        own._function = self._function.on_rows(rows)
        return own

    def evaluate(self, state: TeamState) -> Evaluation:
        V, at = self._function, (state.x, state.t, state.team)
        value, gradient, bias = V.slope(*at)
        rate, weights = V.time_partial(*at, value), V.weights(*at)
        return SharedEvaluation(value, gradient, rate, agents=V.members, weights=weights, bias=bias)

    def evaluate_gradient(
        self, state: TeamState, near: Evaluation, is_next_step: bool = False
    ) -> Evaluation:
        bias = cast(SharedEvaluation, near).bias if is_next_step else None
        value, gradient, _ = self._function.slope(state.x, state.t, state.team, bias)
        return Evaluation(value, gradient, 0.0, agents=near.agents, weights=near.weights)
