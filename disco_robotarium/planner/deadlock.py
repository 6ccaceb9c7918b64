"""The planner's stage in which agents that have locked follow a joint plan to their goals.

The scheme is that of Dergachev and Yakovlev (2021): use reactive rules as long as they make
progress, and path finding among those concerned once they do not. Nobody leads.

1. An agent that has long made no progress *calls*.
2. Those who hear the call soon enough *join* its group: they stop, and tell their places and goals.
3. Each member searches for the same plan from those, a little in each step.
4. They follow the plan, and each tells which point of its way it has reached.

Decisions about the group rest on the last step's state alone, which on a network is what the
members have told each other. So all of them decide alike.
"""

from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array
from ..caches import Cached
from ..control.problem import Filter
from ..control.state import TeamState
from .joint_plan import GAIN, Plan, Way
from .steering import Steering

NO_CALL = -1e9  # s; the time of the call for an agent that is in no group


class DeadlockState(NamedTuple):
    """What `ResolveDeadlocks` keeps. Arrays are (N,)."""

    call_time: Array  # s, of the call that its group answers; or `NO_CALL`
    caller: Array  # where the caller stood; with the time, this identifies the group
    start: Array  # where the agent stood as it joined
    group_size: Array  # the number of members as the search began; 0 before that
    reached: Array  # the index of the last point of its way that it has reached
    goal: Array
    goal_age: Array  # s for which that goal has stood still; 0 for an agent that has stopped
    least_to_go: Array  # m, the shortest that its route has been; 0 if arrived, or to begin anew
    waited: Array  # s since `least_to_go` fell; in a group, since it last advanced along its way
    attempts: Array  # the plans that it has been through for this goal

    @property
    def is_in_group(self) -> Array:
        return self.call_time > NO_CALL

    def join(self, agents: Array, call_time: float, caller: Any, points: Array) -> None:
        """Let the agents in this mask join a group, in place. `caller` is one place, or (N,)."""
        self.call_time[agents], self.start[agents] = call_time, points[agents]
        self.caller[agents] = np.broadcast_to(caller, agents.shape)[agents]
        self.group_size[agents] = self.reached[agents] = self.waited[agents] = 0

    def leave(self, agents: Array) -> None:
        """Let these agents leave their group, in place."""
        self.call_time[agents] = NO_CALL
        self.least_to_go[agents] = self.waited[agents] = 0


@dataclass(frozen=True, eq=False)
class ResolveDeadlocks(Filter[DeadlockState]):
    """Detects a lack of progress towards standing goals, and steers by a joint plan out of it."""

    # These settings say when an agent calls. It makes progress when its route gets shorter by the
    # first, in spacings. Within that distance it has arrived, and a goal counts as standing.
    progress: float = 0.3
    patience: float = 7.0  # s without progress. It doubles with each attempt at the same goal
    recent: float = 0.5  # s; a neighbour that has waited less than this is making progress
    queue_share: float = 0.25  # of the time beside such a neighbour, that counts as waiting
    # These settings say which agents join a call.
    least_goal_age: float = 2.0  # s for which its goal must have stood
    call_range: float = 22  # spacings from the caller
    largest_group: int = 20  # of those nearest to the caller; any others stand
    gathering: float = 0.8  # s from a call to the search; agents join in the first half
    # These say when a group gives up.
    floods_per_second: int = 1500  # flood fills of the search's grid; about 5 ms in a step
    longest_search: float = 12.0  # s
    longest_stall: float = 4.0  # s for which a member that may go on does not; then it calls anew
    most_attempts: int = 3  # after so many, it leaves instead: what holds it is not on the map

    # A plan depends on its arguments alone, so a search under way is found again by those.
    _find_plan: Cached = field(default_factory=lambda: Cached(Plan, 8), repr=False)

    def start(self, state: TeamState) -> DeadlockState:
        zeros, places = np.zeros(state.team.size), np.zeros(state.team.size, complex)
        return DeadlockState(zeros + NO_CALL, places, places, zeros, zeros, places, *[zeros] * 4)

    def is_calling(self, kept: DeadlockState, row: int) -> bool:
        return bool(kept.call_time[row] > NO_CALL)

    def apply(self, problem: Steering, last: DeadlockState) -> tuple[Steering, DeadlockState]:
        if not (problem.spacing and problem.goals.is_known_ahead.any()):
            return problem, self.start(problem.state)
        now = self._measure_progress(problem, last)
        limit = np.where(now.is_in_group, self.longest_stall, self.patience * 2**now.attempts)
        is_stuck = now.waited > limit
        if not (is_stuck.any() or last.is_in_group.any()):
            return problem, now

        now, t = DeadlockState(*(each.copy() for each in now)), problem.estimate.state.t
        is_stalled = is_stuck & now.is_in_group
        now.attempts[is_stalled] += 1
        gives_up = is_stalled & (now.attempts >= self.most_attempts)
        now.leave(gives_up)
        now.join(is_stuck & ~gives_up, t, problem.points, problem.points)

        planned = np.full(len(is_stuck), np.nan, complex)
        calls = np.column_stack([last.call_time, last.caller.real, last.caller.imag])
        for call_time, x, y in np.unique(calls[last.is_in_group], axis=0)[::-1].tolist():
            if t - call_time < self.gathering / 2:
                self._gather(problem, now, call_time, complex(x, y))
            elif t - call_time > self.gathering:
                is_member = (last.call_time == call_time) & (last.caller == complex(x, y))
                work = (t - call_time - self.gathering) * self.floods_per_second
                self._follow_plan(problem, now, last, np.flatnonzero(is_member), work, planned)

        # A member that has no way yet keeps its place.
        is_holding = now.is_in_group & np.isnan(planned)
        planned = np.where(is_holding, GAIN * (now.start - problem.points), planned)
        planned /= np.maximum(np.abs(planned) / problem.state.top_speed, 1)
        is_in_plan = ~np.isnan(planned)
        steered = problem.steer(np.where(is_in_plan, planned, problem.preferred), is_in_plan)
        return replace(steered, is_in_plan=is_in_plan), now

    def _measure_progress(self, problem: Steering, last: DeadlockState) -> DeadlockState:
        """Return the state one step later, as far as each agent's own progress decides it."""
        state, goals, near = problem.state, problem.goals, self.progress * problem.spacing
        to_go = np.where(goals.is_known_ahead, problem.to_go, 0.0)
        # An age of up to 1 is a start from rest or a new phase.
        has_same_goal = goals.is_known_ahead & state.active & (state.age > 1)
        has_same_goal &= np.abs(goals.places - last.goal) < near
        makes_progress = to_go < np.maximum(last.least_to_go - near, near)
        makes_progress |= (last.least_to_go == 0) | ~has_same_goal
        # A stopped agent stays in its group as an obstacle, unless it has only just stopped.
        stays = np.where(state.active, has_same_goal, last.goal_age == 0)
        waiting_share = self._weigh_time(problem, last)
        waited_alone = (last.waited + state.period * waiting_share) * ~makes_progress
        return last._replace(
            call_time=np.where(stays, last.call_time, NO_CALL),
            goal=np.where(has_same_goal, last.goal, goals.places),
            goal_age=(last.goal_age + state.period) * has_same_goal,
            least_to_go=np.where(makes_progress, to_go * (to_go > near), last.least_to_go),
            waited=np.where(last.is_in_group, last.waited * has_same_goal, waited_alone),
            attempts=last.attempts * has_same_goal,
        )

    def _weigh_time(self, problem: Steering, last: DeadlockState) -> Array:
        """Return the share (N,) of the time that counts as waiting.

        An agent without neighbours is in no deadlock. Nor is a queue that moves, which a joint plan
        would only slow down.
        """
        near, share = problem.neighbours, np.zeros(len(last.waited))
        makes_progress = (last.least_to_go > 0) & (last.goal_age > 0) & (last.waited < self.recent)
        share[near.owner] = 1
        share[near.owner[makes_progress[near.other]]] = self.queue_share
        return share

    def _gather(
        self, problem: Steering, now: DeadlockState, call_time: float, caller: complex
    ) -> None:
        """Let the agents near a new call join it, in `now`. Of two new calls, the first wins."""
        has_no_new_call = now.call_time < problem.estimate.state.t - self.gathering / 2
        is_tied = now.call_time == call_time
        has_later_call = (now.call_time > call_time) | (is_tied & (now.caller > caller))
        may_join = (now.goal_age > self.least_goal_age) | ~problem.state.active
        is_near = np.abs(problem.points - caller) < self.call_range * problem.spacing
        joins = (has_no_new_call | has_later_call) & may_join & is_near
        now.join(joins, call_time, caller, problem.points)

    def _follow_plan(
        self,
        problem: Steering,
        now: DeadlockState,
        last: DeadlockState,
        members: Array,
        work: float,
        planned: Array,
    ) -> None:
        """Move one group on after so much `work` of its search, in `now` and in `planned` (N,).

        The group ends when all have arrived, when there is no plan, or when a member has left.
        """
        staying = members[now.call_time[members] == last.call_time[members]]
        known_size = last.group_size[staying]
        now.group_size[staying] = np.where(known_size, known_size, len(members))
        nearest = members[np.abs(last.start - last.caller)[members].argsort(kind="stable")]
        movers = np.sort(nearest[last.goal_age[nearest] > 0][: self.largest_group])
        ways: list[Way] | None = []
        if len(movers) and (now.group_size[staying] == len(members)).all():
            ways = self._plan(problem, last, movers, np.setdiff1d(members, movers)).search(work)
        if ways is None and work < self.longest_search * self.floods_per_second:
            return
        reached = last.reached[movers].astype(int)
        if not ways or all(k == len(way.points) - 1 for k, way in zip(reached, ways, strict=True)):
            now.leave(staying)
            now.attempts[staying] += 1
            return
        for i, index, way in zip(movers, reached, ways, strict=True):
            if i in staying:
                step = way.advance(index, problem.points[i], reached, problem.spacing)
                now.reached[i], planned[i], may_go = step
                is_stalled = may_go and now.reached[i] == index
                now.waited[i] = (now.waited[i] + problem.state.period) * is_stalled

    def _plan(self, problem: Steering, last: DeadlockState, movers: Array, fixed: Array) -> Plan:
        """Return the plan that takes the `movers` to their goals, round the `fixed` members."""
        starts, goals = tuple(last.start[movers].tolist()), tuple(last.goal[movers].tolist())
        numbers = problem.state.team.numbers[movers].tolist()
        areas = tuple(problem.floor.find_routes(number).free for number in numbers)
        obstacles, attempts = tuple(last.start[fixed].tolist()), int(last.attempts[movers].max())
        return self._find_plan(starts, goals, areas, obstacles, problem.spacing, attempts)
