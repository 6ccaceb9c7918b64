"""Each agent's bound on a cost's Hessian, from finite differences of the gradient.

    M_i = Σ_j (H_ij H_ijᵀ)^½        with  H_ij = ∂∇_i V/∂x_j

The block diagonal matrix of these is at least the Hessian, so all agents may step by `M_i⁻¹ ∇_i V`
at once. The Hessian is symmetric, so an agent learns its whole row by varying its own state.
"""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ...arrays import Array, row_dot
from ...errors import UserFunctionError
from ..disentangle import Objective
from ..evaluation import Evaluation
from ..state import TeamState

# The differences step by this many times the cost's `precision`. Over so long a step, even a kink
# has a moderate curvature.
STEP_PER_PRECISION = 5.0
SHORTEST_STEP = 1e-4  # ten times the step of a numerical gradient, whose noise is divided by this
CONSTANT_TOLERANCE = 0.01  # a curvature that changes by a smaller share counts as constant
SHORTEST_INTERVAL = 10  # control steps between two measurements by one agent
SMALL_GROUP = 8  # agents; a larger group's gradient is slow, so its members measure less often


class Curvature(NamedTuple):
    """What is known of a cost's Hessian. Arrays have one entry for each of its K agents."""

    agents: Array  # their numbers in the whole team
    measured: Array  # (K, n, n) the sum at the top of this file, as last measured
    size: Array  # L_i, the largest eigenvalue of `measured`
    bound: Array  # (K, n, n) M_i: `measured`, plus the norm of its last change in every direction
    inverse: Array  # (K, n, n) M_i⁻¹
    softest: Array  # the least eigenvalue of M_i
    is_constant: Array  # whether all measurements have agreed, as they do for a quadratic cost
    interval: Array  # the control steps between two of the agent's measurements


def measure_curvature(state: TeamState, objective: Objective, last: Curvature | None) -> Curvature:
    """Return the `last` curvature, measured anew for those agents whose turn it is.

    A measurement takes `n` more gradients, so the agents take turns to spread that work over the
    control steps. Every agent measures at its start from rest.
    """
    agents, dim = state.team.numbers[objective.agents], state.team.dim
    age, is_due = state.age[objective.agents], is_iterated_here(state, objective)
    if last is not None:
        is_due = is_due & (((dim * agents + age) % last.interval == 0) | (age == 0))
        if not np.count_nonzero(is_due):
            return last
    before = last or _make_unmeasured(agents, dim)
    measured, size, bound, _, softest, is_constant, interval = (each.copy() for each in before[1:])
    due = objective.agents[is_due]
    group = _find_largest_groups(objective.evaluation, state.team.size)[due]
    interval[is_due] = np.maximum(SHORTEST_INTERVAL, dim * group * np.ceil(group / SMALL_GROUP))

    # An agent at the edge of the cost's domain gets no blocks, and keeps its last curvature.
    blocks, movers = _measure_hessian_blocks(state, objective, due)
    _, values, axes = np.linalg.svd(blocks)
    sums = np.zeros((state.team.size, dim, dim))
    np.add.at(sums, movers, np.einsum("jka,jk,jkb->jab", axes, values, axes))
    i = np.isin(objective.agents, movers)
    M = sums[objective.agents[i]]
    # With an input matrix, a velocity is projected on to its range in the 2-norm. Only a step along
    # the gradient is sure to stay a descent under that projection, so `M` is made isotropic.
    if state.dynamics.g is not None:
        M = np.linalg.eigvalsh(M)[:, -1, None, None] * np.eye(dim)
    own, change = np.linalg.eigvalsh(M), np.abs(np.linalg.eigvalsh(M - measured[i])).max(axis=1)
    measured[i], size[i], softest[i] = M, own[:, -1], np.maximum(own[:, 0], 0) + change
    bound[i] = M + change[:, None, None] * np.eye(dim)
    is_constant[i] &= (change < CONSTANT_TOLERANCE * size[i]) | (last is None)
    inverse = invert_safely(bound)
    return Curvature(agents, measured, size, bound, inverse, softest, is_constant, interval)


def _make_unmeasured(agents: Array, dim: int) -> Curvature:
    blocks, zeros = np.zeros((len(agents), dim, dim)), np.zeros(len(agents))
    ones = np.ones(len(agents), int)
    return Curvature(agents, blocks, zeros, blocks, blocks, zeros, ones > 0, ones)


def is_iterated_here(state: TeamState, objective: Objective) -> Array:
    """Tell for each of the cost's agents (K,) whether this controller iterates on its velocity.

    On a network, an agent iterates only on its own. But every member of a shared cost iterates for
    all members, because it has their states anyway.
    """
    return state.team.is_local[objective.agents] | objective.cost.shared


def _find_largest_groups(V: Evaluation, size: int) -> Array:
    """Return for each agent (N,) the size of the largest group whose function depends on it."""
    k, largest = V.function_of_row, np.ones(size, int)
    np.maximum.at(largest, V.agents, np.bincount(k)[k])
    return largest


def find_gradient_at(state: TeamState, objective: Objective, x: Array, t: float) -> Array:
    """Return the cost's `∇_i V` (K, n) at other states `x` (N, n) and another time `t`."""
    cost, there = objective.cost, state.replace(x=x, t=t)
    found = Objective(cost, cost.evaluate_gradient(there, objective.evaluation), there)
    if not np.array_equal(found.agents, objective.agents):
        raise UserFunctionError("the cost has other agents there")
    return found.gradient


def _measure_hessian_blocks(
    state: TeamState, objective: Objective, agents: Array
) -> tuple[Array, Array]:
    """Return the blocks `∂∇_j V/∂x_i` (B, n, n) of these agents, and the `i` (B,) of each."""
    cost, dim = objective.cost, state.team.dim
    step = max(STEP_PER_PRECISION * cost.precision, SHORTEST_STEP)
    if len(agents) and (own := cost.find_hessian_blocks(state, objective.evaluation, agents, step)):
        return own

    # The cost has no quicker way, so it is evaluated with one entry of one state moved at a time.
    blocks, movers = [np.zeros((0, dim, dim))], []
    for agent in agents.tolist():
        moved = np.repeat([state.x], dim, axis=0)
        moved[:, agent] += step * np.eye(dim)
        with suppress(UserFunctionError):
            columns = [find_gradient_at(state, objective, x, state.t) for x in moved]
            blocks.append(np.moveaxis(columns - objective.gradient, 0, -1) / step)
            movers += [agent] * len(objective.agents)
    return np.nan_to_num(np.concatenate(blocks), posinf=0, neginf=0), np.array(movers, np.intp)


def find_neighbours_max(objective: Objective, values: Array) -> Array:
    """Return for each of the cost's agents (K,) the largest of `values` (N,) among its neighbours.

    An agent's neighbours are all agents that appear in one function with it, and the agent itself.
    """
    V, own = objective.evaluation, values[objective.agents]
    if V.functions is None:
        return own
    if objective.cost.shared:
        return np.full(len(own), own.max())
    by_function = own.copy()
    np.maximum.at(by_function, V.functions, values[V.agents])
    largest = by_function.copy()
    places = V.agents if V.owners is None else V.owners.searchsorted(V.agents)
    np.maximum.at(largest, places, by_function[V.functions])
    return largest


def invert_safely(matrices: Array) -> Array:
    """Invert positive semidefinite matrices (K, n, n), which may be singular."""
    least = 1e-9 * matrices.trace(axis1=1, axis2=2) + 1e-100
    return np.linalg.inv(matrices + least[:, None, None] * np.eye(matrices.shape[1]))


def multiply(matrices: Array, vectors: Array) -> Array:
    """Multiply each matrix (K, n, n) by its own vector (K, n)."""
    return row_dot(matrices, vectors[:, None])
