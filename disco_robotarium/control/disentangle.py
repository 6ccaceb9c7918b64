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

Two things add to them. An agent that is driven from outside has no input to ask for, so its term
`∇_e V · ẋ_e` counts as a part of `∂V/∂t`. And with a disturbance `‖d_i‖ <= d̄_i` on `ẋ_i`, each
constraint is tightened by `‖∇_i V‖ d̄_i`, which by Cauchy and Schwarz is the most that it can do.
"""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from ..arrays import TINY, Array, indices, row_dot, sum_by
from .barriers.barrier import Barrier
from .class_k import ClassK
from .constraints import NO_CONSTRAINTS, Constraints, Priority
from .costs.cost import Cost
from .evaluation import Evaluation
from .state import TeamState

Split = tuple[Array, Array, Array]


def split_shared(V: Evaluation, alpha: ClassK, w: Array | float) -> Split:
    demand = V.time_partial + alpha(V.value)
    if V.functions is None:  # each function has one agent, whose weight is 1
        return V.agents, V.gradient, demand
    return V.agents, V.gradient, w * demand.take(V.functions)


def split_private(V: Evaluation, alpha: ClassK) -> Split:
    demand = V.time_partial + alpha(V.value)
    if V.functions is None:  # no cost has a neighbour, so the sum has one term
        return V.agents, V.gradient, demand
    owners = indices(len(V.value)) if V.owners is None else V.owners
    places = V.agents if V.owners is None else owners.searchsorted(V.agents)
    return owners, sum_by(places, V.gradient, len(owners)), demand


def safety_constraints(barrier: Barrier, h: Evaluation, state: TeamState) -> Constraints:
    if not len(h.agents):
        return NO_CONSTRAINTS
    w = _shares(h, state.active if len(state.stopped) else None)
    if state.team.is_external is not None:
        h = _with_external_motion(h, state)
    agents, a, b = split_shared(h, barrier.class_k, w)
    if state.team.disturbances is not None and not h.by_inputs:
        b = b - _pushes(h, w, state)
    constraints = Constraints(agents, -a, -b, barrier.label, Priority.SAFETY)
    return constraints if h.by_inputs else state.dynamics.on_inputs(constraints)


class Objective:
    """One cost at one state, split among its agents. Arrays have one row for each of them.

    Attributes:
        cost, evaluation: the `Cost`, and what it returned.
        agents: their numbers.
        value: `V_i`, or the share `w_i V` of a shared cost.
        gradient: `∇_i V`, of the total, so that it counts the neighbours' costs too.
        constraints: the paper's, `a·u + b <= 0`.
        certificate: those that the law's guarantee needs; the paper's, unless a law says otherwise.
        floor: what `V` falls towards while those hold; `α⁻¹` of the total supply.
        supply: `α(ε_i)`, by which each agent's certificate asks for less, if it does.
        curvature: `L_i`, a bound on each agent's second derivatives, if the law knows one.
    """

    def __init__(self, cost: Cost, evaluation: Evaluation, state: TeamState) -> None:
        active = state.active if len(state.stopped) else None
        self.weights: Any = None  # (M,) for a shared cost
        if state.team.is_external is not None:
            evaluation = _with_external_motion(evaluation, state)
        if cost.shared:
            w = _shares(evaluation, active)
            self.weights = np.full(len(evaluation.agents), w) if isinstance(w, float) else w
            agents, a, b = split_shared(evaluation, cost.class_k, self.weights)
            self.value = self.weights * evaluation.value
        else:
            evaluation = evaluation if active is None else _only_of(active, evaluation)
            agents, a, b = split_private(evaluation, cost.class_k)
            self.value = evaluation.value
        if state.team.disturbances is not None:
            b = b + state.team.worst_push(agents, a)
        self.cost, self.evaluation, self.agents, self.gradient = cost, evaluation, agents, a
        # Selects the agents' rows of a team's array. A slice copies nothing, and is much quicker.
        self.index = slice(None) if agents is state.team.everyone else agents
        on_velocities = Constraints(agents, a, b, cost.label, Priority.TASK, cost.slack_penalty)
        self.constraints = self.certificate = state.dynamics.on_inputs(on_velocities)
        self.floor = 0.0
        self.supply: Array | None = None
        self.curvature: Array | None = None

    @cached_property
    def own_gradient(self) -> Array:
        """The gradient of each agent's `value` by its own state alone."""
        V = self.evaluation
        if self.weights is not None:
            return self.weights[:, None] * self.gradient
        if V.functions is None:
            return self.gradient
        own, is_own = np.zeros(self.gradient.shape), V.agents == self.agents[V.functions]
        np.add.at(own, V.functions[is_own], V.gradient[is_own])
        return own


def _shares(V: Evaluation, active: Array | None) -> Array | float:
    """The weights `w` of the shared split, for each row of the gradient.

    With a mask of `active` agents, the other members' weights are shared out among them.
    """
    if (k := V.functions) is None:
        return 1.0
    w = 1 / np.bincount(k)[k] if V.weights is None else V.weights
    if active is None:
        return w
    # If no active member has a weight, the active ones share equally. If none is active, w stays.
    for preferred in (active[V.agents], w * active[V.agents]):
        total = np.bincount(k, preferred)[k]
        w = np.where(total > 0, preferred / (total + TINY), w)
    return w


def _with_external_motion(F: Evaluation, state: TeamState) -> Evaluation:
    velocity = state.velocity * np.asarray(state.team.is_external)[:, None]
    rates = np.bincount(F.function_of_row, row_dot(F.gradient, velocity[F.agents]), len(F.value))
    return replace(F, time_partial=F.time_partial + rates)


def _pushes(h: Evaluation, w: Array | float, state: TeamState) -> Array:
    """Each agent allows for its own, and for its share of those on members that take no part."""
    own, is_active = state.team.worst_push(h.agents, h.gradient), state.active[h.agents]
    others = np.bincount(h.function_of_row, own * ~is_active, len(h.value))
    return own * is_active + w * others[h.function_of_row]


def _only_of(active: Array, V: Evaluation) -> Evaluation:
    """The private cost of a stopped agent is nobody's concern."""
    owners = V.agents if V.functions is None else V.owners
    kept = active if owners is None else active[owners]
    gradient = V.gradient * kept[V.function_of_row, None]
    return replace(V, value=V.value * kept, gradient=gradient, time_partial=V.time_partial * kept)
