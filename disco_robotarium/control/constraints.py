"""Linear constraints `a·u + b <= 0` on the agents' inputs, stored for the whole team at once."""

import math
from dataclasses import dataclass
from enum import IntEnum, IntFlag

import numpy as np

from ..arrays import NO_AGENTS, Array, row_dot

RELATIVE_ROUNDING, ABSOLUTE_ROUNDING = 1e-8, 1e-14  # a constraint missed by less than this holds

LARGEST_INPUT = 1e6  # a constraint that needs more than this has a vanished gradient


class Priority(IntEnum):
    """When an agent's constraints conflict, the lowest priority gives way first."""

    TASK = 0
    SAFETY = 1
    LIMIT = 2


class Mark(IntFlag):
    """Flags for what was unusual about one agent's step, as in `Step.marks` and a record's `marks`.

    Attributes:
        VANISHED_GRADIENT: 1. A constraint needed an input beyond 10⁶, and was dropped.
        DEGENERATE: 2. The agent was at one point with another agent or a disc's centre, on an
            obstacle's edge, or without a Voronoi cell.
        TASK_GAVE_WAY: 4. A hard task constraint conflicted with others, and got a slack.
        SAFETY_CONFLICT: 8. The safety constraints could not all hold. The agent dropped its task,
            and missed them as little as it could.
        BAD_STATE: 16. A state or a result was not finite, so the agent got its least allowed input.
        LOST: 32. The robot's pose did not follow its commands, so it was stopped.
        RETIRED: 64. The agent was taken out of the task, and stopped.
        DOUBTED: 128. The robot's pose was missing or had jumped, so it was dead-reckoned.
    """

    # These values are part of the record's format.
    VANISHED_GRADIENT = 1
    DEGENERATE = 2
    TASK_GAVE_WAY = 4
    SAFETY_CONFLICT = 8
    BAD_STATE = 16
    LOST = 32
    RETIRED = 64
    DOUBTED = 128


DROPPED_OUT = Mark.LOST | Mark.RETIRED


@dataclass
class Constraints:
    """A block of constraints of one kind. The `k`-th is on the input of agent `owner[k]` alone."""

    owner: Array  # (K,)
    a: Array  # (K, m)
    b: Array  # (K,)
    label: str  # what a printed QP calls them
    priority: Priority
    penalty: float | None = None  # with κ, each gets a slack δ at the price κδ²
    cap: float | Array = math.inf  # a bound on the Lagrange multiplier, if there is no penalty

    def with_bound(self, b: Array, cap: float | Array | None = None) -> "Constraints":
        """Return the same constraints with another `b`, and perhaps another `cap`."""
        cap = self.cap if cap is None else cap
        return Constraints(self.owner, self.a, b, self.label, self.priority, self.penalty, cap)

    def only_of(self, agents: Array) -> "Constraints":
        """Return the constraints of the agents in this mask (N,)."""
        kept = agents[self.owner]
        if kept.all():
            return self
        cap = self.cap[kept] if isinstance(self.cap, np.ndarray) else self.cap
        owner, a, b = self.owner[kept], self.a[kept], self.b[kept]
        return Constraints(owner, a, b, self.label, self.priority, self.penalty, cap)

    def of_one(self, agent: int, row: int) -> "Constraints":
        """Return one agent's constraints, with `row` as their owner, and no penalty or cap."""
        b = self.b[is_own := self.owner == agent]
        return Constraints(np.full(len(b), row), self.a[is_own], b, self.label, self.priority)

    def shortfall(self, u: Array) -> Array:
        """Return by how much (K,) the inputs `u` (N, m) miss each constraint; 0 where it holds."""
        value = row_dot(self.a, u.take(self.owner, 0)) + self.b
        return value * (value > RELATIVE_ROUNDING * np.abs(self.b) + ABSOLUTE_ROUNDING)


def vanished(squared_norm: Array, b: Array) -> Array:
    """Tell whether `‖a‖` is too small for any sensible input to meet each constraint."""
    return b > LARGEST_INPUT * np.sqrt(squared_norm)


NO_CONSTRAINTS = Constraints(NO_AGENTS, np.zeros((0, 1)), np.zeros(0), "", Priority.LIMIT)
