"""Runs the model ahead, and keeps account of how wrong it has lately been.

A command takes effect after all that were sent before it. So the controller is given the pose at
which those will leave the robot. This is Smith's predictor.

Whatever the model lacks shows as an error in its predictions. While that error is larger than the
barriers' margins allow for, the robots slow down and keep more distance.
"""

import math
from typing import NamedTuple

import numpy as np

from ...arrays import Array, lengths
from ..arena import TIME_STEP
from .model import Commands, Model, find_motion, roll

ARC = 0.1  # s of travel that are taken as one arc
LONGEST_STALL = 1.5  # s; by then the robots have stopped, so any longer stall looks the same
SHORTEST_STALL = 5.5  # times the usual step; a shorter one may be the step of a slow loop
STALL_SUSPECTED = 0.005  # m of error in one step, beyond the noise, that start a search for a stall
STALL_LEAVES = 0.5  # the share of the team's error that may be left after a stall explains it

HORIZON = 0.5  # s over which the errors of single steps add up to that of a prediction
ERROR_MEMORY = 10.0  # s, the time constant with which a large error is forgotten
ALLOWED_ERROR = 0.005  # m; the barriers' own margins cover this much
HALVING_ERROR = 0.03  # m beyond that, at which the robots go at half of their speed
LARGEST_MARGIN = 0.04  # m; with more, a crowd could not move at all
NOISE_PEAK = 5.0  # standard deviations; an error below that may be noise


def predict_poses(model: Model, commands: Commands, poses: Array) -> Array:
    """Return the poses (N, 3) at which the commands sent so far will leave robots at `poses`."""
    times = ARC * np.arange(math.ceil(model.delay / ARC) + 2)
    times[-1] += 10 * model.lag  # the last arc has all of the wheels' coasting
    return roll(poses, model.find_travel(commands, times))[-1]


def find_last_travel(model: Model, commands: Commands, duration: float) -> Array:
    """Return the wheels' travel (arcs, N, 2) in the step of this duration that has just ended."""
    arcs = math.ceil(min(duration, LONGEST_STALL) / ARC)
    return model.find_travel(commands, duration * (np.arange(arcs + 1) / arcs - 1))


def find_step_length(
    model: Model, commands: Commands, sent: Array, before: Array, seen: Array, period: float
) -> float:
    """Return the seconds in which robots got from the poses `before` to those `seen` (N, 3).

    That is the caller's `period`, unless a stall of the loop explains the team's motion much
    better. `commands` are those before the step, and `sent` (N, 2) is the step's own.
    """
    durations = period + TIME_STEP * np.arange(round(LONGEST_STALL / TIME_STEP))
    held = commands.add(sent, durations[-1], model.timeout)
    path = roll(before, model.find_travel(held, np.append(0.0, durations) - durations[-1]))
    errors = np.nansum(np.linalg.norm(find_motion(path, seen), axis=2), axis=1)
    best = errors.argmin()
    is_stall = durations[best] > SHORTEST_STALL * period and errors[best] < STALL_LEAVES * errors[0]
    return float(durations[best]) if is_stall else period


class Errors(NamedTuple):
    """How wrong the model's predictions have lately been. Each array has a row for each robot.

    An error may be the pose's fault. So it is `pending` until that pose passes its test, and only
    then counts against the model for longer.
    """

    sums: Array  # (N, 3) m, the measured less the modelled motion over the `HORIZON`
    pending: Array  # (N,) m, the fading peak of that sum's length beyond the noise
    confirmed: Array  # (N,) m, likewise

    @classmethod
    def begin(cls, robots: int) -> "Errors":
        """Return the account of a model that has made no error yet."""
        return cls(np.zeros((robots, 3)), np.zeros(robots), np.zeros(robots))

    def add(self, errors: Array, has_passed: Array, noise: float, duration: float) -> "Errors":
        """Return the account with one step's errors (N, 3), which are NaN for an unusable pose."""
        kept = math.exp(-duration / HORIZON)
        sums = self.sums * kept + errors
        pending = np.maximum(self.pending * kept, lengths(sums) - NOISE_PEAK * noise)
        is_unusable = np.isnan(pending)
        sums[is_unusable], pending[is_unusable] = 0.0, 0.0
        faded = self.confirmed * math.exp(-duration / ERROR_MEMORY)
        return Errors(sums, pending, np.maximum(faded, pending * has_passed))

    def clear(self, robots: Array) -> "Errors":
        """Return the account without the errors of these robots (N,), whose cause is now known."""
        return Errors(
            self.sums * ~robots[:, None], self.pending * ~robots, self.confirmed * ~robots
        )


def choose_caution(error: float) -> tuple[float, float]:
    """Return the share of its top speed that a robot may use, and its extra margin in metres."""
    excess = max(error - ALLOWED_ERROR, 0.0)
    return 1 / (1 + excess / HALVING_ERROR), min(2 * excess, LARGEST_MARGIN)
