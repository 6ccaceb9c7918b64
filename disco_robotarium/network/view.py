"""The part of the team that one agent knows of, as an estimate and a task for the team's own code.

The view settles whose reports count, how old they are, and what a proximity sensor adds. The core
then sees an ordinary small team. Of the agents in the view, `is_heard` marks those whose reports
the task may use, as `Part.is_heard` does. The rest serve collision avoidance and the local planner.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..arrays import TINY, Array, lengths, positions_of
from ..caches import Cached
from ..control.barriers.separation import Separation
from ..control.constraints import Constraints
from ..control.estimate import Estimate
from ..control.evaluation import Evaluation
from ..control.problem import Task
from ..control.requirement import Requirement
from ..control.state import TeamState
from ..control.team import Dynamics, Part, Team
from ..stages.moving_frame import MovingFrame
from .reports import (
    LONGEST_EXTRAPOLATION,
    NUMBER,
    SILENCE_TIMEOUT,
    Inbox,
    ReportFormat,
    extrapolate,
)

RANGE_FACTOR = 1.01  # widens each range within which agents are in the view, against rounding
AGE_SMOOTHING = 0.1  # the weight of one step in the moving average of the reports' age

Requirements = tuple[tuple[Any, ...], ...]  # a `Task`'s costs, and its three lists of barriers


class Senses(NamedTuple):
    """All that an agent knows without any message. Of the estimate, it reads its own row alone."""

    estimate: Estimate
    task: Task
    row: int  # the agent's own, in the estimate
    nominal: Array | None  # (m,) the user's nominal input, in place of the law's
    nearby: Mapping[int, Array]  # other agents' states by their numbers, from a proximity sensor
    find_limits: Callable[[float], list[Constraints]]  # returns the vehicles' limits at a time


class Dependencies(NamedTuple):
    """The costs and barriers that concern an agent, and whose states they need."""

    requirements: Requirements
    is_needed: Array  # (N,) whether each agent's state is needed at any distance
    task_range: float  # m within which the task needs every other agent's report
    pair_range: float  # m within which a `Separation` may have a constraint


class View(NamedTuple):
    """One agent's picture of the team in one step. Arrays have a row for each agent in it."""

    estimate: Estimate
    task: Task
    own: int  # the agent's own row
    reports: Array  # (K, width)
    has_report: Array  # (K,) if false, only the proximity sensor knows of that agent
    knows: Array  # (K, K) whether agent i is known to have agent j's report of this step
    costs: tuple[Any, ...]  # the whole team's cost for each one in `task`


class Viewer:
    """Makes one agent's views. It caches the task for each part of the team that it meets."""

    def __init__(self, team: Team, agent: int, report_format: ReportFormat) -> None:
        self._team, self._agent, self._format = team, agent, report_format
        self._dependencies = Cached(self._find_dependencies, 4)
        self._part = Cached(self._make_part, 16)

    def get_dependencies(self, task: Task) -> Dependencies:
        return self._dependencies(_list_requirements(task))

    def _find_dependencies(self, requirements: Requirements) -> Dependencies:
        needs = {
            each: each.needs(self._team, self._agent) for kind in requirements for each in kind
        }
        is_needed, task_range, pair_range = np.zeros(self._team.size, bool), 0.0, 0.0
        for requirement, own in needs.items():
            if own and isinstance(requirement, Separation):
                pair_range = max(pair_range, RANGE_FACTOR * own.within)
            elif own:
                is_needed[own.agents], task_range = True, max(task_range, RANGE_FACTOR * own.within)
        concerning = tuple(tuple(each for each in kind if needs[each]) for kind in requirements)
        return Dependencies(concerning, is_needed, task_range, pair_range)

    def _make_part(
        self, numbers: tuple[int, ...], is_heard: tuple[bool, ...], requirements: Requirements
    ) -> tuple[Part, dict[Requirement, Any]]:
        part = Part(self._team, np.array(numbers), self._agent, np.array(is_heard))
        return part, {each: each.for_part(part) for kind in requirements for each in kind}

    def select_reports(self, senses: Senses, inbox: Inbox) -> tuple[Array, Array]:
        """Return two masks of the inbox's reports: those in the view, and those for the task."""
        needed, estimate = self.get_dependencies(senses.task), senses.estimate
        reports, t = self._format.read(inbox.reports), estimate.state.t
        numbers, ahead = reports["number"].astype(int), extrapolate(reports, t, estimate.lead)[1]
        if self._team.has_positions:
            ahead = positions_of(ahead, [self._team.agents[j].position for j in numbers])
        distance = lengths(ahead - ahead[numbers.searchsorted(self._agent)])
        is_recent = t - inbox.received < SILENCE_TIMEOUT
        is_heard = needed.is_needed[numbers] | (is_recent & (distance <= needed.task_range))
        # The local planner also needs deadlocked agents that ask for help, and inactive ones.
        is_planned_for = (is_recent & (reports["is_calling"] > 0)) | (reports["is_active"] == 0)
        return is_heard | (distance <= needed.pair_range) | is_planned_for, is_heard

    def make_view(self, senses: Senses, inbox: Inbox, last_age: float) -> View:
        """Return the agent's view. `last_age` is the `message_age` of its last view."""
        source, t = senses.estimate, senses.estimate.state.t
        rows, is_heard, has_report, is_silent = self._gather_reports(senses, inbox)
        reports, needed = self._format.read(rows), self.get_dependencies(senses.task)
        numbers = tuple(reports["number"].astype(int).tolist())
        part, on_part = self._part(numbers, tuple(is_heard.tolist()), needed.requirements)
        costs, built_in, run_barriers, phase_barriers = (
            [on_part[each] for each in kind if on_part[each]] for kind in needed.requirements
        )
        x, x_ahead, velocity = extrapolate(reports, t, source.lead)
        active, marks = reports["is_active"] > 0, np.zeros(part.size, np.uint8)
        marks[part.own] = source.marks[senses.row]
        # An agent that lacks a state for a barrier stops, since no move is known to be safe.
        active[part.own] &= all(on_part[each] for kind in needed.requirements[1:] for each in kind)

        ages = np.where(has_report, t - reports["time"], np.inf)
        if ages.any():
            offsets = _find_sensed_offsets(senses, part, ages, x, x_ahead)
            built_in, run_barriers, phase_barriers = (
                [SensedSeparation.wrap(each, offsets) for each in kind]
                for kind in (built_in, run_barriers, phase_barriers)
            )
        state = TeamState(
            part,
            t,
            x,
            OwnLimits(part, x, senses),
            velocity,
            age=reports["age"].astype(int),
            active=active,
            top_speed=np.where(reports["top_speed"] > 0, reports["top_speed"], np.inf),
            period=source.state.period,
            margin=source.state.margin,
            message_age=_average_age(last_age, ages[is_heard], source),
        )
        nominal = None if senses.nominal is None else np.tile(senses.nominal, (part.size, 1))
        measurement = source.measurement._replace(
            nominal=None if nominal is None else lambda _: nominal
        )
        estimate = Estimate(measurement, state, x, marks, source.follows, x_ahead, source.lead)
        phase, start = senses.task.phase, senses.task.start
        task = Task(costs, built_in, run_barriers, phase_barriers, phase, start, members=~is_silent)
        knows = _find_who_knows(numbers, part.own, ages == 0, inbox, t)
        known_costs = tuple(cost for cost in needed.requirements[0] if on_part[cost])
        return View(estimate, task, part.own, rows, has_report, knows, known_costs)

    def _gather_reports(self, senses: Senses, inbox: Inbox) -> tuple[Array, Array, Array, Array]:
        """Return the view's reports (K, width), and `is_heard`, `has_report`, `is_silent`.

        An agent that is sensed, but has no such report, gets a blank one: it is taken to stand
        still, and to keep its own half of a `Separation`.
        """
        is_in_view, is_heard = self.select_reports(senses, inbox)
        is_silent = senses.estimate.state.t - inbox.received >= SILENCE_TIMEOUT
        reports = inbox.reports[is_in_view]
        flags = np.array([is_heard, np.ones_like(is_heard), is_silent])[:, is_in_view]
        if sensed := sorted(senses.nearby.keys() - set(reports[:, NUMBER].tolist())):
            blanks = np.tile(self._format.blank, (len(sensed), 1))
            blanks[:, NUMBER] = sensed
            reports = np.vstack([reports, blanks])
            order = reports[:, NUMBER].argsort()
            reports, flags = reports[order], np.pad(flags, [(0, 0), (0, len(sensed))])[:, order]
        return reports, flags[0], flags[1], flags[2]


def _list_requirements(task: Task) -> Requirements:
    kinds = task.costs, task.built_in_barriers, task.run_barriers, task.phase_barriers
    return tuple(map(tuple, kinds))


def _find_sensed_offsets(senses: Senses, part: Part, ages: Array, x: Array, ahead: Array) -> Array:
    """Return the offsets (K, n) from where old reports put the agents to where the sensor does.

    A delayed robot has commands in flight. Those that it has sent since its last report, `ages`
    (K,) seconds ago, are not known. So they are taken to carry it straight towards this agent, at
    top speed, but at most halfway.
    """
    offsets, lead = np.zeros(x.shape), senses.estimate.lead
    for row in np.flatnonzero(ages).tolist():
        if (seen := senses.nearby.get(int(part.numbers[row]))) is not None:
            expected = seen + (ahead[row] - x[row]) * (ages[row] < LONGEST_EXTRAPOLATION)
            way = ahead[part.own] - expected
            unknown = min(abs(ages[row]), lead) * part.top_speed if lead else 0.0
            offsets[row] = expected + way * min(unknown / (lengths(way) + TINY), 0.5) - ahead[row]
    return offsets


def _average_age(last: float, ages: Array, estimate: Estimate) -> float:
    """Return the smoothed mean age in steps of the neighbours' reports, whose `ages` are in s.

    A report that is no longer extrapolated does not count, since it can cause no oscillation.
    A step that does not follow the last one in time counts as having no old reports.
    """
    ages = ages[ages < LONGEST_EXTRAPOLATION]  # the agent's own is among them, and is 0
    now = max(ages.sum(), 0.0) / max(len(ages) - 1, 1) / estimate.state.period * estimate.follows
    return last + AGE_SMOOTHING * (now - last) if last else now


def _find_who_knows(
    numbers: Sequence[int], own: int, is_fresh: Array, inbox: Inbox, t: float
) -> Array:
    """Return `View.knows`, from `Message.heard` of this step's messages of round 1."""
    knows = np.zeros((len(numbers), len(numbers)), bool)
    for row, agent in enumerate(numbers):
        if (relay := inbox.later.get((1, agent))) and relay.t == t:
            knows[row] = list(map(set(relay.heard).__contains__, numbers))
    knows[own] = is_fresh
    return knows


class OwnLimits(Dynamics):
    """The dynamics of a part at the states `x`, with the limits of the agent's own vehicle."""

    def __init__(self, part: Part, x: Array, senses: Senses) -> None:
        dynamics = part.dynamics(x, senses.estimate.state.t)
        super().__init__(dynamics.f, dynamics.g)
        self._part, self._senses = part, senses

    def headings(self) -> Array:
        """Return the agent's own heading for all rows, since no other one's is used."""
        headings = self._senses.estimate.state.dynamics.headings()
        return np.full(self._part.size, headings[self._senses.row])

    def input_constraints(self, t: float, top_speed: Array) -> list[Constraints]:
        limits = self._senses.find_limits(t)
        return [each.of_one(self._senses.row, self._part.own) for each in limits]


@dataclass(eq=False, repr=False)
class SensedSeparation(Separation):
    """A `Separation` that goes by the proximity sensor, where the reports are old."""

    barrier: Separation
    offsets: Array  # (K, n) from the reported states to the sensed ones

    @classmethod
    def wrap(cls, barrier: Any, offsets: Array) -> Any:
        """Wrap a `Separation` in this class, and return any other barrier as it is."""
        if not isinstance(barrier, Separation):
            return barrier
        return cls(barrier.distance, barrier, offsets, gamma=barrier.gamma)

    def evaluate(self, state: TeamState) -> Evaluation:
        return self.barrier.evaluate(state.replace(x=state.x + self.offsets))


class ConfirmedFrame(MovingFrame):
    """The moving frame for one agent's view, in which some reports of this step may be missing.

    `MovingFrame` tightens or loosens each member's share of a barrier by `s_i`, and is safe if
    `Σ s_i >= 0`. A member loosens its own only if all have confirmed that they have each other's
    reports of this step, and whoever has those obeys an `s_i > 0`. So no loss can break that sum.
    """

    def __init__(self, view: View) -> None:
        self._knows, self._own = view.knows, view.own

    def find_dependable_velocity(self, state: TeamState, behind: Array) -> Array:
        return super().find_dependable_velocity(state, behind) * self._knows[self._own, :, None]

    def find_shifts(
        self, safety: Constraints, h: Evaluation, v: Array, top_speed: Array | None
    ) -> Array:
        shifts = super().find_shifts(safety, h, v, top_speed)
        is_member = np.zeros((len(h.value), len(self._knows)), bool)
        is_member[h.function_of_row, h.agents] = True
        is_unconfirmed = ((is_member @ ~self._knows) & is_member).any(axis=1)
        return np.where(is_unconfirmed[h.function_of_row], np.maximum(shifts, 0), shifts)
