"""Tells which starts the testbed's drive-in can reach."""

import numpy as np

from ..arrays import Array
from ..errors import InputError
from . import arena

# The testbed's drive-in keeps the points this far ahead of the axles this far apart, and it
# waits without a time limit for every robot to arrive.
DRIVE_IN_OFFSET, DRIVE_IN_DISTANCE = 0.05, 0.25
SPACING = 0.3  # m between those points, which leaves the drive-in enough room


def describe_drive_in_risk(start: Array, least: float = SPACING) -> str | None:
    """Return why the drive-in may never arrive at this start (N, 3), or `None` if it has room.

    It lacks room if two of the points that it guards are less than `least` m apart.
    """
    pairs, distances = arena.pair_distances(start, DRIVE_IN_OFFSET)
    if distances.min(initial=np.inf) >= least:
        return None
    first, second = pairs[distances.argmin()]
    return (
        f"the noses of robots {first} and {second} start {distances.min():.2f} m apart, but the "
        f"Robotarium's drive-in keeps them {DRIVE_IN_DISTANCE} m apart and may never finish; "
        "space the start by 0.4 m"
    )


def require_reachable(start: Array) -> None:
    """Refuse a start that is out of the drive-in's reach, even with its 0.05 m of tolerance."""
    if risk := describe_drive_in_risk(start, DRIVE_IN_DISTANCE - 0.05):
        raise InputError(f"{risk}, or leave parking on")
