"""One agent's step: the team's own code, on the part of the team that it has heard from.

- In round 0 it sends its report.
- In round 1 it passes on those that it got, so that its neighbours know theirs. A gradient needs
  that: `∇_i V` has a term from each cost that depends on `x_i`, with that cost's other states.
- Then it formulates its QP. A filter may ask for further rounds, as the local planner does.

Nothing here changes its arguments, so a step can be taken again.
"""

import math
from collections.abc import Generator, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array
from ..control.laws.law import Law
from ..control.locality import SharesMemory
from ..control.problem import Filter, Memory, Problem, formulate_in_rounds
from ..control.state import TeamState
from ..control.team import Team
from ..errors import InputError
from ..stages.dropout import hold_still
from .message import Message
from .reports import FIELDS, HORIZON, NUMBER, TIME, Inbox, report_of
from .view import Measurement, View, Viewer


class Knowledge(NamedTuple):
    """All that an agent keeps from one step to the next."""

    inbox: Inbox
    memory: Memory = {}  # of the law and the filters, for the agents of that step's view
    numbers: bytes = b""  # those agents
    row: int = 0  # its own among them
    costs: tuple[Any, ...] = ()  # for which it had the states
    staleness: float = 0.0


LocalStep = Generator[Message, Sequence[Message], tuple[Problem, View, Knowledge]]


def require_local(law: Law) -> None:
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


class Node:
    def __init__(self, team: Team, agent: int, law: Law, filters: Sequence[Filter]) -> None:
        self.agent, self._law, self._filters = agent, law, filters
        self._columns, calling = {}, []
        self.width = FIELDS + 3 * team.dim  # of a report
        for stage in (law, *filters):
            if isinstance(stage, SharesMemory):
                first, self.width = self.width, self.width + stage.memory_width(team.dim)
                self._columns[stage] = slice(first, self.width)
                calling += [] if stage.calling is None else [first + stage.calling]
        self.viewer = Viewer(team, agent, calling)

    def step(self, measured: Measurement, last: Knowledge) -> LocalStep:
        """Yields its message of each round, and is sent whatever has arrived since."""
        t, report = measured.state.t, self._report(measured, last)
        arrived = yield Message(self.agent, t, 0, report[None])
        inbox = last.inbox.after(arrived, t)
        inbox = inbox.after((yield self._relay(measured.state, report, inbox, arrived)), t)

        view = self.viewer.view(measured, report, inbox, last.staleness)
        state, own = view.state, view.state.team.own or 0
        filters = [*self._filters, hold_still] if len(state.stopped) else self._filters
        rounds = formulate_in_rounds(state, self._law, filters, self._memory(view, last))
        try:
            rows, number = next(rounds), 2
            while True:
                inbox = inbox.after((yield Message(self.agent, t, number, rows[own, None])), t)
                rows, number = rounds.send(_as_told(rows, number, state, inbox)), number + 1
        except StopIteration as end:
            problem, memory = end.value
        numbers = state.team.numbers.tobytes()
        return problem, view, Knowledge(inbox, memory, numbers, own, view.costs, state.staleness)

    def _key(self, stage: Any, state: TeamState) -> Any:
        return (stage, state.phase) if stage is self._law else stage

    def _report(self, measured: Measurement, last: Knowledge) -> Array:
        packed = []
        for stage, columns in self._columns.items():
            memory = last.memory.get(self._key(stage, measured.state))
            width = columns.stop - columns.start
            packed.append(np.zeros(width) if memory is None else stage.pack(memory, last.row))
        return report_of(measured.state, measured.row, packed)

    def _relay(
        self, state: TeamState, own: Array, inbox: Inbox, arrived: Sequence[Message]
    ) -> Message:
        """Only what it has from the sender itself, or reports would spread over the whole team."""
        reports, is_heard = self.viewer.relevant(state, own, inbox)
        senders = {message.sender for message in arrived if message.round == 0} - {self.agent}
        numbers = reports[:, NUMBER].astype(int)
        is_direct = np.array([agent in senders for agent in numbers.tolist()])
        fresh = tuple(numbers[reports[:, TIME] == state.t].tolist())
        return Message(self.agent, state.t, 1, reports[is_direct & is_heard], fresh)

    def _memory(self, view: View, last: Knowledge) -> Memory:
        """For this view, with the neighbours' parts from their reports."""
        state, memory = view.state, dict(last.memory)
        if not np.count_nonzero(state.age):
            return {}
        is_another_view = state.team.numbers.tobytes() != last.numbers
        if view.costs != last.costs or (is_another_view and self._law not in self._columns):
            memory.pop(self._key(self._law, state), None)
        for stage, columns in self._columns.items():
            if (own := memory.get(key := self._key(stage, state))) is not None:
                memory[key] = stage.unpack(view.reports[:, columns], own, state)
        return memory


def _as_told(rows: Array, number: int, state: TeamState, inbox: Inbox) -> Array:
    """Each neighbour's row of this round. One that has not said is taken to go on as it is."""
    told = state.velocity[:, : rows.shape[1]].copy()
    for row, agent in enumerate(state.team.numbers.tolist()):
        message = inbox.later.get((number, agent))
        if message and state.t - message.t < HORIZON:
            told[row] = message.data[0]
    told[state.team.own] = rows[state.team.own]
    return told
