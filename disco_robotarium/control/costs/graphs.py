"""Who depends on whom in a private cost: a graph that is given, or one that follows the states."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

from scipy.spatial import KDTree

from ...arguments import agent_indices, positive
from ...arrays import Array
from ...errors import InputError, UserFunctionError
from ..functions.user_function import UserFunction
from ..state import TeamState

Groups = tuple[tuple[int, ...], ...]  # each cost's owner, and then its neighbours


@dataclass(frozen=True)
class Within:
    """The `neighbours` of a `PrivateCost`: all agents whose positions are within `distance`."""

    distance: float

    def __post_init__(self) -> None:
        positive(self.distance, "distance")

    def __call__(self, positions: Array, t: float = 0.0) -> list[list[int]]:
        near = KDTree(positions).query_ball_point(positions, self.distance, return_sorted=True)
        return [[j for j in others if j != i] for i, others in enumerate(near)]


def groups_of(neighbours: Any) -> Groups:
    if not isinstance(neighbours, Iterable):
        raise InputError("neighbours must be a dict or a list, with an entry for each agent")
    graph = neighbours if isinstance(neighbours, Mapping) else dict(enumerate(neighbours))
    if not graph:
        raise InputError("neighbours is empty; give an agent with no neighbours an empty list")
    groups = []
    for agent in agent_indices(graph, "the keys of neighbours").tolist():
        others = agent_indices(graph[agent], f"the neighbours of agent {agent}")
        groups.append((agent, *others[others != agent].tolist()))
    return tuple(groups)


def changing_graph(neighbours: Callable[..., Any]) -> Callable[[TeamState], Groups]:
    if isinstance(neighbours, Within):
        return partial(_within, neighbours)
    return partial(_from_function, UserFunction(neighbours, "the graph"))


def _within(within: Within, state: TeamState) -> Groups:
    team = state.team
    numbers, near = team.numbers[team.is_heard].tolist(), within(state.position[team.is_heard])
    groups = [(numbers[i], *(numbers[j] for j in others)) for i, others in enumerate(near)]
    local = set(team.numbers[team.is_local].tolist())  # no other agent's QP is solved here
    return tuple(group for group in groups if not local.isdisjoint(group))


def _from_function(function: UserFunction, state: TeamState) -> Groups:
    given = function.raw(state.x.copy(), state.t)
    try:
        groups = groups_of(given)
    except InputError as error:
        raise UserFunctionError(f"in the result of {function.name}, {error}") from None
    if (highest := max(map(max, groups))) >= state.team.size:
        raise UserFunctionError(
            f"{function.name} names agent {highest}, but the team is agents 0 to "
            f"{state.team.size - 1}"
        )
    return groups
