"""Costs that each belong to one agent, and depend on its neighbours."""

import copy
from collections.abc import Callable, Iterable, Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar

import numpy as np

from ...arrays import Array
from ...shapes import Links, Shape, pad_pairs
from ..agents import make_trial_states
from ..evaluation import Evaluation
from ..functions.derivatives import FunctionSet, Traces
from ..functions.group_function import NeighbourhoodFunction
from ..functions.user_function import shapes_only
from ..requirement import Needs
from ..state import TeamState
from ..team import Part, Team
from .formula import FormulaCost, FormulaEvaluation
from .graphs import Within, list_groups, make_graph_finder


@dataclass(eq=False, repr=False)
class PrivateCost(FormulaCost):
    """One cost `V_i(x, t) >= 0` for each agent. The team drives `V = Σ V_i` to zero.

    Agent `i` gets the constraint `∇_i V · ẋ_i + ∂V_i/∂t + α(V_i) <= 0`. The gradient is that of the
    total, so it counts the cost of every agent that has `i` as a neighbour. The graph may be
    directed, undirected or mixed.

    If the graph changes, derivatives are taken with the graph held fixed. The guarantee then holds
    between switches, and at a switch `V` jumps by the terms that come or go.

    `alpha` needs an exponent of at most 1, so that it is subadditive. It and the other settings are
    those of every `Cost`. Derivatives that are not given are found as for a `SharedCost`.

    Args:
        function: a function of `(i, x, t)` that returns `V_i`, where `x[j]` is the state of agent
            `j`. Only `i` and its neighbours are in `x`.
        neighbours: a dict or a list that gives, for each agent `i`, the agents that `V_i` depends
            on. An agent that appears only as a neighbour has `V_i = 0`, and still gets its
            constraint. For a graph that changes, give `Within(distance)`, or a function of `(x, t)`
            that returns such a dict or list.
        gradient: a function of `(i, x, t)` that returns the dict `{j: ∂V_i/∂x_j}`, for `i` and each
            of its neighbours.
        time_partial: a function of `(i, x, t)` that returns `∂V_i/∂t`.
        batch: whether `function` takes B states at once, as for a `SharedCost`. Each `x[j]` is then
            (B, n).
    """

    function: Callable[[int, Any, float], Any]
    neighbours: Mapping[int, Iterable[int]] | Iterable[Iterable[int]] | Callable[..., Any]
    _: KW_ONLY
    gradient: Callable[[int, Any, float], Any] | None = None
    time_partial: Callable[[int, Any, float], Any] | None = None
    batch: bool = False

    label: ClassVar[str] = "private cost"

    def __post_init__(self) -> None:
        super().__post_init__()
        self._graph = make_graph_finder(self.neighbours) if callable(self.neighbours) else None
        # A graph that changes is not known before the first state, so one group stands in for it.
        groups = ((0,),) if self._graph else list_groups(self.neighbours)
        self._functions = FunctionSet(Traces(NeighbourhoodFunction("the cost", self)), groups)
        self.edges = _list_edges(self._functions)

    def _follow_graph(self, state: TeamState) -> FunctionSet:
        """Return the agents' functions, on the graph that holds at this state."""
        if self._graph and (groups := self._graph(state)) != self._functions.group_numbers:
            self._functions = FunctionSet(self._functions.traces, groups)
        return self._functions

    def _list_groups_with(self, agent: int) -> list[tuple[int, ...]]:
        """Return the groups of the costs that depend on this agent."""
        V = self._functions
        return [V.group_numbers[k] for k in V.function_of_row[V.numbers == agent]]

    def check(self, team: Team) -> None:
        with shapes_only():
            self._follow_graph(TeamState.at_rest(team, make_trial_states(team.size, team.dim)))
        self._functions.check(team)

    def check_derivatives(self, state: TeamState) -> None:
        self._follow_graph(state).check_derivatives(state)

    def shapes(self, team: Team) -> list[Shape]:
        return [Links(np.zeros((1, 2), int), "neighbours") if self._graph else Links(self.edges)]

    def needs(self, team: Team, agent: int) -> Needs | None:
        """Return the agents in this one's own cost, and in each cost that depends on it."""
        if isinstance(self.neighbours, Within):
            return Needs(within=2 * self.neighbours.distance)
        if self._graph:
            return Needs(team.everyone)
        groups = self._list_groups_with(agent)
        return Needs(np.unique(np.concatenate(groups))) if groups else None

    def for_part(self, part: Part) -> "PrivateCost | None":
        """Return a copy with only the costs that involve `part.own`, and no unheard agent."""
        other = copy.copy(self)
        if self._graph:
            other._functions = copy.copy(self._functions)
            return other if isinstance(self.neighbours, Within) or super().for_part(part) else None
        involved = self._list_groups_with(int(part.numbers[part.own]))
        groups = [group for group in involved if part.find_rows(np.array(group)) is not None]
        other._functions = FunctionSet(self._functions.traces, groups)
        return other if groups else None

    def evaluate(self, state: TeamState) -> Evaluation:
        V = self._follow_graph(state)
        V.bind(state.team)
        owners = V.members[V.first_rows]
        found = V.evaluate(state, state.active[owners])  # an inactive agent's cost is not called

        # An agent that is only a neighbour has a cost too, which is zero.
        agents = np.unique(V.members)
        places = agents.searchsorted(owners)
        values, time_partials, is_tabled = (
            np.bincount(places, each, len(agents))
            for each in (found.values, found.time_partials, found.is_tabled)
        )
        recorded = {}
        if self._graph:
            recorded["neighbours"] = pad_pairs(_list_edges(V), state.team.size)
        return FormulaEvaluation(
            values,
            found.gradient,
            time_partials,
            agents=V.members,
            functions=places[V.function_of_row],
            owners=None if len(agents) == state.team.size else agents,
            recorded=recorded,
            is_tabled=is_tabled > 0,
            function_set=V,
            derivatives=found,
        )


def _list_edges(V: FunctionSet) -> Array:
    """Return the pairs (P, 2) of an agent and a neighbour on which its cost depends."""
    pairs = np.column_stack([V.numbers[V.first_rows][V.function_of_row], V.numbers])
    return np.delete(pairs, V.first_rows, axis=0)
