"""An experiment on Robotarium robots, and the loop that runs it."""

import copy
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from ..arguments import whole_number
from ..arrays import Array
from ..control.costs.cost import HasWorkspace
from ..control.functions.user_function import as_input_error
from ..control.laws.law import Law
from ..control.step import Step
from ..controller import Controller
from ..errors import InputError
from ..results.record import Record
from ..tasks.domain import Domain
from ..testbed import arena
from ..testbed.feasibility import warn_if_discs_are_fast, warn_if_infeasible
from ..testbed.pilot import ArenaController, Pilot
from ..testbed.rehearsal import Imperfections, Rehearsal
from ..testbed.simulator import close_figure, open_robotarium
from ..testbed.starts import checked_start, random_start
from .session import ARENA_BOX, Session, silence
from .setup import Folder, OnStep, RunSetup
from .user_values import Drawings, Readings


class Experiment(RunSetup):
    """A pilot, a start and a length: all that the simulator or the testbed needs.

    Args:
        start: one row `x, y, heading` per robot. Drawn from `seed` by default.
        steps: of 0.033 s each; at most 27,272, which is the testbed's 900 s.
        tolerance: the `V` below which the summary says "converged". Without one, it says at
            what level `V` holds.
        log: values to record, as `{name: function}`. Each gets the `Step`, and returns a number
            or an array.
        points, lines: what to draw, as `{name: place}`. A place is a point or rows of points, or
            a function of time that returns them.
    """

    def __init__(
        self,
        pilot: Pilot,
        start: ArrayLike | None = None,
        steps: int = 900,
        *,
        name: str = "experiment",
        seed: int = 0,
        tolerance: float | None = None,
        log: Readings = None,
        points: Drawings = None,
        lines: Drawings = None,
    ) -> None:
        if not isinstance(pilot, Pilot):
            raise InputError("an Experiment needs a Pilot; a Controller goes in a Simulation")
        steps = whole_number(steps, "steps (of 0.033 s, within 900 s)", 1, arena.MAX_STEPS)
        self.pilot, self._draws_its_start = pilot, start is None
        start = self._drawn_start(seed) if start is None else start
        self.start = checked_start(start, pilot.robots, pilot.surroundings)
        pilot.reset()
        with as_input_error():
            first = pilot.step(self.start.T, 0.0)
        pilot.reset()
        super().__init__(
            pilot.controller,
            first,
            ARENA_BOX,
            name=name,
            steps=steps,
            dt=arena.TIME_STEP,
            seed=seed,
            tolerance=tolerance,
            log=log,
            points=points,
            lines=lines,
        )
        warn_if_discs_are_fast(pilot, self.times()[::5])
        for index, times in self.phase_times():
            warn_if_infeasible(pilot, index, times[::5])

    def _drawn_start(self, seed: int) -> Array:
        costs = self.pilot.controller.phases[0].costs
        domain = next((Domain(c.workspace()) for c in costs if isinstance(c, HasWorkspace)), None)
        return random_start(self.pilot.robots, seed, self.pilot.surroundings, domain)

    @property
    def has_time_to_park(self) -> bool:
        return self.steps * self.dt + arena.LONGEST_PARKING <= arena.MAX_SECONDS

    def variant(self, law: Law, gain: float, seed: int) -> "Experiment":
        other = super().variant(law, gain, seed)
        if self._draws_its_start:
            other.start = self._drawn_start(seed)
        return other

    def _with(self, controller: Controller) -> "Experiment":
        other = super()._with(controller)
        other.pilot = copy.copy(self.pilot)
        other.pilot.controller = cast(ArenaController, controller)
        return other

    def run(
        self,
        out: Folder = ".",
        *,
        show: bool = True,
        drive_in: bool = True,
        rehearsal: Rehearsal | None = None,
        on_step: OnStep = None,
        quiet: bool = False,
        park: bool = True,
    ) -> Record:
        """Run in rps, print a summary, and return the record. The defaults suit an upload.

        Args:
            out: the folder for `run.npy`, or `None` to save nothing.
            show, drive_in, park: as in `open_robotarium`. A run that leaves under 60 s of the
                testbed's 900 s is not parked.
            on_step: called with each `Step`.
            quiet: print neither the summary nor rps's own messages.
        """
        rehearsal = rehearsal or Rehearsal()
        imperfect = Imperfections(rehearsal, self.pilot.robots, self.seed)
        self.pilot.reset(rehearsal)
        options = {"show": show, "drive_in": drive_in, "park": park and self.has_time_to_park}
        with silence(quiet):
            robotarium = open_robotarium(self.start, seed=self.seed, **options)
        try:
            with Session(self, robotarium, out, rehearsal=rehearsal, quiet=quiet) as session:
                self._loop(RobotariumPlant(self.pilot, robotarium, imperfect, session), on_step)
        finally:
            close_figure(robotarium)
        return session.record


class RobotariumPlant:
    def __init__(
        self, pilot: Pilot, robotarium: Any, imperfect: Imperfections, session: Session
    ) -> None:
        self._pilot, self._robotarium = pilot, robotarium
        self._imperfect, self._session = imperfect, session
        self._ids, self._poses = np.arange(pilot.robots), np.zeros((3, pilot.robots))

    def control(self, t: float) -> Step:
        self._poses = self._robotarium.get_poses()
        return self._pilot.rehearse(self._imperfect.measured_poses(self._poses.T).T, self._poses, t)

    def apply(self, step: Step) -> None:
        self._session.log(self._poses, step, step.commands)
        driven = self._imperfect.driven(step.commands.T).T
        for index, share in enumerate(self._imperfect.pieces()):
            if index:
                self._robotarium.get_poses()  # rps insists on that before each step
            self._robotarium.set_velocities(self._ids, share * driven)
            self._robotarium.step()
