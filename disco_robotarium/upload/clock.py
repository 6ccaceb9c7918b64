"""Gives a script the timing that it would have on the testbed, without the waiting."""

import builtins
import datetime
import sys
import threading
import time
from collections.abc import Callable
from functools import partial
from types import ModuleType
from typing import Any

from ..testbed import arena

# The functions of `time` as they are before `Clock.install` replaces them.
REAL = {name: getattr(time, name) for name in ("time", "monotonic", "perf_counter", "sleep")}


class Clock:
    """A clock that runs in real time, but jumps over each sleep and the rest of each period.

    So a step lasts 0.033 s on this clock, or longer if the script computes for longer.

    Attributes:
        least_seconds: the time that the experiment's steps and sleeps would take on any computer,
            however fast. The limit of 900 s is judged by it.
        is_ending: whether the main script is done. The threads that outlive it then skip their
            sleeps too.
    """

    def __init__(self, on_sleep: Callable[[], object]) -> None:
        self._on_sleep, self._skipped = on_sleep, 0.0
        self._stepping_thread = threading.current_thread()
        self._last_step: float | None = None
        self._least_at_last_step = self.least_seconds = 0.0
        self.is_ending = False

    def now(self) -> float:
        return REAL["perf_counter"]() + self._skipped

    def install(self, is_the_users: Callable[[str], bool]) -> None:
        """Make the modules `time` and `datetime` follow this clock.

        `datetime` is replaced only in the files for whose names `is_the_users` holds. Libraries
        keep the real classes, which they may pickle or check for.
        """
        for name in ("time", "monotonic", "perf_counter"):
            setattr(time, name, partial(self._read, REAL[name]))
            setattr(time, f"{name}_ns", partial(self._read_ns, REAL[name]))
        time.sleep = self._sleep
        module, real_import = _make_datetime_module(), builtins.__import__

        def import_with_our_datetime(name: str, *arguments: Any, **options: Any) -> Any:
            if name == "datetime" and is_the_users(sys._getframe(1).f_code.co_filename):
                return module
            return real_import(name, *arguments, **options)

        builtins.__import__ = import_with_our_datetime

    def end_step(self) -> float | None:
        """Skip the rest of the period. Return the step's length in s, or `None` for the first."""
        self._stepping_thread = threading.current_thread()
        took = None if self._last_step is None else self.now() - self._last_step
        self._skipped += max(0.0, arena.TIME_STEP - (took or 0.0))
        self.least_seconds = max(self.least_seconds, self._least_at_last_step + arena.TIME_STEP)
        self._last_step, self._least_at_last_step = self.now(), self.least_seconds
        return took

    def skip(self, seconds: float) -> None:
        """Advance the clock for work that the check leaves out, such as drawing a frame."""
        self._skipped += seconds

    def start_experiment(self) -> None:
        """Count `least_seconds` from zero, once the drive-in is over."""
        self._last_step, self.least_seconds, self._least_at_last_step = None, 0.0, 0.0

    def _read(self, real: Callable[[], float]) -> float:
        return real() + self._skipped

    def _read_ns(self, real: Callable[[], float]) -> int:
        return int(1e9 * self._read(real))

    def _sleep(self, seconds: Any) -> None:
        REAL["sleep"](min(seconds, 0))  # this raises for an argument that `time.sleep` refuses
        wake = self.now() + seconds
        # Only the thread that steps the robots moves the clock. Any other waits for that time.
        thread = threading.current_thread()
        while thread is not self._stepping_thread and (thread.daemon or not self.is_ending):
            if self.now() >= wake:
                return
            REAL["sleep"](0.001)
        skipped = max(0.0, wake - self.now())
        self._skipped += skipped
        self.least_seconds += skipped
        self._on_sleep()


def _make_datetime_module() -> ModuleType:
    """Return a copy of the module `datetime` in which `datetime.now()` follows `time.time()`."""

    class AnyDatetime(type):
        def __instancecheck__(cls, instance: object) -> bool:
            return isinstance(instance, datetime.datetime)

    def now(tz: Any = None) -> datetime.datetime:
        return datetime.datetime.fromtimestamp(time.time(), tz)

    members = {
        "__new__": lambda _, *arguments, **options: datetime.datetime(*arguments, **options),
        "now": staticmethod(now),
        "today": staticmethod(now),
        "utcnow": staticmethod(lambda: now(datetime.timezone.utc).replace(tzinfo=None)),
    }
    module = ModuleType("datetime")
    vars(module).update(
        vars(datetime), datetime=AnyDatetime("datetime", (datetime.datetime,), members)
    )
    return module
