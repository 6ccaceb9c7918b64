"""Who goes first where swerving is not enough: the agent that has waited longest.

Each agent tells its neighbours its intent and its rank. One that is in the way of a higher rank
steps out of that lane, and has that rank meanwhile, so that those in its own way step aside too.
This is the priority inheritance of Okumura et al., arXiv:1901.11282, for velocities in place of a
grid.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import TINY, Array
from .obstruction import Neighbours, Sides

CONTENT = 0.1  # of the pace; an agent that wishes for less claims nothing
HELD_UP = 0.25  # of its wish; an agent that gets less than this is held up
PATIENCE = 2.5  # s for which it is held up before it gets a rank
FORGIVEN = 1.2  # s with nobody in its way, after which its rank lapses
IN_VAIN = 6.0  # s of going first without getting on; then those in its way must be cornered
HOP = 1e-7  # what a rank loses as it is handed on, so that nobody pushes its own pusher

LANE = 1.3  # spacings to either side of an intent
FIRST_PUSH, INSISTENCE = 0.4, 0.06  # how hard a rank pushes at first, and harder per second
SLIDING = 0.1  # of the pace; the QP turns a direction that grazes an obstacle into a slide
AWAY = 0.35  # the worth of getting away from the pusher, against that of leaving its lane
OWN = 0.4  # likewise of the agent's own wish
DIRECTIONS = np.exp(2j * np.pi * np.arange(24) / 24)


class Claims(NamedTuple):
    """One entry for each agent."""

    intent: Array  # its wish, or its step aside
    rank: Array  # its own or an inherited one; 0 for none
    waited: Array  # s since it was held up
    unhindered: Array  # s since somebody was in its way
    in_vain: Array  # s for which it has been held up, less those for which it was not, while first


def make_way(
    wishes: Array,
    moving: Array,
    near: Neighbours,
    sides: Sides,
    last: Claims | None,
    pace: float,
    period: float,
) -> Claims | None:
    """This step's claims, for agents that were `moving` so. `None` while nobody has any."""
    count, speeds = len(wishes), np.abs(wishes)
    is_hindered = np.bincount(near.owner, near.closing(wishes) > near.room, count) > 0
    is_held = is_hindered & ((moving * wishes.conj()).real < HELD_UP * speeds**2)
    if last is None:
        if not np.count_nonzero(is_held):
            return None
        last = Claims(wishes, *np.zeros((4, count)))
    unhindered = np.where(is_hindered, 0.0, last.unhindered + period)
    goes_on = (last.waited > PATIENCE) & (unhindered < FORGIVEN)
    has_a_claim = (is_held | goes_on) & (speeds > CONTENT * pace) & (last.in_vain < IN_VAIN)
    waited = (last.waited + period) * has_a_claim
    # Of two that have waited equally long, the lower number goes first.
    rank = (waited > PATIENCE) * (waited + 0.01 * period * np.arange(count, 0, -1) / count)

    coming = near.coming(last.intent)
    pressure = coming + near.closing(wishes) - near.room
    outranked = last.rank[near.other] > last.rank[near.owner]
    rows = (outranked & (coming > 0) & (pressure > 0)).nonzero()[0]
    goes_first = (rank > 0) & (np.bincount(near.owner[rows], minlength=count) == 0)
    in_vain = np.maximum(last.in_vain + np.where(is_held, period, -period), 0) * goes_first
    intent = wishes
    if len(rows):
        owner, theirs, share = near.owner[rows], last.rank[near.other[rows]], np.zeros(count)
        np.maximum.at(rank, owner, theirs + period - HOP * (1 + owner / count))
        push = (FIRST_PUSH + INSISTENCE * theirs) * pressure[rows] / pace
        np.maximum.at(share, owner, np.minimum(push, 1))
        intent = wishes + share * (
            _step_aside(wishes, near, rows, outranked, last.intent, sides, pace) - wishes
        )
    if not np.count_nonzero(waited + rank):
        return None
    return Claims(intent, rank, waited, unhindered, in_vain)


def _step_aside(
    wishes: Array,
    near: Neighbours,
    rows: Array,
    outranked: Array,
    intents: Array,
    sides: Sides,
    pace: float,
) -> Array:
    """The velocity that best clears the lanes of these rows in a second, within what is solid."""
    owner = near.owner[rows]
    speeds = np.full((len(wishes), len(DIRECTIONS)), pace)
    for agents, toward, room in (
        sides[:3],
        (near.owner[outranked], near.toward[outranked], near.room[outranked]),
    ):
        closing = (DIRECTIONS * toward.conj()[:, None]).real
        np.minimum.at(
            speeds,
            agents,
            np.where(closing > 0, (room[:, None] + SLIDING * pace) / (closing + TINY), np.inf),
        )
    options, lanes = speeds * DIRECTIONS, intents[near.other[rows], None]
    after = (options[owner] - near.offset[rows, None]) * lanes.conj() / np.abs(lanes)
    score = -OWN * np.abs(options - wishes[:, None])
    score[speeds < 0.5 * pace] -= pace  # standing in a wedge frees nobody
    np.add.at(
        score, owner, np.minimum(np.abs(after.imag), LANE * near.spacing) + AWAY * np.abs(after)
    )
    return options[np.arange(len(wishes)), score.argmax(axis=1)]
