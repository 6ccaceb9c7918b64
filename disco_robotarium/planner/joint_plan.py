"""A group's plan: each agent's *way*, which is a list of points, and who must wait for whom.

The moves were found one at a time, but the agents go at once, each as far as no earlier move still
has to pass. That is an action dependency graph (Hönig et al., 2019). The earliest unfinished move
never waits, so the plan cannot lock, whatever the agents' speeds.
"""

from collections.abc import Generator, Sequence
from typing import Any, NamedTuple

import numpy as np
import shapely

from ..arrays import Array, as_complex, as_points
from ..free_space import spread_points
from .grid import CELLS_PER_SPACING, Grid
from .joint_search import FLOODS_PER_SHORTEST_WAYS, JointSearch, Places

SEARCH_MARGIN = 12  # spacings round the starts and the goals, within which the search stays
# A plan keeps the agents so many spacings apart, which lets one pass another's barrier. Agents can
# be wedged too tightly for the grid to show a way out, so every other attempt takes the second.
CLEARANCES = 1.03, 0.88
MOST_CELLS = 40_000  # a group that needs a larger grid gets no plan
AIM_POINTS = 3  # points along its way at which an agent aims
# A point of a way counts as reached within the first distance, and a move's end within the second.
PASSED_DISTANCE, ARRIVED_DISTANCE = 0.45, 0.15  # spacings
GAIN = 2.5  # 1/s, on the distance to where an agent must stop


class Way(NamedTuple):
    """The K points that one agent passes in all of its moves, and when it may go on to each."""

    points: Array
    ends: Array  # the index of the last point of each point's move
    needs: Array  # (K, N) the index that each other agent must have reached first

    def advance(
        self, index: int, place: complex, others: Array, spacing: float
    ) -> tuple[int, complex, bool]:
        """Return the index that an agent at `place` has reached, its velocity, and if it may go on.

        `index` is what it had reached at the last step, and `others` (N,) the same for all members.
        """
        end = int(self.ends[min(index + 1, len(self.ends) - 1)])
        is_open = (self.needs[index + 1 : end + 1] <= others).all(axis=1)
        last = index + int(np.append(is_open, False).argmin())
        near = np.abs(self.points[index : min(last, index + 2 * AIM_POINTS) + 1] - place)
        nearest = index + len(near) - 1 - int(near[::-1].argmin())  # a tie goes to the later point
        if near.min() < (ARRIVED_DISTANCE if nearest == end else PASSED_DISTANCE) * spacing:
            index = nearest
        aim = min(index + AIM_POINTS, last)
        way, beyond = self.points[aim] - place, np.abs(np.diff(self.points[aim : last + 1])).sum()
        return index, GAIN * way * (1 + beyond / max(abs(way), 1e-9)), last > index


class Plan:
    """A joint plan from `starts` to `goals`, which `search` finds bit by bit.

    `areas` are where each agent may be, and the `fixed` places are those of stopped agents.
    """

    def __init__(
        self,
        starts: Places,
        goals: Places,
        areas: Sequence[Any],
        fixed: Places,
        spacing: float,
        attempts: int = 0,
    ) -> None:
        self._search = _plan_ways(starts, goals, areas, fixed, spacing, attempts)
        self._work, self._is_done = 0, False
        self._ways: list[Way] = []

    def search(self, work: float) -> list[Way] | None:
        """Search on until so much `work` is done in all, counted in flood fills of the grid.

        Return each agent's way; `None` if that takes more work, and `[]` if there can be no plan.
        """
        while not self._is_done and self._work <= work:
            try:
                self._work += next(self._search)
            except StopIteration as end:
                self._ways, self._is_done = end.value, True
        return self._ways if self._is_done and self._work <= work else None


def _plan_ways(
    starts: Places, goals: Places, areas: Sequence[Any], fixed: Places, spacing: float, attempt: int
) -> Generator[int, None, list[Way]]:
    """Search for the moves and turn them into ways, yielding the work after each part."""
    points, bounds = as_points(np.array([*starts, *goals])), shapely.total_bounds(areas)
    low = np.maximum(points.min(axis=0) - SEARCH_MARGIN * spacing, bounds[:2])
    high = np.minimum(points.max(axis=0) + SEARCH_MARGIN * spacing, bounds[2:])
    if not 0 < np.prod((high - low).clip(0) * CELLS_PER_SPACING / spacing) < MOST_CELLS:
        return []
    grid = Grid(complex(*low), complex(*high), spacing, CLEARANCES[attempt % len(CLEARANCES)])
    by_area = {id(area): grid.find_inside(area) & ~grid.find_taken(fixed) for area in areas}
    floors = [by_area[id(area)] for area in areas]
    yield FLOODS_PER_SHORTEST_WAYS
    spread = as_complex(spread_points(as_points(np.array(goals)), spacing, low, high)).tolist()
    goals = tuple(map(_find_attainable, [grid] * len(goals), starts, spread, floors))
    starts = tuple(
        g if abs(g - s) < ARRIVED_DISTANCE * spacing else s
        for s, g in zip(starts, goals, strict=True)
    )
    search, places = JointSearch(grid, floors, goals, spacing), list(starts)
    ways: list[list[complex]] = [[start] for start in starts]
    ends, needs = [[0] for _ in starts], [[np.zeros(len(starts), int)] for _ in starts]
    for agent, place in (yield from search.solve(starts)):
        free = search.find_free_cells(agent, places)
        way = grid.trace_way(places[agent], place, grid.find_successors(place, free), free)[1:]
        needed = np.transpose(
            [_find_clearing_index(np.array(way), np.array(other), spacing) for other in ways]
        )
        needed[:, agent] = 0
        needs[agent] += list(needed)
        ways[agent] += way
        ends[agent] += [len(ways[agent]) - 1] * len(way)
        places[agent] = place
        yield FLOODS_PER_SHORTEST_WAYS
    return [Way(*map(np.array, each)) for each in zip(ways, ends, needs, strict=True)]


def _find_attainable(grid: Grid, start: complex, goal: complex, floor: Array) -> complex:
    """Return the goal, or the nearest place to it that the agent could reach if it were alone."""
    reached = grid.find_reachable(start, floor)
    if grid.select_beside(goal, reached).any():
        return goal
    options = np.append(grid.places[reached], start)
    return complex(options[np.abs(options - goal).argmin()])


def _find_clearing_index(way: Array, earlier: Array, spacing: float) -> Array:
    """Return for each point of a way the index from which an `earlier` way is clear of it."""
    is_near = np.abs(way[:, None] - earlier) < spacing
    return np.minimum((is_near * np.arange(1, len(earlier) + 1)).max(axis=1), len(earlier) - 1)
