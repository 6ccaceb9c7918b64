"""The planner's stage for an agent that knows where it wants to head, but has no route there.

This is Pledge's algorithm. The agent turns from its preferred velocity as far as it must, always to
the same side, and counts that turn beyond a full circle. It is free when the count is back at zero,
so it also finds its way out of a cup.
"""

import cmath
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..arrays import TINY
from ..control.problem import Filter
from ..control.state import TeamState
from .steering import RELAXATION_GAIN, Steering, Walls

LEFT, RIGHT, GIVEN_UP = 1, -1, 0


class WayRound(NamedTuple):
    """One agent's way round an obstacle."""

    side: int  # to which it turns; once it has given up, it waits at the obstacle
    turn: float  # rad from the preferred velocity to the heading, towards that side
    velocity: complex  # the preferred velocity at the last step
    first_speed: float  # m/s, the preferred speed when the agent was first blocked
    sweep: float = 0.0  # rad by which the heading has turned back since then
    reversals: int = 0  # of the side, at a boundary


Ways = dict[int, WayRound]  # by the agent's number


@dataclass(frozen=True, eq=False)
class FollowWalls(Filter[Ways]):
    """Turns the nominal input along whatever blocks it, and is not on the agent's route map."""

    least_speed: float = 0.05  # of the pace; a slower preferred velocity is no reason to go round
    # A direction is free if the barriers allow this share of the preferred speed along it. They
    # slow an agent down in a narrow gap, which would count as closed if they had to allow all.
    probing_speed: float = 0.35
    unwinding: float = 6.0  # rad/s at which it turns back; more than it can, so it hugs a corner
    longest_sweep: float = 2.6 * math.pi  # rad of its heading; by then it has been all round
    largest_growth: float = 2.5  # of the preferred speed; beyond it, the goal is in the obstacle

    def start(self, state: TeamState) -> Ways:
        return {}

    def apply(self, problem: Steering, last: Ways) -> tuple[Steering, Ways]:
        state, walls, preferred = problem.state, problem.walls, problem.preferred
        closing = walls.find_closing(preferred)
        taken = np.maximum(closing - walls.room, 0) * ~walls.is_boundary
        if not (last or taken.any()):
            return problem, {}
        share_taken = np.bincount(walls.owner, taken, len(preferred)) / (np.abs(preferred) + TINY)
        relaxation = RELAXATION_GAIN * share_taken

        # An agent with a goal has a route round all that is on the map.
        is_routed = walls.is_mapped & problem.goals.has_one[walls.owner]
        walls = walls._replace(is_boundary=walls.is_boundary | is_routed)
        is_pressed = (self.probing_speed * closing > walls.room) & ~walls.is_boundary
        is_blocked = np.bincount(walls.owner, is_pressed, len(preferred)) > 0
        # An age of up to 1 is a start from rest or a new phase, where an old way round is void.
        is_on_a_way = np.isin(state.team.numbers, list(last)) & (state.age > 1)
        is_going = (np.abs(preferred) > self.least_speed * problem.pace) & ~problem.is_in_plan

        turned, ways = preferred.copy(), {}
        needs_a_way = (is_blocked | is_on_a_way) & is_going & state.team.is_local
        for row in np.flatnonzero(needs_a_way).tolist():
            number = int(state.team.numbers[row])
            before = last[number] if is_on_a_way[row] else None
            if way := self._find_way(complex(preferred[row]), walls.select(row), before, state):
                ways[number] = way
                turned[row] *= cmath.exp(1j * way.side * way.turn)
                relaxation[row] += RELAXATION_GAIN * abs(way.turn)
        return problem.steer(turned, relaxation), ways

    def _find_way(
        self, velocity: complex, walls: Walls, last: WayRound | None, state: TeamState
    ) -> WayRound | None:
        """Return one agent's way round in this step, or `None` if it is free."""
        if last and last.side != GIVEN_UP:
            return self._go_on(velocity, walls, last, state.period)
        if last and abs(velocity) < self.largest_growth * last.first_speed:
            return last if ((velocity * walls.toward.conj()).real > walls.room).any() else None
        turn, side = min((self._clear(velocity, walls, s, 0.0)[0], s) for s in (RIGHT, LEFT))
        return WayRound(side, turn, velocity, abs(velocity)) if 0 < turn < math.inf else None

    def _go_on(
        self, velocity: complex, walls: Walls, last: WayRound, period: float
    ) -> WayRound | None:
        """Turn back towards the preferred velocity, as far as the walls allow."""
        same_heading = last.turn - last.side * cmath.phase(velocity / last.velocity)
        least_turn = max(same_heading - self.unwinding * period, 0)
        turn, meets_boundary = self._clear(velocity, walls, last.side, least_turn)
        if turn == 0:
            return None
        if turn == math.inf:  # it is hemmed in, for now
            return last._replace(turn=same_heading, velocity=velocity)
        way = last._replace(turn=turn, velocity=velocity, sweep=last.sweep + same_heading - turn)
        if meets_boundary:  # the obstacle joins it, so the way round is the other one
            back, reversals = math.pi - last.turn, last.reversals + 1
            way = WayRound(-last.side, back, velocity, last.first_speed, 0.0, reversals)
        is_futile = way.reversals > 1 or abs(way.sweep) > self.longest_sweep
        if is_futile or abs(velocity) > self.largest_growth * last.first_speed:
            return WayRound(GIVEN_UP, 0.0, velocity, abs(velocity))
        return way

    def _clear(self, velocity: complex, walls: Walls, side: int, turn: float) -> tuple[float, bool]:
        """Return the least turn from this one on that clears all walls, or infinity if none does.

        Also tell whether a boundary was among the walls that added to it.
        """
        # Each wall forbids an arc of headings.
        half_arcs = np.arccos(np.clip(walls.room / (self.probing_speed * abs(velocity)), 0, 1))
        middles = side * np.angle(walls.toward / velocity)
        arcs = list(zip(middles.tolist(), half_arcs.tolist(), walls.is_boundary, strict=True))
        first, meets_boundary = turn, False
        while turn - first < 2 * math.pi:
            for middle, half_arc, is_boundary in arcs:
                past = math.remainder(turn - middle, 2 * math.pi)
                if abs(past) < half_arc - 1e-9:
                    turn, meets_boundary = turn + half_arc - past, meets_boundary or is_boundary
                    break
            else:
                return turn, meets_boundary
        return math.inf, False
