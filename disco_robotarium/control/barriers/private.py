"""A barrier that each agent keeps by itself."""

import copy
from collections.abc import Callable, Iterable
from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar

import numpy as np

from ...arguments import agent_indices, number_between, whole_number
from ...arrays import Array
from ...errors import InputError
from ...shapes import Shape
from ..evaluation import Evaluation
from ..functions.batching import Batching
from ..functions.group_function import GroupFunction
from ..requirement import Needs
from ..state import TeamState
from ..team import Part, Team
from .barrier import NamedBarrier
from .relative_degree import check_degree, evaluate_degree_two
from .zero_line import HasZeroLine, zero_line_of


@dataclass(eq=False, repr=False)
class PrivateBarrier(NamedBarrier, HasZeroLine):
    """`h(x_i, t) >= 0` for each of some agents: `∇h · ẋ_i >= -∂h/∂t - γ(h)`.

    Args:
        function: `h(x, t)`, where `x` is one agent's state.
        agents: the agents that it guards.
        gradient: `(x, t)` to `∇h`. Numerical by default.
        time_partial: `(x, t)` to `∂h/∂t`. Numerical by default.
        degree: the relative degree; 2 if the input reaches `h` only through `ḧ`, as it does a
            double integrator's position. All derivatives are then numerical.
        batch: as for a `SharedCost`.
        margin: the constraints keep `h` above this. They hold at each step, so a curved or noisy
            `h` can dip a little below what they keep.
    """

    function: Callable[[Array, float], Any]
    agents: Iterable[int]
    _: KW_ONLY
    gradient: Callable[[Array, float], Any] | None = None
    time_partial: Callable[[Array, float], Any] | None = None
    degree: int = 1
    batch: bool = False
    margin: float = 0.0

    label: ClassVar[str] = "private barrier"

    def __post_init__(self) -> None:
        super().__post_init__()
        whole_number(self.degree, "degree", 1, 2)
        number_between(self.margin, "margin", 0)
        self._guarded = agent_indices(self.agents, "agents")
        if not len(self._guarded):
            raise InputError("a barrier needs at least one agent")
        self._functions: list[GroupFunction] = [
            _OneAgentFunction("the barrier", agent, self, Batching(self.batch))
            for agent in self._guarded[:, None]
        ]
        self.function_name = self._functions[0].function.own_name

    def check(self, team: Team) -> None:
        for function in self._functions:
            function.check(team)
        for function in self._functions:
            if not check_degree(function, self.degree, team):
                break  # one warning is enough

    def check_derivatives(self, state: TeamState) -> None:
        for function in self._functions:
            function.check_derivatives(state.x, state.t, state.team)

    def needs(self, team: Team, agent: int) -> Needs | None:
        return Needs() if agent in self._guarded else None

    def for_part(self, part: Part) -> "PrivateBarrier":
        own, place = copy.copy(self), (self._guarded == part.numbers[part.own]).argmax()
        own._guarded, own.whole = np.array([part.own]), self
        own._functions = [self._functions[place].on_rows(own._guarded)]
        return own

    def guarded(self) -> Array:
        return self._guarded

    def shapes(self, team: Team) -> list[Shape]:
        return zero_line_of(self._functions[0], self._guarded, team)

    def evaluate(self, state: TeamState) -> Evaluation:
        at = state.x, state.t, state.team
        if self.degree == 2:
            return evaluate_degree_two(self._functions, self.class_k, self.margin, state)
        results = [function.evaluate(*at) for function in self._functions]
        h, gradient, time_partial = (np.array(column) for column in zip(*results, strict=True))
        return Evaluation(
            h - self.margin, gradient[:, 0], time_partial, agents=self._guarded, reported=h
        )


class _OneAgentFunction(GroupFunction):
    def arguments(self, x: Array, dims: list[int]) -> tuple[Any, ...]:
        return (x[..., 0, : dims[0]].copy(),)

    def one_by_one(self, batch: Array, dims: list[int]) -> Iterable[tuple[Any, ...]]:
        return zip(batch[:, 0, : dims[0]])

    def gradient_rows(self, result: Any, name: str, dims: list[int]) -> Any:
        return [result]
