"""A team of local controllers in one process, with links that have a range, a delay and losses."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..arguments import number_between, positive, whole_number
from ..arrays import Array, lengths
from ..control.barriers.separation import Separation
from ..control.laws.law import Law
from ..control.problem import (
    UNCERTAIN,
    Filter,
    Problem,
    as_measured,
    as_predicted,
    evaluated,
    guarantee,
    inputs_and_marks,
)
from ..control.state import TeamState
from ..control.step import Step, Traffic
from ..control.team import Team
from ..reprs import repr_from_attributes
from .message import Message
from .node import Knowledge, Node, require_local
from .reports import NUMBER, SILENCE, TIME, Inbox
from .view import SPARE, Measurement, View

LONGEST_DELAY = 300  # steps


@dataclass(frozen=True, repr=False)
class Network:
    """Links between the agents, each of which then runs its own controller. The default is perfect.

    Args:
        range: a message reaches those whose positions are this near to the sender's as it is sent.
        delay: the steps that it takes.
        loss: the chance that it does not arrive, drawn anew for each message and receiver.
        seed: for those draws.
    """

    range: float = math.inf
    delay: int = 0
    loss: float = 0.0
    seed: int = 0

    def __post_init__(self) -> None:
        if not (isinstance(self.range, float) and self.range == math.inf):
            positive(self.range, "the network's range")
        whole_number(self.delay, "the network's delay, in steps,", 0, LONGEST_DELAY)
        number_between(self.loss, "the network's loss", 0, 1)
        whole_number(self.seed, "the network's seed", 0)

    def __repr__(self) -> str:
        return repr_from_attributes(self)

    def as_json(self) -> dict[str, Any]:
        """JSON has no infinity, so an unlimited range is `None`."""
        limit = float(self.range) if self.range < math.inf else None
        whole = {"delay": int(self.delay), "seed": int(self.seed)}
        return {"range": limit, "loss": float(self.loss)} | whole


class Round(NamedTuple):
    messages: list[Message]  # by the sender
    reaches: Array  # (N, N) whether agent i gets agent j's


class Links(NamedTuple):
    """The emulation's memory."""

    knowledge: list[Knowledge]
    on_the_way: tuple[list[Round], ...] = ()  # of each of the last `delay` steps
    steps: int = 0  # so far


class Emulation:
    """Each agent gets its own row of the measured state, a proximity sensor and its messages."""

    def __init__(self, network: Network, team: Team, law: Law, filters: Sequence[Filter]) -> None:
        require_local(law)
        self.network, self._nodes = network, [Node(team, i, law, filters) for i in range(team.size)]

    def problems(
        self, state: TeamState, last: Links | None
    ) -> tuple[list[Problem], list[View], list[Round], Links]:
        """Each agent's own, and the messages that were sent for them."""
        network, size = self.network, state.team.size
        last = last or Links([Knowledge(Inbox(agent)) for agent in range(size)])
        in_range = (_distances(state.position) <= network.range) & ~np.eye(size, dtype=bool)
        chance = np.random.default_rng([network.seed, last.steps]) if network.loss else None
        steps = list(map(Node.step, self._nodes, _measurements(state), last.knowledge))
        sent: list[Round] = []
        said: list[Any] = [next(step) for step in steps]
        while isinstance(said[0], Message):
            is_kept = chance.random((size, size)) >= network.loss if chance else True
            sent.append(Round(said, in_range & is_kept))
            due = [*last.on_the_way, sent][0] if len(last.on_the_way) == network.delay else None
            messages, reaches = due[len(sent) - 1] if due else Round([], np.zeros((size, 0)))
            inboxes = [[messages[j] for j in row.nonzero()[0].tolist()] for row in reaches]
            if state.team.is_external is not None:  # those are watched, and need send nothing
                watched = [said[j] for j in state.team.is_external.nonzero()[0].tolist()]
                inboxes = [inbox + watched for inbox in inboxes] if len(sent) == 1 else inboxes
            said = [_next(step, inbox) for step, inbox in zip(steps, inboxes, strict=True)]
        problems, views, knowledge = map(list, zip(*said, strict=True))
        on_the_way = (*last.on_the_way, sent)[-network.delay :] if network.delay else ()
        return problems, views, sent, Links(knowledge, on_the_way, last.steps + 1)

    def step(self, state: TeamState, last: Links | None, started: float) -> tuple[Step, Links]:
        """`V` and `h` are the team's true ones, of which no agent knows."""
        problems, views, sent, links = self.problems(state, last)
        u, slack = state.team.resting_input.copy(), np.zeros(state.team.size)
        marks, certified, supplies = state.marks.copy(), True, dict.fromkeys(state.costs, 0.0)
        for agent, (problem, view) in enumerate(zip(problems, views, strict=True)):
            row, (inputs, own_marks) = problem.state.team.own, inputs_and_marks(problem)
            own_slack, is_met, _ = guarantee(problem, inputs)
            u[agent], marks[agent], slack[agent] = inputs[row], own_marks[row], own_slack[row]
            certified = certified and is_met
            for cost, objective in zip(view.costs, problem.objectives, strict=True):
                if objective.supply is not None and cost.is_goal:
                    supplies[cost] += objective.supply[objective.agents == row].sum()
        values = evaluated(state)
        needs = self._needs(state, values.terms)
        traffic = self._traffic(state, needs, views, sent, links)
        # The constraints add up only if all agents use the same states and last velocities.
        certified = certified and not np.count_nonzero(needs & (traffic.ages != 0))
        asked = [each.asked[each.state.team.own] for each in problems if each.asked is not None]
        step = Step(
            state.t,
            as_measured(state),
            u,
            values.V,
            slack,
            marks,
            terms=values.terms,
            started=started,
            guards=values.guards,
            motion=state.dynamics,
            certified=certified and not np.count_nonzero(marks & UNCERTAIN),
            V_floor=sum(cost.class_k.inverse(float(each)) for cost, each in supplies.items()),
            phase=state.phase,
            phase_t=state.phase_t,
            commands=state.dynamics.commands(u),
            traffic=traffic,
            asked=np.array(asked) if asked else None,
        )
        return step, links

    def _needs(self, state: TeamState, terms: Sequence[Any]) -> Array:
        """(N, N) whether agent i's task needs agent j's state."""
        needs = np.zeros((state.team.size, state.team.size), bool)
        for node in self._nodes:
            needs[node.agent, list(node.viewer.dependencies(state).named)] = True
        for cost, V in zip(state.costs, terms, strict=True):
            own = next(filter(None, (cost.needs(state.team, i) for i in range(len(needs)))), None)
            if own and own.within:  # whom it needs depends on where they are
                is_member = np.zeros((len(V.value), state.team.size), bool)
                is_member[V.function_of_row, V.agents] = True
                needs |= is_member.T @ is_member
        np.fill_diagonal(needs, False)
        return needs

    def _traffic(
        self, state: TeamState, needs: Array, views: list[View], sent: list[Round], links: Links
    ) -> Traffic:
        ages, unheard = np.full(needs.shape, -1, np.int16), np.full(len(needs), -1, np.int32)
        for agent, view in enumerate(views):
            reports = view.reports[view.has_report]
            age = np.minimum(np.rint((state.t - reports[:, TIME]) / state.period), 2**15 - 1)
            ages[agent, reports[:, NUMBER].astype(int)] = age
        if (links.steps - 2 * self.network.delay) * state.period > SILENCE:
            for agent, other in np.argwhere(needs & (ages != 0)).tolist():
                received = links.knowledge[agent].inbox.received.get(other, -math.inf)
                unheard[agent] = other if state.t - received >= SILENCE else unheard[agent]
        sizes = np.sum([[message.size for message in each.messages] for each in sent], axis=0)
        return Traffic(sent[0].reaches, ages, unheard, np.full(len(sizes), len(sent)), sizes)


def _next(step: Any, inbox: list[Message]) -> Any:
    """The next message, or after the last round the result."""
    try:
        return step.send(inbox)
    except StopIteration as end:
        return end.value


def _distances(points: Array) -> Array:
    return lengths(points[:, None] - points)


def _measurements(state: TeamState) -> list[Measurement]:
    """The sensor reaches as far as a pair can have a constraint, once commands take effect."""
    team = state.team
    pairs = [b for b in (*state.built_in_barriers, *state.barriers) if isinstance(b, Separation)]
    reach = SPARE * max([each.reach(team.fastest) for each in pairs], default=-1.0)
    reach += 2 * state.lead * team.top_speed if state.lead else 0.0
    is_near = (_distances(state.position) <= reach) & ~np.eye(team.size, dtype=bool)
    with state.signals():
        nominal = as_predicted(state.nominal, state) if state.nominal else [None] * team.size
    return [
        Measurement(state, i, nominal[i], {j: state.x[j] for j in near.nonzero()[0].tolist()})
        for i, near in enumerate(is_near)
    ]
