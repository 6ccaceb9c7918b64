"""The masses and centroids of the cells, and the centroids' exact derivatives.

Points are complex numbers, as in `cells`. Sums over a cell's triangles are packed side by side into
one array, since one `sum_by` over several columns takes little longer than over one.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ...arrays import TINY, Array, as_points, row_dot, sum_by
from ..domain import Domain
from .cells import WALL, Borders, voronoi_borders
from .quadrature import COLUMNS, MASS, SECOND_MOMENTS, Fan, find_moments, integrate
from .survey import DensitySurvey


@dataclass
class Centroids:
    """The cells' centroids `G` and masses `M`, with their derivatives.

    The Jacobian `∂G/∂x` is sparse, so it is kept as 2×2 blocks: one for each agent, and one for
    each of the E borders between two cells.
    """

    mass: Array  # (N,) M
    mass_rate: Array  # (N,) ∂M/∂t
    points: Array  # (N, 2) G
    rate: Array  # (N, 2) ∂G/∂t
    own: Array  # (N, 2, 2) ∂G_i/∂x_i
    cell: Array  # (E,) the agent i of each block in `across`
    neighbour: Array  # (E,) the agent j on the other side of that border
    across: Array  # (E, 2, 2) ∂G_i/∂x_j
    borders: Borders
    degenerate: Array  # the agents that share a point with another, or that have no cell

    def embed_in_team(self, agents: Array, x: Array) -> "Centroids":
        """Return these centroids as those of the `agents` (K,) in a larger team at `x` (N, 2).

        Each other agent gets its own position as its centroid, so that its cost is zero.
        """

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

    def jacobian_times(self, v: Array) -> Array:
        """Return `Σ_j ∂G_i/∂x_j · v_j` for each agent `i`, (N, 2), for velocities `v` (N, 2)."""
        by_neighbours = row_dot(self.across, v.take(self.neighbour, 0)[:, None])
        return row_dot(self.own, v[:, None]) + sum_by(self.cell, by_neighbours, len(v))

    def transpose_times(self, r: Array) -> Array:
        """Return `Σ_i r_i · ∂G_i/∂x_j` for each agent `j`, (N, 2), for vectors `r` (N, 2)."""
        effect = np.einsum("ea,eab->eb", r.take(self.cell, 0), self.across)
        return np.einsum("ia,iab->ib", r, self.own) + sum_by(self.neighbour, effect, len(r))


class Partition:
    """The cells of agents at `x` (N, 2), over which it integrates their densities at time `t`.

    Each convex part of a cell is split into triangles, which fan out from an *apex* inside it to
    its borders. Agent `i` has the density of `surveys[density_index[i]]`.
    """

    def __init__(
        self,
        x: Array,
        t: float,
        domain: Domain,
        surveys: list[DensitySurvey],
        density_index: Array,
        order: int,
        weights: Array | None = None,
    ) -> None:
        self._domain, self._weights = domain, weights
        self._borders = self._cut_borders(voronoi_borders(x, domain, weights))
        self._length = np.abs(self._borders.along)
        self._apex = self._find_apexes()
        self._fan, self._t, self._order = self._make_fan(), t, order
        self._surveys, self._density_index = surveys, density_index

    # `LimitedPartition` overrides the next five methods, to end each cell at a disc.

    def _cut_borders(self, borders: Borders) -> Borders:
        return borders

    def _list_outline(self) -> tuple[Array, Array, Array]:
        """Return the convex part, the midpoint and the length of each piece of the outlines."""
        return self._borders.part, self._borders.start + 0.5 * self._borders.along, self._length

    def _integrate_fan(self, fan: Fan, survey: DensitySurvey) -> tuple[Array, Array]:
        """Return what `find_moments` does, for these triangles and this density."""
        return find_moments(fan, survey, self._t, self._order)

    def _add_arc_moments(self, totals: Array, origin: Array) -> Array:
        """Return the cells' moments (N, 4) about `origin` (N,), with what lies beyond the fans."""
        return totals

    def _find_arc_blocks(self, centroid: Array, mass: Array) -> Array | float:
        """Return what an outline that moves with its agent adds to `∂G_i/∂x_i`, (N, 2, 2)."""
        return 0.0

    def _group_by_density(self, cells: Array) -> Iterator[tuple[Array, DensitySurvey]]:
        """Yield each density's survey, with a mask of those `cells` (E,) that have this density."""
        indices = self._density_index[cells] if len(self._surveys) > 1 else 0 * cells
        for index, survey in enumerate(self._surveys):
            if (chosen := indices == index).any():
                yield chosen, survey

    def _integrate_all(self) -> tuple[Array, Array]:
        """Return what `find_moments` does, for all triangles, each with its own agent's density."""
        fan = self._fan
        if len(self._surveys) == 1:
            return self._integrate_fan(fan, self._surveys[0])
        shares, along = np.empty((len(fan.cell), 4), complex), np.empty((len(fan.cell), 3))
        for chosen, survey in self._group_by_density(fan.cell):
            shares[chosen], along[chosen] = self._integrate_fan(fan[chosen], survey)
        return shares, along

    def _find_apexes(self) -> Array:
        """Return the mean point of each convex part's outline, as a complex number.

        It lies inside the part even when the agent does not.
        """
        part, middle, length = self._list_outline()
        weighted = np.empty((len(length), 3))  # each piece's middle, and 1, times its length
        weighted[:, :2], weighted[:, 2] = as_points(middle * length), length
        parts = len(self._borders.sites) if self._domain.is_convex else part.max(initial=0) + 1
        x, y, perimeter = sum_by(part, weighted, parts).T
        return (x + 1j * y) / np.maximum(perimeter, TINY)

    def _make_fan(self) -> Fan:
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
        shares, on_borders = self._integrate_all()
        origin = self._apex
        if not self._domain.is_convex:  # the parts' moments must be about one point
            origin = borders.sites
            shares[:, 1::2] += shares[:, ::2] * (fan.vectors[:, :1] - origin[fan.cell, None])
        totals = sum_by(fan.cell, shares.view(float), count).view(complex)
        mass, moment, mass_rate, moment_rate = self._add_arc_moments(totals, origin).T
        mass, mass_rate = mass.real, mass_rate.real

        empty = (mass <= 0).nonzero()[0]
        divisor = np.where(mass > 0, mass, np.inf)
        shift = moment / divisor
        rate = (moment_rate - shift * mass_rate) / divisor
        centroid = origin + shift
        if len(empty):
            centroid[empty] = self._choose_fallback_goals(empty)

        inner = (borders.neighbour != WALL).nonzero()[0]
        own, across = self._find_border_blocks(inner, on_borders, centroid, divisor)
        cell = borders.cell[inner]
        return Centroids(
            mass=mass,
            mass_rate=mass_rate,
            points=as_points(centroid),
            rate=as_points(rate),
            own=sum_by(cell, own.reshape(-1, 4), count).reshape(-1, 2, 2)
            + self._find_arc_blocks(centroid, divisor),
            cell=cell,
            neighbour=borders.neighbour[inner],
            across=across,
            borders=borders,
            degenerate=np.concatenate([borders.coincident, empty]),
        )

    def _choose_fallback_goals(self, agents: Array) -> Array | complex:
        """Return the goals of agents without a cell. They count as fixed, so `∂G/∂x` is zero.

        Without weights, the goal is the domain's centre. With weights, it is the landmark that the
        agent would win for its cell with the least travel.
        """
        if self._weights is None:
            return complex(*self._domain.centre)
        places, sites = self._domain.landmarks, self._borders.sites
        distances = np.abs(places - sites[:, None])
        powers = distances**2 - self._weights[:, None]
        room = np.delete(powers, agents, 0).min(axis=0, initial=1e9) + self._weights[agents, None]
        travel = distances[agents] - np.sqrt(np.maximum(room, 0))
        return places[np.where(room > 0, travel, 1e6 - room).argmin(axis=1)]

    def _find_border_blocks(
        self, inner: Array, on_borders: Array, centroid: Array, mass: Array
    ) -> tuple[Array, Array]:
        """Return what each of the `inner` borders adds to `∂G_i/∂x_i` and to `∂G_i/∂x_j`.

        By Leibniz's rule these blocks (E, 2, 2) are `∫ (q - G_i)(q - x_i)ᵀ φ ds` and
        `∫ (q - G_i)(x_j - q)ᵀ φ ds` along the border, each divided by `M_i ‖x_j - x_i‖`.
        """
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
        """Return `Σ_i ∫ ‖q - x_i‖² φ dq` over the cells."""
        apex, spoke, along = self._fan.vectors.T
        base = apex - self._borders.sites[self._fan.cell]
        # With `q - x_i = base + p spoke + w along`, these multiply 1, p, w, p², p w and w².
        pairs = [(base, base), (2 * base, spoke), (2 * base, along)]
        pairs += [(spoke, spoke), (2 * spoke, along), (along, along)]
        factors = np.column_stack([(left.conj() * right).real for left, right in pairs])
        sums = np.empty((len(factors), COLUMNS))
        for chosen, survey in self._group_by_density(self._fan.cell):
            sums[chosen] = integrate(self._fan[chosen], survey, self._t, self._order)
        integrals = np.hstack([sums[:, MASS], sums[:, SECOND_MOMENTS]])
        return float(self._fan.area @ (factors * integrals).sum(axis=1))


def outer(left: Array, right: Array) -> Array:
    """Return the outer products `left rightᵀ`, (E, 2, 2), of vectors given as complex (E,)."""
    return (as_points(left) * right[:, None]).view(float).reshape(-1, 2, 2)
