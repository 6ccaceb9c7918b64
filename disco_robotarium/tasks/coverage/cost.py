"""The cost for coverage of a time-varying density."""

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
from .cells import find_border_capacity
from .centroids import Centroids, Partition
from .densities import BaseDensity, Density
from .limited import LimitedPartition
from .survey import DensitySurvey

# These constants were tuned under delay and noise, on seeds 2000 to 2009.
# Under `smooth`, the weights of the first hop of `κ (G - x)` and of `∂G/∂t` in the Neumann series,
# where `κ` is the `gain`. With both at 1, the nominal input would be that of the law `neumann-1`.
PULL_HOP, RATE_HOP = 6.0, 2.0
# Under `tracking`, the settings of the iteration in `find_tracking_step`.
STEP_SIZE, MOMENTUM = 0.7, 0.65
# The drag `DRAG + SPEED_DRAG · ‖v‖` keeps the team within its wheel limits as it leaves a saddle.
DRAG, SPEED_DRAG = 0.003, 0.5  # per step; and per step and m/s
FRESH_AGE, STALE_AGE = 3.0, 7.0  # steps; the iteration fades out between these ages of messages
# Near its centroid an agent's correction is stronger, since `V` is very flat in some directions.
NEAR_GAIN, NEAR_DISTANCE = 6.0, 0.01  # the gain in units of `cap`, and the m at which it halves


@dataclass(kw_only=True, eq=False)
class CoverageEvaluation(GoalEvaluation):
    centroids: Centroids


@dataclass(eq=False, repr=False)
class Coverage(GoalCost):
    """Keep each agent at the centroid `G_i` of its Voronoi cell: `V_i = ½ ‖x_i - G_i(x, t)‖²`.

    The gradient uses the exact Jacobians `∂G_j/∂x_i` of the agent's own cell and its Delaunay
    neighbours' cells, so an agent needs the positions within two Delaunay hops.

    Several `Coverage` costs on one agent are not weighted by their cells' masses. Each pulls
    towards its own centroid, however little mass its cell has: `tracking` takes the plain mean of
    their nominal velocities, and `smooth` adds them up. So with equal gains the agent settles at
    the plain mean of its centroids. To weight by mass, give one cost the sum of the densities.

    An agent whose cell holds none of the density goes to the middle of that cell. An agent that is
    left without a cell is marked `DEGENERATE`, and goes to where it would win one.

    Args:
        density: a function `φ(q, t)`, a `Density`, `Gaussians` or a `GridDensity`; or a list with
            one for each agent. It must not be zero everywhere at time 0.
        domain: the corners (K, 2) of a polygon in m, such as `ARENA`, or a Shapely polygon. If it
            is concave or has holes, further barriers keep the agents inside. Distances are still
            straight lines, so a centroid can then lie outside the domain. Its agent waits as near
            to it as it can, and `V` stays above zero.
        weights: (N,) in m², for power cells: a point `q` belongs to the agent with the least
            `‖q - x_i‖² - w_i`.
        radius: the sensing range in m, as one number or (N,). Each cell ends at that distance from
            its agent, so an agent that senses only a flat density stays where it is.
        order: the number of Gauss points, from 4 to 40, along each side of a triangle that spans up
            to three widths of the density's narrowest feature. Larger triangles get proportionally
            more.
        agents: the agents whose task this is, in order. By default they are all that are
            controlled. Several teams can thus each cover a density of their own.
        alpha, gain, cap, slack_penalty, precision: as for every `Cost`. Under `tracking`, the gain
            of the correction is `6 cap / (1 + (‖G_i - x_i‖ / 0.01 m)²)`.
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
        self._has_density_list = isinstance(self.density, Sequence)
        given = list(self.density) if self._has_density_list else [self.density]
        distinct = {id(density): density for density in given}
        self._density_index = np.array([list(distinct).index(id(density)) for density in given])
        self.densities = [
            density if isinstance(density, BaseDensity) else Density(density)
            for density in distinct.values()
        ]
        self._surveys = [DensitySurvey(density, self.region) for density in self.densities]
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
            "densities": self._density_index if self._has_density_list else None,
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
        return self._select_agents(points.numbers)

    def _select_agents(self, agents: Array) -> "Coverage":
        """Return a copy with the densities, weights and radii of these agents (K,) alone."""
        own = copy.copy(self)
        if self._has_density_list:
            own._density_index = self._density_index[agents]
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
        """Return the cells' centroids for agents at `x` (N, 2) at time `t`, with their derivatives.

        The result has the masses `mass` (N,), the centroids `points` (N, 2) in m, and their partial
        derivatives in time, `rate` (N, 2), in m/s.
        """
        return self._check_and_partition(x, t).centroids()

    def locational_cost(self, x: ArrayLike, t: float) -> float:
        """Return `Σ_i ∫ ‖q - x_i‖² φ(q, t) dq` over the cells of agents at `x` (N, 2).

        This is what coverage sets out to minimise. `V` is zero at every centroidal layout, while
        this cost tells a good one from a poor one.
        """
        return self._check_and_partition(x, t).locational_cost()

    def _make_partition(self, x: Array, t: float) -> Partition:
        partition = x, t, self.region, self._surveys, self._density_index, self.order, self._weights
        if self._radii is None:
            return Partition(*partition)
        return LimitedPartition(*partition, radii=self._radii * np.ones(len(x)))

    def _check_and_partition(self, x: ArrayLike, t: float) -> Partition:
        points = finite_array(x, "x", (None, 2))
        self._require_one_each(len(points))
        return self._make_partition(points, t)

    def _find_centroids(self, state: TeamState) -> Centroids:
        """Return the cells' centroids. An agent that has dropped out has no cell."""
        x, t, active = state.position, state.t, (state.active & state.team.is_heard).nonzero()[0]
        if not 0 < len(active) < len(x):
            return self._make_partition(x, t).centroids()
        partition = self._select_agents(active)._make_partition(x[active], t)
        centroids = partition.centroids().embed_in_team(active, x)
        centroids.borders.capacity = find_border_capacity(len(x), self.region)
        return centroids

    def evaluate_points(self, points: TeamState) -> CoverageEvaluation:
        cells, everyone = self._find_centroids(points), points.team.everyone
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
        """Return an estimate (N, 2) of the exact velocity `(I - ∂G/∂x)⁻¹ (κ (G - x) + ∂G/∂t)`.

        The inverse needs the whole team's states. So this keeps only the first hop of its Neumann
        series, with a larger weight that stands for the later hops.
        """
        pull, rate = self.gain * found.to_goal, found.goal_velocity
        return pull + rate + found.centroids.jacobian_times(PULL_HOP * pull + RATE_HOP * rate)

    def find_tracking_step(
        self, points: TeamState, found: CoverageEvaluation, change: Array
    ) -> TrackingStep:
        """Take one heavy-ball step in the velocities towards `ė + κ e = 0`, where `e = G - x`.

        An iteration on the gradient of `V` would keep the team at the first centroidal layout that
        it finds. One on `e` lets it leave a saddle of the locational cost, as Lloyd's law does.

        The neighbours' velocities enter with a loop gain of about one, so late ones make the team
        oscillate. As messages age, the step is therefore blended into the nominal velocity of
        `smooth`, which uses no velocities.
        """
        v, age = points.velocity, points.message_age
        rate = found.centroids.jacobian_times(v) + found.goal_velocity - v
        drag = DRAG + SPEED_DRAG * lengths(v)
        residual = rate + self.gain * found.to_goal - drag[:, None] * v
        velocity = v + STEP_SIZE * residual + MOMENTUM / (1 + age) * change
        if stale := min(max(age - FRESH_AGE, 0) / (STALE_AGE - FRESH_AGE), 1):
            velocity += stale * (self.find_nominal_velocity(found) - velocity)
        # Far from the centroid, a strong correction would fight the nominal input.
        gain = NEAR_GAIN * self.cap / (1 + row_dot(found.to_goal, found.to_goal) / NEAR_DISTANCE**2)
        return TrackingStep(velocity, np.ones(len(v)), gain)
