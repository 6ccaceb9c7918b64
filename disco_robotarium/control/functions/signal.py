"""Values that are not known ahead, but are given while the run goes on."""

import bisect
from contextvars import ContextVar
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ...arguments import finite_array, number_between
from ...arrays import Array
from ...current_run import get_run
from ...errors import InputError, warn
from ...reprs import call_repr
from .trajectory import Trajectory

# The least time in s over which a slope is taken: of the values, and of their rates. With 1 mm of
# noise on the values, each slope puts an error of about 0.01 m/s into the rate 0.3 s ahead.
WINDOW, LONG_WINDOW = 0.15, 0.6
LONGEST_INTERVAL = 1.0  # s; updates that are further apart are steps, and have no rate
HORIZON = 1.5  # s after an update for which it is extrapolated; a step looks up to 1 s ahead
EARLY = 1e-3  # s before its time from which an update counts, so that no difference straddles it
LATEST = 1e6  # s; a later time is that of a wall clock
KEPT_NUMBERS = 4_000_000  # beyond this, the older half of the past is thinned out


class Update(NamedTuple):
    t: float
    serial: int  # how many updates its log had got, with this one
    value: Array
    rate: Array
    acceleration: Array
    may_be_a_step: bool = False  # its rate was estimated from updates that were far apart


class UpdateLog:
    """A signal's updates in order of time, as one run knows them. The first is at `t = -inf`."""

    def __init__(self, updates: list[Update]) -> None:
        self.updates, self.is_closed = updates, False

    def close(self) -> None:
        self.is_closed = True

    def find(self, t: float, serial: int) -> Update:
        """Return the update that is in force at time `t`, among those up to this serial number."""
        index = bisect.bisect_right(self.updates, t + EARLY, key=_get_time)
        if self.updates[index - 1].serial > serial:
            index = bisect.bisect_right(self.updates, serial, key=lambda each: each.serial)
        return self.updates[index - 1]


# For each signal that one step has read: its log, and the serial number of the last update in it.
SignalsSeen = dict["Signal", tuple[UpdateLog, int]]


class Signal(Trajectory):
    """A number or an array that you `update` during a run, and use as a function of time.

        target = Signal([0.0, 0.0])
        formation = Formation(shape, leader=target)
        target.update(measured_place, t)    # in your policy or loop, or from `on_step`

    Between updates it moves on at its estimated rate and acceleration, as suits a measured target.
    With `hold=True` it keeps its value until the next update, as suits discrete goals.

    Updates that you give outside a run stay with the signal, and every run starts from them. Those
    given during a run belong to that run. You can still read them after it, but no other run does.
    Another thread's updates count as the run's from the step in which it first reads the signal.
    """

    def __init__(self, initial: ArrayLike, *, hold: bool = False) -> None:
        value = finite_array(initial, "a signal's first value")
        self._hold, self._zero = bool(hold), np.zeros(value.shape)
        self._zero.flags.writeable = False
        self._outside_runs = UpdateLog([Update(-np.inf, 0, value, self._zero, self._zero)])
        self._last_used, self._has_warned = self._outside_runs, False

    def __repr__(self) -> str:
        return call_repr(
            self, self._last_used.updates[-1].value, **({"hold": True} if self._hold else {})
        )

    def update(self, value: ArrayLike, t: float, rate: ArrayLike | None = None) -> None:
        """Give the value at the run's time `t`, also within `Phases`; and its rate, if known.

        Earlier calls for that time or a later one are forgotten.
        """
        t = number_between(t, "the time of an update", -np.inf)
        if t > LATEST:
            raise InputError(f"an update needs the run's time, from 0, not a clock's {t:.0f}")
        value = finite_array(value, "a signal's value", self._zero.shape)
        if rate is not None and self._hold:
            raise InputError("a Signal with hold=True keeps its value, so it takes no rate")
        if rate is not None:
            rate = finite_array(rate, "a signal's rate", value.shape)

        log = self._choose_log()
        if log.is_closed:
            log = self._last_used = self._outside_runs
        past, serial = log.updates, log.updates[-1].serial + 1
        if past[-1].t >= t:
            past = past[: bisect.bisect_left(past, t, key=_get_time)]
        if len(past) > max(KEPT_NUMBERS // (3 * value.size + 50), 100):
            past = _thin_out(past)
        if self._hold:
            past.append(Update(t, serial, value, self._zero, self._zero))
        else:
            may_be_a_step = rate is None and t - past[-1].t > 2 * WINDOW
            rate = _estimate_slope(past, "value", value, t, WINDOW) if rate is None else rate
            acceleration = _estimate_slope(past, "rate", rate, t, LONG_WINDOW)
            past.append(Update(t, serial, value, rate, acceleration, may_be_a_step))
        log.updates = past

    def at(self, t: float) -> tuple[Array, Array]:
        seen, origin = _reading.get() or ({}, 0.0)
        if self not in seen:
            log = self._choose_log()
            seen[self] = log, log.updates[-1].serial
        log, serial = seen[self]
        t += origin
        update = log.find(t, serial)
        has_overshot = update.may_be_a_step and t - update.t > HORIZON and update.rate.any()
        if has_overshot and not self._has_warned:
            self._has_warned = True
            warn(
                "a Signal took its rare updates for motion, and moved on past the last of them. "
                "For discrete goals, use Signal(..., hold=True); for a moving one, give its `rate`"
            )
        return _extrapolate(update, t)

    def _choose_log(self) -> UpdateLog:
        """Return the current run's own log, or outside a run the log that was used last.

        So a thread that reads a sensor, and has no current run, still updates the run's log.
        """
        if (run := get_run()) is not None:
            if self not in run.signals:
                run.signals[self] = UpdateLog(list(self._outside_runs.updates))
                run.at_end.append(run.signals[self].close)
            self._last_used = run.signals[self]
        return self._last_used


def _extrapolate(update: Update, t: float) -> tuple[Array, Array]:
    """Return the value and the rate at time `t`, as this update predicts them."""
    if (elapsed := t - update.t) > HORIZON:
        return update.value.copy()[()], np.zeros(update.value.shape)[()]
    rate = update.rate + elapsed * update.acceleration
    return update.value + elapsed * (update.rate + rate) / 2, rate


def has_jumped(before: SignalsSeen, t_before: float, now: SignalsSeen, t: float) -> bool:
    """Tell whether a signal changed between two steps by something else than its rate explains."""
    for signal in before.keys() & now.keys():
        (old_log, old_serial), (log, serial) = before[signal], now[signal]
        old_value, old_rate = _extrapolate(old_log.find(t_before, old_serial), t_before)
        value, rate = _extrapolate(log.find(t, serial), t)
        expected = old_value + (t - t_before) * (old_rate + rate) / 2
        if np.abs(value - expected).max(initial=0.0) > 1e-9:
            return True
    return False


def _thin_out(past: list[Update]) -> list[Update]:
    """Drop half of the older half of the updates, so that the rest of it is even in time."""
    older, newer = past[1 : len(past) // 2], past[len(past) // 2 :]
    times = [each.t for each in older]
    kept = np.unique(np.searchsorted(times, np.linspace(times[0], times[-1], len(older) // 2)))
    return [past[0], *(older[k] for k in kept), *newer]


def _get_time(update: Update) -> float:
    return update.t


def _estimate_slope(past: list[Update], field: str, value: Array, t: float, window: float) -> Array:
    """Return the slope of a field of the updates over the last window, which ends in `value`.

    It is clipped to twice the slope of the window before, so that a jump is not taken for motion.
    """
    slopes = []
    for _ in range(2):
        index = bisect.bisect_right(past, t - window, key=_get_time) - 1
        earlier = past[index]
        if t - earlier.t > LONGEST_INTERVAL + window:
            return np.zeros(value.shape)
        slopes.append((value - getattr(earlier, field)) / (t - earlier.t))
        value, t = getattr(earlier, field), earlier.t
    new, old = slopes
    return np.clip(new, np.minimum(2 * old, 0), np.maximum(2 * old, 0))


_reading: ContextVar[tuple[SignalsSeen, float] | None] = ContextVar("reading", default=None)


class ReadingSignals:
    """A context in which each signal is read as it was when it was first noted in `seen`.

    So a step that is formulated again sees what it saw then. Signals that are read for the first
    time are added to `seen`, which also tells whether a user's function reads any. `origin` is the
    run's time at which `t` is 0, because each phase has its own clock.
    """

    __slots__ = ("_token", "seen", "_origin")

    def __init__(self, seen: SignalsSeen | None = None, origin: float = 0.0) -> None:
        self.seen, self._origin = {} if seen is None else seen, origin

    def __enter__(self) -> SignalsSeen:
        self._token = _reading.set((self.seen, self._origin))
        return self.seen

    def __exit__(self, *error: Any) -> None:
        _reading.reset(self._token)
