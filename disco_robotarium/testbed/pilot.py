"""Disentangled control of Robotarium robots: poses in, unicycle commands out."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array
from ..checks import finite_array, whole_number
from ..control.agents import Agent
from ..control.barriers import Barrier
from ..control.clearance import Discs, Separation, Walls
from ..control.controller import Controller, Step, list_of
from ..control.cost import Cost
from ..control.qp import AgentQP
from ..control.rows import Rows
from ..errors import InputError, UserFunctionError
from ..tasks.earlier import find_law
from . import arena
from .last_gap import last_gap_rows
from .unicycle import LOOK_AHEAD, Unicycles

# The barriers guard the point ahead of the axle. Each margin covers the body from there, plus an
# allowance for delay and noise.
PAIR_DISTANCE = arena.COLLISION_DISTANCE + 2 * abs(LOOK_AHEAD - arena.COLLISION_OFFSET) + 0.025
WALL_MARGIN = LOOK_AHEAD + 0.02
DISC_MARGIN = arena.BODY_RADIUS + LOOK_AHEAD + 0.015


class Pilot:
    """Drives `robots` unicycles. Collisions, walls and wheel limits are rows of each QP.

    Arrays are in rps's layout here: poses are 3×N, and commands and velocities 2×N. Costs and
    barriers see the points 0.03 m ahead of the axles.

        commands = pilot(r.get_poses(), t)

    Args:
        costs: a cost or a list of them. With none, the pilot is a safety filter.
        barriers: further barriers. `Discs` get room for the robot's body.
        law: "smooth", "paper" or an earlier method.
        nominal: a function `(x, t)` that returns the velocities (N, 2) to stay near.
        sidestep: steer around discs and robots that block the way.
    """

    def __init__(
        self,
        robots: int,
        costs: Cost | Iterable[Cost] = (),
        barriers: Barrier | Iterable[Barrier] = (),
        *,
        law: str = "smooth",
        nominal: Callable[[Array, float], ArrayLike] | None = None,
        sidestep: bool = True,
    ) -> None:
        self.robots = whole_number(robots, "the number of robots", 1, arena.MAX_ROBOTS)
        own = [
            replace(barrier, margin=barrier.margin + DISC_MARGIN)
            if isinstance(barrier, Discs)
            else barrier
            for barrier in list_of(Barrier, barriers, "barriers")
        ]
        walls = Walls(np.kron([[1], [-1]], np.eye(2)), np.tile(arena.HALF_SIZE, 2) - WALL_MARGIN)
        self.controller = Controller(
            [Agent(2)] * self.robots,
            costs,
            [Separation(PAIR_DISTANCE), walls, *own],
            law=find_law(law),
            nominal=nominal,
            sidestep=sidestep,
        )
        self.controller.team.top_speed = arena.MAX_RIM_SPEED  # the wheel rows imply it
        self._discs = discs_of(self.controller)
        timeless = all(isinstance(barrier, Discs) and not barrier.moving for barrier in own)
        self._needs_time = bool(self.controller.costs or nominal) or not timeless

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
        return unicycles.commands(self._solve(unicycles, t or 0.0, nominal).u).T

    def solve(self, poses: ArrayLike, t: float) -> Step:
        """Solve each robot's own QP."""
        return self._solve(self._unicycles(poses), t, None)

    def commands(self, u: ArrayLike, poses: ArrayLike) -> Array:
        """Map the points' inputs `u` (N, 2) to the commands `v, w` (2×N)."""
        return self._unicycles(poses).commands(finite_array(u, "u", (self.robots, 2))).T

    def qp(self, robot: int, poses: ArrayLike, t: float = 0.0) -> AgentQP:
        """One robot's QP, to print, inspect or solve."""
        unicycles = self._unicycles(poses)
        return self.controller.qp(robot, unicycles.points, t, self._body_rows(unicycles, t))

    def check_derivatives(self, poses: ArrayLike, t: float = 0.0) -> None:
        """Raise `InputError` if a derivative given with a cost or a barrier is wrong here."""
        self.controller.check_derivatives(self._unicycles(poses).points, t)

    def _solve(self, unicycles: Unicycles, t: float, nominal: Array | None) -> Step:
        try:
            return self.controller.step_within(
                unicycles.points, t, nominal, self._body_rows(unicycles, t)
            )
        except UserFunctionError as error:
            error.step = round(t / arena.TIME_STEP) + 1
            raise

    def _body_rows(self, unicycles: Unicycles, t: float) -> list[Rows]:
        """The rows that depend on the headings."""
        return [unicycles.wheel_rows(), *last_gap_rows(unicycles.poses, self._discs, t)]

    def _unicycles(self, poses: Any) -> Unicycles:
        poses = np.asarray(poses, dtype=float)
        if poses.shape != (3, self.robots):
            raise InputError(
                f"poses must be 3×{self.robots}, as `get_poses` returns them, not {poses.shape}"
            )
        return Unicycles(np.where(np.isfinite(poses), poses, np.nan).T)


def discs_of(controller: Controller) -> list[Discs]:
    return [barrier for barrier in controller.barriers if isinstance(barrier, Discs)]
