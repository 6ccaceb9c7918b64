"""Traces a mask of pixels into polygons, and fits a drawing into a box.

A box is an array (2, 2) of its lower left and upper right corners, in metres.
"""

from typing import Any

import numpy as np
import shapely
from contourpy import contour_generator
from numpy.typing import ArrayLike

from ..arguments import finite_array
from ..arrays import Array
from ..errors import InputError
from .images import REDUCED_SIDE
from .loading import FilePath

# An outline is simplified to this share of its box's diagonal, which is 5 mm in the arena.
SIMPLIFY_TOLERANCE = 1 / 750
# This limits the points of a mask's outlines before they are simplified. Only noise has more.
MAX_TRACED_POINTS = 200_000


def bounding_box(domain: ArrayLike) -> Array:
    corners = finite_array(domain, "the domain's corners", (None, 2))
    return np.array([corners.min(axis=0), corners.max(axis=0)])


def reduce_mask(mask: Array) -> Array:
    """Reduce a mask to at most `REDUCED_SIDE` pixels a side.

    A reduced pixel is set if any part of it is, so that no thin wall is lost.
    """
    for axis, length in enumerate(mask.shape):
        starts = np.arange(min(length, REDUCED_SIDE)) * length // min(length, REDUCED_SIDE)
        mask = np.logical_or.reduceat(mask, starts, axis)
    return mask


def trace(mask: Array, low: Array, high: Array, path: FilePath) -> list[Any]:
    """Return the areas where a mask is set, as polygons.

    The mask has its bottom row first, and is stretched from the corner `low` to the corner `high`.
    """
    # Split the pixels, so that the outline cuts little off a coarse picture's corners.
    for axis, length in enumerate(mask.shape):
        mask = mask.repeat(max(2, REDUCED_SIDE // length), axis)
    if sum(np.count_nonzero(np.diff(mask, axis=axis)) for axis in (0, 1)) > MAX_TRACED_POINTS:
        raise InputError(f"{path} has too much detail to trace; clean up its specks, or crop it")
    pixel = (high - low) / mask.shape[::-1]
    tolerance = SIMPLIFY_TOLERANCE * np.linalg.norm(high - low)
    contours: Any = contour_generator(z=np.pad(mask, 1).astype(float), fill_type="OuterOffset")
    shapes = []
    for points, offsets in zip(*contours.filled(0.5, 2), strict=True):
        shell, *holes = np.split(low + pixel * (points - 0.5), offsets[1:-1])
        shapes.append(shapely.Polygon(shell, holes).simplify(tolerance))
    return shapes


def largest_box_within(box: Array, proportions: Array) -> Array:
    """Return the largest box with the proportions `width, height` in the middle of `box`."""
    half = proportions * (np.ptp(box, axis=0) / proportions).min() / 2
    return box.mean(axis=0) + np.array([-half, half])


def shrink_into(shapes: Any, box: Array) -> Any:
    """Move geometries to the middle of the box, and shrink them if they do not fit in it."""
    bounds = shapely.total_bounds(shapes).reshape(2, 2)
    scale = min((np.ptp(box, axis=0) / np.maximum(np.ptp(bounds, axis=0), 1e-9)).min(), 1.0)
    return shapely.transform(shapes, lambda p: box.mean(axis=0) + scale * (p - bounds.mean(axis=0)))


def solid_around(floor: Any, box: Array) -> list[Any]:
    """Return polygons that cover all that is not `floor`, up to a little beyond the box."""
    rim = 0.02 * np.ptp(box, axis=0).min()
    return list(shapely.get_parts(shapely.box(*(box[0] - rim), *(box[1] + rim)) - floor))
