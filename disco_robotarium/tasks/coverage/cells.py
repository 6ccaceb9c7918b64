"""Finds the borders of Voronoi or power cells within a domain, as one flat list.

With weights `w`, a point belongs to the agent with the least `‖q - x_i‖² - w_i`. That only shifts
each bisector, by `(w_i - w_j) / 2 d_ij`.

Each bisector and wall is clipped by the cell's other half-planes. That needs no mirrored points, so
it holds for agents on or outside a wall, and it is not upset by agents on a line or a circle (where
`shapely.voronoi_polygons` returns overlapping cells). A concave domain comes as convex pieces, and
a cell then has one convex *part* in each piece that it meets.

Points are complex numbers here. `a * b.conj()` then gives the dot product (its real part) and the
cross product (its imaginary part) in one array operation, and `1j * a` turns left. The arrays are
so small that the time of a step depends on the number of such operations, and not on their size.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.sparse import csr_array
from scipy.spatial import ConvexHull, Delaunay

from ...arrays import (
    NO_AGENTS,
    Array,
    as_complex,
    as_points,
    ordered_pairs,
    parting_directions,
    row_dot,
)
from ..domain import ConvexPieces, Domain

SMALL_TEAM = 24  # up to here, clipping by every other agent is quicker than a triangulation
PAIRS_PER_BLOCK = 50_000  # of half-planes, clipped at once so that the work stays in the cache
PARALLEL_SINE = 1e-14  # two lines at a smaller angle count as parallel
WALL = -1  # the neighbour across a border that no other cell shares


@dataclass
class Borders:
    """The sides of all cells, anticlockwise. A side between two cells appears once for each."""

    cell: Array  # (E,)
    neighbour: Array  # (E,) the agent on the other side, or WALL
    start: Array  # (E,) complex
    along: Array  # (E,) complex, from the start to the end
    sites: Array  # (N,) complex: the agents, with those at one point moved slightly apart
    coincident: Array  # the agents that were moved
    part: Array  # (E,) the convex part of the cell that it bounds; `cell` in a convex domain
    capacity: int  # the number of borders that a record has room for

    def __array__(self, dtype: object = None, copy: object = None) -> Array:
        """Return the ends (capacity, 2, 2) of the borders between cells, for the record.

        Each border appears once, and the remaining rows are NaN.
        """
        once = (self.neighbour > self.cell).nonzero()[0][: self.capacity]
        ends = np.full((self.capacity, 2), complex(np.nan, np.nan), np.complex64)
        ends[: len(once), 0] = start = self.start[once]
        ends[: len(once), 1] = start + self.along[once]
        return ends.view(np.float32).reshape(-1, 2, 2)


def voronoi_borders(x: Array, domain: Domain, weights: Array | None = None) -> Borders:
    """Return the borders of the cells of agents at `x` (N, 2), with `weights` (N,) in m²."""
    sites, coincident = _separate_coincident(as_complex(x), domain.size)
    walls = as_complex(domain.normals), domain.offsets
    blocks: list[tuple[Array, ...]] = []
    parts = 0
    for agents, others in _list_candidates(sites, domain, weights):
        row, neighbour, start, along = _clip(sites, weights, agents, others, *walls, domain.size)
        if domain.is_convex:
            blocks.append((cell := agents[row], cell, neighbour, start, along))
            continue
        agents, others, piece = _pair_with_pieces(
            sites, weights, agents, row, neighbour, domain.pieces
        )
        normals, offsets = domain.pieces.normals[piece], domain.pieces.offsets[piece]
        row, *borders = _clip(sites, weights, agents, others, normals, offsets, domain.size)
        blocks.append((agents[row], parts + row, *borders))
        parts += len(agents)
    columns = blocks[0] if len(blocks) == 1 else map(np.concatenate, zip(*blocks, strict=True))
    cell, part, neighbour, start, along = columns
    capacity = find_border_capacity(len(sites), domain)
    return Borders(cell, neighbour, start, along, sites, coincident, part, capacity)


def find_border_capacity(agents: int, domain: Domain) -> int:
    """Return the number of borders that a record keeps room for in each step.

    A planar graph has under 3 N edges, and each cut between two convex pieces splits about √N of
    them.
    """
    cuts = 0 if domain.is_convex else len(domain.pieces.offsets)
    return 3 * agents + cuts * math.ceil(math.sqrt(agents))


def _pair_with_pieces(
    sites: Array,
    weights: Array | None,
    agents: Array,
    row: Array,
    neighbour: Array,
    pieces: ConvexPieces,
) -> tuple[Array, Array, Array]:
    """Return the B pairs of an agent and a convex piece that its cell may overlap.

    `row` and `neighbour` are what `_clip` found within the domain's convex hull. The results are
    each pair's agent (B,), that agent's neighbours (B, K), and the piece (B,).
    """
    has_a_cell, is_shared = np.bincount(row, minlength=len(agents)) > 0, neighbour != WALL
    degree = np.bincount(row[is_shared], minlength=len(agents))
    agents, degree = agents[has_a_cell], degree[has_a_cell]
    # An agent with fewer than K neighbours repeats its last one.
    place = np.minimum(np.arange(degree.max(initial=0)), degree[:, None] - 1)
    others = neighbour[is_shared][(degree.cumsum() - degree)[:, None] + place]
    own, offset = sites[agents, None], sites[others] - sites[agents, None]
    # A piece is out of reach if all its corners are beyond one bisector.
    corners = pieces.corners.T[:, None, None]
    shift = 0.0 if weights is None else (weights[agents, None] - weights[others])[..., None] / 2
    beyond = ((corners - (own + offset / 2)[..., None]) * offset.conj()[..., None]).real > shift
    index, piece = (~beyond.all(axis=0).any(axis=1)).nonzero()
    return agents[index], others[index], piece


def _separate_coincident(sites: Array, size: float) -> tuple[Array, Array]:
    """Return the sites (N,) with coincident ones moved slightly apart, and which those were."""
    # Complex numbers sort by x and then y, so repeats end up side by side.
    rounded = np.rint(sites * (1e8 / size))
    ordered = np.sort(rounded)
    repeated = ordered[1:][ordered[1:] == ordered[:-1]]
    if not len(repeated):
        return sites, NO_AGENTS
    agents = np.isin(rounded, repeated).nonzero()[0]
    sites = sites.copy()
    sites[agents] += 1e-6 * size * as_complex(parting_directions(agents, 2))
    return sites, agents


def _list_candidates(
    sites: Array, domain: Domain, weights: Array | None
) -> Iterator[tuple[Array, Array]]:
    """Yield blocks of agents (B,), each with the agents (B, K) that can bound their cells."""
    count = len(sites)
    if count <= SMALL_TEAM:
        yield np.arange(count), ordered_pairs(count)[1].reshape(count, count - 1)
        return
    # Four far corners keep the triangulation defined for agents on a line.
    centred = sites - complex(*domain.centre)
    frame = 4 * (np.abs(centred).max() + domain.size) * np.array([1, 1j, -1, -1j])
    starts, others = _find_delaunay_neighbours(as_points(np.concatenate([centred, frame])), weights)
    owner = np.arange(count + 4).repeat(np.diff(starts))
    has_a_cell = np.diff(starts)[:count] > 0
    real = (owner < count) & (others < count)
    degree = np.bincount(owner[real], minlength=count)
    others, starts = others[real], degree.cumsum() - degree
    for width in np.unique(degree):
        agents = ((degree == width) & has_a_cell).nonzero()[0]
        per_block = max(1, PAIRS_PER_BLOCK // (width + len(domain.offsets)) ** 2)
        for block in np.split(agents, range(per_block, len(agents), per_block)):
            yield block, others[starts[block, None] + np.arange(width)]


def _find_delaunay_neighbours(points: Array, weights: Array | None) -> tuple[Array, Array]:
    """Return each point's (M, 2) Delaunay neighbours, as `indptr, indices` of a CSR matrix.

    With weights, the triangulation is the lower convex hull of the points lifted to the height
    `‖x‖² - w`. A point that is not on that hull has no neighbours, and no cell.
    """
    if weights is None:
        return Delaunay(points).vertex_neighbor_vertices
    heights = row_dot(points, points) - np.pad(weights, (0, 4), constant_values=weights.min())
    hull = ConvexHull(np.column_stack([points, heights]))
    corners = hull.simplices[hull.equations[:, 2] < 0]
    ends = corners.repeat(2, axis=1).ravel(), corners[:, [1, 2, 0, 2, 0, 1]].ravel()
    graph = csr_array((np.ones(len(ends[0])), ends), shape=(len(points), len(points)))
    return graph.indptr, graph.indices


@lru_cache(maxsize=64)
def _make_tie_breaks(lines: int) -> Array:
    """Return the signs (lines, 1, lines) by which half-plane `q` is widened when it clips line `p`.

    They ensure that no line clips itself away, and that only the first of two coincident lines is
    kept.
    """
    index = np.arange(lines)
    return np.where(index[:, None] >= index, 1.0, -1.0)[:, None, :]


def _clip(
    sites: Array,
    weights: Array | None,
    agents: Array,
    others: Array,
    walls: Array,
    offsets: Array,
    size: float,
) -> tuple[Array, ...]:
    """Clip the bisectors and the walls of each agent's cell by each other.

    Args:
        agents, others: the agents (B,), and those (B, K) that can bound each one's cell.
        walls, offsets: the half-planes `walls · q <= offsets`, as (S,) for all or as (B, S).
        size: the domain's size in m, which scales the tolerances.

    Return each border's row in `agents`, its neighbour, its start, and the vector to its end.
    """
    own = sites[agents, None]
    offset = sites[others] - own
    distance = np.abs(offset)
    width = others.shape[1]
    lines = width + offsets.shape[-1]

    # Line p of a cell is `own + normal_p · (height_p + i s)`, for real s.
    normal = np.empty((len(agents), lines), complex)
    height = np.empty(normal.shape)
    neighbour = np.full(normal.shape, WALL)
    normal[:, :width], height[:, :width] = offset / distance, 0.5 * distance
    if weights is not None:
        height[:, :width] += (weights[agents, None] - weights[others]) / (2 * distance)
    normal[:, width:] = walls
    height[:, width:] = offsets - (own * walls.conj()).real
    neighbour[:, :width] = others

    # Half-plane q, on the first axis, allows `s · slope <= room`.
    turn = np.ascontiguousarray(normal.T)[:, :, None] * normal.conj()
    cosine, slope, ties = turn.real.copy(), turn.imag.copy(), _make_tie_breaks(lines)
    if walls.ndim == 2:  # where a bisector lies on a cut between pieces, it counts on one side only
        ties = np.where(cosine > 0, ties, -1.0)
    room = (height.T[:, :, None] + 1e-12 * size * ties) - height * cosine
    slope[np.abs(slope) < PARALLEL_SINE] = PARALLEL_SINE
    # A positive slope bounds `s` from above, and a negative one from below. The infinity takes the
    # bound's place on the other side.
    bound, unbounded = room / slope, slope * -np.inf
    upper = np.maximum(bound, unbounded).min(axis=0)
    lower = np.minimum(bound, unbounded).max(axis=0)

    kept = upper - lower > 1e-10 * size
    row = kept.nonzero()[0]
    normal, lower = normal[kept], lower[kept]
    start = sites[agents[row]] + normal * (height[kept] + 1j * lower)
    return row, neighbour[kept], start, 1j * normal * (upper[kept] - lower)
