"""Array types and the few array operations that several modules share."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

NO_AGENTS: Array = np.zeros(0, dtype=np.intp)

# The dot product of each row of one array with the same row of another.
row_dot: Callable[[Array, Array], Array] = np.vecdot


def sum_by(index: Array, values: Array, count: int) -> Array:
    """Add up the rows of `values` (k, c) that share an index, into (count, c)."""
    columns = values.shape[1]
    slots = (index[:, None] * columns + np.arange(columns)).ravel()
    sums = np.bincount(slots, values.ravel(), count * columns)
    return sums.astype(float, copy=False).reshape(count, columns)


def parting_directions(agents: Array, dim: int) -> Array:
    """A different unit vector for each agent, to part agents that are at one point."""
    if dim == 1:
        return agents[:, None].astype(float)
    angle = agents * np.pi * (3 - np.sqrt(5))
    directions = np.zeros((len(agents), dim))
    directions[:, 0], directions[:, 1] = np.cos(angle), np.sin(angle)
    return directions
