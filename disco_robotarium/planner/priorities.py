"""Who goes first where swerving is not enough: the agent that has waited longest.

Each agent tells its neighbours its intended velocity and its priority. One that is in the way of a
higher priority steps out of that lane, and has that priority meanwhile, so that those in its own
way step aside too. This is the priority inheritance of Okumura et al., arXiv:1901.11282, for
velocities in place of a grid.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import TINY, Array
from ..control.state import TeamState
from .half_planes import HalfPlanes, Neighbours

# These were tuned with those of `passing.py`.
CONTENT = 0.1  # of the pace; an agent whose preferred speed is less asks for no priority
HELD_UP = 0.25  # of its preferred speed; an agent that gets less than this is held up
PATIENCE = 2.5  # s for which it is held up before it gets a priority
FORGIVEN = 1.2  # s with nobody in its way, after which its priority lapses
IN_VAIN = 6.0  # s of going first without getting on; then those in its way must be cornered
TIE = 0.01  # periods; the most that an agent's number adds to its priority
HOP = 1e-7  # s that a priority loses as it is inherited, so that nobody pushes its own pusher

LANE = 1.3  # spacings to either side of an intended velocity
FIRST_PUSH, INSISTENCE = 0.4, 0.06  # the weight of a step aside at first, and its rise per second
SLIDING = 0.1  # of the pace; the QP turns a direction that grazes an obstacle into a slide
BLOCKED = 0.5  # of the pace; a direction that allows less would not clear the lane in time
AWAY = 0.35  # the weight of getting away from the pusher, against that of leaving its lane
OWN = 0.4  # likewise of the agent's own preferred velocity
DIRECTIONS = np.exp(2j * np.pi * np.arange(24) / 24)


class Priorities(NamedTuple):
    """One entry for each agent."""

    intent: Array  # its preferred velocity, or its step aside
    priority: Array  # its own or an inherited one; 0 for none
    waited: Array  # s since it was held up
    unhindered: Array  # s since somebody was in its way
    in_vain: Array  # s for which it has been held up, less those for which it was not, while first


def make_way(
    preferred: Array,
    moving: Array,
    near: Neighbours,
    planes: HalfPlanes,
    last: Priorities | None,
    pace: float,
    state: TeamState,
) -> Priorities | None:
    """This step's, for agents that were `moving` so. `None` while nobody is waiting."""
    is_blocked = near.closing(preferred) > near.room
    if last is None and not np.count_nonzero(is_blocked):
        return None
    count, speeds, period = len(preferred), np.abs(preferred), state.period
    seniority = state.team.numbers / state.team.whole_size
    is_hindered = np.bincount(near.owner, is_blocked, count) > 0
    is_held = is_hindered & ((moving * preferred.conj()).real < HELD_UP * speeds**2)
    if last is None:
        if not np.count_nonzero(is_held):
            return None
        last = Priorities(preferred, *np.zeros((4, count)))
    unhindered = np.where(is_hindered, 0.0, last.unhindered + period)
    goes_on = (last.waited > PATIENCE) & (unhindered < FORGIVEN)
    goes_on &= np.bincount(near.owner, minlength=count) > 0
    is_waiting = (is_held | goes_on) & (speeds > CONTENT * pace) & (last.in_vain < IN_VAIN)
    waited = (last.waited + period) * is_waiting
    # Of two that have waited equally long, the lower number goes first.
    priority = (waited > PATIENCE) * (waited + TIE * period * (1 - seniority))

    coming = near.coming(last.intent)
    pressure = coming + near.closing(preferred) - near.room
    outranked = last.priority[near.other] > last.priority[near.owner]
    pushed = (outranked & (coming > 0) & (pressure > 0)).nonzero()[0]
    goes_first = (priority > 0) & (np.bincount(near.owner[pushed], minlength=count) == 0)
    in_vain = np.maximum(last.in_vain + np.where(is_held, period, -period), 0) * goes_first
    intent = preferred
    if len(pushed):
        owner, theirs, share = (
            near.owner[pushed],
            last.priority[near.other[pushed]],
            np.zeros(count),
        )
        np.maximum.at(priority, owner, theirs + period - HOP * (1 + seniority[owner]))
        push = (FIRST_PUSH + INSISTENCE * theirs) * pressure[pushed] / pace
        np.maximum.at(share, owner, np.minimum(push, 1))
        intent = preferred + share * (
            _step_aside(preferred, near, pushed, outranked, last.intent, planes, pace) - preferred
        )
    if not np.count_nonzero(waited + priority):
        return None
    return Priorities(intent, priority, waited, unhindered, in_vain)


def _step_aside(
    preferred: Array,
    near: Neighbours,
    pushed: Array,
    outranked: Array,
    intents: Array,
    planes: HalfPlanes,
    pace: float,
) -> Array:
    """The velocity that best clears the `pushed` pairs' lanes in a second, within what is solid."""
    owner = near.owner[pushed]
    speeds = np.full((len(preferred), len(DIRECTIONS)), pace)
    for agents, toward, room in (
        planes[:3],
        (near.owner[outranked], near.toward[outranked], near.room[outranked]),
    ):
        closing = (DIRECTIONS * toward.conj()[:, None]).real
        np.minimum.at(
            speeds,
            agents,
            np.where(closing > 0, (room[:, None] + SLIDING * pace) / (closing + TINY), np.inf),
        )
    options, lanes = speeds * DIRECTIONS, intents[near.other[pushed], None]
    after = (options[owner] - near.offset[pushed, None]) * lanes.conj() / np.abs(lanes)
    score = -OWN * np.abs(options - preferred[:, None])
    score[speeds < BLOCKED * pace] -= pace
    np.add.at(
        score, owner, np.minimum(np.abs(after.imag), LANE * near.spacing) + AWAY * np.abs(after)
    )
    return options[np.arange(len(preferred)), score.argmax(axis=1)]
