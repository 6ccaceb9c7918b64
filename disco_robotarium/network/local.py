"""A controller for one agent, to run wherever that agent is."""

from collections.abc import Iterable, Mapping
from functools import partial
from typing import Any, Protocol

import numpy as np

from ..arguments import finite_array, number_between, whole_number
from ..arrays import Array, is_finite
from ..control.constraints import Mark
from ..control.estimate import Measurement
from ..control.memory import Memory
from ..control.problem import solve_qps, stand_still
from ..control.step import Step
from ..control.team import Team
from ..errors import InputError
from ..pipeline import Pipeline
from ..reprs import call_repr
from .message import Message
from .node import Knowledge, Node, Rounds
from .reports import NUMBER, TIME
from .view import Senses


class OneAgentController(Protocol):
    """A `Controller` whose team is one agent. It estimates that agent's state, and keeps memory."""

    pipeline: Pipeline
    memory: Memory

    def measure_one(self, given: Any, t: float) -> Measurement: ...
    def keep(self, memory: Memory, step: Step) -> None: ...
    def retire(self, agent: int, at: float | None = None) -> None: ...
    def restore(self, agent: int, at: float | None = None) -> None: ...
    def reset(self) -> None: ...
    def join_run(self, t: float) -> object: ...


class LocalController:
    """One agent's own controller, from `Controller.local(i)` or `Pilot.local(i)`.

    It knows the task, and of the other agents only what their messages say.

    In a loop that waits for nobody, each call takes the messages that have arrived since the last.
    What it knows of its neighbours is then a step old:

        command, messages = robot.step(pose, t, inbox)

    To get the commands of the team's own controller, deliver each round's messages before the next:

        message = robot.begin(pose, t)
        while message:
            message = robot.receive(exchange(message))
        robot.command

    On robots with a delay they still differ a little, since each measures only its own delay.

    Attributes:
        agent: this agent's number.
        command: the last step's command, which is `v, w` for a robot, and otherwise the input (m,).
        marks: that step's `Mark` flags.
        ages: the age in s of each report that it used, by the number of the report's agent.
        unheard: the agents that its task needs at any distance, but of which it has no report.
    """

    def __init__(self, alone: OneAgentController, team: Team, agent: int) -> None:
        self._alone, self._team, self.agent = alone, team, agent
        self._node = Node(team, agent, alone.pipeline.law, alone.pipeline.filters)
        alone.pipeline.schedule.require_timed()
        if team.is_external.any():
            raise InputError(
                "an external robot sends no messages; use `network=`, which watches it"
            )
        self.reset()

    def __repr__(self) -> str:
        return call_repr(self, agent=self.agent)

    def reset(self) -> None:
        """Forget every step and message so far."""
        self._alone.reset()
        self._rounds: Rounds | None = None
        self.command, self.marks = self._team.agents[self.agent].resting_input.copy(), Mark(0)
        self.ages: dict[int, float] = {}
        self.unheard: list[int] = []

    def retire(self, at: float | None = None) -> None:
        """Take this agent out, as `Controller.retire` does. Its messages tell the others."""
        self._alone.retire(0, at)

    def restore(self, at: float | None = None) -> None:
        """Bring this agent back, as `Controller.restore` does."""
        self._alone.restore(0, at)

    def step(
        self, measurement: Any, t: float, messages: Iterable[Message | bytes] = (), **given: Any
    ) -> tuple[Array, list[Message]]:
        """Return the command, and the messages to send. `given` holds the keywords of `begin`."""
        inbox, outbox = self._check_all(messages), []
        message = self.begin(measurement, t, **given)
        while message:
            outbox.append(message)
            message, inbox = self.receive(inbox), []
        return self.command, outbox

    def begin(
        self,
        measurement: Any,
        t: float,
        *,
        nominal: Any = None,
        nearby: Mapping[int, Any] | None = None,
    ) -> Message | None:
        """Start a step, and return its first message; `None` if the state is not finite.

        Args:
            measurement: a robot's pose `x, y, heading`, or an agent's state.
            t: the time in s, on a clock that all agents share.
            nominal: the input (m,) to stay near, in place of the law's.
            nearby: from a proximity sensor, other agents' states by their numbers; for robots, the
                points 0.03 m ahead of their axles. Only collision avoidance uses them. Without
                them it rests on the messages alone.
        """
        t = number_between(t, "t", -np.inf)
        self._alone.join_run(t)  # within a run, this forgets the steps of an earlier one
        measured = self._alone.measure_one(measurement, t)
        agents = self._team.agents
        sensed: dict[int, Array] = {}
        for other, x in (nearby or {}).items():
            other = whole_number(other, "each key of nearby", 0, self._team.size - 1)
            size = self._team.space if self._team.is_steered else agents[other].dim
            sensed[other] = _check_and_pad(x, f"nearby[{other}]", size, self._team.dim)
        if nominal is not None:
            inputs = agents[self.agent].inputs
            nominal = _check_and_pad(nominal, "the nominal input", inputs, self._team.inputs)
        with np.errstate(all="ignore"):
            pipeline, self._rounds = self._alone.pipeline, None
            memory = pipeline.choose_task(pipeline.estimate_state(measured, self._alone.memory))
            self._memory = memory  # of the step that is under way
            if not is_finite(memory.estimate.state.x):
                self._finish(stand_still(memory.estimate, memory.task), None)
                return None
            state = memory.estimate.state
            find_limits = partial(state.dynamics.input_constraints, top_speed=state.top_speed)
            senses = Senses(memory.estimate, memory.task, 0, nominal, sensed, find_limits)
            self._rounds = self._node.step(senses, memory.network)
            return next(self._rounds)

    def receive(self, messages: Iterable[Message | bytes] = ()) -> Message | None:
        """Take what has arrived, and return the next message, or `None` once `command` is ready.

        A malformed message raises `InputError` and changes nothing. An old or repeated one does no
        harm.
        """
        inbox = self._check_all(messages)
        if self._rounds is None:
            raise InputError("no step is under way; call `begin` first")
        with np.errstate(all="ignore"):
            try:
                return self._rounds.send(inbox)
            except StopIteration as end:
                self._rounds, (problem, view, knowledge) = None, end.value
            u, marks = (each[[view.own]] for each in solve_qps(problem))
        state, nothing = self._memory.estimate.state, np.zeros(1)
        commands = state.dynamics.commands(u)
        self._finish(
            Step(state.t, state.x, u, nothing, nothing, marks, commands=commands), knowledge
        )
        known = {int(each[NUMBER]): state.t - each[TIME] for each in view.reports[view.has_report]}
        is_needed = self._node.viewer.get_dependencies(self._memory.task).is_needed
        self.unheard = [agent for agent in np.flatnonzero(is_needed).tolist() if agent not in known]
        self.ages = {agent: float(age) for agent, age in known.items() if agent != self.agent}
        return None

    def _finish(self, step: Step, knowledge: Knowledge | None) -> None:
        self._alone.keep(self._memory._replace(network=knowledge).remember_inputs(step.u), step)
        self.command = step.commands.ravel()[: self._team.agents[self.agent].inputs]
        self.marks = Mark(int(step.marks[0]))

    def _check_all(self, messages: Iterable[Message | bytes]) -> list[Message]:
        if isinstance(messages, Message | bytes) or not isinstance(messages, Iterable):
            raise InputError("messages must be a list, also of one message")
        return [self.check(message) for message in messages]

    def check(self, message: Message | bytes) -> Message:
        """Return the `Message`, or raise `InputError` if it is damaged or from another task."""
        message = message if isinstance(message, Message) else Message.from_bytes(message)
        data, is_reports = message.data, message.round < 2
        width = self._node.format.width if is_reports else self._team.inputs
        if data.shape != (len(data) if message.round == 1 else 1, width):
            fault = "is for another task, law or kind of agent"
        elif not (is_finite(data) and abs(message.t) < np.inf):
            fault = "holds NaN or infinity"
        elif not self._are_agents([message.sender, *(data[:, NUMBER] if is_reports else [])]):
            fault = f"names an agent outside the team of {self._team.size}"
        else:
            return message
        raise InputError(f"the message from agent {message.sender} {fault}")

    def _are_agents(self, numbers: list[Any]) -> bool:
        return all(0 <= each < self._team.size and each == int(each) for each in numbers)


def _check_and_pad(given: Any, what: str, size: int, width: int) -> Array:
    return np.pad(finite_array(given, what, (size,)), (0, width - size))
