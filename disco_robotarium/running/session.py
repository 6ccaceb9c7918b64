"""What surrounds a Robotarium loop: the projection, the record, and a clean end."""

import gc
import io
import math
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, redirect_stdout
from dataclasses import asdict
from functools import cached_property
from types import TracebackType
from typing import Any, cast

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from ..arrays import Array
from ..control.step import Step
from ..drawing.floor import Projection
from ..reprs import call_repr
from ..results.keyframes import LiveKeyframes
from ..results.record import Record
from ..results.sampling import has_a_signal, rolling_frames
from ..results.scene import moment_of
from ..testbed import arena, simulator
from ..testbed.estimation.response import Model, Response
from ..testbed.pilot import ArenaController
from ..testbed.rehearsal import Rehearsal
from ..testbed.unicycle import Unicycles
from .logbook import Logbook
from .setup import Folder, RunSetup

# A full garbage collection over all kept steps takes 0.3 s by the end of a long run, in which the
# robots would drive on blind. So this often, what exists is taken out of its sight.
FREEZE_STEPS = 300
ARENA_BOX = np.outer([-1, 1], arena.HALF_SIZE)


class Session:
    """A context manager for a loop of your own.

    However the loop ends, it stops the robots, saves the record, prints the summary and makes
    rps's end-of-script call. An error then goes on its way.

    Args:
        out: the folder for `run.npy`, or `None` to save nothing.
        rehearsal: noted in the record; `Experiment.run` is what simulates it.
        quiet: print neither the summary nor rps's own message.

    Attributes:
        record: the `Record`, once the loop has ended.
    """

    record: Record

    def __init__(
        self,
        experiment: RunSetup,
        robotarium: Any,
        out: Folder = ".",
        *,
        rehearsal: Rehearsal | None = None,
        quiet: bool = False,
    ) -> None:
        self._experiment, self._robotarium, self._out = experiment, robotarium, out
        self._rehearsal = rehearsal or Rehearsal()
        self._robots, self._quiet = experiment.controller.team.size, quiet
        self._projection: Projection | None = None
        self._old_handler: Any = None

    def __repr__(self) -> str:
        return call_repr(self, self._experiment, out=self._out)

    @cached_property
    def axes(self) -> Any:
        """The Matplotlib axes of the floor, in metres, to draw anything else on.

        Without a figure they are axes that nobody sees, so the same script runs either way.
        """
        return simulator.floor_axes(self._robotarium) or Figure().add_subplot()

    def __enter__(self) -> "Session":
        scene, robots = self._experiment.scene, self._robots
        keyframes = LiveKeyframes(scene.live, scene.fixed)
        self._live_lines = {
            field: rolling_frames(line, ARENA_BOX)
            for field, line in scene.zero_lines.items()
            if has_a_signal(line, ARENA_BOX)
        }
        for frames in self._live_lines.values():
            next(frames)
        if (axes := simulator.floor_axes(self._robotarium)) is not None:
            with self._optional_projection():
                self._projection = Projection(
                    axes, scene.layers, keyframes.fixed, robots, arena.HALF_SIZE
                )
        extras = {"poses": np.zeros((robots, 3)), "commands": np.zeros((robots, 2))}
        try:
            self._logbook = Logbook(
                self._experiment,
                self._out,
                self._rehearsal,
                simulator.generation(),
                extras,
                keyframes,
            )
        except BaseException:
            simulator.end_script(self._robotarium)
            raise
        self._may_freeze = not gc.get_freeze_count()  # otherwise the program does that itself
        if threading.current_thread() is threading.main_thread():
            # A run that is cut off politely ends as cleanly as any other.
            self._old_handler = signal.signal(signal.SIGTERM, lambda *_: sys.exit(143))
        return self

    def log(self, poses: Array, step: Step, commands: Array, **values: ArrayLike) -> None:
        """Record one step, with rps's poses (3×N) and commands (2×N), and project it.

        Further keywords are numbers or arrays to record under those names. At a step that leaves
        one out, it is NaN.
        """
        if step.motion and isinstance(vehicle := step.motion.vehicle, Unicycles):
            vehicle.sent = np.array(commands, float)  # the user may have changed them
        row = self._logbook.add(step, {"poses": poses.T, "commands": commands.T}, values)
        if self._may_freeze and self._logbook.recorder.steps % FREEZE_STEPS == 1:
            gc.freeze()
        if self._projection is not None:
            with self._optional_projection():
                self._projection.update(moment_of(step), step.x[:, :2], row)
                for field, frames in self._live_lines.items():
                    if (frame := frames.send(step.t)) is not None:
                        self._projection.painter.boundaries[field].replace(frame)

    def _measured(self) -> dict[str, Any]:
        controller = cast(ArenaController, self._experiment.controller)
        if (now := controller.observation) is None or now.response is None:
            return {}
        stated = controller.observer.response
        used = now.model if stated is True else Model.of(stated or Response(), now.counted)
        parked = {"parking_model": list(now.first_model)} if now.first_model else {}
        return {"response": asdict(now.response), "lead": math.ceil(used.lead)} | parked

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
        if self._may_freeze:
            gc.unfreeze()
        if self._old_handler is not None:
            signal.signal(signal.SIGTERM, self._old_handler)
        try:
            simulator.stop_robots(self._robotarium, self._robots)
        finally:
            try:
                # Only now is it known what the signals were.
                lines = (
                    self._experiment.sample_zero_lines(ARENA_BOX)
                    if self._live_lines and not error
                    else {}
                )
                self.record = self._logbook.close(error, self._quiet, lines, self._measured())
            finally:
                with silence(self._quiet):
                    simulator.end_script(self._robotarium)


def silence(quiet: bool) -> AbstractContextManager:
    return redirect_stdout(io.StringIO()) if quiet else nullcontext()
