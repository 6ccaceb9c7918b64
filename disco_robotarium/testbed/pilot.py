"""Disentangled control of Robotarium robots: poses in, unicycle commands out."""

import math
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..arguments import finite_array, list_of, number_between, whole_number
from ..arrays import Array
from ..control.barriers.barrier import Barrier, SafetyRows
from ..control.barriers.discs import Discs
from ..control.barriers.separation import Separation
from ..control.barriers.walls import Walls
from ..control.controller import Controller
from ..control.laws.law import Law
from ..control.memory import Steps
from ..control.phases import Phases, Task
from ..control.qp.agent_qp import AgentQP
from ..control.rows import Rows
from ..control.step import Step
from ..control.vehicles import Vehicles
from ..errors import InputError, UserFunctionError
from ..tasks.laws import find_law
from . import arena
from .lost import LostWatch
from .rehearsal import Rehearsal
from .surroundings import Surroundings
from .unicycle import LOOK_AHEAD, PointAhead, Unicycles

# The barriers guard the point ahead of the axle. Each margin covers the body from there, plus an
# allowance for delay and noise.
PAIR_DISTANCE = arena.COLLISION_DISTANCE + 2 * abs(LOOK_AHEAD - arena.COLLISION_OFFSET) + 0.025
WALL_MARGIN = LOOK_AHEAD + 0.02
DISC_MARGIN = arena.BODY_RADIUS + LOOK_AHEAD + 0.015


class ArenaController(Controller):
    """Keeps the points ahead of the axles apart, and inside the arena."""

    built_in_barriers = (
        Separation(PAIR_DISTANCE),
        Walls(np.kron([[1], [-1]], np.eye(2)), np.tile(arena.HALF_SIZE, 2) - WALL_MARGIN),
    )
    edge_margin = WALL_MARGIN

    @property
    def remembers(self) -> bool:
        """Shared barriers are in the moving frame, except under the law as printed."""
        return not self.law.as_printed

    def next_time(self, x: Array) -> float:
        """For a call without a time: one period after the last, unless no robot has moved."""
        last = self._history.last
        if last is None:
            return 0.0
        return last.t if x.tobytes() == last.x.tobytes() else last.t + arena.TIME_STEP


class Pilot:
    """Drives `robots` unicycles. Collisions, walls and wheel limits are rows of each QP.

    Arrays are in rps's layout here: poses are 3×N, and commands and velocities 2×N. Costs and
    barriers see the points 0.03 m ahead of the axles.

        commands = pilot(r.get_poses(), t)

    Args:
        costs: a cost, a list of them, or `Phases`. With none, the pilot is a safety filter.
        barriers: further barriers. `Discs` and `Obstacles` get room for the robot's body.
        law: "tracking", "smooth", "paper" or an earlier method.
        nominal: a function `(x, t)` that returns the velocities (N, 2) to stay near.
        sidestep: steer round obstacles and robots, and make way for a robot that is held up.
    """

    def __init__(
        self,
        robots: int,
        costs: Task | Phases = (),
        barriers: Barrier | Iterable[Barrier] = (),
        *,
        law: str | Law = "smooth",
        nominal: Callable[[Array, float], ArrayLike] | None = None,
        sidestep: bool = True,
    ) -> None:
        self.robots = whole_number(robots, "the number of robots", 1, arena.MAX_ROBOTS)
        self.controller = ArenaController(
            [PointAhead()] * self.robots,
            costs,
            [barrier.for_bodies(DISC_MARGIN) for barrier in list_of(Barrier, barriers, "barriers")],
            law=law if isinstance(law, Law) else find_law(law),
            nominal=nominal,
            sidestep=sidestep,
        )
        barriers, team = self.controller.barriers, self.controller.team
        self.surroundings = Surroundings([barrier.shapes(team) for barrier in barriers])
        self._needs_time = bool(self.controller.costs or nominal) or any(
            barrier.needs_time for barrier in barriers
        )
        self._last_map: tuple[bytes, Unicycles] | None = None
        self._last_commands: tuple[tuple, Array] = (), np.zeros(0)  # and what they were for
        self.reset()

    def __call__(
        self,
        poses: ArrayLike,
        t: float | None = None,
        *,
        velocities: ArrayLike | None = None,
        commands: ArrayLike | None = None,
    ) -> Array:
        """The commands `v, w` (2×N) for these poses (3×N).

        Give planar `velocities` or unicycle `commands` of your own to get the nearest safe ones.
        A call that continues the last one uses its velocities, as in `Controller.step`; without a
        time, each call is one period after the last.
        """
        unicycles = self._unicycles(poses)
        if t is None and self._needs_time:
            raise InputError("give the time too, as in pilot(poses, t): the task may depend on it")
        nominal = None
        if velocities is not None and commands is not None:
            raise InputError("give velocities or commands, not both")
        if velocities is not None:
            nominal = finite_array(velocities, "velocities", (2, self.robots)).T
        if commands is not None:
            own = finite_array(commands, "commands", (2, self.robots)).T
            nominal = np.nan_to_num(unicycles.inputs(own))
        now = self.controller.next_time(unicycles.points) if t is None else t
        return self._solve(unicycles, now, nominal, timed=t is not None)[1].T.copy()

    def solve(self, poses: ArrayLike, t: float) -> Step:
        """Solve each robot's own QP."""
        return self._solve(self._unicycles(poses), t, None)[0]

    def commands(self, u: ArrayLike, poses: ArrayLike) -> Array:
        """Map the points' inputs `u` (N, 2) to the commands `v, w` (2×N)."""
        unicycles, u = self._unicycles(poses), finite_array(u, "u", (self.robots, 2))
        asked, commands = self._last_commands
        return (commands.copy() if asked == (unicycles, u.tobytes()) else unicycles.commands(u)).T

    def retire(self, robot: int, at: float | None = None) -> None:
        """Take a robot out: it stops, the others avoid it, and the task goes on without it.

        That holds from the next step on, or in every run from the time `at`.
        """
        self.controller.retire(robot, at)

    def restore(self, robot: int, at: float | None = None) -> None:
        """Bring a retired robot back, from the next step on, or in every run from the time `at`."""
        self.controller.restore(robot, at)

    def reset(self, rehearsal: Rehearsal | None = None) -> None:
        """Forget every step so far; the next starts from rest.

        A robot that is only as slow to answer as `rehearsal` makes it is not taken for lost.
        """
        self.controller.reset()
        self.watch = LostWatch(self.robots, rehearsal or Rehearsal())

    def qp(
        self, robot: int, poses: ArrayLike, t: float = 0.0, *, record: Steps | None = None
    ) -> AgentQP:
        """One robot's QP, to print, inspect or solve, as `Controller.qp` gives it."""
        unicycles = self._unicycles(poses)
        return self.controller.qp_within(
            robot, unicycles.points, t, Vehicles(partial(self._body_rows, unicycles, t)), record
        )

    def check_derivatives(self, poses: ArrayLike, t: float = 0.0) -> None:
        """Raise `InputError` if a derivative given with a cost or a barrier is wrong here."""
        self.controller.check_derivatives(self._unicycles(poses).points, t)

    def _solve(
        self, unicycles: Unicycles, t: float, nominal: Array | None, timed: bool = True
    ) -> tuple[Step, Array]:
        """The step, and its commands (N, 2)."""
        t = number_between(t, "t", -np.inf)
        self.watch.observe(unicycles.poses, t if timed else None)
        vehicles = Vehicles(partial(self._body_rows, unicycles, t))
        if np.count_nonzero(self.watch.lost):
            centres, radii = self.watch.whereabouts()
            vehicles.lost = self.watch.lost.nonzero()[0]
            vehicles.barriers = [Discs(centres, radii + PAIR_DISTANCE)]
        try:
            step = self.controller.step_within(unicycles.points, t, nominal, vehicles)
        except UserFunctionError as error:
            error.step = round(t / arena.TIME_STEP) + 1
            raise
        commands = unicycles.commands(step.u)
        self._last_commands = (unicycles, step.u.tobytes()), commands
        self.watch.sent(commands)
        return step, commands

    def _body_rows(self, unicycles: Unicycles, t: float, guards: list[SafetyRows]) -> list[Rows]:
        """The rows that depend on the headings."""
        return [unicycles.wheel_rows(), *self.surroundings.axle_rows(unicycles.poses, t, guards)]

    def _unicycles(self, poses: Any) -> Unicycles:
        poses = np.asarray(poses, dtype=float)
        if poses.shape != (3, self.robots):
            raise InputError(
                f"poses must be 3×{self.robots}, as `get_poses` returns them, not {poses.shape}"
            )
        key = poses.tobytes()  # `solve` and then `commands` ask for the same map
        if self._last_map is None or self._last_map[0] != key:
            is_finite = math.isfinite(np.vdot(poses, poses))
            rows = poses.T.copy() if is_finite else np.where(np.isfinite(poses), poses, np.nan).T
            self._last_map = key, Unicycles(rows)
        return self._last_map[1]
