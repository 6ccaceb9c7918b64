"""Integrates a density over the triangles that fan out from a cell's apex to its borders.

A triangle is `apex + p · spoke + w · along`, where `w = p s` and `p, s` are in [0, 1]. Its border
is `p = 1`. Each gets a Gauss rule that suits its own size, so a cell's result depends on no other.

The *shares* of a convex part's borders add up to its mass `∫φ`, its moment `∫φ (q - apex)`, and the
rates of both. Each border also gets `∫φ (1, s, s²) ds` along itself.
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
# Along an outline, large shares can cancel to give a small mass, in which their errors would show.
# A cell whose mass is less than this fraction of its shares' sizes is integrated by area instead.
LEAST_REMAINDER = 0.02

# The columns of what `integrate` returns are these means.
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


def find_moments(fan: Fan, survey: DensitySurvey, t: float, order: int) -> tuple[Array, Array]:
    """Return each border's shares (E, 4), as complex numbers, and the integrals (E, 3) along it.

    The shares are those of the mass, the moment, the mass's rate and the moment's rate.
    """
    if not survey.has_integrals:
        return integrate_by_area(fan, survey, t, order)
    shares, along, gross = _integrate_by_outline(fan, survey, t, order)
    masses = np.bincount(fan.cell, shares[:, 0].real)
    is_doubtful = masses < LEAST_REMAINDER * np.bincount(fan.cell, gross)
    if np.count_nonzero(again := is_doubtful[fan.cell]):
        shares[again], along[again] = integrate_by_area(fan[again], survey, t, order)
    return shares, along


def integrate_by_area(fan: Fan, survey: DensitySurvey, t: float, order: int) -> tuple[Array, Array]:
    """Return what `find_moments` does, by Gauss quadrature over each triangle."""
    sums, (_, spoke, along) = integrate(fan, survey, t, order), fan.vectors.T
    shares = np.empty((len(sums), 4), complex)
    for column, integrals in ((0, MASS), (2, RATE)):
        plain, outward, sideways = sums[:, integrals].T
        shares[:, column] = plain
        shares[:, column + 1] = outward * spoke + sideways * along
    shares *= fan.area[:, None]
    return shares, sums[:, BORDER]


def _integrate_by_outline(
    fan: Fan, survey: DensitySurvey, t: float, order: int
) -> tuple[Array, Array, Array]:
    """Return what `find_moments` does, by Green's theorem: `∬φ dx dy = ∮ (∫φ dx) dy`.

    The inner integral starts at the apex's x. A third result (E,) is each share of the mass with
    the absolute value under the integral, which shows how much cancels in their sum.
    """
    apex, spoke, along = fan.vectors.T
    pieces = np.ceil(np.abs(along) / (SPAN * survey.find_scale(t))).astype(np.intp)
    firsts, border = pieces.cumsum() - pieces, np.arange(len(pieces)).repeat(pieces)
    nodes, weights = make_gauss_rule(order)
    s = ((np.arange(len(border)) - firsts[border])[:, None] + nodes) / pieces[border, None]
    way = spoke[border, None] + s * along[border, None]  # from the apex to each node
    origin = apex[border, None]
    x = np.concatenate([origin.real + way.real, origin.real.repeat(order, axis=1)])
    found = survey.density.integrals(x.ravel(), np.tile((origin.imag + way.imag).ravel(), 2), t)
    value, first, second = found.reshape(len(found), 3, 2, *s.shape).transpose(1, 2, 0, 3, 4)
    mass = first[0] - first[1]
    moment = way.real * first[0] - (second[0] - second[1]) + 1j * way.imag * mass

    def over_borders(values: Array) -> Array:
        return (np.add.reduceat(values @ weights, firsts, axis=-1) / pieces).T

    shares = np.zeros((len(pieces), 4), complex)
    shares[:, 0 : 2 * len(found) : 2] = over_borders(mass) * along.imag[:, None]
    shares[:, 1 : 2 * len(found) : 2] = over_borders(moment) * along.imag[:, None]
    shares[:, 0] += survey.floor * fan.area
    shares[:, 1] += survey.floor * fan.area * (2 * spoke + along) / 3
    on_border = np.maximum(value[0, 0], 0) + survey.floor
    gross = over_borders(np.abs(mass[0])) * np.abs(along.imag)
    return shares, over_borders(np.array([on_border, on_border * s, on_border * s * s])), gross


def integrate(fan: Fan, survey: DensitySurvey, t: float, order: int) -> Array:
    """Return the means (E, 12) over the triangles and their borders that are listed above."""
    span = SPAN * survey.find_scale(t) * (2 if survey.needs_refining else 1)
    nodes = order * np.ceil(fan.size / span).astype(int)
    sums = _apply_rules(fan, nodes, survey, t)
    return _refine(fan, nodes, sums, survey, t) if survey.needs_refining else sums


def _refine(fan: Fan, nodes: Array, sums: Array, survey: DensitySurvey, t: float) -> Array:
    """Return the means with 1.5 times the nodes, again and again until they stop changing."""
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
    """Return the means (E, 12), with `nodes` (E,) Gauss points along each triangle's sides."""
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
