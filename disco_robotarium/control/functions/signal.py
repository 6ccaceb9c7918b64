"""Values that are not known ahead, but are given while the run goes on."""

import bisect
from contextvars import ContextVar
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ...arguments import finite_array, number_between
from ...arrays import Array
from ...current_run import get_run
from ...errors import InputError, warn
from ...reprs import call_repr
from .trajectory import Trajectory

# The rate and the acceleration are slopes over at least these many seconds. With 1 mm of noise on
# the values, each slope puts an error of about 0.01 m/s into the rate 0.3 s ahead.
RATE_WINDOW, ACCELERATION_WINDOW = 0.15, 0.6
LONGEST_INTERVAL = 1.0  # s; updates that are further apart are steps, and have no rate
LONGEST_EXTRAPOLATION = 1.5  # s after an update; a control step looks up to 1 s ahead
# An update counts from this many seconds before its time, so that a central difference at that time
# does not straddle it.
EARLY_BY = 1e-3
LATEST_TIME = 1e6  # s; a later time must come from a wall clock, and is refused
MOST_KEPT_NUMBERS = 4_000_000  # in one log; beyond this, its older half is thinned out


class Update(NamedTuple):
    """One call of `Signal.update`, with the derivatives by which its value is extrapolated."""

    t: float
    serial: int  # counts the calls, so that a past step can ignore those that came after it
    value: Array
    rate: Array
    acceleration: Array
    may_be_a_step: bool = False  # whether the rate was estimated from updates that were far apart


class UpdateLog:
    """A signal's updates in order of time, as one run knows them. The first is at `t = -inf`."""

    def __init__(self, updates: list[Update]) -> None:
        self.updates, self.is_closed = updates, False

    def close(self) -> None:
        self.is_closed = True

    def find(self, t: float, serial: int) -> Update:
        """Return the update that is in force at time `t`, among those up to this serial number."""
        index = bisect.bisect_right(self.updates, t + EARLY_BY, key=attrgetter("t"))
        if self.updates[index - 1].serial > serial:
            index = bisect.bisect_right(self.updates, serial, key=attrgetter("serial"))
        return self.updates[index - 1]


# For each signal that one step has read: its log, and the serial number of the last update in it.
SignalsSeen = dict["Signal", tuple[UpdateLog, int]]


class Signal(Trajectory):
    """A number or an array that you `update` during a run, and use as a function of time.

        target = Signal([0.0, 0.0])
        formation = Formation(shape, leader=target)
        target.update(measured_place, t)    # in your policy or loop, or from `on_step`

    A signal goes wherever a function of time does, and your own function may call it as
    `target(t)`. Between updates it moves on at its estimated rate and acceleration, as suits a
    measured target. Updates that are more than about 1 s apart count as steps, with no rate. After
    1.5 s without an update, the signal returns to the last value that it was given.

    Updates that you give outside a run stay with the signal, and every run starts from them. Those
    given during a run belong to that run. You can still read them after it, but no other run does.
    Another thread's updates count as the run's from the step in which the run first reads the
    signal. A record does not hold the updates, so `qp(record=...)` cannot rebuild such a run in
    another process. A barrier that reads a signal is drawn on the floor up to a second late.

    Args:
        initial: the value before the first update. Every update must have its shape.
        hold: whether the signal keeps each value until the next update, as suits discrete goals.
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
        """Give the signal's value at the time `t`. This replaces any updates for `t` or later.

        Args:
            value: a number or an array, in the shape of the initial value.
            t: the run's time in s, counted from 0, also within `Phases`.
            rate: the value's time derivative, if it is known. By default it is estimated from the
                last updates. A signal with `hold=True` takes none.
        """
        t = number_between(t, "the time of an update", -np.inf)
        if t > LATEST_TIME:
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
            past = past[: bisect.bisect_left(past, t, key=attrgetter("t"))]
        if len(past) > max(MOST_KEPT_NUMBERS // (3 * value.size + 50), 100):
            past = _thin_out(past)
        if self._hold:
            past.append(Update(t, serial, value, self._zero, self._zero))
        else:
            may_be_a_step = rate is None and t - past[-1].t > 2 * RATE_WINDOW
            rate = _estimate_slope(past, "value", value, t, RATE_WINDOW) if rate is None else rate
            acceleration = _estimate_slope(past, "rate", rate, t, ACCELERATION_WINDOW)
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
        has_expired = t - update.t > LONGEST_EXTRAPOLATION
        has_overshot = has_expired and update.may_be_a_step and update.rate.any()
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
    if (elapsed := t - update.t) > LONGEST_EXTRAPOLATION:
        return update.value.copy()[()], np.zeros(update.value.shape)[()]
    rate = update.rate + elapsed * update.acceleration
    return update.value + elapsed * (update.rate + rate) / 2, rate


def has_jumped(before: SignalsSeen, t_before: float, now: SignalsSeen, t: float) -> bool:
    """Tell whether any signal changed between two steps by other than its rate explains."""
    for signal in before.keys() & now.keys():
        (old_log, old_serial), (log, serial) = before[signal], now[signal]
        old_value, old_rate = _extrapolate(old_log.find(t_before, old_serial), t_before)
        value, rate = _extrapolate(log.find(t, serial), t)
        expected = old_value + (t - t_before) * (old_rate + rate) / 2
        if np.abs(value - expected).max(initial=0.0) > 1e-9:
            return True
    return False


def _thin_out(past: list[Update]) -> list[Update]:
    """Return the updates with their older half thinned to half as many, evenly spaced in time."""
    older, newer = past[1 : len(past) // 2], past[len(past) // 2 :]
    times = [each.t for each in older]
    kept = np.unique(np.searchsorted(times, np.linspace(times[0], times[-1], len(older) // 2)))
    return [past[0], *(older[k] for k in kept), *newer]


def _estimate_slope(past: list[Update], field: str, value: Array, t: float, window: float) -> Array:
    """Return the slope of the updates' `field` over the `window` that ends with `value` at `t`.

    It is clipped to twice the slope of the window before, so that a jump is not taken for motion.
    """
    slopes = []
    for _ in range(2):
        index = bisect.bisect_right(past, t - window, key=attrgetter("t")) - 1
        earlier = past[index]
        if t - earlier.t > LONGEST_INTERVAL + window:
            return np.zeros(value.shape)
        slopes.append((value - getattr(earlier, field)) / (t - earlier.t))
        value, t = getattr(earlier, field), earlier.t
    new, old = slopes
    return np.clip(new, np.minimum(2 * old, 0), np.maximum(2 * old, 0))


_reading: ContextVar[tuple[SignalsSeen, float] | None] = ContextVar("reading", default=None)


class ReadingSignals:
    """A context in which each signal ignores the updates that came after it was noted in `seen`.

    So a past step that is taken again reads the values that it read then. Signals that are read for
    the first time are added to `seen`, which therefore also tells whether a user's function reads
    any. `origin` is the run's time at which `t` is 0, because each phase has its own clock.
    """

    __slots__ = ("_token", "seen", "_origin")

    def __init__(self, seen: SignalsSeen | None = None, origin: float = 0.0) -> None:
        self.seen, self._origin = {} if seen is None else seen, origin

    def __enter__(self) -> SignalsSeen:
        self._token = _reading.set((self.seen, self._origin))
        return self.seen

    def __exit__(self, *error: Any) -> None:
        _reading.reset(self._token)
