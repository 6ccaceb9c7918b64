"""The test for a false pose: a gate on each step's prediction error, and a cumulative sum.

A pose that is missing, or outside the **gate** round the predicted one, is an outlier. The robot is
then dead-reckoned. The exception is a *new start*: a jump is believed in a run's first steps, and
when all poses jump at once. A pose within the gate is believed, unless it is an *old frame*:
the exact repeat of a driven robot's pose, which the tracker has not renewed. That is dead-reckoned.

The measured and the modelled motion are **summed** until they decide, as in Wald's sequential test.
The pose passes once it has clearly moved the way that the model did. It fails once the two sums are
further apart than the tolerance. After either verdict, both sums begin again at zero.
"""

import math
from typing import NamedTuple

import numpy as np

from ...arrays import Array, lengths, row_dot
from ..arena import BODY_RADIUS
from .prediction import Innovation

# The sums may be apart by a distance, plus multiples of three known errors.
TOLERANCE = 0.018  # m, which the barriers' margins cover
NOISE_TOLERANCE, MODEL_TOLERANCE = 6.0, 3.0  # times the noise, and times the model's own error
TIMING_TOLERANCE = 3.0  # times one step's modelled motion
MOVING_TOLERANCE = 2.5  # times all that for a pose that moves smoothly, since it is not frozen
CLEAR_MOTION = 0.008  # m beyond the noise; a pose that has moved less has shown nothing
LEAST_COSINE, LEAST_SHARE = 0.75, 0.4  # a passing sum's angle and ratio to the modelled one

OWN_REPEATS = 6  # steps for which a repeated pose can be an old frame
TEAM_REPEATS = 12  # the same, while the poses of all robots repeat
MOVING = 3e-4  # m in a step; a robot that is told to go slower may well repeat its pose
ROUNDING = 1e-12  # rps wraps the heading of a robot at rest, which can change its last digit
FIRST_STEPS = 3  # a pose that jumps so early in a run is as good as the one before it
NOISE_SAMPLES = 300  # the number of samples over which the noise is averaged


class Gate(NamedTuple):
    """What the gate has made of one step's poses. Each array has a row for each robot."""

    seen: Array  # (N, 3) the measured poses
    poses: Array  # (N, 3) the measured pose where it is believed, and otherwise the predicted one
    is_fresh: Array  # the pose is within the gate, and is not taken for an old frame
    is_outlier: Array
    repeats: Array  # the number of steps for which the pose has been exactly the same
    is_new_start: Array  # the pose is believed, although it does not go on from the last one
    steps: int = 0  # since the first poses
    noise: float = 0.0  # m, the standard deviation of a measured coordinate
    noise_samples: int = 0

    @classmethod
    def begin(cls, seen: Array) -> "Gate":
        zeros, nobody = np.zeros(len(seen), int), np.zeros(len(seen), bool)
        return cls(seen, seen, nobody, nobody, zeros, nobody)

    @property
    def clear_motion(self) -> float:
        """The least motion in metres that cannot be noise."""
        return CLEAR_MOTION + NOISE_TOLERANCE * self.noise / 2


class Sums(NamedTuple):
    """The cumulative sums after one step, and their verdicts. Arrays have a row for each robot."""

    measured: Array  # (N, 3) m, the measured motion since the last verdict
    modelled: Array  # (N, 3) m, the model's motion in the same steps
    passes: Array
    fails: Array
    has_passed: Array  # in this step or in any before it
    restarts: Array  # the sums begin again at zero with the next step

    @classmethod
    def begin(cls, robots: int) -> "Sums":
        zeros, nobody = np.zeros((robots, 3)), np.zeros(robots, bool)
        return cls(zeros, zeros, nobody, nobody, nobody, nobody)


def apply_gate(last: Gate, step: Innovation, has_passed: Array, model_error: float) -> Gate:
    """Sort one step's poses into those that are believed, old frames and outliers.

    `has_passed` (N,) says whose pose has ever passed, and `model_error` is in metres.
    """
    seen, moved = step.seen, step.seen - last.seen
    is_repeat = row_dot(moved, moved) < ROUNDING**2
    repeats = (last.repeats + 1) * is_repeat
    is_old = is_repeat
    if is_repeat.any():
        is_driven = lengths(step.modelled) > MOVING
        may_be_old = is_driven & (repeats <= OWN_REPEATS)
        if is_repeat.all():  # the tracker is slower than the loop
            may_be_old = is_driven.any() & (repeats <= TEAM_REPEATS)
        # Until a robot has moved, a pose that repeats is news too: it shows the dead time.
        is_old = is_repeat & may_be_old & has_passed & ~last.is_outlier

    # At worst, a wheel has rolled at top speed in one direction, and its model in the other.
    radius = TOLERANCE + NOISE_TOLERANCE * last.noise + model_error + 2 * step.reach
    is_fresh = (step.error_size < radius) & ~is_old
    is_outlier, poses, is_new_start = ~(is_fresh | is_old), seen, np.zeros(len(seen), bool)
    if not is_fresh.all():
        is_new_start = _find_new_starts(last, step, is_outlier & ~is_repeat)
        poses = np.where((is_fresh | is_new_start)[:, None], seen, step.predicted)
        is_outlier &= has_passed | ~is_new_start  # a team that jumps in mid-run is still doubted
        is_outlier &= ~np.isnan(poses).any(axis=1)  # it was never seen, and the team waits for it
    noise, samples = _estimate_noise(last, step.error[is_fresh & ~is_repeat, 2])
    return Gate(
        seen, poses, is_fresh, is_outlier, repeats, is_new_start, last.steps + 1, noise, samples
    )


def _find_new_starts(last: Gate, step: Innovation, has_jumped: Array) -> Array:
    """Return (N,) whose jump is believed: its last pose was no better, or all poses jumped."""
    has_jumped = has_jumped & np.isfinite(step.seen).all(axis=1)
    is_unknown = (last.steps < FIRST_STEPS) | np.isnan(step.predicted).any(axis=1)
    is_team_moved = has_jumped.all() and not find_overlaps(step.seen, step.predicted).all()
    return has_jumped & (is_unknown | is_team_moved)


def find_overlaps(seen: Array, believed: Array) -> Array:
    """Return (N,) whose pose is seen where another robot is believed to be, as in an exchange."""
    apart = np.linalg.norm(seen[:, None, :2] - believed[:, :2], axis=2)
    np.fill_diagonal(apart, np.inf)
    return (apart < BODY_RADIUS).any(axis=1)


def _estimate_noise(last: Gate, sideways: Array) -> tuple[float, int]:
    """Return the noise and its number of samples, with these sideways errors (K,) averaged in."""
    if last.noise_samples > FIRST_STEPS * len(last.seen):  # a small jump is no noise
        sideways = np.minimum(np.abs(sideways), 4 * last.noise + 1e-4)
    samples = min(last.noise_samples + len(sideways), NOISE_SAMPLES)
    # Each error is the difference of two poses' noise, and so has twice the variance.
    excess = sideways @ sideways / 2 - len(sideways) * last.noise**2
    return math.sqrt(last.noise**2 + excess / max(samples, 1)), samples


def add_to_sums(last: Sums, step: Innovation, gate: Gate, model_error: float) -> Sums:
    """Add one step's motion to the sums, and judge them. `model_error` is in metres."""
    goes_on = ~last.restarts[:, None]
    modelled = last.modelled * goes_on + step.modelled
    measured = last.measured * goes_on + step.modelled + step.get_error_of(gate.is_fresh)

    size, modelled_size = lengths(measured), lengths(modelled)
    is_moving = size > gate.clear_motion
    passes = is_moving & (size > LEAST_SHARE * modelled_size)
    passes &= row_dot(measured, modelled) > LEAST_COSINE * size * modelled_size

    tolerance = TOLERANCE + NOISE_TOLERANCE * gate.noise + MODEL_TOLERANCE * model_error
    tolerances = tolerance + TIMING_TOLERANCE * lengths(step.modelled)
    tolerances[is_moving & last.has_passed] *= MOVING_TOLERANCE
    fails = (lengths(measured - modelled) > tolerances) & ~passes

    # The model is too rough over a stall, and over a new start there is nothing to compare.
    is_broken_off = gate.is_new_start | step.is_stall
    is_judged = gate.is_fresh & ~is_broken_off
    passes, fails = passes & is_judged, fails & is_judged
    restarts = passes | fails | is_broken_off
    measured[is_broken_off] = modelled[is_broken_off] = 0.0
    return Sums(measured, modelled, passes, fails, last.has_passed | passes, restarts)
