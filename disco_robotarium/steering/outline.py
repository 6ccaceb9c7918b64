"""Following an obstacle's outline, for an agent that knows where it wants to head but not how far.

This is Pledge's rule. The agent turns from its wish as far as it must, always to the same side, and
counts that turn beyond a full circle. It is free when the count is back at zero, so it also finds
its way out of a cup.
"""

import cmath
import math
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from .obstruction import Sides

FEELING = 0.35  # of the wished speed. Felt for at full speed, a narrow gap would seem closed
UNWINDING = 6.0  # rad/s at which an agent turns back towards its wish
LONGEST_SWEEP = 2.6 * math.pi  # of its heading; after that it has been all the way round
# A wish that grows this much on the way round was for a place in the obstacle, not behind it.
GROWTH = 2.5
LEFT, RIGHT = 1, -1


class Round(NamedTuple):
    """One agent's way round. With `hand` 0 it has given up, and waits at the obstacle."""

    hand: int
    turn: float  # from the wish to the heading, towards `hand`
    wish: complex  # at the last step
    first_speed: float  # of the wish, when it was blocked
    sweep: float = 0.0  # by how much the heading has turned back since then
    reversals: int = 0


def follow_outlines(
    wishes: Array, idle: float, sides: Sides, rounds: dict[int, Round], period: float
) -> tuple[Array, dict[int, Round]]:
    """The wishes, turned along what blocks them, and the rounds that go on to the next step."""
    pressing = FEELING * sides.closing(wishes) > sides.room
    blocked = set(sides.owner[pressing & ~sides.is_boundary].tolist())
    turned, onward = wishes.copy(), {}
    for agent in blocked.union(rounds):
        if abs(wishes[agent]) <= idle:
            continue
        wish, own, last = complex(wishes[agent]), sides.of(agent), rounds.get(agent)
        if last and not last.hand and abs(wish) < GROWTH * last.first_speed:
            now = last if (own.closing(wishes) > own.room).any() else None
        elif last and last.hand:
            now = _go_on(wish, own, last, period)
        else:
            now = _set_out(wish, own)
        if now:
            onward[agent] = now
            turned[agent] *= cmath.exp(1j * now.hand * now.turn)
    return turned, onward


def _set_out(wish: complex, sides: Sides) -> Round | None:
    turn, hand = min((_clear_turn(wish, sides, hand, 0.0)[0], hand) for hand in (RIGHT, LEFT))
    return Round(hand, turn, wish, abs(wish)) if 0 < turn < math.inf else None


def _go_on(wish: complex, sides: Sides, last: Round, period: float) -> Round | None:
    same_heading = last.turn - last.hand * cmath.phase(wish / last.wish)
    turn, at_boundary = _clear_turn(
        wish, sides, last.hand, max(same_heading - UNWINDING * period, 0)
    )
    if turn == 0:
        return None
    now = last._replace(turn=turn, wish=wish, sweep=last.sweep + same_heading - turn)
    if turn == math.inf:  # hemmed in, for now
        return last._replace(turn=same_heading, wish=wish)
    if at_boundary:  # the obstacle joins it, so the way round is the other one
        now = Round(
            -last.hand, math.pi - last.turn, wish, last.first_speed, 0.0, last.reversals + 1
        )
    is_futile = now.reversals > 1 or abs(now.sweep) > LONGEST_SWEEP
    if is_futile or abs(wish) > GROWTH * last.first_speed:
        return Round(0, 0.0, wish, abs(wish))
    return now


def _clear_turn(wish: complex, sides: Sides, hand: int, turn: float) -> tuple[float, bool]:
    """The least turn from this one on that no side forbids, and whether a boundary added to it."""
    half_arcs = np.arccos(np.clip(sides.room / (FEELING * abs(wish)), 0, 1)).tolist()
    middles = (hand * np.angle(sides.toward / wish)).tolist()
    first, at_boundary = turn, False
    while turn - first < 2 * math.pi:
        for middle, half_arc, is_boundary in zip(
            middles, half_arcs, sides.is_boundary, strict=True
        ):
            past = math.remainder(turn - middle, 2 * math.pi)
            if abs(past) < half_arc - 1e-9:
                turn, at_boundary = turn + half_arc - past, at_boundary or is_boundary
                break
        else:
            return turn, at_boundary
    return math.inf, False
