"""The controller: from the states to every agent's rows, its own QP, and its input."""

import copy
import time
from collections.abc import Callable, Iterable, Sequence
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from ..arguments import finite_array, list_of, number_between, unknown_name, whole_number
from ..arrays import Array, row_dot
from ..errors import InputError
from ..steering.steering import Destinations, Steering, Traffic
from .agents import Agent, made_up_states
from .barriers.barrier import Barrier, SafetyRows, in_the_way
from .costs.cost import Cost
from .functions.user_function import as_input_error, optional, shapes_only
from .laws.catalogue import GENERAL_LAWS
from .laws.law import Goal, Law, Situation
from .memory import Call, History, Memory, Steps
from .qp.agent_qp import AgentQP
from .qp.team_qp import TeamQP
from .requirement import Requirement
from .rows import Mark, Rows
from .step import Step
from .team import Team
from .vehicles import POINTS, Vehicles


class Controller:
    """Disentangled control: each agent solves one small QP, with no other agent's input.

    Args:
        agents: one `Agent` each; `[Agent()] * 5` is five planar single integrators.
        costs: a cost or a list of them.
        barriers: a barrier or a list of them.
        law: "tracking", "smooth", "paper", or any law from `find_law`.
        nominal: a function `(x, t)` that returns the inputs (N, m) to stay near, in place of
            the law's own.
        sidestep: steer the nominal input round obstacles and other agents; planar teams only.
    """

    # Barriers that come with the kind of vehicle. A run does not report them as the user's.
    built_in_barriers: ClassVar[tuple[Barrier, ...]] = ()
    edge_margin: ClassVar[float] = 0.0  # that an agent keeps from the edge of a task's domain

    def __init__(
        self,
        agents: Sequence[Agent],
        costs: Cost | Iterable[Cost] = (),
        barriers: Barrier | Iterable[Barrier] = (),
        *,
        law: str | Law = "smooth",
        nominal: Callable[[Array, float], ArrayLike] | None = None,
        sidestep: bool = False,
    ) -> None:
        self.team = Team(agents)
        self.costs: list[Cost] = list_of(Cost, costs, "costs")
        self.barriers: list[Barrier] = list_of(Barrier, barriers, "barriers")
        if not isinstance(law, Law) and law not in GENERAL_LAWS:
            raise unknown_name("law", law, GENERAL_LAWS)
        self.law = law if isinstance(law, Law) else GENERAL_LAWS[law]
        self.law.check(self.costs)
        self._history = History((self.team.size, self.team.dim))
        self._nominal = optional(nominal, "the nominal input")
        if sidestep and not (self.team.are_integrators and self.team.dim == 2):
            raise InputError("sidestep needs planar single integrators")
        for requirement in self.requirements:
            requirement.check(self.team)
        confines = [
            each.for_bodies(self.edge_margin) for cost in self.costs for each in cost.confines()
        ]
        self._own_barriers = (*self.built_in_barriers, *confines)
        areas = {
            each: each.kept_out() for each in (*self._own_barriers, *self.barriers) if sidestep
        }
        self._mapped = {barrier: area for barrier, area in areas.items() if area is not None}
        self.steering = (
            Steering([*self._mapped.values()], self.team.top_speed) if sidestep else None
        )
        if self._nominal is not None:
            with shapes_only():
                states = made_up_states(self.team.size, self.team.dim)
                self._nominal(self.team.resting_input.shape, states, 0.0)

    @property
    def requirements(self) -> list[Requirement]:
        return [*self.costs, *self.barriers]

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

    def step_within(self, x: Any, t: float, nominal: ArrayLike | None, vehicles: Vehicles) -> Step:
        """`step`, for vehicles whose bodies add rows of their own."""
        started, team = time.perf_counter(), self.team
        x, t = team.states(x), number_between(t, "t", -np.inf)
        if not np.vdot(x, x) < 1e200:
            # Without one agent's position, its neighbours cannot know that moving is safe.
            self._history.last = None
            marks, zeros = np.full(team.size, Mark.BAD_STATE, np.uint8), np.zeros(team.size)
            return Step(t, x, team.resting_input.copy(), zeros + np.nan, zeros, marks, [], started)

        with np.errstate(all="ignore"):  # what overflows is caught below
            now, safety, problem = self._build(x, t, self._history.recall(x, t), nominal, vehicles)
            u, marks = self.law.solve(problem)
            terms = [goal.terms for goal in now.goals]
            for odd in [each.degenerate for each in terms] + [rows.degenerate for rows in safety]:
                if len(odd):
                    marks[odd] |= int(Mark.DEGENERATE)
            is_sound = np.count_nonzero(np.isfinite(u)) == u.size
            if not is_sound:
                failed = ~np.isfinite(u).all(axis=1)
                u[failed] = team.resting_input[failed]
                marks[failed] |= int(Mark.BAD_STATE)
            if len(vehicles.lost):
                u[vehicles.lost], marks[vehicles.lost], is_sound = 0.0, Mark.LOST, False
            self._remember(self._history, now, u)
            V, slack, certified, floor = self._account(now, u)
        guards, certified = self._the_users(safety), bool(is_sound and certified)
        return Step(t, x, u, V, slack, marks, terms, started, guards, now.motion, certified, floor)

    def _account(self, now: Situation, u: Array) -> tuple[Array, Array, bool, float]:
        """Each agent's cost and slack, whether the step is certified, and the floor on `V`."""
        V, slack, certified, floor = np.zeros(len(u)), np.zeros(len(u)), True, 0.0
        for goal in now.goals:
            if goal.cost.is_goal:
                agents, missed = self.team.index(goal.rows.owner), goal.rows.shortfall(u)
                V[agents] += goal.terms.value
                slack[agents] += missed
                certified = certified and self.law.certifies(goal, u, missed)
                floor += goal.floor
        return V, slack, certified, floor

    def under(self, law: Law, gain: float) -> "Controller":
        """A new controller for the same task, under another law and with that law's gain."""
        law.check(self.costs)
        other = copy.copy(self)
        other.law, other._history = law, History((self.team.size, self.team.dim))
        other.costs = [cost.tuned(law.tuned_by, gain) for cost in self.costs]
        return other

    def reset(self) -> None:
        """Forget every step so far; the next starts from rest."""
        self._history.forget()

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

    def qp_within(
        self, agent: int, x: Any, t: float, vehicles: Vehicles, record: Steps | None
    ) -> AgentQP:
        agent = whole_number(agent, "agent", 0, self.team.size - 1)
        x, t = finite_array(self.team.states(x), "x"), number_between(t, "t", -np.inf)
        with np.errstate(all="ignore"):
            history = self._history if record is None else self._replayed(record, t)
            *_, problem = self._build(x, t, history.look_back(x, t), None, vehicles)
        return problem.of_agent(agent, self.team.agents[agent].H)

    def check_derivatives(self, x: Any, t: float = 0.0) -> None:
        """Raise `InputError` if a derivative given with a cost or a barrier is wrong at `x, t`."""
        x = finite_array(self.team.states(x), "x")
        with as_input_error():
            for requirement in self.requirements:
                requirement.check_derivatives(x, t, self.team)

    def _build(
        self, x: Array, t: float, memory: Memory, given: ArrayLike | None, vehicles: Vehicles
    ) -> tuple[Situation, list[SafetyRows], TeamQP]:
        team, now = self.team, self._situation(x, t, memory)
        barriers = (*self._own_barriers, *vehicles.barriers, *self.barriers)
        if memory.age and self.remembers:
            v = memory.dependable_velocity()
            safety = [barrier.moving_rows(x, t, team, v) for barrier in barriers]
        else:
            safety = [barrier.rows(x, t, team) for barrier in barriers]
        safety = [now.motion.on_inputs(rows) for rows in safety]

        nominal = self._nominal_input(now, given)
        detour = None
        if self.steering:
            traffic = Traffic(
                x,
                memory.velocity if memory.age else None,
                memory.period,
                self._destinations(now) if given is None else None,
                *in_the_way(safety, [barrier in self._mapped for barrier in barriers]),
            )
            detour = self.steering.steer(nominal, traffic, memory.manoeuvres)
            nominal, now.manoeuvres = detour.nominal, detour.manoeuvres
        task = [rows for goal in now.goals if (rows := self.law.rows(goal, now, nominal))]
        if detour and np.count_nonzero(detour.urge):
            task = [rows.with_bound(detour.loosened(rows.owner, rows.a, rows.b)) for rows in task]

        limits = vehicles.rows(self._the_users(safety))
        blocks = [rows for rows in (*task, *safety, team.limits, *limits) if len(rows.b)]
        return now, safety, TeamQP(nominal, blocks, team.roots)

    def _destinations(self, now: Situation) -> Destinations | None:
        """Known if the nominal input is a law's, and exactly one cost says where it leads."""
        known = [
            Destinations(places, goal.cost.gain)
            for goal in now.goals
            if (places := goal.terms.destinations()) is not None
        ]
        is_the_laws = self._nominal is None and self.law.tuned_by == "gain"
        return known[0] if is_the_laws and len(known) == 1 else None

    def _the_users(self, safety: list[SafetyRows]) -> list[SafetyRows]:
        return safety[len(safety) - len(self.barriers) :]

    def _situation(self, x: Array, t: float, memory: Memory) -> Situation:
        motion = self.team.motion(x)
        goals = [Goal.of(cost, cost.evaluate(x, t, self.team), motion) for cost in self.costs]
        now = Situation(x, t, self.team, motion, goals, memory)
        now.notes = self.law.take_notes(now)
        for goal in goals:
            goal.promised, goal.floor = self.law.promise(goal, now)
        return now

    @property
    def remembers(self) -> bool:
        """Whether a step uses the velocities of the last."""
        return self.law.remembers

    def _remember(self, history: History, now: Situation, u: Array) -> None:
        """The input that was applied: with the nominal one, a blocked agent would wind up."""
        if self.remembers or self.steering:
            velocity = now.motion.velocity(u).copy()
            history.add(Call(now.t, now.x.copy(), now.memory, velocity, now.notes, now.manoeuvres))

    def _replayed(self, record: Steps, until: float) -> History:
        if record["u"].shape[1:] != self.team.resting_input.shape:
            raise InputError(
                f"the record is of another team: its inputs are {record['u'].shape[1:]}"
            )
        history = History((self.team.size, self.team.dim))
        steps = np.searchsorted(record["t"], until) if self.remembers or self.steering else 0
        for t, x, u in zip(record["t"][:steps].tolist(), record["x"], record["u"], strict=False):
            if np.isfinite(x).all():
                self._remember(history, self._build(x, t, history.recall(x, t), None, POINTS)[0], u)
            else:
                history.last = None
        return history

    def _nominal_input(self, now: Situation, given: ArrayLike | None) -> Array:
        shape, top_speed = self.team.resting_input.shape, self.team.top_speed
        if given is not None:
            nominal = finite_array(given, "the nominal input", shape)
        elif self._nominal is not None:
            nominal = self._nominal(shape, now.x.copy(), now.t)
        else:
            nominal = self.law.nominal(now)
        if top_speed == np.inf:
            return nominal
        # Far outside the limits, the nearest allowed input is a corner, whatever the aim.
        squared = row_dot(nominal, nominal)
        if not np.count_nonzero(squared > top_speed**2):
            return nominal
        speed = np.sqrt(squared)
        return nominal * (top_speed / np.maximum(speed, top_speed))[:, None]
