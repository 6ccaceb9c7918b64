"""Splits a polygon into convex pieces by Hertel and Mehlhorn's method: triangulate, then merge."""

from typing import Any, NamedTuple

import numpy as np
import shapely

from ..arrays import Array, as_complex

MOST_SIDES = 6  # each piece is padded to the most sides, and clipping is quadratic in those


class ConvexPieces(NamedTuple):
    """P convex polygons of S sides each. Points and normals are complex numbers.

    Piece `p` is where `normals[p] · x <= offsets[p]`. A piece with fewer than S sides is padded
    with copies of its last side.
    """

    corners: Array  # (P, S)
    normals: Array  # (P, S)
    offsets: Array  # (P, S)


def split_polygon(polygon: Any) -> ConvexPieces:
    """Split a Shapely polygon, which may have holes, into pieces of up to `MOST_SIDES` sides."""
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
