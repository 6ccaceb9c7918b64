"""`tracking`: a nominal input that follows any time-varying cost, and constraints that certify it.

With `v` the last velocities and `D_v` the rate of change along them, agent `i` has the constraint

    ∇_i V · (ẋ_i - v_i) + D_v V_i + α(V_i) - α(ε_i) <= 0

The terms in `v` cancel in the sum over the team, and `ε_i = ½ L_i precision²` is a floor.

The ideal velocities solve `∇²V ẋ = -(k ∇V + ∂∇V/∂t)`, which ties the team together. In each control
step, each agent takes one step of Nesterov's method on its own line of that system:

    w = v + β (v - v⁻)        û_i = w_i - η (D_w ∇_i V + k ∇_i V) / L_i - μ Δt w_i

The curvature `L_i = Σ_j ‖∂∇_i V/∂x_j‖` makes both independent of the cost's scale.
`docs/method.md` has the proof.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...arrays import TINY, Array, is_finite, lengths, row_dot
from ...errors import UserFunctionError
from ..constraints import Constraints
from ..disentangle import Objective
from ..evaluation import Evaluation
from ..state import TeamState
from .law import Law

# The iteration. These were tuned on the first six costs of `benchmarks/costs.py`, under delay.
RATE = 2.0  # k in 1/s, for a cost whose `gain` is 1
STEP_SIZE = 0.8  # η; below 1, since the neighbours step at the same time
MOMENTUM = 0.85  # β
DRAG = 0.02  # μ in 1/s; it stops a drift along which the cost is flat
COASTING = 2.0  # 1/s at which an agent slows down where its cost is flat
# For this many times `1/k` after a start from rest, `D_w ∇V + k ∇V` is taken as `k ∇V` at `1/k`
# ahead. The two agree to first order, but far from the goal only the second is sure to descend.
START_UP = 3.0

# The curvature.
HESSIAN_STEP = 1e-4  # of a state; ten times the gradient's own step, whose noise it divides
RESOLUTION = 1e-6  # of V; finite differences cannot tell a smaller curvature from none
SHORTEST_TURN = 10  # steps between an agent's measurements, so that they add about one gradient
SMALL_GROUP = 8  # agents; a larger group's gradient is dear, so its members measure less often
LOW_CURVATURE = 0.25  # of the least that a quadratic cost could have along its gradient
LEAST_KEPT = 0.5  # of the last measurement, so that a step cannot more than double at once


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


class HasCheapGradients(ABC):
    """A cost that can do less than a whole `evaluate` where only gradients are wanted."""

    @abstractmethod
    def gradients(self, state: TeamState, near: Evaluation) -> Evaluation:
        """Without the time partial, and with the weights of the evaluation `near`."""

    def gradient_change(
        self, moved: TeamState, agent: int, before: Evaluation
    ) -> tuple[Array, Array]:
        """Whose `∇_j V` may have changed since `before`, as one agent moved, and by how much."""
        return before.agents, self.gradients(moved, before).gradient - before.gradient


class Curvature(NamedTuple):
    """One entry for each agent of a cost."""

    agents: Array
    measured: Array  # L_i at the agent's last turn
    present: Array  # the same, but no less than this step's gradient shows
    is_low: Array  # too low along the gradient to brake by, as beside a kink or on a hill
    squared_gradient: Array  # ‖∇_i V‖² at that turn


class Iterate(NamedTuple):
    """The law's memory."""

    velocity: Array  # (N, n) v
    change: Array  # (N, n) v - v⁻
    curvatures: list[Curvature]  # of each objective


class Tracking(Law):
    name = "tracking"
    remembers = True

    def update(
        self, state: TeamState, objectives: Sequence[Objective], memory: Iterate | None
    ) -> Iterate:
        curvatures = []
        for index, objective in enumerate(objectives):
            curvatures.append(_curvature(state, objective, memory and memory.curvatures[index]))
            objective.certificate, objective.floor = _certificate(state, objective, curvatures[-1])
        if memory is None:
            return Iterate(state.velocity, np.zeros(state.x.shape), curvatures)
        change = (state.velocity - memory.velocity) * (state.age > 1)[:, None]
        return Iterate(state.velocity, change, curvatures)

    def nominal(self, state: TeamState, objectives: Sequence[Objective], memory: Iterate) -> Array:
        """Each cost proposes a change of velocity, and they are averaged by their curvatures."""
        changes, weights = np.zeros(state.x.shape), np.zeros((state.team.size, 1))
        for objective, curvature in zip(objectives, memory.curvatures, strict=True):
            if not (cost := objective.cost).is_goal:
                continue
            if isinstance(cost, TracksInClosedForm):
                change = cost.tracking_step(state, objective.evaluation, memory.change)
                weight = curvature.present
            else:
                change, weight = _nesterov_step(state, objective, curvature, memory.change)
            changes[objective.index] += weight[:, None] * change
            weights[objective.index] += weight[:, None]
        coasting = -COASTING * state.period * state.velocity
        velocity = state.velocity + np.divide(changes, weights, out=coasting, where=weights > 0)
        nominal = state.dynamics.input_for(velocity, state.team.roots)
        if state.team.are_integrators:
            return nominal
        has_a_goal = np.zeros((state.team.size, 1), bool)
        for objective in objectives:
            has_a_goal[objective.index] |= objective.cost.is_goal
        return nominal * has_a_goal  # the others are left to their drift, as under every law

    def constraints(
        self, state: TeamState, objectives: Sequence[Objective], memory: Iterate, nominal: Array
    ) -> list[Constraints]:
        total = np.full(state.team.size, TINY)
        for objective, curvature in zip(objectives, memory.curvatures, strict=True):
            total[objective.index] += curvature.present
        return [
            _bounded(state, each, total[each.index], nominal[each.index]) for each in objectives
        ]


def _certificate(
    state: TeamState, objective: Objective, curvature: Curvature
) -> tuple[Constraints, float]:
    """The constraints at the top of this file, and the floor to which they bring `V`."""
    cost, V, w = objective.cost, objective.evaluation, objective.weights
    floors = 0.5 * cost.precision**2 * curvature.measured
    if np.count_nonzero(curvature.is_low):  # beside a kink, the cost of an error is linear in it
        floors = np.where(curvature.is_low, cost.precision * lengths(objective.gradient), floors)
    decay = cost.class_k(floors) if w is None else w * cost.class_k(floors.sum())
    b = objective.constraints.b - decay
    if V.functions is not None:  # otherwise `D_v V_i - ∇_i V · v_i` is the paper's `∂V_i/∂t`
        own = row_dot(objective.gradient, state.velocity[objective.index])
        if w is None:
            terms = row_dot(V.gradient, state.velocity.take(V.agents, 0))
            b += np.bincount(V.functions, terms, len(V.value)) - own
        else:
            b += w * own.sum() - own
    return objective.constraints.with_bound(b), cost.class_k.inverse(float(decay.sum()))


def _bounded(
    state: TeamState, objective: Objective, curvature: Array, nominal: Array
) -> Constraints:
    """The certificate, but asking no more than a gradient step from `û` gives, as in `smooth`."""
    task, cost, team = objective.certificate, objective.cost, state.team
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
    cap = most / (team.weighted_norms(task) + TINY) if task.penalty is None else np.inf
    return task.with_bound(np.minimum(task.b, most - at_nominal), cap)


def _nesterov_step(
    state: TeamState, objective: Objective, curvature: Curvature, last_change: Array
) -> tuple[Array, Array]:
    """`û - v` of the objective's agents, and the curvature that it was scaled by."""
    k, own, gradient = RATE * objective.cost.gain, objective.index, objective.gradient
    v, w = state.velocity[own], state.velocity + MOMENTUM * last_change
    is_starting = state.age[own] < (int(START_UP / (k * state.period)) if k else 0)

    def step(s: float) -> tuple[Array, Array]:
        """With `D_w ∇V` as a difference over `s` seconds."""
        ahead = _elsewhere(state, objective, state.x + s * w, state.t + s)
        L = np.maximum(curvature.present, _least_curvature(ahead))
        residual = (ahead.gradient - gradient) / s + k * gradient
        change = (1 - DRAG * state.period) * w[own] - STEP_SIZE * residual / (L[:, None] + TINY) - v
        if np.count_nonzero(ahead.gradient) < gradient.size:
            is_flat = ~ahead.gradient.any(axis=1)  # then nothing would brake the momentum
            change[is_flat] = -COASTING * state.period * v[is_flat]
        return change, L

    try:
        starting = np.count_nonzero(is_starting)
        change, size = step(1 / k if starting else state.period)
        if 0 < starting < len(v):  # some have started again, while the others went on
            later, its_size = step(state.period)
            change[~is_starting], size[~is_starting] = later[~is_starting], its_size[~is_starting]
        if k and np.count_nonzero(curvature.is_low):
            descent = _descent_step(state, objective, curvature, k)
            change = np.where(curvature.is_low[:, None], descent, change)
        return change, size
    except UserFunctionError:  # the cost ends there, which is no error until the run gets there
        size = curvature.present
        return -STEP_SIZE * (k * gradient / (size[:, None] + TINY) + v), size


def _descent_step(state: TeamState, objective: Objective, curvature: Curvature, k: float) -> Array:
    """For low curvature: descend `V` at `1/k` ahead, without momentum and by short steps."""
    horizon, v = state.t + 1 / k, state.velocity[objective.index]
    moving = _elsewhere(state, objective, state.x + state.velocity / k, horizon)
    standing = _elsewhere(state, objective, state.x, horizon)
    # Half of Polyak's step, which would reach `V = 0` if the cost were linear.
    gradient = moving.gradient if objective.cost.shared else moving.own_gradient
    polyak = 2 * row_dot(gradient, gradient) / (np.abs(moving.value) + TINY)
    size = np.maximum(curvature.measured, polyak) + TINY
    change = -k * moving.gradient * (np.sign(moving.value) / size)[:, None]
    distance = lengths(objective.gradient) / (curvature.present + TINY)
    longest = 0.5 * lengths(v) + k * distance
    change *= np.minimum(longest / (lengths(change) + TINY), 1.0)[:, None]
    # Beyond a well, the gradient is too weak to bring an agent back, so it halves its speed.
    is_beyond = np.abs(moving.value) > lengths(moving.gradient) * lengths(v) / k
    overshoots = is_beyond & (np.abs(moving.value) > np.abs(standing.value))
    return np.where(overshoots[:, None], -0.5 * v, change)


def _elsewhere(state: TeamState, objective: Objective, x: Array, t: float) -> Objective:
    """The same cost at other states and another time, for its value and gradients."""
    cost, there = objective.cost, state.replace(x=x, t=t)
    if isinstance(cost, HasCheapGradients):
        return Objective(cost, cost.gradients(there, objective.evaluation), there)
    found = Objective(cost, cost.evaluate(there), there)
    if not np.array_equal(found.agents, objective.agents):
        raise UserFunctionError("the cost has other agents there")
    return found


def _curvature(state: TeamState, objective: Objective, last: Curvature | None) -> Curvature:
    """The Hessian is symmetric, so an agent learns its whole row by varying its own state."""
    cost, agents, count = objective.cost, objective.agents, len(objective.agents)
    if isinstance(cost, TracksInClosedForm):
        known = cost.curvature(objective.evaluation)
        return Curvature(agents, known, known, np.zeros(count, bool), known)
    squared = row_dot(objective.gradient, objective.gradient)
    if last is None or not (agents is last.agents or np.array_equal(agents, last.agents)):
        last = Curvature(agents, np.zeros(count), np.zeros(count), np.zeros(count, bool), squared)
        is_due = np.ones(count, bool)
    else:
        dim, age = state.team.dim, state.age[objective.index]
        group = (
            count if cost.shared else int(np.bincount(objective.evaluation.function_of_row).max())
        )
        turn = max(SHORTEST_TURN, dim * group * math.ceil(group / SMALL_GROUP))
        is_due = ((dim * agents + age) % turn == 0) | (age == 0)
        if np.count_nonzero(last.is_low):
            is_due |= last.is_low & (squared > 4 * last.squared_gradient)  # twice as steep by now
    least, due = _least_curvature(objective), is_due.nonzero()[0].tolist()
    if not due:
        return last._replace(present=np.maximum(last.measured, least))
    size, is_low, own_gradient = last.measured.copy(), last.is_low.copy(), objective.own_gradient
    for index in due:
        try:
            blocks, own = _hessian_row(state, objective, int(agents[index]))
        except UserFunctionError:
            continue  # at the edge of the cost's domain; `least` stands in
        found = np.linalg.svd(blocks, compute_uv=False)[:, 0].sum()
        noise, slope = RESOLUTION * abs(objective.value[index]), own_gradient[index]
        size[index] = max(found, noise, LEAST_KEPT * size[index])
        along = slope @ own @ slope
        is_low[index] = along < LOW_CURVATURE * least[index] * (slope @ slope) or found < noise
    squared = np.where(is_due, squared, last.squared_gradient)
    return Curvature(agents, size, np.maximum(size, least), is_low, squared)


def _least_curvature(objective: Objective) -> Array:
    """`‖∇V‖² / 2V`: a quadratic cost with less curvature than this would go below zero.

    It is known at every step, so it covers a cost that stiffens between two measurements.
    """
    if objective.cost.shared:
        squared = objective.weights * row_dot(objective.gradient, objective.gradient)
    else:
        squared = row_dot(objective.own_gradient, objective.own_gradient)
    twice = 2 * np.abs(objective.value)
    if np.count_nonzero(twice) < len(twice):
        twice[twice == 0] = np.inf
    return squared / twice


def _hessian_row(state: TeamState, objective: Objective, agent: int) -> tuple[Array, Array]:
    """The blocks `∂∇_j V/∂x_i` as (J, n, n), and the agent's own among them."""
    cost, columns, x = objective.cost, [], state.x.copy()
    for entry in range(state.team.dim):
        x[agent, entry] += HESSIAN_STEP
        if isinstance(cost, HasCheapGradients):
            agents, change = cost.gradient_change(state.replace(x=x), agent, objective.evaluation)
        else:
            moved = _elsewhere(state, objective, x, state.t)
            agents, change = objective.agents, moved.gradient - objective.gradient
        columns.append(change / HESSIAN_STEP)
        x[agent, entry] = state.x[agent, entry]
    blocks = np.array(columns).transpose(1, 2, 0)
    blocks = blocks if is_finite(blocks) else np.nan_to_num(blocks)
    return blocks, blocks[(agents == agent).argmax()]
