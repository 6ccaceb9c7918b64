"""Wall following, for an agent that knows where it wants to head but not how far.

This is Pledge's algorithm. The agent turns from its preferred velocity as far as it must, always to
the same side, and counts that turn beyond a full circle. It is free when the count is back at zero,
so it also finds its way out of a cup.
"""

import cmath
import math
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from .half_planes import HalfPlanes

# A direction is free if the barriers allow this share of the preferred speed along it. They slow an
# agent down in a narrow gap, which would count as closed if the whole speed had to be allowed.
PROBING_SPEED = 0.35
UNWINDING = 6.0  # rad/s at which an agent turns back; faster than it can, so it hugs a corner
LONGEST_SWEEP = 2.6 * math.pi  # rad of its heading; after that it has been all the way round
# If the preferred speed grows by this factor on the way round, the goal is inside the obstacle.
LARGEST_GROWTH = 2.5
LEFT, RIGHT = 1, -1


class WallFollowing(NamedTuple):
    """One agent's way round. With `hand` 0 it has given up, and waits at the obstacle."""

    hand: int
    turn: float  # rad from the preferred velocity to the heading, towards `hand`
    velocity: complex  # the preferred one, at the last step
    first_speed: float  # the preferred one, when it was blocked
    sweep: float = 0.0  # by how much the heading has turned back since then
    reversals: int = 0


def follow_walls(
    preferred: Array,
    is_going: Array,
    planes: HalfPlanes,
    following: dict[int, WallFollowing],
    period: float,
) -> tuple[Array, dict[int, WallFollowing]]:
    """The preferred velocities, turned along what blocks them, and who goes on following."""
    pressing = PROBING_SPEED * planes.closing(preferred) > planes.room
    blocked = set(planes.owner[pressing & ~planes.is_boundary].tolist())
    turned, onward = preferred.copy(), {}
    for agent in blocked.union(following):
        if not is_going[agent]:
            continue
        velocity, own, last = complex(preferred[agent]), planes.of(agent), following.get(agent)
        if last and not last.hand and abs(velocity) < LARGEST_GROWTH * last.first_speed:
            now = last if (own.closing(preferred) > own.room).any() else None
        elif last and last.hand:
            now = _go_on(velocity, own, last, period)
        else:
            now = _set_out(velocity, own)
        if now:
            onward[agent] = now
            turned[agent] *= cmath.exp(1j * now.hand * now.turn)
    return turned, onward


def _set_out(velocity: complex, planes: HalfPlanes) -> WallFollowing | None:
    turn, hand = min((_clear_turn(velocity, planes, hand, 0.0)[0], hand) for hand in (RIGHT, LEFT))
    return WallFollowing(hand, turn, velocity, abs(velocity)) if 0 < turn < math.inf else None


def _go_on(
    velocity: complex, planes: HalfPlanes, last: WallFollowing, period: float
) -> WallFollowing | None:
    same_heading = last.turn - last.hand * cmath.phase(velocity / last.velocity)
    turn, at_boundary = _clear_turn(
        velocity, planes, last.hand, max(same_heading - UNWINDING * period, 0)
    )
    if turn == 0:
        return None
    now = last._replace(turn=turn, velocity=velocity, sweep=last.sweep + same_heading - turn)
    if turn == math.inf:  # hemmed in, for now
        return last._replace(turn=same_heading, velocity=velocity)
    if at_boundary:  # the obstacle joins it, so the way round is the other one
        now = WallFollowing(
            -last.hand, math.pi - last.turn, velocity, last.first_speed, 0.0, last.reversals + 1
        )
    is_futile = now.reversals > 1 or abs(now.sweep) > LONGEST_SWEEP
    if is_futile or abs(velocity) > LARGEST_GROWTH * last.first_speed:
        return WallFollowing(0, 0.0, velocity, abs(velocity))
    return now


def _clear_turn(
    velocity: complex, planes: HalfPlanes, hand: int, turn: float
) -> tuple[float, bool]:
    """The least turn from this one on that nothing forbids, and whether a boundary added to it."""
    half_arcs = np.arccos(np.clip(planes.room / (PROBING_SPEED * abs(velocity)), 0, 1)).tolist()
    middles = (hand * np.angle(planes.toward / velocity)).tolist()
    first, at_boundary = turn, False
    while turn - first < 2 * math.pi:
        for middle, half_arc, is_boundary in zip(
            middles, half_arcs, planes.is_boundary, strict=True
        ):
            past = math.remainder(turn - middle, 2 * math.pi)
            if abs(past) < half_arc - 1e-9:
                turn, at_boundary = turn + half_arc - past, at_boundary or is_boundary
                break
        else:
            return turn, at_boundary
    return math.inf, False
