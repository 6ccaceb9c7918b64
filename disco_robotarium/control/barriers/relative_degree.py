"""Barriers of relative degree two, which the input reaches only through `ḧ = Lf²h + Σ LgLf h u_i`.

They are reduced to relative degree one: `ψ = ḣ + α(h)` is kept positive by `ψ̇ >= -γ(ψ)`, and then
`ḣ >= -α(h)` keeps `h` positive too. `ψ` and `Lf²h` follow from the states, so the agents can split
that condition by weights like any other.
"""

from typing import NamedTuple

import numpy as np

from ...arrays import TINY, Array, lengths, row_dot
from ...errors import InputError, warn
from ..agents import make_trial_states
from ..class_k import ClassK
from ..evaluation import Evaluation
from ..functions.derivatives import Derivatives, FunctionSet
from ..functions.differences import find_rate
from ..functions.user_function import shapes_only
from ..state import TeamState
from ..team import Team

GRADIENT_STEP = 1e-4  # balances truncation against rounding in the difference of a gradient
LEAST_H = 1e-4  # `γ'` is taken at an `|h|` of at least this, since at zero it may be infinite
BRAKING_SHARE = 0.5  # of what the limits allow; the rest is left for other barriers and for errors
# Below these multiples of the gradient, `Lg h` and `LgLf h` are only the errors of differences.
LEAST_LG, LEAST_LGLF = 1e-6, 1e-4


class LieDerivatives(NamedTuple):
    """The Lie derivatives of K functions. `LgLf` has a row for each agent of each function."""

    h: Array  # (K,)
    Lf: Array  # (K,) all of `ḣ`, with the time partial and the worst disturbance
    Lf2: Array  # (K,) the part of `ḧ` that no input causes, with the worst disturbance
    LgLf: Array  # (E, m)
    braking: Array  # (K,) the `ḧ` that the input limits allow, if the agents share it equally


def reduce_degree(of: LieDerivatives, gamma: ClassK) -> tuple[Array, Array]:
    """Return `ψ` (K,), and the part (K,) of `ψ̇` that no input causes.

    With input limits, `α = γ` would allow a speed from which the agents cannot stop. So `α` is `γ`
    only near `h = 0`. Further off, it is the speed from which they can still stop: for
    `γ(h) = c h` it solves `α²/2A + α/c = h`. That is a stop after a delay of `1/c`, at the
    deceleration `A = BRAKING_SHARE · braking`, which is assumed to stay as it is now.
    """
    level = gamma(of.h)
    slope = gamma.gain * gamma.exponent * np.maximum(np.abs(of.h), LEAST_H) ** (gamma.exponent - 1)
    root = np.sqrt(1 + 2 * gamma.gain * np.maximum(level, 0) / (BRAKING_SHARE * of.braking + TINY))
    alpha, alpha_slope = 2 * level / (1 + root), slope / root
    return of.Lf + alpha, of.Lf2 + alpha_slope * of.Lf


def evaluate_degree_two(
    h: FunctionSet, gamma: ClassK, margin: float, state: TeamState
) -> Evaluation:
    """Return `ψ` of each of a user's functions, with its derivatives by the inputs."""
    of = _find_lie_derivatives(h, h.evaluate(state), state)
    psi, drift = reduce_degree(of._replace(h=of.h - margin), gamma)
    return Evaluation(
        psi,
        of.LgLf,
        drift,
        agents=h.members,
        functions=h.function_of_row,
        reported=of.h,
        by_inputs=True,
    )


def _find_lie_derivatives(h: FunctionSet, found: Derivatives, state: TeamState) -> LieDerivatives:
    """Return the Lie derivatives, from the first derivatives and their change along the drift.

    With `f̃` the drift plus the disturbance that is worst for `h`, and `J = ∂f/∂x`:

        Lf = ∇h·f̃ + ∂h/∂t
        ∇Lf = (∇²h f̃ + ∂∇h/∂t) + Jᵀ∇h
        ∂Lf/∂t = ∂∇h/∂t·f̃ + ∂²h/∂t² + ∇h·∂f/∂t
    """
    team, k, x = state.team, h.function_of_row, state.x[h.members]
    f, by_drift, drift_rate = np.zeros((3, *x.shape))
    g = np.zeros((*x.shape, team.inputs))
    for row, agent in enumerate(team.agents[member] for member in h.members):
        n, m, own = agent.dim, agent.inputs, x[row, : agent.dim]
        f[row, :n], g[row, :n, :m] = agent.dynamics(own, state.run_t)
        jacobian, drift_rate[row, :n] = agent.find_drift_partials(own, state.run_t, f[row, :n])
        by_drift[row, :n] = found.gradient[row, :n] @ jacobian
    half_axes = team.disturbances[h.members]
    pushes = found.gradient * half_axes
    worst = f - half_axes * pushes / (lengths(pushes)[:, None] + TINY)

    along_drift, gradient_rate, second_time_partial = _differentiate_again(h, found, state, worst)
    Lf_gradient = along_drift + gradient_rate + by_drift
    LgLf, push = np.einsum("en,enm->em", Lf_gradient, g), lengths(Lf_gradient * half_axes)
    Lf = found.time_partials + np.bincount(k, row_dot(found.gradient, worst))
    rates = row_dot(gradient_rate, worst) + row_dot(found.gradient, drift_rate)
    Lf2 = second_time_partial + np.bincount(k, row_dot(Lf_gradient, f) + rates - push)

    # Only the members whose input has an effect can brake, and the weakest sets the pace. An
    # agent's `authority` is the length of input that its limits allow in every direction.
    authority, sizes = np.array([team.agents[j].authority for j in h.members]), lengths(LgLf)
    brakes, weakest = sizes > 0, np.full(len(Lf), np.inf)
    left = np.maximum(authority[brakes] * sizes[brakes] - push[brakes], 0)
    np.minimum.at(weakest, k[brakes], left)
    braking = weakest * np.maximum(np.bincount(k, brakes), 1)
    return LieDerivatives(found.values, Lf, Lf2, LgLf, braking)


def _differentiate_again(
    h: FunctionSet, found: Derivatives, state: TeamState, velocity: Array
) -> tuple[Array, Array, Array]:
    """Return `∇²h velocity` (E, n), `∂∇h/∂t` (E, n) and `∂²h/∂t²` (K,)."""
    x, t = state.x[h.members], state.t
    fastest = np.ones(len(found.values))
    np.maximum.at(fastest, h.function_of_row, np.abs(velocity).max(axis=1))
    step = GRADIENT_STEP / fastest[h.function_of_row, None]
    ahead, behind = (h.evaluate_near(found, x + each * velocity, t) for each in (step, -step))
    along = (ahead.gradient - behind.gradient) / (2 * step)
    if not any(each.time_partials.any() for each in (found, ahead, behind)):
        return along, np.zeros(x.shape), np.zeros(len(found.values))

    def join(derivatives: Derivatives) -> Array:
        return np.append(derivatives.gradient, derivatives.time_partials)

    rates = find_rate(lambda time: join(h.evaluate_near(found, x, time)), t, join(found)).rate
    return along, rates[: x.size].reshape(x.shape), rates[x.size :]


def check_degree(h: FunctionSet, degree: int, team: Team) -> None:
    """Check the relative degree that the user gave, at a few made-up states.

    Raise `InputError` if it is 2 although an input acts on `ḣ`. Warn of a member whose state
    matters to `h`, but whose input cannot affect it.
    """
    if team.are_integrators and degree == 1:
        return
    matters, direct, indirect = np.zeros((3, len(h.members)), bool)
    for x in make_trial_states(3 * team.size, team.dim).reshape(3, team.size, team.dim):
        with shapes_only():
            state = TeamState.at_rest(team, x)
            found, g = h.evaluate(state), team.dynamics(x).g
            gradient, size = found.gradient, np.abs(found.gradient).max(axis=1)
            Lg = gradient if g is None else np.einsum("kn,knm->km", gradient, g[h.members])
            direct |= np.abs(Lg).max(axis=1) > LEAST_LG * size
            LgLf = _find_lie_derivatives(h, found, state).LgLf
            indirect |= np.abs(LgLf).max(axis=1) > LEAST_LGLF * size
            matters |= size > 0

    name = h.function.function.name
    if degree == 2 and direct.any():
        raise InputError(
            f"{name} has degree=2, but the input of agent {h.members[direct.argmax()]} "
            "changes it directly, so its relative degree is one; use degree=1"
        )
    helpless = matters & ~(direct if degree == 1 else indirect)
    if helpless.any():
        is_in_group = h.function_of_row == h.function_of_row[helpless.argmax()]
        remedy = (
            "write it in the entries that the input drives, or in their integrals with degree=2"
        )
        if indirect[helpless & is_in_group].all():
            is_mixed = direct[is_in_group].any()
            remedy = "add that agent's velocity to it" if is_mixed else "give it degree=2"
        agent = h.members[helpless.argmax()]
        warn(f"the input of agent {agent} cannot affect {name}, so it will not be kept; {remedy}")
