"""Costs that each belong to one agent, and depend on its neighbours: the paper's PE-TVCF."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar, cast

import numpy as np

from ...arguments import agent_indices
from ...arrays import Array, row_dot, sum_by
from ...errors import InputError, UserFunctionError
from ...shapes import Links, Shape
from ..functions.derivatives import SHORT_STEP
from ..functions.group_function import GroupFunction
from ..functions.private_batches import LARGEST_GROUP, Neighbourhood, PrivateBatches
from ..team import Team
from .cost import Cost, Slopes, Terms


@dataclass(kw_only=True)
class PrivateTerms(Terms):
    partials: Array  # the gradient of one V_i after the other, each with one row per member


@dataclass(eq=False)
class PrivateCost(Cost):
    """One `V_i(x, t) >= 0` per agent. The team drives `V = Σ V_i` to zero.

    Agent `i` gets the row `∇_i V · ẋ_i + ∂V_i/∂t + α(V_i) <= 0`. The gradient is that of the
    total, so it counts the cost of every agent that has `i` as a neighbour. The graph may be
    directed, undirected or mixed.

    Args:
        function: `V_i` as `(i, x, t)`, where `x[j]` is the state of agent `j`. Only `i` and its
            neighbours are in `x`.
        neighbours: for each agent `i`, the agents that `V_i` depends on; a dict or a list. An
            agent that appears only as a neighbour has `V_i = 0`, and still gets its row.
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
        self._agents = np.unique(np.concatenate(groups))
        # Places among `_agents`: of each function's owner, and of every member of every function.
        self._owners = self._agents.searchsorted([group[0] for group in groups])
        self._places = self._agents.searchsorted(np.concatenate(groups))
        self._first_places = np.cumsum([0, *map(len, groups[:-1])])
        self._involving: dict[int, list[int]] = {agent: [] for agent in self._agents.tolist()}
        for index, group in enumerate(groups):
            for agent in group.tolist():
                self._involving[agent].append(index)
        self._largest_group = max(map(len, groups))
        is_numerical = self.gradient is None and self.time_partial is None
        self._is_all_batches = self.batch and is_numerical and self._largest_group <= LARGEST_GROUP
        self._batches: dict[int, PrivateBatches] = {}  # by the size of a state
        self.edges = np.array([(g[0], j) for g in groups for j in g[1:]], np.intp).reshape(-1, 2)

    def check(self, team: Team) -> None:
        for own in self._functions:
            own.check(team)

    def check_derivatives(self, x: Array, t: float, team: Team) -> None:
        for own in self._functions:
            own.check_derivatives(x, t, team)

    def shapes(self, team: Team) -> list[Shape]:
        return [Links(self.edges)]

    def evaluate(self, x: Array, t: float, team: Team) -> Terms:
        if batches := self._batches_for(team):
            values, partials = batches.slopes(x, t)
            rates = (batches.values(x, t + SHORT_STEP) - values) / SHORT_STEP
        else:
            each = list(zip(*(own.evaluate(x, t, team) for own in self._functions), strict=True))
            values, partials, rates = np.array(each[0]), np.concatenate(each[1]), np.array(each[2])
        slopes = self._added_up(values, partials)
        return PrivateTerms(
            **vars(slopes),
            agents=self._agents,
            time_partial=self._by_agent(rates),
            decay=self.decay(slopes.value),
            partials=partials,
        )

    def slopes(self, terms: Terms, x: Array, t: float, team: Team) -> Slopes:
        if batches := self._batches_for(team):
            return self._added_up(*batches.slopes(x, t))
        values, partials = zip(*(own.slope(x, t, team) for own in self._functions), strict=True)
        return self._added_up(np.array(values), np.concatenate(partials))

    def _batches_for(self, team: Team) -> PrivateBatches | None:
        """The quick way, for a whole team of one kind with no derivative given."""
        if not self._is_all_batches or len(team.retired) or team.dims.min() < team.dim:
            return None
        if team.dim not in self._batches:
            groups = [own.members for own in self._functions]
            self._batches[team.dim] = PrivateBatches(self._functions[0].function, groups, team.dim)
        return self._batches[team.dim]

    def _added_up(self, values: Array, partials: Array) -> Slopes:
        return Slopes(
            value=self._by_agent(values),
            gradient=sum_by(self._places, partials, len(self._agents)),
            own_gradient=self._by_agent(partials.take(self._first_places, 0)),
        )

    def _by_agent(self, by_function: Array) -> Array:
        """With zeros for an agent that is only a neighbour."""
        rows = np.zeros((len(self._agents), *by_function.shape[1:]))
        rows[self._owners] = by_function
        return rows

    def value_rate(self, terms: Terms, x: Array, t: float, team: Team, v: Array) -> Array:
        partials = cast(PrivateTerms, terms).partials
        by_member = row_dot(partials, v[self._agents[self._places]])
        return terms.time_partial + self._by_agent(np.add.reduceat(by_member, self._first_places))

    def gradient_change(
        self, terms: Terms, agent: int, moved: Array, t: float, team: Team
    ) -> tuple[Array, Array]:
        before, involved = cast(PrivateTerms, terms).partials, self._involving[agent]
        after = [self._functions[k].slope(moved, t, team)[1] for k in involved]
        first = self._first_places
        rows = [first[k] + row for k in involved for row in range(len(self._functions[k].members))]
        places = self._places[rows]
        touched = np.array(sorted(set(places.tolist())))
        changes = np.concatenate(after) - before[rows]
        return self._agents[touched], sum_by(touched.searchsorted(places), changes, len(touched))

    def largest_group(self, team: Team) -> int:
        return self._largest_group


class _OwnFunction(GroupFunction):
    """One agent's cost. The agent is the first member."""

    # The cost of an agent that has dropped out is nobody's concern.

    def evaluate(self, x: Array, t: float, team: Team) -> tuple[float, Array, float]:
        if team.is_active[self.members[0]]:
            return super().evaluate(x, t, team)
        return 0.0, np.zeros((len(self.members), team.dim)), 0.0

    def slope(self, x: Array, t: float, team: Team) -> tuple[float, Array]:
        if team.is_active[self.members[0]]:
            return super().slope(x, t, team)
        return 0.0, np.zeros((len(self.members), team.dim))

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
