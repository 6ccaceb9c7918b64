"""What an agent tells of itself, and what it has been told of the others.

A report is one row of numbers: the fields below, the state, the state at which the next command
takes effect, the last velocity, and what each stage with a `SharesMemory` packs.
"""

from collections.abc import Iterable, Sequence

import numpy as np

from ..arrays import Array, is_finite, shallow_copy
from ..control.state import TeamState
from .message import Message

NUMBER, TIME, LEAD, AGE, ACTIVE, FIELDS = range(6)  # as in `TeamState`

HORIZON = 1.0  # s for which a report's velocity is believed; it is extrapolated no further
SILENCE = 2.0  # s without a newer report, after which the task goes on as if the agent had retired


def report_of(state: TeamState, row: int, memories: Sequence[Array]) -> Array:
    ahead = state.x if state.x_ahead is None else state.x_ahead
    fields = state.team.numbers[row], state.t, state.lead, state.age[row], state.active[row]
    report = np.concatenate([fields, state.x[row], ahead[row], state.velocity[row], *memories])
    return report if is_finite(report) else np.nan_to_num(report, posinf=0, neginf=0)


def extrapolated(reports: Array, state: TeamState) -> tuple[Array, Array, Array]:
    """The states at `state.t` and `state.lead` seconds later, and the velocities."""
    n = state.team.dim
    x, ahead, v = (reports[:, FIELDS + k * n : FIELDS + (k + 1) * n] for k in range(3))
    elapsed = state.t - reports[:, TIME, None]
    way = np.minimum(elapsed, HORIZON) * v
    v = v * (elapsed < HORIZON)
    return x + way, ahead + way + (state.lead - reports[:, LEAD, None]) * v, v


class Inbox:
    """The newest of what each other agent has said. `after` returns a copy.

    Attributes:
        reports: by the agent, whether from itself or passed on.
        received: when each of those came.
        later: the messages of the later rounds, by their round and sender.
    """

    def __init__(self, agent: int) -> None:
        self._agent = agent
        self.reports: dict[int, Array] = {}
        self.received: dict[int, float] = {}
        self.later: dict[tuple[int, int], Message] = {}
        self._sent: dict[int, float] = {}

    def after(self, messages: Iterable[Message], t: float) -> "Inbox":
        """An old or repeated message changes nothing, nor does one from far in the future."""
        new = shallow_copy(self)
        new.reports, new.received = dict(self.reports), dict(self.received)
        new.later, new._sent = dict(self.later), dict(self._sent)
        for message in messages:
            if message.sender == self._agent or message.t > t + HORIZON:
                continue
            if message.round:
                known = new.later.get(key := (message.round, message.sender))
                new.later[key] = known if known and known.t >= message.t else message
            if message.round < 2:
                new._take(message.data, t)
        return new

    def is_silent(self, agents: Iterable[int], t: float) -> Array:
        """Of those that it has ever heard of."""
        return np.array([t - self.received.get(agent, t) >= SILENCE for agent in agents])

    def _take(self, reports: Array, t: float) -> None:
        for row, (number, sent) in enumerate(reports[:, :LEAD].tolist()):
            agent = int(number)
            if self._sent.get(agent, -np.inf) < sent <= t + HORIZON and agent != self._agent:
                self.reports[agent], self.received[agent], self._sent[agent] = reports[row], t, sent
