"""Gauss quadrature of a density over the triangles that fan out to a cell's borders.

A triangle is `apex + r · spoke + r s · along` for `r, s` in [0, 1], and its border is `r = 1`.
Each gets a rule that suits its own size, so a cell's result depends on no other cell.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.special import roots_legendre

from ...arrays import TINY, Array
from ...errors import UserFunctionError
from .survey import DensitySurvey

SPAN = 3.0  # feature widths that a rule of `order` nodes integrates accurately
POINTS_PER_BLOCK = 12_000  # sampled at once, so that the work stays in the cache
MOST_REFINEMENTS = 7
MOST_NODES = 1200  # along one side of a triangle
# Refining ends once an integral changes by less than the first share of its cell's mass. If it has
# to end at a change of more than the second, the density is refused.
SETTLED_CHANGE, ACCEPTABLE_CHANGE = 1e-4, 3e-3

# The columns of the result are these means, where `p = r` and `w = r s`.
MASS = slice(0, 3)  # of φ·(1, p, w) over the triangle
SECOND_MOMENTS = slice(3, 6)  # of φ·(p², p w, w²) over the triangle
BORDER = slice(6, 9)  # of φ·(1, s, s²) along the border
RATE = slice(9, 12)  # of ∂φ/∂t·(1, p, w) over the triangle
COLUMNS = 12


@dataclass
class Fan:
    """The triangles from each convex part's apex to its borders, with one row for each border."""

    cell: Array  # (E,)
    vectors: Array  # (E, 3) complex: apex, spoke, along
    area: Array  # (E,)
    size: Array  # (E,) about the longest side

    def __getitem__(self, chosen: Array) -> "Fan":
        return Fan(self.cell[chosen], self.vectors[chosen], self.area[chosen], self.size[chosen])


def integrate(fan: Fan, survey: DensitySurvey, t: float, order: int) -> Array:
    """Return the integrals (E, 12) over the triangles, in the columns that are listed above."""
    span = SPAN * survey.find_scale(t) * (2 if survey.needs_refining else 1)
    nodes = order * np.ceil(fan.size / span).astype(int)
    sums = _apply_rules(fan, nodes, survey, t)
    return _refine(fan, nodes, sums, survey, t) if survey.needs_refining else sums


def _refine(fan: Fan, nodes: Array, sums: Array, survey: DensitySurvey, t: float) -> Array:
    """Return the integrals with 1.5 times the nodes, again and again until they stop changing."""
    pending = np.arange(len(nodes))
    change = np.zeros(len(nodes))
    for _ in range(MOST_REFINEMENTS):
        nodes[pending] += nodes[pending] // 2
        finer = _apply_rules(fan[pending], nodes[pending], survey, t)
        difference = np.abs(finer - sums[pending])
        sums[pending] = finer
        mass = np.bincount(fan.cell, fan.area * sums[:, 0])[fan.cell[pending]]
        worst = np.maximum(difference[:, MASS], difference[:, RATE]).max(axis=1)
        change[pending] = worst * fan.area[pending] / np.maximum(mass, TINY)
        can_grow = 1.5 * nodes[pending] <= MOST_NODES
        pending = pending[(change[pending] > SETTLED_CHANGE) & can_grow]
        if not len(pending):
            break
    # A cell that holds next to nothing has a centroid of no consequence.
    matters = np.bincount(fan.cell, sums[:, 0])[fan.cell] > 1e6 * survey.floor
    if (change * matters).max(initial=0.0) > ACCEPTABLE_CHANGE:
        raise UserFunctionError(
            f"{survey.density.name} has a jump or too narrow a feature in the cell of agent "
            f"{fan.cell[(change * matters).argmax()]}, and its integral does not settle. Make it "
            "smoother, or sample it into a GridDensity, which blurs it"
        )
    return sums


def _apply_rules(fan: Fan, nodes: Array, survey: DensitySurvey, t: float) -> Array:
    """Return the integrals (E, 12), with `nodes` (E,) Gauss points along each triangle's sides."""
    sums = np.empty((len(nodes), COLUMNS))
    for count in set(nodes.tolist()):
        coordinates, weights = _get_rule(count)
        triangles = (nodes == count).nonzero()[0]
        per_block = max(1, POINTS_PER_BLOCK // len(weights))
        for first in range(0, len(triangles), per_block):
            block = triangles[first : first + per_block]
            vectors = fan.vectors.take(block, 0)
            # Every node of every triangle in one matrix product: all the x, and then all the y.
            q = np.concatenate([vectors.real, vectors.imag]) @ coordinates
            value, rate = survey.density.sample(q.reshape(2, -1).T, t)
            sums[block, : RATE.start] = (value + survey.floor).reshape(len(block), -1) @ weights
            sums[block, RATE] = rate.reshape(len(block), -1) @ weights[:, MASS]
    return sums


@lru_cache
def make_gauss_rule(count: int) -> tuple[Array, Array]:
    """Return the nodes and the weights, each (count,), of the Gauss-Legendre rule on [0, 1]."""
    roots, weights = roots_legendre(count)
    return (roots + 1) / 2, weights / 2


def _get_rule(count: int) -> tuple[Array, Array]:
    """Return `_make_rule(count)`, from a cache unless the rule is too large to be worth keeping."""
    return _make_cached_rule(count) if count <= 128 else _make_rule(count)


def _make_rule(count: int) -> tuple[Array, Array]:
    """Return the nodes `(1, p, w)`, (3, M), and weights (M, 9) of a rule on a triangle.

    The weights give the columns `MASS`, `SECOND_MOMENTS` and `BORDER`. The last `count` nodes lie
    on the border.
    """
    nodes, weights = make_gauss_rule(count)
    p = np.append(nodes, 1.0).repeat(count)
    s = np.tile(nodes, count + 1)
    w, one = p * s, np.ones_like(p)
    inside = 2 * p * np.outer(np.append(weights, 0.0), weights).ravel()
    border = np.concatenate([np.zeros(count**2), weights])
    columns = [inside * m for m in (one, p, w, p * p, p * w, w * w)]
    return np.array([one, p, w]), np.column_stack(columns + [border * m for m in (one, s, s * s)])


_make_cached_rule = lru_cache(maxsize=64)(_make_rule)
