"""Steering a planar nominal input around whatever blocks it.

A barrier alone stops an agent that heads straight at a disc or at another agent, and can hold it
there for good. This changes only the nominal input, so no guarantee depends on it.
"""

import numpy as np

from ..arrays import Array, row_dot, sum_by
from .rows import Rows

COMMITMENT = 3.0  # how quickly an agent settles on the side that it already leans to
KEEP_RIGHT = 0.3  # breaks the tie head-on, in the same way for both agents
_TURN_RIGHT = np.array([[0.0, -1.0], [1.0, 0.0]])


def sidestep(nominal: Array, blocks: list[Rows]) -> Array:
    """Turn the part of each nominal input that a row would take away into sideways motion."""
    passable = [block for block in blocks if block.passable and len(block.b)]
    if not passable:
        return nominal
    owner = np.concatenate([block.owner for block in passable])
    a = np.concatenate([block.a for block in passable])
    wanted = nominal.take(owner, 0)
    # Inside a margin b is positive: backing out is the row's job, not a reason to swerve.
    blocked = row_dot(a, wanted) + np.minimum(np.concatenate([block.b for block in passable]), 0)
    rows = (blocked > 0).nonzero()[0]
    if not len(rows):
        return nominal
    a, wanted = a.take(rows, 0), wanted.take(rows, 0)
    right = a @ _TURN_RIGHT
    squared_norm = row_dot(a, a)
    lean = row_dot(right, wanted) / np.sqrt(squared_norm * row_dot(wanted, wanted))
    push = np.tanh(COMMITMENT * lean + KEEP_RIGHT) * blocked[rows] / squared_norm
    return nominal + sum_by(owner[rows], right * push[:, None], len(nominal))
