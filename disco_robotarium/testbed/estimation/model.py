"""The model of how the robots answer their commands, and the kinematics of their wheels.

Each wheel answers after the team's dead time `D`, and with the team's first-order lag `τ`:

    wheel speed (s) = ρ · e^(-D s) / (τ s + 1) · clip(g · command, ±top speed) (s)

The gain `g` is the wheel's own, and the top speed is the robot's own. Times are by the caller's
clock. If that clock counts 33 ms for a step that takes 66 ms, then the stretch `ρ` is 2.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...arguments import number_between
from ...arrays import Array, as_complex
from ...errors import InputError
from ..arena import COMMAND_TIMEOUT, HALF_BASE, TIME_STEP

LONGEST_DELAY, LONGEST_LAG = 24, 10  # steps; 0.8 s and 0.33 s at the testbed's period
KEPT_COMMANDS = LONGEST_DELAY + 5 * LONGEST_LAG  # at 30 Hz, an older one has had all its effect

# A *motion* has three entries in metres: forward, the turn times half the wheel base, and sideways.
TRAVEL_TO_MOTION = np.array([[0.5, -0.5, 0.0], [0.5, 0.5, 0.0]])
MOTION_TO_TRAVEL = 2 * TRAVEL_TO_MOTION.T


@dataclass(frozen=True)
class Response:
    """How late the robots answer their commands. Give one to a `Pilot`, or read its measured one.

    The model is in discrete time, as a `Rehearsal` is. So the `delay` that fits a physical motor is
    up to half a step longer than its true dead time.

    Args:
        delay: the dead time in s from a command to the first measured motion. A pilot makes up for
            at most 24 steps, which is 0.79 s at the testbed's period.
        lag: the time constant in s with which the wheels then take on that speed. A pilot makes up
            for at most 10 steps, or 0.33 s.
        period: the true length of one step of the loop in s, at most 0.5. By default it is what the
            loop's time `t` says.
    """

    delay: float = 0.0
    lag: float = 0.0
    period: float | None = None

    def __post_init__(self) -> None:
        number_between(self.delay, "the response's delay, in seconds,", 0)
        number_between(self.lag, "the response's lag, in seconds,", 0)
        if self.period is not None:
            number_between(self.period, "the response's period, in seconds,", 0)

    def require_predictable(self) -> None:
        """Raise `InputError` if this response is slower than any that a pilot can make up for."""
        step = max(self.period or 0.0, TIME_STEP)
        if (
            self.delay > LONGEST_DELAY * step
            or self.lag > LONGEST_LAG * step
            or step > COMMAND_TIMEOUT
        ):
            raise InputError(
                f"a pilot makes up for at most {LONGEST_DELAY} steps of delay, {LONGEST_LAG} of "
                f"lag and a period of {COMMAND_TIMEOUT} s, not for {self}. Is that in seconds?"
            )


class Commands(NamedTuple):
    """The last `KEPT_COMMANDS` commands, oldest first."""

    spans: Array  # (2, K) s; from when until when each was in force, where the present is 0
    speeds: Array  # (K, N, 2) m/s

    @classmethod
    def at_rest(cls, robots: int) -> "Commands":
        return cls(np.zeros((2, KEPT_COMMANDS)), np.zeros((KEPT_COMMANDS, robots, 2)))

    def add(self, speeds: Array, duration: float, timeout: float) -> "Commands":
        """Return the history `duration` seconds after these wheel speeds (N, 2) were sent.

        A robot drops a command after `timeout` seconds, and stops.
        """
        spans = np.concatenate([self.spans[:, 1:], [[0.0], [min(duration, timeout)]]], axis=1)
        return Commands(spans - duration, np.concatenate([self.speeds[1:], speeds[None]]))


class Model(NamedTuple):
    """The parameters of the formula above. The defaults are those of robots that answer at once."""

    delay: float = 0.0  # D in s
    lag: float = 0.0  # τ in s
    stretch: float = 1.0  # ρ
    gains: Array | float = 1.0  # (N, 2) g
    top_speeds: Array | float = math.inf  # (N, 1) m/s; infinite unless the robot is weak

    @classmethod
    def from_response(cls, response: Response, period: float) -> "Model":
        """Return the model of a response, for a clock that counts `period` seconds in a step."""
        stretch = (response.period or period) / period
        delay, lag = response.delay / max(stretch, 1), response.lag / max(stretch, 1)
        return cls(max(delay - _find_head_start(lag, period), 0.0), lag, stretch)

    def to_response(self, period: float) -> Response:
        """Return the response in true seconds, for a clock that counts `period` in a step."""
        scale = max(self.stretch, 1.0)  # robots that fall short are weak; no loop is that quick
        delay = self.delay + _find_head_start(self.lag, period)
        seconds = delay * scale, self.lag * scale, self.stretch * period
        return Response(*(round(each, 4) for each in seconds))

    @property
    def lead(self) -> float:
        """The mean time `D + τ` in seconds by which the wheels trail their commands."""
        return self.delay + self.lag

    @property
    def answers_at_once(self) -> bool:
        """Whether the robots have no dead time and no lag, and their loop is as fast as counted."""
        return not self.lead and self.stretch == 1

    @property
    def timeout(self) -> float:
        """The seconds by the caller's clock after which a robot without a command stops."""
        return COMMAND_TIMEOUT / max(self.stretch, 1.0)

    def find_travel(self, commands: Commands, times: Array) -> Array:
        """Return the wheels' travel (T - 1, N, 2) from each of these times (T,) to the next."""
        since = times[:, None, None] - self.delay - commands.spans
        ramps = integrate_step_response(since, self.lag)
        seconds = ramps[:, 0] - ramps[:, 1]  # (T, K) for which each command has driven by then
        speeds = np.minimum(commands.speeds * self.gains, self.top_speeds)
        speeds = np.maximum(speeds, -self.top_speeds)
        travel = (seconds[1:] - seconds[:-1]) @ speeds.reshape(len(speeds), -1)
        return self.stretch * travel.reshape(len(travel), -1, 2)


def _find_head_start(lag: float, period: float) -> float:
    """Return the seconds by which a `Response`'s dead time is longer than that of its `Model`.

    A `Response` and a `Rehearsal` are in discrete time: a lagging wheel drives a whole step at the
    speed that it has at the step's end. That puts it up to half a step ahead of a continuous one.
    """
    kept = math.exp(-period / lag) if lag else 0.0
    return lag - period * kept / (1 - kept)


def integrate_step_response(seconds: Array, lag: float) -> Array:
    """Return a lagging wheel's travel at these times after a step in speed from 0 to 1."""
    seconds = np.maximum(seconds, 0.0)
    return seconds + lag * np.expm1(seconds / -lag) if lag else seconds


def roll(poses: Array, travel: Array) -> Array:
    """Return the poses (T, N, 3) after each arc of this travel (T, N, 2), from `poses` (N, 3)."""
    left, right = travel[..., 0], travel[..., 1]
    turns = (right - left) / (2 * HALF_BASE)
    headings = poses[:, 2] + turns.cumsum(axis=0)
    chords = (left + right) / 2 * np.exp(1j * (headings - turns / 2))
    places = as_complex(poses[:, :2]) + chords.cumsum(axis=0)
    path = np.empty((*turns.shape, 3))
    path[..., 0], path[..., 1], path[..., 2] = places.real, places.imag, headings
    return path


def find_motion(starts: Array, ends: Array) -> Array:
    """Return the motions (..., 3) along the arcs from some poses (..., 3) to others.

    No wheel can make the sideways part of a motion, so that part is noise or a fault.
    """
    motion = ends - starts
    turn = np.remainder(motion[..., 2] + np.pi, 2 * np.pi) - np.pi
    chord = (motion[..., 0] + 1j * motion[..., 1]) * np.exp(-1j * (starts[..., 2] + turn / 2))
    motion[..., 0], motion[..., 1], motion[..., 2] = chord.real, HALF_BASE * turn, chord.imag
    return motion
