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

Both splits return `(agents, a, b)`, for the constraints `a · ẋ + b <= 0`. The state's `duties`
give the weights, and allow for agents that take no part and for disturbances.
"""

from typing import Any

import numpy as np

from ..arrays import Array, sum_by
from .barriers.barrier import Barrier
from .class_k import ClassK
from .constraints import NO_CONSTRAINTS, Constraints, Priority
from .costs.cost import Cost
from .evaluation import Evaluation
from .state import TeamState

Split = tuple[Array, Array, Array]


def split_shared(V: Evaluation, alpha: ClassK, w: Array | float) -> Split:
    """Split functions that groups share, with a weight `w` for each row of the gradient."""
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
    w = state.duties.share_out(h)
    if h.by_inputs:  # `h` already includes the dynamics and the disturbances
        agents, a, b = split_shared(h, barrier.class_k, w)
        return Constraints(agents, -a, -b, barrier.label, Priority.SAFETY)
    agents, a, b = split_shared(state.duties.add_given_motion(h), barrier.class_k, w)
    b = b - state.duties.share_out_pushes(h, w)
    return state.dynamics.on_inputs(Constraints(agents, -a, -b, barrier.label, Priority.SAFETY))


class Objective:
    """One cost at one state, split among its agents. Arrays have one row for each of them.

    It enters an agent's QP as a constraint, and is not the objective of that QP.

    Attributes:
        cost, evaluation: the `Cost`, and what it returned.
        agents: the rows of the cost's agents in the team's arrays.
        value: `V_i`, or the share `w_i V` of a shared cost.
        gradient: `∇_i V` of the total cost, which includes the effect on the neighbours' costs.
        weights: the `w_i` of a shared cost, and otherwise `None`.
        constraints: the paper's task constraints, `a·u + b <= 0`.
        certificate: the constraints that the law's guarantee needs; by default, the paper's.
        floor: the level that `V` falls towards while those hold, which is `α⁻¹(Σ supply)`.
        supply: `α(ε_i)`, each agent's part of the right side of `dV/dt + α(V) <= Σ supply`, which
            the certificates add up to. `None` stands for zero.
        curvature: `L_i`, a bound on each agent's second derivatives, if the law knows one.
        correction_gain: the largest gain with which the constraint may correct the nominal input,
            if the cost names one.
    """

    def __init__(self, cost: Cost, evaluation: Evaluation, state: TeamState) -> None:
        V = state.duties.add_given_motion(evaluation)
        self.weights: Any = None
        if cost.shared:
            self.weights = state.duties.share_out(V) * np.ones(len(V.agents))
            agents, a, b = split_shared(V, cost.class_k, self.weights)
            self.value = self.weights * V.value
        else:
            V = state.duties.keep_active_costs(V)
            agents, a, b = split_private(V, cost.class_k)
            self.value = V.value
        b = b + state.duties.find_pushes(agents, a)
        self.cost, self.evaluation, self.agents, self.gradient = cost, V, agents, a
        on_velocities = Constraints(agents, a, b, cost.label, Priority.TASK, cost.slack_penalty)
        self.constraints = self.certificate = state.dynamics.on_inputs(on_velocities)
        self.floor = 0.0
        self.supply: Array | None = None
        self.curvature: Array | None = None
        self.correction_gain: Array | None = None
