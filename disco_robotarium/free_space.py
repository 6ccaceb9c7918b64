"""The free space that static obstacles leave, as Shapely geometries, and room between points."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely

from .arrays import TINY, Array, as_complex, as_points

ARC_PIECES = 3  # chords that stand for a quarter of a circle
# Chords lie inside their arc. With the radius scaled by this factor, they lie outside the true one.
CIRCUMSCRIBED = 1 / np.cos(np.pi / (4 * ARC_PIECES))
FAR = 1e4  # m; the plane is cut off at this distance, since a polygon must be bounded


def inflate(shapes: Any, distance: Any) -> Any:
    """Return one geometry that holds all points within `distance` of the shapes."""
    reach = np.maximum(CIRCUMSCRIBED * distance, 1e-3)  # a wall of no width would have no area
    return shapely.union_all(shapely.buffer(shapes, reach, quad_segs=ARC_PIECES))


def outside(area: Any) -> Any:
    return shapely.box(-FAR, -FAR, FAR, FAR).difference(area)


def free_space(kept_out: Sequence[Any]) -> Any:
    """Return the part of the plane that is in none of these areas."""
    return outside(shapely.union_all(kept_out))


def spread_points(wanted: Array, spacing: float, low: Array, high: Array) -> Array:
    """Return points (N, 2) near the `wanted` ones, `spacing` apart, in the box `low` to `high`.

    Points that are too close repel each other for a fixed number of rounds. Equal points, and those
    in too small a box, may stay too close.
    """
    points = as_complex(wanted)
    for _ in range(200):
        apart = points[:, None] - points
        lacking = np.maximum(spacing - np.abs(apart), 0)
        points = points + 0.4 * (lacking * apart / (np.abs(apart) + TINY)).sum(axis=1)
        points = as_complex(as_points(points).clip(low, high))
    return as_points(points)
