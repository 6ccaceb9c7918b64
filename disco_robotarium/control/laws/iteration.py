"""The nominal velocity of `tracking`, for a cost of which only derivatives are known.

The gradient should decay as `d∇V/dt = -k ∇V`, so the ideal velocities solve
`∇²V ẋ = -(k ∇V + ∂∇V/∂t)`. That linear system ties the team together. In each control step, each
agent takes one step of Nesterov's method on its own row of it:

    w = v + β (v - v⁻)
    r_i = (∇_i V(x + s w, t + s) - ∇_i V) / s + k ∇_i V
    û_i = (1 - μ Δt) w_i - η (M_i + S_i)⁻¹ r_i

`v` and `v⁻` are the last two velocities, `β` is the momentum, `r_i` the row's residual, `s` the
look-ahead time, `μ` the drag and `η` the step size. The preconditioner `M_i` comes from
`curvature.py`, and the damping `S_i` from `safeguard.py`.

While an agent *follows* a smooth cost that moves, `s` is one control step and `μ` is almost zero.
Otherwise it *descends*, with `s = 1/k`. Then `r_i` is `k ∇_i V` at the look-ahead point
`y = x + w/k`, and `μ = k (1 - β)` holds `y` still where that gradient is zero. So `y` descends `V`,
and `x` follows it. A *kink* is a place where the gradient jumps, as that of `|x|` does at 0.
"""

from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from ...arrays import TINY, Array, lengths
from ...errors import UserFunctionError
from ..disentangle import Objective
from ..state import TeamState
from .curvature import (
    Curvature,
    find_gradient_at,
    find_neighbours_max,
    invert_safely,
    is_iterated_here,
    measure_curvature,
    multiply,
)
from .pacing import Pacing, slow_down
from .safeguard import STEP_PER_SPEED, Secant, fade_damping, raise_damping

# These were tuned on the costs of `benchmarks/costs.py`, and on generated ones below seed 2000.
RATE_PER_GAIN = 2.0  # `k` is this times the cost's `gain`
STEP_SIZE = 0.6  # η; the jitter from noise is in proportion to it
MOMENTUM = 0.85  # β
# The drag μ in 1/s while following, where `M` is constant and where it varies. With more, the end
# of a long chain lags behind its anchor. With less, a Hessian that changes would set the team
# spinning in the directions in which the cost is flat.
QUADRATIC_DRAG, CURVED_DRAG = 0.012, 0.022
MOVING_DRAG_SHARE = 0.2  # after the start, a descent of a moving cost has μ = this · k (1 - β)
DESCENT_TIME_CONSTANTS = 6.0  # an agent descends for this times `1/k` after a start or a kink
LONGEST_LOOK_AHEAD = 0.5  # s; the most that `s` may be, unless one control step is longer
FIRST_STEP_SHARE = 0.03  # an agent of a private cost takes only this share of its first step
MOST_EQUALIZING_FACTOR = 6.0  # the most by which an agent shortens its steps to match others'

# These limits apply where `M` varies, and so is no reliable bound.
TRUST_RADIUS = 10.0  # times `k · precision`; the longest step, so that `y` skips no singularity
LONGEST_NEWTON_STEP = 100.0  # times `precision`; `L_i` is raised to keep `‖∇_i V‖ / L_i` below it

UNBOUNDED_SPEED = 30.0  # times `k · precision`; the speed down a cost that seems to have no minimum


class Iterate(NamedTuple):
    """The iteration after one step. Arrays have one entry for each of a cost's K agents."""

    curvature: Curvature
    velocity: Array  # (K, n) û
    residual: Array  # (K, n) r
    matrix: Array  # (K, n, n) M + S
    damping: Array | None  # (K, n, n) S, or `None` while no agent is damped
    size: Array  # L_i for the floor and the correction; at a kink it includes the damping
    descending: Array  # the seconds for which the agent will still descend
    largest_trace: Array  # the largest trace of any constant `M` that the agent has heard of


class TeamVelocities(NamedTuple):
    """What the iteration needs of the neighbours. Arrays have a row for each agent of the team."""

    v: Array  # (N, n)
    w: Array  # (N, n)
    shift: Array  # (N, n) the change of `w` since the last step, so that `k Δy = shift + k Δt v`
    is_moving: Array  # whether some cost changes with time, as far as the agent has heard
    largest_trace: Array  # as in `Iterate`, at the last step


def choose_pacing(state: TeamState) -> Pacing:
    return slow_down(STEP_SIZE, MOMENTUM, state.message_age)


def iterate(
    state: TeamState, objective: Objective, last: Iterate | None, team: TeamVelocities
) -> Iterate:
    """Return one cost's next iterate, by the formulas at the top of this file."""
    state, last = _match_agents(state, objective, last)
    curvature = measure_curvature(state, objective, last.curvature if last else None)
    step_size, momentum, rate = choose_pacing(state)
    k, own = RATE_PER_GAIN * rate * objective.cost.gain, objective.agents
    v, w, is_moving, age = team.v[own], team.w[own], team.is_moving[own], state.age[own]
    is_new, descent_time = (age == 0) | (last is None), DESCENT_TIME_CONSTANTS / (k + TINY)
    last = last or Iterate(curvature, w, w, curvature.bound, None, *np.zeros((3, len(age))))

    # Find the residual one control step ahead while following, and `1/k` ahead while descending.
    # Over one step a tabled cost either rests or jumps, so its agents' neighbourhoods descend.
    descending = np.where(is_new, descent_time, last.descending - state.period)
    reads_a_table = np.zeros(state.team.size)
    reads_a_table[own] = objective.evaluation.is_tabled
    is_near_a_table = find_neighbours_max(objective, reads_a_table) > 0
    descends = ((descending > 0) | ~is_moving | is_near_a_table) & (k > 0)
    residual = _find_residual(state, objective, k, last.matrix, team.w, descends)
    residual = residual * is_iterated_here(state, objective)[:, None]

    # Where a static cost is flat in some direction, as in consensus, the team must not drift.
    M, inverse, size = curvature.bound, curvature.inverse, curvature.size
    largest_trace = team.largest_trace[own]
    if not is_moving.all():
        if objective.cost.shared and _is_flat_in_translation(objective):
            v, w = (each - ~is_moving[:, None] * each.mean(axis=0) for each in (v, w))
        factor, largest_trace = _equalize_step_sizes(objective, curvature, team)
        M, inverse = M * factor, inverse / factor

    # Add the damping `S` where the residual has changed by more than `M` explains. `S` also fills
    # in where a new measurement has more than halved `M`, so that the steps do not grow at once.
    unit = k * max(objective.cost.precision, 1e-6)
    moved = find_neighbours_max(objective, lengths(team.shift + k * state.period * team.v))
    secant = Secant(residual, residual - last.residual * ~is_new[:, None], moved, is_new, unit)
    unexplained = secant.find_unexplained_share(inverse)
    fall = np.maximum(last.curvature.softest / 2 - curvature.softest, 0)
    S, is_unsure = last.damping, ~curvature.is_constant
    if S is not None or (unexplained + fall).any():
        speed = lengths(w)
        S = np.zeros(M.shape) if S is None else S * ~is_new[:, None, None]
        S = fade_damping(S + fall[:, None, None] * np.eye(M.shape[1]), M, secant, curvature, speed)
        wanted = secant.find_needed_damping(unexplained, speed)
        S = raise_damping(S, wanted, secant)
        M, inverse = M + S, invert_safely(M + S)
        descending = np.where(wanted > size, descent_time, descending)
        w = w - unexplained[:, None] * (w - v)  # drop the momentum, which led into the kink
        is_damped = S.trace(axis1=1, axis2=2) > curvature.softest / 100
        S = S * is_damped[:, None, None] if is_damped.any() else None
        size = np.maximum(size, is_damped * M.trace(axis1=1, axis2=2) / 2)
        is_unsure = is_unsure | (is_damped & ~is_new)

    # Take the step.
    is_moving_after_start = is_moving & (age * state.period > descent_time)
    descent_drag = k * (1 - momentum) * np.where(is_moving_after_start, MOVING_DRAG_SHARE, 1)
    following_drag = np.where(curvature.is_constant, QUADRATIC_DRAG, CURVED_DRAG)
    drag = np.where(descends, descent_drag, following_drag)
    velocity = (1 - drag * state.period)[:, None] * w - step_size * multiply(inverse, residual)

    # Shorten the step where `M` cannot be trusted, at the start, and down a slope with no minimum.
    if is_unsure.any():
        longest = np.where(is_unsure, TRUST_RADIUS * unit + STEP_PER_SPEED * lengths(v), np.inf)
        velocity = v + _shorten(velocity - v, longest)
        slope = is_unsure * lengths(objective.gradient)
        size = np.maximum(size, k * slope / (LONGEST_NEWTON_STEP * unit + TINY))
    if not objective.cost.shared:  # a new agent has not yet heard its neighbours' step sizes
        velocity = np.where(is_new[:, None], v + FIRST_STEP_SHARE * (velocity - v), velocity)
    if (objective.value < 0).any():
        velocity = _shorten(velocity, _find_top_speed(objective, curvature, k))
    return Iterate(curvature, velocity, residual, M, S, size, descending, largest_trace)


def _match_agents(
    state: TeamState, objective: Objective, last: Iterate | None
) -> tuple[TeamState, Iterate | None]:
    """Return the state and the last iterate, fitted to the agents that the cost has at this step.

    An agent that has just joined the cost gets the age 0, as at a start from rest.
    """
    numbers = state.team.numbers[objective.agents]
    if last is None or np.array_equal(numbers, last.curvature.agents):
        return state, last
    is_same = numbers[:, None] == last.curvature.agents
    rows, age = is_same.argmax(axis=1), state.age.copy()
    age[objective.agents] *= is_same.any(axis=1)
    curvature = Curvature(numbers, *(each[rows] for each in last.curvature[1:]))
    others: list[Any] = [None if each is None else each[rows] for each in last[1:]]
    return state.replace(age=age), Iterate(curvature, *others)


def _equalize_step_sizes(
    objective: Objective, curvature: Curvature, team: TeamVelocities
) -> tuple[Array, Array]:
    """Return factors (K, 1, 1) that raise each `M` towards the largest trace, and that trace (K,).

    Agents with equal step sizes keep their mean where the cost leaves it free, as in consensus.
    This applies only to agents whose curvature is constant, and only while no cost moves.
    """
    traces = curvature.bound.trace(axis1=1, axis2=2)
    may_match = curvature.is_constant & ~team.is_moving[objective.agents]
    heard = np.maximum(traces, find_neighbours_max(objective, team.largest_trace))
    largest = np.where(may_match, heard, team.largest_trace[objective.agents])
    factor = np.where(may_match, (largest / (traces + TINY)).clip(1, MOST_EQUALIZING_FACTOR), 1)
    return factor[:, None, None], largest


def _find_residual(
    state: TeamState, objective: Objective, k: float, M: Array, w: Array, descends: Array
) -> Array:
    """Return `r_i` (K, n) from one more gradient, taken ahead along the velocities `w` (N, n)."""
    gradient = objective.gradient

    def find_rate_over(s: float) -> Array:
        # A cost may be undefined after the run's end, so the present time is tried next.
        for t in (state.t + s, state.t):
            with suppress(UserFunctionError):
                ahead = find_gradient_at(state, objective, state.x + s * w, t)
                return (ahead - gradient) / s
        return multiply(M, w[objective.agents])  # outside the cost's domain, `M` stands for `∇²V`

    count = np.count_nonzero(descends)
    look_ahead = max(min(1 / k, LONGEST_LOOK_AHEAD), state.period) if count else state.period
    rate = find_rate_over(look_ahead)
    if 0 < count < len(gradient):
        rate = np.where(descends[:, None], rate, find_rate_over(state.period))
    return rate + k * gradient


def _shorten(vectors: Array, longest: Array) -> Array:
    return vectors * np.minimum(longest / (lengths(vectors) + TINY), 1)[:, None]


def _is_flat_in_translation(objective: Objective) -> bool:
    """Tell whether the members' gradients sum to zero, so that a common velocity gains nothing."""
    gradient = objective.gradient
    return bool(np.abs(gradient.sum(axis=0)).max() < 1e-4 * np.abs(gradient).max())


def _find_top_speed(objective: Objective, curvature: Curvature, k: float) -> Array:
    """Return speed limits (K,) for agents whose cost may have no minimum, and otherwise infinity.

    That is suspected where the cost is negative and has almost no curvature.
    """
    slope, precision = lengths(objective.gradient), objective.cost.precision
    is_unbounded = (objective.value < 0) & (curvature.size * precision < 1e-3 * slope)
    goal_speed = np.abs(objective.evaluation.time_partial) / (slope + TINY)
    fastest = UNBOUNDED_SPEED * k * precision + goal_speed
    return np.where(is_unbounded, fastest, np.inf)
