"""`tracking`: a nominal input that follows any time-varying cost, and constraints that certify it.

With `v` the last velocities and `D_v` the rate of change along them, agent `i` has the constraint

    ∇_i V · (ẋ_i - v_i) + D_v V_i + α(V_i) - α(ε_i) <= 0

The terms in `v` cancel in the sum over the team, and `ε_i = ½ L_i precision²` is a floor, for the
curvature `L_i`. A disturbance `d̄_i` raises it by `½ L_i (d̄_i / α)²`. `docs/method.md` has the
proof, and `iteration.py` the nominal input.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ...arrays import TINY, Array, identity, row_dot
from ..constraints import Constraints
from ..disentangle import Objective
from ..evaluation import Evaluation
from ..locality import SharesMemory
from ..state import TeamState
from .curvature import curvature_of, neighbours_max, regular_inverse, times
from .iteration import Iterate, TeamVelocities, carried_over, iterate, pacing
from .law import Law

MOTION_TIMEOUT = 1.0  # s for which a cost still counts as moving, or a step per agent if longer
STILL = 1e-8  # 1/s; a cost that changes by less of itself does so by rounding
COASTING = 2.0  # 1/s at which an agent without a cost slows down


class TracksInClosedForm(ABC):
    """A cost that knows its curvature, and a better step than the iteration's."""

    @abstractmethod
    def curvature(self, evaluation: Evaluation) -> Array:
        """`L_i` of each of its agents."""

    @abstractmethod
    def tracking_step(self, state: TeamState, evaluation: Evaluation, last_change: Array) -> Array:
        """`û - v`, where `last_change` is `v - v⁻`."""

    @abstractmethod
    def correction_gain(self, evaluation: Evaluation, curvature: Array) -> Array | float:
        """The largest gain of the gradient step by which the constraint may correct `û`."""


class Proposal(NamedTuple):
    """The velocities that one cost asks of its agents."""

    objective: Objective
    velocity: Array  # (K, n)
    weight: Array  # (K, n, n), its curvature


class Memory(NamedTuple):
    """Arrays have one row for each agent, and lists an entry for each objective."""

    velocity: Array  # v, without what the constraints of iterated costs added
    change: Array  # v - v⁻
    static_for: Array  # s since some cost last changed with time, as far as the agent has heard
    largest_trace: Array  # as in `Iterate`; the largest of its costs'
    iterates: list[Iterate | None]  # `None` for a cost that tracks in closed form
    nominal: Array  # the velocity that û is to give
    gradient: Array  # of all iterated costs, weighted by their gains


class Tracking(Law, SharesMemory):
    name = "tracking"
    remembers = True

    def memory_width(self, dim: int) -> int:
        return 4 * dim + 2

    def pack(self, memory: Memory, row: int) -> Array:
        vectors = memory.velocity, memory.change, memory.nominal, memory.gradient
        recency = 1 / (1 + memory.static_for[row])  # so that 0 is "never"
        numbers = recency, memory.largest_trace[row]
        return np.concatenate([*(each[row] for each in vectors), numbers])

    def unpack(self, told: Array, memory: Memory, state: TeamState) -> Memory:
        v, change, nominal, gradient = told[:, :-2].reshape(len(told), 4, -1).swapaxes(0, 1)
        static_for = 1 / told[:, -2] - 1
        return Memory(v, change, static_for, told[:, -1], memory.iterates, nominal, gradient)

    def update(
        self, state: TeamState, objectives: Sequence[Objective], last: Memory | None
    ) -> Memory:
        v, zeros = state.velocity, np.zeros(state.x.shape)
        if last is None:
            static_for, largest_trace = np.full(len(v), np.inf), np.zeros(len(v))
            last = Memory(v, zeros, static_for, largest_trace, [None] * len(objectives), v, zeros)
        if any(last.iterates) and (state.team.are_integrators or state.team.is_steered):
            v = _without_corrections(v, last) * (state.age > 0)[:, None]
        change = (v - last.velocity) * (state.age > 1)[:, None]
        static_for, iterates = last.static_for, last.iterates
        largest_trace, gradient = last.largest_trace.copy(), zeros
        if not all(isinstance(each.cost, TracksInClosedForm) for each in objectives):
            static_for = _static_for(state, objectives, static_for)
            momentum = pacing(state).momentum
            is_moving = last.static_for < max(MOTION_TIMEOUT, state.team.whole_size * state.period)
            w = v + momentum * change
            shift = w - last.velocity - momentum * last.change
            velocities = TeamVelocities(v, w, shift, is_moving, last.largest_trace)
            iterates = [
                _next(state, *each, velocities) for each in zip(objectives, iterates, strict=True)
            ]
        for objective, own in zip(objectives, iterates, strict=True):
            cost: Any = objective.cost
            objective.curvature = size = own.size if own else cost.curvature(objective.evaluation)
            objective.certificate, objective.supply = _certificate(state, objective, size)
            objective.floor = cost.class_k.inverse(float(objective.supply.sum()))
            if own:
                rows = objective.index
                gradient[rows] += cost.gain * objective.gradient
                largest_trace[rows] = np.maximum(largest_trace[rows], own.largest_trace)
        if state.team.is_external is not None:
            gradient = gradient * ~state.team.is_external[:, None]  # no constraint corrects those
        nominal = self.combined(state, proposals_of(state, objectives, iterates, change))
        return Memory(v, change, static_for, largest_trace, iterates, nominal, gradient)

    def combined(self, state: TeamState, proposals: Sequence[Proposal]) -> Array:
        """The proposed velocities, averaged by their weights."""
        velocity = (1 - COASTING * state.period) * state.velocity
        for each in proposals:
            velocity[each.objective.index] = each.velocity
        if len(proposals) < 2:
            return velocity
        sums, weights = np.zeros(velocity.shape), np.zeros((*velocity.shape, velocity.shape[1]))
        for objective, proposed, weight in proposals:
            sums[objective.index] += times(weight, proposed - velocity[objective.index])
            weights[objective.index] += weight
        return velocity + times(regular_inverse(weights), sums)

    def nominal(self, state: TeamState, objectives: Sequence[Objective], memory: Memory) -> Array:
        if state.team.are_integrators:
            return memory.nominal
        nominal = state.dynamics.input_for(memory.nominal, state.team.roots)
        has_a_goal = np.zeros((state.team.size, 1), bool)
        for objective in objectives:
            has_a_goal[objective.index] |= objective.cost.is_goal
        return nominal * has_a_goal  # the others are left to their drift, as under every law

    def constraints(
        self, state: TeamState, objectives: Sequence[Objective], memory: Memory, nominal: Array
    ) -> list[Constraints]:
        total = np.full(state.team.size, TINY)
        for objective in objectives:
            total[objective.index] += objective.curvature
        gradient = memory.gradient if len(objectives) > 1 else None
        return [_bounded(state, each, total, gradient, nominal[each.index]) for each in objectives]


class TrackingNominal(Tracking):
    """The nominal input alone, to show what the constraints add."""

    name = "tracking-nominal"

    def constraints(
        self, state: TeamState, objectives: Sequence[Objective], memory: Memory, nominal: Array
    ) -> list[Constraints]:
        return []


def _without_corrections(v: Array, last: Memory) -> Array:
    """A constraint that can never be met would otherwise add to the velocity at every step."""
    downhill = np.maximum(row_dot(last.nominal - v, last.gradient), 0)
    return v + last.gradient * (downhill / (row_dot(last.gradient, last.gradient) + TINY))[:, None]


def _static_for(state: TeamState, objectives: Sequence[Objective], last: Array) -> Array:
    """Each agent takes the least of its neighbours', so the news travels one hop in each step."""
    static_for = last + state.period
    for each in objectives:
        moves = np.abs(each.evaluation.time_partial) > STILL * np.abs(each.evaluation.value)
        heard = np.where(moves, 0.0, state.period - neighbours_max(each, -last))
        static_for[each.index] = np.minimum(static_for[each.index], heard)
    return static_for


def _next(
    state: TeamState, objective: Objective, last: Iterate | None, velocities: TeamVelocities
) -> Iterate | None:
    if isinstance(objective.cost, TracksInClosedForm):
        return None
    numbers = state.team.numbers[objective.agents]
    if last and last.curvature.agents.tobytes() != numbers.tobytes():
        last, is_known = carried_over(last, numbers)
        age = state.age.copy()
        age[objective.index] *= is_known
        state = state.replace(age=age)
    curvature = curvature_of(state, objective, last.curvature if last else None)
    return iterate(state, objective, curvature, last, velocities)


def proposals_of(
    state: TeamState,
    objectives: Sequence[Objective],
    iterates: list[Iterate | None],
    last_change: Array,
) -> list[Proposal]:
    proposals = []
    for objective, own in zip(objectives, iterates, strict=True):
        cost: Any = objective.cost
        if cost.is_goal and own:
            proposals.append(Proposal(objective, own.velocity, own.matrix))
        elif cost.is_goal:
            step = cost.tracking_step(state, objective.evaluation, last_change)
            weight = np.multiply.outer(np.asarray(objective.curvature), identity(state.team.dim))
            proposals.append(Proposal(objective, state.velocity[objective.index] + step, weight))
    return proposals


def _certificate(state: TeamState, objective: Objective, size: Array) -> tuple[Constraints, Array]:
    """The constraints at the top of this file, and their terms `α(ε_i)`."""
    cost, V, w = objective.cost, objective.evaluation, objective.weights
    floors, v = 0.5 * cost.precision**2 * size, state.velocity
    if (bounds := state.team.disturbances) is not None:
        pushed = bounds[objective.index].max(axis=1) * state.active[objective.index]
        floors = floors + 0.5 * size * (pushed / cost.class_k.gain) ** 2
    if state.team.is_external is not None:  # their motion is a part of `∂V/∂t`
        v = v * ~state.team.is_external[:, None]
    decay = cost.class_k(floors) if w is None else w * cost.class_k(floors.sum())
    b = objective.constraints.b - decay
    if V.functions is not None:  # otherwise `D_v V_i - ∇_i V · v_i` is the paper's `∂V_i/∂t`
        own = row_dot(objective.gradient, v[objective.index])
        if w is None:
            terms = row_dot(V.gradient, v.take(V.agents, 0))
            b += np.bincount(V.functions, terms, len(V.value)) - own
        else:
            b += w * own.sum() - own
    return objective.constraints.with_bound(b), decay


def _bounded(
    state: TeamState, objective: Objective, sizes: Array, gradient: Array | None, nominal: Array
) -> Constraints:
    """The certificate, but asking no more than a gradient step from `û` gives, as in `smooth`.

    With several costs, `gradient` is their sum's. No step goes against that, so that costs which
    conflict come to rest at their least sum.
    """
    task, cost, team = objective.certificate, objective.cost, state.team
    curvature = sizes[objective.index]
    gain: Array | float = cost.cap / curvature
    if isinstance(cost, TracksInClosedForm):
        gain = cost.correction_gain(objective.evaluation, curvature)
    at_nominal, squared = row_dot(task.a, nominal), row_dot(objective.gradient, objective.gradient)
    most = gain * squared
    if team.top_speed < np.inf:
        # Asked for more than top speed, a robot stays in a corner of its wheel limits, and drives
        # straight on when it should turn.
        most = np.minimum(most, np.maximum(at_nominal + team.top_speed * np.sqrt(squared), 0))
    if not team.are_integrators:
        most = most * state.dynamics.reachable_share(task.owner, objective.gradient)
    if gradient is not None and cost.gain and not isinstance(cost, TracksInClosedForm):
        agreement = row_dot(objective.gradient, gradient[objective.index])
        most = most * np.clip(agreement / (cost.gain * squared + TINY), 0, 1)
    cap = most / (team.weighted_norms(task) + TINY) if task.penalty is None else np.inf
    return task.with_bound(np.minimum(task.b, most - at_nominal), cap)
