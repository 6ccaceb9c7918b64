"""The near-identity diffeomorphism: a point just ahead of the axle moves as `ẋ = u`.

v = u · (cos θ, sin θ)        w = u · (-sin θ, cos θ) / LOOK_AHEAD

Headings are unit complex numbers here, so that one product turns into or out of a body's frame.
"""

import math
from functools import lru_cache

import numpy as np

from ..arrays import Array
from ..control.agents import Agent
from ..control.constraints import Constraints, Priority
from ..control.team import Dynamics
from .arena import HALF_BASE, MAX_RIM_SPEED
from .surroundings import OPEN_FLOOR, Surroundings

# In m; near the collision rule's own point, so that little room is lost to margins. A shorter one
# would make the heading oscillate under delay.
LOOK_AHEAD = 0.03

# Just inside the limit, so that rounding in the simulator never counts as saturation.
RIM_LIMIT = MAX_RIM_SPEED * (1 - 1e-6)

_TURN = HALF_BASE / LOOK_AHEAD
_TO_COMMANDS = np.array([1.0, 1 / LOOK_AHEAD])
_TO_WHEEL_USE = np.array([[1.0], [HALF_BASE]]) / RIM_LIMIT
_WHEEL_NORMALS = np.array([1 + 1j * _TURN, 1 - 1j * _TURN, -1 + 1j * _TURN, -1 - 1j * _TURN])


@lru_cache
def _wheel_bounds(robots: int) -> tuple[Array, Array]:
    return np.arange(robots).repeat(4), np.full(4 * robots, -RIM_LIMIT)


class PointAhead(Agent):
    """The controlled point. Its input limits are the wheels', which turn with the robot."""

    def __init__(self) -> None:
        super().__init__(2)
        self.top_input = MAX_RIM_SPEED


class Unicycles(Dynamics):
    """Robots at these poses (N, 3). In a rehearsal, `true_poses` are those before the noise."""

    def __init__(
        self, poses: Array, surroundings: Surroundings = OPEN_FLOOR, true_poses: Array | None = None
    ) -> None:
        self.f = self.g = None
        self.poses, self._surroundings = poses, surroundings
        self._facing = np.exp(1j * poses[:, 2:])
        self.points = poses[:, :2] + LOOK_AHEAD * self._facing.view(float)
        self.true_poses = poses if true_poses is None else true_poses
        self.true_x = None if true_poses is None else Unicycles(true_poses).points

    def input_constraints(self, t: float) -> list[Constraints]:
        """`|v| + 0.055 |w| <= 0.2`, as four on each robot's `u`; and those that guard the axles."""
        a = (self._facing * _WHEEL_NORMALS).view(float).reshape(-1, 2)
        owner, b = _wheel_bounds(len(self._facing))
        wheels = Constraints(owner, a, b, "wheel", Priority.LIMIT)
        return [wheels, *self._surroundings.axle_constraints(self.poses, t)]

    def commands(self, u: Array) -> Array:
        """`v, w` in rps's layout (2×N), for the inputs `u` (N, 2)."""
        in_body = np.ascontiguousarray(u).view(complex) * self._facing.conj()
        commands = in_body.view(float) * _TO_COMMANDS
        # The QP has met the wheel limits already; this removes the solver's rounding.
        commands /= np.maximum(np.abs(commands) @ _TO_WHEEL_USE, 1.0)
        if not math.isfinite(np.vdot(commands, commands)):
            commands = np.where(np.isfinite(commands), commands, 0.0)
        return commands.T.copy()

    def inputs(self, commands: Array) -> Array:
        """The inverse of `commands`."""
        v, w = commands[:, :, None]
        return ((v + 1j * LOOK_AHEAD * w) * self._facing).view(float)
