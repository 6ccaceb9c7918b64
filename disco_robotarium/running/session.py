"""What surrounds a Robotarium loop: the projection, the record, and a clean end."""

import gc
import io
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import (
    AbstractContextManager,
    ExitStack,
    contextmanager,
    nullcontext,
    redirect_stdout,
)
from functools import cached_property
from types import TracebackType
from typing import Any, Protocol

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from ..arrays import Array
from ..control.step import Step
from ..controller import Controller
from ..current_run import Run
from ..drawing.floor import Projection
from ..errors import InputError
from ..reprs import call_repr
from ..results.record import Record, escape_for_stdout
from ..results.sampling import has_a_signal, sample_during_run
from ..results.scene import find_moment
from ..testbed import arena, simulator
from ..testbed.pilot import ArenaController, Pilot
from ..testbed.rehearsal import Rehearsal, check_rehearsal, find_late_robots, make_late
from ..testbed.unicycle import Unicycles
from .contents import Contents
from .recorder import Folder, Recorder

# A full garbage collection over all kept steps takes 0.3 s by the end of a long run, in which the
# robots would drive on blind. So every 300 steps, all existing objects are exempted from it.
GC_FREEZE_STEPS = 300
ARENA_BOX = np.outer([-1, 1], arena.HALF_SIZE)


class ExperimentLike(Protocol):
    """What a session needs of an `Experiment`, whose module imports this one."""

    pilot: Pilot | None
    contents: Contents
    seed: int

    def plan_contents(self, controller: Controller, first: Step) -> Contents: ...
    def describe(self, contents: Contents, rehearsal: Rehearsal) -> dict[str, Any]: ...


class Session:
    """A context manager that records and projects a Robotarium loop of your own.

    Call `log` once in each step. However the loop ends, the session stops the robots, saves the
    record, prints the summary and makes rps's end-of-script call. Any error is then raised as
    usual. Everything inside the `with` block is one run: updates of a `Signal` last until its end,
    and a pilot begins with the response that parking has measured.

    Args:
        experiment: the `Experiment` whose task is drawn and recorded. Its `steps` are the most that
            can be logged. Its `on_step` and `until` are not called.
        robotarium: rps's object, as `open_robotarium` returns it.
        out: the folder for `run.npy`, or `None` to save nothing.
        rehearsal: a `Rehearsal` that makes the robots late and noisy, as in `open_robotarium`.
        quiet: print neither the summary nor rps's own message.

    Attributes:
        record: the `Record`, once the loop has ended.
    """

    record: Record

    def __init__(
        self,
        experiment: ExperimentLike,
        robotarium: Any,
        out: Folder = ".",
        *,
        rehearsal: Rehearsal | None = None,
        quiet: bool = False,
    ) -> None:
        self._experiment, self._robotarium, self._out = experiment, robotarium, out
        self._rehearsal, self._quiet = check_rehearsal(rehearsal), quiet
        self._robots = experiment.contents.controller.team.size
        self._projection: Projection | None = None
        self._live_lines: dict[str, Any] = {}

    def __repr__(self) -> str:
        return escape_for_stdout(call_repr(self, self._experiment, out=self._out))

    @cached_property
    def axes(self) -> Any:
        """The Matplotlib axes of the floor, in metres, on which you may draw anything else.

        Without a figure these axes are never shown, so the same script runs either way.
        """
        return simulator.floor_axes(self._robotarium) or Figure().add_subplot()

    def __enter__(self) -> "Session":
        experiment = self._experiment
        make_late(self._robotarium, self._rehearsal, experiment.seed)
        self._late_robots = find_late_robots(self._robotarium)
        # These are undone in reverse order: the robots stop first, and the script ends last.
        with ExitStack() as stack:
            stack.callback(self._end_script)
            self._run = stack.enter_context(Run(self._robotarium))
            contents = experiment.contents
            self._recorder = Recorder(contents, self._describe(contents), self._out)
            stack.push(self._close_record)
            stack.callback(simulator.stop_robots, self._robotarium, self._robots)
            stack.enter_context(_exit_on_sigterm())
            self._may_freeze = not gc.get_freeze_count()  # else the user's program manages that
            if self._may_freeze:
                stack.callback(gc.unfreeze)
            self._start_projection()
            self._stack = stack.pop_all()
        return self

    def __exit__(
        self, kind: Any, error: BaseException | None, traceback: TracebackType | None
    ) -> None:
        self._stack.__exit__(kind, error, traceback)

    def log(self, poses: Array, step: Step, commands: Array, **values: ArrayLike) -> None:
        """Record one step, and project it on the floor.

        Args:
            poses: the poses (3×N) from rps. In a rehearsal, the record gets the true poses instead.
            step: the `Step` that `Pilot.step` returned.
            commands: the `v, w` (2×N) that you send, which may differ from the step's own.
            values: further numbers or arrays, to record under these names. A value is NaN at each
                step that leaves it out.
        """
        if not isinstance(step, Step):
            raise InputError(f"log needs the Step that Pilot.step returns, not {step!r:.60}")
        recorder, has_pilot = self._recorder, self._experiment.pilot is not None
        if recorder.contents is self._experiment.contents and not has_pilot:
            self._adopt_task(step)
        if step.motion and isinstance(vehicle := step.motion.vehicle, Unicycles):
            vehicle.sent = np.array(commands, float)  # the estimator needs what was really sent
        is_from_controller = has_pilot or recorder.contents.controller.has_taken(step)
        true_poses = self._late_robots.true_poses if self._late_robots else poses
        robot_fields = {"poses": true_poses.T, "commands": commands.T}
        row = recorder.add(step, robot_fields, values, is_from_controller)
        if self._may_freeze and recorder.steps % GC_FREEZE_STEPS == 1:
            gc.freeze()
        self._project(step, row)

    def _adopt_task(self, step: Step) -> None:
        """Record and draw the task of the pilot that took this step for the user's policy, if any.

        Sampling its densities and barriers may take a few seconds. At the first step that does no
        harm, because no command has been sent yet. At a later one, `disco check` reports the gap.
        """
        if controller := self._run.find_controller(step):
            contents = self._experiment.plan_contents(controller, step)
            self._recorder.lay_out(contents, self._describe(contents))
            self._start_projection()

    def _describe(self, contents: Contents) -> dict[str, Any]:
        rehearsal = self._late_robots.rehearsal if self._late_robots else Rehearsal()
        info = self._experiment.describe(contents, rehearsal)
        return info | {"simulator": simulator.generation(), "response": None}

    def _start_projection(self) -> None:
        """Draw the scene on the floor, in place of any earlier one."""
        scene, fixed = self._recorder.contents.scene, self._recorder.draft.fixed
        for field, line in scene.zero_lines.items():
            if has_a_signal(line, ARENA_BOX):  # such a barrier cannot be sampled ahead of time
                self._live_lines[field] = frames = sample_during_run(line, ARENA_BOX)
                next(frames)
        if (axes := simulator.floor_axes(self._robotarium)) is not None:
            with self._optional_projection():
                if self._projection:
                    self._projection.remove()
                self._projection = Projection(
                    axes, scene.layers, fixed, self._robots, arena.HALF_SIZE
                )

    def _project(self, step: Step, row: dict[str, Any]) -> None:
        if self._projection is None:
            return
        with self._optional_projection():
            self._projection.update(find_moment(step), step.x[:, :2], row)
            for field, frames in self._live_lines.items():
                if (frame := frames.send(step.t)) is not None:
                    self._projection.painter.boundaries[field].replace(frame)

    @contextmanager
    def _optional_projection(self) -> Iterator[None]:
        """Turn the projection off if drawing fails, and let the run go on.

        The code of the testbed's own figure is not public, so it may not be as expected.
        """
        try:
            yield
        except Exception as error:
            self._projection = None
            print(escape_for_stdout(f"The projection is off: {type(error).__name__}: {error}"))

    def _close_record(self, kind: Any, error: BaseException | None, traceback: Any) -> None:
        contents = self._recorder.contents
        # Barriers that read a signal are sampled again, since all of its updates are known by now.
        lines = contents.sample_zero_lines(ARENA_BOX) if self._live_lines and not error else {}
        controller = contents.controller
        measured = controller.describe_response() if isinstance(controller, ArenaController) else {}
        self.record = self._recorder.close(error, self._quiet, lines, measured)

    def _end_script(self) -> None:
        with silence(self._quiet):
            simulator.end_script(self._robotarium)


@contextmanager
def _exit_on_sigterm() -> Iterator[None]:
    """Turn SIGTERM into `SystemExit`, so that a killed run ends as cleanly as any other."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    old_handler = signal.signal(signal.SIGTERM, lambda *_: sys.exit(143))
    try:
        yield
    finally:
        if old_handler is not None:  # `None` is a handler that was not set from Python
            signal.signal(signal.SIGTERM, old_handler)


def silence(quiet: bool) -> AbstractContextManager:
    """Return a context in which nothing is printed, if `quiet`."""
    return redirect_stdout(io.StringIO()) if quiet else nullcontext()
