"""The part of the team that one agent knows of, as a state for the team's own code."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..arrays import TINY, Array, lengths, positions_of
from ..caches import Cached
from ..control.barriers.separation import Separation
from ..control.constraints import Constraints
from ..control.evaluation import Requirement
from ..control.state import TeamState
from ..control.team import Dynamics, Team
from .reports import ACTIVE, AGE, HORIZON, NUMBER, TIME, Inbox, extrapolated

SPARE = 1.01  # times a distance within which agents matter, so that rounding leaves none out
SMOOTHING = 0.1  # of the messages' present age, that enters the staleness in a step


class Measurement(NamedTuple):
    """All that an agent has of its own. Of `state`, it reads one row and the task."""

    state: TeamState
    row: int
    nominal: Array | None  # (m,) in place of the law's
    nearby: Mapping[int, Array]  # other agents' states, from a proximity sensor


class Dependencies(NamedTuple):
    """The requirements that concern an agent, and whose states they need."""

    costs: list[Any]
    built_in_barriers: list[Any]
    barriers: list[Any]
    named: frozenset[int]
    task_range: float  # within which it needs every agent's messages
    pair_range: float  # within which it may have to avoid one


class View(NamedTuple):
    state: TeamState
    reports: Array  # a row for each of its agents
    has_report: Array  # otherwise only the proximity sensor knows of it
    costs: tuple[Any, ...]  # the team's, for which `state.costs` stand


class Viewer:
    """The task on a part of the team is kept for as long as the part stays the same."""

    def __init__(self, team: Team, agent: int, calling: list[int]) -> None:
        self._team, self._agent, self._calling = team, agent, calling
        self._dependencies = Cached(self._new_dependencies, 4)
        self._part = Cached(self._new_part, 16)

    def dependencies(self, state: TeamState) -> Dependencies:
        return self._dependencies(*_requirements(state))

    def _new_dependencies(self, *kinds: tuple[Requirement, ...]) -> Dependencies:
        needs = {each: each.needs(self._team, self._agent) for kind in kinds for each in kind}
        found = {each: own for each, own in needs.items() if own}
        costs, built_in, barriers = ([each for each in kind if each in found] for kind in kinds)
        named = frozenset(int(j) for own in found.values() for j in own.agents)
        ranges = [0.0, 0.0]
        for each, own in found.items():
            is_pairs = isinstance(each, Separation)
            ranges[is_pairs] = max(ranges[is_pairs], SPARE * own.within)
        return Dependencies(costs, built_in, barriers, named, *ranges)

    def _new_part(
        self, numbers: tuple[int, ...], is_heard: bytes, *kinds: tuple[Requirement, ...]
    ) -> tuple[Team, dict[Any, Any]]:
        part = self._team.part(np.array(numbers), self._agent, np.frombuffer(is_heard, bool))
        needed = self._dependencies(*kinds)
        concerned = [*needed.costs, *needed.built_in_barriers, *needed.barriers]
        return part, {each: each.for_part(part) for each in concerned}

    def relevant(self, state: TeamState, own: Array, inbox: Inbox) -> tuple[Array, Array]:
        """The reports that matter, with its `own`, by number; and which of them the task uses."""
        needed, numbers = self.dependencies(state), sorted([self._agent, *inbox.reports])
        reports = np.array([inbox.reports.get(j, own) for j in numbers])
        ahead = extrapolated(reports, state)[1]
        if self._team.has_positions:
            ahead = positions_of(ahead, [self._team.agents[j].position for j in numbers])
        distance = lengths(ahead - ahead[numbers.index(self._agent)])
        is_recent = ~inbox.is_silent(numbers, state.t)
        is_named = np.array([j in needed.named for j in numbers])
        is_heard = is_named | (is_recent & (distance <= needed.task_range))
        matters = is_heard | (distance <= needed.pair_range)
        if self._calling:  # the local planner also goes round those who have stopped
            matters |= (is_recent & reports[:, self._calling].any(axis=1)) | (
                reports[:, ACTIVE] == 0
            )
        return reports[matters], is_heard[matters]

    def view(self, measured: Measurement, own: Array, inbox: Inbox, staleness: float) -> View:
        source, row = measured.state, measured.row
        reports, is_heard = self.relevant(source, own, inbox)
        reports, is_heard, has_report = _with_the_sensed(reports, is_heard, measured)
        numbers = tuple(reports[:, NUMBER].astype(int).tolist())
        part, on_part = self._part(numbers, is_heard.tobytes(), *_requirements(source))
        x, ahead, velocity = extrapolated(reports, source)
        is_fresh = has_report & (reports[:, TIME] == source.t)
        sensed_offset = None if is_fresh.all() else np.zeros(x.shape)
        for k in (~is_fresh).nonzero()[0].tolist():
            if sensed_offset is not None and (seen := measured.nearby.get(numbers[k])) is not None:
                age = source.t - reports[k, TIME] if has_report[k] else np.inf
                coming = (ahead[k] - x[k]) * (age < HORIZON)
                sensed_offset[k] = _at_worst(seen + coming, ahead[part.own], age, source) - ahead[k]
        is_silent = has_report & inbox.is_silent(numbers, source.t)
        marks, active = np.zeros(part.size, np.uint8), reports[:, ACTIVE] > 0
        marks[part.own] = source.marks[row]
        needed = self.dependencies(source)
        costs, built_in, barriers = (
            [on_part[each] for each in kind if on_part[each]] for kind in needed[:3]
        )
        if len(barriers) < len(needed.barriers):  # it lacks a state, so no move is known to be safe
            active[part.own] = False
        nominal = measured.nominal
        state = source.replace(
            team=part,
            x=x,
            x_ahead=None if source.x_ahead is None else ahead,
            x_measured=None,
            dynamics=OwnLimits(part.dynamics(x, source.t), part, source.dynamics, row),
            velocity=velocity,
            age=reports[:, AGE].astype(int),
            active=active,
            stopped=(~active).nonzero()[0],
            marks=marks,
            knows=_knows(numbers, is_fresh, part, inbox, source.t),
            costs=costs,
            built_in_barriers=built_in,
            barriers=barriers,
            nominal=None if nominal is None else lambda _: np.tile(nominal, (part.size, 1)),
            sensed_offset=sensed_offset,
            is_silent=is_silent if np.count_nonzero(is_silent) else None,
            staleness=_staleness(staleness, reports[is_heard, TIME], source),
        )
        return View(state, reports, has_report, tuple(c for c in needed.costs if on_part[c]))


class OwnLimits(Dynamics):
    """The part's dynamics, with the input constraints of the agent's own vehicle."""

    def __init__(self, dynamics: Dynamics, part: Team, vehicle: Dynamics, row: int) -> None:
        super().__init__(dynamics.f, dynamics.g)
        self._vehicle, self._row, self._own, self._size = vehicle, row, part.own or 0, part.size

    def headings(self) -> Array:
        """Only its own counts."""
        return np.full(self._size, self._vehicle.headings()[self._row])

    def input_constraints(self, t: float) -> list[Constraints]:
        return [each.of_one(self._row, self._own) for each in self._vehicle.input_constraints(t)]


def _requirements(state: TeamState) -> tuple[tuple[Any, ...], ...]:
    return tuple(state.costs), tuple(state.built_in_barriers), tuple(state.barriers)


def _with_the_sensed(
    reports: Array, is_heard: Array, measured: Measurement
) -> tuple[Array, Array, Array]:
    """One that is sensed but has not been heard there is taken to stand, and to do its share."""
    unheard = sorted(measured.nearby.keys() - set(reports[:, NUMBER].tolist()))
    if not unheard:
        return reports, is_heard, np.ones(len(reports), bool)
    blanks = np.zeros((len(unheard), reports.shape[1]))
    blanks[:, NUMBER], blanks[:, ACTIVE] = unheard, 1
    has_report = np.arange(len(reports) + len(unheard)) < len(reports)
    reports, is_heard = np.vstack([reports, blanks]), np.pad(is_heard, (0, len(unheard)))
    order = reports[:, NUMBER].argsort()
    return reports[order], is_heard[order], has_report[order]


def _at_worst(expected: Array, own: Array, age: float, state: TeamState) -> Array:
    """Where a late robot's commands in flight may leave it.

    Those that it has sent since its last report are not known, so they may head straight here.
    """
    if not state.lead:
        return expected
    way, unknown = own - expected, min(abs(age), state.lead) * state.team.top_speed
    return expected + way * min(unknown / (np.linalg.norm(way) + TINY), 0.5)


def _staleness(last: float, sent: Array, state: TeamState) -> float:
    """A neighbour that has fallen silent is taken to stand, so it cannot set anybody swinging."""
    ages = state.t - sent
    ages = ages[ages < HORIZON]
    now = max(ages.sum(), 0.0) / max(len(ages) - 1, 1) / state.period * state.follows
    return last + SMOOTHING * (now - last) if last else now


def _knows(
    numbers: Sequence[int], is_fresh: Array, part: Team, inbox: Inbox, t: float
) -> Array | None:
    knows = np.zeros((part.size, part.size), bool)
    for row, agent in enumerate(numbers):
        if (relay := inbox.later.get((1, agent))) and relay.t == t:
            knows[row] = [j in relay.heard for j in numbers]
    knows[part.own] = is_fresh
    return None if knows.all() else knows
