"""A barrier that a group of agents shares: the paper's SE-CBF."""

import copy
from collections.abc import Callable, Iterable
from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar

from ...arguments import number_between, whole_number
from ...arrays import Array
from ...shapes import Shape
from ..evaluation import Evaluation
from ..functions.batching import Batching
from ..functions.group_function import SharedFunction, Weights
from ..requirement import Needs
from ..state import TeamState
from ..team import Part, Team
from .barrier import NamedBarrier
from .relative_degree import check_degree, evaluate_degree_two
from .zero_line import HasZeroLine, zero_line_of


@dataclass(eq=False, repr=False)
class SharedBarrier(NamedBarrier, HasZeroLine):
    """`h(x, t) >= 0` for a group.

    Member `i` gets the constraint `∇_i h · ẋ_i >= -w_i (∂h/∂t + γ(h))`. The arguments are those
    of `SharedCost`, and the relative `degree` and the `margin` of a `PrivateBarrier`.
    """

    function: Callable[[Any, float], Any]
    agents: Iterable[int]
    _: KW_ONLY
    weights: Weights = None
    gradient: Callable[[Any, float], Any] | None = None
    time_partial: Callable[[Any, float], Any] | None = None
    degree: int = 1
    batch: bool = False
    margin: float = 0.0

    label: ClassVar[str] = "shared barrier"

    def __post_init__(self) -> None:
        super().__post_init__()
        whole_number(self.degree, "degree", 1, 2)
        number_between(self.margin, "margin", 0)
        self._shared = SharedFunction(
            "the barrier", self.agents, self.weights, self, Batching(self.batch)
        )
        self.function_name = self._shared.function.own_name

    def check(self, team: Team) -> None:
        self._shared.check(team)
        check_degree(self._shared, self.degree, team)

    def check_derivatives(self, state: TeamState) -> None:
        self._shared.check_derivatives(state.x, state.t, state.team)

    def needs(self, team: Team, agent: int) -> Needs | None:
        return Needs(self._shared.members) if agent in self._shared.members else None

    def for_part(self, part: Part) -> "SharedBarrier | None":
        if (rows := part.find_rows(self._shared.members)) is None:
            return None
        own = copy.copy(self)
        own._shared, own.whole = self._shared.on_rows(rows), self
        return own

    def guarded(self) -> Array:
        return self._shared.members

    def shapes(self, team: Team) -> list[Shape]:
        if len(self._shared.members) > 1:
            return []  # a function of several agents has no one line in the plane
        return zero_line_of(self._shared, self._shared.members, team)

    def evaluate(self, state: TeamState) -> Evaluation:
        h, at = self._shared, (state.x, state.t, state.team)
        if self.degree == 2:
            found = evaluate_degree_two([h], self.class_k, self.margin, state)
        else:
            found = Evaluation(*h.evaluate(*at), agents=h.members)
            found.reported, found.value = found.value, found.value - self.margin
        found.weights = h.weights(*at)
        return found
