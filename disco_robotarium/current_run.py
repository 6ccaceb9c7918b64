"""The run that is in progress, for the signals and controllers that a user's functions call.

A policy is an opaque function, so a run cannot list the signals and pilots that it uses, and cannot
hand them anything. They ask for the run instead. A `Run` is current only inside its `with` block.
"""

from collections.abc import Callable
from contextvars import ContextVar
from typing import Any, Optional
from weakref import WeakSet

from .errors import InputError

_current: ContextVar[Optional["Run"]] = ContextVar("run", default=None)


class Run:
    """A context manager that owns what changes during one run.

    Attributes:
        identity: a token by which a cache can recognise this run without keeping it alive.
        robotarium: the `Robotarium` of rps, the testbed's library; `None` in a run without robots.
        signals: this run's own updates of each `Signal` that it has used.
        controllers: the controllers that have taken a step in this run.
        at_end: functions to call when the run ends.
    """

    def __init__(self, robotarium: Any = None) -> None:
        self.identity, self.robotarium = object(), robotarium
        self.signals: dict[Any, Any] = {}
        self.controllers: WeakSet[Any] = WeakSet()
        self.at_end: list[Callable[[], None]] = []

    def find_controller(self, step: Any) -> Any:
        """Return the controller whose latest step this is, or `None` if there is none."""
        return next((each for each in self.controllers if each.has_taken(step)), None)

    def __enter__(self) -> "Run":
        self._outer = _current.get()
        _current.set(self)
        return self

    def __exit__(self, *error: object) -> None:
        _current.set(self._outer)
        for function in self.at_end:
            function()


def get_run() -> Run | None:
    """Return the run that is in progress in this thread, if there is one."""
    return _current.get()


def is_an_upload() -> bool:
    """Tell whether this package runs from a bundle, which is how it gets to the testbed."""
    return getattr(__spec__.loader, "is_a_bundle", False)


def get_robotarium() -> Any:
    """Return rps's `Robotarium` object of the run in progress, to read its sensors.

        distances = disco.get_robotarium().get_distances()

    Call it from a policy, `on_step`, `until` or a logged function. Leave `get_poses`,
    `set_velocities` and `step` to the run. Outside a run with robots, this raises `InputError`.
    """
    run = get_run()
    if run is None or run.robotarium is None:
        raise InputError("there is no Robotarium yet: call get_robotarium() while the robots run")
    return run.robotarium
