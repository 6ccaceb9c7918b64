"""One step's QPs: from the states to every agent's rows, and from their solution to a `Step`."""

from typing import NamedTuple

import numpy as np

from ..arrays import Array, row_dot
from .agenda import Stage
from .barriers.barrier import SafetyRows
from .course import Course
from .laws.law import Goal, Law, Situation
from .memory import Call, Memory
from .qp.team_qp import TeamQP
from .rows import Mark, Rows
from .step import Step
from .team import Team
from .vehicles import Vehicles

FADE = 1.0  # s in which the inputs pass from one phase's to the next's


class Rules(NamedTuple):
    law: Law
    course: Course
    guards: int  # how many of the course's barriers, at its end, are the user's
    in_moving_frame: bool


class Problem:
    """`given` replaces the law's nominal input.

    Attributes:
        qp: every agent's QP.
    """

    def __init__(
        self,
        rules: Rules,
        stage: Stage,
        team: Team,
        vehicles: Vehicles,
        x: Array,
        t: float,
        memory: Memory,
        given: Array | None,
    ) -> None:
        self._rules, self._stage, self._vehicles, self._t = rules, stage, vehicles, t
        self._memory, self._given = memory, given
        self._now = now = self._situation(x, memory.for_phase(stage.phase), team)
        self._safety = self._safety_rows()
        self._guards = self._safety[len(self._safety) - rules.guards :]

        nominal = _within_top_speed(rules.law.nominal(now) if given is None else given, team)
        is_routed = given is None and rules.law.tuned_by == "gain"
        if detour := rules.course.steer(nominal, now, self._safety, is_routed):
            nominal, now.manoeuvres = detour.nominal, detour.manoeuvres
        task = [rows for goal in now.goals if (rows := rules.law.rows(goal, now, nominal))]
        if detour and np.count_nonzero(detour.urge):
            task = [rows.with_bound(detour.loosened(rows.owner, rows.a, rows.b)) for rows in task]

        hard: list[Rows] = [*self._safety, team.limits, *vehicles.rows(self._guards)]
        self.qp = self._team_qp(nominal, task, hard)
        if stage.phase and memory.age and now.t < FADE:
            # Each agent goes a part of the way from its last input to that of the new task.
            last, new = now.motion.input_for(memory.velocity), rules.law.solve(self.qp)[0]
            share = memory.period / (FADE - now.t + memory.period)
            self.qp = self._team_qp(last + share * (new - last), [], hard)

    def _situation(self, x: Array, memory: Memory, team: Team) -> Situation:
        law, t, motion = self._rules.law, self._stage.own_time(self._t), team.motion(x)
        goals = [Goal.of(cost, cost.evaluate(x, t, team), motion) for cost in self._stage.costs]
        now = Situation(x, t, team, motion, goals, memory)
        now.notes = law.take_notes(now)
        for goal in goals:
            goal.promised, goal.floor = law.promise(goal, now)
        return now

    def _safety_rows(self) -> list[SafetyRows]:
        now, barriers = self._now, (*self._vehicles.barriers, *self._rules.course.barriers)
        if now.memory.age and self._rules.in_moving_frame:
            v = now.memory.dependable_velocity()
            if len(now.team.retired):
                v = v * now.team.is_active[:, None]
            safety = [barrier.moving_rows(now.x, self._t, now.team, v) for barrier in barriers]
        else:
            safety = [barrier.rows(now.x, self._t, now.team) for barrier in barriers]
        return [rows if rows.is_on_inputs else now.motion.on_inputs(rows) for rows in safety]

    def _team_qp(self, nominal: Array, task: list[Rows], hard: list[Rows]) -> TeamQP:
        team = self._now.team
        if len(team.retired):
            nominal, task = nominal.copy(), [rows.only_of(team.is_active) for rows in task]
            for i in team.retired:
                agent, nominal[i] = team.agents[i], 0.0
                if not agent.is_integrator:
                    nominal[i, : agent.inputs] = agent.stopping_input(self._now.x[i, : agent.dim])
            # One that cannot stop at once keeps its safety rows while it brakes.
            has_rows = team.is_active | [not agent.is_integrator for agent in team.agents]
            hard = [rows if rows is team.limits else rows.only_of(has_rows) for rows in hard]
        return TeamQP(nominal, [rows for rows in (*task, *hard) if len(rows.b)], team.roots)

    def solved(self, started: float) -> Step:
        now, team = self._now, self._now.team
        u, marks = self._rules.law.solve(self.qp)
        terms = [goal.terms for goal in now.goals]
        for odd in [each.degenerate for each in terms] + [rows.degenerate for rows in self._safety]:
            if len(odd):
                marks[odd] |= int(Mark.DEGENERATE)
        is_sound = np.count_nonzero(np.isfinite(u)) == u.size
        if not is_sound:
            failed = ~np.isfinite(u).all(axis=1)
            u[failed] = team.resting_input[failed]
            marks[failed] |= int(Mark.BAD_STATE)
        if len(team.retired):
            marks[team.retired], marks[self._vehicles.lost] = Mark.RETIRED, Mark.LOST
            is_sound &= not len(self._vehicles.lost)
        V, slack, certified, floor = self._account(u)
        return Step(
            self._t,
            now.x,
            u,
            V,
            slack,
            marks,
            terms,
            started,
            self._guards,
            now.motion,
            bool(is_sound and certified),
            floor,
            self._stage.phase,
            now.t,
        )

    def _account(self, u: Array) -> tuple[Array, Array, bool, float]:
        """Each agent's cost and slack, whether the step is certified, and the floor on `V`."""
        team = self._now.team
        V, slack, certified, floor = np.zeros(len(u)), np.zeros(len(u)), True, 0.0
        for goal in self._now.goals:
            if goal.cost.is_goal:
                V[team.index(goal.terms.agents)] += goal.terms.value
                goal = goal.only_of(team.is_active) if len(team.retired) else goal
                missed = goal.rows.shortfall(u)
                slack[team.index(goal.rows.owner)] += missed
                certified = certified and self._rules.law.certifies(goal, u, missed)
                floor += goal.floor
        if len(team.retired):
            V[team.retired] = 0.0
        return V, slack, certified, floor

    def call(self, u: Array) -> Call:
        """Remember the applied input: with the nominal one, a blocked agent would wind up."""
        now = self._now
        velocity = now.motion.velocity(u).copy()
        return Call(
            self._t,
            now.x.copy(),
            self._memory,
            velocity,
            now.notes,
            now.manoeuvres,
            self._stage.phase,
            (self._stage, now.team, self._given, self._vehicles),
        )


def standstill(t: float, x: Array, team: Team, started: float, phase: int, phase_t: float) -> Step:
    """The step at a state that is not finite."""
    marks, zeros = np.full(team.size, Mark.BAD_STATE, np.uint8), np.zeros(team.size)
    u = team.resting_input.copy()
    return Step(t, x, u, zeros + np.nan, zeros, marks, [], started, phase=phase, phase_t=phase_t)


def _within_top_speed(nominal: Array, team: Team) -> Array:
    """Far outside the limits, the nearest allowed input is a corner, whatever the aim."""
    if team.top_speed == np.inf:
        return nominal
    squared = row_dot(nominal, nominal)
    if not np.count_nonzero(squared > team.top_speed**2):
        return nominal
    return nominal * (team.top_speed / np.maximum(np.sqrt(squared), team.top_speed))[:, None]
