"""Barriers that keep the agents' positions clear of things, at any relative degree up to two.

Each has one geometry, which gives `h` as a function of the positions. Where a position is only a
part of the state, `on_states` carries that over to the states, or `through_dynamics` to the inputs.
"""

from dataclasses import replace
from enum import Enum, auto
from typing import Any, ClassVar, NamedTuple

import numpy as np

from ...arrays import TINY, Array, lengths, row_dot
from ...errors import warn
from ..agents import NO_EFFECT, made_up_states
from ..class_k import ClassK
from ..evaluation import Evaluation
from ..functions.user_function import shapes_only
from ..requirement import Needs
from ..state import TeamState
from ..team import Part, Team
from .barrier import NamedBarrier
from .relative_degree import LieDerivatives, reduced


class Keeps(Enum):
    """What the local planner takes a barrier for."""

    APART = auto()  # from other agents; the gradient has two rows for each pair
    OUT = auto()  # of an obstacle, which there may be a way round
    IN = auto()  # a boundary, which there is none round


class Clearance(NamedBarrier):
    keeps: ClassVar[Keeps]

    def for_bodies(self, radius: float) -> "Clearance":
        """Return this barrier for agents whose bodies reach this far from their positions."""
        return self

    def kept_out(self) -> Any:
        """Return the Shapely geometry that it closes to planar agents for good, if any."""
        return None

    def needs(self, team: Team, agent: int) -> Needs:
        return Needs()

    def for_part(self, part: Part) -> "Clearance":
        return self

    def check_derivatives(self, state: TeamState) -> None:
        return  # they are exact, and none of them is the user's


def as_distance(squared: Evaluation, gaps: Array) -> Evaluation:
    """Turn `h = d² - r²` into `h = d - r`, which is `gaps`. Braking distances need the latter."""
    size = np.empty(len(gaps))
    size[squared.function_of_row] = rows = lengths(squared.gradient)
    gradient, time_partial = squared.gradient / rows[:, None], squared.time_partial / size
    return replace(squared, value=gaps, gradient=gradient, time_partial=time_partial)


def is_indirect(team: Team) -> bool:
    """Tell whether the inputs reach the positions only through other dynamics."""
    return team.has_positions and not team.is_steered


def on_states(found: Evaluation, team: Team) -> Evaluation:
    """Pad gradients by the positions to gradients by the states, which begin with those."""
    if team.has_positions:
        gradient = np.zeros((len(found.gradient), team.dim))
        gradient[:, : team.space] = found.gradient
        found.gradient = gradient
    return found


def through_dynamics(
    gap: Evaluation, gamma: ClassK, state: TeamState, second_time_partial: Array | float = 0.0
) -> Evaluation:
    """Turn distances to convex things, with gradients by the positions, into functions of inputs.

    Passing a convex thing only widens the gap, so that part of `ḧ` is left out. Agents of the same
    relative degree share a function. Otherwise neither can count on the other, so function `k`
    becomes two: `2k` for the agents without momentum, and `2k + 1` for those with it.
    """
    k, agents, count = gap.function_of_row, gap.agents, len(gap.value)
    has_momentum, velocity, drift, effect, on_speed, on_acceleration = (
        each[agents] for each in position_dynamics(state.x, state.run_t, state.team)
    )
    by_input, speed_push, acceleration_push = (
        np.einsum("ed,edm->em", gap.gradient, each) for each in (effect, on_speed, on_acceleration)
    )
    push = lengths(acceleration_push)  # each at its worst
    Lf = gap.time_partial + np.bincount(
        k, row_dot(gap.gradient, velocity) - lengths(speed_push), count
    )
    Lf2 = second_time_partial + np.bincount(
        k, row_dot(gap.gradient, drift) * has_momentum - push, count
    )

    brakes = has_momentum & state.active[agents]
    brakes |= has_momentum & (np.bincount(k, brakes, count) == 0)[k]  # all have stopped
    authority = np.array([agent.authority for agent in state.team.agents])
    weakest = np.full(count, np.inf)
    left = np.maximum(authority[agents] * (lengths(by_input) + TINY) - push, 0)
    np.minimum.at(weakest, k[brakes], left[brakes])
    braking = weakest * np.maximum(np.bincount(k, brakes, count), 1)

    psi, psi_drift = reduced(LieDerivatives(gap.value, Lf, Lf2, by_input, braking), gamma)
    return replace(
        gap,
        value=np.column_stack([gap.value, psi]).ravel(),
        gradient=by_input,
        time_partial=np.column_stack([Lf, psi_drift]).ravel(),
        functions=2 * k + has_momentum,
        weights=None,
        reported=gap.value if gap.reported is None else gap.reported,
        by_inputs=True,
    )


class PositionDynamics(NamedTuple):
    """`drift + effect u` is a position's acceleration if it has momentum, and else its velocity."""

    has_momentum: Array  # (N,)
    velocity: Array  # (N, d) with no input
    drift: Array  # (N, d)
    effect: Array  # (N, d, m)
    on_speed: Array  # (N, d, n) what a push along each half axis of the disturbance adds to that
    on_acceleration: Array  # (N, d, n) likewise


def position_dynamics(x: Array, t: float, team: Team) -> PositionDynamics:
    velocity, drift = np.zeros((2, team.size, team.space))
    has_momentum, effect = np.zeros(team.size, bool), np.zeros((team.size, team.space, team.inputs))
    on_speed, on_acceleration = np.zeros((2, team.size, team.space, team.dim))
    for i, agent in enumerate(team.agents):
        own, entries, m = x[i, : agent.dim], agent.position, agent.inputs
        f, g = agent.dynamics(own, t)
        pushes = np.diag(agent.disturbance)[:, agent.disturbance > 0]
        velocity[i], has_momentum[i] = f[entries], not g[entries].any()
        on_speed[i, :, : pushes.shape[1]] = pushes[entries]
        if has_momentum[i]:
            f, g = agent.drift_rates(own, t, f, np.hstack([g, pushes]))
            on_acceleration[i, :, : pushes.shape[1]] = g[entries, m:]
        drift[i], effect[i, :, :m] = f[entries], g[entries, :m]
    return PositionDynamics(has_momentum, velocity, drift, effect, on_speed, on_acceleration)


def check_positions(team: Team, what: str) -> None:
    """Warn where the input cannot keep what is taken for an agent's position."""
    if team.are_integrators or team.is_steered:
        return
    with shapes_only():
        effects = position_dynamics(made_up_states(team.size, team.dim), 0.0, team).effect
        for i, (agent, effect) in enumerate(zip(team.agents, effects, strict=True)):
            is_driven = np.abs(effect).max(axis=1) > NO_EFFECT
            if len(agent.position) == agent.dim and not is_driven.all():
                warn(
                    f"{what} takes the whole state of agent {i} for its position, although the "
                    f"input cannot affect entry {is_driven.argmin()} directly; say which entries "
                    "are the position, as in Agent(..., position=[0, 1])"
                )
                return
            if not is_driven.any():
                warn(
                    f"the input of agent {i} affects neither its velocity nor its acceleration, so "
                    f"{what} will not be kept; model the acceleration as the input"
                )
                return
