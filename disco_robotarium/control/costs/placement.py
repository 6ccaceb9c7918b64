"""Where the points of a built-in task lie within the states of a team.

A task such as coverage is written for a team of points. A real team may have further agents that
are not in the task, and states that hold more than a position.
"""

import copy
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ..agents import Agent
from ..evaluation import Evaluation
from ..state import TeamState
from ..team import SINGLE_INTEGRATORS, Part, Team


class Placement:
    """Maps a task's points to agents. In this base class, point `k` is the state of agent `k`."""

    def find_agents(self, points: Array) -> Array:
        """Return the team's row for each of these points."""
        return points

    def find_point(self, agent: int) -> int | None:
        """Return the point of this agent, or `None` if it is not in the task."""
        return agent

    def select_team(self, team: Team) -> Team:
        """Return the team of points."""
        return team

    def select(self, vectors: Array) -> Array:
        """Return the points' part (K, d) of the team's states or velocities (N, n)."""
        return vectors

    def select_state(self, state: TeamState) -> TeamState:
        """Return the state of the team of points."""
        return state

    def widen(self, values: Array, state: TeamState) -> Array:
        """Return the points' numbers (K,) or vectors (K, d) as (N,) or (N, n), padded with 0."""
        return values

    def widen_evaluation(self, found: Evaluation, state: TeamState) -> Evaluation:
        """Return an evaluation of the points as one of the team."""
        return found

    def for_part(self, part: Part) -> tuple["Placement", Part]:
        """Return the placement within a part of the team, and that part of the team of points."""
        return self, part


@dataclass(eq=False)
class Selection(Placement):
    """A placement in which point `k` is `x[rows[k], entries[k]]`."""

    points: Team  # K single integrators
    rows: Array  # (K,) the agent of each point
    entries: Array  # (K, d) the entries of that agent's state which are the point's coordinates

    def find_agents(self, points: Array) -> Array:
        return self.rows[points]

    def find_point(self, agent: int) -> int | None:
        return self.rows.tolist().index(agent) if agent in self.rows else None

    def select_team(self, team: Team) -> Team:
        return self.points

    def select(self, vectors: Array) -> Array:
        return vectors[self.rows[:, None], self.entries]

    def select_state(self, state: TeamState) -> TeamState:
        return state.replace(
            team=self.points,
            x=self.select(state.x),
            dynamics=SINGLE_INTEGRATORS,
            velocity=self.select(state.velocity),
            age=state.age[self.rows],
            active=state.active[self.rows],
            top_speed=state.top_speed[self.rows],
        )

    def widen(self, values: Array, state: TeamState) -> Array:
        wide = np.zeros(state.x.shape[: values.ndim])
        wide[self.rows if values.ndim == 1 else (self.rows[:, None], self.entries)] = values
        return wide

    def widen_evaluation(self, found: Evaluation, state: TeamState) -> Evaluation:
        rows, wide = self.rows, copy.copy(found)
        order = rows.argsort()  # an `Evaluation` lists its owners in rising order
        wide.value, wide.time_partial = found.value[order], np.asarray(found.time_partial)[order]
        wide.owners, wide.functions = rows[order], order.argsort()[found.function_of_row]
        wide.agents, wide.degenerate = rows[found.agents], rows[np.asarray(found.degenerate, int)]
        wide.gradient = np.zeros((len(found.gradient), state.team.dim))
        np.put_along_axis(wide.gradient, self.entries[found.agents], found.gradient, axis=1)
        wide.goals = state.x.copy()
        wide.goals[rows[:, None], self.entries] = found.goals
        if found.headings is not None:
            wide.headings = np.full((state.team.size, 3), np.nan)
            wide.headings[rows] = found.headings
        if "links" in found.recorded:
            wide.recorded = {**found.recorded, "links": rows[np.asarray(found.recorded["links"])]}
        return wide

    def for_part(self, part: Part) -> tuple["Selection", Part]:
        present = np.flatnonzero(np.isin(self.rows, part.numbers))
        rows = part.numbers.searchsorted(self.rows[present])
        points = Part(self.points, present, int(present[rows == part.own][0]), part.is_heard[rows])
        return Selection(points, rows, self.entries[present]), points


def place_points(agents: Any, space: int, label: str, team: Team) -> Selection | None:
    """Place a task's points, of `space` coordinates each, on these agents or on all controlled.

    Return `None` if point `k` is simply the state of agent `k`. `label` names the task in an error.
    """
    members = team.controlled if agents is None else np.array(agents, np.intp)
    if np.array_equal(members, team.everyone) and not team.has_positions:
        return None
    team.require_members(members, f"the {label}")
    if not len(members):
        raise InputError(f"the {label} needs at least one agent that is controlled")
    if len(outsiders := np.setdiff1d(members, team.controlled)):
        raise InputError(f"the {label} names robot {outsiders[0]}, which is external")
    entries = []
    for number in members.tolist():
        agent = team.agents[number]
        if space not in (len(agent.position), agent.dim):
            raise InputError(
                f"the {label} is in {space}-D, but the position of agent {number} has "
                f"{len(agent.position)} entries"
            )
        entries.append(agent.position if len(agent.position) == space else list(range(space)))
    return Selection(Team([Agent(space)] * len(members)), members, np.array(entries))
