"""A cost that a group of agents shares."""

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
    """A cost `V(x, t) >= 0` that a group of agents shares, and drives to zero.

    Member `i` gets the constraint `∇_i V · ẋ_i + w_i (∂V/∂t + α(V)) <= 0`, and these add up to
    `dV/dt <= -α(V)`. An agent may be in several groups, and then has a constraint for each. `alpha`
    and the other settings are those of every `Cost`.

    Unless you give `gradient`, the function is traced, which gives exact derivatives. Loops, `if`,
    `max`, `sorted` and most of NumPy can be traced. A function gets central differences instead if
    it applies `float`, `int`, `math` or SciPy to a state or the time, or if it reads something that
    keeps changing, such as a `Signal`. Differences take two calls for each entry of the states.
    After a run, the attribute `derivatives` says which way was taken, and why.

    The function is also called at made-up states and at later times, so it must have no side
    effects. It may read a table of time with at least about four rows a second, as in
    `path[int(t / 0.033)]`. A function that rounds the states has no gradient, and gets a warning.

    Args:
        function: `V(x, t)`, where `x[k]` is the state of `agents[k]`, and `t` is in s. `x` is a 2-D
            array, or a list if the states differ in length.
        agents: the members' numbers.
        weights: the `w_i`, or a function of `(x, t)` that returns them. They must not be negative,
            and must sum to one. By default they are equal.
        gradient: a function of `(x, t)` that returns one row `∇_i V` for each member.
        time_partial: a function of `(x, t)` that returns `∂V/∂t`.
        batch: whether `function` takes B states at once, as `x` (B, k, n), and returns B values.
            Central differences are then several times quicker. Count the other axes from the end,
            as in `axis=-1`. `gradient`, `time_partial` and `weights` still get one state.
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
