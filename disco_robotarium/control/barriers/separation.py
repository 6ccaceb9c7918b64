"""A barrier that keeps the agents clear of each other."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import ClassVar

import numpy as np
from scipy.spatial import KDTree

from ...arguments import positive
from ...arrays import COINCIDENT, NO_AGENTS, Array, parting_directions, row_dot
from ..evaluation import Evaluation
from ..requirement import Needs
from ..state import TeamState
from ..team import Team
from .clearance import (
    Clearance,
    Keeps,
    check_positions,
    convert_to_distance,
    convert_to_inputs,
    is_indirect,
    pad_gradient,
)

SMALL_TEAM = 32  # agents; up to here, looking at every pair is quicker than a tree
_SIGNS = np.array([[-2.0], [2.0]])  # the factors of `x_j - x_i` in `∇_i h` and `∇_j h`


@dataclass(eq=False, repr=False)
class Separation(Clearance):
    """Keeps agents `distance` apart: `h = ‖x_i - x_j‖² - distance²`, shared half and half.

    A pair gets no constraint while it is so far apart that the constraint would hold at top speed.
    Beside an agent that has dropped out, the other takes the whole weight. For agents with a
    `position`, the relative degree may be one or two. The keywords are those of every `Barrier`.

    Args:
        distance: the least distance between two agents' positions, in m. A `Pilot` already keeps
            its robots' points 0.17 m apart.
    """

    distance: float

    label: ClassVar[str] = "pair"
    keeps: ClassVar[Keeps] = Keeps.APART

    def __post_init__(self) -> None:
        super().__post_init__()
        positive(self.distance, "distance")

    def check(self, team: Team) -> None:
        check_positions(team, team.space, "Separation")

    def needs(self, team: Team, agent: int) -> Needs:
        return Needs(within=self.reach(team.fastest))

    def reach(self, top_speed: float) -> float:
        """Return the distance beyond which a pair's constraints hold at any speed up to this one.

        That is the `d` at which `γ(h) / 2 = 2 d · top_speed`. A nonlinear `γ` gets infinity.
        """
        if self.class_k.exponent != 1:
            return math.inf
        lead = 2 * top_speed / self.class_k.gain
        return lead + math.hypot(lead, self.distance)

    def evaluate(self, state: TeamState) -> Evaluation:
        x, reach = state.position, self.reach(state.team.fastest)
        is_small = len(x) <= SMALL_TEAM or reach == math.inf
        pairs = _all_pairs(len(x)) if is_small else _pairs_within(x, reach)
        offset = np.subtract(*x.take(pairs.T[::-1], 0))  # x_j - x_i
        squared = row_dot(offset, offset)
        h, near = squared - self.distance**2, (squared <= reach**2).nonzero()[0]
        if not (len(near) or state.team.has_positions):
            return Evaluation(h[:0], offset[:0], 0.0, agents=NO_AGENTS, reported=h)
        pairs, offset, squared = pairs.take(near, 0), offset.take(near, 0), squared.take(near)

        # Two agents at one point have no gradient, so make up a direction to part them.
        degenerate = NO_AGENTS
        if np.count_nonzero(same := squared < COINCIDENT**2):
            degenerate = pairs[same].ravel()
            ways = parting_directions(state.team.numbers[degenerate], x.shape[1])
            offset[same] = (ways[1::2] - ways[::2]) * self.distance / 2
        found = Evaluation(
            h.take(near),
            (offset[:, None] * _SIGNS).reshape(-1, x.shape[1]),
            0.0,
            agents=pairs.ravel(),
            functions=np.arange(len(near)).repeat(2),
            weights=0.5,
            reported=h,
            degenerate=degenerate,
        )
        if not is_indirect(state.team):
            return pad_gradient(found, state.team)
        gaps = convert_to_distance(found, np.sqrt(squared) - self.distance)
        return convert_to_inputs(gaps, self.class_k, state)


@lru_cache(maxsize=4)
def _all_pairs(count: int) -> Array:
    return np.column_stack(np.triu_indices(count, 1))


def _pairs_within(x: Array, distance: float) -> Array:
    """Return the pairs (P, 2) within this distance, or else the closest, to report its `h`."""
    tree = KDTree(x, balanced_tree=False, compact_nodes=False)  # quickest for a single query
    pairs = tree.query_pairs(distance, output_type="ndarray")
    if len(pairs):
        return pairs
    gaps, nearest = tree.query(x, k=2)
    return nearest[gaps[:, 1].argmin(), None]
