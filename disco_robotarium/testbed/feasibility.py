"""Warnings about a task that asks for more than the robots or the arena can give."""

from collections.abc import Iterator, Sequence
from contextlib import suppress

import numpy as np
import shapely

from ..arrays import Array
from ..control.costs.goal import GoalCost, find_goal_costs
from ..errors import UserFunctionError, warn
from . import arena
from .pilot import PAIR_DISTANCE, WALL_MARGIN, Pilot


def warn_if_infeasible(pilot: Pilot, phase: int, times: Sequence[float]) -> None:
    """Warn of goals in this phase that the robots cannot keep to. `times` count from its start."""
    phases = pilot.controller.phases
    where = f"in phase {phase}, " if len(phases) > 1 else ""
    ends_on_condition = bool(phases[phase].condition)
    with suppress(UserFunctionError):  # the run reports that, at the step where it happens
        for cost in find_goal_costs(phases[phase].costs):
            for fault in _list_faults(cost, pilot, times, ends_on_condition):
                warn(where + fault)


def warn_if_discs_are_fast(pilot: Pilot, times: Sequence[float]) -> None:
    """Warn of a disc that exceeds half of the slowest robot's top speed at these times."""
    with suppress(UserFunctionError):
        for discs in pilot.surroundings.discs:
            speed = _find_speeds(np.array([discs.at(t) for t in times]), times).max(initial=0.0)
            if speed > pilot.controller.team.top_speeds.min() / 2:
                warn(f"a disc moves at up to {speed:.2f} m/s; a robot may not get out of its way")


def _list_faults(
    cost: GoalCost, pilot: Pilot, times: Sequence[float], ends_on_condition: bool
) -> Iterator[str]:
    """Yield a sentence for each way in which this cost asks too much."""
    team = pilot.controller.team
    if cost.knows_goals_ahead:
        robots = cost.find_members(team)
        goals = np.array([cost.goals(t) for t in times])
        yield from _list_goal_faults(goals, times, cost.label, team.top_speeds[robots])
        # A goal that moves may well pass through an obstacle, as in navigation.
        if (goals == goals[0]).all():
            for kind, gap in pilot.surroundings.gaps(np.pad(goals[0], [(0, 0), (0, 1)])).items():
                if gap.min() < 0:
                    robot = robots[gap.argmin()]
                    yield f"the goal of robot {robot} is in {kind}, or too close for a body"
        if cost.duration() > times[-1] + 1 and not ends_on_condition:
            needed = cost.duration() / arena.TIME_STEP
            yield f"the run ends before the leader's path does, which takes {needed:.0f} steps"
    if cost.workspace() is not None:
        corners = shapely.get_coordinates(cost.workspace())
        if arena.wall_clearance(corners).min() < -1e-9:
            yield "the domain reaches outside the arena, where the robots cannot go"


def _list_goal_faults(
    goals: Array, times: Sequence[float], task: str, top_speeds: Array
) -> Iterator[str]:
    """Yield a sentence if goals (T, K, 2) are too fast, too near a wall, or too close together."""
    speeds = _find_speeds(goals, times)
    # A jump to a new goal is no speed, so a speed must last for two samples.
    fastest = np.minimum(speeds[1:], speeds[:-1]).max(axis=0, initial=0.0)
    worst = (fastest / top_speeds).argmax()
    if (speed := fastest[worst]) > top_speeds[worst]:
        yield (
            f"the {task}'s path reaches {speed:.2f} m/s, with any turn or change of shape, which "
            f"is faster than the robots' {top_speeds[worst]:g} m/s; they will fall behind"
        )
    if arena.wall_clearance(goals).min() < WALL_MARGIN:
        yield f"the {task}'s path takes it into a wall: it does not fit in the arena"
    poses = np.pad(goals, [(0, 0), (0, 0), (0, 1)])
    if arena.pair_distances(poses, 0.0)[1].min(initial=np.inf) < PAIR_DISTANCE:
        yield f"the {task} has points closer than the {PAIR_DISTANCE:.2f} m that robots keep"


def _find_speeds(points: Array, times: Sequence[float]) -> Array:
    """Return the speeds (T - 1, K) in m/s of points (T, K, 2) between these times."""
    return np.linalg.norm(np.diff(points, axis=0), axis=-1) / np.diff(times)[:, None]
