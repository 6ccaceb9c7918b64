"""Rows for a barrier `h` that the input reaches only through `ḧ`.

They keep `ψ = ḣ + α(h) >= 0`, by `ψ̇ >= -γ(ψ)`, and so `h >= 0`. `ḣ` and the part of `ḧ` that no
input causes follow from the states, so the agents can split them by weights, as at degree one.
"""

import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...arrays import TINY, Array, lengths
from ..class_k import ClassK
from ..functions.group_function import GroupFunction
from ..team import Team

STEP = 1e-4  # balances truncation against rounding in a second difference
RESERVE = 0.5  # of the braking that the limits allow, the share that is counted on


def demand(h: Array, rate: Array, braking: Array | float, gamma: ClassK) -> Array:
    """The least `ḧ` that is safe, where the inputs can give up to `braking`.

    `α` is `γ` near `h = 0`. Far off it is the speed from which the agents can still brake in time.
    """
    level = gamma(h)
    slope = gamma.gain * gamma.exponent * np.maximum(np.abs(h), STEP) ** (gamma.exponent - 1)
    # With a linear γ, this α solves `α²/2A + α/γ = h`: a stop at the rate A, after a delay of 1/γ.
    root = np.sqrt(1 + 2 * gamma.gain * np.maximum(level, 0) / (RESERVE * braking + TINY))
    return -slope / root * rate - gamma(rate + 2 * level / (1 + root))


class Bends(NamedTuple):
    """A group's function, with `ḧ = drift + Σ_i lever_i · u_i`."""

    h: float
    rate: float
    drift: float
    lever: Array  # (k, m)
    braking: float  # the `ḧ` that all members' limits allow, for equal shares

    def bound(self, gamma: ClassK) -> Array:
        """The group's condition is `-Σ_i lever_i · u_i + bound <= 0`."""
        return demand(np.array(self.h), np.array(self.rate), self.braking, gamma) - self.drift


def bends(function: GroupFunction, x: Array, t: float, team: Team) -> Bends:
    value, states = function.of_members(team), x[function.members]
    agents = [team.agents[member] for member in function.members]
    f, g = np.zeros(states.shape), np.zeros((*states.shape, team.inputs))
    for row, agent in enumerate(agents):
        n, m = agent.dim, agent.inputs
        f[row, :n], g[row, :n, :m] = agent.dynamics(states[row, :n])
    now = max(t, 2 * STEP) if t >= 0 else t  # so that no time before 0 is asked for

    def rate(moved: Array, time: float) -> float:
        """`ḣ`, which no input affects."""
        drift = f.copy()
        for row in (moved != states).any(axis=1).nonzero()[0]:
            drift[row, : agents[row].dim] = agents[row].dynamics(moved[row, : agents[row].dim])[0]
        return _change(value, moved, time, drift, 1.0)

    lever = np.zeros((len(agents), team.inputs))
    for row, column in itertools.product(*map(range, lever.shape)):
        way = np.zeros(states.shape)
        way[row] = g[row, :, column]
        lever[row, column] = _change(rate, states, now, way, 0.0)
    sizes = lengths(lever)
    reach = [agent.authority * size for agent, size in zip(agents, sizes, strict=True) if size]
    braking = len(reach) * min(reach, default=np.inf) if reach else np.inf
    return Bends(
        value(states, t), rate(states, now), _change(rate, states, now, f, 1.0), lever, braking
    )


def _change(
    function: Callable[[Array, float], float], x: Array, t: float, way: Array, pace: float
) -> float:
    """The rate of change as the states move along `way`, and time at `pace`."""
    step = STEP / max(np.abs(way).max(), pace, TINY)
    ahead, behind = (function(x + each * way, t + each * pace) for each in (step, -step))
    return (ahead - behind) / (2 * step)
