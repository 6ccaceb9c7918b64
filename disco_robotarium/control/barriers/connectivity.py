"""A barrier that keeps the range graph connected.

A link that is the longest of a cycle is in no minimum spanning tree, so the graph stays connected
without it. Each pair looks for such a cycle of three or four links, which takes only the positions
of its own neighbours, and keeps its link if there is none. With triangles alone, that is
Toussaint's relative neighbourhood graph (1980). The algebraic connectivity would let go of more,
but no agent can know it from its neighbours' states.
"""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from ...arguments import number_between, positive
from ...arrays import Array, lengths, row_dot
from ...errors import InputError
from ...shapes import Links, Shape, padded_pairs
from ..evaluation import Evaluation
from ..requirement import Needs
from ..state import TeamState
from ..team import Part, Team
from .barrier import NamedBarrier
from .clearance import is_indirect, on_states

MARGIN = 0.08  # of the distance; it covers what late robots overshoot at a range of 0.4 m
TIE = 1e-9  # of a length; of two equal links, that between the higher numbers counts as longer
MOST_PATHS = 500_000  # that are compared at once, so that a dense graph needs little memory


@dataclass(eq=False, repr=False)
class Connectivity(NamedBarrier):
    """Keeps a team connected by links of at most `distance`, if it is so at the start.

    Each link that is needed has `h = (distance - margin)² - ‖x_i - x_j‖²`, shared half and half.
    The record has `distance` less the longest of them, which is negative once the team has split.

    Args:
        margin: for delay and noise, since a link that has snapped is no longer known. By default,
            8% of the distance.
    """

    distance: float
    margin: float | None = None

    label: ClassVar[str] = "link"

    def __post_init__(self) -> None:
        super().__post_init__()
        distance = positive(self.distance, "distance")
        margin = MARGIN * distance if self.margin is None else self.margin
        self._held = distance - number_between(margin, "margin", 0, distance / 2)

    def depends_on_time(self) -> bool:
        return False

    def check(self, team: Team) -> None:
        if is_indirect(team):
            raise InputError(
                "Connectivity needs agents whose whole state is their position; for agents with "
                "momentum, keep each link by a SharedBarrier with degree=2"
            )
        team.require_space(team.space, "Connectivity")

    def check_derivatives(self, state: TeamState) -> None:
        return  # they are exact, and none of them is the user's

    def shapes(self, team: Team) -> list[Shape]:
        return [Links(np.zeros((1, 2), int), "kept_links")]

    def needs(self, team: Team, agent: int) -> Needs:
        return Needs(within=2 * self.distance)

    def for_part(self, part: Part) -> "Connectivity":
        return self

    def evaluate(self, state: TeamState) -> Evaluation:
        x, team = state.position, state.team
        links = KDTree(x).query_pairs(self.distance, output_type="ndarray")
        links = links[np.lexsort(links.T)]
        links = links[team.is_heard[links].all(axis=1)]
        kept = links[~_is_bypassed(links, x, team)]
        offset = x[kept[:, 1]] - x[kept[:, 0]]
        found = Evaluation(
            self._held**2 - row_dot(offset, offset),
            (offset[:, None] * [[2.0], [-2.0]]).reshape(-1, x.shape[1]),
            0.0,
            agents=kept.ravel(),
            functions=np.arange(len(kept)).repeat(2),
            weights=0.5,
        )
        found.recorded = {"kept_links": padded_pairs(kept, team.size)}
        longest = max(lengths(offset).max(initial=0.0), _gap(kept, x))
        found.reported = np.array([self.distance - longest])
        return on_states(found, team)


def _is_bypassed(links: Array, x: Array, team: Team) -> Array:
    """Tell for each link whether shorter ones make a path `i - a - b - j`; `a` may be `i`."""

    def length(i: Array, j: Array) -> Array:
        low, high = np.minimum(i, j), np.maximum(i, j)
        rank = (team.numbers[low] + team.numbers[high] / team.whole_size) / team.whole_size
        return lengths(x[i] - x[j]) * (1 + TIE * rank)

    # Each agent's row lists its neighbours, and is filled up with itself.
    owner, other = np.concatenate([links, links[:, ::-1]]).T
    order, degrees = owner.argsort(), np.bincount(owner, minlength=len(x))
    near = team.everyone[:, None].repeat(degrees.max() + 1, axis=1)
    near[np.arange(near.shape[1]) < degrees[:, None]] = other[order]

    def find_detours(pairs: Array, firsts: Array, lasts: Array) -> Array:
        """Tell for each pair `i, j` whether a path by its `a` (K, A) and `b` (K, B) is shorter."""
        i, j = pairs.T[:, :, None, None]
        a, b = firsts[:, :, None], lasts[:, None, :]
        longest = np.maximum(np.maximum(length(i, a), length(b, j)), length(a, b))
        return np.count_nonzero(longest < length(i, j), axis=(1, 2)) > 0

    # Triangles are cheap to find, and leave under three links for each agent.
    width = near.shape[1]
    is_bypassed = np.zeros(len(links), bool)
    for rows in _split(np.arange(len(links)), width):
        is_bypassed[rows] = find_detours(links[rows], links[rows, :1], near[links[rows, 1]])
    for rows in _split(np.flatnonzero(~is_bypassed), width**2):
        is_bypassed[rows] = find_detours(links[rows], near[links[rows, 0]], near[links[rows, 1]])
    return is_bypassed


def _split(rows: Array, paths_of_each: int) -> list[Array]:
    """Return the rows in parts that have about `MOST_PATHS` paths at most."""
    return np.array_split(rows, 1 + len(rows) * paths_of_each // MOST_PATHS)


def _gap(links: Array, x: Array) -> float:
    """Return the distance from agent 0's part of the graph to the rest; 0 if it is connected."""
    graph = coo_array((np.ones(len(links)), links.T), shape=(len(x), len(x)))
    count, parts = connected_components(graph, directed=False)
    if count == 1:
        return 0.0
    return float(KDTree(x[parts == parts[0]]).query(x[parts != parts[0]])[0].min())
