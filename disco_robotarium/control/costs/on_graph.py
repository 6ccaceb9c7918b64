"""A user's private costs and their derivatives, on one graph."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...arrays import Array, sum_by
from ...errors import UserFunctionError
from ..evaluation import Evaluation
from ..functions.group_function import GroupFunction
from ..functions.private_differences import LARGEST_GROUP, Neighbourhood, PrivateDifferences
from ..state import TeamState


@dataclass(kw_only=True, eq=False)
class GraphEvaluation(Evaluation):
    on_graph: "OnGraph"  # derivatives at nearby states must be on this one too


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
        self._differences: dict[tuple[int, int | None], PrivateDifferences] = {}
        self.edges = np.array([(g[0], j) for g in groups for j in g[1:]], np.intp).reshape(-1, 2)

    def involving(self, agent: int) -> list["OwnFunction"]:
        return [self.functions[k] for k in self._involving.get(agent, [])]

    def evaluate(self, state: TeamState) -> Evaluation:
        if differences := self._differences_for(state):
            values, partials = differences.slopes(state.x, state.t)
            rates = differences.time_partials(state.x, state.t, values)
            return self._evaluation(state, values, partials, rates)
        results = [own.at(state, with_time=True) for own in self.functions]
        return self._evaluation(state, *_columns(results))

    def gradients(self, state: TeamState) -> Evaluation:
        if differences := self._differences_for(state):
            return self._evaluation(state, *differences.slopes(state.x, state.t), 0.0)
        return self._evaluation(state, *_columns([own.at(state) for own in self.functions]))

    def gradient_change(
        self, moved: TeamState, agent: int, before: Evaluation
    ) -> tuple[Array, Array]:
        """Only the costs that depend on this agent are called."""
        involved, first = self._involving[agent], self._first_rows
        if differences := self._differences_for(moved, agent):
            after = differences.slopes(moved.x, moved.t)[1]
        else:
            after = np.concatenate([self.functions[k].at(moved)[1] for k in involved])
        rows = [row for k in involved for row in range(first[k], first[k + 1])]
        members = self._members[rows]
        touched = np.array(sorted(set(members.tolist())))
        changes = after - before.gradient[rows]
        return touched, sum_by(touched.searchsorted(members), changes, len(touched))

    def _differences_for(
        self, state: TeamState, agent: int | None = None
    ) -> PrivateDifferences | None:
        """The quick way, for a whole team of one kind; of all costs, or those that involve one."""
        team = state.team
        if not self._is_numerical or len(state.stopped) or team.dims.min() < team.dim:
            return None
        if (key := (team.dim, agent)) not in self._differences:
            functions = self.functions if agent is None else self.involving(agent)
            self._differences[key] = PrivateDifferences(functions, team.dim)
        return self._differences[key]

    def _evaluation(
        self, state: TeamState, values: Array, partials: Array, rates: Array | float
    ) -> Evaluation:
        value, time_partial = np.zeros((2, len(self._agents)))  # for one that is only a neighbour
        value[self._places], time_partial[self._places] = values, rates
        return GraphEvaluation(
            value,
            partials,
            time_partial,
            agents=self._members,
            functions=self._function_of_row,
            owners=None if len(value) == state.team.size else self._agents,
            on_graph=self,
        )


def _columns(results: list[tuple[float, Array, float]]) -> tuple[Array, Array, Array]:
    values, partials, rates = zip(*results, strict=True)
    return np.array(values), np.concatenate(partials), np.array(rates)


class OwnFunction(GroupFunction):
    """One agent's cost. The agent is the first member."""

    def at(self, state: TeamState, with_time: bool = False) -> tuple[float, Array, float]:
        """The value, the gradient and the time partial. A stopped agent's is not even called."""
        if not state.active[self.members[0]]:
            return 0.0, np.zeros((len(self.members), state.team.dim)), 0.0
        if with_time:
            return self.evaluate(state.x, state.t, state.team)
        return *self.slope(state.x, state.t, state.team), 0.0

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
