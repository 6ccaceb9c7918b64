"""Leader-follower formation, in the plane or in space."""

import copy
from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar

import numpy as np
from scipy.optimize import linear_sum_assignment

from ...arguments import positive
from ...arrays import COINCIDENT, TINY, Array, lengths, row_dot, sum_by
from ...control.costs.goal import GoalCost, GoalEvaluation, TrackingStep
from ...control.functions.trajectory import as_trajectory
from ...control.requirement import Needs
from ...control.state import TeamState
from ...control.team import Part, Team
from ...errors import InputError, UserFunctionError, warn
from ...shapes import Links, Points, Shape
from .graphs import check_edges, count_flexes, find_nearby_edges
from .layout import Layout

RIGIDITY_TEST_MOST_AGENTS = 200  # the test takes the rank of a dense matrix


@dataclass(eq=False, repr=False)
class Formation(GoalCost):
    """Hold a shape around a moving leader. Each follower has the private cost

        V_i = edge_weight/2 · Σ_j (‖x_i - x_j‖ - d_ij(t))²
            + leader_weight/2 · (‖x_i - x_l(t)‖ - d_i(t))²

    The sum is over the follower's edges, and `x_l` is the leader, which is a point and not an
    agent. The wanted distances `d` are those between the slots,

        slot_i(t) = leader(t) + scale(t) · R(angle(t)) · shape(t)[i]

    The nominal input leads each follower to its slot. Distances do not fix the angle, so the
    nominal input alone holds that.

    If the graph is not rigid, a team of up to 200 gets a warning. A follower that drops out loses
    its edges. The keywords of `Cost`, such as `alpha` and `gain`, apply too.

    Args:
        shape: (N, n), each follower's place relative to the leader, in m, or a function of time
            that returns them. The places must all differ.
        leader: a point (n,), a function of time, or `Waypoints`.
        edges: (E, 2), the pairs of rows of the shape that hold their distance. By default they are
            the Delaunay edges at time 0.
        scale: a positive factor on the shape, as a number or a function of time.
        angle: by how many radians the shape is turned anticlockwise, as a number or a function of
            time. In space it turns about the z axis.
        assign: give the slots out by the least total distance when the task begins. Otherwise
            follower `i` takes row `i` of the shape.
        edge_weight: the positive weight of each edge's term.
        leader_weight: the positive weight of the leader's term.
        cap: as for `Cost`. The default is low, so that a mirrored or folded team can unfold.
        agents: the followers, in order. By default they are all agents that are controlled.
    """

    shape: Any
    leader: Any
    _: KW_ONLY
    edges: Any = None
    scale: Any = 1.0
    angle: Any = 0.0
    assign: bool = False
    edge_weight: float = 1.0
    leader_weight: float = 1.0
    # The way to the slots can lead uphill in V, out of a mirrored or folded shape. A stronger
    # correction cancels the pull of a robot at top speed, and the team stays folded.
    cap: float = 0.2

    label: ClassVar[str] = "formation"

    def __post_init__(self) -> None:
        super().__post_init__()
        self._layout = Layout(self.shape, self.scale, self.angle)
        self.offsets = first = self._layout.shape(0.0)
        count, dim = first.shape
        self.path = as_trajectory(self.leader, "the leader's position", (dim,))
        edges = find_nearby_edges(first) if self.edges is None else self.edges
        self.edges = check_edges(edges, count)
        self._order: Array | slice = slice(None)  # each agent's row of the shape
        # This holds the `_order` of the last step. Copies share the list, so that the user's own
        # object can tell which slots its copy in a controller gave out.
        self._last_order: list[Array | slice] = [slice(None)]

        # One link per term of a V_i: each edge from both ends, then the leader as agent `count`.
        spokes = np.column_stack([np.arange(count), np.full(count, count)])
        self._links = np.concatenate([self.edges, self.edges[:, ::-1], spokes]).T.copy()
        points = np.concatenate([first, np.zeros((1, dim))])
        self._length = np.linalg.norm(points[self._links[0]] - points[self._links[1]], axis=1)
        self._to_leader = (self._links[1] == count).astype(float)
        self._weight = np.where(
            self._to_leader,
            positive(self.leader_weight, "leader_weight"),
            positive(self.edge_weight, "edge_weight"),
        )
        self._set_link_ends(self._links[0], self._links[1], count)
        if count <= RIGIDITY_TEST_MOST_AGENTS and (ways := count_flexes(points, self._links.T)):
            warn(
                f"the formation's graph is not rigid: it can flex in {ways} way(s), so V near 0 "
                "does not fix the shape. Add edges, or move points off a common line"
            )

    @property
    def space(self) -> int:
        return int(self.offsets.shape[1])

    def _set_link_ends(self, owner: Array, other: Array, count: int) -> None:
        """Set each link's ends: the `owner`, in whose `V_i` its term is, and the `other`.

        There are `count` followers, and the leader has the number `count`.
        """
        self._owner, self._other = owner, other
        # The gradient's rows: each V_i by its own state, and then by the other end of each edge.
        ends = slice(2 * len(self.edges))
        self._functions = np.concatenate([np.arange(count), owner[ends]])
        self._agents = np.concatenate([np.arange(count), other[ends]])
        # The leader's term has the curvature `weight`. An edge's has twice that, since both of its
        # ends move, and it is in two costs.
        self._curvature = np.bincount(owner, self._weight * (4 - 3 * self._to_leader))
        self._pairs = np.column_stack([owner, other])[: len(self.edges)] if self.assign else None

    def depends_on_start(self) -> bool:
        return self.assign

    def begin(self, state: TeamState) -> "Formation":
        """Return a copy with the slots given out by the least total distance, if `assign` is on."""
        if not self.assign:
            return self
        points = self.placement.select_state(state)
        x, t = points.position, points.t
        distances = np.linalg.norm(x[:, None] - self.path(t) - self._layout(t), axis=2)
        # An agent that has dropped out picks first, so that nobody is sent to where it stands.
        distances[points.stopped] *= 1e3
        assigned = copy.copy(self)
        assigned._order = order = linear_sum_assignment(distances)[1]
        owner, other = np.append(order.argsort(), len(x))[self._links]
        assigned._set_link_ends(owner, other, len(x))
        return assigned

    def note_step(self) -> None:
        self._last_order[0] = self._order

    def find_needs(self, point: int) -> Needs:
        """Return the other ends of the point's edges, which give its whole gradient."""
        return Needs(self._other[(self._owner == point) & (self._other < len(self.offsets))])

    def keep_points(self, part: Part) -> "Formation":
        # Each agent's row in the part, or -1 if it is not there. The leader comes last.
        rows = np.full(part.whole_size + 1, -1)
        rows[part.numbers], rows[-1] = part.everyone, part.size
        owner, other, is_heard = rows[self._owner], rows[self._other], [*part.is_heard, True, False]
        # An edge is kept if both of its ends are heard. Row -1 picks the `False`.
        is_edge = np.take(is_heard, owner) & np.take(is_heard, other)
        kept = np.where(self._to_leader, owner >= 0, is_edge)
        own = copy.copy(self)
        own.edges, own._links = self.edges[kept[: len(self.edges)]], self._links[:, kept]
        own._length, own._to_leader = self._length[kept], self._to_leader[kept]
        own._weight = self._weight[kept]
        own._order = np.arange(part.whole_size)[self._order][part.numbers]
        own._set_link_ends(owner[kept], other[kept], part.size)
        return own

    def check(self, team: Team) -> None:
        (count, dim), team = self.offsets.shape, self.placement.select_team(team)
        team.require_dim(dim, "this formation")
        if team.size != count:
            raise InputError(f"the shape has {count} points for {team.size} agents")

    def shapes(self, team: Team) -> list[Shape]:
        return [
            Links(self.placement.find_agents(self.edges), "links"),
            Points("leader", look="leader"),
        ]

    def goals(self, t: float) -> Array:
        return self.slots(t)

    def describe_freedom(self) -> str:
        return "the formation's angle" if self._layout.turns else ""

    def duration(self) -> float:
        return self.path.arrival

    def slots(self, t: float) -> Array:
        """Return where the followers are in perfect formation at time `t`, (N, n), in m.

        With `assign=True`, the rows follow the assignment that was used in the last step.
        """
        return self.path(t) + self._layout(t)[self._last_order[0]]

    def slot_motion(self, agent: int, t: float) -> tuple[Array, Array]:
        """Return one follower's slot (n,) in m, and the slot's velocity (n,) in m/s."""
        (leader, leader_velocity), (offsets, rates) = self.path.at(t), self._layout.at(t)
        return leader + offsets[self._order][agent], leader_velocity + rates[self._order][agent]

    def _find_wanted_lengths(self, t: float, offsets: Array, rates: Array) -> tuple[Array, Array]:
        """Return each link's wanted length `d` in m, and its rate of change in m/s."""
        if not self._layout.morphs:
            scale, growth = self._layout.scale.at(t)
            return scale * self._length, growth * self._length
        wanted, changing = (np.vstack([each, 0 * each[:1]]) for each in (offsets, rates))
        spans = wanted[self._links[0]] - wanted[self._links[1]]
        span_rates = changing[self._links[0]] - changing[self._links[1]]
        length = lengths(spans)
        return length, row_dot(spans, span_rates) / (length + TINY)

    def evaluate_points(self, points: TeamState) -> GoalEvaluation:
        x, t, active = points.position, points.t, points.active
        leader, leader_velocity = self.path.at(t)
        offsets, rates = self._layout.at(t)
        length, lengthening = self._find_wanted_lengths(t, offsets, rates)
        offset = x.take(self._owner, 0) - np.concatenate([x, leader[None]]).take(self._other, 0)
        distance = lengths(offset)
        direction = offset / np.maximum(distance, COINCIDENT)[:, None]
        stretch = distance - length
        is_intact = active[self._owner] & np.append(active, True)[self._other]
        force = self._weight * stretch * is_intact
        stretch_rate = -lengthening - self._to_leader * (direction @ leader_velocity)
        pull = force[:, None] * direction

        slots = leader + offsets[self._order]
        given_out = {} if self._pairs is None else {"links": self._pairs, "slots": slots}
        return GoalEvaluation(
            np.bincount(self._owner, 0.5 * force * stretch, len(x)),
            np.concatenate([sum_by(self._owner, pull, len(x)), -pull[: 2 * len(self.edges)]]),
            np.bincount(self._owner, force * stretch_rate, len(x)),
            agents=self._agents,
            functions=self._functions,
            goals=slots,
            recorded={"leader": leader} | given_out,
            degenerate=self._owner[(distance < COINCIDENT) & (length > 0)],
            to_goal=slots - x,
            goal_velocity=leader_velocity + rates[self._order],
        )

    def find_tracking_step(
        self, points: TeamState, found: GoalEvaluation, change: Array
    ) -> TrackingStep:
        """Ask for each slot's mean velocity over the coming step, plus `gain` times the error.

        The mean is taken to be the velocity in the middle of the step.
        """
        try:
            middle = points.t + points.period / 2
            onward = self.path.at(middle)[1] + self._layout.at(middle)[1][self._order]
        except UserFunctionError:  # the path ends before then, which is no error yet
            onward = found.goal_velocity
        velocity = onward + self.gain * found.to_goal
        return TrackingStep(velocity, self._curvature, np.full(len(velocity), self.cap))
