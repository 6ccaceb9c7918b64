"""Costs that each belong to one agent, and depend on its neighbours: the paper's PE-TVCF."""

import copy
from collections.abc import Callable, Iterable, Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar, cast

import numpy as np

from ...arrays import Array
from ...shapes import Links, Shape, padded_pairs
from ..agents import made_up_states
from ..evaluation import Evaluation
from ..functions.batching import Batching
from ..functions.user_function import shapes_only
from ..requirement import Needs
from ..state import TeamState
from ..team import Part, Team
from .cost import Cost
from .graphs import Groups, Within, changing_graph, groups_of
from .on_graph import GraphEvaluation, OnGraph, OwnFunction


@dataclass(eq=False, repr=False)
class PrivateCost(Cost):
    """One `V_i(x, t) >= 0` per agent. The team drives `V = Σ V_i` to zero.

    Agent `i` gets the constraint `∇_i V · ẋ_i + ∂V_i/∂t + α(V_i) <= 0`. The gradient is that of
    the total, so it counts the cost of every agent that has `i` as a neighbour. The graph may be
    directed, undirected or mixed.

    `alpha` needs an exponent of at most 1, so that it is subadditive. It and the other settings are
    those of every `Cost`.

    Args:
        function: `V_i` as `(i, x, t)`, where `x[j]` is the state of agent `j`. Only `i` and its
            neighbours are in `x`.
        neighbours: for each agent `i`, the agents that `V_i` depends on; a dict or a list. An
            agent that appears only as a neighbour has `V_i = 0`, and still gets its constraint.
            For a graph that changes, give `Within(distance)`, or a function `(x, t)` that returns
            such a dict or list.
        gradient: `(i, x, t)` to a dict `{j: ∂V_i/∂x_j}`, with `i` itself. Numerical by default.
        time_partial: `(i, x, t)` to `∂V_i/∂t`. Numerical by default.
        batch: as for a `SharedCost`; each `x[j]` is then (B, n).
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
        self._is_numerical = self.gradient is None and self.time_partial is None
        self._batching = Batching(self.batch, may_try=True)
        self._graph = changing_graph(self.neighbours) if callable(self.neighbours) else None
        groups = ((0,),) if self._graph else groups_of(self.neighbours)
        self._last = groups, self._on(groups)  # of a graph that changes, the latest
        self.edges = self._last[1].edges

    def _on(self, groups: Groups, numbers: Array | None = None) -> OnGraph:
        """The groups are of agents' numbers. In a part of the team, these are its `numbers`."""
        functions = [
            OwnFunction("the cost", np.array(group), self, self._batching) for group in groups
        ]
        if numbers is not None:
            functions = [own.on_rows(numbers.searchsorted(own.members)) for own in functions]
        return OnGraph(functions, self._is_numerical)

    def _at(self, state: TeamState) -> OnGraph:
        if self._graph and (groups := self._graph(state)) != self._last[0]:
            self._last = groups, self._on(groups, state.team.numbers)
        return self._last[1]

    def check(self, team: Team) -> None:
        with shapes_only():
            self._at(TeamState.at_rest(team, made_up_states(team.size, team.dim)))
        for own in self._last[1].functions:
            own.check(team)

    def check_derivatives(self, state: TeamState) -> None:
        for own in self._at(state).functions:
            own.check_derivatives(state.x, state.t, state.team)

    def shapes(self, team: Team) -> list[Shape]:
        return [Links(np.zeros((1, 2), int), "neighbours") if self._graph else Links(self.edges)]

    def needs(self, team: Team, agent: int) -> Needs | None:
        """Return the agents in this one's own cost, and in each cost that depends on it."""
        if isinstance(self.neighbours, Within):
            return Needs(within=2 * self.neighbours.distance)
        if self._graph:
            return Needs(team.everyone)
        groups = [own.members for own in self._last[1].involving(agent)]
        return Needs(np.unique(np.concatenate(groups))) if groups else None

    def for_part(self, part: Part) -> "PrivateCost | None":
        """A cost that depends on an agent who was not heard is left out."""
        other = copy.copy(self)
        if self._graph:
            other._last = (), self._last[1]
            return other if isinstance(self.neighbours, Within) or super().for_part(part) else None
        involved = self._last[1].involving(int(part.numbers[part.own]))
        found = [(own, part.find_rows(own.members)) for own in involved]
        if not (functions := [own.on_rows(rows) for own, rows in found if rows is not None]):
            return None
        other._last = (), OnGraph(functions, self._is_numerical)
        return other

    def evaluate(self, state: TeamState) -> Evaluation:
        found = (on_graph := self._at(state)).evaluate(state)
        if self._graph:
            found.recorded = {"neighbours": padded_pairs(on_graph.edges, state.team.size)}
        return found

    def evaluate_gradient(
        self, state: TeamState, near: Evaluation, is_next_step: bool = False
    ) -> Evaluation:
        found = cast(GraphEvaluation, near)
        return found.on_graph.gradients(state, found.bias if is_next_step else None)

    def find_gradient_change(self, moved: TeamState, agent: int, before: Evaluation) -> Array:
        return cast(GraphEvaluation, before).on_graph.gradient_change(moved, agent, before)
