"""A barrier that keeps the agents clear of polygons and walls."""

import copy
from typing import Any, ClassVar

import numpy as np

from ...arguments import number_between
from ...arrays import COINCIDENT, Array, as_points
from ...free_space import grown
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
from .outlines import find_edges, read_geometries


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
        self._parts = read_geometries(shapes)
        self.edges = find_edges(self._parts)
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
        return grown(self._parts, self._guarded_distance) if self._agents is None else None

    def check(self, team: Team) -> None:
        team.require_space(2, "Obstacles")
        check_positions(team, "Obstacles")

    def shapes(self, team: Team) -> list[Shape]:
        return [Solid(self.edges)]

    def evaluate(self, state: TeamState) -> Evaluation:
        positions, team = state.position, state.team
        way, along = self.edges.nearest(positions)
        distance = np.abs(way)
        closest, is_inside = distance.argmin(axis=1), self.edges.covers(positions)
        # A corner lies on two edges, but needs one constraint: the nearer edge's, or the later's.
        is_covered = (along == 1) & self._has_next
        is_covered |= (along == 0) & self._has_before & (along[:, self._before] < 1)
        near = ~is_covered & (self.class_k(distance - self._guarded_distance) < team.fastest)
        if np.count_nonzero(is_inside):  # the nearest way out is all that counts
            near[is_inside] = np.arange(near.shape[1]) == closest[is_inside, None]
        if self._agents is not None:
            near &= np.isin(team.numbers, self._agents)[:, None]

        owner, edge = near.nonzero()
        sign, gap = 1 - 2 * is_inside, distance[near]
        is_on_it = gap < COINCIDENT
        toward = np.where(
            is_on_it,
            1j * self.edges.direction[edge],
            sign[owner] * way[near] / np.maximum(gap, COINCIDENT),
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
