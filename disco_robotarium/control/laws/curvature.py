"""Each agent's curvature `L_i = Σ_j ‖∂∇_i V/∂x_j‖`, which frees `tracking` from a cost's scale.

The Hessian is symmetric, so an agent learns its whole row by nudging its own state. The agents take
turns at that, which costs the team about one more gradient a step at most.
"""

import math
from typing import NamedTuple

import numpy as np

from ...arrays import Array, row_dot
from ...errors import UserFunctionError
from ..costs.cost import Cost, Slopes
from .law import Goal, Situation

NUDGE = 1e-4
RESOLUTION = 1e-6  # of V; finite differences cannot tell a smaller curvature from none
SHORTEST_TURN = 10  # steps between an agent's measurements
SMALL_GROUP = 8  # a larger one's gradient is dear, so its members measure less often
BLUNT = 0.25  # of the least curvature that a quadratic cost could have along its slope
FADING = 0.5  # the least share of the last measurement that the next keeps


class Curvature(NamedTuple):
    """One entry for each agent of a cost."""

    measured: Array  # L_i at the agent's last turn
    present: Array  # no less than what this step's slope shows
    is_blunt: Array  # the cost bends too little along its slope to brake by: a kink, or a hill
    squared_slope: Array  # ‖∇_i V‖² at that turn


def measure_curvature(goal: Goal, now: Situation, last: Curvature | None) -> Curvature:
    terms, count = goal.terms, len(goal.terms.agents)
    if terms.curvature is not None:
        return Curvature(terms.curvature, terms.curvature, np.zeros(count, bool), np.zeros(count))
    squared_slope = row_dot(terms.gradient, terms.gradient)
    if last is None:
        last = Curvature(np.zeros(count), np.zeros(count), np.zeros(count, bool), squared_slope)
        due = np.ones(count, bool)
    else:
        dim, group = now.team.dim, goal.cost.largest_group(now.team)
        turn = max(SHORTEST_TURN, dim * group * math.ceil(group / SMALL_GROUP))
        due = (dim * terms.agents + now.memory.age) % turn == 0
        due |= last.is_blunt & (squared_slope > 4 * last.squared_slope)  # a hill has got steeper
    size, is_blunt = last.measured.copy(), last.is_blunt.copy()
    least = least_curvature(goal.cost, terms)
    for index in due.nonzero()[0].tolist():
        try:
            blocks, own = _hessian_row(goal, int(terms.agents[index]), now)
        except UserFunctionError:
            continue  # at the edge of the cost's domain; `least` stands in
        found = np.linalg.svd(blocks, compute_uv=False)[:, 0].sum()  # of their norms
        rounding, slope = RESOLUTION * abs(terms.value[index]), terms.own_gradient[index]
        size[index] = max(found, rounding, FADING * size[index])
        bends_little = slope @ own @ slope < BLUNT * least[index] * (slope @ slope)
        is_blunt[index] = bends_little or found < rounding
    return Curvature(
        size, np.maximum(size, least), is_blunt, np.where(due, squared_slope, last.squared_slope)
    )


def least_curvature(cost: Cost, terms: Slopes) -> Array:
    """`‖∇V‖² / 2V`: a quadratic cost that bent less than this would go below zero.

    It is known at every step, so it covers a cost that stiffens between two measurements.
    """
    whole = terms.own_gradient if cost.is_private else terms.gradient
    slopes = row_dot(terms.own_gradient, whole)
    twice = 2 * np.abs(terms.value)
    return np.divide(slopes, twice, out=np.zeros(len(slopes)), where=twice > 0)


def _hessian_row(goal: Goal, agent: int, now: Situation) -> tuple[Array, Array]:
    """The blocks `∂∇_j V/∂x_i` as (J, n, n), and the agent's own among them."""
    columns, moved = [], now.x.copy()
    for entry in range(now.team.dim):
        moved[agent, entry] += NUDGE
        agents, change = goal.cost.gradient_change(goal.terms, agent, moved, now.t, now.team)
        columns.append(change / NUDGE)
        moved[agent, entry] = now.x[agent, entry]
    blocks = np.nan_to_num(np.stack(columns, axis=-1))
    return blocks, blocks[(agents == agent).argmax()]
