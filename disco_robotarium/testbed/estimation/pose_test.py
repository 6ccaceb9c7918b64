"""The test for a false pose: a gate on each step's prediction error, and a cumulative sum.

A pose that is missing, or outside the **gate** round the predicted one, is an outlier. The robot is
then dead-reckoned. Every other pose is believed.

The measured and the modelled motion are **summed** until they decide, as in Wald's sequential test.
The pose passes once it has clearly moved the way that the model did. It fails once the two sums are
further apart than the tolerance. After either verdict, both sums begin again at zero.
"""

from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from ...arrays import Array, lengths, row_dot
from ..arena import BODY_RADIUS
from .model import TRAVEL_TO_MOTION, find_motion, roll

TOLERANCE, NOISE_TOLERANCE = 0.018, 6.0  # m, and standard deviations of the noise on top of that
MODEL_TOLERANCE = 3.0  # times the model's own error, on top of those
TIMING_TOLERANCE = 3  # steps' worth of the modelled motion, on top of those
MOVING_TOLERANCE = 2.5  # times all that for a pose that moves smoothly, since it is not frozen
CLEAR_MOTION = 0.008  # m beyond the noise; a pose that has moved less has shown nothing
LEAST_COSINE, LEAST_SHARE = 0.75, 0.4  # of a passing sum: its angle and ratio to the modelled one

# A pose that repeats exactly is taken for old news: for so many steps, or so many if all poses do.
OWN_REPEATS, TEAM_REPEATS = 6, 12
ROUNDING = 1e-12  # rps wraps the heading of a robot at rest, which can change its last digit
FIRST_STEPS = 3  # a pose that jumps so soon after a new start is as good as the one before it
NOISE_SAMPLES = 300  # the number of samples over which the noise is averaged


class Verdict(IntEnum):
    """What one step has shown of a robot's pose."""

    OPEN = 0  # nothing yet
    PASSED = 1
    FAILED = 2
    OUTLIER = 3


class Innovation(NamedTuple):
    """One step's measured poses beside the predicted ones. Each array is (N, 3)."""

    seen: Array
    predicted: Array
    modelled: Array  # the motion from the last poses to the predicted ones
    error: Array  # the motion from the predicted poses to the seen ones

    @classmethod
    def of(cls, last: Array, travel: Array, seen: Array) -> "Innovation":
        """Compare the poses `seen` with the `last` ones, rolled on by this travel (arcs, N, 2)."""
        predicted = roll(last, travel)[-1]
        modelled = travel.sum(axis=0) @ TRAVEL_TO_MOTION
        return cls(seen, predicted, modelled, find_motion(predicted, seen))


@dataclass(frozen=True)
class PoseTest:
    """The test's state after a step. Each array has one row for each robot.

    Attributes:
        poses: (N, 3) the measured pose where it is believed, and otherwise the predicted one.
        seen: (N, 3) the measured poses.
        measured: (N, 3) the sum of the measured motion since the last verdict.
        modelled: (N, 3) the sum of the modelled motion since then.
        verdicts: (N,) this step's `Verdict`.
        is_fresh: (N,) whether the pose is news, is believed, and goes on from the last one.
        has_passed: (N,) whether the pose has ever passed.
        repeats: (N,) the number of steps for which the pose has been exactly the same.
        age: (N,) the number of steps since the pose was last taken as a new start.
        noise: the standard deviation of a measured coordinate, in m.
    """

    poses: Array
    seen: Array
    measured: Array
    modelled: Array
    verdicts: Array
    is_fresh: Array
    has_passed: Array
    repeats: Array
    age: Array
    noise: float = 0.0
    noise_samples: int = 0

    @classmethod
    def begin(cls, seen: Array) -> "PoseTest":
        """Return the test of robots that are first seen at these poses (N, 3)."""
        sums, zeros, nobody = (
            np.zeros(seen.shape),
            np.zeros(len(seen), int),
            np.zeros(len(seen), bool),
        )
        return cls(seen, seen, sums, sums, zeros, nobody, nobody, zeros, zeros)

    @property
    def clear_motion(self) -> float:
        """The least motion in metres that cannot be noise."""
        return CLEAR_MOTION + NOISE_TOLERANCE * self.noise / 2


def run_pose_test(
    last: PoseTest, step: Innovation, reach: float, model_error: float, restart: Array
) -> PoseTest:
    """Return the test after one more step.

    Args:
        reach: the farthest in m that a wheel can have rolled in this step.
        model_error: how wrong in m the model is known to be; it widens the tolerance.
        restart: (N,) whose sums begin again with this step.
    """
    seen, error = step.seen, lengths(step.error)
    is_repeat = np.abs(seen - last.seen).max(axis=1) < ROUNDING
    repeats = (last.repeats + 1) * is_repeat
    patience = TEAM_REPEATS if is_repeat.all() else OWN_REPEATS
    # Before a robot has moved, a pose that repeats is news too: it shows the dead time.
    is_old = (
        is_repeat & last.has_passed & (repeats <= patience) & (last.verdicts != Verdict.OUTLIER)
    )

    tolerance = TOLERANCE + NOISE_TOLERANCE * last.noise + MODEL_TOLERANCE * model_error
    is_within_gate = error < tolerance + 2 * reach
    is_new_start = _find_new_starts(last, step, ~is_within_gate & ~is_repeat)
    is_fresh = is_within_gate & ~is_old
    poses = np.where((is_fresh | is_new_start)[:, None], seen, step.predicted)

    goes_on = ~(
        restart
        | is_new_start
        | (last.verdicts == Verdict.PASSED)
        | (last.verdicts == Verdict.FAILED)
    )[:, None]
    modelled = (last.modelled + step.modelled) * goes_on
    measured = (
        last.measured + step.modelled + np.where(is_fresh[:, None], step.error, 0.0)
    ) * goes_on
    size, modelled_size = lengths(measured), lengths(modelled)
    passes = row_dot(measured, modelled) > LEAST_COSINE * size * modelled_size
    passes &= size > np.maximum(LEAST_SHARE * modelled_size, last.clear_motion)
    tolerances = tolerance + TIMING_TOLERANCE * lengths(step.modelled)
    tolerances[last.has_passed & (size > last.clear_motion)] *= MOVING_TOLERANCE
    fails = lengths(measured - modelled) > tolerances

    verdicts = np.where(passes, Verdict.PASSED, fails * Verdict.FAILED) * is_fresh
    verdicts[~(is_fresh | is_old | is_new_start)] = Verdict.OUTLIER
    has_passed = last.has_passed | (passes & is_fresh)
    age = (last.age + 1) * ~is_new_start
    noise = _estimate_noise(last, step.error[is_fresh & ~is_repeat, 2])
    return PoseTest(
        poses, seen, measured, modelled, verdicts, is_fresh, has_passed, repeats, age, *noise
    )


def _find_new_starts(last: PoseTest, step: Innovation, has_jumped: Array) -> Array:
    """Return (N,) whose pose is believed, although it has jumped out of the gate."""
    if not has_jumped.any():
        return has_jumped
    has_jumped = has_jumped & np.isfinite(step.seen).all(axis=1)
    is_placed_anew = has_jumped.all() and not find_overlaps(step.seen, step.predicted).all()
    is_unknown = (last.age < FIRST_STEPS) | np.isnan(step.predicted).any(axis=1)
    return has_jumped & (is_unknown | is_placed_anew)


def find_overlaps(seen: Array, believed: Array) -> Array:
    """Return (N,) whose pose is seen where another robot is believed to be, as in an exchange."""
    apart = np.linalg.norm(seen[:, None, :2] - believed[:, :2], axis=2)
    np.fill_diagonal(apart, np.inf)
    return (apart < BODY_RADIUS).any(axis=1)


def _estimate_noise(last: PoseTest, sideways: Array) -> tuple[float, int]:
    """Return the noise and its number of samples, with these sideways errors (K,) averaged in."""
    if not len(sideways):
        return last.noise, last.noise_samples
    count = min(last.noise_samples + len(sideways), NOISE_SAMPLES)
    # Each error is the difference of two poses' noise, and so has twice the variance.
    squares = sideways**2 / 2
    if last.noise_samples > FIRST_STEPS * len(last.seen):  # a small jump is no noise
        squares = np.minimum(squares, (3 * last.noise + 1e-4) ** 2)
    variance = last.noise**2 + (squares - last.noise**2).sum() / count
    return float(np.sqrt(variance)), count
