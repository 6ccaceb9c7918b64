"""The nominal velocity of `tracking`, for a cost of which only derivatives are known.

The ideal velocities solve `∇²V ẋ = -(k ∇V + ∂∇V/∂t)`, which ties the team together. In each control
step, each agent takes one step of Nesterov's method on its own line of that system:

    w = v + β (v - v⁻)
    r_i = (∇_i V(x + s w, t + s) - ∇_i V) / s + k ∇_i V
    û_i = (1 - μ Δt) w_i - η (M_i + S_i)⁻¹ r_i

`M_i` comes from `curvature.py`, and the damping `S_i` from `safeguard.py`.

While an agent *follows* a smooth cost that moves, `s` is one step and `μ` next to nothing.
Otherwise it *descends*, with `s = 1/k`. Then `r_i` is `k ∇_i V` at the point `y = x + w/k` that it
is heading for, and `μ = k (1 - β)` holds `y` still where that is zero. So `y` descends `V`, and `x`
follows it.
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
from .safeguard import PACE, Secant, fade_damping, raise_damping

# These were tuned on the costs of `benchmarks/costs.py`, and on generated ones below seed 2000.
RATE = 2.0  # k in 1/s, for a cost whose `gain` is 1
STEP_SIZE = 0.6  # η; the jitter from noise is in proportion to it
MOMENTUM = 0.85  # β
# μ in 1/s while following. More lags behind a long chain's anchor. With less, a Hessian that
# changes would set the team spinning in the directions in which the cost is flat.
DRAG, CURVED_DRAG = 0.012, 0.022
PURSUIT = 0.2  # of `k (1 - β)`, as μ while descending a cost that moves, after the start
DESCENT = 6.0  # times `1/k` for which an agent descends, after a start or a use of the safeguard
LONGEST_LOOK = 0.5  # s; the most that `s` may be
FIRST_SHARE = 0.03  # of its first step, that an agent takes
EVEN = 6.0  # the most by which an agent shortens its steps to match its neighbours'

# Where `M` varies, in multiples of `k · precision`:
TRUSTED_STEP = 10.0  # the largest change of velocity, so that `y` does not step over a pole
FARTHEST = 100.0  # `L_i` is such that the step to the minimum is no longer
ENDLESS = 30.0  # the speed down a slope that seems to have no end


class Iterate(NamedTuple):
    """The iteration after one step. Arrays have one entry for each agent of a cost."""

    curvature: Curvature
    velocity: Array  # û
    residual: Array  # r
    matrix: Array  # (K, n, n) M + S
    damping: Array | None  # S, while any agent has some
    size: Array  # L_i; at a kink it is the damping that counts
    descending: Array  # s for which it goes on so
    largest_trace: Array  # of the constant `M`s that it has heard of


class TeamVelocities(NamedTuple):
    """What the agents tell their neighbours, with one row for each of the team."""

    v: Array
    w: Array
    shift: Array  # how far `y` has moved since the last step, times `k`; but for `k Δt v`
    is_moving: Array  # some cost changes with time, as far as the agent has heard
    largest_trace: Array  # as in `Iterate`, at the last step


def choose_pacing(state: TeamState) -> Pacing:
    """Return the step size, the momentum and the rate, for the age of the agent's messages."""
    return slow_down(STEP_SIZE, MOMENTUM, state.message_age)


def iterate(
    state: TeamState, objective: Objective, last: Iterate | None, team: TeamVelocities
) -> Iterate:
    """Take the step at the top of this file for one cost, with its special cases in turn."""
    state, last = _carry_over(state, objective, last)
    curvature = measure_curvature(state, objective, last.curvature if last else None)
    step_size, momentum, rate = choose_pacing(state)
    k, own = RATE * rate * objective.cost.gain, objective.agents
    v, w, is_moving, age = team.v[own], team.w[own], team.is_moving[own], state.age[own]
    is_new, descent_time = (age == 0) | (last is None), DESCENT / (k + TINY)
    last = last or Iterate(curvature, w, w, curvature.bound, None, *np.zeros((3, len(age))))

    # The residual, one step ahead while following, and `1/k` ahead while descending.
    descending = np.where(is_new, descent_time, last.descending - state.period)
    reads_a_table = np.zeros(state.team.size)  # over one step, a table either rests or jumps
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
        factor, largest_trace = _even_out(objective, curvature, team)
        M, inverse = M * factor, inverse / factor

    # Where the residual has changed by more than `M` explains, the damping `S` is added.
    unit = k * max(objective.cost.precision, 1e-6)
    moved = find_neighbours_max(objective, lengths(team.shift + k * state.period * team.v))
    secant = Secant(residual, residual - last.residual * ~is_new[:, None], moved, is_new, unit)
    unexplained = secant.unexplained(inverse)
    fall = np.maximum(last.curvature.softest / 2 - curvature.softest, 0)  # `S` cushions that too
    S, is_unsure = last.damping, ~curvature.is_constant
    if S is not None or (unexplained + fall).any():
        speed = lengths(w)
        S = np.zeros(M.shape) if S is None else S * ~is_new[:, None, None]
        S = fade_damping(S + fall[:, None, None] * np.eye(M.shape[1]), M, secant, curvature, speed)
        S = raise_damping(S, wanted := secant.curvature(unexplained, speed), secant)
        M, inverse = M + S, invert_safely(M + S)
        descending = np.where(wanted > size, descent_time, descending)
        w = w - unexplained[:, None] * (w - v)  # the momentum led there, so it is dropped
        is_damped = S.trace(axis1=1, axis2=2) > curvature.softest / 100
        S = S * is_damped[:, None, None] if is_damped.any() else None
        size = np.maximum(size, is_damped * M.trace(axis1=1, axis2=2) / 2)
        is_unsure = is_unsure | (is_damped & ~is_new)

    # The step itself.
    pursues = is_moving & (age * state.period > descent_time)
    drag = np.where(curvature.is_constant, DRAG, CURVED_DRAG)
    drag = np.where(descends, k * (1 - momentum) * np.where(pursues, PURSUIT, 1), drag)
    velocity = (1 - drag * state.period)[:, None] * w - step_size * multiply(inverse, residual)

    # It is shortened where `M` cannot be trusted, at the start, and down a slope without an end.
    if is_unsure.any():
        longest = np.where(is_unsure, TRUSTED_STEP * unit + PACE * lengths(v), np.inf)
        velocity = v + _shorten(velocity - v, longest)
        slope = is_unsure * lengths(objective.gradient)
        size = np.maximum(size, k * slope / (FARTHEST * unit + TINY))
    if not objective.cost.shared:  # a private cost's agent cannot even out its first step
        velocity = np.where(is_new[:, None], v + FIRST_SHARE * (velocity - v), velocity)
    if (objective.value < 0).any():
        velocity = _shorten(velocity, _find_top_speed(objective, curvature, k))
    return Iterate(curvature, velocity, residual, M, S, size, descending, largest_trace)


def _carry_over(
    state: TeamState, objective: Objective, last: Iterate | None
) -> tuple[TeamState, Iterate | None]:
    """Fit the last iterate to the agents that the cost has now. Those that are new get age 0."""
    numbers = state.team.numbers[objective.agents]
    if last is None or np.array_equal(numbers, last.curvature.agents):
        return state, last
    is_same = numbers[:, None] == last.curvature.agents
    rows, age = is_same.argmax(axis=1), state.age.copy()
    age[objective.agents] *= is_same.any(axis=1)
    curvature = Curvature(numbers, *(each[rows] for each in last.curvature[1:]))
    others: list[Any] = [None if each is None else each[rows] for each in last[1:]]
    return state.replace(age=age), Iterate(curvature, *others)


def _even_out(
    objective: Objective, curvature: Curvature, team: TeamVelocities
) -> tuple[Array, Array]:
    """Return the factors (K, 1, 1) that raise each `M` to the largest trace, and that trace.

    Agents with equal step sizes keep their mean where the cost leaves it free, as in consensus.
    """
    traces = curvature.bound.trace(axis1=1, axis2=2)
    may_match = curvature.is_constant & ~team.is_moving[objective.agents]
    heard = np.maximum(traces, find_neighbours_max(objective, team.largest_trace))
    largest = np.where(may_match, heard, team.largest_trace[objective.agents])
    factor = np.where(may_match, (largest / (traces + TINY)).clip(1, EVEN), 1)
    return factor[:, None, None], largest


def _find_residual(
    state: TeamState, objective: Objective, k: float, M: Array, w: Array, descends: Array
) -> Array:
    """Return `r_i` (K, n) from one more gradient, taken ahead along the velocities `w` (N, n)."""
    gradient = objective.gradient

    def rate_over(s: float) -> Array:
        for t in (state.t + s, state.t):  # a cost may end, which is no error until the run does
            with suppress(UserFunctionError):
                ahead = find_gradient_at(state, objective, state.x + s * w, t)
                return (ahead - gradient) / s
        return multiply(M, w[objective.agents])  # beyond the cost's domain, go by the curvature

    count = np.count_nonzero(descends)
    rate = rate_over(max(min(1 / k, LONGEST_LOOK), state.period) if count else state.period)
    if 0 < count < len(gradient):
        rate = np.where(descends[:, None], rate, rate_over(state.period))
    return rate + k * gradient


def _shorten(vectors: Array, longest: Array) -> Array:
    return vectors * np.minimum(longest / (lengths(vectors) + TINY), 1)[:, None]


def _is_flat_in_translation(objective: Objective) -> bool:
    """Tell whether a common velocity gains nothing, which only a shared cost's members know."""
    gradient = objective.gradient
    return bool(np.abs(gradient.sum(axis=0)).max() < 1e-4 * np.abs(gradient).max())


def _find_top_speed(objective: Objective, curvature: Curvature, k: float) -> Array:
    """Return a finite speed where the cost is negative and straight, and may have no minimum."""
    slope, precision = lengths(objective.gradient), objective.cost.precision
    is_endless = (objective.value < 0) & (curvature.size * precision < 1e-3 * slope)
    fastest = ENDLESS * k * precision + np.abs(objective.evaluation.time_partial) / (slope + TINY)
    return np.where(is_endless, fastest, np.inf)
