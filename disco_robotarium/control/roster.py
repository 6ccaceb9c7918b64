"""Who has dropped out, and when."""

import bisect
import math
from typing import NamedTuple

import numpy as np

from ..arrays import NO_AGENTS, Array


class Change(NamedTuple):
    t: float
    agent: int
    is_out: bool
    lasts: bool  # from one run to the next


class Roster:
    """A change with a time holds in every run, and so does one that is made before the first step.

    One that is made in mid-run holds from the next step on, for that run.
    """

    def __init__(self) -> None:
        self._changes: list[Change] = []
        self._pending: dict[int, bool] = {}
        self._has_begun = False

    def change(self, agent: int, is_out: bool, t: float | None) -> None:
        if t is None:
            self._pending[agent] = is_out
        else:
            self._add(Change(t, agent, is_out, lasts=True))

    def _add(self, change: Change) -> None:
        bisect.insort(self._changes, change, key=lambda each: each.t)

    def step(self, t: float) -> None:
        for agent, is_out in self._pending.items():
            self._add(
                Change(t if self._has_begun else -math.inf, agent, is_out, not self._has_begun)
            )
        self._pending, self._has_begun = {}, True

    def reset(self) -> None:
        self._changes = [change for change in self._changes if change.lasts]
        self._has_begun = False

    def out_at(self, t: float) -> Array:
        if not (self._changes or self._pending):
            return NO_AGENTS
        latest = {each.agent: each.is_out for each in self._changes if each.t <= t + 1e-9}
        return np.array(sorted(a for a, is_out in (latest | self._pending).items() if is_out), int)
