"""An experiment on Robotarium robots: a policy, a start and a length."""

import copy
import inspect
from collections.abc import Callable
from contextlib import nullcontext
from functools import partial
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..arguments import finite_array, whole_number
from ..arrays import Array
from ..control.agents import Agent
from ..control.costs.goal import find_goal_costs
from ..control.functions.user_function import UserFunction, as_input_error
from ..control.step import Step
from ..controller import Controller
from ..current_run import Run
from ..errors import InputError
from ..reprs import call_repr
from ..results.record import Record, escape_for_stdout
from ..tasks.domain import Domain
from ..testbed import arena
from ..testbed.feasibility import warn_if_discs_are_fast, warn_if_infeasible
from ..testbed.pilot import Pilot
from ..testbed.rehearsal import Rehearsal
from ..testbed.simulator import (
    check_keywords,
    close_figure,
    open_robotarium,
    seed_global_generators,
)
from ..testbed.starts import check_start, random_start
from ..testbed.surroundings import OPEN_FLOOR
from .contents import Contents, Drawings, Readings, UserValues
from .policy import Policy, call_policy, make_step
from .preflight import check_task, split_by_phase
from .recorder import Folder
from .session import ARENA_BOX, Session, silence
from .setup import OnStep, RunSetup, list_callbacks


class Experiment(RunSetup):
    """A run on the Robotarium's robots: a policy, a start and a number of steps.

        def circle(poses, t):
            return [[0.1, 0.1], [0.5, -0.5]]

        record = Experiment(circle, start=[(0, 0.3, 0), (0, -0.3, 0)], steps=300).run()

    The same experiment runs in the simulator and on the testbed. A `Pilot` takes one trial step
    when the experiment is built, so that a faulty task raises `InputError` before any robot moves.

    Args:
        pilot: the policy. It is a `Pilot`, or any function `policy(poses, t)` that takes the
            measured poses (3×N) and the time in s. That function returns the commands `v, w` (2×N)
            in m/s and rad/s, or a pilot's `Step`. It is called once in each step and never for a
            trial, so it may keep a state, which you must reset before a second run. If it returns
            steps of several pilots, the record draws and judges the first pilot's task.
        start: one row `x, y, heading` per robot, in m and rad, for up to 20 robots. Or the number
            of robots, whose poses are then drawn from `seed`. With a `Pilot` it may be left out. A
            drawn start avoids a `Pilot`'s obstacles, but knows nothing of your own policy's.
        steps: the number of steps of 0.033 s; at most 27,272, which is 900 s. An upload must be
            shorter, and `disco bundle` says by how much.
        name: the run's name in the summary and the figures.
        seed: the seed of a drawn start, the rehearsal and the drive-in. With a policy of your own,
            or with rps's distance sensors, it also seeds NumPy's and Python's global generators
            during the run.
        tolerance: the `V` below which the summary says "converged". Without a tolerance, the
            summary says whether `V` falls, rises or holds its level.
        log: values to record, as `{name: function}`. Each function gets the `Step`, and returns a
            number or an array of up to three axes. The values come back as `record[name]`, in the
            CSV and as curves. A function that fails in mid-run gives NaN there, and the run goes
            on. A name has up to 60 characters, and a record has room for about 80 names.
        points, lines: shapes to draw on the floor and in the plots, as `{name: place}`. A place is
            a point or rows of points in m, or a function of time that returns them.
        colours: a function of the `Step` that returns a Matplotlib colour, or `None`, for each
            robot. A disc of that colour lies under the robot, on the floor and in the plots.
        on_step: a function that is called with each `Step`, once its commands are sent.
        until: a function of the `Step`. The run ends after the first step for which it is true.
        keywords: further arguments of rps's `Robotarium`, such as `use_distance_sensors`. During
            the run, `get_robotarium` gives access to the sensors.

    Attributes:
        policy: the first argument, as it was given.
        pilot: the policy if it is a `Pilot`, and otherwise `None`.
        start: the start poses (N, 3), whether they were given or drawn.
    """

    def __init__(
        self,
        pilot: Pilot | Policy,
        start: ArrayLike | None = None,
        steps: int = 900,
        *,
        name: str = "experiment",
        seed: int = 0,
        tolerance: float | None = None,
        log: Readings = None,
        points: Drawings = None,
        lines: Drawings = None,
        colours: Callable[[Step], Any] | None = None,
        on_step: OnStep = None,
        until: OnStep = None,
        **keywords: Any,
    ) -> None:
        if isinstance(pilot, Controller):
            raise InputError("an Experiment needs a Pilot; a Controller goes in a Simulation")
        self.policy, self._function = pilot, UserFunction(pilot, "the policy")
        self.pilot = pilot if isinstance(pilot, Pilot) else None
        steps = whole_number(steps, "steps (of 0.033 s, within 900 s)", 1, arena.MAX_STEPS)
        super().__init__(name, steps, arena.TIME_STEP, seed, tolerance, on_step, until)
        if "rehearsal" in keywords:
            raise InputError(
                "give the rehearsal to the run, as in Experiment(...).run(rehearsal=...)"
            )
        check_keywords(keywords, list(inspect.signature(Experiment).parameters)[:-1])
        self._keywords, self._user_values = keywords, UserValues(log, points, lines, colours)
        self._given_start = start
        self.start = self._make_start()
        with Run() as dry_run:  # keeps an earlier run's signal updates out of the trial step
            self.contents = (
                self._take_trial_step(self.pilot) if self.pilot else self._plan_without_a_pilot()
            )
        self.reads_signals = bool(dry_run.signals)

    def __repr__(self) -> str:
        driver = {"law": self.pilot.controller.law.name} if self.pilot else {"policy": self.policy}
        settings = {"steps": self.steps, "dt": self.dt, "seed": self.seed}
        text = call_repr(self, self.name, agents=len(self.start), **driver, **settings)
        return escape_for_stdout(text)

    @property
    def controller(self) -> Controller | None:
        """The pilot's controller, or `None` for a policy of your own."""
        return self.pilot.controller if self.pilot else None

    @property
    def has_time_to_park(self) -> bool:
        """Whether the run and the longest parking together fit into the testbed's 900 s."""
        return self.steps * self.dt + arena.LONGEST_PARKING <= arena.MAX_SECONDS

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
        """Run in rps, print a summary, and return the `Record`. The defaults suit an upload.

        If the policy raises, or returns a wrong shape or NaN, the robots stop and the record is
        saved. Then a `UserFunctionError` names the step.

        Args:
            out: the folder for `run.npy`, or `None` to save nothing. An earlier record is never
                overwritten: the new one becomes `run-2.npy`, and so on. A record may have 2 GB. If
                the disk fills, the run goes on, and still returns the whole record.
            show, drive_in, park, rehearsal: the same as in `open_robotarium`. A run of over 840 s
                leaves no time for parking, and begins without it.
            on_step: a function that is called with each `Step` of this run, after the experiment's
                own `on_step`.
            quiet: print neither the summary nor rps's own messages.
        """
        callbacks = list_callbacks(on_step)
        if self.pilot:
            self.pilot.reset()
        with silence(quiet):
            robotarium = open_robotarium(
                self.start,
                show=show,
                drive_in=drive_in,
                seed=self.seed,
                park=park and self.has_time_to_park,
                rehearsal=rehearsal,
                **self._keywords,
            )
        # A pilot draws no random numbers, so without sensors the global generators are left alone.
        may_use_random = self.pilot is None or self._keywords.get("use_distance_sensors")
        policy = self.pilot.step if self.pilot else partial(call_policy, self._function)
        try:
            with (
                seed_global_generators(self.seed) if may_use_random else nullcontext(),
                Session(self, robotarium, out, rehearsal=rehearsal, quiet=quiet) as session,
            ):
                self._loop(policy, RobotariumPlant(robotarium, session), callbacks)
        finally:
            close_figure(robotarium)
        return session.record

    def reseed(self, seed: int) -> "Experiment":
        """Return a copy with another seed, and with a new start if this one's was drawn."""
        other = copy.copy(self)
        other.seed = seed
        if self._given_start is None or isinstance(self._given_start, Integral):
            other.start = other._make_start()
        return other

    def plan_contents(self, controller: Controller, first: Step) -> Contents:
        """Return the record's contents for a run of this controller, given its `first` step."""
        return Contents(controller, first, ARENA_BOX, self.steps * self.dt, self._user_values)

    def describe(self, contents: Contents, rehearsal: Rehearsal) -> dict[str, Any]:
        info = super().describe(contents, rehearsal)
        if self.pilot is None:
            info["policy"] = self._function.own_name
            info["law"] = info["law"] if contents.controller.costs else ""
        return info

    def _make_start(self) -> Array:
        """Return the start (N, 3): the given one after a check, or else one drawn from the seed."""
        pilot, start = self.pilot, self._given_start
        surroundings = pilot.surroundings if pilot else OPEN_FLOOR
        if start is None and pilot is None:
            raise InputError("with a policy of your own, give the start or the number of robots")
        if start is None or isinstance(start, Integral):
            robots: Any = pilot.robots if pilot and start is None else start
            costs = pilot.controller.phases[0].costs if pilot else []
            areas = [Domain(area) for cost in find_goal_costs(costs) if (area := cost.workspace())]
            start = random_start(robots, self.seed, surroundings, *areas[:1])
        poses = finite_array(start, "the start (one row `x, y, heading` per robot)", (None, 3))
        robots = pilot.robots if pilot else len(poses)
        whole_number(robots, "the number of robots", 1, arena.MAX_ROBOTS)
        return check_start(poses, robots, surroundings)

    def _take_trial_step(self, pilot: Pilot) -> Contents:
        """Check the task by one trial step before any robot moves. Return the record's contents."""
        pilot.reset()
        with as_input_error():
            first = pilot.step(self.start.T, 0.0)
        pilot.reset()
        contents, times = self.plan_contents(pilot.controller, first), self.times()
        check_task(contents, ARENA_BOX, times)
        warn_if_discs_are_fast(pilot, times[::5])  # every fifth step, to save time
        for index, own_times in split_by_phase(pilot.controller, times):
            warn_if_infeasible(pilot, index, own_times[::5])
        return contents

    def _plan_without_a_pilot(self) -> Contents:
        """Return the contents of a record that has no costs and no barriers.

        A user's policy gets no trial step, because it may have a state of its own. If it later
        returns a pilot's step, the `Session` plans the contents again.
        """
        robots = len(self.start)
        at_rest = make_step(self.start.T, np.zeros((2, robots)), 0.0)
        return self.plan_contents(Controller([Agent()] * robots), at_rest)


class RobotariumPlant:
    """The `Plant` of an experiment: rps's robots, and the session that records their steps."""

    def __init__(self, robotarium: Any, session: Session) -> None:
        self._robotarium, self._session = robotarium, session

    def measure(self) -> Array:
        self._poses = np.array(self._robotarium.get_poses())  # the old rps returns its own array
        return self._poses

    def apply(self, step: Step) -> None:
        self._session.log(self._poses, step, step.commands)
        self._robotarium.set_velocities(np.arange(len(step.x)), step.commands.copy())
        self._robotarium.step()
