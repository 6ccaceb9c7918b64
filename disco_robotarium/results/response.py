"""The robots' response in a record: its figures, a picture, and the options that rehearse it."""

from dataclasses import asdict

import numpy as np
from matplotlib.figure import Figure
from scipy.ndimage import uniform_filter1d

from ..arrays import Array
from ..drawing.style import COLOURS, PAGE, HouseFigure
from ..testbed import arena
from ..testbed.estimation.monitor import MOVING, ROUNDING
from ..testbed.estimation.observation import Observation, first_estimate
from ..testbed.estimation.response import Model, Response, impulse_response, offsets
from ..testbed.rehearsal import Rehearsal
from ..testbed.unicycle import LOOK_AHEAD, measured_unicycles
from .record import Record

SHOWN_STEPS = 180
NOISE_STEPS = 3000  # from which the noise is estimated; more would only cost memory
SMOOTHED_STEPS = 3  # a speed from one step's poses is mostly noise
SAME_PERIOD = 0.05  # a share; the wheels' own errors explain that much
MEDIAN = 0.6745  # of the absolute value of a standard normal variable


def response_of(record: Record) -> Response | None:
    """As the pilot measured it. A record that lacks it is put through the same estimate."""
    if "poses" not in record or len(record) < 2:
        return None
    if known := record.info.get("response"):
        return Response(**known)
    seen = map(measured_unicycles, record["poses"], record["x"])
    last = next(seen)
    now, nobody = Observation(last, first_estimate(None)), np.zeros(record["x"].shape[1], bool)
    periods = np.diff(record["t"]).tolist()
    with np.errstate(all="ignore"):
        for robots, sent, period in zip(seen, record["commands"], periods, strict=False):
            last.sent = sent.T
            if np.isfinite(sent).all():
                now = now.after(robots, period, nobody)
            else:  # the step is missing from a log
                now = now.from_rest(robots)
            now.dynamics = last = robots
    return now.response


def answers_at_once(response: Response, counted: float) -> bool:
    stretch = (response.period or counted) / counted
    return not (response.delay or response.lag) and abs(stretch - 1) < SAME_PERIOD


def describe(response: Response) -> str:
    step = f", {1000 * response.period:.0f} ms of driving in a step" if response.period else ""
    return f"dead time {response.delay:.2f} s, motor lag {response.lag:.2f} s{step}"


def _ways(record: Record, response: Response) -> tuple[Array, Array, Array]:
    """Of each step and robot: the measured way, the sideways part, and the model's way."""
    poses = record["poses"].copy()  # as measured: a rehearsal's noise is in `x` alone
    poses[..., :2] += np.nan_to_num(record["x"][..., :2] - arena.points_ahead(poses, LOOK_AHEAD))
    ways, sideways = offsets(poses[:-1].reshape(-1, 3), poses[1:].reshape(-1, 3))
    model = Model.of(response, record.info["dt"])
    commands = np.nan_to_num(record["commands"][:-1]) @ (1, 1j * arena.HALF_BASE)
    taps = impulse_response(model.delay, model.lag)[::-1]
    speeds = np.transpose([np.convolve(own, taps)[: len(own)] for own in commands.T])
    expected = model.gain * record.info["dt"] * speeds
    return ways.reshape(expected.shape), sideways.reshape(expected.shape), expected


def rehearsal_of(record: Record, response: Response) -> Rehearsal:
    """What was measured. For what a record cannot show, its own rehearsal's value is kept."""
    names = [name for name in ("t", "x", "poses", "commands", "clock") if name in record]
    record = Record({name: record[name][:NOISE_STEPS] for name in names}, record.info, "", [])
    ways, sideways, expected = _ways(record, response)
    period = max(response.period or 0.0, arena.TIME_STEP)
    is_fresh = (np.abs(np.diff(record["x"][..., :2], axis=0)) > ROUNDING).any(axis=2) & np.isfinite(
        ways
    )
    found = {"delay": round(response.delay / period), "lag": round(response.lag, 2)}
    if period > (1 + SAME_PERIOD) * arena.TIME_STEP:
        found["period"] = round(period, 3)
    if is_fresh.any():
        found["noise"] = _rounded(np.median(np.abs(sideways[is_fresh])) / MEDIAN / 2**0.5, 4)
    both = is_fresh[1:] & is_fresh[:-1]
    if both.any():  # the second difference of white noise has six times its variance
        kinks = np.diff((ways - expected).imag, axis=0)[both] / arena.HALF_BASE
        found["heading_noise"] = _rounded(np.median(np.abs(kinks)) / MEDIAN / 6**0.5, 3)
    frames = is_fresh[(np.abs(expected) > MOVING).any(axis=1)]  # in which something moved
    if len(frames) and (share := frames.any(axis=1).mean()) < 0.9:
        found["tracker_rate"] = max(round(share / period), 1)
    periods = np.diff(record["clock"]) if "clock" in record else np.zeros(1)
    if abs(periods.mean() / period - 1) < 2 * SAME_PERIOD:  # the run was in real time
        found["period_spread"] = _rounded(periods.std(), 3)
    rehearsed = {name: value for name, value in record.info["rehearsal"].items() if value}
    unseen = {"heading_noise", "wheel_gain", "dead_band", "period_spread"}
    return Rehearsal(**found | {name: rehearsed[name] for name in unseen & rehearsed.keys()})  # type: ignore[arg-type]


def _rounded(value: float, decimals: int) -> float:
    return min(float(f"{value:.1g}"), 0.5) if round(value, decimals) else 0.0


def as_options(rehearsal: Rehearsal) -> str:
    given = {name: value for name, value in asdict(rehearsal).items() if value}
    return " ".join(f"--{name.replace('_', '-')} {value:g}" for name, value in given.items())


def wheel_speeds(record: Record) -> Figure:
    """Commanded against measured, for the robot and the seconds that show the most."""
    response = response_of(record)
    ways, _, expected = _ways(record, response or Response())
    period = max((response and response.period) or 0.0, record.info["dt"])
    commanded = arena.rim_speeds(np.nan_to_num(record["commands"][:-1]))
    change = np.abs(np.diff(uniform_filter1d(commanded, 9, axis=0), axis=0, prepend=0)).sum(axis=2)
    shown = min(SHOWN_STEPS, len(ways))
    totals = np.vstack([0 * change[:1], change.cumsum(axis=0)])
    interest = totals[shown:] - totals[:-shown]
    first, robot = np.unravel_index(interest.argmax(), interest.shape)
    steps = np.arange(first, first + shown)

    figure = HouseFigure((PAGE, 3.6))
    for axes, side, sign in zip(figure.subplots(2, sharex=True), (0, 1), (-1, 1), strict=True):
        measured, modelled = ((w.real + sign * w.imag)[:, robot] / period for w in (ways, expected))
        measured = np.convolve(measured, np.ones(SMOOTHED_STEPS) / SMOOTHED_STEPS)[1:]
        axes.plot(steps + 1, commanded[steps, robot, side], color=COLOURS[0], label="commanded")
        label = f"measured, mean of {SMOOTHED_STEPS} steps"
        axes.plot(steps + 1, measured[steps], ".", ms=2.5, color=COLOURS[1], label=label)
        if response:
            axes.plot(steps + 1, modelled[steps], "k--", lw=0.7, label="model")
        axes.set(ylabel=f"{('left', 'right')[side]} wheel (m/s)")
        axes.grid(True)
    axes.set_xlabel("time step")
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=3)
    found = describe(response) if response else "the record does not show their response"
    figure.suptitle(f"Robot {robot}. All robots: {found}")
    return figure
