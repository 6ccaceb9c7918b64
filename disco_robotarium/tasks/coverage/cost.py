"""Coverage of a time-varying density."""

import copy
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from ...arguments import finite_array, whole_number
from ...arrays import Array, lengths, row_dot
from ...control.barriers.clearance import Clearance
from ...control.barriers.obstacles import Obstacles
from ...control.class_k import ClassK
from ...control.costs.goal import GoalCost, GoalEvaluation, TrackingStep
from ...control.requirement import Needs
from ...control.state import TeamState
from ...control.team import Part, Team
from ...errors import InputError
from ...free_space import outside
from ...shapes import Circles, Field, Points, Segments, Shape
from ..domain import Domain
from .cells import room_for_borders
from .centroids import Centroids, Partition
from .densities import BaseDensity, Density
from .limited import LimitedPartition
from .survey import Survey

# All of these were tuned under delay and noise, on seeds 2000 to 2009.
# For `smooth`, the weights of one hop of the Neumann series. With both 1, it is the Neumann law.
PULL_HOP, RATE_HOP = 6.0, 2.0
# For `tracking`. The drag keeps the team within its wheel limits as it leaves a saddle.
STEP_SIZE, MOMENTUM = 0.7, 0.65  # of the iteration on `G - x`
DRAG, SPEED_DRAG = 0.003, 0.5  # per step; and per step and m/s
FRESH_AGE, STALE_AGE = 3.0, 7.0  # steps; messages between these ages fade the iteration out
# Near its centroid an agent's correction is stronger, because the layout has very soft modes.
NEAR_GAIN, NEAR = 6.0, 0.01  # times `cap`, within about this many metres


@dataclass(kw_only=True, eq=False)
class CoverageEvaluation(GoalEvaluation):
    centroids: Centroids


@dataclass(eq=False, repr=False)
class Coverage(GoalCost):
    """Keep each agent at the centroid `G_i` of its Voronoi cell: `V_i = ½ ‖x_i - G_i(x, t)‖²`.

    The gradient uses the exact Jacobians `∂G_j/∂x_i` of the agent's own cell and its Delaunay
    neighbours' cells, so an agent needs the positions within two Delaunay hops.

    Args:
        density: a function `φ(q, t)`, a `Density`, `Gaussians` or a `GridDensity`; or a list
            with one for each agent.
        domain: the corners (K, 2) of a polygon, such as `ARENA`, or a Shapely polygon. If it is
            concave or has holes, further barriers keep the agents inside.
        weights: (N,) in m², for power cells: a point goes to the least `‖q - x_i‖² - w_i`.
        radius: one number or (N,); each cell then ends at that distance from its agent.
        order: Gauss points along each side of a triangle that spans up to three widths of the
            density's narrowest feature. Larger triangles get proportionally more.
    """

    density: Any
    domain: Any
    _: KW_ONLY
    weights: Any = None
    radius: Any = None
    order: int = 7
    alpha: ClassK | float = 2.0
    gain: float = 2.0
    cap: float = 1.0

    label: ClassVar[str] = "coverage"
    knows_goals_ahead: ClassVar[bool] = False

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
        self._weights = (
            None if self.weights is None else finite_array(self.weights, "weights", (None,))
        )
        self._radii = None if self.radius is None else finite_array(self.radius, "radius")
        if self._radii is not None and (self._radii.ndim > 1 or not self._radii.min(initial=1) > 0):
            raise InputError("radius must be one positive number, or one for each agent")

    @property
    def space(self) -> int:
        return 2

    def check(self, team: Team) -> None:
        points = self.placement.select_team(team)
        points.require_dim(2, "coverage")
        self._require_one_each(points.size)

    def _require_one_each(self, count: int) -> None:
        given = {
            "densities": self._choice if self._one_each else None,
            "weights": self._weights,
            "radii": self._radii,
        }
        for name, values in given.items():
            if values is not None and values.ndim and len(values) != count:
                raise InputError(f"there are {len(values)} {name} for {count} agents")

    def check_derivatives(self, state: TeamState) -> None:
        for density in self.densities:
            density.check_derivatives(self.placement.select_state(state).position, state.t)

    def shapes(self, team: Team) -> list[Shape]:
        def total(q: Array, t: float) -> Array:
            return np.sum([density(q, t) for density in self.densities], axis=0)

        count = self.placement.select_team(team).size
        narrowest = min(density.scale or 0.0 for density in self.densities)
        ranges = (
            []
            if self._radii is None
            else [Circles("ranges", radii=self._radii * np.ones(count), look="range")]
        )
        return [
            *ranges,
            Field(total, self.region.corners, narrowest),
            Segments("borders", look="border"),
            Points("centroids", look="centroid"),
        ]

    def find_needs(self, point: int) -> Needs:
        return Needs(within=np.inf)  # a Delaunay neighbour may be anywhere

    def keep_points(self, points: Part) -> "Coverage":
        return self._among(points.numbers)

    def _among(self, agents: Array) -> "Coverage":
        own = copy.copy(self)
        own._choice = self._choice[agents] if self._one_each else self._choice
        own._weights, own._radii = (
            each if each is None or not each.ndim else each[agents]
            for each in (self._weights, self._radii)
        )
        return own

    def workspace(self) -> Any:
        return self.region.polygon

    def confine(self, team: Team) -> list[Clearance]:
        if self.region.is_convex:
            return []
        edge = Obstacles(outside(self.region.polygon))
        members = self.find_members(team)
        return [edge if len(members) == len(team.controlled) else edge.only_for(members)]

    def centroids(self, x: ArrayLike, t: float) -> Centroids:
        """The cells' `mass` and centroid `points` for agents at `x` (N, 2), with derivatives."""
        return self._at_given(x, t).centroids()

    def locational_cost(self, x: ArrayLike, t: float) -> float:
        """`Σ_i ∫ ‖q - x_i‖² φ(q, t) dq` over the cells, which coverage sets out to minimise."""
        return self._at_given(x, t).locational_cost()

    def _partition(self, x: Array, t: float) -> Partition:
        partition = x, t, self.region, self._surveys, self._choice, self.order, self._weights
        if self._radii is None:
            return Partition(*partition)
        return LimitedPartition(*partition, radii=self._radii * np.ones(len(x)))

    def _at_given(self, x: ArrayLike, t: float) -> Partition:
        points = finite_array(x, "x", (None, 2))
        self._require_one_each(len(points))
        return self._partition(points, t)

    def _share_out(self, state: TeamState) -> Centroids:
        """Return the cells' centroids. An agent that has dropped out has no cell."""
        x, t, active = state.position, state.t, (state.active & state.team.is_heard).nonzero()[0]
        if not 0 < len(active) < len(x):
            return self._partition(x, t).centroids()
        centroids = self._among(active)._partition(x[active], t).centroids().among(active, x)
        centroids.borders.most = room_for_borders(len(x), self.region)
        return centroids

    def evaluate_points(self, points: TeamState) -> CoverageEvaluation:
        cells, everyone = self._share_out(points), points.team.everyone
        error = cells.points - points.position
        by_own_state = np.einsum("ia,iab->ib", error, cells.own) - error
        by_neighbours = np.einsum("ea,eab->eb", error.take(cells.cell, 0), cells.across)
        recorded: dict[str, Any] = {"centroids": cells.points, "borders": cells.borders}
        if self._radii is not None:
            recorded["ranges"] = points.position
        return CoverageEvaluation(
            0.5 * row_dot(error, error),
            np.concatenate([by_own_state, by_neighbours]),
            row_dot(error, cells.rate),
            agents=np.concatenate([everyone, cells.neighbour]),
            functions=np.concatenate([everyone, cells.cell]),
            goals=cells.points,
            recorded=recorded,
            degenerate=cells.degenerate,
            to_goal=error,
            goal_velocity=cells.rate,
            centroids=cells,
        )

    def find_nominal_velocity(self, found: CoverageEvaluation) -> Array:
        """Return an estimate of the exact velocity `(I - ∂G/∂x)⁻¹ (k (G - x) + ∂G/∂t)`.

        That needs the whole team. This keeps one hop of the inverse's series, and weights that hop
        up to stand for the rest.
        """
        pull, rate = self.gain * found.to_goal, found.goal_velocity
        return pull + rate + found.centroids.jacobian_times(PULL_HOP * pull + RATE_HOP * rate)

    def find_tracking_step(
        self, points: TeamState, found: CoverageEvaluation, change: Array
    ) -> TrackingStep:
        """Take one step towards `D_v e + k e = 0`, on the residual `e = G - x`.

        On the gradient of `V`, the team would stay at the first centroidal layout that it finds.
        This way it leaves a saddle of the locational cost, as Lloyd's law does.

        The neighbours' velocities enter with a loop gain of about one, so late ones set the team
        swinging. As messages age, the step gives way to that of `smooth`, which uses none.
        """
        v, age = points.velocity, points.message_age
        rate = found.centroids.jacobian_times(v) + found.goal_velocity - v
        drag = DRAG + SPEED_DRAG * lengths(v)
        residual = rate + self.gain * found.to_goal - drag[:, None] * v
        velocity = v + STEP_SIZE * residual + MOMENTUM / (1 + age) * change
        if stale := min(max(age - FRESH_AGE, 0) / (STALE_AGE - FRESH_AGE), 1):
            velocity += stale * (self.find_nominal_velocity(found) - velocity)
        # Far from the centroid, a strong correction would fight the nominal input.
        gain = NEAR_GAIN * self.cap / (1 + row_dot(found.to_goal, found.to_goal) / NEAR**2)
        return TrackingStep(velocity, np.ones(len(v)), gain)
