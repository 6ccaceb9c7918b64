"""Agents that drop out: the timetable of retirements, and the filter that stops such agents."""

import bisect
import math
from dataclasses import replace
from typing import NamedTuple

from ..control.problem import Filter, Problem
from ..control.state import TIME_ROUNDING


class Change(NamedTuple):
    """One entry of the timetable: an agent is retired (`is_out`) or restored at the time `t`."""

    t: float
    agent: int
    is_out: bool
    lasts: bool  # whether it also holds in later runs


class Retirements:
    """The timetable of who is taken out and brought back, by `Controller.retire`'s rules."""

    def __init__(self) -> None:
        self._changes: list[Change] = []
        self._pending: dict[int, bool] = {}  # changes without a time, which wait for a step
        self._has_begun = False  # whether a step has been taken since the last reset

    def change(self, agent: int, is_out: bool, t: float | None) -> None:
        """Retire or restore an agent, from the time `t` or from the next step."""
        if t is None:
            self._pending[agent] = is_out
        else:
            self._add(Change(t, agent, is_out, lasts=True))

    def find_retired(self, t: float) -> tuple[int, ...]:
        """Return the agents that are out in a step at the time `t`."""
        latest = {each.agent: each.is_out for each in self._changes if each.t <= t + TIME_ROUNDING}
        return tuple(agent for agent, is_out in (latest | self._pending).items() if is_out)

    def note_step(self, t: float) -> None:
        """Put the pending changes into the timetable, now that a step was taken at the time `t`."""
        for agent, is_out in self._pending.items():
            since = t if self._has_begun else -math.inf
            self._add(Change(since, agent, is_out, lasts=not self._has_begun))
        self._pending, self._has_begun = {}, True

    def drop_pending(self) -> None:
        self._pending = {}

    def reset(self) -> None:
        """Forget the changes that held for one run."""
        self._changes = [change for change in self._changes if change.lasts]
        self._has_begun = False

    def keep_one(self, agent: int) -> "Retirements":
        """Return one agent's lasting changes, for a team in which it is the only one."""
        own = Retirements()
        own._changes = [c._replace(agent=0) for c in self._changes if c.agent == agent and c.lasts]
        if agent in self._pending and not self._has_begun:
            own._pending = {0: self._pending[agent]}
        return own

    def _add(self, change: Change) -> None:
        bisect.insort(self._changes, change, key=lambda each: each.t)


class HoldStill(Filter[None]):
    """Stops the agents that are not active.

    One whose input is its velocity gets a nominal input of zero, and no safety constraints. Any
    other may be unable to stop at once, so it brakes and keeps its safety constraints.
    """

    def apply(self, problem: Problem, last: None) -> tuple[Problem, None]:
        state = problem.state
        if state.active.all():
            return problem, None
        nominal, is_guarded = problem.nominal.copy(), state.active.copy()
        for i in state.stopped:
            agent, nominal[i] = state.team.agents[i], 0.0
            if not agent.is_steered:
                nominal[i, : agent.inputs] = agent.stopping_input(state.x[i, : agent.dim], state.t)
                is_guarded[i] = True
        safety = [constraints.only_of(is_guarded) for constraints in problem.safety]
        return replace(problem, nominal=nominal, safety=safety), None
