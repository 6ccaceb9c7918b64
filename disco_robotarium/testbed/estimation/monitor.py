"""Holds each measured pose against the motion that the response model expects.

A pose that is missing, that repeats or that jumps is set aside for a few steps, and the robot is
dead-reckoned. Every other is believed. Its way since it last confirmed the commands is summed up,
and so is the expected way; if the two part, the pose contradicts the commands.
"""

import math

import numpy as np

from ...arrays import Array, as_complex, as_points, lengths, row_dot
from ..arena import BODY_RADIUS, HALF_BASE
from ..unicycle import Unicycles
from .response import distances, faster_wheel, offsets, rolled

# A pose may be this far from the expected one: a distance in m, which the barriers' allowance
# covers; the way of this many steps, for errors of timing; and this many times the noise.
TOLERANCE, SPARE_STEPS, SPARE_NOISE = 0.018, 3, 6.0
# It confirms the commands once it has moved this far in m, with this cosine to the expected way,
# and between these multiples of that way. A loop that stalls lets robots run on for 15 steps.
CONFIRMING, ALIGNED, SHORTEST, LONGEST = 0.008, 0.75, 0.4, 16.0
# A pose that has been right, and still moves without a jump, is most likely true: the robot got
# other commands, or is being dragged. It may be off by this many times the tolerance.
STRAYING = 2.5
SUDDEN = 0.5  # of the tolerance; an error that grew by more at once must last, or it was a glitch
SETTLED = 3  # steps without a jump; before that, a new pose is simply a new start
# Steps for which the robot is dead-reckoned: over a jump, over a missing or repeated pose, and
# while all poses repeat, as from a slow tracker.
GLITCH, DROPOUT, GAP = 3, 6, 12
MOVING = 3e-4  # m in a step; a robot that is told to go slower may well repeat its pose
BRISK = 0.25  # of the top speed; no dead band is that wide
ROUNDING = 1e-12  # rps wraps the heading of a robot at rest, which can change its last digit
NOISE_SAMPLING = 5  # steps; odd and prime, so that a slow tracker's fresh poses get their turn
NOISE_MEMORY, FIRST_SAMPLES = 30, 6  # samples; the first are taken at every step
NOISE_CLIP, FIRST_NOISE_CLIP = 0.005, 0.1  # m beyond 4 σ; a larger sample is a jump, not noise

_ORDINARY = np.array([TOLERANCE, TOLERANCE, TOLERANCE / HALF_BASE]) / math.sqrt(2)


class Monitor:
    """One entry for each robot. No array changes in place, so a shallow copy is a snapshot.

    Attributes:
        poses: (N, 3) the best belief; `seen` itself while nothing is set aside.
        seen: (N, 3) the last that were measured.
        way, expected: as measured and by the model, since the robot last confirmed its commands.
        odometer: the measured way since the start.
        bridged: the steps for which its pose has been set aside.
        still: the steps for which it has been exactly the same.
        jumped: the step at which its odometer last broke off.
        is_doubted: its pose is missing or has jumped, in this step.
        is_stale, is_eventful: in this step all poses repeated; or some pose was out of the
        ordinary.
        noise: of a measured coordinate in m, from the motion sideways, which no wheel can make.
    """

    def __init__(self, seen: Unicycles) -> None:
        count = len(seen.poses)
        self.poses = self.seen = self._base = seen.poses  # the odometer goes on from `_base`
        self._facing: Array | None = seen.facing  # while all is as usual
        self.way = self.expected = self.odometer = self.last_expected = np.zeros(count, complex)
        self.bridged = self.still = self.jumped = self._abrupt_at = self._zeros = np.zeros(
            count, int
        )
        self.has_confirmed = self.is_doubted = self._nobody = np.zeros(count, bool)
        self.noise, self._noise_samples, self._errors = 0.0, 0, np.zeros(count)
        self.is_stale = self.is_eventful = False

    @property
    def least_way(self) -> float:
        """That shows motion for certain."""
        return CONFIRMING + SPARE_NOISE * self.noise / 2

    @property
    def _patience(self) -> int:
        return GAP if self.is_stale else DROPOUT

    def tolerance(self, noise: float) -> Array:
        return TOLERANCE + SPARE_NOISE * noise + SPARE_STEPS * np.abs(self.last_expected)

    def take(
        self, seen: Unicycles, expected: Array, reach: float, step: int, lost: Array | None
    ) -> None:
        """One step's poses, in which no wheel can have gone further than `reach`.

        The robots in the mask `lost` are dead-reckoned, whatever is seen.
        """
        poses, before = seen.poses, self.seen
        self.seen, self.last_expected, self.expected = poses, expected, self.expected + expected
        change = poses - before
        if step % NOISE_SAMPLING == 1 or step <= FIRST_SAMPLES:
            self._measure_noise(change, seen.facing)
        is_ordinary = np.count_nonzero(np.abs(change) < _ORDINARY) == change.size
        if not is_ordinary:  # as a rule, a heading has only wrapped round
            change[:, 2] = np.remainder(change[:, 2] + np.pi, 2 * np.pi) - np.pi
            is_ordinary = bool((np.abs(change) < _ORDINARY).all())
        if is_ordinary and self._facing is not None and lost is None:
            way = row_dot(change[:, :2], self._facing.view(float)) + 1j * HALF_BASE * change[:, 2]
            is_still = np.abs(way) < ROUNDING
            if not (np.count_nonzero(is_still) and np.abs(expected[is_still]).max() > MOVING):
                self.poses, self._base, self._facing = poses, poses, seen.facing
                self.way, self.odometer = self.way + way, self.odometer + way
                self.still, self.is_doubted = self._zeros, self._nobody
                self.is_stale = self.is_eventful = False
                return
        self._take_with_care(before, reach, step, self._nobody if lost is None else lost)
        self._facing = seen.facing if self.poses is poses else None

    def _take_with_care(self, before: Array, reach: float, step: int, lost: Array) -> None:
        """Each pose is believed, set aside, or believed as a new start for the odometer."""
        seen, expected, tolerance = self.seen, self.last_expected, self.tolerance(self.noise)
        reckoned, (way, sideways) = rolled(self.poses, expected), offsets(self._base, seen)
        is_missing, repeats = ~np.isfinite(seen).all(axis=1), distances(before, seen) < ROUNDING
        farthest = reach * (1 + np.minimum(np.maximum(self.still, self.bridged), GAP))
        self.still, self.is_stale = (self.still + 1) * repeats, bool(repeats.all())

        # A pose has jumped if it is not where it is expected, and no wheels could have taken it
        # there. Nothing is expected of a lost robot's pose.
        is_drivable = (np.abs(sideways) < tolerance) & (np.abs(way) < tolerance + farthest)
        is_drivable &= ~self.is_doubted | lost | np.isnan(before).any(axis=1)
        is_stuck = repeats & (self.bridged >= self._patience)
        is_stuck &= faster_wheel(expected) > BRISK * reach
        is_off = (distances(reckoned, seen) > tolerance) | is_stuck
        has_jumped = ~is_missing & np.where(lost, ~is_drivable, is_off & (repeats | ~is_drivable))

        # A jump is believed if the pose before it was no better, if the robot has only run on
        # while the loop stalled, or if the whole team was put somewhere else.
        was_unsure = lost | (step - self.jumped <= SETTLED) | (step - self._abrupt_at == 1)
        has_run_on = _confirms(way, expected, 0.0) & (np.abs(sideways) < tolerance)
        is_moved = has_jumped.all() and not (repeats.any() or self.sits_on_another(reckoned).all())
        is_new = has_jumped & (was_unsure | has_run_on | is_moved)
        is_new |= np.isnan(way) & ~is_missing  # seen for the first time

        is_old = repeats & self.has_confirmed & (self.still <= self._patience)
        is_old &= (np.abs(expected) > MOVING) | (self.bridged > 0)
        is_aside = is_missing | ((has_jumped | (is_old & ~lost)) & ~is_new)
        self.bridged = (self.bridged + 1) * is_aside
        self.is_doubted = is_aside & (~is_old | self.is_doubted)
        self.is_doubted |= is_moved & self.has_confirmed
        self.is_eventful = bool(np.count_nonzero(self.is_doubted | is_new))

        # A leap within the tolerance is believed, but it is no motion to judge the robot by.
        is_abrupt = np.hypot(np.abs(way), sideways) > farthest + tolerance / 4
        is_abrupt &= ~(is_aside | lost | is_new)
        self._abrupt_at = np.where(is_abrupt, step, self._abrupt_at)
        self.jumped = np.where(is_new, step, self.jumped)
        way = np.where(is_aside | is_new, 0, way)
        self.way, self.odometer = self.way + way, self.odometer + way
        self.restart(is_new | is_abrupt)
        self._base = np.where(is_aside[:, None], self._base, seen)
        is_reckoned = is_aside | lost
        reckoned[np.isnan(reckoned).any(axis=1)] = np.nan
        self.poses = np.where(is_reckoned[:, None], reckoned, seen) if is_reckoned.any() else seen

    def overdue(self) -> Array:
        """Whose pose has been set aside for too long."""
        is_absent = (self.still > self.bridged - 1) | np.isnan(self.seen).any(axis=1)
        return self.bridged > np.where(is_absent, self._patience, GLITCH)

    def sits_on_another(self, believed: Array) -> Array:
        """Whose measured pose is where another robot is believed to be, as after an exchange."""
        apart = np.linalg.norm(self.seen[:, None, :2] - believed[:, :2], axis=2)
        np.fill_diagonal(apart, np.inf)
        return (apart < BODY_RADIUS + SPARE_NOISE * self.noise).any(axis=1)

    def judge(self, noise: float) -> tuple[Array, Array]:
        """Whose pose confirms its commands; and each error as a share of its tolerance."""
        confirmed = _confirms(self.way, self.expected, self.least_way)
        error = np.abs(self.way - self.expected)
        if np.count_nonzero(error > TOLERANCE / 2):
            confirmed |= _is_held_back(self.way, self.expected, self.least_way)
            is_alive = self.has_confirmed & (np.abs(self.way) > 2 * self.least_way)
            error = np.where(is_alive, error / STRAYING, error)
        if self._facing is None:
            is_seen = self.bridged == 0
            confirmed, error = confirmed & is_seen, error * is_seen
        self.has_confirmed, goes_on = self.has_confirmed | confirmed, ~confirmed
        self.way, self.expected = self.way * goes_on, self.expected * goes_on
        last, self._errors = self._errors, error * goes_on / self.tolerance(noise)
        return confirmed, np.minimum(self._errors, last + SUDDEN)

    def restart(self, robots: Array) -> None:
        """Compare these robots' ways from now on."""
        self.way, self.expected = np.where(robots, 0, self.way), np.where(robots, 0, self.expected)

    def believe(self, robot: int, pose: Array) -> None:
        self.poses, self._facing = self.poses.copy(), None
        self.poses[robot] = pose

    def expect_since_start(self, ways: Array) -> None:
        """Revise the expected ways of the robots that have confirmed nothing yet."""
        is_new = ~self.has_confirmed & (self.jumped == 0)
        self.way = np.where(is_new, self.odometer, self.way)
        self.expected = np.where(is_new, ways, self.expected)

    def _measure_noise(self, change: Array, facing: Array) -> None:
        sideways = np.abs((as_complex(change[:, :2]) * facing[:, 0].conj()).imag)
        sideways.sort()
        if not (median := float(sideways[(len(sideways) - 1) // 2])) > ROUNDING:
            return
        is_early = self._noise_samples < FIRST_SAMPLES
        median = min(median, 4 * self.noise + (FIRST_NOISE_CLIP if is_early else NOISE_CLIP))
        self._noise_samples += 1
        # The median of a difference of two normal variables is about the deviation of one.
        weight = 1 / min(self._noise_samples, NOISE_MEMORY)
        self.noise = math.sqrt(self.noise**2 + weight * (median**2 - self.noise**2))


def _is_held_back(way: Array, expected: Array, least: float) -> Array:
    """It moves as told, but less far or less round, as when the user limits the commands."""
    made, asked = as_points(way), as_points(expected)
    excess = made - made.clip(np.minimum(asked, 0), np.maximum(asked, 0))
    return (np.abs(way) > least) & (lengths(excess) < least / 4)


def _confirms(way: Array, expected: Array, least: float) -> Array:
    size, wanted = np.abs(way), np.abs(expected)
    is_aligned = (way * expected.conj()).real > ALIGNED * size * wanted
    return is_aligned & (size > np.maximum(SHORTEST * wanted, least)) & (size < LONGEST * wanted)
