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
    tuned_by: Literal["gain", "alpha"] = "gain"  # the setting of a cost that a comparison varies
    has_nominal_input = True  # otherwise `û` is zero, and only the task constraints move the team
    remembers = False  # it uses the last velocities; a `Controller`'s barriers then do so too
    as_printed = False  # its barriers stay out of the moving frame, in a `Pilot` too
    lags = False  # it trails behind a moving cost that brings no nominal input
    rounds: float = 2  # of messages in a step of coverage; the first carries the positions

    def __init_subclass__(cls) -> None:
        cls.name = getattr(cls, "name", cls.__name__)

    def __repr__(self) -> str:
        return f"<law {self.name!r}>"

    @abstractmethod
    def nominal(self, state: TeamState, objectives: Sequence[Objective], memory: Any) -> Array:
        """Return the inputs (N, m) to stay near."""

    def update(self, state: TeamState, objectives: Sequence[Objective], memory: Any) -> Any:
        """Return this step's memory, from the last step's, which it must not change.

        That is `None` at a start from rest and in a new phase. A law with a guarantee of its own
        sets each objective's `certificate` and `floor` here.
        """
        return None

    def constraints(
        self, state: TeamState, objectives: Sequence[Objective], memory: Any, nominal: Array
    ) -> list[Constraints]:
        """Return the task constraints, around the `nominal` input as the filters left it."""
        return []

    def make_blank_memory(self, state: TeamState) -> Any:
        """Return the memory of agents at rest, if the law reads its neighbours' memories.

        It is a named tuple, whose arrays have one row for each agent. On a network, each agent
        tells its own rows to its neighbours. With `None`, the memory stays private.
        """
        return None

    def check(self, costs: Sequence[Cost]) -> None:
        """Raise `InputError` if this law does not apply to these costs."""
        return

    def solve(self, qp: TeamQP) -> tuple[Array, Array]:
        """Return the inputs (N, m) and the marks (N,)."""
        return qp.solve()

    def certifies(self, certificate: Constraints, u: Array) -> bool:
        """Tell whether the inputs `u` (N, m) meet what this law's theorem needs."""
        return not certificate.shortfall(u).any()


def sum_inputs(
    state: TeamState, objectives: Sequence[Objective], find_inputs: Callable[[Objective], Array]
) -> Array:
    """Add up the inputs (N, m) that each objective asks of its own agents."""
    total = np.zeros(state.team.resting_input.shape)
    for objective in objectives:
        if objective.cost.is_goal:
            total[objective.agents] += find_inputs(objective)
    return total
