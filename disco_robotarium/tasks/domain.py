"""The polygon that a team covers. It may be convex, concave, or have holes."""

from functools import cached_property
from typing import Any

import numpy as np
import shapely

from ..arguments import finite_array
from ..arrays import Array, as_complex, pixel_centres
from ..errors import InputError
from .convex_pieces import ConvexPieces, split_polygon


class Domain:
    """A checked polygon, made from corners (K, 2) in either order or from a Shapely polygon.

    Attributes:
        corners: (K, 2) the outline, anticlockwise. For each hole, the list returns to its first
            corner and then goes clockwise round that hole, so that it draws as one path.
        low, high: (2,) the corners of the bounding box.
        size: the length of that box's diagonal, in m.
        centre: (2,) a point inside the polygon.
        normals, offsets: the convex hull is where `normals · x <= offsets`.
    """

    def __init__(self, given: Any) -> None:
        shell, *holes = _read_rings(given)
        self.low, self.high = shell.min(axis=0), shell.max(axis=0)
        self.size = float(np.linalg.norm(self.high - self.low))
        self.polygon = shapely.geometry.polygon.orient(shapely.Polygon(shell, holes))
        hull = self.polygon.convex_hull
        if hull.area < 1e-9 * self.size**2:
            raise InputError("the domain has no area: its corners are on one line")
        if not self.polygon.is_valid:
            raise InputError(
                f"the domain crosses itself: {shapely.is_valid_reason(self.polygon)}. Are its "
                "corners in order?"
            )
        shapely.prepare(self.polygon)
        self.is_convex = hull.area - self.polygon.area < 1e-9 * hull.area

        self.corners = _order_anticlockwise(shell)
        hull_corners = _order_anticlockwise(_list_corners(hull.exterior))
        outline = self.corners if self.is_convex else hull_corners
        sides = np.roll(outline, -1, axis=0) - outline
        self.normals = sides[:, ::-1] * (1, -1) / np.linalg.norm(sides, axis=1, keepdims=True)
        self.offsets = (self.normals * outline).sum(axis=1)
        inner_point = shapely.get_coordinates(self.polygon.point_on_surface())[0]
        self.centre = outline.mean(axis=0) if self.is_convex else inner_point
        for hole in self.polygon.interiors:
            self.corners = np.vstack([self.corners, self.corners[0], hole.coords])

    @cached_property
    def pieces(self) -> ConvexPieces:
        return split_polygon(self.polygon)

    @cached_property
    def landmarks(self) -> Array:
        """The corners and a coarse grid of inner points, as complex numbers (M,)."""
        grid = pixel_centres(self.low, self.high, 16).reshape(-1, 2)
        return as_complex(np.vstack([self.corners, grid[self.contains(grid)]]))

    def contains(self, points: Array) -> Array:
        return shapely.contains_xy(self.polygon, points[..., 0], points[..., 1])

    def measure_depth(self, points: Array) -> Array:
        """Return the distances (M,) in m from points (M, 2) to the boundary, negative outside."""
        distance = shapely.distance(self.polygon.boundary, shapely.points(points))
        return np.where(self.contains(points), distance, -distance)


def _read_rings(given: Any) -> list[Array]:
    """Return the corners (K, 2) of the outer boundary, followed by those of each hole."""
    if not isinstance(given, shapely.Geometry):
        return [_check_corners(given)]
    parts = shapely.get_parts(given)
    if len(parts) != 1 or parts[0].geom_type != "Polygon" or given.is_empty:
        raise InputError(
            f"the domain must be one polygon, not a {given.geom_type} of {len(parts)} part(s)"
        )
    return [_check_corners(_list_corners(ring)) for ring in shapely.get_rings(parts[0])]


def _list_corners(ring: Any) -> Array:
    return shapely.get_coordinates(ring)[:-1]


def _check_corners(corners: Any) -> Array:
    """Return the corners (K, 2) without immediate repeats. There must be three or more."""
    corners = finite_array(corners, "the domain's corners", (None, 2))
    corners = corners[(corners != np.roll(corners, -1, axis=0)).any(axis=1)]
    if len(corners) < 3:
        raise InputError("the domain needs at least three different corners")
    return corners


def _order_anticlockwise(corners: Array) -> Array:
    return corners if shapely.LinearRing(corners).is_ccw else corners[::-1].copy()
