"""How robots answer their commands: a dead time `D`, then a first-order lag `τ`.

    wheel speed (s) = ρ · e^(-D s) / (τ s + 1) · command (s)

`ρ` is the way that they make in a step, over the way that the caller's clock counts with.
"""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...arguments import number_between
from ...arrays import Array, as_complex
from ...errors import InputError
from ..arena import COMMAND_TIMEOUT, HALF_BASE, TIME_STEP

LONGEST_DELAY, LONGEST_LAG = 24, 10  # steps; 0.8 s and 0.33 s at the testbed's period
ARC = 3  # steps that a prediction takes as one arc
TAPS = LONGEST_DELAY + 4 * LONGEST_LAG  # steps after which a command has had all its effect


@dataclass(frozen=True)
class Response:
    """How the robots answer their commands, in seconds.

    Args:
        delay: the dead time from a command to the first measured motion.
        lag: the time constant with which the wheels then take on that speed.
        period: for how long the robots drive in one step of the loop. By default that is what
            the loop's time `t` says.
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


class Model(NamedTuple):
    """A response in steps of the loop."""

    delay: float = 0.0
    lag: float = 0.0
    gain: float = 1.0  # ρ

    @classmethod
    def of(cls, response: Response, counted: float) -> "Model":
        """`counted` is a step's length by the caller's clock."""
        period = response.period or counted
        step = max(period, counted)
        delay, lag = (
            min(response.delay / step, LONGEST_DELAY),
            min(response.lag / step, LONGEST_LAG),
        )
        return cls(round(delay, 2), round(lag, 2), period / counted)

    def in_seconds(self, counted: float) -> Response:
        """Robots that fall short of their commands are weak; their loop is not quicker."""
        step = max(self.gain, 1.0) * counted
        seconds = self.delay * step, self.lag * step, self.gain * counted
        return Response(*(round(each, 4) for each in seconds))

    @property
    def lead(self) -> float:
        """The mean number of steps by which the wheels trail their commands."""
        return _weights(self.delay, self.lag).lead

    def speeds(self, totals: Array) -> Array:
        """The wheels' in the last step, over `ρ`.

        `totals` is the running sum of the commands, newest last.
        """
        return _weights(self.delay, self.lag).now @ totals[-1 - TAPS :]

    def ways(self, totals: Array) -> Array:
        """The running sum of the wheels' speeds."""
        return self.gain * (impulse_response(self.delay, self.lag) @ totals[-TAPS:])

    def at_rest(self, poses: Array, totals: Array, counted: float) -> Array:
        """Where the commands that were sent so far will take robots from these poses (N, 3)."""
        weights = _weights(self.delay, self.lag).onward
        parts = (weights @ totals[-1 - TAPS :].view(float)) * (self.gain * counted)
        pieces = len(parts) // 2
        ways, turns = parts[:pieces, ::2], parts[pieces:, 1::2] + poses[:, 2]
        moved = np.add.reduce(ways * np.exp(1j * turns[:-1])).view(float).reshape(-1, 2)
        return np.concatenate([poses[:, :2] + moved, turns[-1:].T], axis=1)


INSTANT = Model()


def impulse_response(delay: float, lag: float) -> Array:
    """The share (TAPS,) of each past command in a step's wheel speed, newest last."""
    kept = math.exp(-1 / lag) if lag else 0.0
    whole, part = divmod(delay, 1)
    lagged = (1 - kept) * kept ** np.arange(TAPS)
    shares = np.convolve(lagged, [0] * int(whole) + [1 - part, part])[:TAPS]
    shares[-1] += 1 - shares.sum()
    return shares[::-1]


class _Weights(NamedTuple):
    """On the last `TAPS + 1` running sums of the commands."""

    now: Array  # for the last step's speed
    onward: Array  # for each coming piece's way, the heading in its middle, and the last heading
    lead: float


@lru_cache(maxsize=256)
def _weights(delay: float, lag: float) -> _Weights:
    shares = impulse_response(delay, lag)
    # Row `f` weighs the commands for the `f`-th coming step, if nothing more is sent.
    coming = np.array([np.append(np.zeros(f), shares)[:TAPS] for f in range(1, TAPS)])
    ways = np.add.reduceat(coming, range(0, math.ceil(delay) + ARC, ARC))  # the last has the tail
    ends = ways.cumsum(axis=0)
    rows = np.vstack([shares, ways, (ends - ways / 2) / HALF_BASE, ends[-1] / HALF_BASE])
    on_totals = -np.diff(rows, axis=1, prepend=0, append=0)
    return _Weights(on_totals[0].astype(complex), on_totals[1:], float(ends[-1].sum()))


def rolled(poses: Array, ways: Array) -> Array:
    """The poses (N, 3) after each robot has driven its way (N,) along an arc."""
    turn = ways.imag / HALF_BASE
    ends = as_complex(poses[:, :2]) + ways.real * np.exp(1j * (poses[:, 2] + turn / 2))
    return np.column_stack([ends.real, ends.imag, poses[:, 2] + turn])


def offsets(starts: Array, ends: Array) -> tuple[Array, Array]:
    """The inverse of `rolled`, and the sideways part that no wheel explains. NaN stays NaN."""
    turn = np.remainder(ends[:, 2] - starts[:, 2] + np.pi, 2 * np.pi) - np.pi
    chord = as_complex(ends[:, :2] - starts[:, :2]) * np.exp(-1j * (starts[:, 2] + turn / 2))
    return chord.real + 1j * HALF_BASE * turn, chord.imag


def distances(starts: Array, ends: Array) -> Array:
    """Between poses, with a turn counted by the way that it takes the wheels."""
    ways, sideways = offsets(starts, ends)
    return np.hypot(np.abs(ways), sideways)


def faster_wheel(motion: Array) -> Array:
    return np.abs(motion.real) + np.abs(motion.imag)
