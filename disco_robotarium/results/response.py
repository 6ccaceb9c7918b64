"""The robots' response to their commands, as a record shows it.

The response is their dead time, motor lag and loop period, with each wheel's gain and top speed.
This module measures it, draws it, and finds the `Rehearsal` that imitates it.
"""

from dataclasses import asdict
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.ndimage import convolve1d, uniform_filter1d

from ..arrays import Array
from ..drawing.style import COLOURS, PAGE, HouseFigure
from ..testbed import arena
from ..testbed.estimation.identification import Fit, Wheels
from ..testbed.estimation.model import (
    KEPT_COMMANDS,
    MOTION_TO_TRAVEL,
    Model,
    Response,
    find_motion,
    integrate_step_response,
)
from ..testbed.estimation.observation import Observation, observe
from ..testbed.estimation.pose_test import MOVING, ROUNDING
from ..testbed.rehearsal import Rehearsal
from ..testbed.unicycle import LOOK_AHEAD
from .record import Record

SHOWN_STEPS = 180  # the length of the stretch whose wheel speeds are drawn
NOISE_STEPS = 3000  # the noise is estimated from this many steps; more would only cost memory
SMOOTHED_STEPS = 3  # drawn speeds are means over this many steps, since one step's is mostly noise
PERIOD_TOLERANCE = 0.05  # the wheels' own errors explain a period that is off by this share
GAIN_TOLERANCE = 0.015  # a wheel whose gain is nearer to 1 than this is not worth rehearsing
NORMAL_MEDIAN_DEVIATION = 0.6745  # the median of `|z|` for a standard normal `z`
STALL_PERIODS = 3.5  # a step that takes more than this many periods is a stall


def measure_robots(record: Record) -> tuple[Response, Wheels] | None:
    """Return the robots' response and their wheels, or `None` if the record does not show them.

    If the pilot measured them, they are in `info`. Otherwise the pilot's estimator is run over the
    recorded poses and commands.
    """
    if len(record) < 2:
        return None
    info, robots = record.info, record["x"].shape[1]
    if info.get("response"):  # a record of an earlier release may lack the wheels
        gains = np.array(info.get("wheel_gains", [[None] * 2] * robots), float)
        top_speeds = np.array(info.get("top_speeds", [None] * robots), float)
        return Response(**info["response"]), Wheels(gains, top_speeds)
    poses, nobody = _find_measured_poses(record), np.zeros(robots, bool)
    now = Observation.begin(poses[0], Fit.begin(robots))
    with np.errstate(all="ignore"):
        for seen, sent, period in zip(
            poses[1:], record["commands"], np.diff(record["t"]), strict=False
        ):
            if np.isfinite(sent).all():
                now = observe(now, seen, sent.T, float(period), nobody)
            else:  # the step is missing from a log
                now = Observation.begin(seen, now.fit)
    return (now.response, now.fit.wheels) if now.response else None


def answers_at_once(response: Response, period: float) -> bool:
    """Tell whether the robots have no delay and no lag, and drive for `period` s in a step."""
    stretch = (response.period or period) / period
    return not (response.delay or response.lag) and abs(stretch - 1) < PERIOD_TOLERANCE


def has_faulty_wheels(wheels: Wheels) -> bool:
    """Tell whether a wheel's measured gain is not 1, or a robot's top speed is below the limit."""
    is_off = np.abs(wheels.gains - 1) > GAIN_TOLERANCE
    return bool(is_off.any() or (wheels.top_speeds < arena.MAX_RIM_SPEED).any())


def format_response(response: Response) -> str:
    step = f", {1000 * response.period:.0f} ms of driving in a step" if response.period else ""
    return f"dead time {response.delay:.2f} s, motor lag {response.lag:.2f} s{step}"


def format_wheels(wheels: Wheels) -> str:
    """Return the range of the measured gains, and any robots with a low top speed, in words."""
    gains = wheels.gains[np.isfinite(wheels.gains)]
    parts = ["gains not measured"]
    if len(gains):
        total = wheels.gains.size
        share = f" ({len(gains)} of {total} measured)" if len(gains) < total else ""
        parts = [f"gains {gains.min():.2f} to {gains.max():.2f}{share}"]
    for robot in np.flatnonzero(wheels.top_speeds < arena.MAX_RIM_SPEED):
        parts.append(f"robot {robot} tops out at {wheels.top_speeds[robot]:.2f} m/s")
    return "; ".join(parts)


def _find_measured_poses(record: Record) -> Array:
    """Return the poses (T, N, 3) with their positions as measured.

    In a rehearsal, `poses` holds the true ones, and the noise shows only in the points `x`.
    """
    poses = record["poses"].copy()
    poses[..., :2] += np.nan_to_num(record["x"][..., :2] - arena.points_ahead(poses, LOOK_AHEAD))
    return poses


def _predict_travel(record: Record, response: Response, wheels: Wheels) -> Array:
    """Return how far the model says that each wheel rolls in each step, (T - 1, N, 2), in m."""
    period = record.info["dt"]
    model = Model.from_response(response, period)
    speeds = arena.rim_speeds(np.nan_to_num(record["commands"][:-1]))
    top_speeds = np.nan_to_num(wheels.top_speeds, nan=np.inf)[:, None]
    speeds = (speeds * np.nan_to_num(wheels.gains, nan=1.0)).clip(-top_speeds, top_speeds)
    ramp = integrate_step_response(period * np.arange(-1, KEPT_COMMANDS) - model.delay, model.lag)
    # Entry `j` is the time for which the command of `j` steps ago drives the wheel in this step.
    seconds = np.diff(ramp, 2)
    causal = np.append(np.zeros(len(seconds) - 1), seconds)
    return model.stretch * convolve1d(speeds, causal, axis=0, mode="constant")


def find_rehearsal(record: Record, response: Response, wheels: Wheels) -> Rehearsal:
    """Return the `Rehearsal` that imitates the measured robots.

    If the run was itself a rehearsal, the settings that its record cannot show are copied from it.
    """
    period = max(response.period or 0.0, arena.TIME_STEP)
    found: dict[str, Any] = {"delay": round(response.delay / period), "lag": round(response.lag, 2)}
    if period > (1 + PERIOD_TOLERANCE) * arena.TIME_STEP:
        found["period"] = round(period, 3)
    if (gain_error := np.nan_to_num(np.abs(wheels.gains - 1)).max()) > GAIN_TOLERANCE:
        found["wheel_gain"] = round(float(gain_error), 2)
    top_speeds = np.nan_to_num(wheels.top_speeds, nan=arena.MAX_RIM_SPEED)
    if top_speeds.min() < arena.MAX_RIM_SPEED:
        found["weak_speed"] = round(float(top_speeds.min()), 2)
        found["weak_robot"] = int(top_speeds.argmin())
    found |= _measure_tracker(record, response, wheels, period) | _measure_loop(record, period)
    unseen = {"heading_noise", "dead_band", "period_spread", "delay_spread", "stall", "stall_every"}
    found |= {k: value for k, value in record.info["rehearsal"].items() if value and k in unseen}
    # A record keeps its rehearsal's values as floats.
    found["delay_spread"] = min(int(found.get("delay_spread", 0)), found["delay"])
    found["stall_every"] = int(found.get("stall_every", 0))
    return Rehearsal(**found)


def _measure_tracker(
    record: Record, response: Response, wheels: Wheels, period: float
) -> dict[str, float]:
    """Return the motion capture's noise and rate as fields of a `Rehearsal`, where they show."""
    names = ("t", "x", "poses", "commands")
    record = Record({name: record[name][:NOISE_STEPS] for name in names}, record.info, "", [])
    poses, modelled = _find_measured_poses(record), _predict_travel(record, response, wheels)
    motion, found = find_motion(poses[:-1], poses[1:]), {}  # forward, turning and sideways, in m
    is_fresh: Array = np.abs(np.diff(record["x"][..., :2], axis=0)).max(axis=2) > ROUNDING
    is_fresh &= np.isfinite(motion).all(axis=2)
    if is_fresh.any():
        # No wheel moves a robot sideways, so that motion is the difference of two noise samples.
        found["noise"] = _round_to_one_digit(_estimate_deviation(motion[is_fresh, 2]) / 2**0.5, 4)
    if (both := is_fresh[1:] & is_fresh[:-1]).any():
        turns = (motion[..., 1] - np.diff(modelled)[..., 0] / 2) / arena.HALF_BASE
        # The second difference of white noise has six times its variance.
        kinks = np.diff(turns, axis=0)[both]
        found["heading_noise"] = _round_to_one_digit(_estimate_deviation(kinks) / 6**0.5, 3)
    # A pose that repeats while the robots move shows that the tracker is slower than the loop.
    frames = is_fresh[(np.abs(modelled) > MOVING).any(axis=(1, 2))]
    if len(frames) and (share := frames.any(axis=1).mean()) < 0.9:
        found["tracker_rate"] = max(round(share / period), 1)
    return found


def _measure_loop(record: Record, period: float) -> dict[str, float]:
    """Return the spread of the loop's period and its stalls, as fields of a `Rehearsal`.

    There are none unless the run went in real time, with steps of about `period` s.
    """
    periods = np.diff(record["clock"]) if "clock" in record else np.zeros(1)
    is_stall = periods > STALL_PERIODS * period
    if is_stall.all() or not abs(periods[~is_stall].mean() / period - 1) < 2 * PERIOD_TOLERANCE:
        return {}
    found = {"period_spread": _round_to_one_digit(periods[~is_stall].std(), 3)}
    if is_stall.any():
        found["stall"] = min(round(float(np.median(periods[is_stall])), 2), 60)
        found["stall_every"] = min(len(periods) // int(is_stall.sum()), arena.MAX_STEPS)
    return found


def _estimate_deviation(samples: Array) -> float:
    """Return the standard deviation of zero-mean normal noise, unmoved by a few outliers."""
    return np.median(np.abs(samples)) / NORMAL_MEDIAN_DEVIATION


def _round_to_one_digit(value: float, decimals: int) -> float:
    """Return one significant digit of the value, or 0 if it rounds to 0 at these `decimals`."""
    most = 0.5  # a `Rehearsal` refuses a larger `period_spread`
    return min(float(f"{value:.1g}"), most) if round(value, decimals) else 0.0


def format_options(rehearsal: Rehearsal) -> str:
    """Return the command line's options for this rehearsal."""
    given = {name: value for name, value in asdict(rehearsal).items() if value}
    return " ".join(f"--{name.replace('_', '-')} {value:g}" for name, value in given.items())


def draw_response(record: Record) -> Figure:
    """Draw one robot's wheel speeds against its commands, and every robot's gains and top speed."""
    response, wheels = measure_robots(record) or (None, None)
    figure = HouseFigure((PAGE, 5.4 if wheels else 3.6))
    layout: list[Any] = [["left", "left"], ["right", "right"], ["gains", "top"]]
    panels = figure.subplot_mosaic(layout if wheels else layout[:2])
    robot = _draw_speeds([panels["left"], panels["right"]], record, response, wheels)
    if wheels:
        _draw_wheels(panels["gains"], panels["top"], wheels)
    found = format_response(response) if response else "the record does not show their response"
    figure.suptitle(f"Robot {robot}. All robots: {found}")
    return figure


def _draw_speeds(
    sides: list[Axes], record: Record, response: Response | None, wheels: Wheels | None
) -> int:
    """Draw the wheel speeds where one robot's commands change most, and return that robot."""
    period = max((response and response.period) or 0.0, record.info["dt"])
    poses = _find_measured_poses(record)
    commanded = arena.rim_speeds(np.nan_to_num(record["commands"][:-1]))
    change = np.abs(np.diff(uniform_filter1d(commanded, 9, axis=0), axis=0, prepend=0)).sum(axis=2)
    shown = min(SHOWN_STEPS, len(commanded))
    totals = np.vstack([0 * change[:1], change.cumsum(axis=0)])
    window_change = totals[shown:] - totals[:-shown]  # by the window's first step and the robot
    first, robot = np.unravel_index(window_change.argmax(), window_change.shape)
    steps = np.arange(first, first + shown)

    measured = find_motion(poses[:-1, robot], poses[1:, robot]) @ MOTION_TO_TRAVEL / period
    for side, axes in enumerate(sides):
        smoothed = np.convolve(measured[:, side], np.ones(SMOOTHED_STEPS) / SMOOTHED_STEPS)[1:]
        axes.plot(steps + 1, commanded[steps, robot, side], color=COLOURS[0], label="commanded")
        label = f"measured, mean of {SMOOTHED_STEPS} steps"
        axes.plot(steps + 1, smoothed[steps], ".", ms=2.5, color=COLOURS[1], label=label)
        if response and wheels:
            modelled = _predict_travel(record, response, wheels)[steps, robot, side] / period
            axes.plot(steps + 1, modelled, "k--", lw=0.7, label="model")
        axes.set(ylabel=f"{('left', 'right')[side]} wheel (m/s)")
        axes.grid(True)
    sides[0].legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3)
    sides[0].tick_params(labelbottom=False)
    sides[1].set_xlabel("time step")
    return int(robot)


def _draw_wheels(for_gains: Axes, for_top_speeds: Axes, wheels: Wheels) -> None:
    """Draw each robot's gains and its top speed, and say which were not measured."""
    robots = np.arange(len(wheels.gains))
    for side, (label, marker) in enumerate((("left", "<"), ("right", ">"))):
        for_gains.plot(
            robots, wheels.gains[:, side], marker, ms=4, color=COLOURS[side], label=label
        )
    for_gains.axhline(1, color="k", lw=0.7)
    for_gains.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2)
    span = max(1.3 * np.nan_to_num(np.abs(wheels.gains - 1)).max(), 0.05)
    for_gains.set(ylabel="gain", ylim=(1 - span, 1 + span))
    for_top_speeds.bar(robots, np.nan_to_num(wheels.top_speeds), 0.6, color=COLOURS[0])
    for_top_speeds.set(ylabel="top speed (m/s)", ylim=(0, 1.1 * arena.MAX_RIM_SPEED))
    for axes, values in ((for_gains, wheels.gains), (for_top_speeds, wheels.top_speeds[:, None])):
        axes.set(xlabel="robot", xlim=(-0.6, len(robots) - 0.4))
        axes.set_xticks(robots[:: 1 + len(robots) // 13])
        for robot in np.flatnonzero(np.isnan(values).all(axis=1)).tolist():
            note = axes.text(robot, 0.5, "not measured", rotation=90, size=6, color="0.4")
            note.set(transform=axes.get_xaxis_transform(), ha="center", va="center")
