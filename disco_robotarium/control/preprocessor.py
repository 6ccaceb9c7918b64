"""The interface of a stage that changes the state before the costs and barriers see it."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

from ..arrays import Array
from ..shapes import Points, Segments
from .state import TeamState
from .step import Step


class Steps(Protocol):
    """A record, as far as a controller needs to know one."""

    def __getitem__(self, name: str, /) -> Array: ...


class Shown(NamedTuple):
    """A value that a run records at each step. With a shape it is drawn, and otherwise plotted."""

    name: str
    read: Callable[[Step], Array]
    shape: Points | Segments | None = None


class Preprocessor(ABC):
    """Its memory is `None` after a reset, and lasts through a start from rest."""

    @abstractmethod
    def __call__(self, memory: Any, state: TeamState) -> tuple[Any, TeamState]:
        """It must change neither argument, because `.qp` calls it too."""

    def after(self, memory: Any, step: Step) -> Any:
        """The memory once the step has really been taken."""
        return memory

    def shown(self) -> list[Shown]:
        return []

    def replaying(self, record: Steps) -> "Preprocessor":
        """One that decides as in the recorded run, where the states alone do not tell how."""
        return self
