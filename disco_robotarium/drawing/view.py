"""The part of the plane that a picture shows."""

from collections.abc import Mapping, Sequence

import numpy as np

from ..arrays import Array
from .layer import Layer, fit_dimensions

PROPORTIONS = np.array([1.6, 1.0])  # width to height, as in the arena


def select_finite_points(x: Array) -> Array:
    """Return the points of (..., n) that can be drawn, as (K, n), or else just the origin."""
    points = x.reshape(-1, x.shape[-1])
    points = points[(np.abs(points) < 1e100).all(axis=1)]
    return points if len(points) else np.zeros((1, x.shape[-1]))


def find_box_around(points: Array, least_height: float = 0.002) -> Array:
    """Return the lower left and upper right corners (2, 2) of a view of these points (..., 2).

    The view has the arena's proportions, and a margin of 8% on each side.
    """
    points = select_finite_points(points)
    middle, size = (points.max(axis=0) + points.min(axis=0)) / 2, np.ptp(points, axis=0)
    height = max(*(size / PROPORTIONS), least_height, 1e-6 * np.abs(middle).max())
    return middle + 0.58 * height * np.outer([-1, 1], PROPORTIONS)


def collect_points_in_view(
    layers: Sequence[Layer], arrays: Mapping[str, Array], dim: int, until: int | None = None
) -> Array:
    """Return the points (K, dim) that a picture must hold.

    They are the agents' positions in the first `until` steps, the corners of the domain, and the
    labelled points, lines and polygons.
    """
    seen = [arrays["x"][:until], arrays["domain"]]
    for layer in layers:
        if layer.label and layer.kind in ("points", "line", "polygon"):
            seen.append(arrays[layer.fields[0]][: until if layer.moving else None])
    return select_finite_points(
        np.concatenate([fit_dimensions(each, dim).reshape(-1, dim) for each in seen])
    )


def find_view(layers: Sequence[Layer], arrays: Mapping[str, Array]) -> Array:
    """Return the corners (2, 2) of a view of the plane that holds a whole run."""
    return find_box_around(collect_points_in_view(layers, arrays, 2))
