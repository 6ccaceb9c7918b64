"""A run of general agents, outside the Robotarium."""

import time
from typing import Any

from ..checks import finite_array, whole_number
from ..control.controller import Controller
from ..errors import InputError
from ..results.record import Record
from ..results.summary import summary
from ..testbed.rehearsal import Imperfections, Rehearsal
from ..testbed.scene import landmarks_of
from .plan import Folder, OnStep, Plan

MAX_STEPS = 200_000


class Simulation(Plan):
    """A controller's agents, integrated by Euler steps of `dt` from the states `start`.

    `tolerance` is the `V` below which the summary says "converged"; 1% of its peak by default.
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
    ) -> None:
        if not isinstance(controller, Controller):
            raise InputError("a Simulation needs a Controller; a Pilot goes in an Experiment")
        self.start = finite_array(controller.team.states(start), "the start")
        super().__init__(
            controller,
            lambda: controller.step(self.start, 0.0),
            name=name,
            steps=whole_number(steps, "steps", 1, MAX_STEPS),
            dt=dt,
            seed=seed,
            tolerance=tolerance,
        )

    def run(
        self, out: Folder = ".", *, rehearsal: Rehearsal | None = None, on_step: OnStep = None
    ) -> Record:
        """Run, print a summary, and return the record. The arguments are `Experiment.run`'s."""
        rehearsal = rehearsal or Rehearsal()
        self.check_rehearsal(rehearsal)
        team = self.controller.team
        imperfect = Imperfections(rehearsal, team.size, self.seed)
        recorder = self.recorder(out, rehearsal, None, {})
        x, failure = self.start, None
        try:
            for t in self.times():
                step = self.controller.step(imperfect.measured_points(x), t)
                compute_s = time.perf_counter() - step.started
                recorder.add(step, compute_s, landmarks_of(self.controller, step))
                x = x + self.dt * team.motion(x).velocity(imperfect.delayed(step.u))
                if on_step is not None:
                    on_step(step)
        except BaseException as error:
            failure = error
            raise
        finally:
            record = recorder.close(failure)
            print(summary(record, recorder.path), flush=True)
        return record

    def check_rehearsal(self, rehearsal: Rehearsal) -> None:
        if rehearsal.heading_noise or rehearsal.wheel_gain or rehearsal.dead_band:
            raise InputError(
                f"{self.name} has no headings or wheels; only delay and noise apply to it"
            )
