"""A density's moments over the cells, as one share for each border.

The shares of a convex part's borders add up to its mass `∫φ`, to its moment `∫φ (q - apex)`, and to
the rates of both. Each border also gets `∫φ (1, s, s²) ds` along itself.
"""

from functools import lru_cache

import numpy as np
from scipy.special import roots_legendre

from ...arrays import Array
from .quadrature import BORDER, MASS, RATE, SPAN, Fan, integrate
from .survey import Survey

# Where a cell's mass is a smaller part than this of the shares that cancel to give it, their
# errors would show.
LEAST_REMAINDER = 0.02


def moments(fan: Fan, survey: Survey, t: float, order: int) -> tuple[Array, Array]:
    """The shares (E, 4), complex, and the integrals along the borders (E, 3)."""
    if not survey.by_outline:
        return by_area(fan, survey, t, order)
    shares, along, gross = _by_outline(fan, survey, t, order)
    is_doubtful = np.bincount(fan.cell, shares[:, 0].real) < LEAST_REMAINDER * np.bincount(
        fan.cell, gross
    )
    if np.count_nonzero(again := is_doubtful[fan.cell]):
        shares[again], along[again] = by_area(fan[again], survey, t, order)
    return shares, along


def by_area(fan: Fan, survey: Survey, t: float, order: int) -> tuple[Array, Array]:
    sums, (_, spoke, along) = integrate(fan, survey, t, order), fan.vectors.T
    shares = np.empty((len(sums), 4), complex)
    for column, integrals in ((0, MASS), (2, RATE)):
        plain, outward, sideways = sums[:, integrals].T
        shares[:, column] = plain
        shares[:, column + 1] = outward * spoke + sideways * along
    shares *= fan.area[:, None]
    return shares, sums[:, BORDER]


def _by_outline(fan: Fan, survey: Survey, t: float, order: int) -> tuple[Array, Array, Array]:
    """By Green's theorem, `∬φ = ∮ (∫φ dx) dy`. The inner integral starts at the apex's x.

    Also gives the size of each share of the mass before anything cancels.
    """
    apex, spoke, along = fan.vectors.T
    pieces = np.ceil(np.abs(along) / (SPAN * survey.scale(t))).astype(np.intp)
    firsts, border = pieces.cumsum() - pieces, np.arange(len(pieces)).repeat(pieces)
    nodes, weights = gauss(order)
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


@lru_cache
def gauss(order: int) -> tuple[Array, Array]:
    roots, weights = roots_legendre(order)
    return (roots + 1) / 2, weights / 2
