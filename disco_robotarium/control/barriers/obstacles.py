"""A barrier that keeps the agents clear of polygons and walls."""

import copy
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import Any, ClassVar

import numpy as np
import shapely

from ...arguments import finite_array, number_between
from ...arrays import COINCIDENT, Array, as_points
from ...edges import Edges
from ...errors import InputError
from ...free_space import inflate
from ...reprs import call_repr
from ...shapes import Shape, Solid
from ..class_k import ClassK
from ..evaluation import Evaluation
from ..state import TeamState
from ..team import Team
from .clearance import (
    Clearance,
    Keeps,
    check_positions,
    convert_to_inputs,
    is_indirect,
    pad_gradient,
)


class Obstacles(Clearance):
    """Keeps planar agents out of polygons and on their side of walls: `h = distance - margin`.

    Each edge within reach has a constraint for the distance to it. That is smooth at the edge's
    ends, so corners need nothing special. Inside a polygon the distance is negative, and its
    gradient leads back out. For agents with a `position`, the relative degree may be one or two.
    The keywords are those of every `Barrier`.

    Args:
        shapes: Shapely geometries or lists of corners, in m; one, or a list. Polygons may be
            concave and have holes. A line, or a list of two points, is a wall.
        margin: the distance to keep, in m. A `Pilot` adds 0.10 m for the robot's body, which the
            recorded `h` leaves out.
    """

    label: ClassVar[str] = "obstacle"
    keeps: ClassVar[Keeps] = Keeps.OUT
    _agents: Array | None = None  # the numbers of the agents that it applies to, if not all

    def __init__(
        self,
        shapes: Any,
        margin: float = 0.0,
        *,
        gamma: ClassK | float = 2.0,
        name: str | None = None,
        to_reach: bool = False,
    ) -> None:
        super().__init__(gamma=gamma, name=name, to_reach=to_reach)
        self.margin = margin
        self._guarded_distance = number_between(self.margin, "margin", 0)
        self._parts = _read_geometries(shapes)
        self.edges = _find_edges(self._parts)
        # Find the edge before each one along its outline. A wall's first edge gets itself.
        before, first = [], 0
        for corners, _ in self.edges.outlines():
            own = list(range(first, first := first + len(corners) - 1))
            before += [own[-1] if (corners[0] == corners[-1]).all() else own[0], *own[:-1]]
        self._before, index = np.array(before), np.arange(len(before))
        self._has_before = self._before != index
        self._has_next = np.isin(index, self._before[self._has_before])

    def __repr__(self) -> str:
        return call_repr(self, shapes=len(self._parts), margin=self.margin, gamma=self.gamma)

    def depends_on_time(self) -> bool:
        return False

    def for_bodies(self, radius: float) -> "Obstacles":
        padded = copy.copy(self)
        padded._guarded_distance = self.margin + radius
        return padded

    def only_for(self, agents: Array) -> "Obstacles":
        """Return a copy that applies only to the agents with these numbers."""
        some = copy.copy(self)
        some._agents = agents
        return some

    def kept_out(self) -> Any:
        return inflate(self._parts, self._guarded_distance) if self._agents is None else None

    def check(self, team: Team) -> None:
        check_positions(team, 2, "Obstacles")

    def shapes(self, team: Team) -> list[Shape]:
        return [Solid(self.edges)]

    def evaluate(self, state: TeamState) -> Evaluation:
        positions, team = state.position, state.team
        to_edge, along = self.edges.nearest(positions)
        distance = np.abs(to_edge)
        closest, is_inside = distance.argmin(axis=1), self.edges.covers(positions)
        # A corner lies on two edges, but needs one constraint: the nearer edge's, or the later's.
        is_duplicate = (along == 1) & self._has_next
        is_duplicate |= (along == 0) & self._has_before & (along[:, self._before] < 1)
        near = ~is_duplicate & (self.class_k(distance - self._guarded_distance) < team.fastest)
        if np.count_nonzero(is_inside):  # the nearest way out is all that counts
            near[is_inside] = np.arange(near.shape[1]) == closest[is_inside, None]
        if self._agents is not None:
            near &= np.isin(team.numbers, self._agents)[:, None]

        owner, edge = near.nonzero()
        sign, gap = 1 - 2 * is_inside, distance[near]
        is_on_it = gap < COINCIDENT
        # `h` falls in this direction. On the edge itself it points left, into the polygon.
        toward = np.where(
            is_on_it,
            1j * self.edges.direction[edge],
            sign[owner] * to_edge[near] / np.maximum(gap, COINCIDENT),
        )
        found = Evaluation(
            sign[owner] * gap - self._guarded_distance,
            as_points(-toward),
            0.0,
            agents=owner,
            reported=sign * distance[team.everyone, closest] - self.margin,
            degenerate=owner[is_on_it],
        )
        if is_indirect(team):
            return convert_to_inputs(found, self.class_k, state)
        return pad_gradient(found, team)


def _read_geometries(given: Any) -> list[Any]:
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


def _find_edges(parts: list[Any]) -> Edges:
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
