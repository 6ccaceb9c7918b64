"""An experiment on Robotarium robots, and the loop that runs it."""

import numpy as np
from numpy.typing import ArrayLike

from ..checks import whole_number
from ..errors import InputError
from ..results.record import Record
from ..testbed import arena
from ..testbed.pilot import Pilot, discs_of
from ..testbed.reach import warn_about_reach
from ..testbed.rehearsal import Imperfections, Rehearsal
from ..testbed.simulator import close_figure, open_robotarium
from ..testbed.starts import checked_start, random_start
from .plan import Folder, OnStep, Plan
from .session import Session


class Experiment(Plan):
    """A pilot, a start and a length: all that the simulator or the testbed needs.

    Args:
        start: one row `x, y, heading` per robot. Drawn from `seed` by default.
        steps: of 0.033 s each; at most 27,272, which is the testbed's 900 s.
        tolerance: the `V` below which the summary says "converged"; 1% of its peak by default.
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
    ) -> None:
        if not isinstance(pilot, Pilot):
            raise InputError("an Experiment needs a Pilot; a Controller goes in a Simulation")
        steps = whole_number(steps, "steps (of 0.033 s, within 900 s)", 1, arena.MAX_STEPS)
        discs = discs_of(pilot.controller)
        if start is None:
            regions = [cost.region for cost in pilot.controller.costs if hasattr(cost, "region")]
            start = random_start(pilot.robots, seed, discs, regions[0] if regions else None)
        self.pilot, self.start = pilot, checked_start(start, pilot.robots, discs)
        super().__init__(
            pilot.controller,
            lambda: pilot.solve(self.start.T, 0.0),
            name=name,
            steps=steps,
            dt=arena.TIME_STEP,
            seed=seed,
            tolerance=tolerance,
        )
        warn_about_reach(pilot.controller, self.times()[::5])

    def run(
        self,
        out: Folder = ".",
        *,
        show: bool = True,
        drive_in: bool = True,
        rehearsal: Rehearsal | None = None,
        on_step: OnStep = None,
    ) -> Record:
        """Run in rps, print a summary, and return the record. The defaults suit an upload.

        Args:
            out: the folder for `run.npy`, or `None` to save nothing.
            show, drive_in: as in `open_robotarium`.
            on_step: called with each `Step`.
        """
        rehearsal = rehearsal or Rehearsal()
        imperfect = Imperfections(rehearsal, self.pilot.robots, self.seed)
        ids = np.arange(self.pilot.robots)
        robotarium = open_robotarium(self.start, show=show, drive_in=drive_in, seed=self.seed)
        try:
            with Session(self, robotarium, out, rehearsal=rehearsal) as session:
                for t in self.times():
                    poses = robotarium.get_poses()
                    measured = imperfect.measured_poses(poses.T).T
                    step = self.pilot.solve(measured, t)
                    commands = self.pilot.commands(step.u, measured)
                    session.log(poses, step, commands)
                    robotarium.set_velocities(ids, imperfect.driven(commands.T).T.copy())
                    robotarium.step()
                    if on_step is not None:
                        on_step(step)
        finally:
            close_figure(robotarium)
        return session.record
