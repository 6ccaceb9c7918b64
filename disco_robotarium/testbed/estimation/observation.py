"""All that a pilot has learnt of its robots, and how one more measurement adds to it."""

from typing import NamedTuple

import numpy as np

from ...arrays import Array, lengths
from ..arena import MAX_RIM_SPEED, TIME_STEP, rim_speeds
from .identification import Fit, Sample, add_sample
from .model import LONGEST_DELAY, MOTION_TO_TRAVEL, Commands, Response, roll
from .pose_test import TOLERANCE, Gate, Sums, add_to_sums, apply_gate, find_overlaps
from .prediction import NOISE_PEAK, Errors, Innovation, LastStep
from .trust import Evidence, Status, Trust, find_robots, start_probes, update_trust

WINDOW = 8  # steps in one sample for the identification
LARGEST_TIMING_ERROR = 0.12  # s; no more is charged for a dead time that is not known yet
PERIODS = 15  # the usual period is the median of so many


class Window(NamedTuple):
    """The steps since the identification's last sample."""

    fit: Fit  # as it was before them
    motion: Array  # (N, 3) m as measured; NaN for a robot whose poses have broken off
    duration: float = 0.0  # s
    steps: int = 0


class Observation(NamedTuple):
    """What is known after a step. Times are by the caller's clock."""

    poses: Array  # (N, 3) where the robots are believed to be
    commands: Commands
    gate: Gate
    sums: Sums
    trust: dict[int, Trust]  # of each robot whose state is not the default, `Trust()`
    fit: Fit
    window: Window
    errors: Errors
    model_error: float = 0.0  # m by which a prediction may be wrong, though the poses are true
    periods: tuple[float, ...] = ()  # s, of the last steps

    @classmethod
    def begin(cls, seen: Array, fit: Fit) -> "Observation":
        """Return what is known of robots that are first seen at rest, at these poses (N, 3)."""
        robots, window = len(seen), Window(fit, np.zeros(seen.shape))
        commands, gate, sums = Commands.at_rest(robots), Gate.begin(seen), Sums.begin(robots)
        return cls(seen, commands, gate, sums, {}, fit, window, Errors.begin(robots))

    @property
    def period(self) -> float:
        """The usual length of a step in seconds."""
        return sorted(self.periods)[len(self.periods) // 2] if self.periods else TIME_STEP

    @property
    def response(self) -> Response | None:
        """The team's measured response, or `None` if the motion so far does not show it."""
        fit = self.fit
        return fit.model.to_response(self.period) if fit.is_measured and fit.is_explained else None

    @property
    def is_lost(self) -> Array:
        """Whether each robot (N,) is lost."""
        return find_robots(self.trust, Status.LOST, len(self.poses))


def observe(
    last: Observation, seen: Array, sent: Array | None, period: float, active: Array
) -> Observation:
    """Return what is known once the poses `seen` (N, 3) arrive, `period` seconds after the last.

    `sent` holds the commands `v, w` (2×N) of that step. Only `active` (N,) robots may be probed.
    """
    # While the dead time is only a guess, robots that start sooner than guessed look like a stall.
    tolerance = NOISE_PEAK * last.gate.noise + (0.0 if last.fit.is_measured else last.model_error)
    step = _describe_last_step(last, seen, sent).explain(period, tolerance, ~last.is_lost)
    gate = apply_gate(last.gate, step, last.sums.has_passed, last.model_error)
    sums = add_to_sums(last.sums, step, gate, last.model_error)
    periods = (*last.periods[1 - PERIODS :], period)
    now = last._replace(
        poses=gate.poses, commands=step.commands, gate=gate, sums=sums, periods=periods
    )
    if now.trust or (gate.is_outlier | sums.fails).any():
        now = _review_trust(last, now, step, active)

    # Only a believed pose that goes on from the last one says anything about the model.
    is_usable = ~now.is_lost & ~gate.is_new_start & (not step.is_stall)
    error = step.get_error_of(is_usable & gate.is_fresh)
    now = _identify(now, np.where(is_usable[:, None], step.modelled + error, np.nan), step)
    return _count_errors(now, last.fit, error, step)


def resume(last: Observation, seen: Array, sent: Array | None, pause: float) -> Observation:
    """Return what is known after a `pause` in seconds, in which anyone may have moved the robots.

    So each pose is believed anew, unless it is missing or its robot was lost.
    """
    step = _describe_last_step(last, seen, sent).compare(pause)
    reckoned, is_missing = roll(last.poses, step.travel)[-1], np.isnan(seen.sum(axis=1))
    return last._replace(
        poses=np.where((last.is_lost | is_missing)[:, None], reckoned, seen),
        commands=step.commands,
        gate=last.gate._replace(seen=seen, poses=np.where(is_missing[:, None], reckoned, seen)),
        sums=last.sums._replace(restarts=np.ones(len(seen), bool)),
        window=Window(last.fit, np.zeros(seen.shape)),
        errors=last.errors._replace(blind_drive=max(last.errors.blind_drive, step.blind_drive)),
    )


def _describe_last_step(last: Observation, seen: Array, sent: Array | None) -> LastStep:
    """Return the step in which the commands `v, w` (2×N) were sent, which the user may have set."""
    speeds = np.zeros((len(seen), 2)) if sent is None else rim_speeds(sent.T)
    if not np.abs(speeds).max() <= MAX_RIM_SPEED:
        speeds = np.nan_to_num(speeds).clip(-MAX_RIM_SPEED, MAX_RIM_SPEED)
    return LastStep(last.fit.model, last.commands, speeds, last.gate.poses, seen, last.period)


def _review_trust(
    last: Observation, now: Observation, step: Innovation, active: Array
) -> Observation:
    """Step each robot's state machine, start the probes that are due, and place the lost robots."""
    gate, sums, model, was_lost = now.gate, now.sums, now.fit.model, last.is_lost
    period, lead = max(model.stretch, 1.0) * np.array([now.period, model.lead])  # in true seconds
    believed = np.where(was_lost[:, None], roll(last.poses, step.travel)[-1], gate.poses)
    overlaps = find_overlaps(gate.seen, believed)
    is_moving = (lengths(sums.measured) > gate.clear_motion) & gate.is_fresh & ~overlaps
    recent = now.commands.speeds[-WINDOW - round(lead / period) :]
    speeds = np.median(np.abs(recent).max(axis=2), axis=0)
    columns = gate.is_outlier, gate.repeats, sums.fails, sums.measured, is_moving, speeds
    trust = {
        robot: update_trust(last.trust.get(robot, Trust()), Evidence(*row), period, lead)
        for robot, row in enumerate(zip(*columns, strict=True))
    }
    is_lost = find_robots(trust, Status.LOST, len(active))
    is_seen = ~np.isnan(gate.seen).any(axis=1)
    # While a robot is lost, only an answered probe counts as a pass.
    has_passed = np.where(was_lost, last.sums.has_passed | ~is_lost, sums.has_passed)

    is_ready = active & is_seen & ~overlaps
    trust = start_probes(trust, gate.seen, is_ready, has_passed, period)
    restarts = sums.restarts | was_lost
    for robot, each in trust.items():
        if each.probe:  # its sums hold its answer
            restarts[robot] = each.probe.age == 0 or gate.is_outlier[robot]
        elif speeds[robot] < each.dead_band:
            restarts[robot] = True

    # A robot whose sums fail has most likely made the motion that its pose has not shown.
    unseen = np.where((sums.fails & ~was_lost)[:, None], sums.modelled - sums.measured, 0.0)
    believed = roll(believed, (unseen @ MOTION_TO_TRAVEL)[None])[0]
    return now._replace(
        poses=np.where(is_lost[:, None], believed, gate.poses),
        # A lost robot's next pose is gated against its last measured one, so that an answer shows.
        gate=gate._replace(poses=np.where((is_lost & is_seen)[:, None], gate.seen, gate.poses)),
        sums=sums._replace(has_passed=has_passed, restarts=restarts),
        trust={robot: each for robot, each in trust.items() if each.probe or each != Trust()},
    )


def _identify(now: Observation, motion: Array, step: Innovation) -> Observation:
    """Add this step's measured motion (N, 3) to the window, and fit the model to a full one."""
    gate, sums, last = now.gate, now.sums, now.window
    window = Window(last.fit, last.motion + motion, last.duration + step.duration, last.steps + 1)
    is_full = window.steps >= WINDOW
    # Until the response is measured every step counts, so the window is used before it is full.
    if (now.fit.is_measured and not is_full) or not gate.is_fresh.any():
        return now._replace(window=window)
    is_sound = gate.is_fresh
    if sums.has_passed.any():  # a pose that is about to fail must not teach the model its fault
        is_near = lengths(sums.measured - sums.modelled) < TOLERANCE / 2 + NOISE_PEAK * gate.noise
        is_sound = is_sound & sums.has_passed & (is_near | sums.passes)
    travel = np.where(is_sound[:, None], window.motion @ MOTION_TO_TRAVEL, np.nan)
    fit = add_sample(window.fit, Sample(now.commands, window.duration, travel, gate.noise))
    if is_full or fit.is_measured:
        window = Window(fit, np.where(gate.is_fresh[:, None], np.zeros(motion.shape), np.nan))
    return now._replace(fit=fit, window=window)


def _count_errors(now: Observation, last_fit: Fit, error: Array, step: Innovation) -> Observation:
    """Add this step's prediction errors (N, 3) to the account, and update `model_error`."""
    fit = now.fit
    errors = now.errors.add(error, now.sums.passes & fit.is_measured, now.gate.noise, step)
    if fit is not last_fit:  # the first measurement, or a new top speed, explains the past errors
        is_first = fit.is_measured and not last_fit.is_measured
        errors = errors.clear((fit.is_weak & ~last_fit.is_weak) | is_first)
    # An uncertain dead time makes an error too, of two standard deviations at the recent speed.
    speed = fit.model.stretch * np.abs(now.commands.speeds[-LONGEST_DELAY:]).max()
    model_error = float(
        max(errors.confirmed.max(), min(2 * fit.lead_spread, LARGEST_TIMING_ERROR) * speed)
    )
    return now._replace(errors=errors, model_error=model_error)
