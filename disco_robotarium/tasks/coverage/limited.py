"""Cells that end at a sensing range: each is cut by a disc about its agent.

A cut cell is still convex, or made of convex parts. Its outline has straight borders, which are
integrated as in any cell, and arcs. The disc moves with its agent, so each arc adds
`∫ (q - G_i) nᵀ φ ds / M_i` to `∂G_i/∂x_i`, where `n` is its outward normal.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ...arrays import TINY, Array, as_points, sum_by
from .cells import Borders
from .centroids import Partition, outer
from .moments import by_area, gauss
from .quadrature import SPAN, Fan
from .survey import Survey

QUARTERS = np.pi / 2 * np.arange(5)  # no arc spans more than one, which a Gauss rule can follow


class Arcs(NamedTuple):
    """Anticlockwise, about the agents."""

    cell: Array
    part: Array
    first: Array  # rad
    span: Array  # rad


class LimitedPartition(Partition):
    def __init__(self, *partition: Any, radii: Array) -> None:
        self._radii = radii
        super().__init__(*partition)

    def _cut(self, borders: Borders) -> Borders:
        site, radius = borders.sites[borders.cell], self._radii[borders.cell]
        direction = borders.along / (length := np.abs(borders.along))
        seen = (
            borders.start - site
        ) * direction.conj()  # real: along the border; imaginary: inward
        self._arcs = _arcs(borders, np.angle(-1j * direction), -seen.imag / radius)
        half_chord = np.sqrt(np.maximum(radius**2 - seen.imag**2, 0))
        first, last = (np.clip(end - seen.real, 0, length) for end in (-half_chord, half_chord))
        kept = last > first
        return replace(
            borders,
            cell=borders.cell[kept],
            neighbour=borders.neighbour[kept],
            part=borders.part[kept],
            start=(borders.start + first * direction)[kept],
            along=((last - first) * direction)[kept],
        )

    def _outline(self) -> tuple[Array, Array, Array]:
        (parts, middles, lengths), arcs = super()._outline(), self._arcs
        radius = self._radii[arcs.cell]
        on_arcs = self._borders.sites[arcs.cell] + radius * np.exp(
            1j * (arcs.first + arcs.span / 2)
        )
        return (
            np.append(parts, arcs.part),
            np.append(middles, on_arcs),
            np.append(lengths, radius * arcs.span),
        )

    def _shares(self, fan: Fan, survey: Survey) -> tuple[Array, Array]:
        return by_area(fan, survey, self._t, self._order)  # these borders are no closed outline

    def _with_the_rest(self, totals: Array, origin: Array) -> Array:
        self._integrals = integrals = np.zeros((len(self._arcs.cell), 8), complex)
        for index, survey in enumerate(self._surveys):
            chosen = np.ones(len(integrals), bool)
            if len(self._surveys) > 1:
                chosen = self._choice[self._arcs.cell] == index
            if np.count_nonzero(chosen):
                integrals[chosen] = self._over(Arcs(*(each[chosen] for each in self._arcs)), survey)
        cell = self._arcs.cell
        shares = integrals[:, :4].copy()
        shares[:, 1::2] += shares[:, ::2] * (self._borders.sites - origin)[cell, None]
        return totals + sum_by(cell, shares.view(float), len(totals)).view(complex)

    def _over(self, arcs: Arcs, survey: Survey) -> Array:
        """Over the area from each arc to its part's apex, with `p = q - x_i`: `∫φ`, `∫φ p`, their
        rates, and `∫φ |p|²`. Then along the arc: `∫φ n`, `∫φ n_x p` and `∫φ n_y p`."""
        radius = self._radii[arcs.cell, None]
        site = self._borders.sites[arcs.cell, None]
        apex = self._apex[arcs.part, None] - site
        size = min(1.6 * radius.max(), self._domain.size)
        s, weights = gauss(
            int(np.ceil(self._order * max(size / (SPAN * survey.scale(self._t)), 1)))
        )
        normal = np.exp(1j * (arcs.first[:, None] + arcs.span[:, None] * s))
        rim, along = radius * normal, radius * arcs.span[:, None] * weights
        p = apex[:, :, None] + (rim - apex)[:, :, None] * np.append(s, 1.0)
        value, rate = survey.density.sample(as_points((site[:, :, None] + p).ravel()), self._t)
        value, rate = (value + survey.floor).reshape(p.shape), rate.reshape(p.shape)
        area = (along * ((rim - apex) * normal.conj()).real)[:, :, None] * np.append(
            s * weights, 0.0
        )
        mass, growth, on_rim = value * area, rate * area, value[:, :, -1] * along
        inside = [mass, mass * p, growth, growth * p, mass * (p.real**2 + p.imag**2)]
        outline = [on_rim * normal, on_rim * normal.real * rim, on_rim * normal.imag * rim]
        return np.column_stack(
            [each.reshape(len(each), -1).sum(axis=1) for each in inside + outline]
        )

    def _moved_with_the_agent(self, centroid: Array, mass: Array) -> Array:
        cell, (normal, by_x, by_y) = self._arcs.cell, self._integrals[:, 5:].T
        blocks = outer((self._borders.sites - centroid)[cell], normal)
        blocks += np.stack([as_points(by_x.copy()), as_points(by_y.copy())], axis=2)
        return (
            sum_by(cell, blocks.reshape(-1, 4), len(mass)).reshape(-1, 2, 2) / mass[:, None, None]
        )

    def locational_cost(self) -> float:
        self.centroids()
        return super().locational_cost() + float(self._integrals[:, 4].real.sum())


def _arcs(borders: Borders, outward: Array, height: Array) -> Arcs:
    """A border whose line is `height` radii away hides the angles within `acos` of its normal."""
    order = borders.part.argsort(kind="stable")
    parts, firsts, counts = np.unique(borders.part[order], return_index=True, return_counts=True)
    # A short list of borders repeats its last.
    rows = order[
        firsts[:, None] + np.minimum(np.arange(counts.max(initial=0)), counts[:, None] - 1)
    ]
    outward, height = outward[rows], height[rows]
    hidden = np.arccos(np.clip(height, -1, 1)) * (height < 1)
    cuts = np.hstack([outward - hidden, outward + hidden]) % (2 * np.pi) * np.tile(height < 1, 2)
    cuts = np.sort(np.hstack([cuts, np.tile(QUARTERS, (len(rows), 1))]), axis=1)
    first, span = cuts[:, :-1], np.diff(cuts, axis=1)
    reach = np.cos((first + span / 2)[:, :, None] - outward[:, None])
    row, piece = ((span > TINY) & (reach <= height[:, None]).all(axis=2)).nonzero()
    return Arcs(borders.cell[rows[row, 0]], parts[row], first[row, piece], span[row, piece])
