"""Coverage of a time-varying density."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar, cast

import numpy as np
from numpy.typing import ArrayLike

from ...arguments import finite_array, whole_number
from ...arrays import Array, lengths, row_dot, sum_by
from ...control.barriers.barrier import Barrier
from ...control.barriers.obstacles import Obstacles
from ...control.class_k import ClassK
from ...control.costs.cost import Cost, Terms
from ...control.memory import Memory
from ...control.team import Team
from ...errors import InputError
from ...shapes import Field, Points, Segments, Shape
from ...steering.free_space import outside
from ..domain import Domain
from .cells import room_for_borders
from .centroids import Centroids, Partition
from .densities import BaseDensity, Density
from .survey import Survey

# Searched under delay and noise, on seeds 2000 to 2009. With both 1, it is the Neumann law.
PULL_HOP, RATE_HOP = 6.0, 2.0
# For `tracking`, searched likewise. The drag, per step and per m/s, keeps the team within its wheel
# limits as it leaves a saddle. The layouts' soft modes need a bolder row than `smooth` can bear.
STEP_SIZE, MOMENTUM, DRAG, BOLDNESS = 0.7, 0.65, (0.003, 0.5), 6.0
BOLD_WITHIN = 0.01  # metres from the centroid


@dataclass(kw_only=True)
class CoverageTerms(Terms):
    centroids: Centroids
    to_centroid: Array

    def nominal_velocity(self, gain: float) -> Array:
        """The exact velocity is `(I - ∂G/∂x)⁻¹ (k (G - x) + ∂G/∂t)`, which needs the whole team.

        This keeps one hop of the inverse's series, and weights that hop up to stand for the rest.
        """
        pull, rate = gain * self.to_centroid, self.centroids.rate
        return pull + rate + self.centroids.jacobian_times(PULL_HOP * pull + RATE_HOP * rate)

    def residual_rate(self, v: Array) -> Array:
        """`D_v (G - x)`."""
        return self.centroids.jacobian_times(v) + self.centroids.rate - v

    def destinations(self) -> Array:
        return self.centroids.points

    def recorded(self) -> dict[str, Array]:
        return {"centroids": self.centroids.points, "borders": self.centroids.borders.segments()}


@dataclass(eq=False)
class Coverage(Cost):
    """Keep each agent at the centroid `G_i` of its Voronoi cell: `V_i = ½ ‖x_i - G_i(x, t)‖²`.

    The gradient uses the exact Jacobians `∂G_j/∂x_i` of the agent's own cell and its Delaunay
    neighbours' cells, so an agent needs the positions within two Delaunay hops.

    Args:
        density: a function `φ(q, t)`, a `Density`, `Gaussians` or a `GridDensity`; or a list
            with one for each agent.
        domain: the corners (K, 2) of a polygon, such as `ARENA`, or a Shapely polygon. If it is
            concave or has holes, further rows keep the agents inside.
        order: Gauss points along each side of a triangle that spans up to three widths of the
            density's narrowest feature. Larger triangles get proportionally more.
    """

    density: Any
    domain: Any
    _: KW_ONLY
    order: int = 7
    alpha: ClassK | float = 2.0
    gain: float = 2.0
    cap: float = 1.0

    label: ClassVar[str] = "coverage"
    unit: ClassVar[str] = "m²"

    def __post_init__(self) -> None:
        super().__post_init__()
        whole_number(self.order, "order", 4, 40)
        self.region = Domain(self.domain)
        self._one_each = isinstance(self.density, Sequence)
        given = list(self.density) if self._one_each else [self.density]
        distinct = {id(density): density for density in given}
        self._choice = np.array([list(distinct).index(id(density)) for density in given])
        self.densities = [
            density if isinstance(density, BaseDensity) else Density(density)
            for density in distinct.values()
        ]
        self._surveys = [Survey(density, self.region) for density in self.densities]

    def check(self, team: Team) -> None:
        team.require_dim(2, "coverage")
        if self._one_each and len(self._choice) != team.size:
            raise InputError(f"there are {len(self._choice)} densities for {team.size} agents")

    def check_derivatives(self, x: Array, t: float, team: Team) -> None:
        for density in self.densities:
            density.check_derivatives(x, t)

    def shapes(self, team: Team) -> list[Shape]:
        def total(q: Array, t: float) -> Array:
            return np.sum([density(q, t) for density in self.densities], axis=0)

        narrowest = min(density.scale or 0.0 for density in self.densities)
        return [
            Field(total, self.region.corners, narrowest),
            Segments("borders", look="border"),
            Points("centroids", look="centroid"),
        ]

    def workspace(self) -> Any:
        return self.region.polygon

    def confines(self) -> list[Barrier]:
        return [] if self.region.is_convex else [Obstacles(outside(self.region.polygon))]

    def scores(self, x: Array, t: float) -> dict[str, float]:
        return {"locational": self.locational_cost(x, t)}

    def centroids(self, x: ArrayLike, t: float) -> Centroids:
        """The cells' `mass` and centroid `points` for agents at `x` (N, 2), with derivatives."""
        return self._partition(finite_array(x, "x", (None, 2)), t).centroids()

    def locational_cost(self, x: ArrayLike, t: float) -> float:
        """`Σ_i ∫ ‖q - x_i‖² φ(q, t) dq` over the cells, which coverage sets out to minimise."""
        return self._partition(finite_array(x, "x", (None, 2)), t).locational_cost()

    def _partition(self, x: Array, t: float) -> Partition:
        return Partition(x, t, self.region, self._surveys, self._choice, self.order)

    def _shared_out(self, x: Array, t: float, team: Team) -> Centroids:
        """An agent that has dropped out has no cell."""
        if not 0 < len(team.retired) < team.size:
            return self._partition(x, t).centroids()
        active = team.is_active.nonzero()[0]
        choice = self._choice[active] if self._one_each else self._choice
        partition = Partition(x[active], t, self.region, self._surveys, choice, self.order)
        centroids = partition.centroids().among(active, x)
        centroids.borders.most = room_for_borders(len(x), self.region)
        return centroids

    def evaluate(self, x: Array, t: float, team: Team) -> CoverageTerms:
        centroids = self._shared_out(x, t, team)
        error = x - centroids.points
        value = 0.5 * row_dot(error, error)
        own_gradient = error - np.einsum("ia,iab->ib", error, centroids.own)
        effect = np.einsum("ea,eab->eb", error.take(centroids.cell, 0), centroids.across)
        return CoverageTerms(
            agents=team.everyone,
            value=value,
            gradient=own_gradient - sum_by(centroids.neighbour, effect, len(x)),
            own_gradient=own_gradient,
            time_partial=-row_dot(error, centroids.rate),
            decay=self.decay(value),
            curvature=np.ones(len(x)),  # that of ½‖x - G‖² with G held
            degenerate=centroids.degenerate,
            centroids=centroids,
            to_centroid=-error,
        )

    def value_rate(self, terms: Terms, x: Array, t: float, team: Team, v: Array) -> Array:
        terms = cast(CoverageTerms, terms)
        return row_dot(terms.to_centroid, terms.residual_rate(v))

    def tracking_step(self, terms: Terms, t: float, memory: Memory) -> Array:
        """One step towards `D_v e + k e = 0`, on the residual `e = G - x`.

        On the gradient of `V`, the team would stay at the first centroidal layout that it finds.
        This way it leaves a saddle of the locational cost, as Lloyd's law does.
        """
        terms, v = cast(CoverageTerms, terms), memory.velocity
        drag = DRAG[0] + DRAG[1] * lengths(v)
        change = terms.residual_rate(v) + self.gain * terms.to_centroid - drag[:, None] * v
        return STEP_SIZE * change + MOMENTUM * memory.change

    def tracking_cap(self, terms: Terms, curvature: Array) -> Array | float:
        """Far from its centroid, a bold row fights the nominal input, and the team may thrash."""
        away = cast(CoverageTerms, terms).to_centroid
        return BOLDNESS * self.cap / (1 + row_dot(away, away) / BOLD_WITHIN**2)
