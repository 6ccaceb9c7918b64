"""Integrates a density over the cells, with one share of the result for each border.

The shares of a convex part's borders add up to its mass `∫φ`, to its moment `∫φ (q - apex)`, and to
the rates of both. Each border also gets `∫φ (1, s, s²) ds` along itself, for `s` in [0, 1].
"""

import numpy as np

from ...arrays import Array
from .quadrature import BORDER, MASS, RATE, SPAN, Fan, integrate, make_gauss_rule
from .survey import DensitySurvey

# Along an outline, large shares can cancel to give a small mass, in which their errors would show.
# A cell whose mass is less than this fraction of its shares' sizes is integrated by area instead.
LEAST_REMAINDER = 0.02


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
