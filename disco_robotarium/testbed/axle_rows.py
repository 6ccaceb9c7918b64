"""Rows for a robot whose body is already within millimetres of a wall, a disc or an obstacle.

The barriers guard the point ahead of the axle. While that point backs out of a margin, the axle
can still swing the wrong way, so here the axle gets a row of its own.
"""

import numpy as np

from ..arrays import Array, as_complex, as_points, row_dot
from ..control.rows import Priority, Rows
from ..edges import Edges
from . import arena

NEAR = 0.012  # m; less than the barriers' allowances, so that these rows are rare
NEAR_A_WALL = arena.HALF_SIZE - NEAR
ALLOWANCE = 0.004  # m; a robot that turns under delay, or on uneven wheels, creeps past its row
RATE = 2.0  # 1/s


def axle_rows(poses: Array, discs: list[tuple[Array, Array]], outlines: list[Edges]) -> list[Rows]:
    """`discs` holds centres (K, 2) with their radii (K,)."""
    blocks = []
    axles = poses[:, :2]
    robot, axis = (np.abs(axles) > NEAR_A_WALL).nonzero()
    if len(robot):
        gaps = arena.HALF_SIZE - np.abs(axles)
        blocks.append(
            _rows(poses, robot, np.eye(2)[axis] * np.sign(axles[robot]), gaps[robot, axis])
        )
    for centres, radii in discs:
        offset = centres - axles[:, None]
        distance = np.abs(as_complex(offset))
        near = distance < radii + (arena.BODY_RADIUS + NEAR)
        robot, disc = near.nonzero()
        if len(robot):
            toward = offset[near] / np.maximum(distance[near, None], 1e-9)
            gap = distance[near] - radii[disc] - arena.BODY_RADIUS
            blocks.append(_rows(poses, robot, toward, gap))
    for edges in outlines:
        way = edges.nearest(axles)[0]
        distance = np.abs(way)
        near = distance < arena.BODY_RADIUS + NEAR
        robot, _ = near.nonzero()
        if len(robot):
            outside = ~edges.covers(axles)[robot]  # an axle that is inside must be free to leave
            toward = as_points(way[near] / np.maximum(distance[near], 1e-9))[outside]
            gap = distance[near][outside] - arena.BODY_RADIUS
            blocks.append(_rows(poses, robot[outside], toward, gap))
    return blocks


def _rows(poses: Array, robot: Array, toward: Array, gap: Array) -> Rows:
    """The axle moves along the heading at `v = facing · u`. Standing still always meets these."""
    facing = np.column_stack([np.cos(poses[robot, 2]), np.sin(poses[robot, 2])])
    a = facing * row_dot(facing, toward)[:, None]
    room = np.maximum(gap - ALLOWANCE, 0)
    return Rows(robot, a, -RATE * room, label="axle", priority=Priority.SAFETY)
