"""What the planner's stages work on: each agent's goal, its neighbours, and what is in its way.

Places, directions and velocities are complex numbers in all of the planner. A product with a
conjugate turns into that frame, `1j` turns left, and `exp` rotates. Two units recur: a *spacing* is
the distance that the agents keep, and an agent's *pace* is its top speed.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..arrays import NO_AGENTS, TINY, Array, as_complex, as_points
from ..control.barriers.clearance import Clearance, Keeps
from ..control.barriers.formula import FormulaBarrier
from ..control.barriers.separation import Separation
from ..control.constraints import Constraints
from ..control.costs.goal import GoalCost
from ..control.laws.priorities import find_first_ranks
from ..control.problem import Filter, Problem
from .floor_map import NO_PLACES, FloorMap

# A stage that changes a share of the preferred velocity relaxes the task constraint by this many
# times that share. So a change by half relaxes it fully.
RELAXATION_GAIN = 2.0


class Goals(NamedTuple):
    """Where the law's nominal input leads each agent. Arrays are (N,)."""

    has_one: Array  # exactly one of the agent's costs of highest priority names a goal
    is_known_ahead: Array  # it has one, and that goal does not depend on where the agents are
    places: Array
    gain: Array  # 1/s, of that cost


class Neighbours(NamedTuple):
    """The K pairs of nearby agents, each listed in both orders.

    The barriers let agent `owner[k]` approach agent `other[k]` at up to the speed `room[k]`.
    """

    owner: Array
    other: Array
    offset: Array  # from the owner to the other
    toward: Array  # the offset's direction, of unit length
    room: Array  # m/s

    def find_closing(self, velocities: Array) -> Array:
        """Return how fast each owner would head for the other, with these velocities (N,)."""
        return (velocities[self.owner] * self.toward.conj()).real

    def find_oncoming(self, velocities: Array) -> Array:
        """Return how fast each other would head for the owner, with these velocities (N,)."""
        return -(velocities[self.other] * self.toward.conj()).real


class Walls(NamedTuple):
    """The K constraints of things that will not make way, such as walls and stopped agents.

    Agent `owner[k]` may move along `toward[k]` at up to the speed `room[k]`.
    """

    owner: Array
    toward: Array  # of unit length
    room: Array  # m/s
    is_boundary: Array  # there is no way round it
    is_mapped: Array  # the routes know of it

    def find_closing(self, velocities: Array) -> Array:
        """Return how fast each owner would head for its wall, with these velocities (N,)."""
        return (velocities[self.owner] * self.toward.conj()).real

    def select(self, agent: int) -> "Walls":
        return Walls(*(column[self.owner == agent] for column in self))


NO_NEIGHBOURS = Neighbours(NO_AGENTS, NO_AGENTS, NO_PLACES, NO_PLACES, np.zeros(0))
NO_WALLS = Walls(NO_AGENTS, NO_PLACES, np.zeros(0), *np.zeros((2, 0), bool))


@dataclass(eq=False)
class Steering(Problem):
    """A `Problem`, with what the planner has found out about it. Arrays are (N,)."""

    floor: FloorMap
    points: Array  # where the agents are
    goals: Goals
    neighbours: Neighbours
    walls: Walls
    spacing: float  # m; 0 if the agents keep no distance
    pace: Array  # m/s
    to_go: Array  # m to the goal, along the route if there is one
    is_in_plan: Array  # the agent follows a joint plan, which the later stages leave alone
    before_yielding: Array  # the preferred velocity before `MakeWay` made the agent step aside

    @property
    def preferred(self) -> Array:
        """The preferred velocities (N,): the nominal inputs, as the stages so far left them."""
        return as_complex(self.nominal)

    def steer(self, velocity: Array, relaxation: Array) -> "Steering":
        """Return a copy with these nominal inputs (N,), and with the task constraints relaxed.

        `relaxation` runs from 0, which leaves an agent's task constraint as it is, to 1 for a
        constraint that gives way fully.
        """
        return self.make_detour(as_points(velocity), relaxation)


@dataclass(frozen=True, eq=False)
class Survey(Filter[None]):
    """The first stage: it reads the goals and the obstacles off the costs and the barriers."""

    maps: Sequence[FloorMap]  # one for each phase

    def apply(self, problem: Problem, last: None) -> tuple[Steering, None]:
        state, floor = problem.state, self.maps[problem.task.phase]
        points, goals = as_complex(state.position), _find_goals(problem)
        spacing, neighbours = _find_neighbours(problem)
        walls = _find_walls(problem, floor)
        if not problem.task_state.active.all():
            neighbours, standing = _split_off_standing(neighbours, problem, floor)
            walls.append(standing)
        return Steering(
            **vars(problem),
            floor=floor,
            points=points,
            goals=goals,
            neighbours=neighbours,
            walls=Walls(*map(np.concatenate, zip(*walls, strict=True))) if walls else NO_WALLS,
            spacing=spacing,
            pace=state.top_speed,
            to_go=np.abs(goals.places - points),
            is_in_plan=np.zeros(len(points), bool),
            before_yielding=as_complex(problem.nominal),
        ), None


class MatchPace(Filter[None]):
    """Sets the pace of agents without a speed limit to the team's fastest preferred speed.

    Such agents have a constraint with every other, so they are all neighbours.
    """

    reads_nominal_inputs = True

    def apply(self, problem: Steering, last: None) -> tuple[Steering, None]:
        fastest = np.abs(problem.preferred[problem.neighbours.owner]).max(initial=0.0)
        return replace(problem, pace=np.full(len(problem.points), fastest + TINY)), None


def _find_goals(problem: Problem) -> Goals:
    size = problem.state.team.size
    (count, gain), places = np.zeros((2, size)), np.zeros(size, complex)
    is_known = np.zeros(size, bool)
    if problem.asked is None and problem.law.has_nominal_input:
        first_ranks = find_first_ranks(problem.state, problem.objectives)
        for each in problem.objectives:
            cost, goals = each.cost, each.evaluation.goals
            if goals is not None and cost.is_goal:
                own = each.agents[first_ranks[each.agents] == cost.rank]
                count[own] += 1
                places[own], gain[own] = as_complex(np.asarray(goals)[own, :2]), cost.gain
                is_known[own] = isinstance(cost, GoalCost) and cost.knows_goals_ahead
    return Goals(count == 1, (count == 1) & is_known, places, gain)


def _find_neighbours(problem: Problem) -> tuple[float, Neighbours]:
    """Return the distance of the widest `Separation`, and the pairs that it constrains."""
    spacing, pairs = 0.0, None
    for barrier, safety in zip(problem.task.barriers, problem.safety, strict=True):
        if isinstance(barrier, Separation) and barrier.distance > spacing:
            spacing, pairs = barrier.distance, safety
    if pairs is None or not len(pairs.b):
        return spacing, NO_NEIGHBOURS
    # The two constraints of a pair follow each other, and `a` is twice the way to the other agent.
    other, offset = pairs.owner.reshape(-1, 2)[:, ::-1].ravel(), as_complex(pairs.a) / 2
    toward, room = _measure_room(pairs)
    return spacing, Neighbours(pairs.owner, other, offset, toward, room)


def _find_walls(problem: Problem, floor: FloorMap) -> list[Walls]:
    """Return the constraints of each barrier that is an obstacle or a boundary."""
    walls = []
    for barrier, safety in zip(problem.task.barriers, problem.safety, strict=True):
        original = (
            barrier.whole if isinstance(barrier, FormulaBarrier) and barrier.whole else barrier
        )
        keeps = barrier.keeps if isinstance(barrier, Clearance) else None
        is_mapped, count = original in floor.kept_out, len(safety.b)
        if count and (is_mapped or keeps in (Keeps.IN, Keeps.OUT)):
            flags = np.full(count, keeps is Keeps.IN), np.full(count, is_mapped)
            walls.append(Walls(safety.owner, *_measure_room(safety), *flags))
    return walls


def _measure_room(safety: Constraints) -> tuple[Array, Array]:
    """Return each constraint's normal (K,), and the speed (K,) that it allows along that.

    Inside a margin that speed would be negative. The barrier backs the agent out, so it is 0 here.
    """
    normal = as_complex(safety.a)
    size = np.abs(normal) + TINY
    return normal / size, np.maximum(-safety.b, 0) / size


def _split_off_standing(
    near: Neighbours, problem: Problem, floor: FloorMap
) -> tuple[Neighbours, Walls]:
    """Return the pairs of active agents. The other agents cannot make way, so they are walls."""
    state, active = problem.state, problem.task_state.active
    moves = active[near.owner] & active[near.other]
    stands = active[near.owner] & ~active[near.other]
    has_routes = floor.find_routes(state.team.numbers[state.team.is_local][0]).can_bend
    is_mapped = ~state.active & ~state.team.is_external & has_routes
    owner, other, _, toward, room = (column[stands] for column in near)
    standing = Walls(owner, toward, room, np.zeros(len(owner), bool), is_mapped[other])
    return Neighbours(*(column[moves] for column in near)), standing
