"""The part of the plane that standing barriers leave to an agent's point."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely

ARC_PIECES = 3  # for a quarter of a circle
# Chords cut into an arc. With this much more radius they stay outside it.
CIRCUMSCRIBED = 1 / np.cos(np.pi / (4 * ARC_PIECES))
FAR = 1e4  # stands for the plane's end


def grown(shapes: Any, distance: Any) -> Any:
    """One geometry that holds all points within `distance` of the shapes."""
    reach = np.maximum(CIRCUMSCRIBED * distance, 1e-3)  # a wall needs some thickness to be seen
    return shapely.union_all(shapely.buffer(shapes, reach, quad_segs=ARC_PIECES))


def outside(area: Any) -> Any:
    return shapely.box(-FAR, -FAR, FAR, FAR).difference(area)


def free_space(kept_out: Sequence[Any]) -> Any:
    return outside(shapely.union_all(kept_out))
