"""What a stage must say of itself, so that each agent can run it on a part of the team."""

from abc import ABC, abstractmethod
from collections.abc import Generator
from typing import Any, NamedTuple, TypeVar

from ..arrays import NO_AGENTS, Array
from .state import TeamState

Result = TypeVar("Result")

# A calculation with rounds of messages in it. It yields an array with a row for each agent, of
# which an agent knows only its own, and gets it back with the neighbours' rows filled in.
Rounds = Generator[Array, Array, Result]


class Needs(NamedTuple):
    """Whose states one agent needs, for a cost or a barrier."""

    agents: Array = NO_AGENTS  # these, wherever they are
    within: float = 0.0  # and all whose positions are this near


class SharesMemory(ABC):
    """A law or a filter that reads what the neighbours remember. That goes into their messages."""

    # The column of what it packs that is not zero while an agent matters to all who hear it.
    calling: int | None = None

    @abstractmethod
    def memory_width(self, dim: int) -> int:
        """How many numbers an agent tells, for states of `dim` entries."""

    @abstractmethod
    def pack(self, memory: Any, row: int) -> Array:
        """Those numbers. An agent without a memory tells zeros."""

    @abstractmethod
    def unpack(self, told: Array, memory: Any, state: TeamState) -> Any:
        """The memory for `state`'s agents from their rows, and from what is private in the last."""


def as_one_team(rounds: Rounds[Result]) -> Result:
    """Where all agents are computed together, every row is there already."""
    try:
        told = next(rounds)
        while True:
            told = rounds.send(told)
    except StopIteration as end:
        return end.value
