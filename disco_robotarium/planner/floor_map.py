"""What stands still on the floor in one phase, and the routes round it."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely
from contourpy import contour_generator

from ..arrays import Array, as_points
from ..caches import Cached
from ..control.barriers.barrier import Barrier
from ..control.barriers.clearance import Clearance
from ..control.barriers.formula import FormulaBarrier
from ..control.barriers.zero_line import make_grid, sample_barrier
from ..control.functions.signal import ReadingSignals
from ..control.team import Team
from ..free_space import FAR, free_space, inflate
from ..shapes import ZeroLine
from .routes import Routes

# A user's barrier gets on the map by being sampled on a grid.
DEFAULT_BOX = np.array([(-5.0, -5.0), (5.0, 5.0)])  # the grid's corners, if no wall bounds it
GRID_NODES = 97, 61  # along x and y, which is every 3 cm of the arena
TRIAL_TIMES = 0.7, 3.1, 13.0, 47.0, 170.0, 600.0  # s; a barrier that stands is the same at these
ZERO_LINE_MARGIN = 0.5  # node distances that a route keeps from the barrier's zero line
STANDING_GRID = 0.04  # m; a stopped agent's place is rounded to this, or noise would redraw the map
STANDING_ROOM = 1.15  # spacings that a route keeps from it

NO_PLACES = np.zeros(0, complex)


class FloorMap:
    """The standing obstacles of one phase. A user's barrier counts for the agents that it guards.

    Attributes:
        kept_out: by each barrier that is on the map, the Shapely geometry that it closes.
        is_open: every straight way is free, so no agent needs a route.
    """

    def __init__(self, barriers: Sequence[Barrier], team: Team) -> None:
        barriers = [each for each in barriers if not each.to_reach]
        areas = {each: each.kept_out() for each in barriers if isinstance(each, Clearance)}
        self.kept_out: dict[Barrier, Any] = {
            b: area for b, area in areas.items() if area is not None
        }
        self._for_all = list(self.kept_out)
        bounds = np.reshape(free_space(list(self.kept_out.values())).bounds, (2, 2))
        box = bounds if np.abs(bounds).max() < FAR / 4 else DEFAULT_BOX
        self._own: dict[int, tuple[Barrier, ...]] = {}
        for barrier in (each for each in barriers if isinstance(each, FormulaBarrier)):
            if (area := _find_forbidden_area(barrier, team, box)) is not None:
                self.kept_out[barrier] = area
                for agent in barrier.guarded().tolist():
                    self._own[agent] = (*self._own.get(agent, ()), barrier)
        self._routes = Cached(self._make_routes, 32)
        self.is_open = not (self._own or self.find_routes(0).can_bend)

    def find_routes(self, agent: int, standing: Array = NO_PLACES, spacing: float = 0.0) -> Routes:
        """Return the routes of the agent with this number, round agents `standing` at places (K,).

        On an open floor those are left off the map, since wall following gets round them.
        """
        routes = self._routes(self._own.get(agent, ()), (), 0.0)
        if len(standing) and routes.can_bend:
            rounded = tuple((np.rint(standing / STANDING_GRID) * STANDING_GRID).tolist())
            return self._routes(self._own.get(agent, ()), rounded, spacing)
        return routes

    def group(self, numbers: Array, rows: Array) -> list[Array]:
        """Split these rows into groups that share their routes. Row `i` is agent `numbers[i]`."""
        keys = [self._own.get(agent, ()) for agent in numbers[rows].tolist()]
        return [rows[[key == each for each in keys]] for key in dict.fromkeys(keys)]

    def _make_routes(
        self, own: tuple[Barrier, ...], standing: tuple[complex, ...], spacing: float
    ) -> Routes:
        areas = [self.kept_out[barrier] for barrier in (*self._for_all, *own)]
        if standing:
            areas.append(
                inflate(shapely.points(as_points(np.array(standing))), STANDING_ROOM * spacing)
            )
        return Routes(free_space(areas))


def _find_forbidden_area(barrier: FormulaBarrier, team: Team, box: Array) -> Any:
    """Return the Shapely geometry within the box (2, 2) where a user's barrier is negative.

    Return `None` if the barrier moves, or if it leaves a convex area with nothing to go round.
    """
    lines = [shape for shape in barrier.shapes(team) if isinstance(shape, ZeroLine)]
    if not lines:
        return None
    [line], probes = lines, make_grid(box, (7, 9))
    with ReadingSignals() as signals:
        first = sample_barrier(line, probes, 0.0)
    if signals or not all(
        np.array_equal(first, sample_barrier(line, probes, t), equal_nan=True) for t in TRIAL_TIMES
    ):
        return None
    grid = make_grid(box, GRID_NODES[::-1])
    h = sample_barrier(line, grid, 0.0) - getattr(barrier, "margin", 0.0)
    filled: Any = contour_generator(grid[..., 0], grid[..., 1], h, fill_type="OuterOffset")
    rings = [
        np.split(points, ends[1:-1])
        for points, ends in zip(*filled.filled(-np.inf, 0.0), strict=True)
    ]
    area = shapely.union_all(
        shapely.make_valid([shapely.Polygon(first, holes) for first, *holes in rings])
    )
    free = shapely.box(*box.ravel()) - area
    spare = ZERO_LINE_MARGIN * np.ptp(box[:, 0]) / GRID_NODES[0]
    if free.convex_hull.area - free.area < 4 * spare**2 + 1e-3 * free.area:
        return None
    return area.buffer(spare, quad_segs=2).simplify(spare / 2)
