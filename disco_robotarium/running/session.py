"""What surrounds a Robotarium loop: the projection, the record, and a clean end."""

import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from types import TracebackType
from typing import TYPE_CHECKING, Any

import numpy as np

from ..arrays import Array
from ..control.controller import Step
from ..results.record import Record
from ..results.summary import summary
from ..testbed import simulator
from ..testbed.projection import Projection
from ..testbed.rehearsal import Rehearsal
from ..testbed.scene import landmarks_of
from .plan import Folder

if TYPE_CHECKING:
    from .experiment import Experiment


class Session:
    """A context manager for a loop of your own.

    However the loop ends, it stops the robots, saves the record, prints the summary and makes
    rps's end-of-script call. An error then goes on its way.

    Args:
        out: the folder for `run.npy`, or `None` to save nothing.
        rehearsal: noted in the record; `Experiment.run` is what simulates it.

    Attributes:
        record: the `Record`, once the loop has ended.
    """

    record: Record

    def __init__(
        self,
        experiment: "Experiment",
        robotarium: Any,
        out: Folder = ".",
        *,
        rehearsal: Rehearsal | None = None,
    ) -> None:
        self._experiment, self._robotarium, self._out = experiment, robotarium, out
        self._rehearsal = rehearsal or Rehearsal()
        self._robots = experiment.pilot.robots
        self._projection: Projection | None = None
        self._old_handler: Any = None

    def __enter__(self) -> "Session":
        experiment = self._experiment
        shapes = {"poses": experiment.start, "commands": np.zeros((self._robots, 2))}
        if (axes := simulator.floor_axes(self._robotarium)) is not None:
            with self._optional_projection():
                self._projection = Projection(axes, experiment.scene, self._robots)
        try:
            self._recorder = experiment.recorder(
                self._out, self._rehearsal, simulator.generation(), shapes
            )
        except BaseException:
            simulator.end_script(self._robotarium)
            raise
        if threading.current_thread() is threading.main_thread():
            # A run that is cut off politely ends as cleanly as any other.
            self._old_handler = signal.signal(signal.SIGTERM, lambda *_: sys.exit(143))
        return self

    def log(self, poses: Array, step: Step, commands: Array) -> None:
        """Record one step, with rps's poses (3×N) and commands (2×N), and project it."""
        compute_s = time.perf_counter() - step.started
        landmarks = landmarks_of(self._experiment.controller, step)
        self._recorder.add(step, compute_s, landmarks | {"poses": poses.T, "commands": commands.T})
        if self._projection is not None:
            with self._optional_projection():
                self._projection.update(step.t, step.x, landmarks)

    @contextmanager
    def _optional_projection(self) -> Iterator[None]:
        """The testbed's own figure is not public. If it is not as expected, the run goes on."""
        try:
            yield
        except Exception as error:
            self._projection = None
            print(f"The projection is off: {type(error).__name__}: {error}", flush=True)

    def __exit__(
        self, kind: type | None, error: BaseException | None, traceback: TracebackType | None
    ) -> None:
        if self._old_handler is not None:
            signal.signal(signal.SIGTERM, self._old_handler)
        try:
            simulator.stop_robots(self._robotarium, self._robots)
        finally:
            try:
                self.record = self._recorder.close(error)
                print(summary(self.record, self._recorder.path), flush=True)
            finally:
                simulator.end_script(self._robotarium)
