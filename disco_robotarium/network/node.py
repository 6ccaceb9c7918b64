"""One agent's step: the team's own code, on the part of the team that it has heard from.

- In round 0 it sends its report.
- In round 1 it passes on the reports that it got, so that each travels two hops. A gradient needs
  that: `∇_i V` has a term from each cost that depends on `x_i`, with that cost's other states.
- Then it formulates its QP. A filter that reads the neighbours' nominal inputs takes a round more.

Nothing here changes its arguments, so a step can be taken again.
"""

import math
from collections.abc import Generator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array
from ..control.laws.law import Law
from ..control.problem import Filter, Problem, formulate
from ..control.team import Team
from ..errors import InputError
from ..stages.moving_frame import MovingFrame
from .message import Message
from .reports import LONGEST_EXTRAPOLATION, NUMBER, TIME, Inbox, Memories, ReportFormat
from .view import ConfirmedFrame, Senses, View, Viewer


class Knowledge(NamedTuple):
    """All that an agent keeps from one step to the next."""

    inbox: Inbox
    memories: Memories = Memories()  # with a row for each agent of that step's view
    numbers: tuple[int, ...] = ()  # the numbers of those agents
    row: int = 0  # the agent's own row among them
    phase: int = 0
    costs: tuple[Any, ...] = ()  # the costs for which it had the necessary states
    message_age: float = 0.0  # steps; the smoothed mean age of its neighbours' reports


class Outcome(NamedTuple):
    """The end of one agent's step. Only its own row of the problem has constraints."""

    problem: Problem
    view: View
    knowledge: Knowledge


# One agent's step. It yields the message of each round, and is sent whatever has arrived since.
Rounds = Generator[Message, Sequence[Message], Outcome]


class Node:
    """The part of one agent's controller that exchanges messages, and formulates its QP."""

    def __init__(self, team: Team, agent: int, law: Law, filters: Sequence[Filter]) -> None:
        _require_local(law)
        self.agent, self._law, self._filters = agent, law, filters
        self.format = ReportFormat(team, law, filters)
        self.viewer = Viewer(team, agent, self.format)

    def step(self, senses: Senses, last: Knowledge | None) -> Rounds:
        """Go through the rounds of one step, from what the agent senses and what it knew."""
        last = last or Knowledge(Inbox.make_empty(self.agent, self.format.width))
        if last.phase != senses.task.phase:  # the law starts afresh
            last = last._replace(memories=last.memories._replace(law=None))
        t = senses.estimate.state.t

        report = self.format.write(senses.estimate, senses.row, last.memories, last.row)
        arrived = yield Message(self.agent, t, 0, report[None])
        inbox = last.inbox.add(arrived, t, own=report)
        arrived = yield self._make_relay(senses, inbox, arrived)
        inbox = inbox.add(arrived, t)

        # The view selects the reports anew, since round 1 has brought further and newer ones.
        view = self.viewer.make_view(senses, inbox, last.message_age)
        law_memory, kept = self._recall(view, last)
        problem, number = formulate(view.estimate, view.task, self._law, law_memory), 2
        kept = list(kept or [stage.start(problem.state) for stage in self._filters])
        for index, stage in enumerate(self._filters):
            if stage.reads_nominal_inputs:
                arrived = yield Message(self.agent, t, number, problem.nominal[[view.own]])
                inbox = inbox.add(arrived, t)
                problem = replace(problem, nominal=_read_nominal(problem, view, inbox, number))
                number += 1
            if isinstance(stage, MovingFrame) and not view.knows.all():
                stage = ConfirmedFrame(view)
            problem, kept[index] = stage.apply(problem, kept[index])

        state = view.estimate.state
        knowledge = Knowledge(
            inbox,
            Memories(problem.law_memory, tuple(kept)),
            tuple(state.team.numbers.tolist()),
            view.own,
            view.task.phase,
            view.costs,
            state.message_age,
        )
        return Outcome(_keep_own_constraints(problem), view, knowledge)

    def _make_relay(self, senses: Senses, inbox: Inbox, arrived: Sequence[Message]) -> Message:
        """Return round 1's message, with the reports that the task uses and that came first-hand.

        If it passed on second-hand reports too, every report would spread over the whole team.
        """
        t = senses.estimate.state.t
        is_in_view, is_heard = self.viewer.select_reports(senses, inbox)
        senders = {message.sender for message in arrived if message.round == 0} - {self.agent}
        numbers = inbox.reports[:, NUMBER].astype(int)
        is_first_hand = np.array([agent in senders for agent in numbers.tolist()])
        fresh = tuple(numbers[is_in_view & (inbox.reports[:, TIME] == t)].tolist())
        return Message(self.agent, t, 1, inbox.reports[is_first_hand & is_heard], fresh)

    def _recall(self, view: View, last: Knowledge) -> tuple[Any, Sequence[Any]]:
        """Return the law's and the filters' memories for the agents of this view."""
        state, own = view.estimate.state, last.memories
        if not state.age.any():  # all of them start from rest
            return None, ()
        told = self.format.read_memories(view.reports, own)
        if own.law is None or view.costs != last.costs:  # a law's memory is for one set of costs
            return None, told.filters
        if self.format.is_law_private:  # its memory has the rows of the last view
            is_same_view = tuple(state.team.numbers.tolist()) == last.numbers
            return own.law if is_same_view else None, told.filters
        return told


def _require_local(law: Law) -> None:
    if law.rounds == math.inf:
        raise InputError(
            f"the law `{law.name}` needs every agent's state in one place, so no agent can run it "
            "on its own; `tracking`, `smooth` and `paper` are decentralized"
        )
    if law.rounds > 2:
        raise InputError(
            f"the law `{law.name}` needs {law.rounds} rounds of messages in a step, and an agent "
            "on its own hears from two hops at most"
        )


def _read_nominal(problem: Problem, view: View, inbox: Inbox, number: int) -> Array:
    """Return the nominal inputs (K, m) that the agents have sent in the round of this number.

    An agent whose message is missing or too old is taken to keep its last velocity.
    """
    state = problem.state
    told = state.velocity[:, : state.team.inputs].copy()
    for row, agent in enumerate(state.team.numbers.tolist()):
        message = inbox.later.get((number, agent))
        if message and view.estimate.state.t - message.t < LONGEST_EXTRAPOLATION:
            told[row] = message.data[0]
    told[view.own] = problem.nominal[view.own]
    return told


def _keep_own_constraints(problem: Problem) -> Problem:
    """Return the problem without the neighbours' constraints, since they solve their own QPs."""
    is_own = problem.state.team.is_local
    safety = [each.only_of(is_own) for each in problem.safety]
    return replace(problem, safety=safety, has_task=problem.has_task & is_own)
