"""The controller: from the states to every agent's rows, its own QP, and its input."""

import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array, row_dot
from ..checks import finite_array, number_between, unknown_name, whole_number
from ..errors import InputError
from .agents import Agent, Team, made_up_states
from .barriers import Barrier
from .cost import Cost, Terms
from .laws import LAWS, Goal, Law
from .qp import AgentQP
from .rows import Mark, Priority, Rows
from .sidestep import sidestep
from .team_qp import TeamQP
from .user_function import as_input_error, optional, shapes_only


@dataclass
class Step:
    """What the controller did at one instant. Arrays have one row per agent."""

    t: float
    x: Array  # (N, n) the states
    u: Array  # (N, m) the inputs
    V: Array  # (N,) each agent's private costs, plus its shares of shared ones
    slack: Array  # (N,) how far it fell short of the paper's rows; 0 where they held
    marks: Array  # (N,) `Mark` flags
    terms: list[Terms] = field(default_factory=list, repr=False)
    started: float = field(default=0.0, repr=False)  # by `time.perf_counter`


class Controller:
    """Disentangled control: each agent solves one small QP, with no other agent's input.

    Args:
        agents: one `Agent` each; `[Agent()] * 5` is five planar single integrators.
        costs: a cost or a list of them.
        barriers: a barrier or a list of them.
        law: "smooth", "paper", or an earlier method from `find_law`.
        nominal: a function `(x, t)` that returns the inputs (N, m) to stay near, in place of
            the law's own.
        sidestep: steer the nominal input around discs and other agents; planar teams only.
    """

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
        if not isinstance(law, Law) and law not in LAWS:
            raise unknown_name("law", law, LAWS)
        self.law = law if isinstance(law, Law) else LAWS[law]
        self.law.check(self.costs)
        self._nominal = optional(nominal, "the nominal input")
        self._sidestep = sidestep
        if sidestep and not (self.team.are_integrators and self.team.dim == 2):
            raise InputError("sidestep needs planar single integrators")
        for part in self.costs + self.barriers:
            part.check(self.team)
        if self._nominal is not None:
            with shapes_only():
                states = made_up_states(self.team.size, self.team.dim)
                self._nominal(self.team.resting_input.shape, states, 0.0)

    def step(self, x: Any, t: float, nominal: ArrayLike | None = None) -> Step:
        """Solve every agent's QP at the states `x` (N, n) and the time `t`.

        `nominal` (N, m) replaces the nominal input for this step, so that a controller with
        barriers and no costs is a safety filter. No state makes this raise or return a
        non-finite input; `Step.marks` says when something was off.
        """
        return self.step_within(x, t, nominal, [])

    def step_within(self, x: Any, t: float, nominal: ArrayLike | None, limits: list[Rows]) -> Step:
        """`step`, with further rows on the inputs that hold for this step alone."""
        started, team = time.perf_counter(), self.team
        x, t = team.states(x), number_between(t, "t", -np.inf)
        V, slack = np.zeros(team.size), np.zeros(team.size)
        if not np.abs(x).max() < 1e100:
            # Without one agent's position, its neighbours cannot know that moving is safe.
            marks = np.full(team.size, Mark.BAD_STATE, np.uint8)
            return Step(t, x, team.resting_input.copy(), V + np.nan, slack, marks, [], started)

        with np.errstate(all="ignore"):  # what overflows is caught below
            goals, problem = self._build(x, t, nominal, limits)
            u, marks = self.law.solve(problem)
            if np.count_nonzero(np.isfinite(u)) < u.size:
                failed = ~np.isfinite(u).all(axis=1)
                u[failed] = team.resting_input[failed]
                marks[failed] |= int(Mark.BAD_STATE)
            for goal in goals:
                if goal.cost.is_goal:
                    V[goal.rows.owner] += goal.terms.value
                    slack[goal.rows.owner] += _shortfall(goal.rows, u)
        terms = [goal.terms for goal in goals]
        for agents in [part.degenerate for part in terms] + [b.degenerate for b in problem.blocks]:
            if len(agents):
                marks[agents] |= int(Mark.DEGENERATE)
        return Step(t, x, u, V, slack, marks, terms, started)

    def qp(self, agent: int, x: Any, t: float, limits: Sequence[Rows] = ()) -> AgentQP:
        """One agent's QP, to print, inspect or solve."""
        agent = whole_number(agent, "agent", 0, self.team.size - 1)
        _, problem = self._build(finite_array(self.team.states(x), "x"), t, None, limits)
        return problem.of_agent(agent, self.team.agents[agent].H)

    def check_derivatives(self, x: Any, t: float = 0.0) -> None:
        """Raise `InputError` if a derivative given with a cost or a barrier is wrong at `x, t`."""
        x = finite_array(self.team.states(x), "x")
        with as_input_error():
            for part in self.costs + self.barriers:
                for function in getattr(part, "user_functions", []):
                    function.check_derivatives(x, t, self.team)

    def _build(
        self, x: Array, t: float, given: ArrayLike | None, limits: Sequence[Rows]
    ) -> tuple[list[Goal], TeamQP]:
        team, law = self.team, self.law
        motion = team.motion(x)
        goals = []
        for cost in self.costs:
            terms = cost.evaluate(x, t, team)
            b = terms.time_partial + terms.decay
            rows = Rows(
                terms.agents, terms.gradient, b, cost.label, Priority.TASK, cost.slack_penalty
            )
            goals.append(Goal(cost, terms, motion.on_inputs(rows)))
        safety = [motion.on_inputs(barrier.rows(x, t, team)) for barrier in self.barriers]

        nominal = np.zeros(team.resting_input.shape)
        if given is not None:
            nominal = finite_array(given, "the nominal input", nominal.shape)
        elif self._nominal is not None:
            nominal = self._nominal(nominal.shape, x.copy(), t)
        else:
            for goal in goals:
                part = law.nominal(goal, motion, team) if goal.cost.is_goal else None
                if part is not None:
                    nominal[goal.rows.owner] += part
        if team.top_speed < np.inf:
            # Far outside the limits, the nearest allowed input is a corner, whatever the aim.
            speed = np.sqrt(row_dot(nominal, nominal))
            nominal = nominal * (team.top_speed / np.maximum(speed, team.top_speed))[:, None]
        detour = sidestep(nominal, safety) if self._sidestep else None
        nominal = detour.nominal if detour else nominal

        task = [law.rows(goal, motion, team, nominal) for goal in goals]
        if detour:
            task = [rows and detour.loosen(rows) for rows in task]
        blocks = [rows for rows in (*task, *safety, team.limits, *limits) if rows and len(rows.b)]
        return goals, TeamQP(nominal, blocks, team.roots)


def _shortfall(rows: Rows, u: Array) -> Array:
    value = row_dot(rows.a, u.take(rows.owner, 0)) + rows.b
    return value * (value > 1e-8 * np.abs(rows.b) + 1e-14)  # less is rounding


def list_of(kind: type, given: Any, what: str) -> list[Any]:
    """Take one object of this kind, or several."""
    items = list(given) if isinstance(given, Iterable) else [given]
    for item in items:
        if not isinstance(item, kind):
            hint = f"; wrap it in a Shared{kind.__name__} or a Private{kind.__name__}"
            raise InputError(f"{what} cannot hold {item!r:.60}{hint if callable(item) else ''}")
    return items
