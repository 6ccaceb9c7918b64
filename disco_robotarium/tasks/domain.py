"""The polygon that a team covers. It may be convex, concave, or have holes."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import shapely

from ..arguments import finite_array
from ..arrays import Array, as_complex, pixel_centres
from ..errors import InputError

MOST_SIDES = 6  # each piece is padded to the most sides, and clipping is quadratic in those


class ConvexPieces(NamedTuple):
    """P convex polygons of S sides each. Points and normals are complex numbers.

    Piece `p` is where `normals[p] · x <= offsets[p]`. A piece with fewer than S sides is padded
    with copies of its last side.
    """

    corners: Array  # (P, S)
    normals: Array  # (P, S)
    offsets: Array  # (P, S)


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
        return _split_polygon(self.polygon)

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


def _split_polygon(polygon: Any) -> ConvexPieces:
    """Split a Shapely polygon, which may have holes, by Hertel and Mehlhorn's method."""
    triangles = shapely.get_parts(shapely.constrained_delaunay_triangles(polygon))
    triangles = triangles[shapely.area(triangles) > 1e-12 * polygon.area]
    corners = shapely.get_coordinates(shapely.orient_polygons(triangles)).reshape(-1, 4, 2)
    pieces = [np.array(each) for each in _merge_triangles(as_complex(corners)[:, :3].tolist())]
    most = max(map(len, pieces))
    starts, sides = (
        np.array([np.pad(each, (0, most - len(each)), mode="edge") for each in column])
        for column in (pieces, [np.roll(piece, -1) - piece for piece in pieces])
    )
    normals = -1j * sides / np.abs(sides)
    return ConvexPieces(starts, normals, (starts * normals.conj()).real)


def _merge_triangles(triangles: list[list[complex]]) -> list[list[complex]]:
    """Merge anticlockwise triangles across their shared sides, wherever the result is convex.

    The longest sides are tried first.
    """
    pieces = dict(enumerate(triangles))
    owner = {side: index for index, piece in pieces.items() for side in _list_sides(piece)}
    for start, end in sorted(owner, key=lambda side: -abs(side[1] - side[0])):
        if (start, end) not in owner or (end, start) not in owner:
            continue
        first, second = owner[start, end], owner[end, start]
        both = _start_at(pieces[first], end)[:-1] + _start_at(pieces[second], start)[:-1]
        sides = np.roll(both, -1) - both
        if len(both) <= MOST_SIDES and np.angle(sides / np.roll(sides, 1)).min() > -1e-12:
            del pieces[second], owner[start, end], owner[end, start]
            pieces[first] = both
            owner |= dict.fromkeys(_list_sides(both), first)
    return list(pieces.values())


def _list_sides(piece: list[complex]) -> list[tuple[complex, complex]]:
    return list(zip(piece, piece[1:] + piece[:1], strict=True))


def _start_at(piece: list[complex], corner: complex) -> list[complex]:
    """Return the corners of a piece in their cyclic order, beginning with `corner`."""
    first = piece.index(corner)
    return piece[first:] + piece[:first]
