"""From a mask of pixels to polygons, and a drawing fitted into a box."""

from typing import Any

import numpy as np
import shapely
from contourpy import contour_generator

from ..arrays import Array
from .images import LONGEST_SIDE

DETAIL = 1 / 750  # of the diagonal, to which an outline is simplified: 5 mm in the arena


def thinned(mask: Array) -> Array:
    """A pixel of the smaller mask is set if any part of it is, so that no thin wall is lost."""
    for axis, length in enumerate(mask.shape):
        starts = np.arange(min(length, LONGEST_SIDE)) * length // min(length, LONGEST_SIDE)
        mask = np.logical_or.reduceat(mask, starts, axis)
    return mask


def traced(mask: Array, low: Array, high: Array) -> list[Any]:
    """The areas that are set, with the mask stretched over that box, and its first row below."""
    # Finer pixels, so that the outline cuts little off a coarse picture's corners.
    for axis, length in enumerate(mask.shape):
        mask = mask.repeat(max(2, LONGEST_SIDE // length), axis)
    pixel = (high - low) / mask.shape[::-1]
    contours: Any = contour_generator(z=np.pad(mask, 1).astype(float), fill_type="OuterOffset")
    shapes = []
    for points, offsets in zip(*contours.filled(0.5, 2), strict=True):
        shell, *holes = np.split(low + pixel * (points - 0.5), offsets[1:-1])
        shapes.append(shapely.Polygon(shell, holes).simplify(DETAIL * np.linalg.norm(high - low)))
    return shapes


def fitted_box(size: Array, box: Array) -> Array:
    """The largest box of these proportions in the middle of that one. A box is two corners."""
    half = size * (np.ptp(box, axis=0) / size).min() / 2
    return box.mean(axis=0) + np.array([-half, half])


def fitted(shapes: Any, box: Array) -> Any:
    """Moved to the middle of the box, and made smaller if they must be."""
    bounds = shapely.total_bounds(shapes).reshape(2, 2)
    scale = min((np.ptp(box, axis=0) / np.maximum(np.ptp(bounds, axis=0), 1e-9)).min(), 1.0)
    return shapely.transform(shapes, lambda p: box.mean(axis=0) + scale * (p - bounds.mean(axis=0)))


def solid_around(floor: Any, box: Array) -> list[Any]:
    """All that is not floor, up to a little beyond the box."""
    rim = 0.02 * np.ptp(box, axis=0).min()
    return list(shapely.get_parts(shapely.box(*(box[0] - rim), *(box[1] + rim)) - floor))
