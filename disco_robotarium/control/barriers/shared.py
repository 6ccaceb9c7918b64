"""A barrier that a group of agents shares."""

import copy
from collections.abc import Callable, Iterable
from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar

from ...arguments import agent_indices
from ..evaluation import Evaluation
from ..functions.group_function import GivenWeights, GroupFunction, Weights
from ..requirement import Needs
from ..state import TeamState
from ..team import Part, Team
from .formula import FormulaBarrier


@dataclass(eq=False, repr=False)
class SharedBarrier(FormulaBarrier):
    """Keeps `h(x, t) >= 0` for a group of agents.

    Member `i` gets the constraint `∇_i h · ẋ_i >= -w_i (∂h/∂t + γ(h))`, and these add up to
    `dh/dt >= -γ(h)`. Derivatives that are not given are found as for a `SharedCost`. A member whose
    input cannot affect `h` gets a warning. `gamma`, `name` and `to_reach` are those of every
    `Barrier`.

    Args:
        function: `h(x, t)`, where `x[k]` is the state of `agents[k]`, and `t` is in s.
        agents: the members' numbers.
        weights: the `w_i`, or a function `(x, t)` that returns them. They must not be negative, and
            must sum to one. They are equal by default.
        gradient: a function `(x, t)` that returns one row `∇_i h` for each member.
        time_partial: a function `(x, t)` that returns `∂h/∂t`.
        degree: the relative degree, 1 or 2. It is 2 if the input reaches `h` only through `ḧ`, as
            it does a double integrator's position.
        batch: whether `function` takes many states at once, along a further first axis, and returns
            one value for each. That speeds up central differences.
        margin: the constraints keep `h` above this number, which is at least 0. They hold only at
            each step, so a curved or noisy `h` can dip a little below what they keep.
    """

    function: Callable[[Any, float], Any]
    agents: Iterable[int]
    _: KW_ONLY
    weights: GivenWeights = None
    gradient: Callable[[Any, float], Any] | None = None
    time_partial: Callable[[Any, float], Any] | None = None
    degree: int = 1
    batch: bool = False
    margin: float = 0.0

    label: ClassVar[str] = "shared barrier"

    def __post_init__(self) -> None:
        super().__post_init__()
        function = GroupFunction("the barrier", self)
        members = tuple(agent_indices(self.agents, "agents").tolist())
        self._weights = Weights(self.weights, len(members), function)
        self._set_function(function, [members])

    def check(self, team: Team) -> None:
        super().check(team)
        self._weights.check(self._functions.groups[0])

    def needs(self, team: Team, agent: int) -> Needs | None:
        return Needs(self._guarded) if agent in self._guarded else None

    def for_part(self, part: Part) -> "SharedBarrier | None":
        if (rows := part.find_rows(self._functions.numbers)) is None:
            return None
        own = copy.copy(self)
        own._functions, own._guarded, own.whole = copy.copy(self._functions), rows, self
        return own

    def evaluate(self, state: TeamState) -> Evaluation:
        found, h = super().evaluate(state), self._functions
        found.weights = self._weights.find(h.groups[0], state.x[h.members], state.t)
        return found
