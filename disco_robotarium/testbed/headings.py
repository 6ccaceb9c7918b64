"""The filter that ends a `GoTo` with headings in its poses."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..arrays import Array, as_complex, as_points
from ..control.problem import Filter, Problem
from ..control.state import TeamState
from .shunting import SWING, Shunting
from .unicycle import LOOK_AHEAD

# A robot shunts once its point is within the first distance of the axle's goal, in m, and until its
# axle is beyond the second.
NEAR, FAR = 1.5 * LOOK_AHEAD, 2 * SWING
STANDING = 0.005  # m/s; a goal that is faster is followed, and not parked on


class Ending(NamedTuple):
    """What `EndInPoses` keeps, with one entry for each robot."""

    is_near: Array  # it is shunting
    shunting: Shunting


class EndInPoses(Filter[Ending]):
    """Near its goal, a robot's nominal input is that of `Shunting`, and its barriers still hold."""

    def start(self, state: TeamState) -> Ending:
        return Ending(np.zeros(state.team.size, bool), Shunting.begin(state.team.size))

    def apply(self, problem: Problem, last: Ending) -> tuple[Problem, Ending]:
        state = problem.state
        wanted = np.full((state.team.size, 5), np.nan)  # the point, the heading, its rate, a speed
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
        is_near = (is_near | (np.abs(places - points) < NEAR)) & (np.abs(places - axles) < FAR)
        is_near &= wanted[:, 4] < STANDING

        goals = np.column_stack([as_points(places), wanted[:, 2]])
        shunting = shunting.seeing(goals, np.column_stack([as_points(axles), headings]))
        shunting, (v, w) = shunting.step(headings, state.period, np.nan_to_num(wanted[:, 3]))
        nominal = np.where(is_near, (v + 1j * LOOK_AHEAD * w) * facing, as_complex(problem.nominal))
        problem = replace(problem, nominal=as_points(nominal), has_task=problem.has_task & ~is_near)
        return problem, Ending(is_near, shunting)
