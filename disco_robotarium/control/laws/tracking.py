"""`tracking`: a nominal input that follows any time-varying cost, and constraints that certify it.

Let `v` be the last step's velocities, and `D_v V = ∂V/∂t + Σ_j ∇_j V · v_j` the rate at which `V`
would change if all agents kept them. Agent `i` has the constraint

    private:  ∇_i V · (ẋ_i - v_i) + D_v V_i + α(V_i) - α(ε_i)   <= 0
    shared:   ∇_i V · (ẋ_i - v_i) + w_i (D_v V + α(V) - α(Σ ε)) <= 0

The terms in `v` cancel in the sum over the team; `docs/method.md` has the proof. The floor
`ε_i = ½ L_i precision²` is the cost of being off by `precision`, at the curvature `L_i`. A
disturbance of at most `d̄_i` raises it by `½ L_i (d̄_i / α)²`.

A `GoalCost` gives its own nominal velocity. `iteration.py` finds that of any other cost, which is
then called an *iterated* cost.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...arrays import TINY, Array, row_dot
from ..constraints import Constraints
from ..costs.goal import GoalCost
from ..disentangle import Objective
from ..functions.differences import LEAST_RELATIVE_RATE
from ..state import TeamState
from .curvature import find_neighbours_max, invert_safely, multiply
from .iteration import Iterate, TeamVelocities, choose_pacing, iterate
from .law import Law

# A cost still counts as moving for this many seconds after it has stopped. In a large team that
# time is one control step for each agent, since the news travels one hop in a step.
MOTION_TIMEOUT = 1.0
COASTING_DRAG = 2.0  # 1/s; the rate at which an agent without a cost slows down
NEVER_MOVED = 1e9  # s; `static_for` if no cost has ever moved, since a message cannot hold infinity


class Proposal(NamedTuple):
    """The velocities that one cost asks of its agents."""

    objective: Objective
    velocity: Array  # (K, n)
    weight: Array  # (K, n, n) the cost's curvature, by which several proposals are averaged


class TrackingMemory(NamedTuple):
    """What `tracking` keeps for the next step. Arrays have one row for each agent."""

    velocity: Array  # v, without the corrections that the constraints of iterated costs made
    change: Array  # v - v⁻
    static_for: Array  # s since some cost last changed with time, as far as the agent has heard
    largest_trace: Array  # as in `Iterate`; the largest among the agent's costs
    nominal: Array  # the velocity that the nominal input is to give
    gradient: Array  # the sum of the iterated costs' gradients, each times its `gain`
    iterates: dict[int, Iterate]  # of each iterated cost, by its index among the objectives


class Tracking(Law):
    """The nominal input follows the costs, and the constraints correct it where it falls short."""

    name = "tracking"
    remembers = True

    def make_blank_memory(self, state: TeamState) -> TrackingMemory:
        v, zeros, count = state.velocity, np.zeros(state.velocity.shape), state.team.size
        return TrackingMemory(v, zeros, np.full(count, NEVER_MOVED), np.zeros(count), v, zeros, {})

    def update(
        self, state: TeamState, objectives: Sequence[Objective], last: TrackingMemory | None
    ) -> TrackingMemory:
        last, v = last or self.make_blank_memory(state), state.velocity
        if last.iterates and (state.team.are_integrators or state.team.is_steered):
            v = _remove_corrections(v, last) * (state.age > 0)[:, None]
        change = (v - last.velocity) * (state.age > 1)[:, None]
        static_for, iterates = _iterate_all(state, objectives, last, v, change)

        largest_trace, gradient = last.largest_trace.copy(), np.zeros(state.x.shape)
        proposals = []
        for index, objective in enumerate(objectives):
            cost, rows = objective.cost, objective.agents
            if isinstance(cost, GoalCost):
                proposals.append(_propose_in_closed_form(state, objective, cost, change))
            else:
                own = iterates[index]
                proposals.append(Proposal(objective, own.velocity, own.matrix))
                objective.curvature = own.size
                largest_trace[rows] = np.maximum(largest_trace[rows], own.largest_trace)
                gradient[rows] += cost.gain * objective.gradient * state.active[rows, None]
            _set_certificate(state, objective)
        nominal = self.combine(state, [each for each in proposals if each.objective.cost.is_goal])
        return TrackingMemory(v, change, static_for, largest_trace, nominal, gradient, iterates)

    def combine(self, state: TeamState, proposals: Sequence[Proposal]) -> Array:
        """Return the proposed velocities (N, n), averaged by their weights."""
        velocity = (1 - COASTING_DRAG * state.period) * state.velocity
        for each in proposals:
            velocity[each.objective.agents] = each.velocity
        if len(proposals) < 2:
            return velocity
        sums, weights = np.zeros(velocity.shape), np.zeros((*velocity.shape, velocity.shape[1]))
        for objective, proposed, weight in proposals:
            sums[objective.agents] += multiply(weight, proposed - velocity[objective.agents])
            weights[objective.agents] += weight
        return velocity + multiply(invert_safely(weights), sums)

    def nominal(
        self, state: TeamState, objectives: Sequence[Objective], memory: TrackingMemory
    ) -> Array:
        if state.team.are_integrators:
            return memory.nominal
        nominal = state.dynamics.input_for(memory.nominal, state.team.roots)
        has_a_goal = np.zeros((state.team.size, 1), bool)
        for objective in objectives:
            has_a_goal[objective.agents] |= objective.cost.is_goal
        return nominal * has_a_goal  # the others are left to their drift, as under every law

    def constraints(
        self,
        state: TeamState,
        objectives: Sequence[Objective],
        memory: TrackingMemory,
        nominal: Array,
    ) -> list[Constraints]:
        curvature = np.full(state.team.size, TINY)
        for objective in objectives:
            curvature[objective.agents] += objective.curvature
        gradient = memory.gradient if len(objectives) > 1 else None
        return [_bound_correction(state, each, curvature, gradient, nominal) for each in objectives]


class TrackingNominal(Tracking):
    """The nominal input of `tracking` alone, to show what the constraints add."""

    name = "tracking-nominal"
    constraints = Law.constraints  # which gives none


def _remove_corrections(v: Array, last: TrackingMemory) -> Array:
    """Return the velocities (N, n) without the downhill part that the task constraints added.

    A constraint that can never be met, as when the cost's minimum is above zero, would otherwise
    add to the velocity at every step.
    """
    downhill = np.maximum(row_dot(last.nominal - v, last.gradient), 0)
    return v + last.gradient * (downhill / (row_dot(last.gradient, last.gradient) + TINY))[:, None]


def _iterate_all(
    state: TeamState, objectives: Sequence[Objective], last: TrackingMemory, v: Array, change: Array
) -> tuple[Array, dict[int, Iterate]]:
    """Advance each iterated cost by one step. Return the new `static_for` (N,) and iterates."""
    iterated = {k: each for k, each in enumerate(objectives) if not isinstance(each.cost, GoalCost)}
    if not iterated:
        return last.static_for, {}
    momentum = choose_pacing(state).momentum
    is_moving = last.static_for < max(MOTION_TIMEOUT, state.team.whole_size * state.period)
    w = v + momentum * change
    shift = w - last.velocity - momentum * last.change
    velocities = TeamVelocities(v, w, shift, is_moving, last.largest_trace)
    iterates = {
        k: iterate(state, each, last.iterates.get(k), velocities) for k, each in iterated.items()
    }

    # Each agent takes the least of its neighbours' times, so the news travels one hop in a step.
    static_for = last.static_for + state.period
    for each in objectives:
        V = each.evaluation
        moves = V.is_tabled | (np.abs(V.time_partial) > LEAST_RELATIVE_RATE * np.abs(V.value))
        heard = np.where(moves, 0.0, state.period - find_neighbours_max(each, -last.static_for))
        static_for[each.agents] = np.minimum(static_for[each.agents], heard)
    return static_for, iterates


def _propose_in_closed_form(
    state: TeamState, objective: Objective, cost: GoalCost, change: Array
) -> Proposal:
    """Return a `GoalCost`'s proposal, and set the objective's curvature and correction gain."""
    placement, rows = cost.placement, objective.agents
    points, own_change = placement.select_state(state), placement.select(change)
    velocity, curvature, gain = cost.find_tracking_step(points, objective.evaluation, own_change)
    objective.curvature = placement.widen(curvature, state)[rows]
    objective.correction_gain = None if gain is None else placement.widen(gain, state)[rows]
    # Entries of the states that are no part of the position keep their velocity.
    velocity = state.velocity + placement.widen(velocity - points.velocity, state)
    weight = objective.curvature[:, None, None] * np.eye(state.team.dim)
    return Proposal(objective, velocity[rows], weight)


def _set_certificate(state: TeamState, objective: Objective) -> None:
    """Set the objective's `certificate` to the constraints at the top of this file.

    Also set its `supply`, which is each agent's term `α(ε_i)`, and its `floor`, `α⁻¹(Σ supply)`.
    """
    cost, V, w, rows = objective.cost, objective.evaluation, objective.weights, objective.agents
    pushed_off = state.duties.find_largest_pushes(rows) / cost.class_k.gain
    floors = 0.5 * (cost.precision**2 + pushed_off**2) * np.asarray(objective.curvature)
    v = state.duties.remove_given(state.velocity)
    own_rate = row_dot(objective.gradient, v[rows])
    if cost.shared:
        supply, rate = w * cost.class_k(floors.sum()), w * own_rate.sum()
    else:
        supply, terms = cost.class_k(floors), row_dot(V.gradient, v[V.agents])
        rate = np.bincount(V.function_of_row, terms, len(V.value))
    b = objective.constraints.b - supply + (rate - own_rate)
    objective.certificate, objective.supply = objective.constraints.with_bound(b), supply
    objective.floor = cost.class_k.inverse(float(supply.sum()))


def _bound_correction(
    state: TeamState, objective: Objective, curvature: Array, gradient: Array | None, nominal: Array
) -> Constraints:
    """Return the certificate, loosened so that it corrects `û` by at most one gradient step.

    `curvature` (N,) is the sum over all of an agent's costs. With several costs, `gradient` (N, n)
    is the `TrackingMemory`'s. An iterated cost makes no correction against that gradient, so costs
    that conflict come to rest at their least sum.
    """
    task, cost, team, rows = objective.certificate, objective.cost, state.team, objective.agents
    gain = objective.correction_gain
    gain = cost.cap / curvature[rows] if gain is None else gain
    at_nominal = row_dot(task.a, nominal[rows])
    squared = row_dot(objective.gradient, objective.gradient)
    # Asked for more than top speed, a robot stays in a corner of its wheel limits, and drives
    # straight on when it should turn.
    at_top_speed = np.maximum(at_nominal + state.top_speed[rows] * np.sqrt(squared + TINY), 0)
    most = np.minimum(gain * squared, at_top_speed)
    most = most * state.dynamics.reachable_share(rows, objective.gradient)
    if gradient is not None and cost.gain and not isinstance(cost, GoalCost):
        agreement = row_dot(objective.gradient, gradient[rows])
        most = most * np.clip(agreement / (cost.gain * squared + TINY), 0, 1)
    cap = most / (team.weighted_norms(task) + TINY) if task.penalty is None else np.inf
    return task.with_bound(np.minimum(task.b, most - at_nominal), cap)
