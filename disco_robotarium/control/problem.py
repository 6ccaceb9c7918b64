"""From one state to every agent's QP, and from their solutions to a `Step`.

Agent `i` solves

    minimise    (u_i - û_i)ᵀ H_i (u_i - û_i)
    subject to  a·u_i + b <= 0   for each cost      (task constraints, from `disentangle.py`)
                a·u_i + b <= 0   for each barrier   (safety constraints, likewise)
                its input limits

The law gives the nominal input `û_i`, and may reshape the task constraints. With `û_i = 0` and the
constraints as they are, this is the paper's QP. Every function here is pure.
"""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from inspect import isgenerator
from itertools import repeat
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array, is_finite, row_dot
from ..errors import UserFunctionError
from .barriers.barrier import Barrier
from .constraints import Constraints, Mark
from .disentangle import Objective, safety_constraints
from .evaluation import Evaluation
from .laws.law import Law
from .locality import Result, Rounds, as_one_team
from .qp.team_qp import TeamQP
from .state import TeamState
from .step import PredictedStep, Step, Values

Memory = Mapping[Any, Any]  # each stage's own, by the stage
UNCERTAIN = int(Mark.BAD_STATE | Mark.LOST | Mark.DOUBTED)  # such a step is not certified


class Problem(NamedTuple):
    """All that the QPs are built from. `barriers`, `evaluations` and `safety` are in one order."""

    state: TeamState
    law: Law
    law_memory: Any
    objectives: list[Objective]
    barriers: list[Barrier]
    evaluations: list[Evaluation]
    safety: list[Constraints]
    limits: list[Constraints]
    nominal: Array  # (N, m)
    has_task: Array | None  # (N,) which agents have task constraints, if not all
    relaxation: Array | None = None  # (N,) from 0 to 1: how far those give way to a detour
    asked: Array | None = None  # (N, m) the user's own nominal input, before any filter

    def detour(self, nominal: Array, relaxation: Array) -> "Problem":
        """With another nominal input, to which the task constraints give way at least so far."""
        if self.relaxation is not None:
            relaxation = np.maximum(relaxation, self.relaxation)
        relaxed = np.minimum(relaxation, 1) if np.count_nonzero(relaxation) else None
        return self._replace(nominal=nominal, relaxation=relaxed)


# Changes the nominal input, or moves duty between constraints. Its memory is `None` at first.
Filter = Callable[[Any, Problem], tuple[Any, Problem] | Rounds[tuple[Any, Problem]]]


def formulate(
    state: TeamState, law: Law, filters: Sequence[Filter], memory: Memory
) -> tuple[Problem, Memory]:
    """The problem for this state, and the memory for the next step."""
    return as_one_team(formulate_in_rounds(state, law, filters, memory))


def formulate_in_rounds(
    state: TeamState, law: Law, filters: Sequence[Filter], memory: Memory
) -> Rounds[tuple[Problem, Memory]]:
    problem = as_predicted(partial(_unfiltered, law=law, memory=memory), state)
    updated: dict[Any, Any] = {(law, state.phase): problem.law_memory}
    for stage in filters:
        result: Any = stage(memory.get(stage), problem)
        updated[stage], problem = (yield from result) if isgenerator(result) else result
    return problem, updated


def as_predicted(function: Callable[[TeamState], Result], state: TeamState) -> Result:
    """A user's function may end at a later time or place. That is no error until the run gets
    there, so the prediction is given up for the time, and then for the place too."""
    if state.x_ahead is not None:
        for lead in (state.lead, 0.0):
            with suppress(UserFunctionError):
                return function(state.ahead(lead))
    return function(state)


def _unfiltered(state: TeamState, law: Law, memory: Memory) -> Problem:
    task, key = state.on_task_clock(), (law, state.phase)  # a law starts each phase afresh
    with state.signals(on_task_clock=True):
        objectives = [Objective(cost, cost.evaluate(task), task) for cost in state.costs]
        law_memory = law.update(task, objectives, memory.get(key))
        nominal = None if state.nominal else law.nominal(task, objectives, law_memory)
    barriers = [*state.built_in_barriers, *state.barriers]
    with state.signals():
        nominal = state.nominal(state) if state.nominal else nominal
        evaluations = [barrier.evaluate(state) for barrier in barriers]
        limits = [state.team.limits, *state.dynamics.input_constraints(state.t)]
    return Problem(
        state,
        law,
        law_memory,
        objectives,
        barriers,
        evaluations,
        safety=list(map(safety_constraints, barriers, evaluations, repeat(state))),
        limits=limits,
        nominal=_within_top_speed(nominal, state, law),
        has_task=state.active if len(state.stopped) else None,
        asked=nominal if state.nominal else None,
    )


def build_qp(problem: Problem) -> TeamQP:
    state, nominal = problem.state, problem.nominal
    task = problem.law.constraints(
        state.on_task_clock(), problem.objectives, problem.law_memory, nominal
    )
    if problem.relaxation is not None:
        task = [_relaxed(each, nominal, problem.relaxation) for each in task]
    if problem.has_task is not None:
        task = [each.only_of(problem.has_task) for each in task]
    blocks = [*task, *problem.safety, *problem.limits]
    if state.team.own is not None:
        is_own = state.team.everyone == state.team.own
        blocks = [block.only_of(is_own) for block in blocks if len(block.b)]
    return TeamQP(nominal, blocks, state.team.roots)


def solve(problem: Problem, started: float = 0.0) -> Step:
    state, (u, marks) = problem.state, inputs_and_marks(problem)
    costs = [objective.evaluation for objective in problem.objectives]
    slack, certified, floor = guarantee(problem, u)
    present = state.present or state
    step = Step(
        present.t,
        as_measured(present),
        u,
        _values(problem.objectives, state),
        slack,
        marks,
        terms=costs,
        started=started,
        guards=problem.evaluations[len(state.built_in_barriers) :],
        motion=state.dynamics,
        certified=certified and not np.count_nonzero(marks & UNCERTAIN),
        V_floor=floor,
        phase=state.phase,
        phase_t=present.phase_t,
        commands=state.dynamics.commands(u),
        asked=problem.asked,
    )
    return step if present is state else PredictedStep(step, partial(evaluated, present))


def inputs_and_marks(problem: Problem) -> tuple[Array, Array]:
    state = problem.state
    u, marks = problem.law.solve(build_qp(problem))
    for evaluation in (*(each.evaluation for each in problem.objectives), *problem.evaluations):
        if len(evaluation.degenerate):
            marks[evaluation.degenerate] |= int(Mark.DEGENERATE)
    if not is_finite(u):
        failed = ~np.isfinite(u).all(axis=1)
        u[failed] = state.team.resting_input[failed]
        marks[failed] |= int(Mark.BAD_STATE)
    if len(state.stopped):
        marks[state.stopped] = 0
    return u, marks | state.marks


def as_measured(state: TeamState) -> Array:
    return (state.x if state.x_measured is None else state.x_measured).copy()


def evaluated(state: TeamState) -> Values:
    task = state.on_task_clock()
    with np.errstate(all="ignore"), state.signals(on_task_clock=True):
        objectives = [Objective(cost, cost.evaluate(task), task) for cost in state.costs]
    with np.errstate(all="ignore"), state.signals():
        barriers = [barrier.evaluate(state) for barrier in state.barriers]
    return Values(_values(objectives, state), [each.evaluation for each in objectives], barriers)


def _values(objectives: Sequence[Objective], state: TeamState) -> Array:
    V = np.zeros(state.team.size)
    for objective in objectives:
        if objective.cost.is_goal:
            V[objective.index] += objective.value
    if len(state.stopped):
        V[state.stopped] = 0.0
    return V


def standstill(state: TeamState, started: float) -> Step:
    """At a state that is not finite, no agent can know that moving is safe."""
    size, u = state.team.size, state.team.resting_input.copy()
    marks, V = np.full(size, Mark.BAD_STATE, np.uint8), np.full(size, np.nan)
    step = Step(state.t, as_measured(state), u, V, np.zeros(size), marks, started=started)
    step.phase, step.phase_t, step.commands = state.phase, state.phase_t, state.dynamics.commands(u)
    return step


def _within_top_speed(nominal: Any, state: TeamState, law: Law) -> Array:
    """Scale it down, since the projection of a far larger input on the limits is a corner."""
    top, shape = state.team.top_speed, state.team.resting_input.shape
    if getattr(nominal, "shape", None) != shape:
        raise UserFunctionError(
            f"the law `{law.name}` must return an array of shape {shape}, not {nominal!r:.60}"
        )
    if top == np.inf or not np.count_nonzero((squared := row_dot(nominal, nominal)) > top**2):
        return nominal
    return nominal * (top / np.maximum(np.sqrt(squared), top))[:, None]


def _relaxed(task: Constraints, nominal: Array, relaxation: Array) -> Constraints:
    """A detour may raise the cost, and the task constraint would then undo it.

    At a relaxation of 1 the constraint holds at `û`, with `‖a‖ ‖û‖` to spare.
    """
    if not np.count_nonzero(share := relaxation.take(task.owner)):
        return task
    own = nominal.take(task.owner, 0)
    missed = np.maximum(row_dot(task.a, own) + task.b, 0)
    spare = np.sqrt(row_dot(task.a, task.a) * row_dot(own, own))
    return task.with_bound(task.b - share**2 * (missed + spare))


def guarantee(problem: Problem, u: Array) -> tuple[Array, bool, float]:
    """Each agent's slack, whether the inputs meet the certificates, and `V`'s floor."""
    state = problem.state
    counts = state.active if len(state.stopped) else None
    if state.team.own is not None:
        counts = state.active & (state.team.everyone == state.team.own)
    slack, certified, floor = np.zeros(len(u)), True, 0.0
    for objective in problem.objectives:
        if not objective.cost.is_goal:
            continue
        missed = objective.constraints.shortfall(u)
        slack[objective.index] += missed
        floor += objective.floor
        certificate = objective.certificate
        if counts is not None:
            certificate = certificate.only_of(counts)
        if certificate is not objective.constraints:
            missed = certificate.shortfall(u)
        certified = certified and problem.law.certifies(certificate, u, missed)
    if len(state.stopped):
        slack[state.stopped] = 0.0
    return slack, certified, floor
