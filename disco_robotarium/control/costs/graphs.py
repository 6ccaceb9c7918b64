"""Who depends on whom in a private cost: a graph that is given, or one that follows the states.

A graph is held as its *groups*. Each is a tuple of one cost's owner, and then its neighbours.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

from scipy.spatial import KDTree

from ...arguments import agent_indices, positive
from ...arrays import Array
from ...errors import InputError, UserFunctionError
from ..functions.derivatives import Groups
from ..functions.user_function import UserFunction
from ..state import TeamState


@dataclass(frozen=True)
class Within:
    """The `neighbours` of a `PrivateCost`: all agents whose positions are within `distance`.

    The graph is found anew at each step. If each term of the cost goes to zero at `distance`, then
    `V` does not jump when a link comes or goes. On a network, an agent needs to hear all agents
    within twice the distance.

    Args:
        distance: in m; positive.
    """

    distance: float

    def __post_init__(self) -> None:
        positive(self.distance, "distance")

    def __call__(self, positions: Array, t: float = 0.0) -> list[list[int]]:
        """Return the list of each agent's neighbours, for the positions (N, d)."""
        near = KDTree(positions).query_ball_point(positions, self.distance, return_sorted=True)
        return [[j for j in others if j != i] for i, others in enumerate(near)]


def list_groups(neighbours: Any) -> Groups:
    """Return the groups of a graph that is given as a dict or a list, or raise `InputError`."""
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


def make_graph_finder(neighbours: Callable[..., Any]) -> Callable[[TeamState], Groups]:
    """Return a function that finds the groups at a state, from a `Within` or a user's function."""
    if isinstance(neighbours, Within):
        return partial(_find_groups_within, neighbours)
    return partial(_call_graph_function, UserFunction(neighbours, "the graph"))


def _find_groups_within(within: Within, state: TeamState) -> Groups:
    team = state.team
    numbers, near = team.numbers[team.is_heard].tolist(), within(state.position[team.is_heard])
    groups = [(numbers[i], *(numbers[j] for j in others)) for i, others in enumerate(near)]
    local = set(team.numbers[team.is_local].tolist())  # no other agent's QP is solved here
    return tuple(group for group in groups if not local.isdisjoint(group))


def _call_graph_function(function: UserFunction, state: TeamState) -> Groups:
    given = function.raw(state.x.copy(), state.t)
    try:
        groups = list_groups(given)
    except InputError as error:
        raise UserFunctionError(f"in the result of {function.name}, {error}") from None
    if (highest := max(map(max, groups))) >= state.team.size:
        raise UserFunctionError(
            f"{function.name} names agent {highest}, but the team is agents 0 to "
            f"{state.team.size - 1}"
        )
    return groups
