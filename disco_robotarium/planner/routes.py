"""Finds the shortest routes through the free part of the plane, on a visibility graph.

A shortest route is straight except at the corners that it touches. So the corners that see each
other are joined into a graph once. A route is then the best first corner in sight, plus the
shortest path through the graph from there.
"""

import itertools
from typing import Any, NamedTuple

import numpy as np
import shapely
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from ..arrays import TINY, Array, as_complex, as_points
from ..caches import Cached

GRAZE = 1e-4  # m by which a line of sight may cut into an outline
GOAL_GRID = 0.03  # m; distant goals within one cell of this size share their paths from the corners
AIM_DISTANCE = 0.08  # m along its route at which an agent aims, which rounds the route's corners
FIRST_BATCH = 4  # an agent's best corners are tested for sight in batches that grow from this size
PAIRS_PER_BLOCK = 500_000  # of corners, that are compared at once


class Ways(NamedTuple):
    """The shortest paths from each of the K corners to one goal."""

    length: Array  # (K,) m
    following: list[int]  # each corner's successor; that of the last corner is K, for the goal


class Routes:
    """The routes within `free`, the Shapely geometry of where an agent may be."""

    def __init__(self, free: Any) -> None:
        self.free = free
        self._parts = shapely.get_parts([] if free.is_empty else free)
        self._sight = shapely.buffer(free, GRAZE, join_style="mitre")
        shapely.prepare([self.free, self._sight, *self._parts])
        self._corner, *directions = _find_jutting_corners(self._parts)
        # (2, 3, K): with `x, y, 1`, a point's distance to the left of each corner's two edges.
        self._sides = np.array(
            [(-d.imag, d.real, -(self._corner * d.conj()).imag) for d in directions]
        )
        self.can_bend = len(self._corner) > 0
        self._listed = self._corner.tolist()
        self._graph = self._make_graph()
        self._ways_to = Cached(self._find_ways, 256)

    def find_headings(self, points: Array, goals: Array) -> tuple[Array, Array]:
        """Return each route's first direction times its length, and the vector to its end.

        All arrays are complex (K,). A route to a goal that cannot be reached ends nearest to it.
        """
        straight = goals - points
        hidden = (~self._are_in_sight(points, goals)).nonzero()[0]
        if not len(hidden):
            return straight, straight
        starts, ends = self._find_free_ends(points[hidden], goals[hidden])
        straight[hidden] = ends - starts
        if np.count_nonzero(was_moved := (starts != points[hidden]) | (ends != goals[hidden])):
            still = ~was_moved
            still[was_moved] = ~self._are_in_sight(starts[was_moved], ends[was_moved])
            hidden, starts, ends = hidden[still], starts[still], ends[still]
        if not len(hidden):
            return straight, straight
        routed = straight.copy()
        is_far = np.abs(ends - starts) > 10 * GOAL_GRID
        cells = np.where(is_far, np.rint(ends / GOAL_GRID) * GOAL_GRID, ends)
        ways = list(map(self._ways_to, cells.tolist(), self._find_part(starts).tolist()))
        onward = np.array([each.length for each in ways])
        for index, corner in self._find_first_corners(starts, onward):
            route = [complex(starts[index])]
            while corner < len(self._corner):
                route.append(self._listed[corner])
                corner = ways[index].following[corner]
            routed[hidden[index]] = _find_heading([*route, complex(ends[index])])
        return routed, straight

    def cut_off(self, points: Array, goals: Array) -> Array:
        """Tell for each goal whether it is in the free space, yet cut off from its point."""
        if self.free.is_empty:
            return np.zeros(len(points), bool)
        is_free = shapely.intersects_xy(self.free, goals.real, goals.imag)
        return is_free & (self._find_free_ends(points, goals)[1] != goals)

    def _find_free_ends(self, points: Array, goals: Array) -> tuple[Array, Array]:
        """Return the nearest free place to each point, and to its goal from there."""
        starts = _find_nearest(self.free, points)
        return starts, _find_nearest(self._parts[self._find_part(starts)], goals)

    def _find_part(self, points: Array) -> Array:
        """Return the index (K,) of the connected part of the free space that holds each point."""
        if len(self._parts) == 1:
            return np.zeros(len(points), int)
        near = shapely.dwithin(self._parts[:, None], shapely.points(as_points(points)), GRAZE)
        return near.argmax(axis=0)

    def _are_in_sight(self, starts: Any, ends: Array) -> Array:
        """Tell (K,) whether each straight line from a start to an end stays in the free space."""
        lines = np.empty((len(ends), 2), complex)
        lines[:, 0], lines[:, 1] = starts, ends
        return shapely.covers(self._sight, shapely.linestrings(lines.view(float).reshape(-1, 2, 2)))

    def _are_tangent(self, points: Array, corners: slice = slice(None)) -> Array:
        """Tell (points, corners) whether the line between them is tangent to the outline there.

        A shortest route bends only at corners where that is so.
        """
        rows = np.column_stack([points.real, points.imag, np.ones(len(points))])
        before, after = rows @ self._sides[..., corners]
        grazes = np.minimum(np.abs(before), np.abs(after)) < GRAZE
        return grazes | (before * after < 0)

    def _make_graph(self) -> csr_array:
        """Return the visibility graph: the distances between corners that a route can join."""
        count, firsts, seconds = len(self._corner), [np.zeros(0, int)], [np.zeros(0, int)]
        per_block = 1 + PAIRS_PER_BLOCK // (count + 1)
        for low in range(0, count, per_block):
            block = slice(low, low + per_block)
            is_tangent = self._are_tangent(self._corner[block])
            is_tangent &= self._are_tangent(self._corner, block).T
            first, second = is_tangent.nonzero()
            first += low
            first, second = first[first < second], second[first < second]
            seen = self._are_in_sight(self._corner[first], self._corner[second])
            firsts += [first[seen], second[seen]]
            seconds += [second[seen], first[seen]]
        first, second = np.concatenate(firsts), np.concatenate(seconds)
        distances = np.abs(self._corner[first] - self._corner[second]) + GRAZE**2
        return csr_array((distances, (first, second)), shape=(count, count))

    def _find_ways(self, goal: complex, part: int) -> Ways:
        """Run Dijkstra's method from the goal, which joins the graph as one more row."""
        end = _find_nearest(self._parts[part], np.array([goal]))[0]
        count, graph = len(self._corner), self._graph
        last = self._are_tangent(np.array([end]))[0].nonzero()[0]
        last = last[self._are_in_sight(end, self._corner[last])]
        distances = np.concatenate([graph.data, np.abs(self._corner[last] - end) + GRAZE**2])
        columns = np.concatenate([graph.indices, last]).astype(np.int32)
        rows = np.append(graph.indptr, len(columns)).astype(np.int32)
        with_goal = csr_array((distances, columns, rows), shape=(count + 1, count + 1))
        length, following = dijkstra(with_goal, indices=count, return_predecessors=True)
        return Ways(length[:count], following.tolist())

    def _find_first_corners(self, starts: Array, onward: Array) -> list[tuple[int, int]]:
        """Return for each start that has a route its index and the best corner in its sight.

        `onward` holds, for each start, the length of the way from each corner to its goal.
        """
        start, corner = (self._are_tangent(starts) & (onward < np.inf)).nonzero()
        distances = np.abs(self._corner[corner] - starts[start]) + onward[start, corner]
        order = np.lexsort([distances, start])
        start, corner = start[order], corner[order]
        place = np.arange(len(start)) - start.searchsorted(start)
        found: dict[int, int] = {}
        is_open, tried = np.ones(len(starts), bool), 0
        while (is_left := is_open[start] & (place >= tried)).any():
            batch = (is_left & (place < 3 * tried + FIRST_BATCH)).nonzero()[0]
            is_seen = self._are_in_sight(starts[start[batch]], self._corner[corner[batch]])
            seen = batch[is_seen][::-1]  # the best corner comes last, and so replaces the others
            found |= zip(start[seen].tolist(), corner[seen].tolist(), strict=True)
            is_open[start[seen]], tried = False, 3 * tried + FIRST_BATCH
        return list(found.items())


def _find_heading(route: list[complex]) -> complex:
    """Return the direction to a point a little along the route, times the route's length."""
    aim, length = 0j, 0.0
    for start, end in itertools.pairwise(route):
        leg = abs(end - start)
        if length < AIM_DISTANCE and leg:
            aim += (end - start) * min((AIM_DISTANCE - length) / leg, 1)
        length += leg
    return aim / (abs(aim) + TINY) * length


def _find_jutting_corners(parts: Array) -> Array:
    """Return (3, K) the corners that jut into the free space, and the directions in and out."""
    found = [np.zeros((3, 0), complex)]
    for part in parts:
        for ring in shapely.get_rings(shapely.geometry.polygon.orient(part)):
            corners = as_complex(shapely.get_coordinates(shapely.remove_repeated_points(ring)))
            leaving = np.diff(corners) / np.abs(np.diff(corners))
            arriving = np.roll(leaving, 1)
            turns_right = (leaving * arriving.conj()).imag < 0  # the free side is on the left
            found.append(np.array([corners[:-1], arriving, leaving])[:, turns_right])
    return np.hstack(found)


def _find_nearest(areas: Any, points: Array) -> Array:
    """Return the nearest place to each point (K,) within one area, or within an area for each."""
    outside = ~shapely.intersects_xy(areas, points.real, points.imag)
    if not np.count_nonzero(outside):
        return points
    areas = areas[outside] if isinstance(areas, np.ndarray) else areas
    ways = shapely.shortest_line(areas, shapely.points(as_points(points[outside])))
    nearest = points.copy()
    nearest[outside] = as_complex(shapely.get_coordinates(ways)[::2])
    return nearest
