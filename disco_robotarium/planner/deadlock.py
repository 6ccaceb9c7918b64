"""Agents that have locked form a group, and follow a joint plan to their goals.

The scheme is that of Dergachev and Yakovlev (2021): reactive rules as long as they get on, and path
finding confined to those concerned once they do not. Nobody leads. An agent that has long made no
progress *calls*; those who hear it stop, and tell their places and goals; and each then finds the
same plan from those. On the way, each tells how far it has got.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array, as_complex
from ..control.state import TeamState
from .joint_plan import GAIN, Plan, Way

PATIENCE = 7.0  # s without progress before a call. It doubles each time, while the goal stays
RECENT = 0.5  # s of waiting, within which a neighbour still counts as getting on
IN_A_QUEUE = 0.25  # of the time beside such a neighbour counts as waiting
PROGRESS = 0.3  # spacings; also how near counts as arrived, and how far a standing goal may creep
STANDING = 2.0  # s for which its goal must have stood, for an agent to join
CALL_RANGE = 22  # spacings from the caller, within which agents join
LARGEST_GROUP = 20  # the nearest to the caller; any others stand
GATHERING = 0.8  # s from a call to the search; agents join in the first half
FLOODS, LONGEST_SEARCH = 1500, 12.0  # per second, about 5 ms in a step; and s
STALLED = 4.0  # s for which a member that may go on does not, before it calls anew
STALLS = 3  # after so many it leaves instead: what holds it is not on the map


class Watch(NamedTuple):
    """One entry for each agent. A `call` of 0 is none."""

    call: Array  # 1 s more than the time of its group's call
    origin: Array  # where the caller stood
    start: Array  # where it stood as it joined
    goal: Array
    members: Array  # how many the search began with
    reached: Array  # the index along its way
    stood: Array  # s for which its goal has; 0 for an agent that has stopped
    best: Array  # its least distance to go so far, or 0
    waited: Array  # s since that fell, or its index rose
    tries: Array


WIDTH = 13  # real numbers


def packed(watch: Watch, row: int) -> Array:
    numbers = np.array([each[row] for each in watch])
    return np.concatenate([numbers.real, numbers.imag[1:4]])


def unpacked(told: Array) -> Watch:
    places = told[:, 1:4] + 1j * told[:, 10:]
    return Watch(told[:, 0], *places.T, *told[:, 4:10].T)


class Progress(NamedTuple):
    state: TeamState
    goals: Array
    to_go: Array  # along the route; NaN for an agent with no goal that is known ahead
    pairs: tuple[Array, ...]  # each agent and a neighbour of it, as two rows
    spacing: float
    area_of: Callable[[int], Any]  # where the agent of that number may be
    find_plan: Callable[
        ..., Plan
    ]  # takes a `Plan`'s arguments, and goes on with a search under way


def resolve(last: Watch | None, now: Progress) -> tuple[Watch, Array | None]:
    """Update the deadlock state, and return it with the joint plan's velocity for each agent.

    That is NaN for an agent that is in no plan, and `None` if nobody is.
    """
    watch, t = _watched(last, now), (now.state.present or now.state).t + 1
    is_due = watch.waited > np.where(watch.call, STALLED, PATIENCE * 2**watch.tries)
    if last is None or not (np.count_nonzero(last.call) or np.count_nonzero(is_due)):
        return watch, None
    points = as_complex(now.state.position)
    watch = Watch(*(each.copy() for each in watch))
    is_stalled = is_due & (watch.call > 0)
    watch.tries[is_stalled] += 1
    _leave(watch, gives_up := is_stalled & (watch.tries >= STALLS))
    _join(watch, is_due & ~gives_up, t, points, points)
    calls = set(zip(last.call, last.origin.real, last.origin.imag, strict=True))
    velocities = np.full(len(points), np.nan, complex)
    for call, x, y in sorted((each for each in calls if each[0]), reverse=True):
        origin = complex(x, y)
        if t - call < GATHERING / 2:
            is_free = (watch.call < t - GATHERING / 2) | _is_later(watch, call, origin)
            may_join = (watch.stood > STANDING) | ~now.state.active
            is_near = np.abs(points - origin) < CALL_RANGE * now.spacing
            _join(watch, is_free & may_join & is_near, call, origin, points)
        elif t - call > GATHERING:
            members = ((last.call == call) & (last.origin == origin)).nonzero()[0]
            _follow(watch, last, members, (t - call - GATHERING) * FLOODS, now, velocities)
    is_holding = (watch.call > 0) & np.isnan(velocities)
    return watch, np.where(is_holding, GAIN * (watch.start - points), velocities)


def _is_later(watch: Watch, call: float, origin: complex) -> Array:
    return (watch.call > call) | ((watch.call == call) & (watch.origin > origin))


def _watched(last: Watch | None, now: Progress) -> Watch:
    state, near = now.state, PROGRESS * now.spacing
    if last is None:
        zeros = np.zeros(len(now.goals))
        return Watch(zeros, now.goals, now.goals, now.goals, *[zeros] * 6)
    stands = (np.abs(now.goals - last.goal) < near) & (now.to_go >= 0) & state.active
    stands &= state.age > 0
    gets_on = (now.to_go < np.maximum(last.best - near, near)) | (last.best == 0) | ~stands
    is_idle = last.call == 0
    return last._replace(
        call=last.call * np.where(state.active, stands, last.stood == 0),
        goal=np.where(stands, last.goal, now.goals),
        stood=(last.stood + state.period) * stands,
        best=np.where(gets_on, np.where(now.to_go > near, now.to_go, 0), last.best),
        waited=np.where(
            is_idle,
            (last.waited + state.period * _impatience(last, now.pairs)) * ~gets_on,
            last.waited * stands,
        ),
        tries=last.tries * stands,
    )


def _impatience(last: Watch, pairs: tuple[Array, ...]) -> Array:
    """The share of the time that counts as waiting. A queue that moves is no deadlock, and a joint
    plan would only slow it down."""
    (agent, neighbour), share = pairs, np.zeros(len(last.call))
    gets_on = (last.best > 0) & (last.stood > 0) & (last.waited < RECENT)
    share[agent] = 1
    share[agent[gets_on[neighbour]]] = IN_A_QUEUE
    return share


def _join(watch: Watch, agents: Array, call: float, origin: Any, points: Array) -> None:
    watch.call[agents], watch.start[agents] = call, points[agents]
    watch.origin[agents] = np.broadcast_to(origin, agents.shape)[agents]
    watch.members[agents] = watch.reached[agents] = watch.waited[agents] = 0


def _leave(watch: Watch, agents: Array) -> None:
    watch.call[agents] = watch.best[agents] = watch.waited[agents] = 0


def _ways(
    last: Watch, movers: Array, standing: Array, work: float, now: Progress
) -> list[Way] | None:
    if not len(movers):
        return []
    starts, goals, fixed = (
        tuple(each.tolist())
        for each in (last.start[movers], last.goal[movers], last.start[standing])
    )
    areas = tuple(map(now.area_of, now.state.team.numbers[movers].tolist()))
    tries = int(last.tries[movers].max())
    return now.find_plan(starts, goals, areas, fixed, now.spacing, tries).after(work)


def _follow(
    watch: Watch, last: Watch, members: Array, work: float, now: Progress, velocities: Array
) -> None:
    """Each of these that is still a member goes on along its way, or leaves the group."""
    staying = members[watch.call[members] == last.call[members]]
    watch.members[staying] = np.where(last.members[staying], last.members[staying], len(members))
    nearest = members[np.abs(last.start - last.origin)[members].argsort(kind="stable")]
    movers = np.sort(nearest[last.stood[nearest] > 0][:LARGEST_GROUP])
    ways: list[Way] | None = []
    if (watch.members[staying] == len(members)).all():  # otherwise somebody has left
        ways = _ways(last, movers, np.setdiff1d(members, movers), work, now)
    if ways is None and work < LONGEST_SEARCH * FLOODS:
        return
    reached, points = last.reached[movers].astype(int), as_complex(now.state.position)
    if not ways or all(k == len(way.points) - 1 for k, way in zip(reached, ways, strict=True)):
        _leave(watch, staying)
        watch.tries[staying] += 1
        return
    for i, index, way in zip(movers, reached, ways, strict=True):
        if i in staying:
            watch.reached[i], velocities[i], may_go = way.advanced(
                index, points[i], reached, now.spacing
            )
            is_stalled = may_go and watch.reached[i] == index
            watch.waited[i] = (watch.waited[i] + now.state.period) * is_stalled
