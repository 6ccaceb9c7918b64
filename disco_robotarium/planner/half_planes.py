"""What is in an agent's way, as half-planes of the velocities that its barriers allow.

Directions and velocities are complex numbers in all of the planner: a product with a conjugate
turns into that frame, `1j` turns left, and `exp` rotates.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import NO_AGENTS, TINY, Array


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

    def among(self, active: Array, is_mapped: Array) -> tuple["Neighbours | None", "HalfPlanes"]:
        """The pairs of these agents. The others cannot make way, so they are obstacles."""
        both, one = (active[self.owner] & (active[self.other] == it) for it in (True, False))
        pairs = Neighbours._make([*(column[both] for column in self[:5]), self.spacing])
        never = np.zeros(np.count_nonzero(one), bool)
        standing = HalfPlanes(
            self.owner[one], self.toward[one], self.room[one], never, is_mapped[self.other[one]]
        )
        return pairs if both.any() else None, standing


class HalfPlanes(NamedTuple):
    """Agent `owner[k]` may move in the direction `toward[k]` at up to the speed `room[k]`."""

    owner: Array
    toward: Array
    room: Array
    is_boundary: Array  # there is no way round it
    is_mapped: Array  # the routes know of it

    def closing(self, velocities: Array) -> Array:
        return (velocities[self.owner] * self.toward.conj()).real

    def any_blocks(self, preferred: Array) -> bool:
        return bool(np.count_nonzero((self.closing(preferred) > self.room) & ~self.is_boundary))

    def share_taken(self, preferred: Array) -> Array:
        """How much of each agent's preferred velocity the obstacles would take away."""
        taken = np.maximum(self.closing(preferred) - self.room, 0) * ~self.is_boundary
        return np.bincount(self.owner, taken, len(preferred)) / (np.abs(preferred) + TINY)

    def of(self, agent: int) -> "HalfPlanes":
        own = self.owner == agent
        return HalfPlanes(*(column[own] for column in self))


OPEN = HalfPlanes(NO_AGENTS, np.zeros(0, complex), np.zeros(0), *np.zeros((2, 0), bool))
