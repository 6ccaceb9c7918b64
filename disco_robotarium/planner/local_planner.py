"""The local planner: from the velocities that agents prefer to those that get them there.

Barriers alone can hold an agent in front of an obstacle, or in a crowd, for good. This filter
changes the nominal input in four steps: routes round what is on the map, wall following round what
is not, priorities where agents block each other, and early swerves to pass. Agents that lock all
the same follow a joint plan.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from ..arrays import NO_AGENTS, TINY, Array, as_complex, as_points, lengths
from ..caches import Cached
from ..control.barriers.barrier import Barrier
from ..control.barriers.clearance import Clearance, Keeps
from ..control.barriers.separation import Separation
from ..control.barriers.zero_line import HasZeroLine
from ..control.constraints import Constraints
from ..control.costs.cost import HasGoals
from ..control.laws.priorities import first_ranks
from ..control.locality import Rounds, SharesMemory
from ..control.problem import Filter, Problem
from ..control.state import TeamState
from ..control.team import Team
from ..errors import InputError
from . import deadlock
from .deflection import deflect
from .floor_map import FloorMap, rounded
from .half_planes import OPEN, HalfPlanes, Neighbours
from .joint_plan import Plan
from .passing import swerve
from .priorities import Priorities, make_way
from .wall_following import WallFollowing, follow_walls

# A route is blended in by degrees, so that nothing jumps. It counts in full once it departs from
# the straight way by this share of that, plus this many metres.
FULL_DETOUR = 0.3, 0.08
DEPARTURE = 2.0  # the task constraint is fully relaxed once 1/this of a velocity is lost or changed
IDLE = 0.05  # of the pace; a slower preferred velocity is no reason to go round an obstacle


def planner_for(team: Team, barriers: Sequence[Sequence[Barrier]], margin: float) -> Filter:
    """`barriers` holds those of each phase. Each keeps the agents at least `margin` away."""
    if team.has_positions and not (team.is_steered and team.space == 2):
        return deflect
    if not (team.is_steered and team.space == 2):
        raise InputError("sidestep needs planar single integrators, or agents with a `position`")
    maps = {own: FloorMap(own, team) for own in set(map(tuple, barriers))}  # phases may share one
    return LocalPlanner([maps[tuple(own)] for own in barriers], 2 * margin)


class Manoeuvres(NamedTuple):
    """The planner's memory."""

    phase: int
    following: dict[int, WallFollowing]  # by row
    priorities: Priorities | None
    watch: deadlock.Watch | None


class LocalPlanner(SharesMemory):
    """Nothing on a map is thinner than `thinnest`, so a goal that near needs no route."""

    calling = 6  # the first of the watch's numbers

    def __init__(self, maps: list[FloorMap], thinnest: float) -> None:
        self.maps, self._thinnest = maps, thinnest
        # A plan depends on its arguments alone, so the members of a group can share one search.
        self._find_plan = Cached(Plan, 8)

    def memory_width(self, dim: int) -> int:
        return 6 + deadlock.WIDTH

    def pack(self, memory: Manoeuvres, row: int) -> Array:
        told = np.zeros(6 + deadlock.WIDTH)
        if memory.priorities:
            intent, *others = (each[row] for each in memory.priorities)
            told[:6] = intent.real, intent.imag, *others
        if memory.watch:
            told[6:] = deadlock.packed(memory.watch, row)
        return told

    def unpack(self, told: Array, memory: Manoeuvres, state: TeamState) -> Manoeuvres:
        following = dict(zip([state.team.own or 0], memory.following.values(), strict=False))
        priorities = Priorities(as_complex(told[:, :2]), *told.T[2:6])
        watch = memory.watch and deadlock.unpacked(told[:, 6:])
        return Manoeuvres(
            memory.phase, following, priorities if told[:, 2:4].any() else None, watch
        )

    def __call__(
        self, memory: Manoeuvres | None, problem: Problem
    ) -> Rounds[tuple[Manoeuvres, Problem]]:
        state, floor = problem.state, self.maps[problem.state.phase]
        is_same_phase = memory and memory.phase == state.phase
        following, priorities, watch = memory[1:] if memory and is_same_phase else ({}, None, None)
        if following:
            following = {agent: each for agent, each in following.items() if state.age[agent]}
        neighbours, planes = _in_the_way(problem, floor)
        if state.team.own is not None:
            planes = planes.of(state.team.own)
        # `detour` goes from 0 to 1 as an agent leaves the way that its task asks for.
        preferred, detour = (asked := as_complex(problem.nominal)), np.zeros(len(state.x))

        goals, planned = _goals(problem), None
        if goals:
            spacing = max(
                (b.distance for b in problem.barriers if isinstance(b, Separation)), default=0.0
            )
            preferred, detour, to_go = self._on_routes(preferred, state, floor, goals, spacing)
            if spacing and np.count_nonzero(goals.is_known_ahead):
                pairs = (neighbours.owner, neighbours.other) if neighbours else (NO_AGENTS,) * 2
                to_go = np.where(goals.is_known_ahead, to_go, np.nan)
                now = deadlock.Progress(
                    state,
                    goals.places,
                    to_go,
                    pairs,
                    spacing,
                    lambda i: floor.routes(i).free,
                    self._find_plan,
                )
                watch, planned = deadlock.resolve(watch, now)
        pace: Any = state.team.top_speed
        if (
            pace == np.inf
        ):  # the fastest neighbour's; if there is a pair constraint, that is anybody
            told = yield as_points(preferred)
            pace = (lengths(told).max() if neighbours else np.abs(preferred)) + TINY

        if following or (planes is not OPEN and planes.any_blocks(preferred)):
            detour = np.maximum(detour, DEPARTURE * planes.share_taken(preferred))
            if goals:  # the routes see to all that they know of
                is_routed = planes.is_mapped & goals.has_one[planes.owner]
                planes = planes._replace(is_boundary=planes.is_boundary | is_routed)
            if following or not planes.is_boundary.all():
                preferred, following = follow_walls(
                    preferred, np.abs(preferred) > IDLE * pace, planes, following, state.period
                )
            for agent, each in following.items():
                detour[agent] += DEPARTURE * abs(each.turn)

        if planned is not None:
            is_member = ~np.isnan(planned)
            planned = planned / np.maximum(np.abs(planned) / state.team.top_speed, 1)
            preferred, detour = (
                np.where(is_member, planned, preferred),
                np.maximum(detour, is_member),
            )
            following = {agent: each for agent, each in following.items() if not is_member[agent]}
        if neighbours and memory:
            moving = as_complex(state.velocity[:, :2])
            priorities = make_way(preferred, moving, neighbours, planes, priorities, pace, state)
        else:
            priorities = None
        intents = priorities.intent if priorities else preferred
        told = yield (points := as_points(intents))
        if neighbours:
            intents = intents if told is points else as_complex(told)
            chosen = swerve(intents, neighbours, pace, looks_ahead=memory is not None)
            if chosen is not preferred and problem.objectives:
                departure = DEPARTURE * np.abs(intents - preferred) + np.abs(chosen - intents)
                detour = np.maximum(detour, departure / (np.abs(chosen) + TINY))
            preferred = chosen if planned is None else np.where(is_member, planned, chosen)

        if preferred is not asked or np.count_nonzero(detour):
            problem = problem.detour(as_points(preferred), detour)
        return Manoeuvres(state.phase, following, priorities, watch), problem

    def _on_routes(
        self, preferred: Array, state: TeamState, floor: FloorMap, goals: "Goals", spacing: float
    ) -> tuple[Array, Array, Array]:
        """The preferred velocities, how far each is a detour, and the length of each route."""
        points, team = as_complex(state.position), state.team
        to_go, weight = np.abs(goals.places - points), np.zeros(len(points))
        is_far = goals.has_one & (to_go > self._thinnest)
        standing: tuple[complex, ...] = ()
        if len(state.stopped):
            is_far &= state.active
            standing = rounded(
                points[np.setdiff1d(state.stopped, np.setdiff1d(team.everyone, team.controlled))]
            )
        far = is_far.nonzero()[0]
        for rows in floor.groups(team.numbers, far if team.own is None else far[far == team.own]):
            routes = floor.routes(team.numbers[rows[0]], standing, spacing) if len(rows) else None
            if not (routes and routes.can_bend):
                continue
            routed, straight = routes.headings(points[rows], goals.places[rows])
            to_go[rows] = np.abs(routed)
            if routed is straight:
                continue
            bend = np.abs(routed - straight) / (FULL_DETOUR[0] * np.abs(straight) + FULL_DETOUR[1])
            weight[rows], routed = np.minimum(bend, 1), goals.gain[rows] * routed
            routed /= np.maximum(np.abs(routed) / team.top_speed, 1)
            preferred = preferred.copy()
            preferred[rows] += weight[rows] * (routed - preferred[rows])
        return preferred, weight, to_go


class Goals(NamedTuple):
    """Where the law's own nominal input leads each agent."""

    has_one: Array  # exactly one cost of its first rank says so
    is_known_ahead: Array  # and the goal does not depend on where the agents are
    places: Array
    gain: Array


def _goals(problem: Problem) -> Goals | None:
    state = problem.state
    known = [e for e in problem.objectives if e.evaluation.goals is not None and e.cost.is_goal]
    if state.nominal or problem.law.tuned_by != "gain" or not known:
        return None
    size = state.team.size
    (count, gain, is_known), places = np.zeros((3, size)), np.zeros(size, complex)
    ranks = {each.cost.rank for each in problem.objectives}
    first = first_ranks(state, problem.objectives) if len(ranks) > 1 else None
    for each in known:
        own = each.index if first is None else each.agents[first[each.index] == each.cost.rank]
        count[own] += 1
        gain[own], is_known[own] = each.cost.gain, isinstance(each.cost, HasGoals)
        places[own] = as_complex(np.asarray(each.evaluation.goals)[:, :2])[own]
    has_one = count == 1
    return (
        Goals(has_one, has_one & (is_known > 0), places, gain)
        if np.count_nonzero(has_one)
        else None
    )


def _in_the_way(problem: Problem, floor: FloorMap) -> tuple[Neighbours | None, HalfPlanes]:
    neighbours, planes, state = None, [], problem.state
    for barrier, safety in zip(problem.barriers, problem.safety, strict=True):
        if not len(safety.b):
            continue
        if isinstance(barrier, Separation):
            if not (neighbours and neighbours.spacing > barrier.distance):  # the widest blocks
                neighbours = _neighbours(safety, barrier.distance)
        elif isinstance(barrier, Clearance):
            planes.append(
                _half_planes(safety, barrier.keeps is Keeps.IN, barrier in floor.kept_out)
            )
        elif isinstance(barrier, HasZeroLine) and (barrier.whole or barrier) in floor.kept_out:
            planes.append(_half_planes(safety, False, True))
    if neighbours and len((task := state.on_task_clock()).stopped):
        is_mapped = np.zeros(state.team.size, bool)
        if floor.routes(state.team.numbers[state.team.own or 0]).can_bend:
            is_mapped[np.intersect1d(state.stopped, state.team.controlled)] = True
        neighbours, standing = neighbours.among(task.active, is_mapped)
        planes.append(standing)
    if len(planes) < 2:
        return neighbours, planes[0] if planes else OPEN
    return neighbours, HalfPlanes(*map(np.concatenate, zip(*planes, strict=True)))


def _neighbours(pairs: Constraints, spacing: float) -> Neighbours:
    twice, other = as_complex(pairs.a), pairs.owner.reshape(-1, 2)[:, ::-1].ravel()
    size = np.abs(twice)
    room = np.maximum(-pairs.b, 0) / size
    return Neighbours(pairs.owner, other, twice / 2, twice / size, room, spacing)


def _half_planes(safety: Constraints, is_boundary: bool, is_mapped: bool) -> HalfPlanes:
    toward, count = as_complex(safety.a), len(safety.b)
    size = np.abs(toward) + TINY
    # Inside a margin the room is negative. The barrier backs the agent out; it need not swerve.
    room = np.maximum(-safety.b, 0) / size
    return HalfPlanes(
        safety.owner, toward / size, room, _flags(is_boundary, count), _flags(is_mapped, count)
    )


@lru_cache(maxsize=256)
def _flags(value: bool, count: int) -> Array:
    return np.full(count, value)
