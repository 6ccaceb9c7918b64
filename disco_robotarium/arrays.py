"""Array types and the few array operations that several modules share."""

from collections.abc import Callable, Sequence
from functools import lru_cache, partial
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

Thing = TypeVar("Thing")

NO_AGENTS: Array = np.zeros(0, dtype=np.intp)
TINY = 1e-300  # added to a divisor that may be zero
COINCIDENT = 1e-9  # points this close have no direction between them

# The dot product of each row of one array with the same row of another.
row_dot: Callable[[Array, Array], Array] = np.vecdot


@lru_cache(maxsize=64)
def indices(count: int) -> Array:
    """`np.arange(count)`, as one read-only array for all callers."""
    numbers = np.arange(count)
    numbers.flags.writeable = False
    return numbers


@lru_cache(maxsize=16)
def identity(size: int) -> Array:
    """`np.eye(size)`, likewise."""
    matrix = np.eye(size)
    matrix.flags.writeable = False
    return matrix


def lengths(vectors: Array) -> Array:
    """Of each row; quicker than `np.linalg.norm`."""
    return np.sqrt(row_dot(vectors, vectors))


def sum_by(index: Array, values: Array, count: int) -> Array:
    """Add up the rows of `values` (k, c) that share an index, into (count, c)."""
    return _sum_into(_slots(count, values.shape[1]).take(index, 0).ravel(), count, values)


def summing_by(index: Array, columns: int, count: int) -> Callable[[Array], Array]:
    """`sum_by`, prepared for an index that stays the same from step to step."""
    return partial(_sum_into, _slots(count, columns).take(index, 0).ravel(), count)


@lru_cache(maxsize=16)
def _slots(count: int, columns: int) -> Array:
    return np.arange(count * columns).reshape(count, columns)


def _sum_into(slots: Array, count: int, values: Array) -> Array:
    sums = np.bincount(slots, values.ravel(), count * values.shape[1])
    return sums.astype(float, copy=False).reshape(count, -1)


def shallow_copy(thing: Thing) -> Thing:
    """As `copy.copy` of a plain object, which is four times slower."""
    other = object.__new__(type(thing))
    vars(other).update(vars(thing))
    return other


def is_finite(values: Array) -> bool:
    """Also false for numbers whose squares would overflow."""
    return bool(np.vdot(values, values) < 1e200)


def as_complex(points: Array) -> Array:
    """Points (..., 2) as `x + iy`, without a copy. Products then rotate and scale them."""
    return np.ascontiguousarray(points, dtype=float).view(complex)[..., 0]


def as_points(numbers: Array) -> Array:
    """The inverse of `as_complex`, as (K, 2)."""
    return numbers.view(float).reshape(-1, 2)


@lru_cache(maxsize=4)
def ordered_pairs(count: int) -> tuple[Array, ...]:
    """Every `i` and `j != i`, as two arrays sorted by `i`."""
    return np.nonzero(~np.eye(count, dtype=bool))


def parting_directions(agents: Array, dim: int) -> Array:
    """A different unit vector for each agent, to part agents that are at one point."""
    if dim == 1:
        return agents[:, None].astype(float)
    angle = agents * np.pi * (3 - np.sqrt(5))
    directions = np.zeros((len(agents), dim))
    directions[:, 0], directions[:, 1] = np.cos(angle), np.sin(angle)
    return directions


def pixel_centres(low: Array, high: Array, columns: int) -> Array:
    """The centres of near-square pixels over a box, (rows, columns, 2), y rising."""
    width, height = high - low
    rows = int(np.clip(round(columns * height / width), 4, columns))
    xs, ys = (np.arange(columns) + 0.5) / columns, (np.arange(rows) + 0.5) / rows
    return low + np.stack(np.meshgrid(xs * width, ys * height), axis=-1)


def positions_of(x: Array, entries: Sequence[Sequence[int]]) -> Array:
    """Each agent's own `entries` of the states (..., N, n). Shorter positions end in zeros."""
    positions = np.zeros((*x.shape[:-1], max(map(len, entries))))
    for agent, own in enumerate(entries):
        positions[..., agent, : len(own)] = x[..., agent, own]
    return positions
