"""Barriers that keep points clear of each other, of discs and of walls.

A pair or a disc gets no row while it is so far off that the row would hold at top speed.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from ..arrays import COINCIDENT, NO_AGENTS, Array, ordered_pairs, parting_directions, row_dot
from ..checks import finite_array, number_between, positive
from ..errors import InputError
from .agents import Team
from .barriers import Barrier
from .rows import Priority, Rows
from .sidestep import ALWAYS_RIGHT, RIGHT_IF_EVEN
from .trajectory import as_trajectory

SMALL_TEAM = 32  # up to here, looking at every pair is quicker than a tree


@dataclass(eq=False)
class Separation(Barrier):
    """Keeps agents `distance` apart: `h = ‖x_i - x_j‖² - distance²`, shared half and half."""

    distance: float

    def __post_init__(self) -> None:
        super().__post_init__()
        positive(self.distance, "distance")

    def check(self, team: Team) -> None:
        team.require_dim(team.dim, "Separation")

    def reach(self, top_speed: float) -> float:
        """The distance `d` beyond which `γ(h) / 2 >= 2 d · top_speed`, so that a row is idle."""
        if self.allowance.exponent != 1:
            return np.inf
        lead = 2 * top_speed / self.allowance.gain
        return lead + float(np.hypot(lead, self.distance))

    def rows(self, x: Array, t: float, team: Team) -> Rows:
        reach = self.reach(team.top_speed)
        if len(x) <= SMALL_TEAM or np.isinf(reach):
            owner, other = ordered_pairs(len(x))
        else:
            pairs = KDTree(x).query_pairs(reach, output_type="ndarray")
            owner, other = np.concatenate([pairs, pairs[:, ::-1]]).T
        offset = x.take(other, 0) - x.take(owner, 0)
        squared = row_dot(offset, offset)
        near = (squared <= reach**2).nonzero()[0]
        owner, offset, squared = owner[near], offset.take(near, 0), squared[near]

        degenerate = NO_AGENTS
        if np.count_nonzero(same := squared < COINCIDENT**2):
            degenerate, dim = owner[same], x.shape[1]
            apart = parting_directions(other[near][same], dim) - parting_directions(degenerate, dim)
            offset[same] = apart * self.distance / 2
        b = -0.5 * self.allowance(squared - self.distance**2)
        return Rows(owner, 2 * offset, b, "pair", Priority.SAFETY, None, ALWAYS_RIGHT, degenerate)


@dataclass(eq=False)
class Discs(Barrier):
    """Keeps agents out of discs, or balls: `h = ‖x - c(t)‖² - (radius + margin)²`.

    Args:
        centres: (K, n), or a function of time that returns them. Moving discs get the term
            `∂h/∂t` in their rows.
        radii: one number, or (K,).
        margin: added to each radius. A `Pilot` adds room for the robot's body on top.
    """

    centres: Any
    radii: ArrayLike
    margin: float = 0.0

    def __post_init__(self) -> None:
        super().__post_init__()
        self.path = as_trajectory(self.centres, "the discs' centres", (None, None))
        self.moving = callable(self.centres)
        count, self._dim = self.path(0.0).shape
        radii = finite_array(self.radii, "the discs' radii")
        if radii.shape not in ((), (count,)):
            raise InputError(f"{count} discs need one radius or {count}, not shape {radii.shape}")
        self.radius = radii * np.ones(count)
        if (self.radius <= 0).any():
            disc = int(self.radius.argmin())
            raise InputError(
                f"disc {disc} has the radius {self.radius[disc]:g}; a radius cannot be negative "
                "or zero"
            )
        self._guarded = self.radius + number_between(self.margin, "margin", 0)

    def check(self, team: Team) -> None:
        team.require_dim(self._dim, "Discs")

    def rows(self, x: Array, t: float, team: Team) -> Rows:
        centres, velocities = self.path.at(t)
        offset = centres - x[:, None]
        squared = row_dot(offset, offset)
        b = self.allowance(self._guarded**2 - squared)
        if self.moving:
            b -= 2 * row_dot(offset, velocities)  # ∂h/∂t
        near = b > -2 * team.top_speed * np.sqrt(squared + COINCIDENT**2)
        owner, disc = near.nonzero()
        offset = offset[near]

        degenerate = NO_AGENTS
        if np.count_nonzero(same := squared[near] < COINCIDENT**2):
            degenerate = owner[same]
            offset[same] = -parting_directions(degenerate + 1, self._dim)
            offset[same] *= self._guarded[disc[same], None]
        return Rows(
            owner, 2 * offset, b[near], "disc", Priority.SAFETY, None, RIGHT_IF_EVEN, degenerate
        )


@dataclass(eq=False)
class Walls(Barrier):
    """Keeps agents where `normals · x <= offsets`, with `h` the distance to each wall."""

    normals: Array  # (W, n), of unit length
    offsets: Array  # (W,)

    def check(self, team: Team) -> None:
        team.require_dim(self.normals.shape[1], "Walls")

    def rows(self, x: Array, t: float, team: Team) -> Rows:
        b = self.allowance(x @ self.normals.T - self.offsets)
        near = b > -team.top_speed
        owner, wall = near.nonzero()
        return Rows(owner, self.normals.take(wall, 0), b[near], "wall", Priority.SAFETY)
