"""The paper's two splits of one condition on the team into one constraint for each agent.

A control Lyapunov function `V(x, t)` goes to zero if `dV/dt + α(V) <= 0`. Since
`dV/dt = Σ_i ∇_i V · ẋ_i + ∂V/∂t`, that ties all inputs together. The constraints below add up to
it, and each has only one agent's velocity `ẋ_i = f_i + g_i u_i`.

Shared (the paper's SE-TVCF): one `V` for a group, with weights `w_i >= 0` that sum to one.

    ∇_i V · ẋ_i + w_i (∂V/∂t + α(V)) <= 0

Private (its PE-TVCF): `V = Σ_k V_k`, where `V_k` belongs to agent `k` and depends on its
neighbours. `α` must be subadditive, so that `Σ_k α(V_k) >= α(V)`.

    (Σ_k ∇_i V_k) · ẋ_i + ∂V_i/∂t + α(V_i) <= 0

A control barrier function `h` stays positive if `dh/dt + γ(h) >= 0`. That is the shared split with
the opposite sign.

Both splits return `(agents, a, b)`, for the constraints `a · ẋ + b <= 0`.

Two things add to them. An agent `e` that is not active has no input to ask for. Its weight goes to
the others, and the term `∇_e V · ẋ_e` of its given velocity counts as a part of `∂V/∂t`. And with a
disturbance `‖d_i‖ <= d̄_i` on `ẋ_i`, each constraint is tightened by `‖∇_i V‖ d̄_i`, which by Cauchy
and Schwarz is the most that it can do.
"""

import copy
from functools import cached_property
from typing import Any

import numpy as np

from ..arrays import TINY, Array, row_dot, sum_by
from .barriers.barrier import Barrier
from .class_k import ClassK
from .constraints import NO_CONSTRAINTS, Constraints, Priority
from .costs.cost import Cost
from .evaluation import Evaluation
from .state import TeamState

Split = tuple[Array, Array, Array]


def split_shared(V: Evaluation, alpha: ClassK, w: Array) -> Split:
    """Split functions that groups share. `w` (E,) has a weight for each row of the gradient."""
    demand = V.time_partial + alpha(V.value)
    return V.agents, V.gradient, w * demand[V.function_of_row]


def split_private(V: Evaluation, alpha: ClassK) -> Split:
    """Split a sum of costs that each belong to one agent."""
    demand = V.time_partial + alpha(V.value)
    if V.functions is None:  # no cost has a neighbour, so the sum has one term
        return V.agents, V.gradient, demand
    owners = V.owner_of_function
    return owners, sum_by(owners.searchsorted(V.agents), V.gradient, len(owners)), demand


def split_barrier(barrier: Barrier, h: Evaluation, state: TeamState) -> Constraints:
    """Return the safety constraints of a barrier, one for each row of the gradient of `h`."""
    if not len(h.agents):
        return NO_CONSTRAINTS
    w = _share_out(h, state.active)
    if h.by_inputs:  # at relative degree two, `h` has the dynamics and the pushes in it already
        agents, a, b = split_shared(h, barrier.class_k, w)
        return Constraints(agents, -a, -b, barrier.label, Priority.SAFETY)
    agents, a, b = split_shared(_add_given_motion(h, state), barrier.class_k, w)
    b = b - _allow_for_pushes(h, w, state)
    return state.dynamics.on_inputs(Constraints(agents, -a, -b, barrier.label, Priority.SAFETY))


class Objective:
    """One cost at one state, split among its agents. Arrays have one row for each of them.

    Attributes:
        cost, evaluation: the `Cost`, and what it returned.
        agents: their rows in the team's arrays.
        value: `V_i`, or the share `w_i V` of a shared cost.
        gradient: `∇_i V`, of the total, so that it counts the neighbours' costs too.
        weights: the `w_i` of a shared cost, and otherwise `None`.
        constraints: the paper's, `a·u + b <= 0`.
        certificate: those that the law's guarantee needs; the paper's, unless a law says otherwise.
        floor: what `V` falls towards while those hold; `α⁻¹` of the total supply.
        supply: `α(ε_i)`, by which each agent's certificate asks for less, if it does.
        curvature: `L_i`, a bound on each agent's second derivatives, if the law knows one.
        correction_gain: the largest gain with which the constraint may correct the nominal input,
            if the cost names one.
    """

    def __init__(self, cost: Cost, evaluation: Evaluation, state: TeamState) -> None:
        V = _add_given_motion(evaluation, state)
        self.weights: Any = None
        if cost.shared:
            self.weights = _share_out(V, state.active)
            agents, a, b = split_shared(V, cost.class_k, self.weights)
            self.value = self.weights * V.value
        else:
            V = _keep_costs_of(state.active, V)
            agents, a, b = split_private(V, cost.class_k)
            self.value = V.value
        b = b + state.team.find_worst_push(agents, a)
        self.cost, self.evaluation, self.agents, self.gradient = cost, V, agents, a
        on_velocities = Constraints(agents, a, b, cost.label, Priority.TASK, cost.slack_penalty)
        self.constraints = self.certificate = state.dynamics.on_inputs(on_velocities)
        self.floor = 0.0
        self.supply: Array | None = None
        self.curvature: Array | None = None
        self.correction_gain: Array | None = None

    @cached_property
    def own_gradient(self) -> Array:
        """The gradient of each agent's `value` by its own state alone."""
        V = self.evaluation
        if self.cost.shared:
            return self.weights[:, None] * self.gradient
        is_own = V.agents == self.agents[V.function_of_row]
        return sum_by(V.function_of_row[is_own], V.gradient[is_own], len(self.agents))


def _share_out(F: Evaluation, active: Array) -> Array:
    """Return the weights `w` (E,) of the shared split, in which only `active` agents have one."""
    k, is_active = F.function_of_row, active[F.agents]
    w = 1 / np.bincount(k)[k] if F.weights is None else F.weights
    # The active members keep the proportions of their weights. If those are all zero, the active
    # ones share equally. If no member is active, the weights stay as they are.
    for preferred in (is_active, w * is_active):
        total = np.bincount(k, preferred)[k]
        w = np.where(total > 0, preferred / (total + TINY), w)
    return np.asarray(w)


def _add_given_motion(F: Evaluation, state: TeamState) -> Evaluation:
    """Return a copy whose time partial includes the effect of the velocities that are given."""
    rates = row_dot(F.gradient, state.given_velocity[F.agents])
    moved = copy.copy(F)
    moved.time_partial = F.time_partial + np.bincount(F.function_of_row, rates, len(F.value))
    return moved


def _keep_costs_of(active: Array, V: Evaluation) -> Evaluation:
    """Return a copy in which the private cost of each agent that is not `active` is zero."""
    is_kept, kept = active[V.owner_of_function], copy.copy(V)
    kept.value, kept.time_partial = V.value * is_kept, V.time_partial * is_kept
    kept.gradient = V.gradient * is_kept[V.function_of_row, None]
    return kept


def _allow_for_pushes(h: Evaluation, w: Array, state: TeamState) -> Array:
    """Return each member's own worst push on `h`, plus its share of those on inactive members."""
    own, is_active = state.team.find_worst_push(h.agents, h.gradient), state.active[h.agents]
    others = np.bincount(h.function_of_row, own * ~is_active, len(h.value))
    return own * is_active + w * others[h.function_of_row]
