"""A barrier that keeps the agents inside straight walls."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import shapely

from ...arrays import Array
from ...free_space import FAR, outside
from ..evaluation import Evaluation
from ..state import TeamState
from ..team import Team
from .clearance import Clearance, Keeps, convert_to_inputs, is_indirect, pad_gradient


@dataclass(eq=False, repr=False)
class Walls(Clearance):
    """Keeps agents where `normals · x <= offsets`, with `h` the distance to each wall."""

    label: ClassVar[str] = "wall"
    keeps: ClassVar[Keeps] = Keeps.IN

    normals: Array  # (W, n), of unit length
    offsets: Array  # (W,)

    def depends_on_time(self) -> bool:
        return False

    def check(self, team: Team) -> None:
        team.require_space(self.normals.shape[1], "Walls")

    def kept_out(self) -> Any:
        # A large rectangle stands for each wall's inner half plane. `feet` are points on the walls.
        feet, along = self.normals * self.offsets[:, None], FAR * self.normals[:, ::-1] * (-1, 1)
        inward = -FAR * self.normals
        corners = np.stack([-along, along, along + inward, inward - along], axis=1) + feet[:, None]
        return outside(shapely.intersection_all(shapely.polygons(corners)))

    def evaluate(self, state: TeamState) -> Evaluation:
        h = self.offsets - state.position @ self.normals.T
        near = self.class_k(h) < state.team.fastest  # the others would hold at top speed
        agents, wall = near.nonzero()
        found = Evaluation(h[near], -self.normals[wall], 0.0, agents=agents, reported=h)
        if is_indirect(state.team):
            return convert_to_inputs(found, self.class_k, state)
        return pad_gradient(found, state.team)
