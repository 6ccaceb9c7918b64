"""The Robotarium's dimensions and rules, from its simulator 2.1 and its guide."""

import numpy as np

from ..arrays import Array

HALF_SIZE = np.array([1.6, 1.0])  # m from the middle to the walls, along x and y
ARENA = HALF_SIZE * [(-1, -1), (1, -1), (1, 1), (-1, 1)]
ARENA.flags.writeable = False

TIME_STEP = 0.033  # s
COMMAND_TIMEOUT = 0.5  # s without a command, after which the robots stop
MAX_ROBOTS = 20
MAX_SECONDS = 900
# Users of October 2026 report these limits of the submission form, which are below the guide's.
FORM_ROBOTS, FORM_SECONDS = 18, 600
MAX_STEPS = int(MAX_SECONDS / TIME_STEP)
LONGEST_PARKING = 60.0  # s, our own limit; then the experiment begins from where the robots are

BODY_RADIUS = 0.055  # m, about the middle of the axle
HALF_BASE = 0.055  # m, from the middle of the axle to a wheel
MAX_RIM_SPEED = 0.2  # m/s
RIM_LIMIT = MAX_RIM_SPEED * (1 - 1e-6)  # m/s; a little less, so that rounding never saturates
COLLISION_OFFSET = 0.025  # m from the axle to the point ahead by which a collision is judged
COLLISION_DISTANCE = 0.135  # m; two such points this close or closer are a collision


def points_ahead(poses: Array, distance: float) -> Array:
    """Return the points (..., 2) that lie `distance` m ahead of the axles of poses (..., 3)."""
    heading = poses[..., 2]
    return poses[..., :2] + distance * np.stack([np.cos(heading), np.sin(heading)], axis=-1)


def pair_distances(poses: Array, offset: float = COLLISION_OFFSET) -> tuple[Array, Array]:
    """Return the pairs (P, 2) of robots at poses (..., N, 3), and their distances (..., P) in m.

    These are between the points `offset` m ahead of the axles, which by default are those of the
    testbed's collision rule.
    """
    points = points_ahead(poses, offset)
    first, second = np.triu_indices(poses.shape[-2], 1)
    distances = np.linalg.norm(points[..., first, :] - points[..., second, :], axis=-1)
    return np.column_stack([first, second]), distances


def wall_clearance(poses: Array) -> Array:
    """Return each axle's distance (...,) to the nearest wall in m. It is negative outside."""
    return (HALF_SIZE - np.abs(poses[..., :2])).min(axis=-1)


def disc_clearance(poses: Array, centres: Array, radii: Array) -> Array:
    """Return the gap (..., N, K) in m from each body to each disc. It is negative on contact.

    The poses are (..., N, 3), the discs' centres (..., K, 2), and their radii (K,).
    """
    offset = poses[..., :, None, :2] - centres[..., None, :, :]
    return np.linalg.norm(offset, axis=-1) - radii - BODY_RADIUS


def rim_speeds(commands: Array) -> Array:
    """Return the left and right wheels' speeds (..., 2) in m/s, for commands `v, w` (..., 2)."""
    return commands @ np.array([[1.0, 1.0], [-HALF_BASE, HALF_BASE]])


def commands_for(rims: Array) -> Array:
    """Return the commands `v, w` (..., 2) for the left and right wheels' speeds (..., 2)."""
    return rims @ np.array([[0.5, -0.5 / HALF_BASE], [0.5, 0.5 / HALF_BASE]])
