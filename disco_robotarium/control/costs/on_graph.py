"""A user's private costs and their derivatives, on one graph."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...arrays import Array, sum_by
from ...errors import UserFunctionError
from ..evaluation import Evaluation
from ..functions.differences import Slope
from ..functions.group_function import GroupFunction
from ..functions.private_differences import LARGEST_GROUP, Neighbourhood, PrivateDifferences
from ..state import TeamState


@dataclass(kw_only=True, eq=False)
class GraphEvaluation(Evaluation):
    on_graph: "OnGraph"  # derivatives at nearby states must be on this one too
    bias: Array  # of a forward difference, for those


class OnGraph:
    """With `is_numerical`, the functions have no derivative given."""

    def __init__(self, functions: Sequence["OwnFunction"], is_numerical: bool) -> None:
        self.functions, groups = functions, [own.members for own in functions]
        self._members = np.concatenate(groups)  # one row of the gradient each
        self._first_rows = np.cumsum([0, *map(len, groups)])
        self._agents = np.unique(self._members)
        self._places = self._agents.searchsorted([group[0] for group in groups])  # of the owners
        self._function_of_row = self._places.repeat([len(group) for group in groups])
        self._involving: dict[int, list[int]] = {agent: [] for agent in self._agents.tolist()}
        for index, group in enumerate(groups):
            for agent in group.tolist():
                self._involving[agent].append(index)
        self._is_numerical = is_numerical and max(map(len, groups)) <= LARGEST_GROUP
        self._differences: dict[int | None, PrivateDifferences] = {}
        self._around: dict[int, tuple[Array, ...]] = {}  # the rows that each agent can change
        self.edges = np.array([(g[0], j) for g in groups for j in g[1:]], np.intp).reshape(-1, 2)

    def involving(self, agent: int) -> list["OwnFunction"]:
        return [self.functions[k] for k in self._involving.get(agent, [])]

    def evaluate(self, state: TeamState) -> Evaluation:
        slope = self._slope(state)
        if differences := self._differences_for(state):
            rates = differences.time_partials(state.x, state.t, slope.value)
        else:
            pairs = zip(self.functions, slope.value, strict=True)
            rates = np.array([own.time_partial_at(state, value) for own, value in pairs])
        return self._evaluation(state, slope, rates)

    def gradients(self, state: TeamState, bias: Array | None) -> Evaluation:
        return self._evaluation(state, self._slope(state, bias=bias), 0.0)

    def gradient_change(self, moved: TeamState, agent: int, before: Evaluation) -> Array:
        """Only the costs that depend on this agent are called."""
        if agent not in self._around:
            first = self._first_rows
            rows = np.concatenate(
                [np.arange(first[k], first[k + 1]) for k in self._involving[agent]]
            )
            self._around[agent] = rows, *np.unique(self._members[rows], return_inverse=True)
        rows, touched, places = self._around[agent]
        after = self._slope(moved, agent).gradient
        return sum_by(places, after - before.gradient.take(rows, 0), len(touched))

    def _slope(
        self, state: TeamState, agent: int | None = None, bias: Array | None = None
    ) -> Slope:
        """Of all costs, perhaps with their `bias`; or of those that involve one agent."""
        if differences := self._differences_for(state, agent):
            return differences.slope(state.x, state.t, bias)
        functions = self.functions if agent is None else self.involving(agent)
        known = [None] * len(functions) if bias is None else np.split(bias, self._first_rows[1:-1])
        slopes = [own.slope_at(state, each) for own, each in zip(functions, known, strict=True)]
        values, gradients, biases = zip(*slopes, strict=True)
        return Slope(np.array(values), np.concatenate(gradients), np.concatenate(biases))

    def _differences_for(
        self, state: TeamState, agent: int | None = None
    ) -> PrivateDifferences | None:
        """The quick way, for a whole team of one kind."""
        team = state.team
        if not self._is_numerical or not state.active.all() or team.dims.min() < team.dim:
            return None
        if agent not in self._differences:
            functions = self.functions if agent is None else self.involving(agent)
            self._differences[agent] = PrivateDifferences(functions)
        return self._differences[agent]

    def _evaluation(self, state: TeamState, slope: Slope, rates: Array | float) -> Evaluation:
        value, time_partial = np.zeros((2, len(self._agents)))  # for one that is only a neighbour
        value[self._places], time_partial[self._places] = slope.value, rates
        return GraphEvaluation(
            value,
            slope.gradient,
            time_partial,
            agents=self._members,
            functions=self._function_of_row,
            owners=None if len(value) == state.team.size else self._agents,
            on_graph=self,
            bias=slope.bias,
        )


class OwnFunction(GroupFunction):
    """One agent's cost. The agent is the first member. A stopped agent's is not even called."""

    def slope_at(self, state: TeamState, bias: Array | None) -> Slope:
        if not state.active[self.members[0]]:
            return Slope(0.0, *np.zeros((2, len(self.members), state.team.dim)))
        return self.slope(state.x, state.t, state.team, bias)

    def time_partial_at(self, state: TeamState, value: float) -> float:
        if not state.active[self.members[0]]:
            return 0.0
        return self.time_partial(state.x, state.t, state.team, value)

    def arguments(self, x: Array, dims: list[int]) -> tuple[Any, ...]:
        members, states = self.numbers, x.swapaxes(0, -2).copy()
        if min(dims) == x.shape[-1]:  # no state is padded
            return members[0], Neighbourhood(zip(members, states, strict=True))
        padded = zip(members, states, dims, strict=True)
        return members[0], Neighbourhood({j: state[..., :dim] for j, state, dim in padded})

    def one_by_one(self, batch: Array, dims: list[int]) -> Iterable[tuple[Any, ...]]:
        if min(dims) < batch.shape[2]:
            return super().one_by_one(batch, dims)
        members = self.numbers
        return ((members[0], Neighbourhood(zip(members, x))) for x in batch)  # noqa: B905

    def gradient_rows(self, result: Any, name: str, dims: list[int]) -> Any:
        members = self.numbers
        if not isinstance(result, Mapping) or set(result) != set(members):
            raise UserFunctionError(f"{name} must return a dict with the keys {members}")
        return [result[member] for member in members]
