"""The part of the plane that standing barriers leave to an agent's point."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely

from .arrays import TINY, Array, as_complex, as_points

ARC_PIECES = 3  # for a quarter of a circle
# Chords cut into an arc. With this much more radius they stay outside it.
CIRCUMSCRIBED = 1 / np.cos(np.pi / (4 * ARC_PIECES))
FAR = 1e4  # stands for the plane's end


def grown(shapes: Any, distance: Any) -> Any:
    """One geometry that holds all points within `distance` of the shapes."""
    reach = np.maximum(CIRCUMSCRIBED * distance, 1e-3)  # a wall needs some thickness to be seen
    return shapely.union_all(shapely.buffer(shapes, reach, quad_segs=ARC_PIECES))


def outside(area: Any) -> Any:
    return shapely.box(-FAR, -FAR, FAR, FAR).difference(area)


def free_space(kept_out: Sequence[Any]) -> Any:
    return outside(shapely.union_all(kept_out))


def spread(wanted: Array, spacing: float, low: Array, high: Array) -> Array:
    """Points (N, 2) near those wanted, that far apart and within a box."""
    points = as_complex(wanted)
    for _ in range(200):
        apart = points[:, None] - points
        lacking = np.maximum(spacing - np.abs(apart), 0)
        points = points + 0.4 * (lacking * apart / (np.abs(apart) + TINY)).sum(axis=1)
        points = as_complex(as_points(points).clip(low, high))
    return as_points(points)
