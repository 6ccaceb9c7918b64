"""Steering a planar nominal input around whatever blocks it.

A barrier alone stops an agent that heads straight at a disc or into a ring of other agents, and
can hold it there for good. The safety rows are not touched here.
"""

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array, as_complex, as_points, row_dot
from .rows import Rows

FULL_TURN = 0.6 * np.pi  # past a right angle, so that an agent can back out of a wedge
COMMITMENT = 6.0  # how sharply an agent takes the side that it already leans to
RIGHT_IF_EVEN = 0.25  # a disc is passed on the nearer side
ALWAYS_RIGHT = 1.5  # agents must agree on the side, or a crowd locks


@dataclass
class Sidestep:
    nominal: Array  # (N, 2), turned
    urge: Array  # (N,), from 0 to 1 as a disc blocks the way

    def loosen(self, rows: Rows) -> Rows:
        """A detour around a disc raises the cost at first, so a task row would undo it.

        Among agents alone the row stays: they make room for one that presses into its place.
        """
        nominal = self.nominal.take(rows.owner, 0)
        demand = np.maximum(row_dot(rows.a, nominal) + rows.b, 0)
        leeway = np.sqrt(row_dot(rows.a, rows.a) * row_dot(nominal, nominal))
        return replace(rows, b=rows.b - self.urge[rows.owner] ** 2 * (demand + leeway))


def sidestep(nominal: Array, safety: list[Rows]) -> Sidestep | None:
    """Turn each nominal input, by more the more of it the rows would take away."""
    blocks = [block for block in safety if block.keep_right and len(block.b)]
    if not blocks:
        return None
    owner = np.concatenate([block.owner for block in blocks])
    a = np.concatenate([block.a for block in blocks])
    b = np.concatenate([block.b for block in blocks])
    # Inside a margin b is positive: backing out is the row's job, not a reason to swerve.
    blocked = row_dot(a, nominal.take(owner, 0)) + np.minimum(b, 0)
    rows = (blocked > 0).nonzero()[0]
    if not len(rows):
        return None
    bias = np.array([block.keep_right for block in blocks]).repeat([len(k.b) for k in blocks])
    wanted = as_complex(nominal)
    bearing = as_complex(a.take(rows, 0)) * wanted[owner[rows]].conj()
    urge, rightward = _urge_and_side(len(wanted), owner[rows], bearing, blocked[rows], bias[rows])
    turned = wanted * np.exp(-1j * FULL_TURN * urge * np.tanh(COMMITMENT * rightward))
    at_disc = np.bincount(owner[rows], bias[rows] == RIGHT_IF_EVEN, len(wanted)) > 0
    return Sidestep(as_points(turned), urge * at_disc)


def _urge_and_side(
    count: int, owner: Array, bearing: Array, blocked: Array, bias: Array
) -> tuple[Array, Array]:
    """`bearing` points at each obstruction: its real part is ahead, its imaginary part left."""
    size = np.abs(bearing)
    share = blocked / size
    total = np.bincount(owner, share, count)
    rightward = np.bincount(owner, share * (bearing.imag / size + bias), count) / (total + 1e-300)
    # In a wedge each side takes little away, and yet the two together stop the agent.
    sides = np.bincount(2 * owner + (bearing.imag > 0), blocked / bearing.real, 2 * count)
    return np.minimum(total + np.minimum(sides[::2], sides[1::2]), 1), rightward
