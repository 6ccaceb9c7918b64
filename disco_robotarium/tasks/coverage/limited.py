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
from .quadrature import SPAN, Fan, integrate_by_area, make_gauss_rule
from .survey import DensitySurvey

# Arcs are split at these angles, since a Gauss rule can follow a quarter of a circle.
QUARTERS = np.pi / 2 * np.arange(5)


class Arcs(NamedTuple):
    """The A circular pieces of the cells' outlines. Each runs anticlockwise about its agent."""

    cell: Array  # (A,)
    part: Array  # (A,) the convex part of the cell that it bounds
    first: Array  # (A,) rad, the angle at which it begins
    span: Array  # (A,) rad


class LimitedPartition(Partition):
    """A `Partition` in which agent `i`'s cell ends at the distance `radii[i]`."""

    def __init__(self, *partition: Any, radii: Array) -> None:
        self._radii = radii
        super().__init__(*partition)

    def _cut_borders(self, borders: Borders) -> Borders:
        """Return the borders cut to their agents' discs, and keep the arcs between them."""
        site, radius = borders.sites[borders.cell], self._radii[borders.cell]
        direction = borders.along / (length := np.abs(borders.along))
        # In the border's frame, the real axis runs along it, and the imaginary one points inward.
        seen = (borders.start - site) * direction.conj()
        self._arcs = _find_arcs(borders, np.angle(-1j * direction), -seen.imag / radius)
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

    def _list_outline(self) -> tuple[Array, Array, Array]:
        (parts, middles, lengths), arcs = super()._list_outline(), self._arcs
        radius = self._radii[arcs.cell]
        middle_angles = arcs.first + arcs.span / 2
        on_arcs = self._borders.sites[arcs.cell] + radius * np.exp(1j * middle_angles)
        return (
            np.append(parts, arcs.part),
            np.append(middles, on_arcs),
            np.append(lengths, radius * arcs.span),
        )

    def _integrate_fan(self, fan: Fan, survey: DensitySurvey) -> tuple[Array, Array]:
        # Green's theorem needs a closed outline, which the straight borders alone are not.
        return integrate_by_area(fan, survey, self._t, self._order)

    def _add_arc_moments(self, totals: Array, origin: Array) -> Array:
        self._integrals = integrals = np.zeros((len(self._arcs.cell), 8), complex)
        cell = self._arcs.cell
        for chosen, survey in self._group_by_density(cell):
            arcs = Arcs(*(each[chosen] for each in self._arcs))
            integrals[chosen] = self._integrate_arcs(arcs, survey)
        shares = integrals[:, :4].copy()
        shares[:, 1::2] += shares[:, ::2] * (self._borders.sites - origin)[cell, None]
        return totals + sum_by(cell, shares.view(float), len(totals)).view(complex)

    def _integrate_arcs(self, arcs: Arcs, survey: DensitySurvey) -> Array:
        """Return eight integrals (A, 8) for each arc, in which vectors are complex numbers.

        Let `p = q - x_i`, and let `n` be the outward normal. The first five are over the area
        between the arc and its part's apex: `∫φ`, `∫φ p`, the rates of those two, and `∫φ |p|²`.
        The last three are along the arc: `∫φ n`, `∫φ n_x p` and `∫φ n_y p`.
        """
        radius = self._radii[arcs.cell, None]
        site = self._borders.sites[arcs.cell, None]
        apex = self._apex[arcs.part, None] - site
        size = min(1.6 * radius.max(), self._domain.size)
        spans = max(size / (SPAN * survey.find_scale(self._t)), 1)
        s, weights = make_gauss_rule(int(np.ceil(self._order * spans)))
        normal = np.exp(1j * (arcs.first[:, None] + arcs.span[:, None] * s))
        rim, along = radius * normal, radius * arcs.span[:, None] * weights
        p = apex[:, :, None] + (rim - apex)[:, :, None] * np.append(s, 1.0)
        value, rate = survey.density.sample(as_points((site[:, :, None] + p).ravel()), self._t)
        value, rate = (value + survey.floor).reshape(p.shape), rate.reshape(p.shape)
        radial_weights = np.append(s * weights, 0.0)  # the last node is on the arc, and has no area
        area = (along * ((rim - apex) * normal.conj()).real)[:, :, None] * radial_weights
        mass, growth, on_rim = value * area, rate * area, value[:, :, -1] * along
        inside = [mass, mass * p, growth, growth * p, mass * (p.real**2 + p.imag**2)]
        outline = [on_rim * normal, on_rim * normal.real * rim, on_rim * normal.imag * rim]
        return np.column_stack(
            [each.reshape(len(each), -1).sum(axis=1) for each in inside + outline]
        )

    def _find_arc_blocks(self, centroid: Array, mass: Array) -> Array:
        cell, (normal, by_x, by_y) = self._arcs.cell, self._integrals[:, 5:].T
        blocks = outer((self._borders.sites - centroid)[cell], normal)
        blocks += np.stack([as_points(by_x.copy()), as_points(by_y.copy())], axis=2)
        return (
            sum_by(cell, blocks.reshape(-1, 4), len(mass)).reshape(-1, 2, 2) / mass[:, None, None]
        )

    def locational_cost(self) -> float:
        self.centroids()  # this integrates over the arcs
        return super().locational_cost() + float(self._integrals[:, 4].real.sum())


def _find_arcs(borders: Borders, outward: Array, height: Array) -> Arcs:
    """Return the arcs of each agent's circle that lie within a convex part of its cell.

    Each border has a normal at the angle `outward` (E,), and its line is `height` (E,) radii from
    the agent. It hides the angles within `acos(height)` of that normal.
    """
    order = borders.part.argsort(kind="stable")
    parts, firsts, counts = np.unique(borders.part[order], return_index=True, return_counts=True)
    # Each row lists one part's borders. A part with fewer than the most repeats its last one.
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
