"""What steering is told about the things in an agent's way.

Directions and velocities are complex numbers in all of steering: a product with a conjugate turns
into that frame, `1j` turns left, and `exp` rotates.
"""

from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from ..arrays import NO_AGENTS, TINY, Array


class Obstruction(Enum):
    OBSTACLE = auto()  # there may be a way round it
    BOUNDARY = auto()  # there is none


class Neighbours(NamedTuple):
    """Agent `owner[k]` may close in on agent `other[k]` at the speed `room[k]`."""

    owner: Array
    other: Array
    offset: Array  # from the owner to the other
    toward: Array  # the same, of unit length
    room: Array
    spacing: float  # the distance that they keep

    def closing(self, velocities: Array) -> Array:
        """How fast each owner would head for the other."""
        return (velocities[self.owner] * self.toward.conj()).real

    def coming(self, velocities: Array) -> Array:
        """How fast each other would head for the owner."""
        return -(velocities[self.other] * self.toward.conj()).real

    def among(self, is_active: Array) -> tuple["Neighbours | None", "Sides"]:
        """The pairs of these agents. The others cannot make way, so they are obstacles."""
        both, one = (is_active[self.owner] & (is_active[self.other] == it) for it in (True, False))
        pairs = Neighbours._make([*(column[both] for column in self[:5]), self.spacing])
        never = np.zeros(np.count_nonzero(one), bool)
        standing = Sides(self.owner[one], self.toward[one], self.room[one], never, never)
        return pairs if both.any() else None, standing


class Sides(NamedTuple):
    """Agent `owner[k]` may move in the direction `toward[k]` at up to the speed `room[k]`."""

    owner: Array
    toward: Array
    room: Array
    is_boundary: Array
    is_mapped: Array  # the routes know of it

    def closing(self, velocities: Array) -> Array:
        return (velocities[self.owner] * self.toward.conj()).real

    def any_blocks(self, wishes: Array) -> bool:
        if not len(self.owner):
            return False
        return bool(np.count_nonzero((self.closing(wishes) > self.room) & ~self.is_boundary))

    def share_taken(self, wishes: Array) -> Array:
        """How much of each agent's wish the obstacles would take away."""
        taken = np.maximum(self.closing(wishes) - self.room, 0) * ~self.is_boundary
        return np.bincount(self.owner, taken, len(wishes)) / (np.abs(wishes) + TINY)

    def of(self, agent: int) -> "Sides":
        own = self.owner == agent
        return Sides(*(column[own] for column in self))


NO_SIDES = Sides(NO_AGENTS, np.zeros(0, complex), np.zeros(0), *np.zeros((2, 0), bool))
