"""Warnings about a task that asks for more than the robots or the arena can give."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np
import shapely

from ..arrays import Array
from ..errors import UserFunctionError, warn
from . import arena
from .pilot import PAIR_DISTANCE, WALL_MARGIN, Pilot


def warn_if_infeasible(pilot: Pilot, times: Sequence[float]) -> None:
    with suppress(UserFunctionError):  # the run reports that, at the step where it happens
        for cost in pilot.controller.costs:
            if cost.goals(0.0) is not None:
                goals = np.array([cost.goals(t) for t in times])
                _check_goals(goals, times, cost.label)
                if (goals == goals[0]).all():
                    _check_standing_goals(goals[0], pilot)
            if cost.duration() > times[-1] + 1:
                needed = cost.duration() / arena.TIME_STEP
                warn(f"the run ends before the leader's path does, which takes {needed:.0f} steps")
            if (
                arena.wall_clearance(shapely.get_coordinates(cost.workspace())).min(initial=0)
                < -1e-9
            ):
                warn("the domain reaches outside the arena, where the robots cannot go")
        for discs in pilot.surroundings.discs:
            speed = _top_speed(np.array([discs.at(t) for t in times]), times)
            if speed > arena.MAX_RIM_SPEED / 2:
                warn(f"a disc moves at up to {speed:.2f} m/s; a robot may not get out of its way")


def _check_goals(goals: Array, times: Sequence[float], task: str) -> None:
    if (speed := _top_speed(goals, times)) > arena.MAX_RIM_SPEED:
        warn(
            f"the {task}'s path reaches {speed:.2f} m/s, faster than the robots' "
            f"{arena.MAX_RIM_SPEED} m/s; they will fall behind"
        )
    if arena.wall_clearance(goals).min() < WALL_MARGIN:
        warn(f"the {task}'s path takes it into a wall, where the robots cannot follow")
    poses = np.pad(goals, [(0, 0), (0, 0), (0, 1)])
    if arena.pair_distances(poses, 0.0)[1].min(initial=np.inf) < PAIR_DISTANCE:
        warn(f"the {task} has points closer than the {PAIR_DISTANCE:.2f} m that robots keep")


def _check_standing_goals(goals: Array, pilot: Pilot) -> None:
    """A goal that moves may well pass through an obstacle, as in navigation."""
    for kind, gap in pilot.surroundings.gaps(np.pad(goals, [(0, 0), (0, 1)])).items():
        if gap.min() < 0:
            warn(f"the goal of robot {gap.argmin()} is in {kind}, or too close to it for a body")


def _top_speed(points: Array, times: Sequence[float]) -> float:
    distances = np.linalg.norm(np.diff(points, axis=0), axis=-1)
    return float((distances / np.diff(times)[:, None]).max(initial=0.0))
