"""The local planner: from the velocities that agents prefer to those that get them there.

Barriers alone can hold an agent in front of an obstacle, or in a crowd, for good. This filter
changes the nominal input in four steps: routes round what is on the map, wall following round what
is not, priorities where agents block each other, and early swerves to pass.
"""

from collections.abc import Sequence
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np

from ..arrays import TINY, Array, as_complex, as_points, lengths
from ..control.barriers.barrier import Barrier
from ..control.barriers.clearance import Clearance, Keeps
from ..control.barriers.separation import Separation
from ..control.constraints import Constraints
from ..control.locality import Rounds, SharesMemory
from ..control.problem import Filter, Problem
from ..control.state import TeamState
from ..control.team import Team
from ..errors import InputError
from ..free_space import free_space
from .deflection import deflect
from .half_planes import OPEN, HalfPlanes, Neighbours
from .passing import swerve
from .priorities import Priorities, make_way
from .routes import Routes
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
    maps = {tuple(own): Map(own) for own in barriers}  # phases with the same barriers share routes
    return LocalPlanner([maps[tuple(own)] for own in barriers], 2 * margin)


class Map:
    """The standing barriers of one phase."""

    def __init__(self, barriers: Sequence[Barrier]) -> None:
        areas = {each: each.kept_out() for each in barriers if isinstance(each, Clearance)}
        self.kept_out = {barrier: area for barrier, area in areas.items() if area is not None}

    @cached_property
    def routes(self) -> Routes:
        return Routes(free_space(list(self.kept_out.values())))


class Manoeuvres(NamedTuple):
    """The planner's memory."""

    phase: int
    following: dict[int, WallFollowing]  # by row
    priorities: Priorities | None


class LocalPlanner(SharesMemory):
    """Nothing on a map is thinner than `thinnest`, so a goal that near needs no route."""

    def __init__(self, maps: list[Map], thinnest: float) -> None:
        self.maps, self._thinnest = maps, thinnest

    def memory_width(self, dim: int) -> int:
        return 6

    def pack(self, memory: Manoeuvres, row: int) -> Array:
        if memory.priorities is None:
            return np.zeros(6)
        intent, *others = (each[row] for each in memory.priorities)
        return np.array([intent.real, intent.imag, *others])

    def unpack(self, told: Array, memory: Manoeuvres, state: TeamState) -> Manoeuvres:
        following = dict(zip([state.team.own or 0], memory.following.values(), strict=False))
        if not np.count_nonzero(told[:, 2:4]):
            return Manoeuvres(memory.phase, following, None)
        return Manoeuvres(memory.phase, following, Priorities(as_complex(told[:, :2]), *told.T[2:]))

    def __call__(
        self, memory: Manoeuvres | None, problem: Problem
    ) -> Rounds[tuple[Manoeuvres, Problem]]:
        state, floor = problem.state, self.maps[problem.state.phase]
        following, priorities = memory[1:] if memory and memory.phase == state.phase else ({}, None)
        if following:
            following = {agent: each for agent, each in following.items() if state.age[agent]}
        neighbours, planes = _in_the_way(problem, floor)
        if state.team.own is not None:
            planes = planes.of(state.team.own)
        # `detour` goes from 0 to 1 as an agent leaves the way that its task asks for.
        preferred, detour = (asked := as_complex(problem.nominal)), np.zeros(len(state.x))

        goals = _goals(problem)
        if goals and floor.routes.can_bend:
            preferred, detour = self._on_routes(preferred, problem, floor.routes, goals)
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
            preferred = chosen

        if preferred is not asked or np.count_nonzero(detour):
            problem = problem.detour(as_points(preferred), detour)
        return Manoeuvres(state.phase, following, priorities), problem

    def _on_routes(
        self, preferred: Array, problem: Problem, routes: Routes, known: "Goals"
    ) -> tuple[Array, Array]:
        points, goals = as_complex(problem.state.position), as_complex(known.places)
        is_far = known.has_one & (np.abs(goals - points) > self._thinnest)
        far, weight = is_far.nonzero()[0], np.zeros(len(points))
        if problem.state.team.own is not None:
            far = far[far == problem.state.team.own]
        if not len(far):
            return preferred, weight
        routed, straight = routes.headings(points[far], goals[far])
        if routed is straight:
            return preferred, weight
        bend = np.abs(routed - straight) / (FULL_DETOUR[0] * np.abs(straight) + FULL_DETOUR[1])
        weight[far], routed = np.minimum(bend, 1), known.gain[far] * routed
        routed /= np.maximum(np.abs(routed) / problem.state.team.top_speed, 1)
        preferred = preferred.copy()
        preferred[far] += weight[far] * (routed - preferred[far])
        return preferred, weight


class Goals(NamedTuple):
    """Where the law's own nominal input leads each agent."""

    has_one: Array  # exactly one cost of its first rank says so
    places: Array
    gain: Array


def _goals(problem: Problem) -> Goals | None:
    state = problem.state
    known = [e for e in problem.objectives if e.evaluation.goals is not None and e.cost.is_goal]
    if state.nominal or problem.law.tuned_by != "gain" or not known:
        return None
    size = state.team.size
    count, gain, places, rank = (
        np.zeros(size),
        np.zeros(size),
        np.zeros((size, 2)),
        np.full(size, np.inf),
    )
    for each in problem.objectives:
        rank[each.index] = np.minimum(rank[each.index], each.cost.rank)
    for each in known:
        own = each.agents[rank[each.index] == each.cost.rank]
        count[own] += 1
        gain[own], places[own] = each.cost.gain, np.asarray(each.evaluation.goals)[own, :2]
    return Goals(count == 1, places, gain) if np.count_nonzero(count == 1) else None


def _in_the_way(problem: Problem, floor: Map) -> tuple[Neighbours | None, HalfPlanes]:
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
    if neighbours and len((task := state.on_task_clock()).stopped):
        neighbours, standing = neighbours.among(task.active)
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
