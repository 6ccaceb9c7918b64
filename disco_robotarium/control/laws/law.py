"""The interface of a law."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, Literal

import numpy as np

from ...arrays import Array
from ..constraints import Constraints
from ..costs.cost import Cost
from ..disentangle import Objective
from ..qp.team_qp import TeamQP
from ..state import TeamState


class Law(ABC):
    """A law says what each agent's QP stays near, and which task constraints it has.

    A subclass defines `nominal`. Every law has the same safety constraints and input limits.
    `objectives` holds one `Objective` for each cost, and `memory` is what `update` returned.
    """

    name: str  # for the record; by default, that of the class
    tuned_by: Literal["gain", "alpha"] = "gain"  # the setting of a cost that is this law's gain
    remembers = False  # the last velocities; a `Controller`'s barriers then use them too
    as_printed = False  # its barriers stay out of the moving frame, in a `Pilot` too
    lags = False  # behind a moving cost that brings no nominal input
    rounds: float = 2  # of messages in a step of coverage; the first carries the positions

    def __init_subclass__(cls) -> None:
        cls.name = getattr(cls, "name", cls.__name__)

    def __repr__(self) -> str:
        return f"<law {self.name!r}>"

    @abstractmethod
    def nominal(self, state: TeamState, objectives: Sequence[Objective], memory: Any) -> Array:
        """The inputs (N, m) to stay near."""

    def update(self, state: TeamState, objectives: Sequence[Objective], memory: Any) -> Any:
        """This step's memory, from the last step's, which it must not change.

        That is `None` at a start from rest and in a new phase. A law with a guarantee of its own
        sets each objective's `certificate` and `floor` here.
        """
        return None

    def constraints(
        self, state: TeamState, objectives: Sequence[Objective], memory: Any, nominal: Array
    ) -> list[Constraints]:
        """The task constraints, around the `nominal` input as the filters left it."""
        return []

    def check(self, costs: Sequence[Cost]) -> None:
        """Raise `InputError` if this law does not apply to these costs."""
        return

    def solve(self, qp: TeamQP) -> tuple[Array, Array]:
        """The inputs (N, m) and the marks (N,)."""
        return qp.solve()

    def certifies(self, certificate: Constraints, u: Array, shortfall: Array) -> bool:
        return not np.count_nonzero(shortfall)


def input_for(velocity: Array, objective: Objective, state: TeamState) -> Array:
    """The inputs that come closest to a velocity for each of the objective's agents."""
    if state.dynamics.g is None:
        return velocity
    of_all = np.zeros(state.x.shape)
    of_all[objective.index] = velocity
    return state.dynamics.input_for(of_all)[objective.index]


def sum_of_inputs(
    state: TeamState, objectives: Sequence[Objective], part: Callable[[Objective], Array]
) -> Array:
    """Inputs (N, m), from each objective's `part`, which has one row for each of its agents."""
    total = np.zeros(state.team.resting_input.shape)
    for objective in objectives:
        if objective.cost.is_goal:
            total[objective.index] += part(objective)
    return total
