"""The masses and centroids of the cells, and the centroids' exact derivatives.

Points are complex numbers, as in `cells`. Sums over a cell's triangles are packed side by side into
one array, since one `sum_by` over several columns takes little longer than over one.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ...arrays import NO_AGENTS, TINY, Array, as_points, row_dot, sum_by
from ..domain import Domain
from .cells import WALL, Borders, voronoi_borders
from .moments import moments
from .quadrature import COLUMNS, MASS, SECOND, Fan, integrate
from .survey import Survey


@dataclass
class Centroids:
    """The centroids `G`. The Jacobian `∂G/∂x` is kept as 2×2 blocks, never as a matrix."""

    mass: Array  # (N,)
    mass_rate: Array  # (N,) ∂M/∂t
    points: Array  # (N, 2) G
    rate: Array  # (N, 2) ∂G/∂t
    own: Array  # (N, 2, 2) ∂G_i/∂x_i
    cell: Array  # (E,) i
    neighbour: Array  # (E,) j
    across: Array  # (E, 2, 2) ∂G_i/∂x_j
    borders: Borders
    degenerate: Array  # agents at one point, or outside the domain with no cell

    def among(self, agents: Array, x: Array) -> "Centroids":
        """As those of these agents in a larger team at `x`. The others are their own centroids."""

        def spread(values: Array, others: Array | float = 0.0) -> Array:
            whole = np.zeros((len(x), *values.shape[1:])) + others
            whole[agents] = values
            return whole

        return replace(
            self,
            mass=spread(self.mass),
            mass_rate=spread(self.mass_rate),
            points=spread(self.points, x),
            rate=spread(self.rate),
            own=spread(self.own),
            cell=agents[self.cell],
            neighbour=agents[self.neighbour],
            degenerate=agents[self.degenerate],
        )

    def from_neighbours(self, v: Array) -> Array:
        """`Σ_j ∂G_i/∂x_j · v_j` over `j != i`, for velocities `v` (N, 2)."""
        moved = row_dot(self.across, v.take(self.neighbour, 0)[:, None])
        return sum_by(self.cell, moved, len(v))

    def jacobian_times(self, v: Array) -> Array:
        return row_dot(self.own, v[:, None]) + self.from_neighbours(v)

    def transpose_times(self, r: Array) -> Array:
        """`Σ_i r_i · ∂G_i/∂x_j` for each `j`."""
        effect = np.einsum("ea,eab->eb", r.take(self.cell, 0), self.across)
        return np.einsum("ia,iab->ib", r, self.own) + sum_by(self.neighbour, effect, len(r))


class Partition:
    """The cells of the agents `x`, with the density's integrals over them.

    `surveys[choice[i]]` is agent `i`'s density.
    """

    def __init__(
        self,
        x: Array,
        t: float,
        domain: Domain,
        surveys: list[Survey],
        choice: Array,
        order: int,
        weights: Array | None = None,
    ) -> None:
        self._domain, self._weights = domain, weights
        self._borders = self._cut(voronoi_borders(x, domain, weights))
        self._length = np.abs(self._borders.along)
        self._apex = self._middles()
        self._fan, self._t, self._order = self._triangles(), t, order
        self._surveys, self._choice = surveys, choice

    # A subclass may end the cells at further borders, which move with the agents.
    def _cut(self, borders: Borders) -> Borders:
        return borders

    def _outline(self) -> tuple[Array, Array, Array]:
        """Each piece's part, middle and length."""
        return self._borders.part, self._borders.start + 0.5 * self._borders.along, self._length

    def _shares(self, fan: Fan, survey: Survey) -> tuple[Array, Array]:
        return moments(fan, survey, self._t, self._order)

    def _with_the_rest(self, totals: Array, origin: Array) -> Array:
        return totals

    def _moved_with_the_agent(self, centroid: Array, mass: Array) -> Array | float:
        return 0.0

    def _by_density(self) -> Iterator[tuple[Array, Survey]]:
        """Each density, with the borders of the cells that it is for."""
        for index, survey in enumerate(self._surveys):
            choice = self._choice[self._fan.cell] if len(self._surveys) > 1 else 0 * self._fan.cell
            if (chosen := choice == index).any():
                yield chosen, survey

    def _moments(self) -> tuple[Array, Array]:
        fan = self._fan
        if len(self._surveys) == 1:
            return self._shares(fan, self._surveys[0])
        shares, along = np.empty((len(fan.cell), 4), complex), np.empty((len(fan.cell), 3))
        for chosen, survey in self._by_density():
            shares[chosen], along[chosen] = self._shares(fan[chosen], survey)
        return shares, along

    def _middles(self) -> Array:
        """The mean of each convex part's outline, which is inside even when the agent is not."""
        part, middle, length = self._outline()
        weighted = np.empty((len(length), 3))  # each piece's middle, and 1, times its length
        weighted[:, :2], weighted[:, 2] = as_points(middle * length), length
        parts = len(self._borders.sites) if self._domain.is_convex else part.max(initial=0) + 1
        x, y, perimeter = sum_by(part, weighted, parts).T
        return (x + 1j * y) / np.maximum(perimeter, TINY)

    def _triangles(self) -> Fan:
        borders = self._borders
        vectors = np.empty((len(borders.cell), 3), complex)
        vectors[:, 0] = apex = self._apex[borders.part]
        vectors[:, 1] = spoke = borders.start - apex
        vectors[:, 2] = borders.along
        area = 0.5 * (spoke.conj() * borders.along).imag
        size = np.minimum(np.maximum(np.abs(spoke), self._length), self._domain.size)
        return Fan(borders.cell, vectors, area, size)

    def centroids(self) -> Centroids:
        fan, borders = self._fan, self._borders
        count = len(borders.sites)
        shares, on_borders = self._moments()
        origin = self._apex
        if not self._domain.is_convex:  # the parts' moments must be about one point
            origin = borders.sites
            shares[:, 1::2] += shares[:, ::2] * (fan.vectors[:, :1] - origin[fan.cell, None])
        totals = sum_by(fan.cell, shares.view(float), count).view(complex)
        mass, moment, mass_rate, moment_rate = self._with_the_rest(totals, origin).T
        mass, mass_rate = mass.real, mass_rate.real

        empty = NO_AGENTS if np.count_nonzero(mass > 0) == count else (mass <= 0).nonzero()[0]
        divisor = np.where(mass > 0, mass, np.inf)
        shift = moment / divisor
        rate = (moment_rate - shift * mass_rate) / divisor
        centroid = origin + shift
        if len(empty):
            centroid[empty] = self._places_for(empty)

        inner = (borders.neighbour != WALL).nonzero()[0]
        own, across = self._border_blocks(inner, on_borders, centroid, divisor)
        cell = borders.cell[inner]
        return Centroids(
            mass=mass,
            mass_rate=mass_rate,
            points=as_points(centroid),
            rate=as_points(rate),
            own=sum_by(cell, own.reshape(-1, 4), count).reshape(-1, 2, 2)
            + self._moved_with_the_agent(centroid, divisor),
            cell=cell,
            neighbour=borders.neighbour[inner],
            across=across,
            borders=borders,
            degenerate=np.concatenate([borders.coincident, empty]),
        )

    def _places_for(self, agents: Array) -> Array | complex:
        """Where agents without a cell are to go. They are fixed places, so `∂G/∂x` is zero.

        With weights, it is the one of a grid that the agent would win with the least travel.
        """
        if self._weights is None:
            return complex(*self._domain.centre)
        places, sites = self._domain.landmarks, self._borders.sites
        distances = np.abs(places - sites[:, None])
        powers = distances**2 - self._weights[:, None]
        room = np.delete(powers, agents, 0).min(axis=0, initial=1e9) + self._weights[agents, None]
        travel = distances[agents] - np.sqrt(np.maximum(room, 0))
        return places[np.where(room > 0, travel, 1e6 - room).argmin(axis=1)]

    def _border_blocks(
        self, inner: Array, on_borders: Array, centroid: Array, mass: Array
    ) -> tuple[Array, Array]:
        """Per border, `∫ (q - G_i)(q - x_i)ᵀ φ` and `∫ (q - G_i)(x_j - q)ᵀ φ` over `M_i d_ij`."""
        borders = self._borders
        cell, start, along = borders.cell[inner], borders.start[inner], borders.along[inner]
        site = borders.sites[cell]
        apart = borders.sites[borders.neighbour[inner]] - site
        factor = self._length[inner] / (mass[cell] * np.abs(apart))
        plain, first, second = on_borders[inner].T * factor
        lever = start - centroid[cell]
        mean = plain * lever + first * along
        own = outer(mean, start - site) + outer(first * lever + second * along, along)
        return own, outer(mean, apart) - own

    def locational_cost(self) -> float:
        """`Σ_i ∫ ‖q - x_i‖² φ` over the cells."""
        apex, spoke, along = self._fan.vectors.T
        base = apex - self._borders.sites[self._fan.cell]
        pairs = [(base, base), (2 * base, spoke), (2 * base, along)]
        pairs += [(spoke, spoke), (2 * spoke, along), (along, along)]
        factors = np.column_stack([(left.conj() * right).real for left, right in pairs])
        sums = np.empty((len(factors), COLUMNS))
        for chosen, survey in self._by_density():
            sums[chosen] = integrate(self._fan[chosen], survey, self._t, self._order)
        integrals = np.hstack([sums[:, MASS], sums[:, SECOND]])
        return float(self._fan.area @ (factors * integrals).sum(axis=1))


def outer(left: Array, right: Array) -> Array:
    """`left rightᵀ` as (E, 2, 2): each coordinate of `left` scales the whole of `right`."""
    return (as_points(left) * right[:, None]).view(float).reshape(-1, 2, 2)
