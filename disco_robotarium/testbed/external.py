"""Robots that somebody else drives. The pilot watches them, and the others keep clear."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from ..arguments import agent_indices
from ..arrays import Array, lengths
from ..control.constraints import Mark
from ..control.functions.user_function import UserFunction, optional
from ..control.preprocessor import Preprocessor, Shown
from ..control.state import TeamState
from ..errors import InputError
from ..shapes import Points
from .arena import HALF_BASE, MAX_RIM_SPEED, RIM_LIMIT
from .unicycle import Unicycles

Policy = Callable[[Array, float], Any]
External = Mapping[int, Policy | None] | Iterable[int] | None

SMOOTHING_TIME = 0.12  # s; 1 mm of noise then leaves about 0.008 m/s in the velocity
UNFORESEEN = 0.05  # m/s by which the velocity may differ from its estimate; a disturbance's bound
COASTING = 0.5  # s for which a robot without a pose is taken to go on


def policies_of(external: External, robots: int) -> dict[int, UserFunction | None]:
    if not isinstance(external, Iterable | None):
        raise InputError(f"external must be a dict such as {{3: policy}}, not {external!r:.60}")
    numbers = agent_indices(() if external is None else external, "the external robots").tolist()
    if max(numbers, default=0) >= robots:
        raise InputError(
            f"external names robot {max(numbers)}, but the robots are 0 to {robots - 1}"
        )
    given = external if isinstance(external, Mapping) else {}
    return {i: optional(given.get(i), f"the policy of robot {i}") for i in numbers}


def within_the_wheels(command: Array) -> complex:
    """From `v, w` to `v + i·b·w`, slowed down if a wheel would saturate."""
    motion = complex(command[0], HALF_BASE * command[1])
    return motion / max((abs(motion.real) + abs(motion.imag)) / RIM_LIMIT, 1.0)


class Track(NamedTuple):
    """Of the external robots."""

    points: Array
    velocity: Array
    unseen: Array  # s since each last had a pose


class Watcher(Preprocessor):
    """Estimates each one's velocity from its poses, and takes it out of the task and the duties."""

    def __init__(self, robots: Array) -> None:
        self._robots = robots

    def __call__(self, last: Track | None, state: TeamState) -> tuple[Track, TeamState]:
        robots, seen = self._robots, state.x[self._robots]
        if last is None:
            now = Track(seen, np.zeros(seen.shape), np.zeros(len(seen)))
        else:
            now = _after(last, seen, state.period if state.follows else None)
        x, velocity = state.x.copy(), state.velocity.copy()
        x[robots], velocity[robots, :2] = now.points, now.velocity
        changes: dict[str, Any] = {"x": x, "velocity": velocity}
        if state.x_measured is None and now.unseen.any():
            changes["x_measured"] = state.x
        if state.x_ahead is not None:
            changes["x_ahead"] = ahead = state.x_ahead.copy()
            ahead[robots] = now.points + state.lead * now.velocity
        if isinstance(dynamics := state.dynamics, Unicycles) and len(state.stopped):
            is_retired = state.marks & int(Mark.RETIRED) > 0
            dynamics.given = {i: each for i, each in dynamics.given.items() if not is_retired[i]}
        state = state.replace(**changes).stopping(robots, Mark(0))
        return now, state.marking(
            robots[now.unseen > 0], Mark.DOUBTED
        ) if now.unseen.any() else state

    def shown(self) -> list[Shown]:
        return [
            Shown(
                "external", lambda step: step.x[self._robots, :2], Points("external", look="ring")
            )
        ]


def _after(last: Track, seen: Array, period: float | None) -> Track:
    """`period` is `None` after a pause, through which the robots stand."""
    is_seen = np.asarray(np.isfinite(seen).all(axis=1, keepdims=True))
    if period is None:
        return Track(
            np.where(is_seen, seen, last.points), 0 * last.velocity, COASTING * ~is_seen[:, 0]
        )
    unseen = np.where(is_seen[:, 0], 0.0, last.unseen + period)
    velocity = last.velocity * (unseen < COASTING)[:, None]
    points = np.where(is_seen, seen, last.points + period * velocity)
    measured = np.nan_to_num(points - last.points) / period
    velocity = velocity + (measured - velocity) * period / (SMOOTHING_TIME + period)
    velocity /= np.maximum(lengths(velocity) / MAX_RIM_SPEED, 1)[:, None]  # a jump is no motion
    return Track(points, velocity, unseen)
