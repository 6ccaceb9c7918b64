"""Two agents on a collision course each swerve a little, and early."""

import numpy as np

from ..arrays import TINY, Array, as_complex, as_points, sum_by
from .half_planes import Neighbours

# These, and those of `priorities.py`, were tuned for arrival time in random crowds, on other seeds
# than the benchmarks'. The pace is the top speed, and a spacing the distance that agents keep.
CLEARANCE = 1.35  # spacings at which two agents aim to pass
HORIZON = 2.0  # s before they get that close
SOONEST = 0.6  # s; the least time in which to gain the clearance
SWERVE_SHARE = 1.25  # each takes this share of the swerve that the pair needs
KEEP_RIGHT = 0.35  # spacings; within this of head-on, both go right
LARGEST_SPEED_UP = 1.5  # the most by which a swerve that brakes is sped up again
SETTLED, BRISK = 0.05, 0.5  # of the pace; between these relative speeds, the swerve sets in

_SWERVES = SWERVE_SHARE * np.array([1j, -1j])  # left and right


def swerve(preferred: Array, near: Neighbours, pace: float, looks_ahead: bool) -> Array:
    """The preferred velocities, turned. One that would stand gets the speed to step aside.

    Without `looks_ahead`, only pairs that already hold each other up count.
    """
    relative = preferred[near.owner] - preferred[near.other]
    speed, clearance = np.abs(relative) + 1e-9, CLEARANCE * near.spacing
    if not np.count_nonzero(speed > SETTLED * pace):
        return preferred
    course = relative / speed
    seen = near.offset * course.conj()  # real: ahead on that course; imaginary: to its left
    meets = (seen.real > 0) & (np.abs(seen.imag) < clearance)
    if not looks_ahead:
        meets &= np.maximum(near.closing(preferred), near.coming(preferred)) > near.room
    rows = meets.nonzero()[0]
    if not len(rows):
        return preferred
    ahead, left, speed = seen.real[rows], seen.imag[rows], speed[rows]
    until_close = (ahead - np.sqrt(clearance**2 - left**2)) / speed
    soon, brisk = HORIZON - until_close, (speed - SETTLED * pace) / ((BRISK - SETTLED) * pace)
    weight = _ramp(soon) * _ramp(brisk)
    needed = (clearance - np.abs(left)) / np.maximum(ahead / speed, SOONEST)
    side = _SWERVES.take(left > -KEEP_RIGHT * near.spacing) * course[rows]
    swerves = as_points(weight * needed * side)
    aside = as_complex(sum_by(near.owner[rows], swerves, len(preferred)))
    turned = preferred + aside
    limit = np.maximum(np.abs(preferred), np.minimum(np.abs(aside), pace))
    return turned * np.minimum(limit / (np.abs(turned) + TINY), LARGEST_SPEED_UP)


def _ramp(values: Array) -> Array:
    """As `np.clip` from 0 to 1 would, in half its time."""
    return np.minimum(np.maximum(values, 0.0), 1.0)
