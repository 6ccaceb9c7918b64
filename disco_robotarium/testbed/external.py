"""Follows the robots that the user drives, so that the pilot's own can keep clear of them."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from ..arguments import agent_indices
from ..arrays import Array, lengths
from ..control.constraints import Mark
from ..control.estimate import Estimate, Estimator, Shown
from ..control.functions.user_function import UserFunction, optional
from ..errors import InputError
from ..shapes import Points
from .arena import MAX_RIM_SPEED
from .unicycle import Unicycles

Policy = Callable[[Array, float], Any]
External = Mapping[int, Policy | None] | Iterable[int] | None

SMOOTHING_TIME = 0.12  # s, of the velocity's filter; 1 mm of noise then leaves about 0.008 m/s
VELOCITY_ERROR = 0.05  # m/s by which the estimate may be off, which counts as a disturbance
COASTING_TIME = 0.5  # s for which a robot without a pose is taken to keep its velocity


def check_external(external: External, robots: int) -> dict[int, UserFunction | None]:
    """Check a pilot's `external` argument, and return each robot's policy or `None`."""
    if not isinstance(external, Iterable | None):
        raise InputError(f"external must be a dict such as {{3: policy}}, not {external!r:.60}")
    numbers = agent_indices(() if external is None else external, "the external robots").tolist()
    if max(numbers, default=0) >= robots:
        raise InputError(
            f"external names robot {max(numbers)}, but the robots are 0 to {robots - 1}"
        )
    given = external if isinstance(external, Mapping) else {}
    return {i: optional(given.get(i), f"the policy of robot {i}") for i in numbers}


class Track(NamedTuple):
    """What `ExternalTracker` keeps of the K external robots."""

    points: Array  # (K, 2) m
    velocity: Array  # (K, 2) m/s
    unseen: Array  # (K,) s since each last had a pose


class ExternalTracker(Estimator[Track]):
    """Estimates the velocity of each external robot from its poses."""

    def __init__(self, robots: Array) -> None:
        self._robots = robots

    def apply(self, estimate: Estimate, last: Track | None) -> tuple[Estimate, Track]:
        state, robots = estimate.state, self._robots
        seen = state.x[robots]
        if last is None:
            now = Track(seen, np.zeros(seen.shape), np.zeros(len(seen)))
        else:
            now = _update_track(last, seen, state.period if estimate.follows else None)
        x, x_ahead, velocity = state.x.copy(), estimate.x_ahead.copy(), state.velocity.copy()
        x[robots], velocity[robots, :2] = now.points, now.velocity
        x_ahead[robots] = now.points + estimate.lead * now.velocity
        if isinstance(dynamics := state.dynamics, Unicycles):
            retired = estimate.measurement.retired
            dynamics.given = {i: each for i, each in dynamics.given.items() if i not in retired}
        estimate = estimate._replace(x_ahead=x_ahead).with_state(x=x, velocity=velocity)
        return estimate.mark(robots[now.unseen > 0], Mark.DOUBTED), now

    def list_shown(self) -> list[Shown]:
        return [
            Shown(
                "external", lambda step: step.x[self._robots, :2], Points("external", look="ring")
            )
        ]


def _update_track(last: Track, seen: Array, period: float | None) -> Track:
    """Return the track with the points `seen` (K, 2). After a pause, `period` is `None`."""
    is_seen = np.asarray(np.isfinite(seen).all(axis=1, keepdims=True))
    if period is None:
        return Track(
            np.where(is_seen, seen, last.points), 0 * last.velocity, COASTING_TIME * ~is_seen[:, 0]
        )
    unseen = np.where(is_seen[:, 0], 0.0, last.unseen + period)
    velocity = last.velocity * (unseen < COASTING_TIME)[:, None]
    points = np.where(is_seen, seen, last.points + period * velocity)
    measured = np.nan_to_num(points - last.points) / period
    velocity = velocity + (measured - velocity) * period / (SMOOTHING_TIME + period)
    velocity /= np.maximum(lengths(velocity) / MAX_RIM_SPEED, 1)[:, None]  # a jump is no motion
    return Track(points, velocity, unseen)
