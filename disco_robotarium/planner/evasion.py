"""Stepping out of the lane of something that will not give way.

Its barrier alone would push an agent along in front of it, up to the next wall or neighbour. Here
the agent leaves the lane early, and those beside it move over to make room.
"""

from collections.abc import Iterator, Sequence
from itertools import repeat
from typing import NamedTuple

import numpy as np

from ..arrays import TINY, Array, as_complex, as_points
from ..control.barriers.barrier import Barrier
from ..control.barriers.clearance import Clearance
from ..control.barriers.discs import Discs
from ..control.barriers.separation import Separation
from ..control.problem import Problem
from ..control.team import Team

SPARE = 0.5  # spacings by which the lane is wider than the barrier needs
ABREAST = 1.5  # spacings along the course, within which an agent is in the way of one that leaves
HORIZON = 3.0  # s before contact; a robot needs two to turn and leave the lane
SOONEST = 0.5  # s; the least time in which to leave
COMMITMENT = 1.0  # s of its sideways velocity that count as its place, so that a choice lasts
CROWDING = 0.4  # spacings that each neighbour on a side adds to the way out by that side
SLOW = 0.1  # of the top speed; a slower estimate may be noise
STILL = 1e-3  # m/s


class Intruder(NamedTuple):
    place: complex
    velocity: complex
    radius: float  # that an agent must keep from its place
    is_exact: bool  # its velocity is known, and not estimated


def has_intruders(team: Team, barriers: Sequence[Barrier]) -> bool:
    has_discs = any(isinstance(each, Discs) and each.moving for each in barriers)
    return team.top_speed < np.inf and (has_discs or team.is_external is not None)


def evade(memory: None, problem: Problem) -> tuple[None, Problem]:
    state, top_speed = problem.state, problem.state.team.top_speed
    if problem.law.tuned_by != "gain" and state.team.is_external is None:
        return None, problem  # a law without a nominal input is left as it is printed
    points, velocities = as_complex(state.position), as_complex(state.velocity[:, :2])
    preferred, relaxation = as_complex(problem.nominal), np.zeros(len(points))
    spacing = max((b.distance for b in problem.barriers if isinstance(b, Separation)), default=0.0)
    for place, velocity, radius, is_exact in _intruders(problem, spacing):
        speed, spacing = abs(velocity), spacing or radius
        brisk = min(max(speed / (SLOW * top_speed) - 1, 0), 1)
        if not (speed > STILL if is_exact else brisk):
            continue
        course, lane = velocity / speed, radius + SPARE * spacing
        seen = (points - place) * course.conjugate()
        ahead, left = seen.real, seen.imag
        closing = np.maximum(speed - brisk * (preferred * course.conjugate()).real, TINY)
        until = (ahead - radius) / closing
        weight = (
            (is_exact or brisk)
            * np.clip(HORIZON - until, 0, 1)
            * np.clip(1 + 2 * ahead / lane, 0, 1)
        )
        if not np.count_nonzero(weight := weight * state.active):
            continue
        heading = left + COMMITMENT * (velocities * course.conjugate()).imag
        is_near = (np.abs(seen - seen[:, None]) < 2 * spacing) & state.active
        is_abreast = is_near & (np.abs(ahead - ahead[:, None]) < ABREAST * spacing)
        ways = []  # out by the left and by the right: the distance, and what speaks against it
        for side in (1, -1):
            further = side * (left - left[:, None])  # [i, j]: how far j is beyond i
            is_leaving = (side * heading > 0) & (side * left < lane)
            way = (
                lane - side * left + spacing * (is_abreast & (further < 0) & is_leaving).any(axis=1)
            )
            lacking = np.maximum(radius - side * left - _room(problem, 1j * side * course), 0)
            crowd = (is_abreast & (further > spacing / 2)).sum(axis=1)
            ways.append((way, 10 * lacking + CROWDING * spacing * crowd - side * heading))
        is_left = np.where(np.abs(left) < radius, ways[0][1] < ways[1][1], left > 0)
        way, away = np.where(is_left, ways[0][0], ways[1][0]), np.where(is_left, 1j, -1j) * course
        needed = np.minimum(way / np.maximum(until / 2, SOONEST), top_speed)
        added = weight * np.maximum(needed - (preferred * away.conj()).real, 0)
        added *= np.clip(1 + way / (SPARE * spacing), 0, 1)
        preferred = preferred + added * away
        relaxation = np.maximum(relaxation, 2 * added / (np.abs(preferred) + TINY))
    return None, problem.detour(as_points(preferred), relaxation) if relaxation.any() else problem


def _intruders(problem: Problem, spacing: float) -> Iterator[Intruder]:
    state = problem.state
    for i in [] if state.team.is_external is None else np.flatnonzero(state.team.is_external):
        yield Intruder(complex(*state.position[i]), complex(*state.velocity[i, :2]), spacing, False)
    for discs in (each for each in problem.barriers if isinstance(each, Discs) and each.moving):
        with state.signals():
            places, velocities = (as_complex(each).tolist() for each in discs.path.at(state.t))
        yield from map(Intruder, places, velocities, discs.guarded_radii, repeat(True))


def _room(problem: Problem, direction: complex) -> Array:
    """How far each agent can go that way, by the constraints that it has of solid things."""
    room = np.full(problem.state.team.size, np.inf)
    for barrier, safety in zip(problem.barriers, problem.safety, strict=True):
        if isinstance(barrier, Clearance) and not barrier.depends_on_time() and len(safety.b):
            closing = (as_complex(safety.a) * direction.conjugate()).real
            gap = np.maximum(-safety.b, 0) / barrier.class_k.gain / np.maximum(closing, TINY)
            np.minimum.at(room, safety.owner, gap)
    return room
