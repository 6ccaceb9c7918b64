"""The controller: it puts a task's stages together, and takes each step through them."""

import copy
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from .arguments import finite_array, list_of, number_between, real_array, whole_number
from .arrays import Array, is_finite
from .control.agents import Agent, made_up_states
from .control.barriers.barrier import Barrier
from .control.constraints import Constraints
from .control.costs.cost import Cost, HasWorkspace
from .control.evaluation import Requirement
from .control.functions.user_function import UserFunction, as_input_error, optional, shapes_only
from .control.history import Call, History, Jumps, Memories, Preprocessed
from .control.laws.cascade import with_cascade
from .control.laws.law import Law
from .control.laws.priorities import with_priorities
from .control.laws.smooth import warn_of_what_is_left_free
from .control.look_back import Arguments, LookBack, Stretch, match_call
from .control.preprocessor import Preprocessor, Steps
from .control.problem import Filter, Memory, Problem, build_qp, formulate, solve, standstill
from .control.qp.agent_qp import AgentQP
from .control.state import TeamState
from .control.step import Step
from .control.team import SINGLE_INTEGRATORS, Dynamics, Team
from .current_run import Run, get_run
from .errors import InputError
from .network.emulation import Emulation, Network
from .network.local import LocalController
from .network.node import Node, require_local
from .planner.evasion import evade, has_intruders
from .planner.local_planner import LocalPlanner, planner_for
from .reprs import call_repr
from .stages.dropout import Retirements, hold_still
from .stages.moving_frame import moving_frame
from .stages.phases import Phases, Task, phases_of
from .stages.repeatability import Repeatability
from .stages.schedule import Schedule, fade, require_timed
from .tasks.laws import find_law

Nominal = Callable[[TeamState], Array]


class Controller:
    """Disentangled control: each agent solves one small QP, with no other agent's input.

    States of different lengths may be given as a list of lists.

    Args:
        agents: one `Agent` each; `[Agent()] * 5` is five planar single integrators.
        costs: a cost, a list of them, or `Phases`.
        barriers: a barrier or a list of them.
        law: "tracking", "smooth", "paper", the name of an earlier method, or a `Law`.
        nominal: a function `(x, t)` that returns the inputs (N, m) to stay near, in place of
            the law's own.
        sidestep: let the local planner lead the nominal input round obstacles and other agents.
            For planar single integrators, and for agents with a `position`.
        network: with a `Network`, each agent runs its own controller, over such links.
    """

    # Barriers that come with the kind of vehicle. A run does not report them as the user's.
    built_in_barriers: ClassVar[tuple[Barrier, ...]] = ()
    edge_margin: ClassVar[float] = 0.0  # that an agent keeps from the edge of a task's domain

    def __init__(
        self,
        agents: Sequence[Agent],
        costs: Task | Phases = (),
        barriers: Barrier | Iterable[Barrier] = (),
        *,
        law: str | Law = "smooth",
        nominal: Callable[[Array, float], ArrayLike] | None = None,
        sidestep: bool = False,
        network: Network | None = None,
    ) -> None:
        if not isinstance(network, Network | None):
            raise InputError(
                f"network must be a Network, such as Network(loss=0.1), not {network!r:.60}"
            )
        self.network = network
        self.team = team = Team(agents)
        self.phases = [
            replace(phase, costs=[cost.for_team(team) for cost in phase.costs])
            for phase in phases_of(costs)
        ]
        self.barriers: list[Barrier] = list_of(Barrier, barriers, "barriers")
        self.given_law = law = find_law(law)
        law.check(self.costs)
        warn_of_what_is_left_free(law, self.costs)
        for requirement in self.requirements:
            requirement.check(team)
        self._nominal = None
        if function := optional(nominal, "the nominal input"):
            self._nominal = partial(_from_function, function)
            with shapes_only():
                self._nominal(TeamState.at_rest(team, made_up_states(team.size, team.dim)))

        self.law = self._fitted(law)
        self._confines = [self._confines_of(phase.costs) for phase in self.phases]
        by_phase = [[*self.built_in_barriers, *own, *self.barriers] for own in self._confines]
        self.planner = planner_for(team, by_phase, self.edge_margin) if sidestep else None
        self._retirements = Retirements()
        self._assemble()

    def _fitted(self, law: Law) -> Law:
        """The law, with what it needs for this task and these agents."""
        law = with_priorities(law, self.costs)
        return law if self._nominal else with_cascade(law, self.costs, self.team)

    def _confines_of(self, costs: list[Cost]) -> list[Barrier]:
        confined = [cost for cost in costs if isinstance(cost, HasWorkspace)]
        return [each.for_bodies(self.edge_margin) for cost in confined for each in cost.confines()]

    def _assemble(self) -> None:
        """A step passes only through the stages that its task needs."""
        self._forget_steps()
        self._schedule = Schedule(self.phases, self._confines)
        self.preprocessors: list[Preprocessor] = [*self._vehicle_preprocessors(), Jumps()]
        if self._retirements.is_needed:
            self.preprocessors.insert(0, self._retirements)
        if self._schedule.is_needed:
            self.preprocessors.append(self._schedule)
        if self.team.own is None and self.requirements:
            self.preprocessors.append(Repeatability())
        self.filters: list[Filter] = self._vehicle_filters()
        if isinstance(self.planner, LocalPlanner) and has_intruders(self.team, self.barriers):
            self.filters.append(evade)
        if self.planner:
            self.filters.append(self.planner)
        if self.remembers:
            self.filters.append(moving_frame)
        if len(self.phases) > 1:
            self.filters.append(fade)
        self._emulation = self.network and Emulation(
            self.network, self.team, self.law, self.filters
        )
        at_rest = TeamState.at_rest(self.team, np.zeros((self.team.size, self.team.dim)))
        self._at_rest = at_rest.replace(
            costs=self.phases[0].costs,
            barriers=self.barriers,
            built_in_barriers=self.built_in_barriers,
        )

    def _forget_steps(self) -> None:
        self._history, self._look_back = History(), LookBack(self.team.size * self.team.dim)

    def _vehicle_preprocessors(self) -> list[Preprocessor]:
        return []

    def _vehicle_filters(self) -> list[Filter]:
        return []

    def __repr__(self) -> str:
        return call_repr(self, agents=self.team.size, **self.task_description())

    def task_description(self) -> dict[str, Any]:
        """For a `repr`."""
        task: dict[str, Any] = {"costs": self.costs, "barriers": self.barriers}
        if len(self.phases) > 1:
            task = {"phases": [phase.name for phase in self.phases], "barriers": self.barriers}
        task |= {"law": self.law.name, "network": self.network}
        return {name: given for name, given in task.items() if given}

    @property
    def costs(self) -> list[Cost]:
        """Those of every phase, in order."""
        return [cost for phase in self.phases for cost in phase.costs]

    @property
    def requirements(self) -> list[Requirement]:
        return [*self.costs, *self.barriers]

    @property
    def remembers(self) -> bool:
        """Whether the constraints use the velocities of the last step."""
        return self.law.remembers

    def step(self, x: Any, t: float, nominal: ArrayLike | None = None) -> Step:
        """Solve every agent's QP at the states `x` (N, n) and the time `t`.

        `nominal` (N, m) replaces the nominal input for this step, so that a controller with
        barriers and no costs is a safety filter. No state makes this raise or return a
        non-finite input; `Step.marks` says when something was off.

        Under `tracking`, a call that continues the last one uses its velocities: `t` is later by up
        to 0.5 s, and no state has jumped. One that repeats it gets the same answer, and any other
        starts from rest.
        """
        x, t = self.team.states(x), number_between(t, "t", -np.inf)
        given = None
        if nominal is not None:
            shape = self.team.resting_input.shape
            given = partial(constant, finite_array(nominal, "the nominal input", shape))
        self.join_run(t)
        return self.advance(self.measure(x, t, nominal=given), t)

    def join_run(self, t: float | None) -> Run | None:
        """Get ready for a step at time `t`. Return the current run if this is its first step in it.

        The controller then forgets its earlier steps, unless `t` goes on from them. So a run's
        result does not depend on what was run before.
        """
        run, last = get_run(), self._history.last
        if run is None or self in run.controllers:
            return None
        run.controllers.add(self)
        run.at_end.append(self._retirements.drop_pending)
        if last is not None and (t is None or t <= last.measured.t):
            self.reset()
        return run

    def measure(
        self,
        x: Array,
        t: float = 0.0,
        dynamics: Dynamics | None = None,
        nominal: Nominal | None = None,
    ) -> TeamState:
        """A state that knows no past. A vehicle gives its own `dynamics`."""
        if dynamics is None:
            with np.errstate(all="ignore"):
                dynamics = self.team.dynamics(x, t) if is_finite(x) else SINGLE_INTEGRATORS
        x = x.copy()
        x.flags.writeable = False
        return self._at_rest.replace(
            x=x, dynamics=dynamics, nominal=nominal or self._nominal, signals_seen={}
        )

    def advance(
        self, new: TeamState, t: float | None, period: float = 0.0, applied: Array | None = None
    ) -> Step:
        """One step. Without a time it is `period` later. A replay gives the `applied` inputs."""
        started = time.perf_counter()
        with np.errstate(all="ignore"):  # what overflows is marked
            preprocessed = self.begin(new, t, period)
            step, transient = self._solve(
                preprocessed.state, preprocessed.before.transient, started
            )
        if applied is not None:
            step.u, step.commands = applied, preprocessed.state.dynamics.commands(applied)
        measured = preprocessed.measured
        arguments = Arguments(
            measured.t, t is not None, period, self._pack(new), new.nominal, new.signals_seen
        )
        self._look_back.add(self._history, step.phase, arguments)
        self.finish(preprocessed, step, transient)
        return step

    def begin(self, new: TeamState, t: float | None, period: float = 0.0) -> Preprocessed:
        measured, memory = self._history.recall(new, t, period)
        state, persistent = self._preprocess(measured, memory.persistent)
        return Preprocessed(measured, state, memory, persistent)

    def _solve(self, state: TeamState, memory: Memory, started: float) -> tuple[Step, Memory]:
        if not is_finite(state.x):
            return standstill(state, started), {}
        if self._emulation:
            step, links = self._emulation.step(state, memory.get(self._emulation), started)
            return step, {self._emulation: links}
        problem, memory = self._formulate(state, memory)
        return solve(problem, started), memory

    def finish(self, preprocessed: Preprocessed, step: Step, transient: Memory) -> None:
        measured, state, before, persistent = preprocessed
        for stage in self.preprocessors:
            persistent[stage] = stage.after(persistent[stage], step)
        self._history.add(measured, state, step.u, before, Memories(persistent, transient))

    def local(self, agent: int) -> LocalController:
        """A controller for this one agent, which gets its own state and its neighbours'
        messages."""
        agent = whole_number(agent, "the agent's number", 0, self.team.size - 1)
        require_local(self.law)
        require_timed(self.phases)
        if self.team.is_external is not None:
            raise InputError(
                "an external robot sends no messages; use `network=`, which watches it"
            )
        if self._nominal:
            raise InputError(
                "the `nominal` function takes every agent's state; give each local controller its "
                "own instead, as in step(x, t, messages, nominal=u)"
            )
        alone = copy.copy(self)
        alone.team = self.team.part(np.array([agent]), agent, np.ones(1, bool))
        alone.network, alone._retirements = None, self._retirements.of(agent)
        alone._assemble()
        return LocalController(alone, self.team, Node(self.team, agent, self.law, alone.filters))

    def measure_one(self, measurement: Any, t: float) -> TeamState:
        """For a team of one."""
        state = real_array(measurement, "the agent's state", (self.team.agents[0].dim,))
        return self.measure(np.pad(state, (0, self.team.dim - len(state)))[None], t)

    def _preprocess(self, state: TeamState, memory: Memory) -> tuple[TeamState, dict[Any, Any]]:
        updated = {}
        for stage in self.preprocessors:
            updated[stage], state = stage(memory.get(stage), state)
        return state, updated

    def _formulate(self, state: TeamState, memory: Memory) -> tuple[Problem, Memory]:
        filters = [*self.filters, hold_still] if len(state.stopped) else self.filters
        is_under_way = np.count_nonzero(state.age)
        return formulate(state, self.law, filters, memory if is_under_way else {})

    def retire(self, agent: int, at: float | None = None) -> None:
        """Take an agent out: it stops, the others avoid it, and the task goes on without it.

        That holds from the next step on, or in every run from the time `at`.
        """
        self._retire_or_restore(agent, True, at)

    def restore(self, agent: int, at: float | None = None) -> None:
        """Bring a retired agent back, from the next step on, or in every run from the time `at`."""
        self._retire_or_restore(agent, False, at)

    def _retire_or_restore(self, agent: int, is_out: bool, at: float | None) -> None:
        agent = whole_number(agent, "the agent's number", 0, self.team.size - 1)
        self._retirements.change(agent, is_out, None if at is None else number_between(at, "at", 0))
        if self._retirements not in self.preprocessors:
            self._retirements.has_begun = self._history.last is not None
            self.preprocessors.insert(0, self._retirements)

    def last_problem(self) -> tuple[Problem | None, Array]:
        """That of the last step, if it had one, and its inputs."""
        last = self._history.last
        if last is None or not is_finite(last.state.x):
            return None, self.team.resting_input
        return self._formulate(last.state, last.memory)[0], self._history.last_inputs

    @property
    def last_call(self) -> Call | None:
        return self._history.last

    def has_taken(self, step: Step) -> bool:
        """Tell whether this was the controller's last step."""
        return step.u is self._history.last_inputs

    def memory_of(self, stage: Preprocessor) -> Any:
        """After the last step."""
        return self._history.persistent.get(stage)

    def reset(self) -> None:
        """Forget every step so far; the next starts from rest, and in the first phase."""
        self._forget_steps()
        self._retirements.reset()

    def state(self, x: Any, t: float = 0.0) -> TeamState:
        """What the costs and barriers see in a step at `x, t`. This changes no memory."""
        return self.arguments(self.measure(finite_array(self.team.states(x), "x"), t), t)[0]

    def qp(
        self,
        agent: int,
        x: Any,
        t: float,
        limits: Sequence[Constraints] = (),
        *,
        record: Steps | None = None,
    ) -> AgentQP:
        """One agent's QP, to print, inspect or solve. This changes no memory.

        At a step that this controller has taken, it is the QP of that step. For a run of another
        process, give its `record`, from which the memory is rebuilt.
        """
        new = self.measure(finite_array(self.team.states(x), "x"), number_between(t, "t", -np.inf))
        return self.qp_at(agent, new, t, record, limits)

    def qp_at(
        self,
        agent: int,
        new: TeamState,
        t: float,
        record: Steps | None,
        limits: Sequence[Constraints] = (),
    ) -> AgentQP:
        agent, t = (
            whole_number(agent, "agent", 0, self.team.size - 1),
            number_between(t, "t", -np.inf),
        )
        source = self if record is None else self._replayed(record, t)
        with np.errstate(all="ignore"):
            state, memory = source.arguments(new, t)
            problem, row = self._formulate(state, memory)[0], agent
            if self._emulation:
                problem = self._emulation.problems(state, memory.get(self._emulation))[0][agent]
                row = problem.state.team.own or 0
                limits = [each.of_one(agent, row) for each in limits]
            qp = build_qp(problem._replace(limits=[*problem.limits, *limits]))
        return qp.of_agent(row, self.team.agents[agent].H)

    def arguments(self, new: TeamState, t: float) -> tuple[TeamState, Memory]:
        """Those of the step that was taken at this time and state, or else of one taken now."""
        call = self._history.last
        if call is not None and call.measured.t != t:
            call = self._look_back.find(t, self._take_again)
        if call is not None and (past := match_call(call, new)):
            return past
        measured, memory = self._history.recall(new, t, 0.0)
        return self._preprocess(measured, memory.persistent)[0], memory.transient

    def _take_again(self, stretch: Stretch) -> list[Call]:
        """Take these past steps again on a copy, and return their calls."""
        other, calls = copy.copy(self), []
        other._history = history = copy.copy(stretch.checkpoint)
        retirements = copy.copy(self._retirements)
        retirements.drop_pending()
        other.preprocessors = [
            retirements if stage is self._retirements else stage for stage in self.preprocessors
        ]
        for t, is_timed, period, measurement, nominal, signals_seen in stretch.steps:
            new = other._unpack(measurement, t).replace(nominal=nominal, signals_seen=signals_seen)
            with np.errstate(all="ignore"):
                measured, state, before, persistent = other.begin(
                    new, t if is_timed else None, period
                )
                step, transient = other._solve(state, before.transient, 0.0)
            history.add(measured, state, step.u, before, Memories(persistent, transient))
            calls.append(Call(measured, state, before.transient))
        return calls

    def _pack(self, new: TeamState) -> bytes:
        """Return the numbers of a measurement, from which `_unpack` makes it again."""
        return new.x.tobytes()

    def _unpack(self, measurement: bytes, t: float) -> TeamState:
        return self.measure(np.frombuffer(measurement).reshape(self.team.size, -1), t)

    def _replayed(self, record: Steps, until: float) -> "Controller":
        """A copy that has taken the recorded steps, up to the one at this time."""
        if (shape := record["u"].shape[1:]) != self.team.resting_input.shape:
            raise InputError(f"the record is of another team: its inputs are {shape}")
        other = copy.copy(self)
        stages = [self._retirements, *(s for s in self.preprocessors if s is not self._retirements)]
        other.preprocessors = [stage.replaying(record) for stage in stages]
        other._forget_steps()
        for k in range(np.searchsorted(record["t"], until, "right")):
            other.advance(self._recorded(record, k), float(record["t"][k]), applied=record["u"][k])
        return other

    def _recorded(self, record: Steps, k: int) -> TeamState:
        return self.measure(record["x"][k], float(record["t"][k]))

    def check_derivatives(self, x: Any, t: float = 0.0) -> None:
        """Raise `InputError` if a derivative given with a cost or a barrier is wrong at `x, t`."""
        state = TeamState.at_rest(self.team, finite_array(self.team.states(x), "x"), t)
        with as_input_error():
            for requirement in self.requirements:
                requirement.check_derivatives(state)

    def try_phase(self, index: int, first: Step) -> Step:
        """A first step of this phase, so that its faults show early. This changes no memory."""
        begun = self._schedule.begin(index, 0.0, state := self.measure(first.x, 0.0, first.motion))
        with np.errstate(all="ignore"):
            step = self._solve(self._schedule.within(begun, state), {}, 0.0)[0]
        self._schedule.after([begun], step)
        return step

    @contextmanager
    def changed(
        self, law: Law | None = None, gain: float = 1.0, network: Network | None = None
    ) -> Iterator[None]:
        """Within this context, follow another law with this gain, or use another network.

        The controller changes in place, because a user's `on_step` may refer to it.
        """
        original = dict(vars(self))
        try:
            if law is not None:
                law.check(self.costs)
                self.law = self._fitted(law)
                self.phases = [
                    replace(phase, costs=[c.with_gain(law.tuned_by, gain) for c in phase.costs])
                    for phase in self.phases
                ]
            self.network = network or self.network
            self._retirements = copy.deepcopy(self._retirements)
            self._assemble()
            self.reset()
            yield
        finally:
            vars(self).update(original)


def constant(nominal: Array, state: TeamState) -> Array:
    return nominal


def _from_function(function: UserFunction, state: TeamState) -> Array:
    return function(state.team.resting_input.shape, state.x.copy(), state.t).copy()
