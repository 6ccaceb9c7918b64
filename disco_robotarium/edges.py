"""The straight edges of obstacles, and how far points are from them.

Points are complex numbers here, so that one product turns a point into an edge's own frame.
"""

from collections.abc import Iterator

import numpy as np

from .arrays import Array, as_complex

PAIRS_PER_BLOCK = 200_000  # pairs of a point and an edge measured at once, to bound the memory


class Edges:
    """The straight edges of some polygons and walls.

    Attributes:
        ends: (K, 2, 2) each edge's start and end, in order along each outline.
        encloses: (K,) whether the edge bounds an area, which is then on its left. If not, it is a
            wall.
        direction: (K,) the unit complex number along each edge.
    """

    def __init__(self, ends: Array, encloses: Array) -> None:
        self.ends, self.encloses = ends, encloses
        self._start, end = as_complex(ends).T
        self._length = np.abs(end - self._start)
        self.direction = (end - self._start) / self._length
        self._of_areas = ends[encloses].reshape(-1, 4).T

    def nearest(self, points: Array) -> tuple[Array, Array]:
        """Find the nearest point on each edge to each of the `points` (N, 2).

        Return the complex offsets (N, K) to those nearest points, and where they lie on their
        edges (N, K), from 0 at the start to 1 at the end.
        """
        local = (as_complex(points)[:, None] - self._start) * self.direction.conj()
        along = np.minimum(np.maximum(local.real, 0), self._length)
        return (along - local) * self.direction, along / self._length

    def covers(self, points: Array) -> Array:
        """Tell for each point (N, 2) whether it is inside an area, by the even-odd rule."""
        (x0, y0, x1, y1), x, y = self._of_areas, points[:, :1], points[:, 1:]
        straddles = (y0 > y) != (y1 > y)
        is_to_the_right = ((x0 - x) * (y1 - y0) + (y - y0) * (x1 - x0) > 0) == (y1 > y0)
        return np.count_nonzero(straddles & is_to_the_right, axis=1) % 2 == 1

    def clearance(self, points: Array) -> Array:
        """Return each point's (..., 2) distance to the nearest edge, negative inside an area."""
        rows = points.reshape(-1, 2)
        blocks = np.array_split(rows, 1 + len(rows) * len(self.ends) // PAIRS_PER_BLOCK)
        gaps = [
            np.abs(self.nearest(each)[0]).min(axis=1) * (1 - 2 * self.covers(each))
            for each in blocks
        ]
        return np.concatenate(gaps).reshape(points.shape[:-1])

    def outlines(self) -> Iterator[tuple[Array, bool]]:
        """Yield the corners (C, 2) of each outline in order, and whether it encloses an area."""
        first = 0
        for index, (_, end) in enumerate(self.ends):
            is_closed = (end == self.ends[first, 0]).all()
            if is_closed or index + 1 == len(self.ends) or (self.ends[index + 1, 0] != end).any():
                yield np.vstack([self.ends[first : index + 1, 0], end]), bool(self.encloses[index])
                first = index + 1


def group_edges(ends: Array, groups: Array) -> list[Edges]:
    """Return one `Edges` for each group, from a record's `obstacles` and `obstacle_groups`.

    Group 0 holds the walls, and every other group holds polygons.
    """
    return [
        Edges(ends[groups == group], np.full((groups == group).sum(), group > 0))
        for group in np.unique(groups)
    ]
