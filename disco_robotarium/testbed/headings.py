"""The filter that brings the robots of a `GoTo` with headings into their final poses."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..arrays import Array, as_complex, as_points
from ..control.problem import Filter, Problem
from ..control.state import TeamState
from .shunting import SWING, Shunting
from .unicycle import LOOK_AHEAD

# A robot begins to shunt once its point is within the first distance of the axle's goal, in m. It
# goes on until its axle is farther from there than the second.
BEGIN_DISTANCE, END_DISTANCE = 1.5 * LOOK_AHEAD, 2 * SWING
STANDING_SPEED = 0.005  # m/s; a faster goal is only followed


class Ending(NamedTuple):
    """What `EndInPoses` keeps, with one entry for each robot."""

    is_near: Array  # the robot is shunting
    shunting: Shunting


class EndInPoses(Filter[Ending]):
    """Near its goal, replaces a robot's nominal input and task constraint by `Shunting`.

    The robot's barriers still hold.
    """

    def start(self, state: TeamState) -> Ending:
        return Ending(np.zeros(state.team.size, bool), Shunting.begin(state.team.size))

    def apply(self, problem: Problem, last: Ending) -> tuple[Problem, Ending]:
        state = problem.state
        # The columns are the point's goal `x, y`, the heading, its rate, and the goal's speed.
        # Where several costs give a robot a heading, the first one counts. None does while the
        # user gives a nominal input of their own.
        wanted = np.full((state.team.size, 5), np.nan)
        for each in reversed(problem.objectives):
            if (found := each.evaluation).headings is not None and problem.asked is None:
                own = np.column_stack([np.asarray(found.goals)[:, :2], found.headings])
                wanted = (
                    own if np.isnan(wanted).all() else np.where(np.isnan(own[:, 2:3]), wanted, own)
                )
        if np.isnan(wanted).all():
            return problem, self.start(state)
        is_near, shunting = last
        headings, points = state.dynamics.headings(), as_complex(state.position)
        facing = np.exp(1j * headings)
        axles = points - LOOK_AHEAD * facing
        places = as_complex(wanted[:, :2]) - LOOK_AHEAD * np.exp(1j * wanted[:, 2])
        is_near = is_near | (np.abs(places - points) < BEGIN_DISTANCE)
        is_near &= (np.abs(places - axles) < END_DISTANCE) & (wanted[:, 4] < STANDING_SPEED)

        goals = np.column_stack([as_points(places), wanted[:, 2]])
        shunting = shunting.observe(goals, np.column_stack([as_points(axles), headings]))
        shunting, (v, w) = shunting.step(headings, state.period, np.nan_to_num(wanted[:, 3]))
        nominal = np.where(is_near, (v + 1j * LOOK_AHEAD * w) * facing, as_complex(problem.nominal))
        problem = replace(problem, nominal=as_points(nominal), has_task=problem.has_task & ~is_near)
        return problem, Ending(is_near, shunting)
