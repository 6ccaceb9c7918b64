"""Constraint rows `a·u + b <= 0`, stored for the whole team in flat arrays."""

import math
from dataclasses import KW_ONLY, dataclass
from enum import IntEnum, IntFlag

import numpy as np

from ..arrays import Array, row_dot


class Priority(IntEnum):
    """When an agent's rows conflict, the lowest priority gives way first."""

    TASK = 0
    SAFETY = 1
    LIMIT = 2


class Mark(IntFlag):
    """What was unusual about one agent's step. The values are part of the record's format."""

    VANISHED_GRADIENT = 1  # a row asked for something that no input can give, and was dropped
    DEGENERATE = 2  # at one point with another agent or a disc's centre, or without a cell
    TASK_GAVE_WAY = 4  # a task row conflicted with other rows, and got a slack
    SAFETY_CONFLICT = 8  # the safety rows could not all hold; they were missed least
    BAD_STATE = 16  # some state or result was not finite, so the agent got its resting input
    LOST = 32  # its pose stayed the same while it was told to move, so it was stopped
    RETIRED = 64  # it was taken out of the task, and stopped


DROPPED_OUT = Mark.LOST | Mark.RETIRED


@dataclass
class Rows:
    """A block of rows of one kind. Row `k` constrains the input of agent `owner[k]` alone."""

    owner: Array  # (k,)
    a: Array  # (k, m)
    b: Array  # (k,)
    _: KW_ONLY
    label: str
    priority: Priority
    penalty: float | None = None  # with κ, each row gets a slack δ at the price κδ²
    cap: float | Array = math.inf  # the largest multiplier that a row without a penalty may have

    def with_bound(self, b: Array, cap: float | Array | None = None) -> "Rows":
        """As `dataclasses.replace` would, in a fifth of its time."""
        cap = self.cap if cap is None else cap
        return Rows(
            self.owner,
            self.a,
            b,
            label=self.label,
            priority=self.priority,
            penalty=self.penalty,
            cap=cap,
        )

    def only_of(self, is_active: Array) -> "Rows":
        """The rows of the agents in this mask."""
        kept = is_active[self.owner]
        cap = self.cap[kept] if isinstance(self.cap, np.ndarray) else self.cap
        rows = self.with_bound(self.b[kept], cap)
        rows.owner, rows.a = self.owner[kept], self.a[kept]
        return rows

    def shortfall(self, u: Array) -> Array:
        """By how much each row is missed under the inputs `u` (N, m)."""
        value = row_dot(self.a, u.take(self.owner, 0)) + self.b
        return value * (value > 1e-8 * np.abs(self.b) + 1e-14)  # less is rounding
