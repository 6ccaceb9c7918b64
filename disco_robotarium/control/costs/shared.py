"""A cost that a group of agents shares: the paper's SE-TVCF."""

import copy
from collections.abc import Callable, Iterable
from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar

from ...arguments import agent_indices
from ..evaluation import Evaluation
from ..functions.derivatives import FunctionSet, Traces
from ..functions.group_function import GivenWeights, GroupFunction, Weights
from ..requirement import Needs
from ..state import TeamState
from ..team import Part, Team
from .formula import FormulaCost, FormulaEvaluation


@dataclass(eq=False, repr=False)
class SharedCost(FormulaCost):
    """`V(x, t) >= 0`, which the group drives to zero.

    Member `i` gets the constraint `∇_i V · ẋ_i + w_i (∂V/∂t + α(V)) <= 0`, and these add up to
    `dV/dt <= -α(V)`. An agent may be in several groups, and then has a constraint for each.

    A derivative that is not given is found by tracing `function`, or else by central differences.
    The attribute `derivatives` says which, and why. `alpha` and the other settings are those of
    every `Cost`.

    Args:
        function: `V(x, t)`, where `x[k]` is the state of `agents[k]`. `x` is a 2-D array, or a
            list if the states differ in length.
        agents: the members' numbers.
        weights: the `w_i`, or a function `(x, t)` that returns them; not negative, and summing
            to one. Equal by default.
        gradient: `(x, t)` to one row `∇_i V` per member.
        time_partial: `(x, t)` to `∂V/∂t`.
        batch: `function` takes many states at once, along a further first axis, and returns one
            value for each. Central differences are then several times quicker.
    """

    function: Callable[[Any, float], Any]
    agents: Iterable[int]
    _: KW_ONLY
    weights: GivenWeights = None
    gradient: Callable[[Any, float], Any] | None = None
    time_partial: Callable[[Any, float], Any] | None = None
    batch: bool = False

    label: ClassVar[str] = "shared cost"
    shared: ClassVar[bool] = True

    def __post_init__(self) -> None:
        super().__post_init__()
        function = GroupFunction("the cost", self)
        members = tuple(agent_indices(self.agents, "agents").tolist())
        self._weights = Weights(self.weights, len(members), function)
        self._functions = FunctionSet(Traces(function), [members])

    def check(self, team: Team) -> None:
        self._functions.check(team)
        self._weights.check(self._functions.groups[0])

    def check_derivatives(self, state: TeamState) -> None:
        self._functions.check_derivatives(state)

    def needs(self, team: Team, agent: int) -> Needs | None:
        return Needs(self._functions.numbers) if agent in self._functions.numbers else None

    def for_part(self, part: Part) -> "SharedCost | None":
        if part.find_rows(self._functions.numbers) is None:
            return None
        own = copy.copy(self)
        own._functions = copy.copy(self._functions)
        return own

    def evaluate(self, state: TeamState) -> Evaluation:
        V = self._functions
        found = V.evaluate(state)
        return FormulaEvaluation(
            found.values[0],
            found.gradient,
            found.time_partials[0],
            agents=V.members,
            weights=self._weights.find(V.groups[0], state.x[V.members], state.t),
            is_tabled=found.is_tabled,
            function_set=V,
            derivatives=found,
        )
