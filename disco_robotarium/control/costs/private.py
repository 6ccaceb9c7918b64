"""Costs that each belong to one agent, and depend on its neighbours: the paper's PE-TVCF."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar

import numpy as np

from ...arguments import agent_indices
from ...arrays import Array, sum_by
from ...errors import InputError, UserFunctionError
from ...shapes import Links, Shape
from ..evaluation import Evaluation
from ..functions.group_function import SHORT_STEP, GroupFunction
from ..functions.private_batches import LARGEST_GROUP, Neighbourhood, PrivateBatches
from ..laws.curvature import HasCheapGradients
from ..state import TeamState
from ..team import Team
from .cost import Cost


@dataclass(eq=False, repr=False)
class PrivateCost(Cost, HasCheapGradients):
    """One `V_i(x, t) >= 0` per agent. The team drives `V = Σ V_i` to zero.

    Agent `i` gets the constraint `∇_i V · ẋ_i + ∂V_i/∂t + α(V_i) <= 0`. The gradient is that of
    the total, so it counts the cost of every agent that has `i` as a neighbour. The graph may be
    directed, undirected or mixed.

    Args:
        function: `V_i` as `(i, x, t)`, where `x[j]` is the state of agent `j`. Only `i` and its
            neighbours are in `x`.
        neighbours: for each agent `i`, the agents that `V_i` depends on; a dict or a list. An
            agent that appears only as a neighbour has `V_i = 0`, and still gets its constraint.
        gradient: `(i, x, t)` to a dict `{j: ∂V_i/∂x_j}`, with `i` itself. Numerical by default.
        time_partial: `(i, x, t)` to `∂V_i/∂t`. Numerical by default.
        batch: as for a `SharedCost`; each `x[j]` is then (B, n).
    """

    function: Callable[[int, Any, float], Any]
    neighbours: Mapping[int, Iterable[int]] | Iterable[Iterable[int]]
    _: KW_ONLY
    gradient: Callable[[int, Any, float], Any] | None = None
    time_partial: Callable[[int, Any, float], Any] | None = None
    batch: bool = False

    label: ClassVar[str] = "private cost"

    def __post_init__(self) -> None:
        super().__post_init__()
        if not isinstance(self.neighbours, Iterable):
            raise InputError("neighbours must be a dict or a list, with an entry for each agent")
        graph: Any = self.neighbours
        graph = graph if isinstance(graph, Mapping) else dict(enumerate(graph))
        if not graph:
            raise InputError("neighbours is empty; give an agent with no neighbours an empty list")
        self._functions = []
        for agent in agent_indices(graph, "the keys of neighbours").tolist():
            others = agent_indices(graph[agent], f"the neighbours of agent {agent}")
            members = np.concatenate([[agent], others[others != agent]])
            self._functions.append(_OwnFunction("the cost", members, self))
        groups = [own.members for own in self._functions]
        self._members = np.concatenate(groups)  # one row of the gradient each
        self._first_rows = np.cumsum([0, *map(len, groups)])
        self._agents = np.unique(self._members)
        self._places = self._agents.searchsorted([group[0] for group in groups])  # of the owners
        self._function_of_row = self._places.repeat([len(group) for group in groups])
        self._involving: dict[int, list[int]] = {agent: [] for agent in self._agents.tolist()}
        for index, group in enumerate(groups):
            for agent in group.tolist():
                self._involving[agent].append(index)

        is_numerical = self.gradient is None and self.time_partial is None
        self._is_all_batches = (
            self.batch and is_numerical and max(map(len, groups)) <= LARGEST_GROUP
        )
        self._batches: dict[int, PrivateBatches] = {}  # by the size of a state
        self.edges = np.array([(g[0], j) for g in groups for j in g[1:]], np.intp).reshape(-1, 2)

    def check(self, team: Team) -> None:
        for own in self._functions:
            own.check(team)

    def check_derivatives(self, state: TeamState) -> None:
        for own in self._functions:
            own.check_derivatives(state.x, state.t, state.team)

    def shapes(self, team: Team) -> list[Shape]:
        return [Links(self.edges)]

    def evaluate(self, state: TeamState) -> Evaluation:
        if batches := self._batches_for(state):
            values, partials = batches.slopes(state.x, state.t)
            rates = (batches.values(state.x, state.t + SHORT_STEP) - values) / SHORT_STEP
            return self._evaluation(state, values, partials, rates)
        results = [own.at(state, with_time=True) for own in self._functions]
        return self._evaluation(state, *_columns(results))

    def gradients(self, state: TeamState, near: Evaluation) -> Evaluation:
        if batches := self._batches_for(state):
            return self._evaluation(state, *batches.slopes(state.x, state.t), 0.0)
        return self._evaluation(state, *_columns([own.at(state) for own in self._functions]))

    def gradient_change(
        self, moved: TeamState, agent: int, before: Evaluation
    ) -> tuple[Array, Array]:
        """Only the costs that depend on this agent are called."""
        involved, first = self._involving[agent], self._first_rows
        after = np.concatenate([self._functions[k].at(moved)[1] for k in involved])
        rows = [row for k in involved for row in range(first[k], first[k + 1])]
        members = self._members[rows]
        touched = np.array(sorted(set(members.tolist())))
        changes = after - before.gradient[rows]
        return touched, sum_by(touched.searchsorted(members), changes, len(touched))

    def _batches_for(self, state: TeamState) -> PrivateBatches | None:
        """The quick way, for a whole team of one kind with no derivative given."""
        team = state.team
        if not self._is_all_batches or len(state.stopped) or team.dims.min() < team.dim:
            return None
        if team.dim not in self._batches:
            groups = [own.members for own in self._functions]
            self._batches[team.dim] = PrivateBatches(self._functions[0].function, groups, team.dim)
        return self._batches[team.dim]

    def _evaluation(
        self, state: TeamState, values: Array, partials: Array, rates: Array | float
    ) -> Evaluation:
        value, time_partial = np.zeros((2, len(self._agents)))  # for one that is only a neighbour
        value[self._places], time_partial[self._places] = values, rates
        return Evaluation(
            value,
            partials,
            time_partial,
            agents=self._members,
            functions=self._function_of_row,
            owners=None if len(value) == state.team.size else self._agents,
        )


def _columns(results: list[tuple[float, Array, float]]) -> tuple[Array, Array, Array]:
    values, partials, rates = zip(*results, strict=True)
    return np.array(values), np.concatenate(partials), np.array(rates)


class _OwnFunction(GroupFunction):
    """One agent's cost. The agent is the first member."""

    def at(self, state: TeamState, with_time: bool = False) -> tuple[float, Array, float]:
        """The value, the gradient and the time partial. A stopped agent's is not even called."""
        if not state.active[self.members[0]]:
            return 0.0, np.zeros((len(self.members), state.team.dim)), 0.0
        if with_time:
            return self.evaluate(state.x, state.t, state.team)
        return *self.slope(state.x, state.t, state.team), 0.0

    def arguments(self, x: Array, dims: list[int]) -> tuple[Any, ...]:
        members, states = self.members.tolist(), x.swapaxes(0, -2).copy()
        if min(dims) == x.shape[-1]:  # no state is padded
            return members[0], Neighbourhood(zip(members, states, strict=True))
        padded = zip(members, states, dims, strict=True)
        return members[0], Neighbourhood({j: state[..., :dim] for j, state, dim in padded})

    def one_by_one(self, batch: Array, dims: list[int]) -> Iterable[tuple[Any, ...]]:
        if min(dims) < batch.shape[2]:
            return super().one_by_one(batch, dims)
        members = self.members.tolist()
        return ((members[0], Neighbourhood(zip(members, x))) for x in batch)  # noqa: B905

    def gradient_rows(self, result: Any, name: str, dims: list[int]) -> Any:
        members = self.members.tolist()
        if not isinstance(result, Mapping) or set(result) != set(members):
            raise UserFunctionError(f"{name} must return a dict with the keys {members}")
        return [result[member] for member in members]
