"""Values that are not known ahead, but are given while the run goes on."""

import bisect
from contextvars import ContextVar
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ...arguments import finite_array, number_between
from ...arrays import Array
from ...errors import InputError
from ...reprs import call_repr
from .trajectory import Trajectory

# In s, the least length of a slope of the values, and of their rates. With 1 mm of noise, each
# then adds about 0.01 m/s to the rate at which a late robot's command takes effect.
WINDOW, LONG_WINDOW = 0.15, 0.6
LONGEST_INTERVAL = 1.0  # s; updates that are further apart are steps, and have no rate
HORIZON = 1.5  # s after an update for which it is extrapolated; a step looks up to 1 s ahead
EARLY = 1e-3  # s before its time from which an update counts, so that no difference straddles it
LATEST = 1e6  # s; a later time is that of a wall clock
KEPT_NUMBERS = 4_000_000  # beyond this, the older half of the past is thinned out


class Update(NamedTuple):
    t: float
    serial: int  # among the updates of all signals
    value: Array
    rate: Array
    acceleration: Array


class Signal(Trajectory):
    """A number or an array that you `update` during a run, and use as a function of time.

        target = Signal([0.0, 0.0])
        formation = Formation(shape, leader=target)
        target.update(measured_place, t)    # in your loop, or from `on_step`

    Between updates it goes on at its rate and acceleration. Each is the last of two slopes, but at
    most twice the earlier one, so that a jump is not mistaken for motion.
    """

    updates: ClassVar[int] = 0  # of all signals so far
    reads: ClassVar[int] = 0  # likewise; it tells whether a user's function has one in it

    def __init__(self, initial: ArrayLike) -> None:
        value = finite_array(initial, "a signal's first value")
        self._past = [Update(-np.inf, 0, value, np.zeros(value.shape), np.zeros(value.shape))]

    def __repr__(self) -> str:
        return call_repr(self, self._past[-1].value)

    def update(self, value: ArrayLike, t: float, rate: ArrayLike | None = None) -> None:
        """Give the value at the run's time `t`, also within `Phases`; and its rate, if known.

        Updates that were given for that time or later are forgotten, as those of an earlier run.
        """
        past, t = self._past, number_between(t, "the time of an update", -np.inf)
        if t > LATEST:
            raise InputError(f"an update needs the run's time, from 0, not a clock's {t:.0f}")
        value = finite_array(value, "a signal's value", past[0].value.shape)
        if past[-1].t >= t:
            past = past[: bisect.bisect_left(past, t, key=_time)]
        if rate is None:
            rate = _slope(past, "value", value, t, WINDOW)
        rate = finite_array(rate, "a signal's rate", value.shape)
        if len(past) > max(KEPT_NUMBERS // (3 * value.size + 50), 100):
            past = _thinned(past)
        past.append(
            Update(t, Signal.updates + 1, value, rate, _slope(past, "rate", rate, t, LONG_WINDOW))
        )
        self._past = past
        Signal.updates += 1

    def at(self, t: float) -> tuple[Array, Array]:
        Signal.reads += 1
        (serial, origin), past = _reading.get(), self._past
        index = bisect.bisect_right(past, t + origin + EARLY, key=_time)
        if past[index - 1].serial > serial:
            index = bisect.bisect_right(past, serial, key=lambda each: each.serial)
        latest = past[index - 1]
        if (elapsed := t + origin - latest.t) > HORIZON:
            return latest.value.copy()[()], past[0].rate[()]
        rate = latest.rate + elapsed * latest.acceleration
        return latest.value + elapsed * (latest.rate + rate) / 2, rate


def _thinned(past: list[Update]) -> list[Update]:
    """Half of the older half goes, and what stays is spread evenly in time."""
    older, newer = past[1 : len(past) // 2], past[len(past) // 2 :]
    times = [each.t for each in older]
    kept = np.unique(np.searchsorted(times, np.linspace(times[0], times[-1], len(older) // 2)))
    return [past[0], *(older[k] for k in kept), *newer]


def _time(update: Update) -> float:
    return update.t


def _slope(past: list[Update], field: str, value: Array, t: float, window: float) -> Array:
    slopes = []
    for _ in range(2):
        index = bisect.bisect_right(past, t - window, key=_time) - 1
        earlier = past[index]
        if t - earlier.t > LONGEST_INTERVAL + window:
            return np.zeros(value.shape)
        slopes.append((value - getattr(earlier, field)) / (t - earlier.t))
        value, t = getattr(earlier, field), earlier.t
    new, old = slopes
    return np.clip(new, np.minimum(2 * old, 0), np.maximum(2 * old, 0))


_reading: ContextVar[tuple[float, float]] = ContextVar("reading", default=(np.inf, 0.0))


class SignalsAsOf:
    """Within this, signals have only their first `updates`, and `t = 0` is the run's `origin`.

    So a step that is formulated again sees what it saw then, and a phase has its own clock.
    """

    __slots__ = ("_token", "_view")

    def __init__(self, updates: float, origin: float = 0.0) -> None:
        self._view = updates, origin

    def __enter__(self) -> None:
        self._token = _reading.set(self._view)

    def __exit__(self, *error: Any) -> None:
        _reading.reset(self._token)
