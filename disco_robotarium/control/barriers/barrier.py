"""The interface of a barrier."""

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

from ..class_k import ClassK, as_class_k
from ..evaluation import Requirement


@dataclass(kw_only=True, eq=False, repr=False)
class Barrier(Requirement):
    """Control barrier functions `h(x, t)`, which the team keeps positive by `dh/dt >= -γ(h)`.

    A subclass defines `evaluate(state)`, which returns an `Evaluation` of any number of them. Each
    is shared by the agents that it depends on, and must have relative degree one.

    Args:
        gamma: the extended class-K function `γ`, or its slope in 1/s.
    """

    gamma: ClassK | float = 2.0

    label: ClassVar[str] = "barrier"  # of its constraints in a printed QP

    def __post_init__(self) -> None:
        as_class_k(self.gamma, "gamma")

    @cached_property
    def class_k(self) -> ClassK:
        return as_class_k(self.gamma, "gamma")

    def depends_on_time(self) -> bool:
        """If no barrier does, a pilot without a cost needs no time."""
        return True


def name_of(barrier: Barrier) -> str:
    """What a summary calls it: its `name` if it has one, and otherwise its class."""
    return str(getattr(barrier, "name", type(barrier).__name__))
