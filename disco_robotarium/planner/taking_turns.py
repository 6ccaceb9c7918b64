"""The planner's stage for agents that want to be in the same place.

The later stages assume that two agents in each other's way can both get where they want, once they
have passed. *Rivals* cannot, and would circle and push each other for ever. So they are left out of
each other's neighbours. The nearest goes to its target, and the others huddle round that.

Agents with goals are rivals if those goals are too close. Without goals, as behind a filter or with
a user's cost, it shows in their motion. Each has a *pull*, which is its cost's negative gradient or
its preferred velocity. The pull of an agent that circles its target turns with it, while the agent
gets no further along that pull. That agent is in a huddle, and so is any that stalls beside it.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..arrays import TINY, Array, as_complex
from ..control.problem import Filter
from ..control.state import TeamState
from .steering import Neighbours, Steering


class Circling(NamedTuple):
    """What `TakeTurns` keeps of agents without goals. Arrays are (N,)."""

    pull: Array
    is_huddled: Array
    # These count from when the agent last made progress.
    stalled: Array  # s that have passed
    progress: Array  # m that it has gone along its pull
    sweep: Array  # rad by which its pull has turned


@dataclass(frozen=True, eq=False)
class TakeTurns(Filter[Circling]):
    """Lets the nearest of several rivals go first, and keeps the others clear of its target."""

    same_goal: float = 0.9  # spacings within which two goals cannot both be taken
    clearance: float = 1.1  # spacings that the others keep from the first one's target
    # The remaining settings are for agents without goals.
    least_progress: float = 1.0  # spacings along its pull, which show that an agent is in no huddle
    patience: float = 3.0  # s without that progress, after which it has stalled
    least_sweep: float = math.pi / 2  # rad by which its pull must have turned meanwhile
    joining_distance: float = 1.21  # spacings within which a stalled agent joins a huddle
    idle_speed: float = 0.1  # of the pace; an agent that prefers a lower speed is at its target
    # An agent has a new target if it prefers more than this share of its pace, and its pull has
    # changed by more than this share of itself in one step.
    new_target_share: float = 0.5

    def start(self, state: TeamState) -> Circling:
        size = state.team.size
        return Circling(np.zeros(size, complex), np.zeros(size, bool), *np.zeros((3, size)))

    def apply(self, problem: Steering, last: Circling) -> tuple[Steering, Circling]:
        goals, near, preferred = problem.goals, problem.neighbours, problem.preferred
        # Without a goal, the target is where the preferred velocity leads in a second.
        targets = np.where(goals.has_one, goals.places, problem.points + preferred)
        distance = np.abs(targets - problem.points)
        are_rivals, now = self._share_a_goal(problem, distance), last
        if not goals.has_one.all():
            now = self._watch_circling(problem, last)
            are_rivals |= last.is_huddled[near.owner] & last.is_huddled[near.other]
            # A stronger pull stands for a longer way. Rivals are all of one kind, so no length is
            # ever compared with a pull.
            distance = np.where(goals.has_one, distance, np.abs(now.pull))
        if not are_rivals.any():
            return problem, now

        # Each agent finds the first among itself and its rivals. A tie goes to the lower row.
        order = distance.argsort(kind="stable")
        rank = order.argsort()
        best_rank = rank.copy()
        np.minimum.at(best_rank, near.owner[are_rivals], rank[near.other[are_rivals]])
        waits, way = best_rank < rank, targets[order[best_rank]] - problem.points

        # One that waits closes in on the first one's target no faster than the gap per second.
        toward, gap = way / (np.abs(way) + TINY), np.abs(way) - self.clearance * problem.spacing
        excess = np.maximum((preferred * toward.conj()).real - gap, 0)
        steered = problem.steer(preferred - waits * excess * toward, waits)
        others = Neighbours(*(column[~are_rivals] for column in near))
        return replace(steered, neighbours=others, to_go=problem.to_go * ~waits), now

    def _share_a_goal(self, problem: Steering, distance: Array) -> Array:
        """Tell for each pair of neighbours whether its owner has come up to a goal that they share.

        Further off, or behind a wall, they pass and give way like any others.
        """
        goals, owner, other = problem.goals, problem.neighbours.owner, problem.neighbours.other
        huddle = problem.spacing * (1 + math.sqrt(problem.state.team.whole_size))  # its radius
        has_come = goals.has_one & (distance < huddle) & (problem.to_go <= distance + 1e-9)
        apart = np.abs(goals.places[owner] - goals.places[other])
        return has_come[owner] & goals.has_one[other] & (apart < self.same_goal * problem.spacing)

    def _watch_circling(self, problem: Steering, last: Circling) -> Circling:
        """Add this step to each agent's counts, and say who is in a huddle now."""
        state, near, pull = problem.state, problem.neighbours, _find_pull(problem)
        is_going = np.abs(problem.preferred) > self.idle_speed * problem.pace
        along = (as_complex(state.velocity[:, :2]) * pull.conj()).real / (np.abs(pull) + TINY)
        progress = last.progress + state.period * along * is_going
        sweep = last.sweep + np.angle(pull * last.pull.conj()) * is_going
        has_new_target = np.abs(problem.preferred) > self.new_target_share * problem.pace
        has_new_target &= np.abs(pull - last.pull) > self.new_target_share * np.abs(pull)
        stays = progress < self.least_progress * problem.spacing
        stays &= ~has_new_target & ~problem.goals.has_one
        # An agent that an obstacle holds up, as at a door, still has a way to go.
        walls = problem.walls
        is_in_the_way = (walls.find_closing(problem.preferred) > walls.room) & ~walls.is_boundary
        stays[walls.owner[is_in_the_way]] = False

        is_touching = np.abs(near.offset) < self.joining_distance * problem.spacing
        beside_a_huddle = is_touching & last.is_huddled[near.other]
        joins = np.bincount(near.owner, beside_a_huddle, len(pull)) > 0
        joins |= np.abs(sweep) > self.least_sweep
        is_huddled = (last.is_huddled | (joins & (last.stalled > self.patience))) & stays
        stalled = last.stalled + state.period
        return Circling(pull, is_huddled, stalled * stays, progress * stays, sweep * stays)


def _find_pull(problem: Steering) -> Array:
    """Return each agent's pull (N,). A law's nominal input would not do, since it has momentum."""
    if problem.asked is not None:
        return as_complex(problem.asked)
    pull = np.zeros(len(problem.points), complex)
    for objective in problem.objectives:
        pull[objective.agents] -= as_complex(objective.gradient[:, :2])
    return pull
