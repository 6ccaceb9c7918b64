"""The report that an agent sends about itself, and its inbox of the others' reports.

A report is one row of numbers. It holds the agent's state, and its own rows of the arrays that the
law and the filters keep. Those are found from the memories' types, so no stage packs its own.
Whatever else a memory holds is *private*, and is not sent. `README.md` lists the report's fields.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array, is_finite
from ..control.estimate import Estimate
from ..control.laws.law import Law
from ..control.problem import Filter
from ..control.state import TeamState
from ..control.team import Part, Team
from .message import Message

NUMBER, TIME = 0, 1  # the columns of a report's first two fields

LONGEST_EXTRAPOLATION = 1.0  # s; after that, a report's agent is taken to stand still
SILENCE_TIMEOUT = 2.0  # s without a newer report, after which the costs leave the agent out


class Memories(NamedTuple):
    """What the law and the filters keep. Either is empty at a start from rest."""

    law: Any = None
    filters: tuple[Any, ...] = ()


class ReportFormat:
    """The fields of a report, for one team with this law and these filters.

    Attributes:
        width: how many numbers a report has.
        blank: (width,) the report of an agent at rest at the origin.
    """

    def __init__(self, team: Team, law: Law, filters: Sequence[Filter]) -> None:
        one = Part(team, np.zeros(1, int), 0, np.ones(1, bool))  # agent 0 alone
        state = TeamState.at_rest(one, np.zeros((1, team.dim)))
        self._filters = filters
        self._blank = Memories(law.make_blank_memory(state), tuple(f.start(state) for f in filters))
        numbers = ["number", "time", "lead", "age", "is_active", "is_calling", "top_speed"]
        fields: list[Any] = [(name, float) for name in numbers]
        fields += [(name, float, (team.dim,)) for name in ("x", "x_ahead", "velocity")]
        self._dtype = np.dtype([*fields, ("memories", _find_dtype(self._blank))])
        self.width = self._dtype.itemsize // 8
        at_rest = 0, 0, 0, 0, True, False, team.top_speed, 0, 0, 0
        self.blank = self._flatten((*at_rest, _pick_row(self._blank, None, 0)))

    @property
    def is_law_private(self) -> bool:
        """Whether the law's memory stays out of the reports."""
        return self._blank.law is None

    def write(self, estimate: Estimate, row: int, memories: Memories, memory_row: int) -> Array:
        """Return an agent's report (width,), from its rows of the estimate and of the memories."""
        state = estimate.state
        kept = zip(self._filters, memories.filters, strict=False)
        is_calling = any(stage.is_calling(each, memory_row) for stage, each in kept)
        ahead = estimate.x_ahead if estimate.lead else state.x
        return self._flatten(
            (
                *(state.team.numbers[row], state.t, estimate.lead, state.age[row]),
                *(state.active[row], is_calling, state.top_speed[row]),
                *(state.x[row], ahead[row], state.velocity[row]),
                _pick_row(self._blank, memories, memory_row),
            )
        )

    def read(self, reports: Array) -> Array:
        """Return reports (K, width) as a structured array (K,), whose fields have their names."""
        return np.frombuffer(reports, self._dtype)

    def read_memories(self, reports: Array, own: Memories) -> Memories:
        """Return memories with a row for each report. Their private parts come from `own`."""
        return _rebuild(self._blank, self.read(reports)["memories"], own)

    def _flatten(self, fields: tuple[Any, ...]) -> Array:
        """Return the fields as one row, with 0 in place of NaN and of an infinite top speed."""
        report = np.array([fields], self._dtype).view(float)
        return report if is_finite(report) else np.nan_to_num(report, posinf=0, neginf=0)


# A memory is an array with a row for each agent, a tuple of memories, or something private. The
# next three functions recurse through a memory. The `blank` memory of its stage, which is that of
# one agent at rest, tells them which case they have.


def _find_dtype(blank: Any) -> np.dtype:
    """Return the type of one agent's part of a memory. Every number in it has eight bytes."""
    if isinstance(blank, np.ndarray):
        return np.dtype((complex if np.iscomplexobj(blank) else float, blank.shape[1:]))
    parts = blank if isinstance(blank, tuple) else ()
    return np.dtype([(f"f{index}", _find_dtype(part)) for index, part in enumerate(parts)])


def _pick_row(blank: Any, memory: Any, row: int) -> Any:
    """Return one agent's part of a memory as nested tuples, with blanks for what is missing."""
    if isinstance(blank, np.ndarray):
        return blank[0] if memory is None else memory[row]
    if not isinstance(blank, tuple):
        return ()
    parts = memory or [None] * len(blank)
    return tuple([_pick_row(*each, row) for each in zip(blank, parts, strict=True)])


def _rebuild(blank: Any, told: Array, own: Any) -> Any:
    """Return a memory with the arrays that the agents have `told`, and `own`'s private parts."""
    if isinstance(blank, np.ndarray):
        return told.astype(blank.dtype, copy=False)
    if not isinstance(blank, tuple):
        return blank if own is None or blank is None else own
    parts = zip(blank, told.dtype.names or (), own or [None] * len(blank), strict=True)
    rebuilt = [_rebuild(part, told[name], own_part) for part, name, own_part in parts]
    return blank._make(rebuilt) if hasattr(blank, "_make") else tuple(rebuilt)


def extrapolate(reports: Array, t: float, lead: float) -> tuple[Array, Array, Array]:
    """Return the states (K, n) at `t` and `lead` seconds later, and the velocities (K, n).

    `reports` (K,) is a structured array, as `ReportFormat.read` returns it.
    """
    elapsed = (t - reports["time"])[:, None]
    way = np.minimum(elapsed, LONGEST_EXTRAPOLATION) * reports["velocity"]
    velocity = reports["velocity"] * (elapsed < LONGEST_EXTRAPOLATION)
    x_ahead = reports["x_ahead"] + way + (lead - reports["lead"])[:, None] * velocity
    return reports["x"] + way, x_ahead, velocity


class Inbox(NamedTuple):
    """The newest report and messages that one agent has of each agent."""

    agent: int  # whose inbox this is
    reports: Array  # (K, width) sorted by the agents' numbers; its own is among them
    received: Array  # (K,) the time in s at which each report arrived
    later: dict[tuple[int, int], Message]  # the messages of rounds 1 and up, by round and sender

    @classmethod
    def make_empty(cls, agent: int, width: int) -> "Inbox":
        return cls(agent, np.zeros((0, width)), np.zeros(0), {})

    def add(self, messages: Sequence[Message], t: float, own: Array | None = None) -> "Inbox":
        """Return the inbox after these messages have come at time `t`, with a new `own` report.

        An old or repeated message changes nothing, nor does one from far in the future.
        """
        later, arrived = dict(self.later), [self.reports[:0]]
        for message in messages:
            if message.sender == self.agent or message.t > t + LONGEST_EXTRAPOLATION:
                continue
            key = message.round, message.sender
            if message.round and (key not in later or later[key].t < message.t):
                later[key] = message
            if message.round < 2 and len(message.data):
                arrived.append(message.data)
        if own is None and len(arrived) == 1:
            return self._replace(later=later)
        new = np.concatenate(arrived)
        new = new[(new[:, NUMBER] != self.agent) & (new[:, TIME] <= t + LONGEST_EXTRAPOLATION)]
        reports = np.concatenate([self.reports, new, new[:0] if own is None else own[None]])
        received = np.full(len(reports), t)
        received[: len(self.received)] = self.received
        # Sort by agent and then from new to old. Of equal times, the one that came first counts.
        order = np.lexsort([-reports[:, TIME], reports[:, NUMBER]])
        numbers = reports[order, NUMBER]
        newest = order[np.append(True, numbers[1:] != numbers[:-1])]
        return Inbox(self.agent, reports[newest], received[newest], later)
