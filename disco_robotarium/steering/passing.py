"""Two agents whose wishes would bring them together each swerve a little, and early."""

import numpy as np

from ..arrays import TINY, Array, as_complex, as_points, sum_by
from .obstruction import Neighbours

# These, and those of `right_of_way`, were searched on other seeds than the benchmarks'.
BERTH = 1.35  # spacings at which two agents aim to pass
FORESIGHT = 2.0  # s before they get that close
SOONEST = 0.6  # s; the least time in which to gain the berth
EAGERNESS = 1.25  # each takes this share of the swerve that the pair needs
KEEP_RIGHT = 0.35  # spacings; within this of head-on, both go right
REGAINED = 1.5  # the most by which a swerve that brakes is sped up again
SETTLED, BRISK = 0.05, 0.5  # of the pace; between these relative speeds, the swerve sets in


def swerve(wishes: Array, near: Neighbours, pace: float, looks_ahead: bool) -> Array:
    """The wishes, turned. One that wishes to stand gets the speed that it needs to step aside.

    Without `looks_ahead`, only pairs that already hold each other up count.
    """
    relative = wishes[near.owner] - wishes[near.other]
    speed, berth = np.abs(relative) + 1e-9, BERTH * near.spacing
    if not np.count_nonzero(speed > SETTLED * pace):
        return wishes
    course = relative / speed
    seen = near.offset * course.conj()  # real: ahead on that course; imaginary: to its left
    meets = (seen.real > 0) & (np.abs(seen.imag) < berth)
    if not looks_ahead:
        meets &= np.maximum(near.closing(wishes), near.coming(wishes)) > near.room
    rows = meets.nonzero()[0]
    if not len(rows):
        return wishes
    ahead, left, speed = seen.real[rows], seen.imag[rows], speed[rows]
    until_close = (ahead - np.sqrt(berth**2 - left**2)) / speed
    weight = _ramp(FORESIGHT - until_close) * _ramp((speed / pace - SETTLED) / (BRISK - SETTLED))
    needed = (berth - np.abs(left)) / np.maximum(ahead / speed, SOONEST)
    side = np.where(left > -KEEP_RIGHT * near.spacing, -1j, 1j) * course[rows]
    swerves = as_points(EAGERNESS * weight * needed * side)
    aside = as_complex(sum_by(near.owner[rows], swerves, len(wishes)))
    turned = wishes + aside
    limit = np.maximum(np.abs(wishes), np.minimum(np.abs(aside), pace))
    return turned * np.minimum(limit / (np.abs(turned) + TINY), REGAINED)


def _ramp(values: Array) -> Array:
    """As `np.clip` from 0 to 1 would, in half its time."""
    return np.minimum(np.maximum(values, 0.0), 1.0)
