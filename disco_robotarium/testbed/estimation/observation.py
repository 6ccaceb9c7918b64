"""All that a pilot has learnt of its robots, and how one more measurement adds to it."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...arrays import Array, lengths
from ..arena import MAX_RIM_SPEED, TIME_STEP, rim_speeds
from .identification import Fit, Sample, add_sample
from .model import LONGEST_DELAY, MOTION_TO_TRAVEL, Commands, Response, roll
from .pose_test import TOLERANCE, Innovation, PoseTest, Verdict, find_overlaps, run_pose_test
from .prediction import (
    LONGEST_STALL,
    NOISE_PEAK,
    SHORTEST_STALL,
    STALL_SUSPECTED,
    Errors,
    find_last_travel,
    find_step_length,
)
from .trust import Evidence, Status, Trust, start_probes, update_trust

WINDOW = 8  # steps in one sample for the identification
PERIODS = 15  # the usual period is the median of so many


class Window(NamedTuple):
    """The steps since the identification's last sample."""

    fit: Fit  # as it was before them
    motion: Array  # (N, 3) m as measured; NaN for a robot whose poses have broken off
    duration: float = 0.0  # s
    steps: int = 0


@dataclass(frozen=True)
class Observation:
    """What is known after a step.

    Attributes:
        poses: (N, 3) where the robots are believed to be.
        periods: the last steps' lengths in seconds, by the caller's clock.
    """

    poses: Array
    commands: Commands
    fit: Fit
    window: Window
    errors: Errors
    test: PoseTest
    trust: list[Trust]
    periods: tuple[float, ...] = ()

    @classmethod
    def begin(cls, seen: Array, fit: Fit) -> "Observation":
        """Return what is known of robots that are first seen at rest, at these poses (N, 3)."""
        zeros, count = np.zeros(seen.shape), len(seen)
        commands, test = Commands.at_rest(count), PoseTest.begin(seen)
        return cls(
            seen, commands, fit, Window(fit, zeros), Errors.begin(count), test, [Trust()] * count
        )

    @property
    def period(self) -> float:
        """The usual length of a step in seconds, by the caller's clock."""
        return sorted(self.periods)[len(self.periods) // 2] if self.periods else TIME_STEP

    @property
    def response(self) -> Response | None:
        """The team's measured response, or `None` if the motion so far does not show it."""
        fit = self.fit
        return fit.model.to_response(self.period) if fit.is_measured and fit.is_explained else None

    @property
    def model_error(self) -> float:
        """How wrong in metres a prediction may be, by its past errors or by the fit's spread."""
        recent_speed = np.abs(self.commands.speeds[-LONGEST_DELAY:]).max()
        return max(
            self.errors.confirmed.max(),
            2 * self.fit.lead_spread * self.fit.model.stretch * recent_speed,
        )

    def find(self, status: Status) -> Array:
        """Return (N,) which robots have this status."""
        return np.array([each.status is status for each in self.trust], bool)


def observe(
    last: Observation, seen: Array, sent: Array | None, period: float, active: Array
) -> Observation:
    """Return what is known once the poses `seen` (N, 3) arrive, `period` seconds after the last.

    `sent` holds the commands `v, w` (2×N) of that step. Only `active` (N,) robots may be probed.
    """
    model, speeds = last.fit.model, _find_wheel_speeds(sent, len(seen))
    duration, commands, travel, step = _explain_step(last, seen, speeds, period)
    is_stall = duration > SHORTEST_STALL * last.period and bool(last.periods)

    reach = MAX_RIM_SPEED * max(model.stretch, 1.0) * min(duration, LONGEST_STALL)
    modelled_speeds = np.abs(travel.sum(axis=0)).max(axis=1) / (model.stretch * duration)
    restart = np.array(
        [
            each.probe.age == 0 if each.probe else is_stall or speed < each.dead_band
            for each, speed in zip(last.trust, modelled_speeds.tolist(), strict=True)
        ]
    )
    test = run_pose_test(last.test, step, reach, last.model_error, restart)
    trust, poses, test = _update_trust(last, test, travel, commands, active)

    # Only a pose that goes on from a believed one says anything about the model.
    is_usable = (
        np.array([each.status is not Status.LOST for each in trust])
        & (test.age > 0)
        & (not is_stall)
    )
    errors = np.where(is_usable[:, None], np.where(test.is_fresh[:, None], step.error, 0.0), np.nan)
    fit, window = _identify(last, test, step.modelled + errors, commands, duration)
    has_passed = (test.verdicts == Verdict.PASSED) & fit.is_measured
    account = last.errors.add(errors, has_passed, test.noise, duration)
    if fit is not last.fit:  # the first measurement, or a new top speed, explains the past errors
        is_newly_weak = np.isinf(model.top_speeds) & np.isfinite(fit.model.top_speeds)
        account = account.clear(is_newly_weak[:, 0] | (fit.is_measured != last.fit.is_measured))
    periods = (*last.periods[1 - PERIODS :], period)
    return Observation(poses, commands, fit, window, account, test, trust, periods)


def resume(last: Observation, seen: Array, sent: Array | None, pause: float) -> Observation:
    """Return what is known after a `pause` in seconds, in which anyone may have moved the robots.

    So each pose is believed anew, unless it is missing or its robot was lost.
    """
    model = last.fit.model
    commands = last.commands.add(_find_wheel_speeds(sent, len(seen)), pause, model.timeout)
    is_missing = np.isnan(seen).any(axis=1)
    reckoned = roll(last.poses, find_last_travel(model, commands, pause))[-1]
    poses = np.where((last.find(Status.LOST) | is_missing)[:, None], reckoned, seen)
    test = replace(
        PoseTest.begin(np.where(is_missing[:, None], reckoned, seen)),
        has_passed=last.test.has_passed,
        noise=last.test.noise,
        noise_samples=last.test.noise_samples,
    )
    fresh = Observation.begin(seen, last.fit)
    return replace(last, poses=poses, commands=commands, window=fresh.window, test=test)


def _find_wheel_speeds(sent: Array | None, robots: int) -> Array:
    """Return the wheel speeds (N, 2) for the commands `v, w` (2×N), which the user may have set."""
    if sent is None:
        return np.zeros((robots, 2))
    speeds = rim_speeds(sent.T)
    if np.abs(speeds).max() <= MAX_RIM_SPEED:
        return speeds
    return np.nan_to_num(speeds).clip(-MAX_RIM_SPEED, MAX_RIM_SPEED)


def _explain_step(
    last: Observation, seen: Array, speeds: Array, period: float
) -> tuple[float, Commands, Array, Innovation]:
    """Return the step's true length, and the commands, travel and innovation for that length."""
    model, before = last.fit.model, last.test.poses

    def assume(duration: float) -> tuple[float, Commands, Array, Innovation]:
        commands = last.commands.add(speeds, duration, model.timeout)
        travel = find_last_travel(model, commands, duration)
        return duration, commands, travel, Innovation.of(before, travel, seen)

    as_counted = assume(period)
    is_off = lengths(as_counted[-1].error) > STALL_SUSPECTED + NOISE_PEAK * last.test.noise
    if not is_off.any():
        return as_counted
    is_lost = last.find(Status.LOST)[:, None]
    return assume(
        find_step_length(
            model, last.commands, speeds, before, np.where(is_lost, np.nan, seen), period
        )
    )


def _update_trust(
    last: Observation, test: PoseTest, travel: Array, commands: Commands, active: Array
) -> tuple[list[Trust], Array, PoseTest]:
    """Return the robots' states, where they are believed to be, and the test to go on with."""
    is_eventful = (test.verdicts >= Verdict.FAILED) | [not each.is_settled for each in last.trust]
    if not is_eventful.any():
        return last.trust, test.poses, test
    model, trust, was_lost = last.fit.model, list(last.trust), last.find(Status.LOST)
    scale = max(model.stretch, 1.0)
    period, lead = scale * last.period, scale * model.lead
    reckoned = np.where(was_lost[:, None], roll(last.poses, travel)[-1], test.poses)
    overlaps = find_overlaps(test.seen, reckoned)
    recent = commands.speeds[-WINDOW - round(lead / period) :]
    for robot in is_eventful.nonzero()[0]:
        seen = Evidence(
            Verdict(test.verdicts[robot]),
            test.measured[robot],
            is_moving=test.is_fresh[robot]
            and not overlaps[robot]
            and np.linalg.norm(test.measured[robot]) > test.clear_motion,
            speed=float(np.median(np.abs(recent[:, robot]).max(axis=1))),
            repeats=test.repeats[robot],
            has_jumped=test.verdicts[robot] == Verdict.OUTLIER or test.age[robot] == 0,
        )
        trust[robot] = update_trust(trust[robot], seen, period, lead)

    is_lost = np.array([each.status is Status.LOST for each in trust])
    # A robot that has just failed has most likely made the motion that its pose has not shown.
    unseen = (
        (test.modelled - test.measured)
        * (test.verdicts == Verdict.FAILED)[:, None]
        * ~was_lost[:, None]
    )
    reckoned = roll(reckoned, (unseen @ MOTION_TO_TRAVEL)[None])[0]
    poses = np.where((is_lost & ~np.isnan(reckoned[:, 0]))[:, None], reckoned, test.poses)

    # A live tracker has noise, so a pose that stays exactly the same needs no probe.
    is_frozen = is_lost & (test.repeats > 0) & (not is_lost.all())
    is_ready = active & ~overlaps & ~is_frozen & np.isfinite(test.seen).all(axis=1)
    trust = start_probes(trust, test.seen, is_ready, test.has_passed, period)
    # From now on, a lost robot's pose is compared with its own last one.
    is_probed = np.array([each.probe is not None for each in trust])
    test = replace(
        test,
        poses=np.where(is_lost[:, None], test.seen, test.poses),
        verdicts=np.where(
            is_probed, Verdict.OPEN, np.where(was_lost, Verdict.FAILED, test.verdicts)
        ),
        has_passed=np.where(was_lost, test.has_passed & is_lost | ~is_lost, test.has_passed),
    )
    return trust, poses, test


def _identify(
    last: Observation, test: PoseTest, motion: Array, commands: Commands, duration: float
) -> tuple[Fit, Window]:
    """Return the fit and the window, with one more step's measured motion (N, 3) in them."""
    fit, total, seconds, steps = last.window
    window = Window(fit, total + motion, seconds + duration, steps + 1)
    is_complete = window.steps >= WINDOW
    # Until the response is measured every step counts, so the window is used before it is complete.
    if not test.is_fresh.any() or (last.fit.is_measured and not is_complete):
        return last.fit, window
    # A pose that is on its way to failing the test must not teach the model its fault.
    is_sound = (
        lengths(test.measured - test.modelled) < TOLERANCE / 2 + NOISE_PEAK * test.noise
    ) | (test.verdicts == Verdict.PASSED)
    is_sound = is_sound & test.has_passed if test.has_passed.any() else True
    travel = np.where((is_sound & test.is_fresh)[:, None], window.motion @ MOTION_TO_TRAVEL, np.nan)
    fit = add_sample(fit, Sample(commands, window.duration, travel, test.noise))
    if is_complete or fit.is_measured:
        window = Window(fit, np.where(test.is_fresh[:, None], 0.0, np.full(motion.shape, np.nan)))
    return fit, window
