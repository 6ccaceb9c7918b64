"""What every law gives the controller."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from ...arrays import Array
from ...steering.steering import NO_MANOEUVRES, Manoeuvres
from ..costs.cost import Cost, Terms
from ..memory import Memory
from ..qp.team_qp import TeamQP
from ..rows import Priority, Rows
from ..team import Motion, Team


@dataclass(eq=False)
class Goal:
    """One cost at one step."""

    cost: Cost
    terms: Terms
    rows: Rows  # the paper's rows, on the inputs
    promised: Rows = field(init=False)  # those that the theorem needs under this law
    floor: float = field(init=False)  # of `V`, while they hold

    @classmethod
    def of(cls, cost: Cost, terms: Terms, motion: Motion) -> "Goal":
        rows = Rows(
            owner=terms.agents,
            a=terms.gradient,
            b=terms.time_partial + terms.decay,
            label=cost.label,
            priority=Priority.TASK,
            penalty=cost.slack_penalty,
        )
        return cls(cost, terms, motion.on_inputs(rows))

    def only_of(self, is_active: Array) -> "Goal":
        """With the rows of the agents in this mask."""
        goal = Goal(self.cost, self.terms, self.rows.only_of(is_active))
        goal.promised, goal.floor = self.promised.only_of(is_active), self.floor
        return goal


@dataclass
class Situation:
    """Everything that a law may look at, at one step."""

    x: Array  # (N, n)
    t: float  # the task's own time
    team: Team
    motion: Motion
    goals: list[Goal]
    memory: Memory
    notes: Any = None  # what the law's `take_notes` returned
    manoeuvres: Manoeuvres = NO_MANOEUVRES  # of steering, after this step

    def summed(self, part: Callable[[Goal], Array]) -> Array:
        """Inputs (N, m), from each goal's `part` with one row for each of its agents."""
        total = np.zeros(self.team.resting_input.shape)
        for goal in self.goals:
            if goal.cost.is_goal:
                total[self.team.index(goal.rows.owner)] += part(goal)
        return total


class Law(ABC):
    """A law says what each agent's QP stays near, and which task rows it has."""

    name: str
    tuned_by: Literal["gain", "alpha"] = "gain"  # the setting of a cost that is this law's gain
    remembers = False  # whether it uses the last step's velocities
    as_printed = False  # its barriers stay out of the moving frame, in a `Pilot` too
    lags = False  # behind a moving cost that brings no nominal input
    rounds: float = (
        2  # of messages between neighbours in a step of coverage; the first is positions
    )

    def take_notes(self, now: Situation) -> Any:
        """What this law works out first at each step. The next step finds it in its memory."""
        return None

    def promise(self, goal: Goal, now: Situation) -> tuple[Rows, float]:
        """The rows that the theorem needs, and the floor to which they bring this goal's `V`."""
        return goal.rows, 0.0

    @abstractmethod
    def nominal(self, now: Situation) -> Array:
        """The inputs (N, m) to stay near."""

    def rows(self, goal: Goal, now: Situation, nominal: Array) -> Rows | None:
        """This goal's rows on the inputs, if the law has any."""
        return None

    def check(self, costs: list[Cost]) -> None:
        """Raise `InputError` if this law does not apply to these costs."""
        return

    def certifies(self, goal: Goal, u: Array, slack: Array) -> bool:
        """Whether the inputs meet the promised rows. `slack` is that of the printed ones."""
        missed = slack if goal.promised is goal.rows else goal.promised.shortfall(u)
        return not np.count_nonzero(missed)

    def solve(self, problem: TeamQP) -> tuple[Array, Array]:
        """The inputs (N, m) and the marks (N,)."""
        return problem.solve()
