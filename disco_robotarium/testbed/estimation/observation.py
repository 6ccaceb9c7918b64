"""All that a pilot has learnt of its robots, and how one more measurement adds to it."""

import copy
import math
from typing import NamedTuple, Protocol

import numpy as np

from ...arrays import Array
from ..arena import HALF_BASE, MAX_RIM_SPEED, TIME_STEP
from ..unicycle import Unicycles
from . import lost
from .identification import VAGUE, Estimate, near
from .monitor import MOVING, Monitor
from .response import INSTANT, LONGEST_DELAY, LONGEST_LAG, TAPS, Model, Response, faster_wheel

WINDOW, LONGEST_WINDOW = 8, 16  # steps of a sample; longer only to reach a fresh pose
# Steps between two samples, and between two verdicts: while all is as expected, and otherwise.
SAMPLING, JUDGING = (8, 2), (4, 2)
CALM = 0.25  # of the tolerance; a smaller error is as expected
LEAST_WAY, LEAST_NOISES = 0.002, 5.0  # m, and multiples of the noise; a shorter way tells nothing
ASSUMED_NOISE = 0.001  # m at least, in deciding that robots do not answer
LARGEST_RESIDUAL = 0.004  # m; the most of the fit's residual that counts as noise in a verdict
UNKNOWN_GAIN = 2.5  # by how much a slow loop may lengthen a step, before that is measured
DEAD_BAND_SPARE = 1.3  # times the speed that a robot ignored
# Nothing has moved yet, so every command is still on its way, and the loop may be slow too.
UNANSWERED = Model(LONGEST_DELAY, gain=1.3)

_AS_MOTION = np.array([1.0, 1j * HALF_BASE])


class Reading(NamedTuple):
    elapsed: float  # s by the caller's clock
    odometer: Array
    is_fresh: bool


class Sender(Protocol):
    @property
    def sent(self) -> Array | None: ...


class Observation:
    """No array changes in place, and `after` returns a copy.

    Attributes:
        totals: (rows, N) the running sum of the commands, newest last.
        counted: the mean period by the caller's clock.
        dynamics: what the last step's commands were made with. It knows what was sent.
    """

    def __init__(self, seen: Unicycles, estimate: Estimate, counted: float = TIME_STEP) -> None:
        count = len(seen.poses)
        self.estimate, self.monitor = estimate, Monitor(seen)
        self.dynamics: Sender = seen
        self.totals = np.zeros((TAPS + LONGEST_WINDOW + 1, count), complex)
        self.step, self.t, self.counted = 0, 0.0, counted
        self.first_model: Model | None = None  # as it was handed over
        self.faults: dict[int, lost.Fault] = {}
        self.lost: Array | None = None  # (N,) if any robot is
        self._unanswered_since: int | None = None
        self._readings: tuple[Reading, ...] = (Reading(0.0, self.monitor.odometer, True),)
        self._last_sample, self._usable_since = 0, np.zeros(count, int)
        self._dead_bands: Array | None = None
        self._is_alert = False

    @property
    def model(self) -> Model:
        estimate = self.estimate
        if estimate.is_measured or self._unanswered_since is None:
            return estimate.model
        is_overdue = self.step - self._unanswered_since > LONGEST_DELAY + LONGEST_LAG
        return INSTANT if is_overdue and estimate.is_bad else UNANSWERED

    @property
    def is_unsure(self) -> bool:
        """The robots have shown that they do not answer at once, but not yet how they do."""
        return not self.estimate.is_known and (self.model != INSTANT or self.estimate.is_bad)

    @property
    def response(self) -> Response | None:
        if self.estimate.is_bad or not self.estimate.is_measured:
            return None
        return self.estimate.model.in_seconds(self.counted)

    @property
    def clock(self) -> lost.Clock:
        return lost.Clock(self.step, max(self.model.gain, 1.0) * self.counted, self.model.lead)

    def from_rest(self, seen: Unicycles) -> "Observation":
        """Only what is known of the response is kept."""
        new = Observation(seen, self.estimate, self.counted)
        new._dead_bands, new.first_model = self._dead_bands, self.first_model
        return new

    def after_a_pause(self, seen: Unicycles) -> "Observation":
        """The robots have stopped meanwhile. One that was lost, or is missing now, stays in
        doubt."""
        new = self.from_rest(seen)
        for robot in range(len(seen.poses)):
            is_lost = self.lost is not None and self.lost[robot]
            if is_lost or (self.monitor.has_confirmed[robot] and np.isnan(seen.poses[robot]).any()):
                new.monitor.believe(robot, self.monitor.poses[robot])
                new.faults[robot] = lost.Fault(lost.Cause.STRAYS, 0, 0, gap=math.inf)
        new._note_who_is_lost()
        return new

    def after(self, seen: Unicycles, period: float, active: Array) -> "Observation":
        """With the next poses, `period` seconds later. Only `active` robots may be probed."""
        new = copy.copy(self)
        new.monitor = monitor = copy.copy(self.monitor)
        new.step = step = self.step + 1
        sent = _as_driven(self.dynamics.sent, len(active))
        new.totals = np.concatenate([self.totals[1:], self.totals[-1:] + sent])
        model = self.model
        speeds = sent if model == INSTANT else model.speeds(new.totals)
        gain = max(model.gain, 1.0) if self.estimate.is_known else UNKNOWN_GAIN
        monitor.take(
            seen, (model.gain * period) * speeds, gain * period * MAX_RIM_SPEED, step, self.lost
        )
        if self._dead_bands is not None:
            monitor.restart(faster_wheel(speeds) < self._dead_bands)
        reading = Reading(
            self._readings[-1].elapsed + period, monitor.odometer, not monitor.is_stale
        )
        new._readings = readings = (*self._readings[-LONGEST_WINDOW:], reading)
        new.counted = (reading.elapsed - readings[0].elapsed) / (len(readings) - 1)

        is_eventful = monitor.is_eventful or bool(self.faults)
        if is_eventful:
            new._set_samples_aside()
        is_alert = self._is_alert or not self.estimate.is_calm
        if step - self._last_sample >= SAMPLING[is_alert] and reading.is_fresh:
            new._sample()
        if not self.estimate.is_known:
            new._follow_the_first_fits(model)
        if is_eventful or step % JUDGING[is_alert] == 0:
            new._judge(active, is_eventful)
        return new

    def _set_samples_aside(self) -> None:
        is_unusable = self.monitor.is_doubted | (self.monitor.jumped == self.step)
        for robot, fault in self.faults.items():
            is_unusable[robot] |= fault.is_lost and not fault.is_shared
        self._usable_since = np.where(is_unusable, self.step + 1, self._usable_since)

    def _sample(self) -> None:
        self._last_sample, readings, noise = self.step, self._readings, self.monitor.noise
        steps = min(WINDOW, len(readings) - 1)
        while steps < len(readings) - 1 and not readings[-1 - steps].is_fresh:
            steps += 1
        first, last = readings[-1 - steps], readings[-1]
        measured = last.odometer - first.odometer
        commanded = self.totals[-TAPS:] - self.totals[-TAPS - steps : -steps]
        commanded *= (last.elapsed - first.elapsed) / steps
        # Commands that only answer the noise are correlated with it, and would bias the fit.
        least = max(LEAST_WAY, LEAST_NOISES * noise)
        is_telling = np.abs(commanded[: -LONGEST_DELAY - 2 : -WINDOW]).max(axis=0) > least
        is_telling &= self._usable_since <= self.step - steps
        if not self.estimate.is_known:  # a pose that has never moved may be frozen
            is_telling &= np.abs(last.odometer) > least / 2
        if np.count_nonzero(is_telling) < len(is_telling):
            commanded, measured = commanded.compress(is_telling, axis=1), measured[is_telling]
        if not self.estimate.is_measured:
            least = max(least, LEAST_NOISES * ASSUMED_NOISE)  # the noise is not known well yet
        if np.count_nonzero(np.abs(measured) > least):  # otherwise they may never have been sent
            self.estimate = self.estimate.with_sample(
                commanded.view(float), measured.view(float), noise
            )

    def _follow_the_first_fits(self, before: Model) -> None:
        monitor = self.monitor
        if self._unanswered_since is None and not self.estimate.is_measured:
            is_seen = (monitor.bridged == 0) & (monitor.jumped == 0)
            way, expected = monitor.odometer * is_seen, self.counted * self.totals[-1] * is_seen
            asked = math.sqrt(np.vdot(expected, expected).real)
            shortfall = asked - np.vdot(expected, way).real / (asked or 1.0)
            noise = max(monitor.noise, ASSUMED_NOISE)
            if shortfall > max(asked / 2, 4 * math.sqrt(2) * noise):
                self._unanswered_since = self.step
        if (model := self.model) != before:  # what was expected so far came from a wrong one
            monitor.expect_since_start(self.counted * model.ways(self.totals))

    def _judge(self, active: Array, is_eventful: bool) -> None:
        monitor = self.monitor
        residual = min(math.sqrt(self.estimate.variance / 2), LARGEST_RESIDUAL)
        has_confirmed, errors = monitor.judge(max(monitor.noise, residual))
        self._is_alert = bool(np.count_nonzero(errors > CALM))
        if not (is_eventful or (self._is_alert and errors.max() > 1)):
            return
        clock, faults = self.clock, dict(self.faults)
        is_sound = np.array([robot not in faults for robot in range(len(active))])
        is_off = is_sound & (errors > 0.5)
        is_moving = is_off | (is_sound & (np.abs(monitor.last_expected) > MOVING))
        others = sum(each.is_shared and each.is_lost for each in faults.values())
        is_shared = 2 * (is_off.sum() + others) > is_moving.sum() + others
        for robot in (is_sound & (errors > 1)).nonzero()[0].tolist():
            recent = np.diff(self.totals[-LONGEST_DELAY - LONGEST_LAG :, robot])
            speed = float(np.median(faster_wheel(recent[-round(clock.lead) - WINDOW :])))
            faults[robot] = lost.contradicted(monitor, robot, speed, is_shared, clock)
        for robot in (is_sound & monitor.overdue()).nonzero()[0].tolist():
            faults[robot] = lost.overdue(monitor, robot, clock)
        self.faults = lost.reviewed(faults, monitor, has_confirmed, active, clock) if faults else {}
        for robot, fault in faults.items():
            if robot not in self.faults and not fault.is_lost:
                bands = (
                    np.zeros(len(active)) if self._dead_bands is None else self._dead_bands.copy()
                )
                bands[robot] = max(bands[robot] * DEAD_BAND_SPARE, DEAD_BAND_SPARE * fault.speed)
                self._dead_bands = np.minimum(bands, lost.SLOW)
        self._note_who_is_lost()

    def _note_who_is_lost(self) -> None:
        robots = [robot for robot, fault in self.faults.items() if fault.is_lost]
        self.lost = np.isin(np.arange(len(self.totals.T)), robots) if robots else None


def first_estimate(known: Model | None) -> Estimate:
    return Estimate(VAGUE) if known is None else Estimate(near(known), is_known=True)


def _as_driven(commands: Array | None, count: int) -> Array:
    """From `v, w` (2×N), which the user may have changed, to what the wheels can make of them."""
    if commands is None:
        return np.zeros(count, complex)
    motion = _AS_MOTION @ commands
    if np.count_nonzero(np.abs(motion) <= 1.001 * MAX_RIM_SPEED) == count:
        return motion
    motion = np.nan_to_num(motion)
    return motion / np.maximum(faster_wheel(motion) / MAX_RIM_SPEED, 1)
