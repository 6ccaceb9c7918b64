"""Steering for agents whose position is only a part of their state, such as double integrators."""

import numpy as np

from ..arrays import TINY, Array, lengths, row_dot, sum_by

# In three dimensions, "right" is about this axis. It is askew, so no tidy layout lies along it.
UP = np.array([0.23, 0.31, 0.92])
MOST = 0.3  # of the nominal input; more flings an agent off


def deflect(nominal: Array, owner: Array, a: Array, b: Array) -> Array:
    """What a row `a·u + b <= 0` would take from a nominal input is spent on going right.

    Two that meet have opposite rows, so they go opposite ways.
    """
    if nominal.shape[1] < 2:
        return nominal
    size = lengths(a) + TINY
    taken = np.maximum(row_dot(a, nominal[owner]) + b, 0) / size
    right = np.zeros(a.shape)
    if a.shape[1] == 2:
        right = a[:, ::-1] * (1, -1)
    else:
        right[:, :3] = np.cross(a[:, :3], UP)
    aside = sum_by(owner, right * (taken / (lengths(right) + TINY))[:, None], len(nominal))
    return (
        nominal + aside * np.minimum(MOST * lengths(nominal) / (lengths(aside) + TINY), 1)[:, None]
    )
