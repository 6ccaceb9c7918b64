"""A polygon as convex pieces, by Hertel and Mehlhorn's method: triangulate, and then merge."""

from typing import Any, NamedTuple

import numpy as np
import shapely

from ..arrays import Array, as_complex

MOST_SIDES = 6  # every piece is padded to the largest, and clipping is quadratic in that


class ConvexPieces(NamedTuple):
    """Piece `p` is where `normals[p] · x <= offsets[p]`. Points are complex numbers.

    One with fewer sides repeats its last.
    """

    corners: Array  # (P, S)
    normals: Array  # (P, S)
    offsets: Array  # (P, S)


def convex_pieces(polygon: Any) -> ConvexPieces:
    triangles = shapely.get_parts(shapely.constrained_delaunay_triangles(polygon))
    triangles = triangles[shapely.area(triangles) > 1e-12 * polygon.area]
    corners = shapely.get_coordinates(shapely.orient_polygons(triangles)).reshape(-1, 4, 2)
    pieces = [np.array(each) for each in _merged(as_complex(corners)[:, :3].tolist())]
    most = max(map(len, pieces))
    starts, sides = (
        np.array([np.pad(each, (0, most - len(each)), mode="edge") for each in column])
        for column in (pieces, [np.roll(piece, -1) - piece for piece in pieces])
    )
    normals = -1j * sides / np.abs(sides)
    return ConvexPieces(starts, normals, (starts * normals.conj()).real)


def _merged(triangles: list[list[complex]]) -> list[list[complex]]:
    """Drop each diagonal, the longest first, where the two pieces beside it stay convex."""
    pieces = dict(enumerate(triangles))
    owner = {side: index for index, piece in pieces.items() for side in _sides(piece)}
    for start, end in sorted(owner, key=lambda side: -abs(side[1] - side[0])):
        if (start, end) not in owner or (end, start) not in owner:
            continue
        first, second = owner[start, end], owner[end, start]
        both = _from(pieces[first], end)[:-1] + _from(pieces[second], start)[:-1]
        sides = np.roll(both, -1) - both
        if len(both) <= MOST_SIDES and np.angle(sides / np.roll(sides, 1)).min() > -1e-12:
            del pieces[second], owner[start, end], owner[end, start]
            pieces[first] = both
            owner |= dict.fromkeys(_sides(both), first)
    return list(pieces.values())


def _sides(piece: list[complex]) -> list[tuple[complex, complex]]:
    return list(zip(piece, piece[1:] + piece[:1], strict=True))


def _from(piece: list[complex], corner: complex) -> list[complex]:
    first = piece.index(corner)
    return piece[first:] + piece[:first]
