"""A run of general agents, outside the Robotarium."""

from collections.abc import Callable
from typing import Any

from numpy.typing import ArrayLike

from ..arguments import finite_array, whole_number
from ..arrays import Array
from ..control.functions.user_function import as_input_error, optional
from ..control.history import LONGEST_GAP
from ..control.step import Step
from ..controller import Controller
from ..drawing.layer import in_dimensions
from ..drawing.view import box_around, view_of
from ..errors import InputError, warn
from ..results.record import Record
from ..testbed.rehearsal import Imperfections, Rehearsal
from .logbook import Logbook
from .setup import Folder, OnStep, RunSetup
from .user_values import Drawings, Readings

MAX_STEPS = 200_000


class Simulation(RunSetup):
    """A controller's agents, integrated by Euler steps of `dt` from the states `start`.

    `push(x, t)` returns a disturbance (N, n) that is added to `ẋ`, and of which the controller
    knows only each agent's bound. The other keywords are those of an `Experiment`.
    """

    def __init__(
        self,
        controller: Controller,
        start: Any,
        steps: int = 1000,
        *,
        dt: float = 0.01,
        name: str = "simulation",
        seed: int = 0,
        tolerance: float | None = None,
        log: Readings = None,
        points: Drawings = None,
        lines: Drawings = None,
        push: Callable[[Array, float], ArrayLike] | None = None,
    ) -> None:
        if not isinstance(controller, Controller):
            raise InputError("a Simulation needs a Controller; a Pilot goes in an Experiment")
        self.start = finite_array(controller.team.states(start), "the start")
        self._push = optional(push, "the push")
        controller.reset()
        with as_input_error():
            self.push(self.start, 0.0)
            first = controller.step(self.start, 0.0)
        controller.reset()
        super().__init__(
            controller,
            first,
            box_around(in_dimensions(controller.team.positions(self.start), 2), least_height=2.0),
            name=name,
            steps=whole_number(steps, "steps", 1, MAX_STEPS),
            dt=dt,
            seed=seed,
            tolerance=tolerance,
            log=log,
            points=points,
            lines=lines,
        )
        if controller.remembers and self.dt > LONGEST_GAP:
            warn(
                f"steps of {self.dt:g} s are too far apart to continue each other, so "
                f"`{controller.law.name}` starts each from rest; keep dt within {LONGEST_GAP} s"
            )

    def push(self, x: Array, t: float) -> Array | float:
        return self._push(x.shape, x.copy(), t) if self._push else 0.0

    def run(
        self,
        out: Folder = ".",
        *,
        rehearsal: Rehearsal | None = None,
        on_step: OnStep = None,
        quiet: bool = False,
    ) -> Record:
        """Run, print a summary, and return the record. The arguments are `Experiment.run`'s."""
        rehearsal = rehearsal or Rehearsal()
        self.check_rehearsal(rehearsal)
        team = self.controller.team
        imperfect = Imperfections(rehearsal, team.size, self.seed, self.dt)
        self.controller.reset()
        logbook = Logbook(self, out, rehearsal, None, {})
        failure, zero_lines = None, {}
        try:
            self._loop(EulerPlant(self, imperfect, logbook), on_step)
            if self.scene.zero_lines:  # only now is it known where the agents went
                so_far = logbook.recorder.so_far()
                view = view_of(self.scene.layers, so_far | {"x": team.positions(so_far["x"])})
                zero_lines = self.sample_zero_lines(view)
        except BaseException as error:
            failure = error
            raise
        finally:
            record = logbook.close(failure, quiet, zero_lines)
        return record

    def check_rehearsal(self, rehearsal: Rehearsal) -> None:
        if rehearsal.heading_noise or rehearsal.wheel_gain or rehearsal.dead_band:
            raise InputError(
                f"{self.name} has no headings or wheels, so heading noise, wheel gain and dead "
                "band do not apply to it"
            )


class EulerPlant:
    def __init__(self, simulation: Simulation, imperfect: Imperfections, logbook: Logbook) -> None:
        self._controller, self._push = simulation.controller, simulation.push
        self._imperfect, self._logbook = imperfect, logbook
        self._x: Array = simulation.start

    def control(self, t: float) -> Step:
        return self._controller.step(self._imperfect.measured_points(self._x), t)

    def apply(self, step: Step) -> None:
        self._logbook.add(step, {}, {})
        is_exact = step.motion is not None and step.x.tobytes() == self._x.tobytes()
        dynamics = (
            step.motion
            if step.motion and is_exact
            else self._controller.team.dynamics(self._x, step.t)
        )
        velocity = dynamics.velocity(self._imperfect.applied(step.commands))
        self._x = self._x + self._imperfect.period * (velocity + self._push(self._x, step.t))
