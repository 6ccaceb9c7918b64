"""What a cost or a barrier returns: values, and sparse first derivatives."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array


@dataclass(eq=False)
class Evaluation:
    """The values and first derivatives of some scalar functions `F_k(x, t)` at one state.

    The gradient is sparse: its row `e` is `∂F_k/∂x_j`, with `k = functions[e]` and
    `j = agents[e]`. That pattern may change from step to step. Two cases need no pattern:

    - `value` (N,) and `gradient` (N, n): each agent has a function of its own state.
    - One number as `value`, and `gradient` (N, n): one function of all states.

    Args:
        value: the values `F_k`, as (K,) or as one number.
        gradient: the rows (E, n) of the sparse gradient.
        time_partial: `∂F_k/∂t`, as (K,) or as one number for all.
        agents: (E,) the agent of each row; by default, all agents in order.
        functions: (E,) the function of each row; by default, each row has its own.
        weights: (E,) or one number; each agent's share of a shared function. They must not be
            negative, and must sum to one for each function. They are equal by default.
        owners: (K,) the agent of each private cost, in rising order, if not all agents have one.
            It must include all `agents`, so give an agent that is only a neighbour the value 0.
        goals: (N, n) where a cost leads each agent. The local planner finds routes there.
        recorded: arrays for the record, by name.

    The remaining arguments are for the package's own costs and barriers.
    """

    value: Any
    gradient: Array
    time_partial: Array | float
    _: KW_ONLY
    agents: Array = None  # type: ignore[assignment]  # set below
    functions: Array | None = None
    weights: Array | float | None = None
    owners: Array | None = None
    goals: Array | None = None
    recorded: Mapping[str, ArrayLike] = field(default_factory=dict)

    reported: Array | None = None  # the values of `h` for the record, if they differ from `value`
    headings: Array | None = None  # (N, 3) the wanted heading, its rate, the goal's speed; or NaN
    degenerate: Array | Sequence[int] = ()  # the agents that get `Mark.DEGENERATE`
    is_tabled: Array | bool = False  # (K,) whether `F` looks `t` up in a table, and so jumps
    # Whether `gradient` is `∂Ḟ/∂u`, and `time_partial` the rest of `Ḟ`. A barrier says so if it has
    # applied the dynamics itself, to reduce its relative degree.
    by_inputs: bool = False

    def __post_init__(self) -> None:
        self.value, self.gradient = np.asarray(self.value, float), np.asarray(self.gradient, float)
        self.names_agents = self.agents is not None
        if not self.names_agents:
            self.agents = np.arange(len(self.gradient))
        self.agents = np.asarray(self.agents, np.intp)
        if self.functions is not None:
            self.functions = np.asarray(self.functions, np.intp)
        if self.owners is not None:
            self.owners = np.asarray(self.owners, np.intp)
        if self.weights is not None and not isinstance(self.weights, float):
            self.weights = np.asarray(self.weights, float)
        if not self.value.ndim:
            self.value, self.functions = self.value[None], np.zeros(len(self.agents), np.intp)

    @property
    def function_of_row(self) -> Array:
        """The function `k` (E,) of each row of the gradient."""
        return np.arange(len(self.agents)) if self.functions is None else self.functions

    @property
    def owner_of_function(self) -> Array:
        """The agent (K,) to which each private cost belongs."""
        if self.functions is None:
            return self.agents
        return np.arange(len(self.value)) if self.owners is None else self.owners

    @property
    def least(self) -> float:
        """The least value of a barrier, as a run records it."""
        return (self.value if self.reported is None else self.reported).min(initial=np.inf)

    @property
    def is_flat(self) -> bool:
        """Whether some `h <= 0` has no gradient, so that no input can raise it."""
        if self.by_inputs or not np.count_nonzero(is_broken := self.value <= 0):
            return False
        slopes = np.bincount(self.function_of_row, self.gradient.any(axis=1), len(self.value))
        return not slopes[is_broken].all()
