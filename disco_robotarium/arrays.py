"""Array types and the few array operations that several modules share."""

from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

NO_AGENTS: Array = np.zeros(0, dtype=np.intp)
TINY = 1e-300  # added to a divisor that may be zero
COINCIDENT = 1e-9  # points this close have no direction between them

# The dot product of each row of one array with the same row of another.
row_dot: Callable[[Array, Array], Array] = np.vecdot


def lengths(vectors: Array) -> Array:
    """Return the Euclidean length of each row."""
    return np.sqrt(row_dot(vectors, vectors))


def sum_by(index: Array, values: Array, count: int) -> Array:
    """Add up the rows of `values` (k, c) that share an index, into (count, c)."""
    sums = np.empty((count, values.shape[1]))
    for column in range(values.shape[1]):
        sums[:, column] = np.bincount(index, values[:, column], count)
    return sums


def is_finite(values: Array) -> bool:
    """Tell whether all numbers are finite, and small enough for their squares to be so too."""
    return bool(np.vdot(values, values) < 1e200)


def as_complex(points: Array) -> Array:
    """Return points (..., 2) as `x + iy`, which a product can rotate. They may share memory."""
    return np.ascontiguousarray(points, dtype=float).view(complex)[..., 0]


def as_points(numbers: Array) -> Array:
    """Return complex numbers as points (K, 2). This is the inverse of `as_complex`."""
    return numbers.view(float).reshape(-1, 2)


@lru_cache(maxsize=4)
def ordered_pairs(count: int) -> tuple[Array, ...]:
    """Return all pairs `i != j` below `count`, as an array of `i` and one of `j`, sorted by `i`."""
    return np.nonzero(~np.eye(count, dtype=bool))


def parting_directions(agents: Array, dim: int) -> Array:
    """Return a different direction (K, dim) for each of these agents, to part those at one point.

    They are unit vectors, turned by the golden angle from one agent's number to the next. In one
    dimension they are the numbers themselves.
    """
    if dim == 1:
        return agents[:, None].astype(float)
    angle = agents * np.pi * (3 - np.sqrt(5))
    directions = np.zeros((len(agents), dim))
    directions[:, 0], directions[:, 1] = np.cos(angle), np.sin(angle)
    return directions


def pixel_centres(low: Array, high: Array, columns: int) -> Array:
    """Return the centres (rows, columns, 2) of near-square pixels over a box, lowest row first."""
    width, height = high - low
    rows = int(np.clip(round(columns * height / width), 4, columns))
    xs, ys = (np.arange(columns) + 0.5) / columns, (np.arange(rows) + 0.5) / rows
    return low + np.stack(np.meshgrid(xs * width, ys * height), axis=-1)


def positions_of(x: Array, entries: Sequence[Sequence[int]]) -> Array:
    """Return each agent's `entries` of the states (..., N, n), padded with zeros to one length."""
    positions = np.zeros((*x.shape[:-1], max(map(len, entries))))
    for agent, own in enumerate(entries):
        positions[..., agent, : len(own)] = x[..., agent, own]
    return positions


def list_finite(values: Array | float) -> Any:
    """Return the values as nested lists for JSON, with `None` for each that is not finite."""
    return np.where(np.isfinite(values), np.asarray(values, object), np.array(None)).tolist()
