"""A team of local controllers in one process, with links that have a range, a delay and losses."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np

from ..arguments import number_between, positive, whole_number
from ..arrays import Array, lengths
from ..control.barriers.separation import Separation
from ..control.estimate import Estimate
from ..control.evaluation import Evaluation
from ..control.memory import Memory
from ..control.problem import (
    Guarantee,
    Problem,
    Task,
    check_guarantee,
    evaluate_task,
    make_step,
    solve_qps,
)
from ..control.step import Step, Traffic
from ..pipeline import Pipeline
from ..reprs import repr_from_attributes
from .message import Message
from .node import Knowledge, Node, Outcome, Rounds
from .reports import NUMBER, SILENCE_TIMEOUT, TIME
from .view import RANGE_FACTOR, Senses

LONGEST_DELAY = 300  # steps


@dataclass(frozen=True, repr=False)
class Network:
    """Links between the agents, each of which then runs its own controller. The default is perfect.

    Each agent also has a proximity sensor, so collision avoidance does not depend on the messages.
    The task does. An agent extrapolates an old report for up to 1 s, and after 2 s of silence goes
    on as if that neighbour had retired. An external robot, which you drive yourself, sends nothing.
    All agents know its state, whatever these settings are.

    Args:
        range: in m; a message reaches the agents that are this near to the sender as it is sent.
        delay: how many steps a message takes, from 0 to 300.
        loss: the chance from 0 to 1 that a message is lost, drawn anew for each receiver.
        seed: the seed of those draws, a whole number of at least 0.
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
        """Return the settings for a record. JSON has no infinity, so no limit is `None`."""
        limit = float(self.range) if self.range < math.inf else None
        whole = {"delay": int(self.delay), "seed": int(self.seed)}
        return {"range": limit, "loss": float(self.loss)} | whole

    def emulate(self, pipeline: Pipeline) -> "Emulation":
        """Return a pipeline with these stages, in which each agent solves its QP by itself."""
        return Emulation(pipeline, self)


class Round(NamedTuple):
    messages: list[Message]  # indexed by the sender
    reaches: Array  # (N, N) whether agent i gets agent j's


class Links(NamedTuple):
    """The emulation's part of a controller's memory."""

    knowledge: Sequence[Knowledge | None]  # what each agent keeps
    on_the_way: tuple[list[Round], ...] = ()  # the rounds of each of the last `delay` steps
    steps: int = 0  # steps taken so far, which with the seed decide the losses


class Emulation(Pipeline):
    """A pipeline in which each agent gets its own state, a proximity sensor and its messages.

    The state is estimated and the task is chosen once for all, as one tracking system would.
    """

    def __init__(self, pipeline: Pipeline, network: Network) -> None:
        super().__init__(**vars(pipeline))
        self.network, team = network, self.at_rest.team
        self._nodes = [Node(team, agent, self.law, self.filters) for agent in range(team.size)]

    def choose_inputs(self, memory: Memory) -> tuple[Step, Memory]:
        outcomes, sent, links = self._exchange(memory)
        step = self._solve(memory.estimate, memory.task, outcomes)
        needs = self._find_needs(memory.task, step.terms)
        step.traffic = _describe_traffic(memory.estimate, needs, outcomes, sent)
        # Nobody counts as unheard before a report has had time to travel two hops.
        if (links.steps - 2 * self.network.delay) * memory.estimate.state.period > SILENCE_TIMEOUT:
            _note_unheard(step.traffic, step.t, needs, outcomes)
        # The constraints add up only if all agents use the same states and last velocities.
        step.certified &= not (needs & (step.traffic.ages != 0)).any()
        return step, memory._replace(network=links)

    def find_own_problem(self, memory: Memory, agent: int) -> tuple[Problem, int]:
        problem, view, _ = self._exchange(memory)[0][agent]
        return problem, view.own

    def _exchange(self, memory: Memory) -> tuple[list[Outcome], list[Round], Links]:
        """Go through all rounds. Return each agent's outcome, what was sent, and the new links."""
        network, state = self.network, memory.estimate.state
        size, external = state.team.size, np.flatnonzero(state.team.is_external).tolist()
        last = memory.network or Links([None] * size)
        distances = lengths(state.position[:, None] - state.position)
        in_range = (distances <= network.range) & ~np.eye(size, dtype=bool)
        chance = np.random.default_rng([network.seed, last.steps])
        senses = _list_senses(memory.estimate, memory.task, distances)
        agents = list(map(Node.step, self._nodes, senses, last.knowledge))

        sent: list[Round] = []
        said: list[Any] = [next(rounds) for rounds in agents]
        while isinstance(said[0], Message):
            sent.append(Round(said, in_range & (chance.random((size, size)) >= network.loss)))
            inboxes: list[list[Message]] = [[] for _ in agents]
            if len(last.on_the_way) == network.delay:  # this round of `delay` steps ago arrives
                messages, reaches = (last.on_the_way[0] if network.delay else sent)[len(sent) - 1]
                inboxes = [[messages[j] for j in np.flatnonzero(row).tolist()] for row in reaches]
            if len(sent) == 1:  # an external robot's report reaches everybody at once
                inboxes = [inbox + [said[j] for j in external] for inbox in inboxes]
            said = list(map(_deliver, agents, inboxes))
        on_the_way = (*last.on_the_way, sent)[-network.delay :] if network.delay else ()
        return said, sent, Links([each.knowledge for each in said], on_the_way, last.steps + 1)

    def _solve(self, estimate: Estimate, task: Task, outcomes: list[Outcome]) -> Step:
        """Solve each agent's QP. The step's `V` and `h` are the team's, which no agent knows.

        So is its `V_floor`, which for each cost is `α⁻¹` of the sum of the agents' `supply`.
        """
        team = estimate.state.team
        u, marks, slack = team.resting_input.copy(), estimate.marks.copy(), np.zeros(team.size)
        is_certified, supplies, asked = True, dict.fromkeys(task.costs, 0.0), []
        for agent, (problem, view, _) in enumerate(outcomes):
            inputs, own_marks = solve_qps(problem)
            own = check_guarantee(problem, inputs)
            u[agent], marks[agent] = inputs[view.own], own_marks[view.own]
            slack[agent], is_certified = own.slack[view.own], is_certified and own.is_certified
            if problem.asked is not None:  # the user's own nominal input
                asked.append(problem.asked[view.own])
            for cost, objective in zip(view.costs, problem.objectives, strict=True):
                if objective.supply is not None and cost.is_goal:
                    supplies[cost] += objective.supply[objective.agents == view.own].sum()
        floor = sum(cost.class_k.inverse(float(supply)) for cost, supply in supplies.items())
        guarantee = Guarantee(slack, is_certified, floor)
        step = make_step(estimate, task, u, marks, evaluate_task(estimate, task), guarantee)
        step.asked = np.array(asked) if asked else None
        return step

    def _find_needs(self, task: Task, terms: Sequence[Evaluation]) -> Array:
        """Return a mask (N, N) of whether agent i's task needs agent j's state."""
        team = self.at_rest.team
        needs = np.array([node.viewer.get_dependencies(task).is_needed for node in self._nodes])
        for cost, V in zip(task.costs, terms, strict=True):
            own = next(filter(None, (cost.needs(team, i) for i in range(team.size))), None)
            if own and own.within:  # whom it needs depends on where they are
                is_member = np.zeros((len(V.value), team.size), bool)
                is_member[V.function_of_row, V.agents] = True
                needs |= is_member.T @ is_member
        np.fill_diagonal(needs, False)
        return needs


def _deliver(rounds: Rounds, inbox: list[Message]) -> Message | Outcome:
    """Give an agent its inbox. Return its next message, or its outcome after the last round."""
    try:
        return rounds.send(inbox)
    except StopIteration as end:
        return end.value


def _list_senses(estimate: Estimate, task: Task, distances: Array) -> list[Senses]:
    """Return what each agent senses, given the `distances` (N, N) between the agents.

    The proximity sensor sees every agent with which there may be a `Separation` constraint by the
    time that the commands take effect. Without such a barrier, its reach is negative.
    """
    state, team, nominal = estimate.state, estimate.state.team, estimate.measurement.nominal
    pairs = [barrier for barrier in task.barriers if isinstance(barrier, Separation)]
    reach = RANGE_FACTOR * max([each.reach(team.fastest) for each in pairs], default=-1.0)
    reach += 2 * estimate.lead * team.top_speed if estimate.lead else 0.0
    is_near = (distances <= reach) & ~np.eye(team.size, dtype=bool)
    with estimate.read_signals():
        inputs = estimate.call_ahead(nominal) if nominal else [None] * team.size
    find_limits = cache(partial(state.dynamics.input_constraints, top_speed=state.top_speed))
    nearby = [{j: state.x[j] for j in np.flatnonzero(near).tolist()} for near in is_near]
    return [Senses(estimate, task, i, inputs[i], nearby[i], find_limits) for i in range(team.size)]


def _describe_traffic(
    estimate: Estimate, needs: Array, outcomes: list[Outcome], sent: list[Round]
) -> Traffic:
    state, ages = estimate.state, np.full(needs.shape, -1, np.int16)
    for agent, (_, view, _) in enumerate(outcomes):
        reports = view.reports[view.has_report]
        age = np.minimum(np.rint((state.t - reports[:, TIME]) / state.period), 2**15 - 1)
        ages[agent, reports[:, NUMBER].astype(int)] = age
    sizes = np.sum([[message.size for message in each.messages] for each in sent], axis=0)
    nobody = np.full(len(needs), -1, np.int32)
    return Traffic(sent[0].reaches, ages, nobody, np.full(len(sizes), len(sent)), sizes)


def _note_unheard(traffic: Traffic, t: float, needs: Array, outcomes: list[Outcome]) -> None:
    """Set each agent's `traffic.unheard` to one that it needs, but has had no recent report of."""
    for agent, (_, _, knowledge) in enumerate(outcomes):
        inbox, is_unheard = knowledge.inbox, needs[agent].copy()
        is_unheard[inbox.reports[t - inbox.received < SILENCE_TIMEOUT, NUMBER].astype(int)] = False
        traffic.unheard[agent] = np.flatnonzero(is_unheard).max(initial=-1)
