"""Barriers that keep the agents' positions clear of things, at any relative degree up to two.

Each evaluates `h` as a function of the positions. Where a position is only a part of the state,
`pad_gradient` extends the gradient to the states. Where the input does not set the position's
velocity, `convert_to_inputs` finds the derivatives by the inputs.
"""

from dataclasses import replace
from enum import Enum, auto
from typing import Any, ClassVar, NamedTuple

import numpy as np

from ...arrays import TINY, Array, lengths, row_dot
from ...errors import warn
from ..agents import NO_EFFECT, make_trial_states
from ..class_k import ClassK
from ..evaluation import Evaluation
from ..functions.user_function import shapes_only
from ..requirement import Needs
from ..state import TeamState
from ..team import Part, Team
from .barrier import NamedBarrier
from .relative_degree import LieDerivatives, reduce_degree


class Keeps(Enum):
    """Where a barrier keeps the agents. The local planner treats each kind differently."""

    APART = auto()  # from other agents; the gradient has two rows for each pair
    OUT = auto()  # of an obstacle, which there may be a way round
    IN = auto()  # a boundary, which there is no way round


class Clearance(NamedBarrier):
    """The base of the barriers whose `h` measures the distance from a position to something."""

    keeps: ClassVar[Keeps]

    def for_bodies(self, radius: float) -> "Clearance":
        """Return this barrier for agents whose bodies reach `radius` m from their positions."""
        return self

    def kept_out(self) -> Any:
        """Return the Shapely area that is closed to all planar agents at all times, or `None`."""
        return None

    def needs(self, team: Team, agent: int) -> Needs:
        return Needs()

    def for_part(self, part: Part) -> "Clearance":
        return self

    def check_derivatives(self, state: TeamState) -> None:
        return  # the user gives no derivative here, so there is none to check


def convert_to_distance(squared: Evaluation, gaps: Array) -> Evaluation:
    """Turn an evaluation of `h = d² - r²` into one of `h = d - r`, whose values (K,) are `gaps`.

    A braking distance can be compared only with the latter.
    """
    size = np.empty(len(gaps))
    size[squared.function_of_row] = rows = lengths(squared.gradient)
    gradient, time_partial = squared.gradient / rows[:, None], squared.time_partial / size
    return replace(squared, value=gaps, gradient=gradient, time_partial=time_partial)


def is_indirect(team: Team) -> bool:
    """Tell whether the inputs reach the positions only through other dynamics."""
    return team.has_positions and not team.is_steered


def pad_gradient(found: Evaluation, team: Team) -> Evaluation:
    """Pad a gradient by the positions with zeros, in place, to make it one by the states."""
    if team.has_positions:
        gradient = np.zeros((len(found.gradient), team.dim))
        gradient[:, : team.space] = found.gradient
        found.gradient = gradient
    return found


def convert_to_inputs(
    gap: Evaluation, gamma: ClassK, state: TeamState, second_time_partial: Array | float = 0.0
) -> Evaluation:
    """Return the barriers for these distances, with derivatives by the inputs.

    `gap` holds K distances `h` to convex things, with gradients by the positions. Moving past a
    convex thing only widens the gap, so it is safe to leave that part of `ḧ` out.

    Agents of the same relative degree share a function. Agents of different degrees cannot count
    on each other, so function `k` becomes two: `2k` is `h`, for the agents without momentum, and
    `2k + 1` is the `ψ` of `relative_degree.py`, for those with it.
    """
    k, agents, count = gap.function_of_row, gap.agents, len(gap.value)
    has_momentum, velocity, drift, effect, on_speed, on_acceleration = (
        each[agents] for each in find_position_dynamics(state.x, state.run_t, state.team)
    )
    by_input, speed_push, acceleration_push = (
        np.einsum("ed,edm->em", gap.gradient, each) for each in (effect, on_speed, on_acceleration)
    )
    push = lengths(acceleration_push)  # the most that each agent's disturbance can take from `ḧ`
    Lf = gap.time_partial + np.bincount(
        k, row_dot(gap.gradient, velocity) - lengths(speed_push), count
    )
    Lf2 = second_time_partial + np.bincount(
        k, row_dot(gap.gradient, drift) * has_momentum - push, count
    )

    # The `ḧ` that the limits allow: the weakest braking member's, times the number that brake.
    brakes = has_momentum & state.active[agents]
    brakes |= has_momentum & (np.bincount(k, brakes, count) == 0)[k]  # if none is active, all do
    authority = np.array([agent.authority for agent in state.team.agents])
    weakest = np.full(count, np.inf)
    left = np.maximum(authority[agents] * (lengths(by_input) + TINY) - push, 0)
    np.minimum.at(weakest, k[brakes], left[brakes])
    braking = weakest * np.maximum(np.bincount(k, brakes, count), 1)

    psi, psi_drift = reduce_degree(LieDerivatives(gap.value, Lf, Lf2, by_input, braking), gamma)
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
    """How each agent's position `p` moves: `drift + effect u` is `p̈` with momentum, or else `ṗ`."""

    has_momentum: Array  # (N,) whether the input has no direct effect on `ṗ`
    velocity: Array  # (N, d) `ṗ` at zero input
    drift: Array  # (N, d)
    effect: Array  # (N, d, m)
    on_speed: Array  # (N, d, n) what a push along each half axis of the disturbance adds to `ṗ`
    on_acceleration: Array  # (N, d, n) what such a push adds to `p̈`


def find_position_dynamics(x: Array, t: float, team: Team) -> PositionDynamics:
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


def check_positions(team: Team, space: int, what: str) -> None:
    """Require positions of this length for the barrier `what`, and warn if no input moves one."""
    team.require_space(space, what)
    if team.are_integrators or team.is_steered:
        return
    with shapes_only():
        effects = find_position_dynamics(make_trial_states(team.size, team.dim), 0.0, team).effect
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
