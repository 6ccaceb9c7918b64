"""Barriers of relative degree two, which the input reaches only through `ḧ = Lf²h + Σ LgLf h u_i`.

They are reduced to relative degree one: `ψ = ḣ + α(h)` is kept positive by `ψ̇ >= -γ(ψ)`, and then
`ḣ >= -α(h)` keeps `h` positive too. `ψ` and `Lf²h` follow from the states, so the agents can split
that condition by weights like any other.
"""

import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...arrays import TINY, Array, lengths
from ...errors import InputError, warn
from ..agents import made_up_states
from ..class_k import ClassK
from ..evaluation import Evaluation
from ..functions.group_function import GroupFunction
from ..functions.user_function import shapes_only
from ..state import TeamState
from ..team import Team

STEP = 1e-4  # balances truncation against rounding in a second difference
BRAKING_SHARE = 0.5  # of what the limits allow; the rest is left for other barriers and for errors
NO_EFFECT = 1e-6  # of the gradient; a smaller `Lg h` is rounding, as is 100 times that of `LgLf h`


class LieDerivatives(NamedTuple):
    """The Lie derivatives of K functions. `LgLf` has a row for each agent of each function."""

    h: Array  # (K,)
    Lf: Array  # (K,) `ḣ`, with the time partial; under the worst disturbance
    Lf2: Array  # (K,) the part of its rate that no input causes; likewise
    LgLf: Array  # (E, m)
    braking: Array  # (K,) the `ḧ` that the input limits allow, if the agents share it equally


def reduced(of: LieDerivatives, gamma: ClassK) -> tuple[Array, Array]:
    """Return `ψ`, and the part of `ψ̇` that no input causes.

    `α` is `γ` near `h = 0`. Far off, it is the speed from which the agents can still stop: with a
    linear `γ` it solves `α²/2A + α/γ = h`, which is a stop at the rate `A` after a delay of `1/γ`.
    """
    level = gamma(of.h)
    slope = gamma.gain * gamma.exponent * np.maximum(np.abs(of.h), STEP) ** (gamma.exponent - 1)
    root = np.sqrt(1 + 2 * gamma.gain * np.maximum(level, 0) / (BRAKING_SHARE * of.braking + TINY))
    alpha, alpha_slope = 2 * level / (1 + root), slope / root
    return of.Lf + alpha, of.Lf2 + alpha_slope * of.Lf


def evaluate_degree_two(
    functions: list[GroupFunction], gamma: ClassK, margin: float, state: TeamState
) -> Evaluation:
    """Return `ψ` of each of a user's functions, with its derivatives by the inputs."""
    each = [_lie_derivatives(function, state) for function in functions]
    of = LieDerivatives(*map(np.concatenate, zip(*each, strict=True)))
    psi, drift = reduced(of._replace(h=of.h - margin), gamma)
    groups = [function.members for function in functions]
    return Evaluation(
        psi,
        of.LgLf,
        drift,
        agents=np.concatenate(groups),
        functions=np.arange(len(groups)).repeat([len(group) for group in groups]),
        reported=of.h,
        by_inputs=True,
    )


def _lie_derivatives(function: GroupFunction, state: TeamState) -> LieDerivatives:
    team, t = state.team, state.t
    h, states = function.of_members(team), state.x[function.members]
    agents = [team.agents[member] for member in function.members]
    f, g = np.zeros(states.shape), np.zeros((*states.shape, team.inputs))
    for row, agent in enumerate(agents):
        n, m = agent.dim, agent.inputs
        f[row, :n], g[row, :n, :m] = agent.dynamics(states[row, :n], state.run_t)
    now = max(t, 2 * STEP) if t >= 0 else t  # so that no time before 0 is asked for
    is_timed = np.array([agent.is_timed for agent in agents])

    def pushes(of: Callable[[Array, float], float], x: Array, time: float) -> Array:
        """The most that each member's disturbance adds to the rate of that function."""
        rates = np.zeros(x.shape)
        for row, agent in enumerate(agents):
            for entry in agent.disturbance.nonzero()[0]:
                way = np.zeros(x.shape)
                way[row, entry] = agent.disturbance[entry]
                rates[row, entry] = _rate_along(of, x, time, way, 0.0)
        return lengths(rates)

    def Lf(moved: Array, time: float) -> float:
        drift = f.copy()
        for row in ((moved != states).any(axis=1) | is_timed).nonzero()[0]:
            n = agents[row].dim
            drift[row, :n] = agents[row].dynamics(moved[row, :n], time + state.origin)[0]
        rate = _rate_along(h, moved, time, drift, 1.0)
        return rate - pushes(h, moved, time).sum()

    LgLf = np.zeros((len(agents), team.inputs))
    for row, column in itertools.product(*map(range, LgLf.shape)):
        way = np.zeros(states.shape)
        way[row] = g[row, :, column]
        LgLf[row, column] = _rate_along(Lf, states, now, way, 0.0)
    push, sizes = pushes(Lf, states, now), lengths(LgLf)
    most = [max(agents[k].authority * sizes[k] - push[k], 0) for k in sizes.nonzero()[0]]
    braking = len(most) * min(most) if most else np.inf
    Lf2 = _rate_along(Lf, states, now, f, 1.0) - push.sum()
    scalars = np.array([[h(states, t)], [Lf(states, now)], [Lf2]])
    return LieDerivatives(scalars[0], scalars[1], scalars[2], LgLf, np.array([braking]))


def _rate_along(
    function: Callable[[Array, float], float], x: Array, t: float, velocity: Array, pace: float
) -> float:
    """Return the function's rate of change as the states move at `velocity`, and time at `pace`."""
    step = STEP / max(np.abs(velocity).max(), pace, TINY)
    ahead, behind = (function(x + each * velocity, t + each * pace) for each in (step, -step))
    return (ahead - behind) / (2 * step)


def check_degree(function: GroupFunction, degree: int, team: Team) -> bool:
    """Warn of a member whose state matters, but whose input does not. True if all is well."""
    if team.are_integrators and degree == 1:
        return True
    matters, direct, indirect = np.zeros((3, len(function.members)), bool)
    for x in made_up_states(3 * team.size, team.dim).reshape(3, team.size, team.dim):
        with shapes_only():
            gradient, g = function.slope(x, 0.0, team)[1], team.dynamics(x).g
            size = np.abs(gradient).max(axis=1)
            Lg = gradient if g is None else np.einsum("kn,knm->km", gradient, g[function.members])
            direct |= np.abs(Lg).max(axis=1) > NO_EFFECT * size
            LgLf = _lie_derivatives(function, TeamState.at_rest(team, x)).LgLf
            indirect |= np.abs(LgLf).max(axis=1) > 100 * NO_EFFECT * size
            matters |= size > 0

    name = function.function.name
    if degree == 2 and direct.any():
        raise InputError(
            f"{name} has degree=2, but the input of agent {function.members[direct.argmax()]} "
            "changes it directly, so its relative degree is one; use degree=1"
        )
    helpless = matters & ~(direct if degree == 1 else indirect)
    if helpless.any():
        remedy = (
            "write it in the entries that the input drives, or in their integrals with degree=2"
        )
        if indirect[helpless].all():
            remedy = "add that agent's velocity to it" if direct.any() else "give it degree=2"
        agent = function.members[helpless.argmax()]
        warn(f"the input of agent {agent} cannot affect {name}, so it will not be kept; {remedy}")
    return not helpless.any()
