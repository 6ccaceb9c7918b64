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

from ...arrays import TINY, Array, identity, lengths
from ...errors import UserFunctionError
from ..disentangle import Objective
from ..state import TeamState
from .curvature import (
    Curvature,
    computed_here,
    gradient_elsewhere,
    neighbours_max,
    regular_inverse,
    times,
)
from .pacing import Pacing, paced
from .safeguard import PACE, Secant, faded, raised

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
    """One entry for each agent of a cost."""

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


def pacing(state: TeamState) -> Pacing:
    return paced(STEP_SIZE, MOMENTUM, state.staleness)


def carried_over(last: Iterate, numbers: Array) -> tuple[Iterate, Array]:
    """For a cost that now has these agents; and which of them it had before."""
    is_same = numbers[:, None] == last.curvature.agents
    rows = is_same.argmax(axis=1)
    curvature = Curvature(numbers, *(each[rows] for each in last.curvature[1:]))
    others: list[Any] = [None if each is None else each[rows] for each in last[1:]]
    return Iterate(curvature, *others), is_same.any(axis=1)


def iterate(
    state: TeamState,
    objective: Objective,
    curvature: Curvature,
    last: Iterate | None,
    team: TeamVelocities,
) -> Iterate:
    step_size, momentum, rate = pacing(state)
    k, own = RATE * rate * objective.cost.gain, objective.index
    v, w, is_moving, age = team.v[own], team.w[own], team.is_moving[own], state.age[own]
    is_new, descent = (age == 0) | (last is None), DESCENT / (k + TINY)
    last = last or Iterate(curvature, w, w, curvature.bound, None, *np.zeros((3, len(age))))
    descending = np.where(is_new, descent, last.descending - state.period)
    descends = ((descending > 0) | ~is_moving) & (k > 0)
    residual = _residual(state, objective, k, last.matrix, team.w, descends)
    if state.team.own is not None:
        residual = residual * computed_here(state, objective)[:, None]

    M, inverse, size = curvature.bound, curvature.inverse, curvature.size
    largest_trace = team.largest_trace[own]
    if np.count_nonzero(is_moving) < len(is_moving):  # do not drift where a static cost is flat
        if objective.cost.shared and _is_flat_in_translation(objective):
            v, w = (each - ~is_moving[:, None] * each.mean(axis=0) for each in (v, w))
        factor, largest_trace = _evened_out(objective, curvature, team)
        M, inverse = M * factor, inverse / factor

    unit = k * max(objective.cost.precision, 1e-6)
    moved = neighbours_max(objective, lengths(team.shift + k * state.period * team.v))
    secant = Secant(residual, residual - last.residual * ~is_new[:, None], moved, is_new, unit)
    unexplained = secant.unexplained(inverse)
    fall = np.maximum(last.curvature.softest / 2 - curvature.softest, 0)  # `S` cushions that too
    S, is_unsure = last.damping, ~curvature.is_constant
    if S is not None or np.count_nonzero(unexplained + fall):
        speed = lengths(w)
        S = np.zeros(M.shape) if S is None else S * ~is_new[:, None, None]
        S = faded(S + fall[:, None, None] * identity(M.shape[1]), M, secant, curvature, speed)
        S = raised(S, wanted := secant.curvature(unexplained, speed), secant)
        M, inverse = M + S, regular_inverse(M + S)
        descending = np.where(wanted > size, descent, descending)
        w = w - unexplained[:, None] * (w - v)  # the momentum led there, so it is dropped
        is_damped = S.trace(axis1=1, axis2=2) > curvature.softest / 100
        S = S * is_damped[:, None, None] if np.count_nonzero(is_damped) else None
        size = np.maximum(size, is_damped * M.trace(axis1=1, axis2=2) / 2)
        is_unsure = is_unsure | (is_damped & ~is_new)

    drag = np.where(curvature.is_constant, DRAG, CURVED_DRAG)
    if np.count_nonzero(descends):
        pursues = is_moving & (age * state.period > descent)
        drag = np.where(descends, k * (1 - momentum) * np.where(pursues, PURSUIT, 1), drag)
    velocity = (1 - drag * state.period)[:, None] * w - step_size * times(inverse, residual)
    if np.count_nonzero(is_unsure):
        longest = np.where(is_unsure, TRUSTED_STEP * unit + PACE * lengths(v), np.inf)
        velocity = v + _shortened(velocity - v, longest)
        size = np.maximum(
            size, is_unsure * k * lengths(objective.gradient) / (FARTHEST * unit + TINY)
        )
    if np.count_nonzero(is_new) and not objective.cost.shared:  # it cannot even out its step yet
        velocity = np.where(is_new[:, None], v + FIRST_SHARE * (velocity - v), velocity)
    if np.count_nonzero(objective.value < 0):
        velocity = _shortened(velocity, _fastest(objective, curvature, k))
    return Iterate(curvature, velocity, residual, M, S, size, descending, largest_trace)


def _evened_out(
    objective: Objective, curvature: Curvature, team: TeamVelocities
) -> tuple[Array, Array]:
    """The factors (K, 1, 1) that raise each `M` to the largest trace, and that trace.

    Agents with equal step sizes keep their mean where the cost leaves it free, as in consensus.
    """
    traces = curvature.bound.trace(axis1=1, axis2=2)
    may_match = curvature.is_constant & ~team.is_moving[objective.index]
    heard = np.maximum(traces, neighbours_max(objective, team.largest_trace))
    largest = np.where(may_match, heard, team.largest_trace[objective.index])
    factor = np.where(may_match, (largest / (traces + TINY)).clip(1, EVEN), 1)
    return factor[:, None, None], largest


def _residual(
    state: TeamState, objective: Objective, k: float, M: Array, w: Array, descends: Array
) -> Array:
    gradient = objective.gradient

    def rate_over(s: float) -> Array:
        for t in (state.t + s, state.t):  # a cost may end, which is no error until the run does
            with suppress(UserFunctionError):
                ahead = gradient_elsewhere(state, objective, state.x + s * w, t, s == state.period)
                return (ahead - gradient) / s
        return times(M, w[objective.index])  # beyond the cost's domain, go by the curvature

    count = np.count_nonzero(descends)
    rate = rate_over(max(min(1 / k, LONGEST_LOOK), state.period) if count else state.period)
    if 0 < count < len(gradient):
        rate = np.where(descends[:, None], rate, rate_over(state.period))
    return rate + k * gradient


def _shortened(vectors: Array, longest: Array) -> Array:
    return vectors * np.minimum(longest / (lengths(vectors) + TINY), 1)[:, None]


def _is_flat_in_translation(objective: Objective) -> bool:
    """Then a common velocity gains nothing. Only a shared cost's members can all know that."""
    gradient = objective.gradient
    return bool(np.abs(gradient.sum(axis=0)).max() < 1e-4 * np.abs(gradient).max())


def _fastest(objective: Objective, curvature: Curvature, k: float) -> Array:
    """Below zero and with no curvature, a cost may have no minimum, and the speed no end."""
    slope, precision = lengths(objective.gradient), objective.cost.precision
    is_endless = (objective.value < 0) & (curvature.size * precision < 1e-3 * slope)
    fastest = ENDLESS * k * precision + np.abs(objective.evaluation.time_partial) / (slope + TINY)
    return np.where(is_endless, fastest, np.inf)
