"""The solid things round the robots, which their whole bodies must stay clear of."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Array, as_complex, as_points, row_dot
from ..control.agents import Agent
from ..control.barriers.barrier import Barrier
from ..control.constraints import Constraints, Priority
from ..control.team import Team
from ..errors import InputError
from ..shapes import Shape, solid_circles, solid_edges
from . import arena

FARTHEST_CORNER = 10.0  # m from the middle; beyond that, the numbers cannot be in metres
# An axle gets its own constraints at a gap of less than this, in m. That is less than the barriers'
# allowances, so it is rare.
AXLE_RANGE = 0.012
NEAR_A_WALL = arena.HALF_SIZE - AXLE_RANGE
AXLE_ALLOWANCE = 0.004  # m by which an axle creeps as it turns under delay, or on uneven wheels
AXLE_GAMMA = 2.0  # 1/s, the slope of its class-K function, as for the other barriers


class Surroundings:
    """The arena's walls, and those of a task's `shapes` that are solid."""

    def __init__(self, shapes: Sequence[Shape] = ()) -> None:
        self.discs, self._edges = solid_circles(shapes), solid_edges(shapes)
        for edges in self._edges:
            if (farthest := np.abs(edges.ends).max()) > FARTHEST_CORNER:
                raise InputError(
                    f"an obstacle has a coordinate of {farthest:g}, but the arena is 3.2 by 2 m. "
                    "Is it in centimetres, millimetres or pixels? Give metres from the middle"
                )

    def gaps(self, poses: Array) -> dict[str, Array]:
        """Return the gaps (N,) in m at time 0 from bodies at poses (N, 3) to the nearest obstacle.

        There is one array for "a disc" and one for "an obstacle", which are worded for messages. A
        gap is negative on contact.
        """
        to_discs = [arena.disc_clearance(poses, each.at(0.0), each.radii) for each in self.discs]
        to_edges = [each.clearance(poses[:, None, :2]) - arena.BODY_RADIUS for each in self._edges]
        return {
            kind: np.hstack([np.full((len(poses), 1), np.inf), *gaps]).min(axis=1)
            for kind, gaps in (("a disc", to_discs), ("an obstacle", to_edges))
        }

    def axle_constraints(self, poses: Array, t: float) -> list[Constraints]:
        """Return constraints for the robots at poses (N, 3) that almost touch something solid.

        The barriers guard the point ahead of the axle. While that point backs out of a margin, the
        axle can still swing the wrong way, so here it gets a barrier of its own.
        """
        blocks, axles = [], poses[:, :2]
        robot, axis = (np.abs(axles) > NEAR_A_WALL).nonzero()
        if len(robot):
            gaps, toward = arena.HALF_SIZE - np.abs(axles), np.eye(2)[axis] * np.sign(axles[robot])
            blocks.append(_constrain_axles(poses, robot, toward, gaps[robot, axis]))
        for circles in self.discs:
            offset = as_complex(circles.at(t)) - as_complex(axles)[:, None]
            distance = np.abs(offset)
            near = distance < circles.radii + (arena.BODY_RADIUS + AXLE_RANGE)
            robot, disc = near.nonzero()
            if len(robot):
                toward = as_points(offset[near] / np.maximum(distance[near], 1e-9))
                gap = distance[near] - circles.radii[disc] - arena.BODY_RADIUS
                blocks.append(_constrain_axles(poses, robot, toward, gap))
        for edges in self._edges:
            way = edges.nearest(axles)[0]
            distance = np.abs(way)
            near = distance < arena.BODY_RADIUS + AXLE_RANGE
            robot, _ = near.nonzero()
            if len(robot):
                outside = ~edges.covers(axles)[robot]  # one that is inside must be free to leave
                toward = as_points(way[near] / np.maximum(distance[near], 1e-9))[outside]
                gap = distance[near][outside] - arena.BODY_RADIUS
                blocks.append(_constrain_axles(poses, robot[outside], toward, gap))
        return blocks


OPEN_FLOOR = Surroundings()


def find_surroundings(barriers: Sequence[Barrier], team: Team | None = None) -> Surroundings:
    """Return the walls, and the solid shapes of these barriers."""
    team = team or Team([Agent(2)])
    return Surroundings([shape for barrier in barriers for shape in barrier.shapes(team)])


def _constrain_axles(poses: Array, robot: Array, toward: Array, gap: Array) -> Constraints:
    """Return constraints that keep these robots' (K,) axles from closing a `gap` (K,) in m.

    `toward` (K, 2) is the unit vector to the obstacle. The axle moves along the heading at
    `v = facing · u`. Standing still always meets these constraints.
    """
    facing = np.column_stack([np.cos(poses[robot, 2]), np.sin(poses[robot, 2])])
    a = facing * row_dot(facing, toward)[:, None]
    h = np.maximum(gap - AXLE_ALLOWANCE, 0)
    return Constraints(robot, a, -AXLE_GAMMA * h, "axle", Priority.SAFETY)
