"""One step of the iteration by which `tracking` finds the velocities that follow a cost.

The ideal ones solve `∇²V ẋ = -(k ∇V + ∂∇V/∂t)`, which ties the team together. Each agent takes one
step of Nesterov's method on its own line of that system per control step:

    w = v + β (v - v⁻)        û_i = w_i - η (D_w ∇_i V + k ∇_i V) / L_i - μ Δt w_i

To first order, `D_w ∇V + k ∇V` is `k ∇V` at the horizon, the state `1 / k` seconds ahead. That form
lags a goal that turns, but it truly descends `V`, so it takes over where the first order fails.
"""

import numpy as np

from ...arrays import TINY, Array, lengths, row_dot
from ...errors import UserFunctionError
from .curvature import Curvature, least_curvature
from .law import Goal, Situation

# Fixed on the first six costs of `benchmarks/costs.py`, under delay and noise.
RATE = 2.0  # k, for a cost whose `gain` is 1
STEP_SIZE = 0.8  # η
MOMENTUM = 0.85  # β
DRAG = 0.02  # μ, per second; it stops a drift that costs nothing
# Horizons after a start from rest. Far from its goal, the first order folds a shape through itself.
OPENING = 3.0
COASTING = 2.0  # 1/s, the rate at which an agent slows down where its cost is flat


def iterate(goal: Goal, curvature: Curvature, now: Situation) -> tuple[Array, Array]:
    """The change `û - v` of each of the goal's agents, and the curvature that it was scaled by."""
    cost, terms, memory = goal.cost, goal.terms, now.memory
    agents, gain = now.team.index(terms.agents), RATE * cost.gain
    v, w = memory.velocity[agents], memory.velocity + MOMENTUM * memory.change
    is_opening = 0 < gain * (memory.age + 1) * memory.period <= OPENING
    s = 1 / gain if is_opening else memory.period
    try:
        ahead = cost.slopes(terms, now.x + s * w, now.t + s, now.team)
        # A cost may be flat here, and steep there.
        size = np.maximum(curvature.present, least_curvature(cost, ahead))
        drive = (ahead.gradient - terms.gradient) / s + gain * terms.gradient
        step = STEP_SIZE * drive / (size[:, None] + TINY)
        change = (1 - DRAG * memory.period) * w[agents] - step - v
        # With nothing to push back, momentum would make a bounce off a penalty seven times as fast.
        is_flat = ~ahead.gradient.any(axis=1)
        change[is_flat] = -COASTING * memory.period * v[is_flat]
        if gain and np.count_nonzero(curvature.is_blunt):
            change = np.where(
                curvature.is_blunt[:, None], _cautious(goal, curvature, now, gain), change
            )
    except UserFunctionError:  # the cost ends there; that is no error until the run gets there
        size = curvature.present
        change = -STEP_SIZE * (gain * terms.gradient / (size[:, None] + TINY) + v)
    return change, size


def _cautious(goal: Goal, curvature: Curvature, now: Situation, gain: float) -> Array:
    """For a kink or a hill: descend `V` at the horizon, without momentum and by short steps."""
    cost, terms, horizon = goal.cost, goal.terms, now.t + 1 / gain
    moving = cost.slopes(terms, now.x + now.memory.velocity / gain, horizon, now.team)
    standing = cost.slopes(terms, now.x, horizon, now.team)
    v = now.memory.velocity[terms.agents]
    # At most half the way at which the slope would reach `V = 0`.
    slope = moving.own_gradient if cost.is_private else moving.gradient
    sharpness = 2 * row_dot(slope, slope) / (np.abs(moving.value) + TINY)
    size = np.maximum(curvature.measured, sharpness) + TINY
    change = -gain * moving.gradient * (np.sign(moving.value) / size)[:, None]
    way_left = lengths(terms.gradient) / (curvature.present + TINY)
    longest = 0.5 * lengths(v) + gain * way_left
    change *= np.minimum(longest / (lengths(change) + TINY), 1.0)[:, None]
    # Past a well, the slope is too weak to bring an agent back.
    is_lost = np.abs(moving.value) > lengths(moving.gradient) * lengths(v) / gain
    overshoots = is_lost & (np.abs(moving.value) > np.abs(standing.value))
    return np.where(overshoots[:, None], -0.5 * v, change)
