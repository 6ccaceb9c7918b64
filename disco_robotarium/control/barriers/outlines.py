"""Checks the geometries or lists of corners that a user gives, and finds their edges."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import Any

import numpy as np
import shapely

from ...arguments import finite_array
from ...edges import Edges
from ...errors import InputError


def read_geometries(given: Any) -> list[Any]:
    """Return the obstacles as single polygons and lines, or raise `InputError` for a bad one."""
    is_one = isinstance(given, shapely.Geometry) or _is_one_list_of_corners(given)
    if not is_one and (isinstance(given, str) or not isinstance(given, Iterable)):
        raise InputError(
            f"obstacles must be Shapely geometries or lists of corners, not {given!r:.60}"
        )
    parts = []
    for number, shape in enumerate([given] if is_one else given):
        if not isinstance(shape, shapely.Geometry):
            corners = finite_array(shape, f"the corners of obstacle {number}", (None, 2))
            if len(corners) < 2:
                raise InputError(
                    f"obstacle {number} needs two corners for a wall, or more for a polygon"
                )
            shape = shapely.LineString(corners) if len(corners) == 2 else shapely.Polygon(corners)
        for part in _split_geometry(shapely.force_2d(shape)):
            if part.geom_type == "Point":
                raise InputError(f"obstacle {number} is a point; use Discs, or its `buffer`")
            if not part.is_valid:
                reason = shapely.is_valid_reason(part)
                raise InputError(
                    f"obstacle {number} is not a valid shape: {reason}. Are its corners in order?"
                )
            parts.append(part)
    if not parts:
        raise InputError("there are no obstacles: every shape is empty")
    return parts


def _is_one_list_of_corners(given: Any) -> bool:
    with suppress(TypeError, ValueError):
        return np.asarray(given, dtype=float).ndim == 2
    return False


def _split_geometry(shape: Any) -> Iterator[Any]:
    if hasattr(shape, "geoms"):
        for part in shape.geoms:
            yield from _split_geometry(part)
    elif not shape.is_empty:
        yield shape


def find_edges(parts: list[Any]) -> Edges:
    """Return the edges of these polygons and lines.

    Polygons that overlap or touch are merged first, so that no edge of one lies inside another.
    """
    areas = shapely.union_all([part for part in parts if part.geom_type == "Polygon"])
    polygons = [shapely.geometry.polygon.orient(area) for area in _split_geometry(areas)]
    outlines = [(ring, True) for each in polygons for ring in (each.exterior, *each.interiors)]
    outlines += [(part, False) for part in parts if part.geom_type != "Polygon"]
    ends, encloses = [], []
    for line, is_ring in outlines:
        corners = shapely.get_coordinates(line)
        pairs = np.stack([corners[:-1], corners[1:]], axis=1)
        ends.append(pairs := pairs[(pairs[:, 0] != pairs[:, 1]).any(axis=1)])
        encloses += [is_ring] * len(pairs)
    return Edges(np.concatenate(ends), np.array(encloses))
