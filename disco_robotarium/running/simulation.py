"""A run of general agents, outside the Robotarium."""

import copy
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..arguments import finite_array, whole_number
from ..arrays import Array
from ..control.functions.user_function import as_input_error, optional
from ..control.memory import LONGEST_GAP
from ..control.step import Step
from ..controller import Controller
from ..current_run import Run
from ..drawing.layer import fit_dimensions
from ..drawing.view import find_box_around, find_view
from ..errors import InputError, warn
from ..reprs import call_repr
from ..results.record import Record, escape_for_stdout
from ..testbed.rehearsal import Imperfections, Rehearsal, check_rehearsal
from .contents import Contents, Drawings, Readings, UserValues
from .preflight import check_task
from .recorder import Folder, Recorder
from .setup import OnStep, RunSetup, list_callbacks

MAX_STEPS = 200_000


class Simulation(RunSetup):
    """A run of a controller's agents, which are integrated by Euler steps.

    Each step is `x ← x + dt · (f + g u + push)`. The controller takes one trial step when the
    simulation is built, so that a faulty task raises `InputError` at once.

    Args:
        controller: a `Controller`. A `Pilot` goes in an `Experiment` instead.
        start: the state of each agent, one row each.
        steps: the number of steps; at most 200,000.
        dt: the length of a step, in s. Keep it within 0.5 s for a law that has a memory, or each
            step starts from rest.
        seed: the seed of a rehearsal's noise.
        push: a function `push(x, t)` that returns a disturbance (N, n) to add to `ẋ`. The
            controller knows only its bound, which is each `Agent`'s `disturbance`.
        name, tolerance, log, points, lines, on_step, until: the same as in `Experiment`.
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
        on_step: OnStep = None,
        until: OnStep = None,
    ) -> None:
        if not isinstance(controller, Controller):
            raise InputError("a Simulation needs a Controller; a Pilot goes in an Experiment")
        steps = whole_number(steps, "steps", 1, MAX_STEPS)
        super().__init__(name, steps, dt, seed, tolerance, on_step, until)
        self.controller, self._push = controller, optional(push, "the push")
        self.start = finite_array(controller.team.states(start), "the start")
        positions = fit_dimensions(controller.team.positions(self.start), 2)
        box = find_box_around(positions, least_height=2.0)
        with Run() as dry_run:  # keeps an earlier run's signal updates out of the trial step
            controller.reset()
            with as_input_error():
                self.push(self.start, 0.0)
                first = controller.step(self.start, 0.0)
            controller.reset()
            user_values = UserValues(log, points, lines)
            self.contents = Contents(controller, first, box, steps * self.dt, user_values)
            check_task(self.contents, box, self.times())
        self.reads_signals = bool(dry_run.signals)
        if controller.remembers and self.dt > LONGEST_GAP:
            warn(
                f"steps of {self.dt:g} s are too far apart to continue each other, so "
                f"`{controller.law.name}` starts each from rest; keep dt within {LONGEST_GAP} s"
            )

    def __repr__(self) -> str:
        law, agents = self.controller.law.name, self.controller.team.size
        text = call_repr(
            self, self.name, agents=agents, law=law, steps=self.steps, dt=self.dt, seed=self.seed
        )
        return escape_for_stdout(text)

    def push(self, x: Array, t: float) -> Array | float:
        """Return the disturbance (N, n) on `ẋ` at these states, or 0 if there is none."""
        return self._push(x.shape, x.copy(), t) if self._push else 0.0

    def run(
        self,
        out: Folder = ".",
        *,
        rehearsal: Rehearsal | None = None,
        on_step: OnStep = None,
        quiet: bool = False,
    ) -> Record:
        """Run, print a summary, and return the `Record`.

        The arguments are the same as in `Experiment.run`. These agents have no headings or wheels,
        so a rehearsal with `heading_noise`, `wheel_gain`, `dead_band`, `weak_speed` or `stall` is
        refused.
        """
        rehearsal, callbacks = check_rehearsal(rehearsal), list_callbacks(on_step)
        self.check_rehearsal(rehearsal)
        self.controller.reset()
        with Run():
            recorder = Recorder(self.contents, self.describe(self.contents, rehearsal), out)
            try:
                self._loop(self.controller.step, EulerPlant(self, rehearsal, recorder), callbacks)
                zero_lines = self._sample_zero_lines(recorder)
            except BaseException as error:
                recorder.close(error, quiet, {}, {})
                raise
            return recorder.close(None, quiet, zero_lines, {})

    def reseed(self, seed: int) -> "Simulation":
        """Return a copy with another seed for its rehearsal."""
        other = copy.copy(self)
        other.seed = seed
        return other

    def _sample_zero_lines(self, recorder: Recorder) -> dict[str, Array]:
        """Sample the barriers again at the end, when it is known where the agents went."""
        if not self.contents.scene.zero_lines:
            return {}
        so_far = recorder.draft.make_record(recorder.steps, "")
        view = find_view(so_far.layers, dict(so_far) | {"x": so_far.positions})
        return self.contents.sample_zero_lines(view)

    def check_rehearsal(self, rehearsal: Rehearsal) -> None:
        """Raise `InputError` if the rehearsal has an imperfection that only robots can have."""
        for name in ("heading_noise", "wheel_gain", "dead_band", "weak_speed", "stall"):
            if getattr(rehearsal, name):
                raise InputError(
                    f"{self.name} has no headings or wheels and no testbed's loop, so "
                    f"{name.replace('_', ' ')} does not apply to it"
                )


class EulerPlant:
    """The `Plant` of a simulation."""

    def __init__(self, simulation: Simulation, rehearsal: Rehearsal, recorder: Recorder) -> None:
        self._team, self._push = simulation.controller.team, simulation.push
        self._imperfect = Imperfections(rehearsal, self._team.size, simulation.seed, simulation.dt)
        self._recorder = recorder
        self._x: Array = simulation.start

    def measure(self) -> Array:
        return self._imperfect.measured_points(self._x)

    def apply(self, step: Step) -> None:
        self._recorder.add(step, {}, {})
        if step.motion and np.array_equal(step.x, self._x):  # saves calling `f` and `g` again
            dynamics = step.motion
        else:
            dynamics = self._team.dynamics(self._x, step.t)
        velocity = dynamics.velocity(self._imperfect.applied(step.commands))
        self._x = self._x + self._imperfect.period * (velocity + self._push(self._x, step.t))
