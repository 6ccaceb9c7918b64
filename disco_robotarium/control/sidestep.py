"""Steering a planar nominal input around whatever blocks it.

A barrier alone stops an agent that heads straight at a disc or into a ring of other agents, and
can hold it there for good. This changes only the nominal input, so no guarantee depends on it.
"""

import numpy as np

from ..arrays import Array, row_dot
from .rows import Rows

FULL_TURN = 0.6 * np.pi  # past a right angle, so that an agent can back out of a wedge
COMMITMENT = 6.0  # how sharply an agent takes the side that it already leans to
RIGHT_IF_EVEN = 0.25  # a disc is passed on the nearer side
ALWAYS_RIGHT = 1.5  # agents must agree on the side, or a crowd locks


def sidestep(nominal: Array, blocks: list[Rows]) -> Array:
    """Turn each nominal input, by more the more of it the rows would take away."""
    passable = [block for block in blocks if block.keep_right and len(block.b)]
    if not passable:
        return nominal
    owner = np.concatenate([block.owner for block in passable])
    a = np.concatenate([block.a for block in passable])
    b = np.concatenate([block.b for block in passable])
    # Inside a margin b is positive: backing out is the row's job, not a reason to swerve.
    blocked = row_dot(a, nominal.take(owner, 0)) + np.minimum(b, 0)
    rows = (blocked > 0).nonzero()[0]
    if not len(rows):
        return nominal

    wanted, owner = np.ascontiguousarray(nominal).view(complex)[:, 0], owner[rows]
    bearing = a.take(rows, 0).view(complex)[:, 0] * wanted[owner].conj()
    size = np.abs(bearing)
    share = blocked[rows] / size
    total = np.bincount(owner, share, len(wanted))
    bias = np.repeat(
        [block.keep_right or 0.0 for block in passable], [len(block.b) for block in passable]
    )
    to_the_right = np.bincount(owner, share * (bearing.imag / size + bias[rows]), len(wanted)) / (
        total + 1e-300
    )
    # In a wedge each side takes little away, and yet the two together stop the agent.
    sides = np.bincount(
        2 * owner + (bearing.imag > 0), blocked[rows] / bearing.real, 2 * len(wanted)
    )
    urge = np.minimum(total + np.minimum(sides[::2], sides[1::2]), 1)
    angle = FULL_TURN * urge * np.tanh(COMMITMENT * to_the_right)
    return (wanted * np.exp(-1j * angle))[:, None].view(float)
