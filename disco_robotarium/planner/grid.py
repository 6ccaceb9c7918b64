"""A fine grid over a part of the floor, on which other agents are discs to keep out of."""

from typing import Any

import numpy as np
import shapely
from scipy import ndimage
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from ..arrays import Array
from ..caches import Cached

CELLS_PER_SPACING = 5
# A way's last cell must be within the first number of cells from its goal. Its first cell may be
# as far as the second from its agent, which the others may have pressed into a corner.
GOAL_REACH, START_REACH = 1.6, 2.6
EDGE_COST = 0.6  # the share by which a step costs more at the edge of the free space than inside

EIGHT_NEIGHBOURS = np.ones((3, 3), bool)


class Grid:
    """A grid from corner `low` to corner `high`. Sets of its cells are masks (columns, rows)."""

    def __init__(self, low: complex, high: complex, spacing: float, clearance: float) -> None:
        """Make the grid for a plan that keeps the agents `clearance * spacing` metres apart."""
        self._cell, self._radius = spacing / CELLS_PER_SPACING, clearance * spacing
        size = (high - low) / self._cell
        self._low = low = low + self._cell * complex(size.real % 1, size.imag % 1) / 2
        columns, rows = np.indices((int(size.real) + 1, int(size.imag) + 1))
        self.places, self.shape = low + self._cell * (columns + 1j * rows), columns.shape
        self._disc = Cached(self._make_disc, 4096)

    def find_inside(self, area: Any) -> Array:
        """Return the cells that lie in this Shapely geometry."""
        return shapely.intersects_xy(area, self.places.real, self.places.imag)

    def find_wide_part(self, free: Array) -> Array:
        """Return the free cells of rooms, and not those of corridors in which two cannot pass."""
        size = CELLS_PER_SPACING + 2
        return ndimage.maximum_filter(ndimage.minimum_filter(free, size, mode="constant"), size)

    def find_cell(self, place: complex) -> tuple[int, int]:
        """Return the column and the row of the cell that is nearest to this place."""
        at = (place - self._low) / self._cell
        column = min(max(round(at.real), 0), self.shape[0] - 1)
        row = min(max(round(at.imag), 0), self.shape[1] - 1)
        return column, row

    def _make_disc(self, place: complex, radius: float) -> tuple[tuple[slice, ...], Array]:
        """Return a window of the grid round this place, and its cells within `radius` of it."""
        half = int(radius / self._cell) + 1
        window = tuple(slice(max(k - half, 0), k + half + 1) for k in self.find_cell(place))
        return window, np.abs(self.places[window] - place) < radius

    def find_taken(self, places: Any) -> Array:
        """Return the cells that are too near to any of these places."""
        taken = np.zeros(self.shape, bool)
        for place in places:
            window, disc = self._disc(place, self._radius)
            taken[window] |= disc
        return taken

    def select_beside(self, place: complex, cells: Array) -> Array:
        """Return the entries of the grid-shaped array `cells` that lie next to this place."""
        window, disc = self._disc(place, GOAL_REACH * self._cell)
        return cells[window][disc]

    def find_reachable(self, place: complex, free: Array) -> Array:
        """Return the cells that an agent at this place can reach through the `free` ones."""
        parts, first = ndimage.label(free, EIGHT_NEIGHBOURS)[0], self._find_first_cell(place, free)
        return (parts == parts.flat[first]) & free

    def _find_first_cell(self, place: complex, free: Array) -> int:
        """Return the flat index of the free cell nearest to a place, or else of any nearby."""
        window, disc = self._disc(place, START_REACH * self._cell)
        distance = np.abs(self.places[window] - place) + 1e9 * ~(disc & free[window])
        column, row = np.unravel_index(distance.argmin(), distance.shape)
        return int((window[0].start + column) * self.shape[1] + window[1].start + row)

    def find_successors(self, place: complex, free: Array) -> Array:
        """Return each cell's successor on the best way to `place`, by the cells' flat indices.

        It is negative for a cell at the end, and for one that has no way there.
        """
        cost = 1 + EDGE_COST * (3 - ndimage.distance_transform_cdt(free).clip(1, 3)) / 2
        numbers, (columns, rows) = np.arange(free.size).reshape(self.shape), self.shape
        links = []
        for right, up in ((1, 0), (0, 1), (1, 1), (1, -1)):
            here = slice(0, columns - right), slice(max(-up, 0), rows - max(up, 0))
            there = slice(right, columns), slice(max(up, 0), rows - max(-up, 0))
            both = free[here] & free[there]
            length = np.hypot(right, up) * (cost[here] + cost[there])
            links.append((length[both], numbers[here][both], numbers[there][both]))
        lengths, first, second = map(np.concatenate, zip(*links, strict=True))
        graph = csr_array((lengths, (first, second)), shape=(free.size, free.size))
        ends = self.select_beside(place, numbers)[self.select_beside(place, free)]
        if not len(ends):
            return np.full(free.size, -1)
        return dijkstra(graph, False, ends, return_predecessors=True, min_only=True)[1]

    def trace_way(
        self, start: complex, end: complex, following: Array, free: Array
    ) -> list[complex]:
        """Return the points from `start` to `end`, by the successors from `find_successors`."""
        cells = [self._find_first_cell(start, free)]
        while (cell := following.item(cells[-1])) >= 0:
            cells.append(cell)
        return [start, *self.places.take(cells).tolist(), end]
