"""Warnings about a task that asks for more than the robots or the arena can give."""

from collections.abc import Iterator, Sequence
from contextlib import suppress

import numpy as np
import shapely

from ..arrays import Array
from ..control.costs.cost import Cost, HasGoals, HasWorkspace
from ..errors import UserFunctionError, warn
from . import arena
from .pilot import PAIR_DISTANCE, WALL_MARGIN, Pilot


def warn_if_infeasible(pilot: Pilot, phase: int, times: Sequence[float]) -> None:
    """`times` are the phase's own."""
    phases = pilot.controller.phases
    where = f"in phase {phase}, " if len(phases) > 1 else ""
    with suppress(UserFunctionError):  # the run reports that, at the step where it happens
        for cost in phases[phase].costs:
            for fault in _faults(cost, pilot, times, ends_by_itself=bool(phases[phase].condition)):
                warn(where + fault)


def warn_if_discs_are_fast(pilot: Pilot, times: Sequence[float]) -> None:
    with suppress(UserFunctionError):
        for discs in pilot.surroundings.discs:
            speed = _find_speeds(np.array([discs.at(t) for t in times]), times).max(initial=0.0)
            if speed > arena.MAX_RIM_SPEED / 2:
                warn(f"a disc moves at up to {speed:.2f} m/s; a robot may not get out of its way")


def _faults(
    cost: Cost, pilot: Pilot, times: Sequence[float], ends_by_itself: bool
) -> Iterator[str]:
    if isinstance(cost, HasGoals):
        goals = np.array([cost.goals(t) for t in times])
        yield from _faults_of_goals(goals, times, cost.label)
        # A goal that moves may well pass through an obstacle, as in navigation.
        if (goals == goals[0]).all():
            for kind, gap in pilot.surroundings.gaps(np.pad(goals[0], [(0, 0), (0, 1)])).items():
                if gap.min() < 0:
                    robot = cost.goal_owners(pilot.controller.team)[gap.argmin()]
                    yield f"the goal of robot {robot} is in {kind}, or too close for a body"
        if cost.duration() > times[-1] + 1 and not ends_by_itself:
            needed = cost.duration() / arena.TIME_STEP
            yield f"the run ends before the leader's path does, which takes {needed:.0f} steps"
    if isinstance(cost, HasWorkspace):
        corners = shapely.get_coordinates(cost.workspace())
        if arena.wall_clearance(corners).min() < -1e-9:
            yield "the domain reaches outside the arena, where the robots cannot go"


def _faults_of_goals(goals: Array, times: Sequence[float], task: str) -> Iterator[str]:
    speeds = _find_speeds(goals, times)
    lasting = np.minimum(speeds[1:], speeds[:-1])  # a jump to a new goal is no speed
    if (speed := lasting.max(initial=0.0)) > arena.MAX_RIM_SPEED:
        yield (
            f"the {task}'s path reaches {speed:.2f} m/s, with any turn or change of shape, which "
            f"is faster than the robots' {arena.MAX_RIM_SPEED} m/s; they will fall behind"
        )
    if arena.wall_clearance(goals).min() < WALL_MARGIN:
        yield f"the {task}'s path takes it into a wall: it does not fit in the arena"
    poses = np.pad(goals, [(0, 0), (0, 0), (0, 1)])
    if arena.pair_distances(poses, 0.0)[1].min(initial=np.inf) < PAIR_DISTANCE:
        yield f"the {task} has points closer than the {PAIR_DISTANCE:.2f} m that robots keep"


def _find_speeds(points: Array, times: Sequence[float]) -> Array:
    """Return the speeds (T - 1, K) in m/s of points (T, K, 2) between these times."""
    return np.linalg.norm(np.diff(points, axis=0), axis=-1) / np.diff(times)[:, None]
