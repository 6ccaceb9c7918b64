"""Agents that drop out: who and when, and what they do meanwhile."""

import bisect
import math
from typing import NamedTuple

import numpy as np

from ..control.constraints import Mark
from ..control.preprocessor import Preprocessor, Steps
from ..control.problem import Problem
from ..control.state import TeamState
from ..control.step import Step

ROUNDING = 1e-9  # s


class Change(NamedTuple):
    t: float
    agent: int
    is_out: bool
    lasts: bool  # from one run to the next


class Retirements(Preprocessor):
    """A change with a time holds in every run, and so does one that is made before the first step.

    One that is made in mid-run holds from the next step on, for that run.
    """

    def __init__(self) -> None:
        self._changes: list[Change] = []
        self._pending: dict[int, bool] = {}
        self.has_begun = False

    @property
    def is_needed(self) -> bool:
        return bool(self._changes or self._pending)

    def change(self, agent: int, is_out: bool, t: float | None) -> None:
        if t is None:
            self._pending[agent] = is_out
        else:
            self._add(Change(t, agent, is_out, lasts=True))

    def of(self, agent: int) -> "Retirements":
        """Those that hold in every run, for a team of this one agent."""
        own = Retirements()
        own._changes = [c._replace(agent=0) for c in self._changes if c.agent == agent and c.lasts]
        if agent in self._pending and not self.has_begun:
            own._pending = {0: self._pending[agent]}
        return own

    def reset(self) -> None:
        self._changes = [change for change in self._changes if change.lasts]
        self.has_begun = False

    def drop_pending(self) -> None:
        """Forget the changes that wait for a next step."""
        self._pending = {}

    def __call__(self, memory: None, state: TeamState) -> tuple[None, TeamState]:
        latest = {each.agent: each.is_out for each in self._changes if each.t <= state.t + ROUNDING}
        out = [agent for agent, is_out in (latest | self._pending).items() if is_out]
        return None, state.stopping(np.array(out), Mark.RETIRED) if out else state

    def after(self, memory: None, step: Step) -> None:
        for agent, is_out in self._pending.items():
            since = step.t if self.has_begun else -math.inf
            self._add(Change(since, agent, is_out, lasts=not self.has_begun))
        self._pending, self.has_begun = {}, True

    def replaying(self, record: Steps) -> "Retirements":
        recorded, is_out = Retirements(), record["marks"] & int(Mark.RETIRED) > 0
        for k, agent in np.argwhere(np.diff(is_out, axis=0, prepend=False)).tolist():
            recorded.change(agent, bool(is_out[k, agent]), float(record["t"][k]))
        return recorded

    def _add(self, change: Change) -> None:
        bisect.insort(self._changes, change, key=lambda each: each.t)


def hold_still(memory: None, problem: Problem) -> tuple[None, Problem]:
    """The filter for stopped agents. One that cannot stop at once brakes, within its barriers."""
    state = problem.state
    nominal, is_guarded = problem.nominal.copy(), state.active.copy()
    for i in state.stopped:
        agent, nominal[i] = state.team.agents[i], 0.0
        if not agent.is_steered:
            nominal[i, : agent.inputs] = agent.stopping_input(state.x[i, : agent.dim], state.t)
            is_guarded[i] = True
    safety = [constraints.only_of(is_guarded) for constraints in problem.safety]
    return None, problem._replace(nominal=nominal, safety=safety)
