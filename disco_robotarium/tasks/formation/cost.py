"""Leader-follower formation, in the plane or in space."""

from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar, cast

import numpy as np
from numpy.typing import ArrayLike

from ...arguments import finite_array, positive
from ...arrays import COINCIDENT, NO_AGENTS, Array, lengths, row_dot, summing_by
from ...control.costs.cost import Cost, Terms
from ...control.functions.trajectory import as_trajectory
from ...control.memory import Memory
from ...control.team import Team
from ...errors import InputError, UserFunctionError, warn
from ...shapes import Links, Points, Shape
from .graphs import checked_edges, flexes, nearby_edges

LARGEST_RIGIDITY_TEST = 200  # agents; the test takes the rank of a dense matrix


@dataclass(kw_only=True)
class FormationTerms(Terms):
    leader: Array
    slots: Array
    to_slot: Array
    slot_velocity: Array
    pull: Array  # on each link's owner: the gradient of that link's term

    def nominal_velocity(self, gain: float) -> Array:
        return self.slot_velocity + gain * self.to_slot

    def destinations(self) -> Array:
        return self.slots

    def recorded(self) -> dict[str, Array]:
        return {"leader": self.leader}


@dataclass(eq=False)
class Formation(Cost):
    """Hold a shape around a moving leader. Each follower has the private cost

        V_i = edge_weight/2 · Σ_j (‖x_i - x_j‖ - d_ij(t))²
            + leader_weight/2 · (‖x_i - x_l(t)‖ - d_i(t))²

    The nominal input follows the agent's slot, `leader(t) + scale(t) · shape[i]`.

    Args:
        shape: (N, n), each follower's place relative to the leader; it sets the distances `d`.
        leader: a point, a function of time, or `Waypoints`.
        edges: the pairs that hold their distance. The Delaunay edges by default.
        scale: the shape's size, as a number or a function of time.
    """

    shape: ArrayLike
    leader: Any
    _: KW_ONLY
    edges: Any = None
    scale: Any = 1.0
    edge_weight: float = 1.0
    leader_weight: float = 1.0
    # The way to the slots can lead uphill in V, out of a mirrored or folded shape. A stronger
    # correction cancels the pull of a robot at top speed, and the team stays folded.
    cap: float = 0.2

    label: ClassVar[str] = "formation"
    unit: ClassVar[str] = "m²"

    def __post_init__(self) -> None:
        super().__post_init__()
        self.offsets = finite_array(self.shape, "the formation's shape", (None, None))
        count, dim = self.offsets.shape
        if count == 0 or len(np.unique(self.offsets, axis=0)) < count:
            raise InputError("the formation's shape needs one point per agent, all different")
        self.path = as_trajectory(self.leader, "the leader's position", (dim,))
        self._scale = as_trajectory(self.scale, "the formation's scale", ())
        positive(float(self._scale(0.0)), "the formation's scale")
        given = nearby_edges(self.offsets) if self.edges is None else self.edges
        self.edges = checked_edges(given, count)

        # One link per term of a V_i: each edge from both ends, then the leader as agent `count`.
        spokes = np.column_stack([np.arange(count), np.full(count, count)])
        links = np.concatenate([self.edges, self.edges[:, ::-1], spokes])
        self._owner, self._other = links.T.copy()
        points = np.concatenate([self.offsets, np.zeros((1, dim))])
        self._length = np.linalg.norm(points[self._owner] - points[self._other], axis=1)
        self._to_leader = (self._other == count).astype(float)
        self._in_total = (2 - self._to_leader)[:, None]  # an edge is in V_j as well
        self._sum_by_owner = summing_by(self._owner, 2 + 2 * dim, count)
        self._weight = np.where(
            self._to_leader,
            positive(self.leader_weight, "leader_weight"),
            positive(self.edge_weight, "edge_weight"),
        )
        # A link's term has the curvature `weight` at either end, and an edge is in two costs.
        self._curvature = np.bincount(self._owner, self._weight * (4 - 3 * self._to_leader))
        if count <= LARGEST_RIGIDITY_TEST and (ways := flexes(points, links)):
            warn(
                f"the formation's graph is not rigid: it can flex in {ways} way(s), so V near 0 "
                "does not fix the shape. Add edges, or move points off a common line"
            )

    def check(self, team: Team) -> None:
        team.require_dim(self.offsets.shape[1], "this formation")
        if team.size != len(self.offsets):
            raise InputError(f"the shape has {len(self.offsets)} points for {team.size} agents")

    def shapes(self, team: Team) -> list[Shape]:
        return [Links(self.edges), Points("leader", look="leader")]

    def goals(self, t: float) -> Array:
        return self.slots(t)

    def duration(self) -> float:
        return self.path.arrival

    def slots(self, t: float) -> Array:
        """Where the followers are in perfect formation, (N, n)."""
        return self.path(t) + self._scale(t) * self.offsets

    def slot_motion(self, agent: int, t: float) -> tuple[Array, Array]:
        """One agent's slot and its velocity."""
        (leader, leader_velocity), (scale, scale_rate) = self.path.at(t), self._scale.at(t)
        offset = self.offsets[agent]
        return leader + scale * offset, leader_velocity + scale_rate * offset

    def evaluate(self, x: Array, t: float, team: Team) -> FormationTerms:
        leader, leader_velocity = self.path.at(t)
        scale, scale_rate = map(float, self._scale.at(t))
        dim = x.shape[1]
        offset = x.take(self._owner, 0) - np.concatenate([x, leader[None]]).take(self._other, 0)
        distance = lengths(offset)
        direction = offset / np.maximum(distance, COINCIDENT)[:, None]
        stretch = distance - scale * self._length
        force = self._weight * stretch
        stretch_rate = -scale_rate * self._length - self._to_leader * (direction @ leader_velocity)

        # Four sums over each agent's links. Side by side in one array, they take one pass.
        VALUE, RATE, OWN, TOTAL = 0, 1, slice(2, 2 + dim), slice(2 + dim, None)
        per_link = np.empty((len(force), 2 + 2 * dim))
        per_link[:, VALUE] = 0.5 * force * stretch
        per_link[:, RATE] = force * stretch_rate
        per_link[:, OWN] = own = force[:, None] * direction
        per_link[:, TOTAL] = own * self._in_total
        sums = self._sum_by_owner(per_link)

        degenerate = NO_AGENTS
        if np.count_nonzero(distance < COINCIDENT):
            degenerate = self._owner[(distance < COINCIDENT) & (self._length > 0)]
        value, slots = sums[:, VALUE], leader + scale * self.offsets
        return FormationTerms(
            agents=team.everyone,
            value=value,
            time_partial=sums[:, RATE],
            own_gradient=sums[:, OWN],
            gradient=sums[:, TOTAL],
            decay=self.decay(value),
            degenerate=degenerate,
            curvature=self._curvature,
            pull=own,
            leader=leader,
            slots=slots,
            to_slot=slots - x,
            slot_velocity=leader_velocity + scale_rate * self.offsets,
        )

    def value_rate(self, terms: Terms, x: Array, t: float, team: Team, v: Array) -> Array:
        others = np.concatenate([v, np.zeros((1, v.shape[1]))])  # the leader is in `time_partial`
        apart = v.take(self._owner, 0) - others.take(self._other, 0)
        by_motion = row_dot(cast(FormationTerms, terms).pull, apart)
        return terms.time_partial + np.bincount(self._owner, by_motion)

    def tracking_step(self, terms: Terms, t: float, memory: Memory) -> Array:
        """The slots are known, so each agent heads for where its own will be at the next step."""
        terms = cast(FormationTerms, terms)
        try:
            onward = (self.slots(t + memory.period) - terms.slots) / memory.period
        except UserFunctionError:  # the path ends there; that is no error until the run does
            onward = terms.slot_velocity
        return onward + self.gain * terms.to_slot - memory.velocity

    def tracking_cap(self, terms: Terms, curvature: Array) -> Array | float:
        return self.cap  # this cost has a known scale
