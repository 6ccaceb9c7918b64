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
    """What was unusual about one agent's step. The values are part of the record's format."""

    VANISHED_GRADIENT = 1  # a constraint asked for something that no input gives, and was dropped
    DEGENERATE = 2  # at one point with another agent or a disc's centre, or without a cell
    TASK_GAVE_WAY = 4  # a task constraint conflicted with others, and got a slack
    SAFETY_CONFLICT = 8  # the safety constraints could not all hold; they were missed least
    BAD_STATE = 16  # some state or result was not finite, so the agent got its resting input
    LOST = 32  # its pose did not follow its commands, so it was stopped
    RETIRED = 64  # it was taken out of the task, and stopped
    DOUBTED = 128  # its pose was missing or had jumped for a moment, so it was dead-reckoned


DROPPED_OUT = Mark.LOST | Mark.RETIRED


@dataclass
class Constraints:
    """A block of constraints of one kind. The `k`-th is on the input of agent `owner[k]` alone."""

    owner: Array  # (K,)
    a: Array  # (K, m)
    b: Array  # (K,)
    label: str
    priority: Priority
    penalty: float | None = None  # with κ, each gets a slack δ at the price κδ²
    cap: float | Array = math.inf  # the largest multiplier that one without a penalty may have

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
        """Return one agent's constraints, without a cap, for a part in which it has this row."""
        b = self.b[is_own := self.owner == agent]
        return Constraints(np.full(len(b), row), self.a[is_own], b, self.label, self.priority)

    def shortfall(self, u: Array) -> Array:
        """Return by how much each constraint is missed under the inputs `u` (N, m)."""
        value = row_dot(self.a, u.take(self.owner, 0)) + self.b
        return value * (value > RELATIVE_ROUNDING * np.abs(self.b) + ABSOLUTE_ROUNDING)


def vanished(squared_norm: Array, b: Array) -> Array:
    """Tell whether `‖a‖` is too small for any sensible input to meet each constraint."""
    return b > LARGEST_INPUT * np.sqrt(squared_norm)


NO_CONSTRAINTS = Constraints(NO_AGENTS, np.zeros((0, 1)), np.zeros(0), "", Priority.LIMIT)
