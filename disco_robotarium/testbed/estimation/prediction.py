"""Runs the model forward, and keeps account of how wrong it has lately been.

A command takes effect after all that were sent before it. So the controller is given the pose at
which those will leave the robot. This is Smith's predictor.

Whatever the model lacks shows as an error in its predictions. While that error is larger than the
barriers' margins allow for, the robots slow down and keep more distance.
"""

import math
from typing import NamedTuple

import numpy as np

from ...arrays import Array, lengths
from ..arena import MAX_RIM_SPEED, TIME_STEP
from .model import TRAVEL_TO_MOTION, Commands, Model, find_motion, roll

ARC_TIME = 0.1  # s of travel that are taken as one arc
LONGEST_STALL = 1.5  # s; by then the robots have stopped, so any longer stall looks the same
SHORTEST_STALL = 5.5  # times the usual step; a shorter one may be the step of a slow loop
STALL_SUSPECTED = 0.005  # m of error in one step, beyond the noise, that start a search for a stall
STALL_RESIDUAL = 0.5  # the share of the team's error that may be left once a stall explains it

HORIZON = 0.5  # s over which the errors of single steps add up to that of a prediction
ERROR_MEMORY = 10.0  # s, the time constant with which a large error is forgotten
NOISE_PEAK = 5.0  # standard deviations; an error below that may be noise
ALLOWED_ERROR = 0.005  # m; the barriers' own margins cover this much
HALVING_ERROR = 0.03  # m beyond that, at which the robots go at half of their speed
UNMEASURED_SPEED = 0.7  # the share of the top speed once robots seem late, until that is measured
STALL_ERROR = 0.2  # the share of the way driven in a stall that counts as an error, as stalls recur
LARGEST_MARGIN = 0.04  # m; with more, a crowd could not move at all


def predict_poses(model: Model, commands: Commands, poses: Array) -> Array:
    """Return the poses (N, 3) at which the commands sent so far will leave robots at `poses`."""
    times = ARC_TIME * np.arange(math.ceil(model.delay / ARC_TIME) + 2)
    times[-1] += 10 * model.lag  # the last arc has all of the wheels' coasting
    return roll(poses, model.find_travel(commands, times))[-1]


class Innovation(NamedTuple):
    """The poses at the end of a step, as measured and as predicted from those at its beginning."""

    duration: float  # s, the step's length
    is_stall: bool
    commands: Commands  # with the step's own
    travel: Array  # (arcs, N, 2) m, of the model's wheels
    reach: float  # m, the farthest that any wheel can have rolled
    modelled: Array  # (N, 3) m, the model's motion
    predicted: Array  # (N, 3) the poses at the end of that motion
    seen: Array  # (N, 3) the measured poses
    error: Array  # (N, 3) m, the motion from the predicted to the measured poses
    error_size: Array  # (N,) m

    @property
    def blind_drive(self) -> float:
        """The farthest in metres that a robot drove in this step if it was a stall, or else 0."""
        return float(lengths(self.modelled).max()) if self.is_stall else 0.0

    def get_error_of(self, robots: Array) -> Array:
        """Return the errors (N, 3) of the robots in this mask (N,), and zeros for the others."""
        return np.where(robots[:, None], self.error, 0.0)


class LastStep(NamedTuple):
    """What is known of the step that has just ended, apart from its length."""

    model: Model
    commands: Commands  # that were sent before it
    sent: Array  # (N, 2) m/s, its own wheel speeds
    before: Array  # (N, 3) the poses at its beginning
    seen: Array  # (N, 3) the measured poses at its end
    usual_period: float  # s

    def compare(self, duration: float) -> Innovation:
        """Return the step's innovation, if it took so many seconds."""
        model, driving = self.model, min(duration, LONGEST_STALL)
        commands = self.commands.add(self.sent, duration, model.timeout)
        arcs = math.ceil(driving / ARC_TIME)
        times = np.array([*(driving * k / arcs - duration for k in range(arcs)), 0.0])
        travel = model.find_travel(commands, times)
        predicted = roll(self.before, travel)[-1]
        error = find_motion(predicted, self.seen)
        return Innovation(
            duration=duration,
            is_stall=duration > SHORTEST_STALL * self.usual_period,
            commands=commands,
            travel=travel,
            reach=MAX_RIM_SPEED * max(model.stretch, 1.0) * driving,
            modelled=travel.sum(axis=0) @ TRAVEL_TO_MOTION,
            predicted=predicted,
            seen=self.seen,
            error=error,
            error_size=lengths(error),
        )

    def explain(self, period: float, tolerance: float, is_tracked: Array) -> Innovation:
        """Return the step's innovation for the length that the poses show.

        That is the caller's `period`, unless a stall of the loop explains the motion of the robots
        in the mask `is_tracked` much better. A clock that counts steps does not show a stall.
        An error of up to `tolerance` metres has another explanation.
        """
        as_counted = self.compare(period)
        if not (is_tracked & (as_counted.error_size > STALL_SUSPECTED + tolerance)).any():
            return as_counted
        durations = period + TIME_STEP * np.arange(round(LONGEST_STALL / TIME_STEP))
        held = self.commands.add(self.sent, durations[-1], self.model.timeout)
        travel = self.model.find_travel(held, np.append(0.0, durations) - durations[-1])
        misses = lengths(find_motion(roll(self.before, travel), self.seen))
        errors = np.nansum(misses[:, is_tracked], axis=1)
        best = errors.argmin()
        if durations[best] > SHORTEST_STALL * period and errors[best] < STALL_RESIDUAL * errors[0]:
            return self.compare(float(durations[best]))
        return as_counted


class Errors(NamedTuple):
    """How wrong the model's predictions have lately been. Each array has a row for each robot.

    An error may be the pose's fault. So it is `pending` until that pose passes its test, and only
    then counts against the model for longer.
    """

    sums: Array  # (N, 3) m, the measured less the modelled motion over the `HORIZON`
    pending: Array  # (N,) m, that sum's peak length beyond the noise, fading over the `HORIZON`
    confirmed: Array  # (N,) m, the peak of the pending errors; it fades over `ERROR_MEMORY`
    blind_drive: float = 0.0  # m, the farthest that a robot drove in a stall; it fades likewise

    @classmethod
    def begin(cls, robots: int) -> "Errors":
        return cls(np.zeros((robots, 3)), np.zeros(robots), np.zeros(robots))

    def add(self, errors: Array, passes: Array, noise: float, step: Innovation) -> "Errors":
        """Return the account with the errors (N, 3) of a step in which some poses pass (N,)."""
        kept, remembered = (math.exp(-step.duration / each) for each in (HORIZON, ERROR_MEMORY))
        sums = self.sums * kept + errors
        pending = np.maximum(self.pending * kept, lengths(sums) - NOISE_PEAK * noise)
        confirmed = np.maximum(self.confirmed * remembered, pending * passes)
        blind_drive = max(self.blind_drive * remembered, step.blind_drive)
        return Errors(sums, pending, confirmed, blind_drive)

    def clear(self, robots: Array) -> "Errors":
        """Return the account without the errors of these robots (N,), whose cause is now known."""
        kept = ~robots
        sums = self.sums * kept[:, None]
        return Errors(sums, self.pending * kept, self.confirmed * kept, self.blind_drive)


def choose_caution(errors: Errors, is_late: bool, is_measured: bool) -> tuple[float, float]:
    """Return the share of the top speed that may be used, and the extra margin in metres.

    The margin is twice the error beyond the allowed one, since the next error may be larger. Robots
    also go slowly from when their motion shows that the model `is_late` until it `is_measured`.
    """
    stall_error = STALL_ERROR * errors.blind_drive if is_late else 0.0
    excess = max(max(errors.confirmed.max(), errors.pending.max(), stall_error) - ALLOWED_ERROR, 0)
    top_share = UNMEASURED_SPEED if is_late and not is_measured else 1.0
    return min(1 / (1 + excess / HALVING_ERROR), top_share), min(2 * excess, LARGEST_MARGIN)
