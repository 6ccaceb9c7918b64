"""Draws random start poses, and refuses those that the Robotarium would reject."""

import numpy as np
from numpy.typing import ArrayLike

from ..arguments import finite_array, whole_number
from ..arrays import Array
from ..errors import InputError, warn
from ..tasks.domain import Domain
from . import arena
from .drive_in import DRIVE_IN_OFFSET, SPACING
from .surroundings import OPEN_FLOOR, Surroundings

WALL_GAP = 0.15  # m that a random start keeps from the walls


def random_start(
    robots: int,
    seed: int = 0,
    surroundings: Surroundings = OPEN_FLOOR,
    domain: Domain | None = None,
) -> Array:
    """Return random poses (N, 3) that are at least 0.3 m apart, and clear of all that is solid.

    They lie inside `domain` as far as they fit there.
    """
    whole_number(robots, "the number of robots", 1, arena.MAX_ROBOTS)
    rng = np.random.default_rng(whole_number(seed, "seed", 0))
    limit = np.append(arena.HALF_SIZE - WALL_GAP, np.pi)
    poses = np.zeros((0, 3))
    for attempt in range(20_000):
        pose = rng.uniform(-limit, limit, (1, 3))
        if domain is not None and attempt < 5_000 and domain.measure_depth(pose[:, :2])[0] < 0.05:
            continue
        gaps = [
            np.linalg.norm(
                arena.points_ahead(poses, ahead) - arena.points_ahead(pose, ahead), axis=1
            )
            for ahead in (0, DRIVE_IN_OFFSET)
        ]
        is_apart = np.min(gaps, initial=np.inf) >= SPACING
        # The drive-in stops up to 0.05 m from the pose that it is given, so leave twice that.
        if is_apart and all(gap[0] >= 0.1 for gap in surroundings.gaps(pose).values()):
            poses = np.concatenate([poses, pose])
            if len(poses) == robots:
                return poses
    raise InputError(f"there is no room for {robots} robots {SPACING} m apart among the obstacles")


def check_start(start: ArrayLike, robots: int, surroundings: Surroundings = OPEN_FLOOR) -> Array:
    """Return the start as rows `x, y, heading` (N, 3), with the headings within ±π.

    Raise `InputError` if a robot is outside the arena, or touches another or an obstacle.
    """
    poses = finite_array(start, "the start (one row `x, y, heading` per robot)", (None, 3))
    if len(poses) != robots:
        raise InputError(f"the start has {len(poses)} poses for {robots} robots")
    if (clearance := arena.wall_clearance(poses)).min() < 0:
        robot = clearance.argmin()
        raise InputError(
            f"robot {robot} starts outside the arena, at ({poses[robot, 0]:g}, "
            f"{poses[robot, 1]:g}); x must be within ±1.6 m and y within ±1 m"
        )
    for offset, least in (
        (arena.COLLISION_OFFSET, arena.COLLISION_DISTANCE),
        (0.0, 2 * arena.BODY_RADIUS),
    ):
        pairs, distances = arena.pair_distances(poses, offset)
        if distances.min(initial=np.inf) <= least:
            first, second = pairs[distances.argmin()]
            raise InputError(
                f"robots {first} and {second} overlap at the start: they are "
                f"{distances.min():.3f} m apart, and {least} m or less is a collision"
            )
    for kind, gap in surroundings.gaps(poses).items():
        if gap.min() <= 0:
            raise InputError(
                f"robot {gap.argmin()} starts inside {kind}, or with its body touching one"
            )
    if np.abs(poses[:, 2]).max() > 2 * np.pi + 0.01:
        warn(
            f"a heading of {poses[np.abs(poses[:, 2]).argmax(), 2]:g} looks like degrees; "
            "headings are read as radians"
        )
    turns = np.where(np.abs(poses[:, 2]) > np.pi, np.round(poses[:, 2] / (2 * np.pi)), 0)
    poses[:, 2] -= 2 * np.pi * turns
    return poses
