"""Each agent goes to a goal of its own."""

import copy
from typing import Any, ClassVar

import numpy as np

from ..arrays import Array, as_points, lengths
from ..control.costs.goal import GoalCost, GoalEvaluation, TrackingStep, evaluate_squared_distance
from ..control.functions.differences import find_rate
from ..control.functions.trajectory import Trajectory, as_trajectory
from ..control.requirement import Needs
from ..control.state import TeamState
from ..control.team import Part, Team
from ..errors import InputError
from ..reprs import call_repr
from ..shapes import Points, Segments, Shape

HEADING_LINE_LENGTH = 0.16  # m


class GoTo(GoalCost):
    """Drive agent `i` to `goals[i]`, with the private cost `V_i = ½ ‖x_i - goal_i(t)‖²`.

    In a `Pilot`, the local planner finds the way around obstacles and other robots.

    Args:
        goals: (N, n), in m, or a function of time that returns them. With `agents=`, there is one
            row for each of those agents, in their order.
        headings: in radians, as one number for all, (N,), or a function of time. They need a
            `Pilot`. The goals are then those of the axles, and each robot ends in that pose: for
            the last few centimetres it turns, shunts and turns, and those steps are not certified.
            Turning round takes 0.06 m of room beyond the margins. A robot whose goal moves faces
            the way that it drives.
        cap: as for `Cost`. The default is lower than for other costs, since a stronger correction
            would undo the planner's detours.
        settings: `agents`, which are by default all that are controlled, and the keywords of
            `Cost`, such as `alpha` and `gain`.
    """

    label: ClassVar[str] = "goal"
    _rows: Array | slice = slice(None)  # the rows of the goals that this copy evaluates
    _look_ahead: float | None = None  # m from a vehicle's axle to the point that the cost sees

    def __init__(
        self, goals: Any, *, headings: Any = None, cap: float = 0.2, **settings: Any
    ) -> None:
        super().__init__(cap=cap, **settings)
        self._path = as_trajectory(goals, "the goals", (None, None))
        self._where = goals if callable(goals) else self._path(0.0)
        self.headings = None if headings is None else Angles(headings, len(self._path(0.0)))

    @property
    def space(self) -> int:
        return int(self._path(0.0).shape[1])

    def for_team(self, team: Team) -> GoalCost:
        if self.headings is None:
            return super().for_team(team)
        if (look_ahead := team.agents[0].look_ahead) is None:
            raise InputError("only a Pilot's robots have headings; give point agents none")
        ahead = copy.copy(self)
        ahead._look_ahead = look_ahead
        return GoalCost.for_team(ahead, team)

    def __repr__(self) -> str:
        some = {} if self.agents is None else {"agents": self.agents}
        return call_repr(self, self._where, gain=self.gain, **some)

    def check(self, team: Team) -> None:
        (count, dim), team = self._path(0.0).shape, self.placement.select_team(team)
        if (dim, count) == (team.size, team.dim) != (count, dim):
            raise InputError(
                f"the goals need one row per agent, shape {dim, count}; transpose them"
            )
        if count != team.size:
            raise InputError(f"there are {count} goals for {team.size} agents")
        team.require_dim(dim, "going to these goals")

    def shapes(self, team: Team) -> list[Shape]:
        where = self._path if callable(self._where) else self._where
        goals = Points("goals", where, agents=self.find_members(team))
        return [goals] if self.headings is None else [goals, Segments("headings")]

    def goals(self, t: float) -> Array:
        """Return the goals (N, n) at time `t`, in m."""
        return self._path(t)

    def find_needs(self, point: int) -> Needs:
        return Needs()

    def keep_points(self, points: Part) -> "GoTo":
        own = copy.copy(self)
        own._rows = points.numbers
        return own

    def evaluate_points(self, points: TeamState) -> GoalEvaluation:
        goals, velocity = self._path.at(points.t)
        goals, velocity = goals[self._rows], velocity[self._rows]
        if self.headings is None or self._look_ahead is None:
            return evaluate_squared_distance(points.position, goals, velocity)
        angle, turning = (each[self._rows] for each in self.headings.at(points.t))
        # The goals are those of the axles, but the cost acts on the points ahead of them.
        ahead = self._look_ahead * np.exp(1j * angle)
        found = evaluate_squared_distance(
            points.position, goals + as_points(ahead), velocity + as_points(1j * turning * ahead)
        )
        found.headings = np.column_stack([angle, turning, lengths(velocity)])
        arrows = HEADING_LINE_LENGTH * as_points(np.exp(1j * angle))
        found.recorded = {"headings": np.stack([goals, goals + arrows], axis=1)}
        return found

    def find_tracking_step(
        self, points: TeamState, found: GoalEvaluation, change: Array
    ) -> TrackingStep:
        return TrackingStep(self.find_nominal_velocity(found), np.ones(points.team.size), None)


class Angles(Trajectory):
    """The headings of `count` robots as a function of time, which may jump by whole turns."""

    def __init__(self, given: Any, count: int) -> None:
        self._function, self._zeros = as_trajectory(given, "the headings", None), np.zeros(count)
        if (shape := np.shape(self._function(0.0))) not in ((), (count,)):
            raise InputError(f"{count} goals need one heading or {count}, not shape {shape}")

    def at(self, t: float) -> tuple[Array, Array]:
        """Return the angles (count,) in rad, and their rates in rad/s."""
        now = self._function(t)
        # Near 0, the sine of the change has the same slope as the change, and ignores whole turns.
        rate = find_rate(lambda time: np.sin(self._function(time) - now), t, 0 * now).rate
        return now + self._zeros, rate + self._zeros
