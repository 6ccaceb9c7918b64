"""A barrier that keeps the agents inside straight walls."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely

from ...arrays import Array
from ...steering.free_space import FAR, outside
from ...steering.obstruction import Obstruction
from ..team import Team
from .barrier import Barrier, SafetyRows


@dataclass(eq=False)
class Walls(Barrier):
    """Keeps agents where `normals · x <= offsets`, with `h` the distance to each wall."""

    normals: Array  # (W, n), of unit length
    offsets: Array  # (W,)

    def check(self, team: Team) -> None:
        team.require_dim(self.normals.shape[1], "Walls")

    def kept_out(self) -> Any:
        feet, along = self.normals * self.offsets[:, None], FAR * self.normals[:, ::-1] * (-1, 1)
        inward = -FAR * self.normals
        corners = np.stack([-along, along, along + inward, inward - along], axis=1) + feet[:, None]
        return outside(shapely.intersection_all(shapely.polygons(corners)))

    def rows(self, x: Array, t: float, team: Team) -> SafetyRows:
        h = self.offsets - x @ self.normals.T
        room = self.allowance(h)
        near = room < team.top_speed  # the other rows would hold at top speed
        owner, wall = near.nonzero()
        return SafetyRows(
            owner,
            self.normals.take(wall, 0),
            -room[near],
            label="wall",
            h=h,
            obstruction=Obstruction.BOUNDARY,
        )
