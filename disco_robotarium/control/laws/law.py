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
    """A law chooses the nominal input that each agent's QP stays near, and its task constraints.

    A subclass must define `nominal`, and may define `update` and `constraints`. Pass an instance as
    `law=`. Every law has the same safety constraints and input limits. In those methods:

    - `state` is the team now, and must not be changed. It has the time `t` and the `period` in s,
      the states `x` (N, n), the `position`, the `velocity` that the last step's inputs gave, and
      `active` (N,), which is false for an agent that has dropped out.
    - `objectives` has one entry for each cost. Each holds the `cost`, its `agents` (K,), their
      `value` (K,) and `gradient` `∇_i V` (K, n), and the paper's `constraints`.
    - `memory` is what `update` returned.
    """

    name: str  # in the record; by default, the name of the class
    tuned_by: Literal["gain", "alpha"] = "gain"  # the setting of a cost that a comparison varies
    has_nominal_input = True  # if not, `û` is zero, and only the task constraints move the team
    # These decide whether shared barriers count on the last velocities (`stages/moving_frame.py`).
    remembers = False  # in a plain `Controller`, they do if this is true
    as_printed = False  # in a `Pilot`, they do unless this is true
    lags = False  # whether the summary says that the law trails behind a user's moving cost
    rounds: float = 2  # rounds of messages in one step of coverage; the first carries the positions

    def __init_subclass__(cls) -> None:
        cls.name = getattr(cls, "name", cls.__name__)

    def __repr__(self) -> str:
        return f"<law {self.name!r}>"

    @abstractmethod
    def nominal(self, state: TeamState, objectives: Sequence[Objective], memory: Any) -> Array:
        """Return the nominal inputs `û` (N, m), which the agents' QPs stay near."""

    def update(self, state: TeamState, objectives: Sequence[Objective], memory: Any) -> Any:
        """Return this step's memory, from the last step's `memory`, which must not be changed.

        It is called in each step, before `nominal`. `memory` is `None` at a start from rest and in
        a new phase. A law with a guarantee of its own sets each objective's `certificate` and
        `floor` here.
        """
        return None

    def constraints(
        self, state: TeamState, objectives: Sequence[Objective], memory: Any, nominal: Array
    ) -> list[Constraints]:
        """Return the task constraints, as a list of blocks. By default there are none.

        `[each.constraints for each in objectives]` gives the paper's. `nominal` (N, m) is the
        nominal input as the local planner and the other stages have left it.
        """
        return []

    def make_blank_memory(self, state: TeamState) -> Any:
        """Return the memory of agents at rest, for a law that reads its neighbours' memories.

        Such a memory is a named tuple, whose arrays have one row for each agent. On a network, each
        agent sends its own rows to its neighbours. If this returns `None`, no memory is sent.
        """
        return None

    def check(self, costs: Sequence[Cost]) -> None:
        """Raise `InputError` if this law does not apply to these costs."""
        return

    def solve(self, qp: TeamQP) -> tuple[Array, Array]:
        """Solve the agents' QPs, and return their inputs (N, m) and `Mark` flags (N,)."""
        return qp.solve()

    def certifies(self, certificate: Constraints, u: Array) -> bool:
        """Tell whether the inputs `u` (N, m) meet the constraints that the law's theorem needs."""
        return not certificate.shortfall(u).any()


def sum_inputs(
    state: TeamState, objectives: Sequence[Objective], find_inputs: Callable[[Objective], Array]
) -> Array:
    """Return the sum (N, m) of the inputs (K, m) that `find_inputs` gives for each objective."""
    total = np.zeros(state.team.resting_input.shape)
    for objective in objectives:
        if objective.cost.is_goal:
            total[objective.agents] += find_inputs(objective)
    return total
