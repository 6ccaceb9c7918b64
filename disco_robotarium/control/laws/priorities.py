"""Tasks in order of priority, and the variant of `tracking` that serves them.

Each cost proposes a velocity, and `tracking` averages those with the costs' curvatures as weights.
A cost has no curvature in a direction that it leaves free, so there the other costs decide. Here
each curvature is first divided by its trace, so that a cost's scale does not matter, and each rank
then counts far less than the one before. A later task thus moves the agents along the directions
that the earlier ones leave free, and has almost no effect elsewhere.
"""

import copy
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from ...arguments import list_of
from ...arrays import TINY, Array, lengths
from ...errors import InputError
from ...reprs import call_repr
from ..constraints import Constraints
from ..costs.cost import Cost
from ..costs.goal import GoalCost
from ..disentangle import Objective
from ..state import TeamState
from .law import Law
from .tracking import Proposal, Tracking, TrackingMemory

# The weight of a rank, relative to the rank before it. With less, a later task would be too weak to
# overcome the iteration's drag.
RANK_WEIGHT = 0.005
# The same after a built-in task. That leaves its agents no freedom, so a later rank cannot gain.
RANK_WEIGHT_AFTER_BUILT_IN = 1e-5
# The change of velocity that a later rank proposes saturates at this many m/s. So however far off
# its goal is, it moves an earlier task by only about 5 mm.
SATURATION_SPEED = 1.2


class Priorities:
    """Tasks for a `Pilot` or a `Controller`, each served only as far as the earlier ones allow.

        Priorities([GoTo([goal], agents=[0]), formation])

    This needs `law="tracking"`. The costs' scales do not matter. Each agent keeps the task
    constraints of its first task alone. The recorded `V` is still the sum of all costs, so it need
    not go to zero.

    A later task acts in full along a direction that the earlier ones leave free to one agent. It
    acts more slowly along one that is free only to the team, as when the first task fixes the mean,
    and a few percent of the conflict remain there. It can displace an earlier cost of your own by
    about 5 mm.

    Args:
        tasks: the tasks, with the most important first. A task is a cost or a list of costs.
    """

    def __init__(self, tasks: Iterable[Cost | Iterable[Cost]]) -> None:
        given = list(tasks) if isinstance(tasks, Iterable) else []
        self.tasks = [list_of(Cost, task, "a task of Priorities") for task in given]
        if not (self.tasks and all(self.tasks)):
            raise InputError("Priorities needs a list of tasks, each with at least one cost")
        if any(cost.rank for task in self.tasks for cost in task):
            raise InputError("Priorities cannot hold Priorities; put all tasks in one list")

    def __repr__(self) -> str:
        return call_repr(self, self.tasks)

    def __iter__(self) -> Iterator[Cost]:
        for rank, task in enumerate(self.tasks):
            for cost in task:
                ranked = copy.copy(cost) if rank else cost
                ranked.rank = rank
                yield ranked


def add_priorities(law: Law, costs: Sequence[Cost]) -> Law:
    """Return the law that serves these costs in the order of their ranks, if they have any."""
    if not any(cost.rank for cost in costs):
        return law
    if law.name != Tracking.name:
        raise InputError(
            f'Priorities needs law="tracking", which measures a cost\'s scale, not `{law.name}`'
        )
    return Prioritized()


class Prioritized(Tracking):
    """`tracking`, with the weights of the proposals set by their ranks."""

    def update(
        self, state: TeamState, objectives: Sequence[Objective], last: TrackingMemory | None
    ) -> TrackingMemory:
        """Return `tracking`'s memory, but with the gradient of each agent's first task alone."""
        memory, first = super().update(state, objectives, last), find_first_ranks(state, objectives)
        gradient = np.zeros(state.x.shape)
        for index, each in enumerate(objectives):
            counts = (index in memory.iterates) & state.active & (first == each.cost.rank)
            gradient[each.agents] += each.cost.gain * each.gradient * counts[each.agents, None]
        return memory._replace(gradient=gradient)

    def combine(self, state: TeamState, proposals: Sequence[Proposal]) -> Array:
        """Return the proposed velocities (N, n), averaged with weights that fall with the rank."""
        weighted, share = [], np.ones(state.team.size)  # each agent's weight for the present rank
        for rank in sorted({each.objective.cost.rank for each in proposals}):
            level = [each for each in proposals if each.objective.cost.rank == rank]
            size, next_share = np.zeros(len(share)), share.copy()
            for objective, _, weight in level:
                sizes = weight.trace(axis1=1, axis2=2)
                # All members of a shared cost divide by one number, or its optimum would shift.
                size[objective.agents] += sizes.max() if objective.cost.shared else sizes
            for objective, velocity, weight in level:
                own = objective.agents
                change = lengths(velocity - state.velocity[own])
                excess = change / SATURATION_SPEED * (share[own] < 1)  # 0 in an agent's first task
                factor = share[own] / (1 + excess) / (size[own] + TINY)
                weighted.append(Proposal(objective, velocity, factor[:, None, None] * weight))
                is_built_in = isinstance(objective.cost, GoalCost)
                left = share[own] * (RANK_WEIGHT_AFTER_BUILT_IN if is_built_in else RANK_WEIGHT)
                next_share[own] = np.minimum(next_share[own], left)
            share = next_share
        return super().combine(state, weighted)

    def constraints(
        self,
        state: TeamState,
        objectives: Sequence[Objective],
        memory: TrackingMemory,
        nominal: Array,
    ) -> list[Constraints]:
        """Return for each agent the constraints of its first task alone."""
        first, blocks = find_first_ranks(state, objectives), []
        for rank in np.unique(first).tolist():
            level = [each for each in objectives if each.cost.rank == rank]
            blocks += [
                each.only_of(first == rank)
                for each in super().constraints(state, level, memory, nominal)
            ]
        return blocks


def find_first_ranks(state: TeamState, objectives: Sequence[Objective]) -> Array:
    """Return the least rank (N,) among each agent's costs, which is infinite if it has none."""
    first = np.full(state.team.size, np.inf)
    for each in objectives:
        first[each.agents] = np.minimum(first[each.agents], each.cost.rank)
    return first
