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
from .survey import Survey

SPAN = 3.0  # feature widths that one rule of the basic order is trusted with
BLOCK = 12_000  # points sampled at once, so that the work stays in the cache
REFINEMENTS = 7
MOST_NODES = 1200  # along one side of a triangle
SETTLED, ACCEPTABLE = 1e-4, 3e-3  # changes, relative to the cell's mass

# The columns of the result. With `p = r` and `w = r s`, they are integrals per unit of area of
# φ·(1, p, w) and φ·(p², p w, w²); per unit of border length of φ·(1, s, s²); and per unit of area
# of ∂φ/∂t·(1, p, w).
MASS, SECOND, BORDER, RATE = slice(0, 3), slice(3, 6), slice(6, 9), slice(9, 12)
COLUMNS = 12


@dataclass
class Fan:
    cell: Array  # (E,)
    vectors: Array  # (E, 3) complex: apex, spoke, along
    area: Array  # (E,)
    size: Array  # (E,) about the longest side

    def __getitem__(self, chosen: Array) -> "Fan":
        return Fan(self.cell[chosen], self.vectors[chosen], self.area[chosen], self.size[chosen])


def integrate(fan: Fan, survey: Survey, t: float, order: int) -> Array:
    """The (E, 12) integrals described above."""
    span = SPAN * survey.scale(t) * (2 if survey.refine else 1)
    nodes = order * np.ceil(fan.size / span).astype(int)
    sums = _apply_rules(fan, nodes, survey, t)
    return _refine(fan, nodes, sums, survey, t) if survey.refine else sums


def _refine(fan: Fan, nodes: Array, sums: Array, survey: Survey, t: float) -> Array:
    """Give each triangle half as many nodes again, until its integrals stop changing."""
    pending = np.arange(len(nodes))
    change = np.zeros(len(nodes))
    for _ in range(REFINEMENTS):
        nodes[pending] += nodes[pending] // 2
        finer = _apply_rules(fan[pending], nodes[pending], survey, t)
        difference = np.abs(finer - sums[pending])
        sums[pending] = finer
        mass = np.bincount(fan.cell, fan.area * sums[:, 0])[fan.cell[pending]]
        worst = np.maximum(difference[:, MASS], difference[:, RATE]).max(axis=1)
        change[pending] = worst * fan.area[pending] / np.maximum(mass, TINY)
        pending = pending[(change[pending] > SETTLED) & (1.5 * nodes[pending] <= MOST_NODES)]
        if not len(pending):
            break
    # A cell that holds next to nothing has a centroid of no consequence.
    matters = np.bincount(fan.cell, sums[:, 0])[fan.cell] > 1e6 * survey.floor
    if (change * matters).max(initial=0.0) > ACCEPTABLE:
        raise UserFunctionError(
            f"{survey.density.name} has a jump or too narrow a feature in the cell of agent "
            f"{fan.cell[(change * matters).argmax()]}, and its integral does not settle. Make it "
            "smoother, or sample it into a GridDensity, which blurs it"
        )
    return sums


def _apply_rules(fan: Fan, nodes: Array, survey: Survey, t: float) -> Array:
    sums = np.empty((len(nodes), COLUMNS))
    for count in set(nodes.tolist()):
        coordinates, weights = _rule(count)
        triangles = (nodes == count).nonzero()[0]
        per_block = max(1, BLOCK // len(weights))
        for first in range(0, len(triangles), per_block):
            block = triangles[first : first + per_block]
            vectors = fan.vectors.take(block, 0)
            # Every node of every triangle in one matrix product: all the x, and then all the y.
            q = np.concatenate([vectors.real, vectors.imag]) @ coordinates
            value, rate = survey.density.sample(q.reshape(2, -1).T, t)
            sums[block, : RATE.start] = (value + survey.floor).reshape(len(block), -1) @ weights
            sums[block, RATE] = rate.reshape(len(block), -1) @ weights[:, MASS]
    return sums


def _rule(count: int) -> tuple[Array, Array]:
    return _kept_rule(count) if count <= 128 else _new_rule(count)


def _new_rule(count: int) -> tuple[Array, Array]:
    """The nodes `(1, p, w)` as (3, M), and the weights (M, 9): the inside, then the border."""
    roots, weights = roots_legendre(count)
    nodes, weights = (roots + 1) / 2, weights / 2
    p = np.append(nodes, 1.0).repeat(count)
    s = np.tile(nodes, count + 1)
    w, one = p * s, np.ones_like(p)
    inside = 2 * p * np.outer(np.append(weights, 0.0), weights).ravel()
    border = np.concatenate([np.zeros(count**2), weights])
    columns = [inside * m for m in (one, p, w, p * p, p * w, w * w)]
    return np.array([one, p, w]), np.column_stack(columns + [border * m for m in (one, s, s * s)])


_kept_rule = lru_cache(maxsize=64)(_new_rule)
