"""What `SharedBarrier` and `PrivateBarrier` have in common: their `h` is a user's formula."""

from ...arguments import number_between, whole_number
from ...arrays import Array
from ...shapes import Shape
from ..evaluation import Evaluation
from ..functions.derivatives import FunctionSet, Groups, Traces
from ..functions.group_function import GroupFunction
from ..state import TeamState
from ..team import Team
from .barrier import NamedBarrier
from .relative_degree import check_degree, evaluate_degree_two
from .zero_line import find_zero_line


class FormulaBarrier(NamedBarrier):
    """A barrier that keeps a user's function above `margin`, for each of some groups of agents."""

    degree: int
    margin: float
    # On a network, this is one agent's copy, and `whole` is the team's barrier.
    whole: "FormulaBarrier | None" = None

    def _set_function(self, function: GroupFunction, groups: Groups) -> None:
        whole_number(self.degree, "degree", 1, 2)
        number_between(self.margin, "margin", 0)
        self._functions = FunctionSet(Traces(function), groups)
        self._guarded = self._functions.numbers  # `for_part` puts the part's rows in their place
        self.function_name = function.function.own_name

    @property
    def derivatives(self) -> str:
        """Whether the gradient was given, traced or differenced in the last run, and why."""
        return self._functions.traces.describe()

    def check(self, team: Team) -> None:
        self._functions.check(team)
        check_degree(self._functions, self.degree, team)
        self._functions.traces.forget()  # those traces were at made-up states

    def check_derivatives(self, state: TeamState) -> None:
        self._functions.check_derivatives(state)

    def guarded(self) -> Array:
        """Return the agents that the barrier applies to."""
        return self._guarded

    def shapes(self, team: Team) -> list[Shape]:
        if len(self._functions.group_numbers[0]) > 1:
            return []  # a function of several agents has no one line in the plane
        return find_zero_line(self._functions, team)

    def evaluate(self, state: TeamState) -> Evaluation:
        h = self._functions
        if self.degree == 2:
            return evaluate_degree_two(h, self.class_k, self.margin, state)
        found = h.evaluate(state)
        return Evaluation(
            found.values - self.margin,
            found.gradient,
            found.time_partials,
            agents=h.members,
            functions=h.function_of_row,
            reported=found.values,
        )
