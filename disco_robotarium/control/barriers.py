"""Barriers from a user's function. Each keeps `h >= 0` through `dh/dt >= -γ(h)`."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from ..arrays import Array
from ..checks import agent_indices
from ..errors import InputError
from .agents import Team
from .class_k import ClassK, as_class_k
from .group_function import GroupFunction, SharedFunction, Weights
from .rows import Priority, Rows


@dataclass(kw_only=True, eq=False)
class Barrier(ABC):
    """`gamma` is the extended class-K function γ, or its slope in 1/s."""

    gamma: ClassK | float = 2.0

    def __post_init__(self) -> None:
        self.allowance = as_class_k(self.gamma, "gamma")

    @abstractmethod
    def check(self, team: Team) -> None:
        """Raise `InputError` unless this barrier fits the team."""

    @abstractmethod
    def rows(self, x: Array, t: float, team: Team) -> Rows:
        """Rows on the velocities `ẋ`, at the states `x` (N, n)."""


@dataclass(eq=False)
class SharedBarrier(Barrier):
    """`h(x, t) >= 0` for a group: the paper's SE-CBF.

    Member `i` gets the row `∇_i h · ẋ_i >= -w_i (∂h/∂t + γ(h))`. The arguments are those of
    `SharedCost`.
    """

    function: Callable[[Any, float], Any]
    agents: Iterable[int]
    _: KW_ONLY
    weights: Weights = None
    gradient: Callable[[Any, float], Any] | None = None
    time_partial: Callable[[Any, float], Any] | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        derivatives = self.gradient, self.time_partial
        self._shared = SharedFunction(
            "the barrier", self.agents, self.weights, self.function, *derivatives
        )
        self.user_functions = [self._shared]

    def check(self, team: Team) -> None:
        self._shared.check(team)

    def rows(self, x: Array, t: float, team: Team) -> Rows:
        h, gradient, time_partial = self._shared.evaluate(x, t, team)
        b = -self._shared.weights(x, t, team) * (time_partial + self.allowance(h))
        return Rows(self._shared.members, -gradient, b, "shared barrier", Priority.SAFETY)


@dataclass(eq=False)
class PrivateBarrier(Barrier):
    """`h(x_i, t) >= 0` for each of some agents: `∇h · ẋ_i >= -∂h/∂t - γ(h)`.

    Args:
        function: `h(x, t)`, where `x` is one agent's state.
        agents: the agents that it guards.
        gradient: `(x, t)` to `∇h`. Numerical by default.
        time_partial: `(x, t)` to `∂h/∂t`. Numerical by default.
    """

    function: Callable[[Array, float], Any]
    agents: Iterable[int]
    _: KW_ONLY
    gradient: Callable[[Array, float], Any] | None = None
    time_partial: Callable[[Array, float], Any] | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        self._guarded = agent_indices(self.agents, "agents")
        if not len(self._guarded):
            raise InputError("a barrier needs at least one agent")
        self.user_functions = [
            _OneAgentFunction("the barrier", agent, self.function, self.gradient, self.time_partial)
            for agent in self._guarded[:, None]
        ]

    def check(self, team: Team) -> None:
        for function in self.user_functions:
            function.check(team)

    def rows(self, x: Array, t: float, team: Team) -> Rows:
        results = [function.evaluate(x, t, team) for function in self.user_functions]
        h, gradient, time_partial = (np.array(column) for column in zip(*results, strict=True))
        b = -time_partial - self.allowance(h)
        return Rows(self._guarded, -gradient[:, 0], b, "private barrier", Priority.SAFETY)


class _OneAgentFunction(GroupFunction):
    def arguments(self, x: Array, dims: Array) -> tuple[Any, ...]:
        return (x[0, : dims[0]].copy(),)

    def gradient_rows(self, result: Any, name: str, dims: Array) -> Any:
        return [result]
