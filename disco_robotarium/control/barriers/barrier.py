"""The interface of a barrier."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

from ...errors import InputError
from ..class_k import ClassK, as_class_k
from ..requirement import Requirement


@dataclass(kw_only=True, init=False, eq=False, repr=False)
class Barrier(Requirement):
    """Control barrier functions `h(x, t)`, which the team keeps positive by `dh/dt >= -γ(h)`.

    A subclass defines `evaluate(state)`, which returns an `Evaluation` of any number of them. Each
    is shared by the agents that it depends on, and must have relative degree one.

    A subclass is drawn only if it also defines `shapes(team)`. For a function `h(point, t)` in the
    plane, return `[ZeroLine(name, h)]` from `disco_robotarium.shapes`, which draws `h = 0` and
    shades the forbidden side. On a network, a subclass needs every agent's state, unless it defines
    `needs` and `for_part`.

    Args:
        gamma: the extended class-K function `γ` as a `ClassK`, or its positive slope in 1/s.
        name: what summaries and figures call it. By default, its function's name or its class.
        to_reach: whether `h` starts below zero on purpose, and the team is to reach `h >= 0`. The
            summary then gives the time of arrival. An exponent of `gamma` below 1 makes it finite.
    """

    gamma: ClassK | float = 2.0
    to_reach = False

    label: ClassVar[str] = "barrier"  # of its constraints in a printed QP

    def __init__(
        self, *, gamma: ClassK | float = 2.0, name: str | None = None, to_reach: bool = False
    ) -> None:
        # A subclass may have a `name` of its own, which a default must not overwrite.
        given = {"name": name, "to_reach": to_reach}
        vars(self).update({key: value for key, value in given.items() if value}, gamma=gamma)
        self.__post_init__()

    def __post_init__(self) -> None:
        as_class_k(self.gamma, "gamma")

    @cached_property
    def class_k(self) -> ClassK:
        return as_class_k(self.gamma, "gamma")

    def depends_on_time(self) -> bool:
        """Tell whether `h` may change with time, so that a `Pilot` must be given the time."""
        return True


@dataclass(kw_only=True, eq=False, repr=False)
class NamedBarrier(Barrier):
    """The base of the package's own barriers, for which every keyword is a dataclass field.

    In `Barrier` only `gamma` is one, which leaves the other names free for a user's subclass.
    """

    name: str | None = None
    to_reach: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        if not (self.name is None or (isinstance(self.name, str) and self.name.strip())):
            raise InputError(f"a barrier's name must be text that is not empty, not {self.name!r}")


def name_of(barrier: Any) -> str:
    """Return what a summary calls a barrier: its `name`, or else its function's or its class's."""
    name = getattr(barrier, "name", None) or getattr(barrier, "function_name", None)
    return str(name or type(barrier).__name__)
