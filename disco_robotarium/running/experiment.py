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
from ..results.record import Record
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
from ..testbed.starts import checked_start, random_start
from ..testbed.surroundings import OPEN_FLOOR
from .contents import Contents, Drawings, Readings, UserValues
from .policy import Policy, call_policy, make_step
from .preflight import check_task, split_by_phase
from .recorder import Folder
from .session import ARENA_BOX, Session, silence
from .setup import OnStep, RunSetup, list_callbacks


class Experiment(RunSetup):
    """A policy, a start and a length: all that the simulator or the testbed needs.

        def circle(poses, t):
            return [[0.1, 0.1], [0.5, -0.5]]

        record = Experiment(circle, start=[(0, 0.3, 0), (0, -0.3, 0)], steps=300).run()

    Args:
        pilot: the policy. It is a `Pilot`, or any function `policy(poses, t)` that takes the
            measured poses (3×N), and returns the commands `v, w` (2×N) or a pilot's `Step`. Yours
            is called once in each step of a run, and at no other time. The argument keeps its name
            from releases that took only a `Pilot`.
        start: one row `x, y, heading` per robot. Or the number of robots, whose poses are then
            drawn from `seed`. A `Pilot` knows that number already.
        steps: of 0.033 s each; at most 27,272, which is 900 s. An upload must be shorter, and
            `disco bundle` says by how much.
        seed: for a drawn start, a rehearsal and the drive-in. While a policy of your own runs, or
            rps's distance sensors, it also seeds NumPy's and Python's global generators.
        tolerance: the `V` below which the summary says "converged". Without one, it says at
            what level `V` holds.
        log: values to record, as `{name: function}`. Each gets the `Step`, and returns a number
            or an array.
        points, lines: what to draw, as `{name: place}`. A place is a point or rows of points, or
            a function of time that returns them.
        colours: a function of the `Step` that returns a Matplotlib colour, or `None`, for each
            robot. A disc of that colour lies under the robot, on the floor and in the plots.
        on_step: called with each `Step`, once its commands are sent.
        until: a function of the `Step`. The run ends after the first step for which it is true.
        keywords: rps's own, such as `use_distance_sensors`. `get_robotarium` reaches the sensors.

    Attributes:
        policy: as it was given.
        pilot: the policy if it is a `Pilot`, and otherwise `None`.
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
        with Run() as dry_run:  # in a run of its own, no signal has an earlier run's updates
            self.contents = (
                self._try_pilot(self.pilot) if self.pilot else self._plan_without_a_pilot()
            )
        self.reads_signals = bool(dry_run.signals)

    def __repr__(self) -> str:
        driver = {"law": self.pilot.controller.law.name} if self.pilot else {"policy": self.policy}
        return call_repr(
            self,
            self.name,
            agents=len(self.start),
            **driver,
            steps=self.steps,
            dt=self.dt,
            seed=self.seed,
        )

    @property
    def controller(self) -> Controller | None:
        """The pilot's controller; `None` for a policy of your own."""
        return self.pilot.controller if self.pilot else None

    @property
    def has_time_to_park(self) -> bool:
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
        """Run in rps, print a summary, and return the record. The defaults suit an upload.

        If the policy raises, or returns a wrong shape or NaN, the robots stop and the record is
        kept. Then a `UserFunctionError` names the step.

        Args:
            out: the folder for `run.npy`, or `None` to save nothing.
            show, drive_in, park, rehearsal: as in `open_robotarium`. A run of over 840 s is not
                parked.
            on_step: called with each `Step` of this run, after the experiment's own `on_step`.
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
        # A plain pilot draws no random numbers, so the user's own seeding is then left alone.
        may_draw = self.pilot is None or self._keywords.get("use_distance_sensors")
        policy = self.pilot.step if self.pilot else partial(call_policy, self._function)
        try:
            with (
                seed_global_generators(self.seed) if may_draw else nullcontext(),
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
        """Return what the record holds if this controller takes the steps, from its `first`."""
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
        return checked_start(poses, robots, surroundings)

    def _try_pilot(self, pilot: Pilot) -> Contents:
        """Take a trial step, so that a fault of the task shows before any robot moves."""
        pilot.reset()
        with as_input_error():
            first = pilot.step(self.start.T, 0.0)
        pilot.reset()
        contents, times = self.plan_contents(pilot.controller, first), self.times()
        check_task(contents, ARENA_BOX, times)
        warn_if_discs_are_fast(pilot, times[::5])
        for index, own_times in split_by_phase(pilot.controller, times):
            warn_if_infeasible(pilot, index, own_times[::5])
        return contents

    def _plan_without_a_pilot(self) -> Contents:
        """Plan a record with no costs or barriers, until a step of the policy shows a pilot's.

        A user's policy gets no trial step, because it may have a state of its own.
        """
        robots = len(self.start)
        at_rest = make_step(self.start.T, np.zeros((2, robots)), 0.0)
        return self.plan_contents(Controller([Agent()] * robots), at_rest)


class RobotariumPlant:
    """rps's robots, late or not, with the session that records and projects their steps."""

    def __init__(self, robotarium: Any, session: Session) -> None:
        self._robotarium, self._session = robotarium, session

    def measure(self) -> Array:
        self._poses = np.array(self._robotarium.get_poses())  # the old rps returns its own array
        return self._poses

    def apply(self, step: Step) -> None:
        self._session.log(self._poses, step, step.commands)
        self._robotarium.set_velocities(np.arange(len(step.x)), step.commands.copy())
        self._robotarium.step()
