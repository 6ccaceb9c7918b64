"""The planner's stage that leads each agent along the shortest route to its goal."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..arrays import TINY, Array
from ..control.problem import Filter
from ..control.state import TeamState
from .routes import AIM_DISTANCE, GOAL_GRID
from .steering import Steering


class Aims(NamedTuple):
    """Each agent's route as it was last looked up. Arrays are (N,)."""

    tick: Array  # the look-up's time over `FollowRoutes.interval`, rounded down; -1 for never
    goal: Array  # the goal at that look-up
    is_bent: Array  # otherwise the way is straight, and the next three do not count
    aim: Array  # a point a little along the route
    beyond: Array  # m from there to the route's end
    end: Array  # the goal, or the nearest place to it that can be reached


@dataclass(frozen=True, eq=False)
class FollowRoutes(Filter[Aims]):
    """Turns the nominal input from the straight line to the route round the map's obstacles."""

    thinnest: float  # m; nothing on a map is thinner, so a goal that near needs no route
    # A route is blended in by degrees, so that nothing jumps. It counts in full once it departs
    # from the straight way by this share of that way, plus this many metres.
    full_share: float = 0.3
    full_distance: float = 0.08
    # The seconds between two look-ups. All agents make theirs in the same step, since one look-up
    # for the whole team costs little more than one for a single agent.
    interval: float = 0.15

    def start(self, state: TeamState) -> Aims:
        zeros, places = np.zeros(state.team.size), np.zeros(state.team.size, complex)
        return Aims(zeros - 1, places, zeros > 0, places, zeros, places)

    def apply(self, problem: Steering, last: Aims) -> tuple[Steering, Aims]:
        state, goals, points = problem.state, problem.goals, problem.points
        if problem.floor.is_open:
            return problem, last
        is_far = goals.has_one & (problem.to_go > self.thinnest) & state.active
        tick = problem.estimate.state.t // self.interval
        is_due = (last.tick != tick) | (np.abs(goals.places - last.goal) > GOAL_GRID)
        is_due |= last.is_bent & (np.abs(last.aim - points) < AIM_DISTANCE / 2)
        rows = np.flatnonzero(is_due & is_far & state.team.is_local)
        aims = self._look_up(problem, rows, tick, last) if len(rows) else last

        is_bent, way = aims.is_bent & is_far, aims.aim - points
        length = np.where(is_bent, np.abs(way) + aims.beyond, problem.to_go)
        routed, straight = way / (np.abs(way) + TINY) * length, aims.end - points
        full = self.full_share * np.abs(straight) + self.full_distance
        weight = np.minimum(np.abs(routed - straight) / full, 1) * is_bent
        wanted = goals.gain * routed
        wanted /= np.maximum(np.abs(wanted) / state.top_speed, 1)
        steered = problem.steer(problem.preferred + weight * (wanted - problem.preferred), weight)
        return replace(steered, to_go=length), aims

    def _look_up(self, problem: Steering, rows: Array, tick: float, last: Aims) -> Aims:
        """Return the aims with those of the agents in these rows found anew."""
        state, floor, points, goals = problem.state, problem.floor, problem.points, problem.goals
        aims = Aims(*(each.copy() for each in last))
        standing = points[~state.active & ~state.team.is_external]
        for group in floor.group(state.team.numbers, rows):
            routes = floor.find_routes(state.team.numbers[group[0]], standing, problem.spacing)
            here, there = points[group], goals.places[group]
            aims.tick[group], aims.goal[group], aims.is_bent[group] = tick, there, False
            if routes.can_bend:
                routed, straight = routes.find_headings(here, there)
                beyond = np.maximum(np.abs(routed) - AIM_DISTANCE, 0)
                aims.aim[group] = here + routed * (1 - beyond / (np.abs(routed) + TINY))
                aims.beyond[group], aims.end[group] = beyond, here + straight
                aims.is_bent[group] = routed != there - here
        return aims
