"""A barrier that keeps the range graph connected.

A link that is the longest of a cycle is in no minimum spanning tree, so the graph stays connected
without it. Each pair looks for such a cycle of three or four links, and keeps its link if there is
none. For that an agent needs its neighbours' neighbours. With triangles alone, this gives
Toussaint's relative neighbourhood graph (1980). The algebraic connectivity would let go of more,
but no agent can know it from the states nearby.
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
from ...shapes import Links, Shape, pad_pairs
from ..evaluation import Evaluation
from ..requirement import Needs
from ..state import TeamState
from ..team import Part, Team
from .barrier import NamedBarrier
from .clearance import is_indirect, pad_gradient

MARGIN_SHARE = 0.08  # of the distance; it covers what late robots overshoot at a range of 0.4 m
TIE_BREAK = 1e-9  # relative; of two equal links, that between the higher numbers counts as longer
PATHS_PER_BLOCK = 500_000  # paths that are compared at once, to bound the memory on a dense graph


@dataclass(eq=False, repr=False)
class Connectivity(NamedBarrier):
    """Keeps a team connected by links of at most `distance`, if it is so at the start.

    A link is let go if it is the longest in a cycle of three or four, so a ring of five or more
    with no chord stays closed. Each other link has `h = (distance - margin)² - ‖x_i - x_j‖²`,
    shared half and half. The record's `h` is `distance` less the longest of them, which is
    negative once the team has split.

    Agents with momentum are refused. On a `Network` it needs a range of at least `distance`, and
    with lost messages it promises nothing. The keywords are those of every `Barrier`.

    Args:
        distance: the longest that a link may be, in m.
        margin: how much shorter the links are held, in m, to allow for delay and noise. A link that
            has snapped is not pulled back. It is 8% of `distance` by default, and half at most.
    """

    distance: float
    margin: float | None = None

    label: ClassVar[str] = "link"

    def __post_init__(self) -> None:
        super().__post_init__()
        distance = positive(self.distance, "distance")
        margin = MARGIN_SHARE * distance if self.margin is None else self.margin
        self._held_length = distance - number_between(margin, "margin", 0, distance / 2)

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
        return  # the user gives no derivative here, so there is none to check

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
            self._held_length**2 - row_dot(offset, offset),
            (offset[:, None] * [[2.0], [-2.0]]).reshape(-1, x.shape[1]),
            0.0,
            agents=kept.ravel(),
            functions=np.arange(len(kept)).repeat(2),
            weights=0.5,
        )
        found.recorded = {"kept_links": pad_pairs(kept, team.size)}
        longest = max(lengths(offset).max(initial=0.0), _measure_split(kept, x))
        found.reported = np.array([self.distance - longest])
        return pad_gradient(found, team)


def _is_bypassed(links: Array, x: Array, team: Team) -> Array:
    """Tell for each link (E, 2) whether a path of two or three shorter links joins its ends."""

    def length(i: Array, j: Array) -> Array:
        low, high = np.minimum(i, j), np.maximum(i, j)
        rank = (team.numbers[low] + team.numbers[high] / team.whole_size) / team.whole_size
        return lengths(x[i] - x[j]) * (1 + TIE_BREAK * rank)

    # Each agent's row lists its neighbours, and is filled up with itself.
    owner, other = np.concatenate([links, links[:, ::-1]]).T
    order, degrees = owner.argsort(), np.bincount(owner, minlength=len(x))
    near = team.everyone[:, None].repeat(degrees.max() + 1, axis=1)
    near[np.arange(near.shape[1]) < degrees[:, None]] = other[order]

    def find_detours(pairs: Array, firsts: Array, lasts: Array) -> Array:
        """Tell for each pair `i, j` whether some path `i - a - b - j` has only shorter links.

        The candidates for `a` are in `firsts` (K, A), and those for `b` in `lasts` (K, B).
        """
        i, j = pairs.T[:, :, None, None]
        a, b = firsts[:, :, None], lasts[:, None, :]
        longest = np.maximum(np.maximum(length(i, a), length(b, j)), length(a, b))
        return np.count_nonzero(longest < length(i, j), axis=(1, 2)) > 0

    # Triangles are cheap to find, and leave under three links an agent for the second search.
    width = near.shape[1]
    is_bypassed = np.zeros(len(links), bool)
    for rows in _make_blocks(np.arange(len(links)), width):
        is_bypassed[rows] = find_detours(links[rows], links[rows, :1], near[links[rows, 1]])
    for rows in _make_blocks(np.flatnonzero(~is_bypassed), width**2):
        is_bypassed[rows] = find_detours(links[rows], near[links[rows, 0]], near[links[rows, 1]])
    return is_bypassed


def _make_blocks(rows: Array, paths_of_each: int) -> list[Array]:
    """Return the rows in blocks that have about `PATHS_PER_BLOCK` paths at most."""
    return np.array_split(rows, 1 + len(rows) * paths_of_each // PATHS_PER_BLOCK)


def _measure_split(links: Array, x: Array) -> float:
    """Return the distance from agent 0's part of the graph to the rest; 0 if it is connected."""
    graph = coo_array((np.ones(len(links)), links.T), shape=(len(x), len(x)))
    count, parts = connected_components(graph, directed=False)
    if count == 1:
        return 0.0
    return float(KDTree(x[parts == parts[0]]).query(x[parts != parts[0]])[0].min())
