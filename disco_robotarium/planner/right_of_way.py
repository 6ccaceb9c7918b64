"""The planner's stage that says who goes first: the agent that has waited longest.

Each agent tells its neighbours its intended velocity and its priority. One that is in the way of a
higher priority steps out of that lane, and has that priority meanwhile, so that those in its own
way step aside too. This is the priority inheritance of Okumura et al., arXiv:1901.11282, for
velocities in place of a grid. It is the only way out of a deadlock for agents without goals.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..arrays import TINY, Array, as_complex, as_points
from ..control.problem import Filter
from ..control.state import TeamState
from .steering import Steering

DIRECTIONS = np.exp(2j * np.pi * np.arange(24) / 24)  # in which an agent may step aside
# Two tiny amounts of priority break ties. The first lets the agent with the lower number go first.
# The second is lost whenever a priority is inherited, so that no agent pushes its own pusher.
TIE_IN_PERIODS, LOSS_IN_SECONDS = 0.01, 1e-7


class RightOfWay(NamedTuple):
    """What `MakeWay` keeps. Arrays are (N,)."""

    intended: Array  # the agent's preferred velocity, or its step aside
    priority: Array  # its own or an inherited one; 0 for none
    waited: Array  # s since it was first held up
    unhindered: Array  # s since somebody was last in its way
    fruitless: Array  # s for which it was held up while it went first, less those when it was not


@dataclass(frozen=True, eq=False)
class MakeWay(Filter[RightOfWay]):
    """Gives a priority to agents that are held up, and lets those in their way step aside."""

    # These settings say which agent gets a priority, and for how long.
    least_speed: float = 0.1  # of the pace; an agent that prefers a lower speed asks for none
    held_up: float = 0.25  # of its preferred speed; an agent that gets less than this is held up
    patience: float = 2.5  # s for which it is held up before it gets one
    lapse: float = 1.2  # s with nobody in its way, after which the priority ends
    longest_push: float = 6.0  # s of going first in vain; then those in its way must be cornered
    # These say how the others step aside.
    first_push: float = 0.4  # the weight of a step aside at first
    insistence: float = 0.06  # 1/s at which that rises with the priority
    lane: float = 1.3  # spacings to either side of an intended velocity
    sliding: float = 0.1  # of the pace; the QP turns a direction that grazes a wall into a slide
    blocked: float = 0.5  # of the pace; a direction that allows less would not clear the lane
    distance_weight: float = 0.35  # of getting away from the pusher, against leaving its lane
    own_weight: float = 0.4  # of keeping to its preferred velocity, against leaving the lane

    def start(self, state: TeamState) -> RightOfWay:
        return RightOfWay(np.zeros(state.team.size, complex), *np.zeros((4, state.team.size)))

    def apply(self, problem: Steering, last: RightOfWay) -> tuple[Steering, RightOfWay]:
        state, near, preferred = problem.state, problem.neighbours, problem.preferred
        count, period = state.team.size, state.period
        problem = replace(problem, before_yielding=preferred)

        # An agent that is held up counts the time, which after a while becomes its priority.
        is_hindered = np.bincount(near.owner, near.find_closing(preferred) > near.room, count) > 0
        progress = (as_complex(state.velocity[:, :2]) * preferred.conj()).real
        is_held = is_hindered & (progress < self.held_up * np.abs(preferred) ** 2) & (state.age > 0)
        if not (is_held.any() or last.waited.any() or last.priority.any()):
            return problem, self.start(state)
        unhindered = np.where(is_hindered, 0.0, last.unhindered + period)
        has_neighbours = np.bincount(near.owner, minlength=count) > 0
        goes_on = (last.waited > self.patience) & (unhindered < self.lapse) & has_neighbours
        is_waiting = (is_held | goes_on) & (np.abs(preferred) > self.least_speed * problem.pace)
        waited = (last.waited + period) * (is_waiting & (last.fruitless < self.longest_push))
        rank = state.team.numbers / state.team.whole_size
        priority = (waited > self.patience) * (waited + TIE_IN_PERIODS * period * (1 - rank))

        # An agent is pushed where a higher priority comes at it faster than their room allows.
        oncoming = near.find_oncoming(last.intended)
        pressure = oncoming + near.find_closing(preferred) - near.room
        is_outranked = last.priority[near.other] > last.priority[near.owner]
        pushed = np.flatnonzero(is_outranked & (oncoming > 0) & (pressure > 0))
        goes_first = (priority > 0) & (np.bincount(near.owner[pushed], minlength=count) == 0)
        fruitless = np.maximum(last.fruitless + np.where(is_held, period, -period), 0) * goes_first

        # It then inherits that priority, and steps aside the more, the harder it is pushed.
        intended = preferred
        if len(pushed):
            owner, theirs = near.owner[pushed], last.priority[near.other[pushed]]
            np.maximum.at(priority, owner, theirs + period - LOSS_IN_SECONDS * (1 + rank[owner]))
            push = (self.first_push + self.insistence * theirs) * pressure[pushed]
            weight = np.zeros(count)
            np.maximum.at(weight, owner, np.minimum(push / problem.pace[owner], 1))
            aside = self._find_steps_aside(problem, pushed, is_outranked, last.intended)
            intended = preferred + weight * (aside - preferred)
        kept = RightOfWay(intended, priority, waited, unhindered, fruitless)
        return replace(problem, nominal=as_points(intended)), kept

    def _find_steps_aside(
        self, problem: Steering, pushed: Array, is_outranked: Array, intended: Array
    ) -> Array:
        """Return the velocities (N,) that best clear the `pushed` pairs' lanes within a second."""
        near, walls, pace = problem.neighbours, problem.walls, problem.pace[:, None]
        speeds = pace.repeat(len(DIRECTIONS), axis=1)
        higher = near.owner[is_outranked], near.toward[is_outranked], near.room[is_outranked]
        for agents, toward, room in ((walls.owner, walls.toward, walls.room), higher):
            closing = (DIRECTIONS * toward.conj()[:, None]).real
            allowed = (room[:, None] + self.sliding * pace[agents]) / (closing + TINY)
            np.minimum.at(speeds, agents, np.where(closing > 0, allowed, np.inf))
        options = speeds * DIRECTIONS

        owner, lanes = near.owner[pushed], intended[near.other[pushed], None]
        # Where each option leaves the agent, as seen from its pusher along that one's lane.
        after = (options[owner] - near.offset[pushed, None]) * lanes.conj() / np.abs(lanes)
        score = -self.own_weight * np.abs(options - problem.before_yielding[:, None])
        score -= pace * (speeds < self.blocked * pace)
        out_of_lane = np.minimum(np.abs(after.imag), self.lane * problem.spacing)
        np.add.at(score, owner, out_of_lane + self.distance_weight * np.abs(after))
        return options[np.arange(len(intended)), score.argmax(axis=1)]
