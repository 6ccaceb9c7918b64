"""Rows that keep agents' positions clear of things, at whichever degree the inputs reach them."""

from typing import NamedTuple

import numpy as np

from ...arrays import TINY, Array, lengths, row_dot
from ...errors import warn
from ...steering.obstruction import Obstruction
from ..agents import made_up_states
from ..class_k import ClassK
from ..functions.user_function import shapes_only
from ..team import Team
from .barrier import SafetyRows
from .second_order import demand


class Contacts(NamedTuple):
    """Agent `owner[k]` is `gap[k]` from something convex, in the direction `toward[k]`."""

    owner: Array
    toward: Array  # (k, d), of unit length
    gap: Array
    other: Array | None = None  # the agent that this thing is
    velocity: Array | None = None  # (k, d) of a thing that moves by itself
    acceleration: Array | None = None


class Kinematics(NamedTuple):
    """`drift + lever u` is a position's acceleration if it has momentum, and else its velocity."""

    has_momentum: Array  # (N,)
    velocity: Array  # (N, d), with no input
    drift: Array  # (N, d)
    lever: Array  # (N, d, m)


def kinematics(x: Array, team: Team) -> Kinematics:
    velocity, drift = np.zeros((2, team.size, team.space))
    has_momentum, lever = np.zeros(team.size, bool), np.zeros((team.size, team.space, team.inputs))
    for i, agent in enumerate(team.agents):
        f, g = agent.dynamics(x[i, : agent.dim])
        velocity[i], has_momentum[i] = f[agent.position], not g[agent.position].any()
        if has_momentum[i]:
            f, g = agent.drift_rates(x[i, : agent.dim], f, g)
        drift[i], lever[i, :, : agent.inputs] = f[agent.position], g[agent.position]
    return Kinematics(has_momentum, velocity, drift, lever)


def contact_rows(
    contacts: Contacts, h: Array, label: str, gamma: ClassK, x: Array, team: Team
) -> SafetyRows:
    """Passing a convex thing only widens the gap, so that part of `ḧ` is left out."""
    owner, toward, gap, other = contacts[:4]
    motion, count = kinematics(x, team), len(owner)
    authority = np.array([agent.authority for agent in team.agents])
    a = np.einsum("kd,kdm->km", toward, motion.lever[owner])
    braking, share = authority[owner] * (lengths(a) + TINY), np.ones(count)
    velocity, acceleration = (
        np.zeros(toward.shape) if each is None else each for each in contacts[4:]
    )
    if other is not None:
        # Agents of one kind share the duty. Of two kinds, each takes all that it can know of.
        alike = motion.has_momentum[owner] == motion.has_momentum[other]
        velocity = motion.velocity[other]
        acceleration = motion.drift[other] * motion.has_momentum[other, None]
        theirs = lengths(np.einsum("kd,kdm->km", toward, motion.lever[other])) + TINY
        both = alike & team.is_active[owner] & team.is_active[other]
        braking = np.where(both, 2 * np.minimum(braking, authority[other] * theirs), braking)
        share = np.where(both, 0.5, team.is_active[owner] | ~alike)
    rate = row_dot(toward, velocity - motion.velocity[owner])
    by_drift = row_dot(toward, acceleration - motion.drift[owner])
    b = np.where(
        motion.has_momentum[owner], demand(gap, rate, braking, gamma) - by_drift, -rate - gamma(gap)
    )
    return SafetyRows(
        owner, a, share * b, label=label, h=h, obstruction=Obstruction.OBSTACLE, is_on_inputs=True
    )


def check_positions(team: Team, what: str) -> None:
    """Warn where the input cannot keep what is taken for an agent's position."""
    if team.are_integrators:
        return
    with shapes_only():
        x = made_up_states(team.size, team.dim)
        motion = kinematics(x, team)
        for i, agent in enumerate(team.agents):
            is_driven = np.abs(motion.lever[i]).max(axis=1) > 1e-5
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
