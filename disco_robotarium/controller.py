"""The controller: it builds a task's `Pipeline`, and keeps the memory from step to step."""

import copy
import importlib
import math
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, ClassVar, Protocol

import numpy as np
from numpy.typing import ArrayLike

from .arguments import finite_array, list_of, number_between, real_array, whole_number
from .arrays import Array, is_finite
from .control.agents import Agent, make_trial_states
from .control.barriers.barrier import Barrier
from .control.constraints import Constraints, Mark
from .control.costs.cost import Cost
from .control.costs.goal import find_goal_costs
from .control.estimate import Estimator, Measurement, Nominal
from .control.functions.signal import ReadingSignals
from .control.functions.user_function import UserFunction, as_input_error, optional, shapes_only
from .control.laws.cascade import add_cascade
from .control.laws.law import Law
from .control.laws.priorities import add_priorities
from .control.look_back import LookBack, PackedMeasurement, is_same_time, match_estimate
from .control.memory import Memory, RestartAfterJumps
from .control.problem import Filter, Problem, build_qp
from .control.qp.agent_qp import AgentQP
from .control.requirement import Requirement
from .control.state import TeamState
from .control.step import Step
from .control.team import SINGLE_INTEGRATORS, Dynamics, Part, Team
from .current_run import Run, get_run
from .errors import InputError, warn
from .pipeline import Pipeline
from .planner.local_planner import make_planner
from .reprs import call_repr
from .stages.dropout import HoldStill, Retirements
from .stages.moving_frame import MovingFrame
from .stages.phases import Costs, Fade, Phases, Schedule, list_phases
from .stages.repeatability import RepeatabilityCheck
from .tasks.laws import find_law

if TYPE_CHECKING:  # a bundle without a network does not carry these
    from .network.emulation import Network
    from .network.local import LocalController


class Steps(Protocol):
    """The part of a `Record`'s interface that a replay uses: its arrays, by name."""

    def __getitem__(self, name: str, /) -> Array: ...


class Controller:
    """Disentangled control: each agent solves one small QP, with no other agent's input.

    Agent `i` minimises `(u - û)ᵀH(u - û)`, where `û` is its nominal input, subject to its share of
    each cost and barrier, and to its input limits. If those conflict, the costs give way first and
    then the barriers, but never the limits.

    Keep your functions free of side effects. They are also called at made-up states to check their
    shapes, and ahead in time. One that answers differently for the same states and time gets a
    warning; keep a value that changes during a run in a `Signal`.

    Args:
        agents: one `Agent` each; `[Agent()] * 5` is five planar single integrators.
        costs: a cost, a list of them, or `Phases`. With none, the controller is a safety filter.
        barriers: a barrier or a list of them. They hold in every phase.
        law: "tracking", "smooth", "paper", the name of an earlier method, or a `Law`.
        nominal: a function `(x, t)` of the states (N, n) and the run's time. It returns the inputs
            (N, m) to stay near, in place of the law's own.
        sidestep: let the local planner lead the nominal input round obstacles and other agents.
            This needs planar single integrators, or agents with a `position`. The latter get no
            routes: an input that is blocked is only deflected to the right.
        network: with a `Network`, each agent runs its own controller, over such links.
    """

    # Barriers that come with the kind of vehicle. A run does not report them as the user's.
    built_in_barriers: ClassVar[tuple[Barrier, ...]] = ()
    edge_margin: ClassVar[float] = 0.0  # m that an agent keeps from the edge of a task's domain

    memory: Memory
    _last_step: Step | None

    def __init__(
        self,
        agents: Sequence[Agent],
        costs: Costs | Phases = (),
        barriers: Barrier | Iterable[Barrier] = (),
        *,
        law: str | Law = "smooth",
        nominal: Callable[[Array, float], ArrayLike] | None = None,
        sidestep: bool = False,
        network: "Network | None" = None,
    ) -> None:
        if not (network is None or hasattr(network, "emulate")):
            raise InputError(
                f"network must be a Network, such as Network(loss=0.1), not {network!r:.60}"
            )
        self.network, self.team = network, Team(agents)
        self.phases = [
            replace(
                phase,
                costs=[cost.for_team(self.team) for cost in phase.costs],
                barriers=list(map(self._fit_barrier, phase.barriers)),
            )
            for phase in list_phases(costs)
        ]
        self.run_barriers = list(map(self._fit_barrier, list_of(Barrier, barriers, "barriers")))
        self.given_law = find_law(law)
        self._check_task()
        self._nominal = self._check_nominal(optional(nominal, "the nominal input"))
        self.law = self._fit_law(self.given_law)

        self._built_in = [self._list_built_in_barriers(phase.costs) for phase in self.phases]
        by_phase = [
            [*built_in, *self.run_barriers, *phase.barriers]
            for built_in, phase in zip(self._built_in, self.phases, strict=True)
        ]
        self.planner = make_planner(self.team, by_phase, self.edge_margin) if sidestep else []
        self._retirements = Retirements()
        self._assemble()

    def __repr__(self) -> str:
        return call_repr(self, agents=self.team.size, **self.task_description())

    def task_description(self) -> dict[str, Any]:
        """Return the task's arguments by their names, for a `repr`."""
        task: dict[str, Any] = {"costs": self.costs, "barriers": self.barriers}
        if len(self.phases) > 1:
            task = {"phases": [phase.name for phase in self.phases], "barriers": self.barriers}
        task |= {"law": self.law.name, "network": self.network}
        return {name: given for name, given in task.items() if given}

    @property
    def costs(self) -> list[Cost]:
        """The costs of every phase, in order."""
        return [cost for phase in self.phases for cost in phase.costs]

    @property
    def barriers(self) -> list[Barrier]:
        """The user's barriers: those of the whole run, and then those of each phase."""
        return [*self.run_barriers, *(each for phase in self.phases for each in phase.barriers)]

    @property
    def requirements(self) -> list[Requirement]:
        return [*self.costs, *self.barriers]

    @property
    def remembers(self) -> bool:
        """Whether shared barriers count on the last step's velocities; see `MovingFrame`."""
        return self.law.remembers

    # Building the pipeline.

    def _check_task(self) -> None:
        law = self.given_law
        law.check(self.costs)
        for cost in find_goal_costs(self.costs):
            if not law.has_nominal_input and (free := cost.describe_freedom()):
                warn(f"`{law.name}` has no nominal input, so it does not hold {free}")
        for requirement in self.requirements:
            requirement.check(self.team)

    def _check_nominal(self, function: UserFunction | None) -> Nominal | None:
        """Return the user's function as a `Nominal`, after one call that checks its shape."""
        if function is None:
            return None
        nominal, team = partial(_call_nominal, function), self.team
        with shapes_only():
            nominal(TeamState.at_rest(team, make_trial_states(team.size, team.dim)))
        return nominal

    def _fit_law(self, law: Law) -> Law:
        """Return the law with what it needs for priorities, and for agents with momentum."""
        law = add_priorities(law, self.costs)
        return law if self._nominal else add_cascade(law, self.costs, self.team)

    def _list_built_in_barriers(self, costs: list[Cost]) -> list[Barrier]:
        """Return the vehicle's barriers, and those that keep the agents in the costs' domains."""
        edges = [edge for cost in find_goal_costs(costs) for edge in cost.confine(self.team)]
        return [*self.built_in_barriers, *(edge.for_bodies(self.edge_margin) for edge in edges)]

    def _assemble(self) -> None:
        """Build the pipeline from the task, the law and the network, and forget every step."""
        self.pipeline = Pipeline(
            TeamState.at_rest(self.team, np.zeros((self.team.size, self.team.dim))),
            [*self._make_vehicle_estimators(), RestartAfterJumps()],
            Schedule(self.phases, self._built_in, self.run_barriers),
            self.law,
            [
                *self._make_vehicle_filters(),
                *self.planner,
                *([MovingFrame()] if self.remembers else []),
                Fade(),
                HoldStill(),
            ],
        )
        if self.network:
            self.pipeline = self.network.emulate(self.pipeline)
        self._forget_steps()

    # A subclass for a kind of vehicle may adapt each barrier to its body, and add stages.

    def _fit_barrier(self, barrier: Barrier) -> Barrier:
        return barrier

    def _make_vehicle_estimators(self) -> list[Estimator]:
        return []

    def _make_vehicle_filters(self) -> list[Filter]:
        return []

    # Taking a step.

    def step(self, x: Any, t: float, nominal: ArrayLike | None = None) -> Step:
        """Solve every agent's QP at the states `x` (N, n) and the time `t` in s.

        States of different lengths may be given as a list of lists. `nominal` (N, m) replaces the
        nominal input for this step, so that a controller with barriers and no costs is a safety
        filter. The inputs are always finite, and a NaN in `x` raises no error; `Step.marks`
        says when something was off.

        `tracking`, the local planner and the law for agents with momentum remember the last step:

        - A call continues the last one if `t` is later by up to 0.5 s. An agent still starts from
          rest if an entry of its state has moved by more than 0.1 plus twice what its velocity
          explains.
        - A call with the same time and states as the last one gets the same answer.
        - Any other call starts from rest, and so does the first after `reset`.
        """
        x, t = self.team.states(x), number_between(t, "t", -np.inf)
        given = None
        if nominal is not None:
            shape = self.team.resting_input.shape
            given = partial(get_constant, finite_array(nominal, "the nominal input", shape))
        self.join_run(t)
        return self.advance(self.measure(x, t, nominal=given))

    def join_run(self, t: float | None) -> Run | None:
        """Register with the current run, before a step at the time `t`, if that is known.

        Return the run if this is the controller's first step in it, and otherwise `None`. At that
        first step the controller forgets its earlier steps, unless `t` is later than the last of
        them. So a run's result does not depend on what was run before.
        """
        run = get_run()
        if run is None or self in run.controllers:
            return None
        run.controllers.add(self)
        run.at_end.append(self._retirements.drop_pending)
        if not self.memory.is_blank and (t is None or t <= self.memory.recalled.t):
            self.reset()
        return run

    def measure(
        self, x: Array, t: float, dynamics: Dynamics | None = None, nominal: Nominal | None = None
    ) -> Measurement:
        """Return the `Measurement` at the states `x` (N, n). A vehicle gives its own `dynamics`."""
        with ReadingSignals() as signals_seen:
            dynamics = dynamics or self._evaluate_dynamics(x, t)
        x = x.copy()
        x.flags.writeable = False
        retired = self._retirements.find_retired(t)
        return Measurement(t, x, dynamics, signals_seen, retired, nominal or self._nominal)

    def _evaluate_dynamics(self, x: Array, t: float) -> Dynamics:
        with np.errstate(all="ignore"):
            return self.team.dynamics(x, t) if is_finite(x) else SINGLE_INTEGRATORS

    def advance(self, measurement: Measurement) -> Step:
        """Take one step of the pipeline, and keep its memory for the next."""
        started, before = time.perf_counter(), self.memory
        with np.errstate(all="ignore"):  # an overflow is reported as `Mark.BAD_STATE`
            step, memory = self.pipeline.step(measurement, before)
        step.started = started
        kept = memory
        if step.motion is not None:  # judge the phase's condition only at a finite state
            kept = _note_condition(memory, self.phases[step.phase].ends_with(step))

        packed = PackedMeasurement.pack(measurement, self._pack(measurement, before))
        self._look_back.add(before, packed, memory)
        self._repeatability.note_step(memory.estimate, memory.task)
        _note_step_in_costs(memory.task.costs)
        self.keep(kept, step)
        return step

    def keep(self, memory: Memory, step: Step) -> None:
        """Store a step and its memory, from which the next step will go on."""
        self.memory, self._last_step = memory, step
        self._retirements.note_step(step.t)

    def has_taken(self, step: Step) -> bool:
        """Tell whether this was the controller's last step."""
        return self._last_step is not None and step.u is self._last_step.u

    def reset(self) -> None:
        """Forget every step so far; the next starts from rest, and in the first phase."""
        self._forget_steps()
        self._retirements.reset()

    def _forget_steps(self) -> None:
        self.memory = Memory.at_rest(self.pipeline.at_rest)
        self._last_step = None
        self._look_back = LookBack(self.team.size * self.team.dim)
        self._repeatability = RepeatabilityCheck()

    def retire(self, agent: int, at: float | None = None) -> None:
        """Take an agent out: it stops, the others avoid it, and the task goes on without it.

        The others take over its share of each shared cost and barrier, and its private cost is
        dropped. A function of yours still sees where it stands.

        With `at`, this holds in every run from that time, in s on the run's clock. Without it, it
        holds from the next step on: for every run if no step has been taken yet, and otherwise for
        the present run.
        """
        self._retire_or_restore(agent, True, at)

    def restore(self, agent: int, at: float | None = None) -> None:
        """Bring a retired agent back, from the next step on, or in every run from the time `at`."""
        self._retire_or_restore(agent, False, at)

    def _retire_or_restore(self, agent: int, is_out: bool, at: float | None) -> None:
        agent = whole_number(agent, "the agent's number", 0, self.team.size - 1)
        self._retirements.change(agent, is_out, None if at is None else number_between(at, "at", 0))

    # Looking at a step. None of these changes the memory.

    def state(self, x: Any, t: float = 0.0) -> TeamState:
        """Return the state that the costs and barriers would get in a step at `x, t`.

        Its time is the run's, also within `Phases`. This changes no memory.
        """
        measurement = self.measure(finite_array(self.team.states(x), "x"), t)
        return self.prepare_step(measurement).estimate.state

    def qp(
        self,
        agent: int,
        x: Any,
        t: float,
        limits: Sequence[Constraints] = (),
        *,
        record: Steps | None = None,
    ) -> AgentQP:
        """Return one agent's QP, to print, inspect or solve. This changes no memory.

        At the time and states of a step that this controller has taken, it is the QP of that step.
        The last 30,000 steps are kept, or fewer if the states have more than 40 entries in all.

        Args:
            agent: the agent's number.
            x: the states (N, n) of all agents.
            t: the time in s.
            limits: further `Constraints` on the inputs, to add to the QP.
            record: the record of a run in another process, such as an upload. Its steps up to `t`
                are replayed, to rebuild the memory.
        """
        x, t = finite_array(self.team.states(x), "x"), number_between(t, "t", -np.inf)
        return self.find_qp(agent, self.measure(x, t), record, limits)

    def find_qp(
        self,
        agent: int,
        measurement: Measurement,
        record: Steps | None,
        limits: Sequence[Constraints] = (),
    ) -> AgentQP:
        """Return one agent's QP for this measurement, with these further limits."""
        agent = whole_number(agent, "agent", 0, self.team.size - 1)
        source = self if record is None else self._replay(record, measurement.t)
        with np.errstate(all="ignore"):
            problem, row = self.pipeline.find_own_problem(source.prepare_step(measurement), agent)
            limits = [*problem.limits, *(each.of_one(agent, row) for each in limits)]
            qp = build_qp(replace(problem, limits=limits))
        return qp.of_agent(row, self.team.agents[agent].H)

    def prepare_step(self, measurement: Measurement) -> Memory:
        """Return the memory as it is in a step just before the QPs are formulated.

        If a step was taken at this time and near these states, its memory is used. Otherwise the
        measurement is treated as that of the next step.
        """
        is_last = is_same_time(self.memory.recalled.t, measurement.t)
        past = self.memory if is_last else self._look_back.find(measurement.t, self._take_again)
        if past and (estimate := match_estimate(past.estimate, measurement)):
            return past.rewind()._replace(estimate=estimate)
        return self.pipeline.choose_task(self.pipeline.estimate_state(measurement, self.memory))

    def find_last_problem(self) -> tuple[Problem, Array] | None:
        """Return the last step's problem and inputs; `None` if its state was not finite."""
        if self._last_step is None or self._last_step.motion is None:
            return None
        return self.pipeline.find_problem(self.memory.rewind()), self._last_step.u

    def _take_again(self, packed: PackedMeasurement, memory: Memory) -> Memory:
        """Repeat a past step from the memory before it, and return the memory after it."""
        with ReadingSignals(packed.signals_seen):
            x, dynamics = self._unpack(packed.numbers, packed.t, memory)
        with np.errstate(all="ignore"):
            return self.pipeline.step(packed.unpack(x, dynamics), memory)[1]

    def _pack(self, measurement: Measurement, before: Memory) -> bytes:
        """Return the numbers for `_unpack`. A vehicle adds the commands that `before` holds."""
        return measurement.x.tobytes()

    def _unpack(self, numbers: bytes, t: float, before: Memory) -> tuple[Array, Dynamics]:
        x = np.frombuffer(numbers).reshape(self.team.size, -1)
        return x, self._evaluate_dynamics(x, t)

    def _replay(self, record: Steps, until: float) -> "Controller":
        """Return a copy that has taken the recorded steps, up to the one at this time.

        The record decides who is retired, when a phase's condition is met, and which inputs follow.
        """
        if (shape := record["u"].shape[1:]) != self.team.resting_input.shape:
            raise InputError(f"the record is of another team: its inputs are {shape}")
        other = self._copy_for_replay(record)
        memory = other.memory
        for k in range(np.searchsorted(record["t"], until, "right")):
            if self.phases[memory.task.phase].condition:
                memory = _note_condition(memory, record["phase"][k] > memory.task.phase)
            retired = tuple(np.flatnonzero(record["marks"][k] & int(Mark.RETIRED)).tolist())
            measurement = other._read_measurement(record, k)._replace(retired=retired)
            with np.errstate(all="ignore"):
                memory = other.pipeline.step(measurement, memory)[1].remember_inputs(record["u"][k])
            memory.estimate.state.dynamics.commands(record["u"][k])  # a vehicle notes them as sent
        other.memory = memory
        return other

    def _copy_for_replay(self, record: Steps) -> "Controller":
        other = copy.copy(self)
        other._forget_steps()
        return other

    def _read_measurement(self, record: Steps, k: int) -> Measurement:
        return self.measure(record["x"][k], float(record["t"][k]))

    def check_derivatives(self, x: Any, t: float = 0.0) -> None:
        """Raise `InputError` if a derivative given with a cost or a barrier is wrong at `x, t`."""
        state = TeamState.at_rest(self.team, finite_array(self.team.states(x), "x"), t)
        with as_input_error():
            for requirement in self.requirements:
                requirement.check_derivatives(state)

    def try_phase(self, index: int, first: Step) -> Step:
        """Take a trial step of a phase at the state of `first`, to find faults before the run."""
        blank = Memory.at_rest(self.pipeline.at_rest)
        measurement = self.measure(first.x, 0.0, first.motion)._replace(retired=())
        trial = copy.copy(self.pipeline)
        trial.estimators = []  # the state of `first` has been through them
        task = trial.schedule.begin(index, 0.0, trial.estimate_state(measurement, blank).estimate)
        with np.errstate(all="ignore"):
            step = trial.step(measurement, blank._replace(phases=(task,)))[0]
        self.phases[index].ends_with(step)
        _note_step_in_costs(task.costs)
        return step

    # Other controllers for the same task.

    def local(self, agent: int) -> "LocalController":
        """Return one agent's own controller, which gets its state and its neighbours' messages.

        Call it as `command, messages = own.step(state, t, inbox)`; `help(own)` has the rest. What
        needs the whole team raises `InputError`: a `nominal` function, `assign=True`, a phase that
        ends on a condition, and a law that is centralized or needs more than two hops.
        """
        agent = whole_number(agent, "the agent's number", 0, self.team.size - 1)
        if self._nominal:
            raise InputError(
                "the `nominal` function takes every agent's state; give each local controller its "
                "own instead, as in step(x, t, messages, nominal=u)"
            )
        alone = copy.copy(self)
        alone.team = Part(self.team, np.array([agent]), agent, np.ones(1, bool))
        alone.network, alone._retirements = None, self._retirements.keep_one(agent)
        alone._assemble()
        # A bundle carries this module only if its script calls `local`.
        module = importlib.import_module(f"{__package__}.network.local")
        return module.LocalController(alone, self.team, agent)

    def measure_one(self, given: Any, t: float) -> Measurement:
        """Return the measurement for a local controller, from its one agent's state (n,)."""
        state = real_array(given, "the agent's state", (self.team.agents[0].dim,))
        return self.measure(np.pad(state, (0, self.team.dim - len(state)))[None], t)

    @contextmanager
    def changed(
        self, law: Law | None = None, gain: float = 1.0, network: "Network | None" = None
    ) -> Iterator[None]:
        """Switch to another law, or to another network, for one `with` block.

        With a law, each cost's setting `law.tuned_by` becomes `gain`. The controller changes in
        place, because a user's `on_step` may refer to it.
        """
        original = dict(vars(self))
        try:
            if law is not None:
                law.check(self.costs)
                self.law = self._fit_law(law)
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


def _note_step_in_costs(costs: Sequence[Cost]) -> None:
    for cost in find_goal_costs(costs):
        cost.note_step()


def _note_condition(memory: Memory, is_met: bool) -> Memory:
    """Return a memory that records whether its step has met the condition that ends its phase."""
    done_at = memory.recalled.t if is_met else math.inf
    if not memory.phases or memory.phases[-1].done_at == done_at:
        return memory
    return memory._replace(
        phases=(*memory.phases[:-1], memory.phases[-1]._replace(done_at=done_at))
    )


def get_constant(nominal: Array, state: TeamState) -> Array:
    """Return these nominal inputs at any state. With `partial`, this makes a `Nominal`."""
    return nominal


def _call_nominal(function: UserFunction, state: TeamState) -> Array:
    return function(state.team.resting_input.shape, state.x.copy(), state.t).copy()
