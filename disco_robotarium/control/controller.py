"""The controller: from the states to every agent's rows, its own QP, and its input."""

import copy
import math
import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import cache
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from ..arguments import finite_array, list_of, number_between, unknown_name, whole_number
from ..arrays import Array
from ..errors import InputError, warn
from .agenda import Stage, begin, stages_until
from .agents import Agent, made_up_states
from .barriers.barrier import Barrier
from .costs.cost import Cost
from .course import Course
from .functions.user_function import as_input_error, optional, shapes_only
from .laws.catalogue import GENERAL_LAWS
from .laws.law import Law
from .memory import History, Memory, Steps
from .phases import Phases, Task, phases_of
from .problem import Problem, Rules, standstill
from .qp.agent_qp import AgentQP
from .requirement import Requirement
from .roster import Roster
from .rows import DROPPED_OUT, Rows
from .step import Step
from .team import Team
from .vehicles import POINTS, Vehicles


class Controller:
    """Disentangled control: each agent solves one small QP, with no other agent's input.

    Args:
        agents: one `Agent` each; `[Agent()] * 5` is five planar single integrators.
        costs: a cost, a list of them, or `Phases`.
        barriers: a barrier or a list of them.
        law: "tracking", "smooth", "paper", or any law from `find_law`.
        nominal: a function `(x, t)` that returns the inputs (N, m) to stay near, in place of
            the law's own.
        sidestep: steer the nominal input round obstacles and other agents. For planar single
            integrators, and for agents with a `position`.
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
    ) -> None:
        self.team = team = Team(agents)
        self.phases = phases_of(costs)
        self.barriers: list[Barrier] = list_of(Barrier, barriers, "barriers")
        if not isinstance(law, Law) and law not in GENERAL_LAWS:
            raise unknown_name("law", law, GENERAL_LAWS)
        self.law = law if isinstance(law, Law) else GENERAL_LAWS[law]
        self.law.check(self.costs)
        self._nominal = optional(nominal, "the nominal input")
        if sidestep and not (team.has_positions or (team.are_integrators and team.dim == 2)):
            raise InputError(
                "sidestep needs planar single integrators, or agents with a `position`"
            )
        for requirement in self.requirements:
            requirement.check(team)
        for cost in self.costs:
            if self.law.tuned_by != "gain" and (free := cost.beyond_rows()):
                warn(f"`{self.law.name}` has no nominal input, so it does not hold {free}")
        if self._nominal is not None:
            with shapes_only():
                self._nominal(team.resting_input.shape, made_up_states(team.size, team.dim), 0.0)
        self.courses = self._courses(sidestep)
        self._history, self._roster = History((team.size, team.dim)), Roster()
        self._stages: list[Stage] = []

    def _courses(self, steers: bool) -> list[Course]:
        """One for each phase. Those without a concave domain share theirs, and its routes."""

        @cache
        def course(*confines: Barrier) -> Course:
            own = [barrier.for_bodies(self.edge_margin) for barrier in confines]
            barriers = [*self.built_in_barriers, *own, *self.barriers]
            return Course(barriers, self.edge_margin, self.team, steers)

        return [
            course(*(b for cost in phase.costs for b in cost.confines())) for phase in self.phases
        ]

    @property
    def costs(self) -> list[Cost]:
        """Those of every phase, in order."""
        return [cost for phase in self.phases for cost in phase.costs]

    @property
    def requirements(self) -> list[Requirement]:
        return [*self.costs, *self.barriers]

    @property
    def remembers(self) -> bool:
        """Whether the rows use the velocities of the last step."""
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
        return self.step_within(x, t, nominal, POINTS)

    def retire(self, agent: int, at: float | None = None) -> None:
        """Take an agent out: it stops, the others avoid it, and the task goes on without it.

        That holds from the next step on, or in every run from the time `at`.
        """
        self._change_roster(agent, True, at)

    def restore(self, agent: int, at: float | None = None) -> None:
        """Bring a retired agent back, from the next step on, or in every run from the time `at`."""
        self._change_roster(agent, False, at)

    def _change_roster(self, agent: int, is_out: bool, at: float | None) -> None:
        agent = whole_number(agent, "the agent's number", 0, self.team.size - 1)
        self._roster.change(agent, is_out, None if at is None else number_between(at, "at", 0))

    def reset(self) -> None:
        """Forget every step so far; the next starts from rest, and in the first phase."""
        self._history.forget()
        self._roster.reset()
        self._stages = []

    def qp(
        self,
        agent: int,
        x: Any,
        t: float,
        limits: Sequence[Rows] = (),
        *,
        record: Steps | None = None,
    ) -> AgentQP:
        """One agent's QP, to print, inspect or solve. This changes no memory.

        At a step that this controller has taken, it is the QP of that step. For a run of another
        process, give its `record`, from which the memory is rebuilt.
        """
        return self.qp_within(agent, x, t, Vehicles(lambda _: list(limits)), record)

    def check_derivatives(self, x: Any, t: float = 0.0) -> None:
        """Raise `InputError` if a derivative given with a cost or a barrier is wrong at `x, t`."""
        x = finite_array(self.team.states(x), "x")
        with as_input_error():
            for requirement in self.requirements:
                requirement.check_derivatives(x, t, self.team)

    def under(self, law: Law, gain: float) -> "Controller":
        """A new controller for the same task, under another law and with that law's gain."""
        law.check(self.costs)
        other = copy.copy(self)
        other.law, other._history = law, History((self.team.size, self.team.dim))
        other.phases = [
            replace(phase, costs=[cost.tuned(law.tuned_by, gain) for cost in phase.costs])
            for phase in self.phases
        ]
        other._roster = copy.deepcopy(self._roster)
        other.reset()
        return other

    def step_within(self, x: Any, t: float, nominal: ArrayLike | None, vehicles: Vehicles) -> Step:
        """`step`, for vehicles whose bodies add rows of their own."""
        started = time.perf_counter()
        x, t = self.team.states(x), number_between(t, "t", -np.inf)
        self._roster.step(t)
        if not np.vdot(x, x) < 1e200:
            # Without one agent's position, its neighbours cannot know that moving is safe.
            self._history.last = None
            stage = self._stages[-1] if self._stages else Stage(0, 0.0, t, [])
            return standstill(t, x, self.team, started, stage.phase, stage.own_time(t))

        team = self._team_at(t, vehicles)
        self._stages = stages_until(self._stages, self.phases, x, t, team)
        stage = self._stages[-1]
        with np.errstate(all="ignore"):  # what overflows is marked
            problem = self._problem(
                x, t, self._history.recall(x, t), stage, team, nominal, vehicles
            )
            step = problem.solved(started)
            self._history.add(problem.call(step.u))
        for cost, begun in zip(self.phases[stage.phase].costs, stage.costs, strict=True):
            cost.show(begun)
        if (phase := self.phases[stage.phase]).condition:
            self._stages[-1] = stage._replace(met=t if phase.ends_with(step) else math.inf)
        return step

    def try_phase(self, index: int, x: Array) -> Step:
        """A first step of this phase, so that its faults show early. This changes no memory."""
        stage = begin(self.phases, index, 0.0, x, 0.0, self.team)
        with np.errstate(all="ignore"):
            step = self._problem(x, 0.0, self._history.rest, stage, self.team).solved(0.0)
        self.phases[index].ends_with(step)
        return step

    def qp_within(
        self, agent: int, x: Any, t: float, vehicles: Vehicles, record: Steps | None
    ) -> AgentQP:
        agent = whole_number(agent, "agent", 0, self.team.size - 1)
        x, t = finite_array(self.team.states(x), "x"), number_between(t, "t", -np.inf)
        with np.errstate(all="ignore"):
            history, stages, team = self._history, self._stages, self._team_at(t, vehicles)
            if record is not None:
                history, stages, team = self._replayed(record, t)
            stage = stages_until(stages, self.phases, x, t, team)[-1]
            memory, given = history.recall(x, t), None
            if call := history.look_back(x, t):
                memory, (stage, team, given, then) = call.memory, call.arguments
                vehicles = replace(then, rows=vehicles.rows)
            problem = self._problem(x, t, memory, stage, team, given, vehicles)
        return problem.qp.of_agent(agent, self.team.agents[agent].H)

    def _team_at(self, t: float, vehicles: Vehicles) -> Team:
        out = self._roster.out_at(t)
        return self.team.without(np.union1d(out, vehicles.lost) if len(vehicles.lost) else out)

    def _problem(
        self,
        x: Array,
        t: float,
        memory: Memory,
        stage: Stage,
        team: Team,
        given: ArrayLike | None = None,
        vehicles: Vehicles = POINTS,
    ) -> Problem:
        if given is not None:
            given = finite_array(given, "the nominal input", team.resting_input.shape)
        elif self._nominal is not None:
            given = self._nominal(team.resting_input.shape, x.copy(), t)
        rules = Rules(self.law, self.courses[stage.phase], len(self.barriers), self.remembers)
        return Problem(rules, stage, team, vehicles, x, t, memory, given)

    def _replayed(self, record: Steps, until: float) -> tuple[History, list[Stage], Team]:
        """The memory, the stages and the team of a recorded run, at its step at that time."""
        if record["u"].shape[1:] != self.team.resting_input.shape:
            raise InputError(
                f"the record is of another team: its inputs are {record['u'].shape[1:]}"
            )
        history, team = History((self.team.size, self.team.dim)), self.team
        stages: list[Stage] = []
        for k, t in enumerate(record["t"][: np.searchsorted(record["t"], until, "right")].tolist()):
            if not np.isfinite(x := record["x"][k]).all():
                history.last = None
                continue
            team = self.team.without((record["marks"][k] & int(DROPPED_OUT)).nonzero()[0])
            index = int(record["phase"][k]) if len(self.phases) > 1 else 0
            if not stages or index != stages[-1].phase:
                start = t - float(record["phase_t"][k]) if index else 0.0
                stages = [begin(self.phases, index, start, x, t, team)]
            if t < until:
                problem = self._problem(x, t, history.recall(x, t), stages[-1], team)
                history.add(problem.call(record["u"][k]))
        return history, stages, team
