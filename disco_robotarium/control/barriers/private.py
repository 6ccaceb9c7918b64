"""A barrier that each agent keeps by itself."""

import copy
from collections.abc import Callable, Iterable
from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar

import numpy as np

from ...arguments import agent_indices
from ...arrays import Array
from ...errors import InputError
from ..functions.derivatives import FunctionSet
from ..functions.group_function import OneAgentFunction
from ..requirement import Needs
from ..team import Part, Team
from .formula import FormulaBarrier


@dataclass(eq=False, repr=False)
class PrivateBarrier(FormulaBarrier):
    """Keeps `h(x_i, t) >= 0` for each of some agents, by `∇h · ẋ_i >= -∂h/∂t - γ(h)`.

    Derivatives that are not given are found as for a `SharedCost`. An agent whose input cannot
    affect `h` gets a warning. `gamma`, `name` and `to_reach` are those of every `Barrier`.

    If `h` depends on a planar position alone, the line `h = 0` is drawn, with the forbidden side
    shaded. For that, `h` is sampled all over the arena. A run draws up to 40 such barriers.

    Args:
        function: `h(x, t)`, where `x` (n,) is one agent's state, and `t` is in s.
        agents: the numbers of the agents that it applies to.
        gradient: a function `(x, t)` that returns `∇h` (n,).
        time_partial: a function `(x, t)` that returns `∂h/∂t`.
        degree: the relative degree, 1 or 2. It is 2 if the input reaches `h` only through `ḧ`, as
            it does a double integrator's position.
        batch: whether `function` takes many states at once, along a further first axis, and returns
            one value for each. That speeds up central differences.
        margin: the constraints keep `h` above this number, which is at least 0. They hold only at
            each step, so a curved or noisy `h` can dip a little below what they keep.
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
        groups = [(agent,) for agent in agent_indices(self.agents, "agents").tolist()]
        if not groups:
            raise InputError("a barrier needs at least one agent")
        self._set_function(OneAgentFunction("the barrier", self), groups)

    def needs(self, team: Team, agent: int) -> Needs | None:
        return Needs() if agent in self._guarded else None

    def for_part(self, part: Part) -> "PrivateBarrier":
        own = copy.copy(self)
        own._functions = FunctionSet(self._functions.traces, [(int(part.numbers[part.own]),)])
        own._guarded, own.whole = np.array([part.own]), self
        return own
