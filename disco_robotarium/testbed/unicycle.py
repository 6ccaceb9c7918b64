"""The near-identity diffeomorphism: a point just ahead of the axle moves as `ẋ = u`.

The point's input `u` gives the unicycle's commands as

    v = u · (cos θ, sin θ)        w = u · (-sin θ, cos θ) / LOOK_AHEAD

Headings are unit complex numbers here, so that one product turns into or out of a body's frame.
"""

import math
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..control.agents import Agent
from ..control.constraints import Constraints, Priority
from ..control.team import Dynamics
from .arena import HALF_BASE, MAX_RIM_SPEED, RIM_LIMIT, commands_for, rim_speeds
from .surroundings import OPEN_FLOOR, Surroundings

# The point's distance from the axle, in m. It is near the collision rule's own point, so that
# little room is lost to margins. A shorter one would make the heading oscillate under delay.
LOOK_AHEAD = 0.03

_TURN = HALF_BASE / LOOK_AHEAD  # a wheel's speed for each m/s at which the point moves sideways
_TO_COMMANDS = np.array([1.0, 1 / LOOK_AHEAD])
_TO_WHEEL_USE = np.array([1.0, HALF_BASE]) / RIM_LIMIT
_WHEEL_NORMALS = np.array([1 + 1j * _TURN, 1 - 1j * _TURN, -1 + 1j * _TURN, -1 - 1j * _TURN])


class PointAhead(Agent):
    """The point ahead of an axle, as an agent. Its input limits come from `Unicycles`.

    It has so many `internal` states, whose drift is `f`. An external robot's velocity is only
    estimated, and may be off by `velocity_error`. That and the wheels' `max_speed` are in m/s.
    """

    look_ahead = LOOK_AHEAD

    def __init__(
        self,
        internal: int,
        f: Callable[[Array, float], Array] | None,
        velocity_error: float,
        max_speed: float,
    ) -> None:
        g = np.eye(2 + internal, 2) if internal else None
        bound = [velocity_error] * 2 + [0.0] * internal
        super().__init__(2 + internal, f=f, g=g, position=[0, 1], disturbance=bound)
        self.top_input, self.is_steered, self.is_external = max_speed, True, velocity_error > 0


class Drive(NamedTuple):
    """The corrections that `Unicycles.commands` applies to the wheels' speeds."""

    gains: Array | float = 1.0  # (N, 2) each wheel's command is divided by its gain
    probes: Mapping[int, Array] = {}  # the wheel speeds (2,) to send to these robots instead
    top_speeds: Array | float = MAX_RIM_SPEED  # (N,) m/s that no wheel's command may exceed


UNCORRECTED = Drive()


class Unicycles(Dynamics):
    """The dynamics of the points ahead of robots at these poses (N, 3).

    Attributes:
        points: (N, 2) those points.
        facing: (N, 1) the headings, as unit complex numbers.
        true_x: (N, 2) in a rehearsal, the points without noise.
        given: the commands `v, w` of each external robot, by its number.
        sent: the last commands (2×N) that were made. This is the very array that the user gets, so
            a change that they make to it is seen here.
    """

    def __init__(
        self, poses: Array, surroundings: Surroundings = OPEN_FLOOR, true_x: Array | None = None
    ) -> None:
        self.f = self.g = None
        self.poses, self._surroundings, self.true_x = poses, surroundings, true_x
        self.facing = np.exp(1j * poses[:, 2:])
        self.points = poses[:, :2] + LOOK_AHEAD * self.facing.view(float)
        self.drive = UNCORRECTED
        self.given: dict[int, Array] = {}
        self.sent: Array | None = None

    def at(self, poses: Array, drive: Drive) -> "Unicycles":
        """Return the same robots at other poses (N, 3), and with another `drive`."""
        other = Unicycles(poses, self._surroundings)
        other.drive, other.given = drive, self.given
        return other

    def headings(self) -> Array:
        return self.poses[:, 2]

    def input_constraints(self, t: float, top_speed: Array) -> list[Constraints]:
        """Return the wheel limits `|v| + 0.055 |w| <= top_speed`, and the axles' own barriers.

        Each robot's wheel limit is four linear constraints on `u`.
        """
        a = (self.facing * _WHEEL_NORMALS).view(float).reshape(-1, 2)
        limit = top_speed / MAX_RIM_SPEED * RIM_LIMIT
        owner = np.arange(len(limit)).repeat(4)
        wheels = Constraints(owner, a, -limit[owner], "wheel", Priority.LIMIT)
        return [wheels, *self._surroundings.axle_constraints(self.poses, t)]

    def commands(self, u: Array) -> Array:
        """Return `v, w` in rps's layout (2×N), for the inputs `u` (N, 2)."""
        commands, drive = self.convert(u).T, self.drive
        if drive.probes or np.count_nonzero(drive.gains - 1):
            wheels = rim_speeds(commands) / drive.gains
            for robot, speeds in drive.probes.items():
                wheels[robot] = speeds
            commands = commands_for(wheels)
        for robot, command in self.given.items():
            commands[robot] = command
        # As a rule the QP has met the wheel limits already, and this only removes its rounding.
        wheel_use = np.abs(commands) @ _TO_WHEEL_USE * (MAX_RIM_SPEED / drive.top_speeds)
        commands /= np.maximum(wheel_use, 1.0)[:, None]
        if not math.isfinite(np.vdot(commands, commands)):
            commands = np.where(np.isfinite(commands), commands, 0.0)
        self.sent = commands.T.copy()
        return self.sent

    def convert(self, u: Array) -> Array:
        """Return the `v, w` (2×N) that give the inputs `u` (N, 2), however fast the wheels turn."""
        in_body = np.ascontiguousarray(u).view(complex) * self.facing.conj()
        return (in_body.view(float) * _TO_COMMANDS).T

    def inputs(self, commands: Array) -> Array:
        """Return the inputs (N, 2) for the commands `v, w` (2×N). This inverts `convert`."""
        v, w = commands[:, :, None]
        return ((v + 1j * LOOK_AHEAD * w) * self.facing).view(float)
