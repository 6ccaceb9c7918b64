"""Warnings about a task that asks for more than the robots or the arena can give."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from ..arrays import Array
from ..control.controller import Controller
from ..errors import UserFunctionError, warn
from . import arena
from .pilot import PAIR_DISTANCE, WALL_MARGIN, discs_of


def warn_about_reach(controller: Controller, times: Sequence[float]) -> None:
    with suppress(UserFunctionError):  # the run reports that, at the step where it happens
        for cost in controller.costs:
            if hasattr(cost, "slots"):
                _check_slots(np.array([cost.slots(t) for t in times]), times)
            arrival = getattr(getattr(cost, "path", None), "arrival", 0.0)
            if arrival > times[-1] + 1:
                needed = arrival / arena.TIME_STEP
                warn(f"the run ends before the leader's path does, which takes {needed:.0f} steps")
            if hasattr(cost, "region") and arena.wall_clearance(cost.region.corners).min() < -1e-9:
                warn("the domain reaches outside the arena, where the robots cannot go")
        for discs in discs_of(controller):
            speed = _top_speed(np.array([discs.path(t) for t in times]), times)
            if speed > arena.MAX_RIM_SPEED / 2:
                warn(f"a disc moves at up to {speed:.2f} m/s; a robot may not get out of its way")


def _check_slots(slots: Array, times: Sequence[float]) -> None:
    if (speed := _top_speed(slots, times)) > arena.MAX_RIM_SPEED:
        warn(
            f"the formation's path reaches {speed:.2f} m/s, faster than the robots' "
            f"{arena.MAX_RIM_SPEED} m/s; they will fall behind"
        )
    if arena.wall_clearance(slots).min() < WALL_MARGIN:
        warn("the formation's path takes it into a wall, where the robots cannot follow")
    poses = np.pad(slots, [(0, 0), (0, 0), (0, 1)])
    if arena.pair_distances(poses, 0.0)[1].min(initial=np.inf) < PAIR_DISTANCE:
        warn(f"the formation has points closer than the {PAIR_DISTANCE:.2f} m that robots keep")


def _top_speed(points: Array, times: Sequence[float]) -> float:
    distances = np.linalg.norm(np.diff(points, axis=0), axis=-1)
    return float((distances / np.diff(times)[:, None]).max(initial=0.0))
