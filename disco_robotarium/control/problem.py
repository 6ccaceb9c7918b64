"""From a state and a task to every agent's QP, and from their solutions to a `Step`.

Agent `i` solves

    minimise    (u_i - û_i)ᵀ H_i (u_i - û_i)
    subject to  a·u_i + b <= 0   for each cost      (task constraints, from `disentangle.py`)
                a·u_i + b <= 0   for each barrier   (safety constraints, likewise)
                its input limits

The law gives the nominal input `û_i`, and may reshape the task constraints. With `û_i = 0` and the
constraints as they are, this is the paper's QP. No function here changes its arguments.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, ClassVar, Generic, NamedTuple, TypeVar

import numpy as np

from ..arrays import Array, is_finite, lengths, row_dot
from ..errors import UserFunctionError
from .barriers.barrier import Barrier
from .constraints import Constraints, Mark
from .costs.cost import Cost
from .disentangle import Objective, split_barrier
from .estimate import Estimate, Kept
from .evaluation import Evaluation
from .laws.law import Law
from .qp.team_qp import TeamQP
from .state import TeamState
from .step import PredictedStep, Step, Values

# A step in which any agent has one of these marks is not certified.
UNCERTAIN_MARKS = int(Mark.BAD_STATE | Mark.LOST | Mark.DOUBTED)

AnyProblem = TypeVar("AnyProblem", bound="Problem")


class Task(NamedTuple):
    """What the team is asked to do in one phase, and what it must never do meanwhile."""

    costs: Sequence[Cost] = ()
    built_in_barriers: Sequence[Barrier] = ()  # of the vehicle, the arena and the costs' domains
    run_barriers: Sequence[Barrier] = ()  # the user's barriers for all phases; on the run's time
    phase_barriers: Sequence[Barrier] = ()  # the user's for single phases; on the phase's time
    phase: int = 0
    start: float = 0.0  # s; the run's time at which the phase's time is 0
    first_step: float = 0.0  # s; the run's time of the phase's first step
    done_at: float = math.inf  # s; the run's time of the step that met the phase's condition
    members: Array | bool = True  # (N,) who takes part in the costs: all but long-unheard agents

    @property
    def barriers(self) -> list[Barrier]:
        """All of the barriers, with the user's last."""
        return [*self.built_in_barriers, *self.run_barriers, *self.phase_barriers]

    def find_time(self, t: float) -> float:
        """Return the time within the phase at the run's time `t`."""
        return max(t - self.start, 0.0) if self.phase else t

    def view(self, state: TeamState) -> TeamState:
        """Return the state as the costs and the law see it, with the phase's time."""
        active = state.active & self.members
        return state.replace(t=self.find_time(state.t), origin=self.start, active=active)


@dataclass(eq=False)
class Problem:
    """All that the agents' QPs are built from. A stage never changes one, but makes a copy."""

    estimate: Estimate
    task: Task
    state: TeamState  # at which the commands will take effect
    task_state: TeamState  # that state as the costs and the law see it
    law: Law
    law_memory: Any  # what `law.update` returned in this step
    objectives: list[Objective]  # one for each cost
    guards: list[Evaluation]  # `h` of each of `task.barriers`; a `Step` has only the user's
    safety: list[Constraints]  # the constraints of each of those barriers
    limits: list[Constraints]  # the agents' input limits, and then the vehicles' own
    nominal: Array  # (N, m) û
    asked: Array | None  # (N, m) the user's own nominal input, before any filter
    has_task: Array  # (N,) whether the agent has task constraints
    relaxation: Array  # (N,) from 0 to 1: how far its task constraints give way to a detour

    def make_detour(self: AnyProblem, nominal: Array, relaxation: Array) -> AnyProblem:
        """Return a copy with these nominal inputs (N, m), and at least this `relaxation` (N,)."""
        relaxation = np.minimum(np.maximum(relaxation, self.relaxation), 1)
        return replace(self, nominal=nominal, relaxation=relaxation)


class Filter(ABC, Generic[Kept]):
    """A stage that edits the `Problem` between its formulation and its solution.

    It changes the nominal inputs, or moves a share of a constraint from one agent to another.

    What a filter keeps is, as a rule, a named tuple of arrays with one row for each agent. On a
    network, each agent then tells its own rows to its neighbours.
    """

    # Whether the filter reads the neighbours' nominal inputs as the earlier filters left them. On
    # a network, that takes one more round of messages.
    reads_nominal_inputs: ClassVar[bool] = False

    def start(self, state: TeamState) -> Any:
        """Return what the filter begins with at a start from rest; by default, nothing."""
        return None

    @abstractmethod
    def apply(self, problem: Any, last: Kept) -> tuple["Problem", Kept]:
        """Return the changed `Problem`, and what to keep. Do not change the arguments."""

    def is_calling(self, kept: Kept, row: int) -> bool:
        """Tell whether this row calls for a joint plan, so that even distant agents must listen."""
        return False


def formulate(estimate: Estimate, task: Task, law: Law, law_memory: Any) -> Problem:
    """Evaluate and split the costs and barriers at the predicted state, and ask the law for `û`."""
    own_nominal = estimate.measurement.nominal
    with estimate.read_signals():
        asked = estimate.call_ahead(own_nominal) if own_nominal else None

    def formulate_at(state: TeamState) -> Problem:
        task_state = task.view(state)
        with estimate.read_signals(task.start):
            objectives = split_costs(task.costs, task_state)
            memory = law.update(task_state, objectives, law_memory)
            nominal = None if own_nominal else law.nominal(task_state, objectives, memory)
        with estimate.read_signals():
            guards = [barrier.evaluate(state) for barrier in task.built_in_barriers]
            guards += _evaluate_users_barriers(estimate, task, state, task_state)
            vehicle_limits = state.dynamics.input_constraints(state.t, state.top_speed)
        return Problem(
            estimate,
            task,
            state,
            task_state,
            law,
            memory,
            objectives,
            guards,
            safety=[
                split_barrier(*each, state) for each in zip(task.barriers, guards, strict=True)
            ],
            limits=[state.team.limits, *vehicle_limits],
            nominal=_limit_speed(asked if own_nominal else nominal, state, law),
            asked=asked,
            has_task=state.active,
            relaxation=np.zeros(state.team.size),
        )

    return estimate.call_ahead(formulate_at)


def split_costs(costs: Sequence[Cost], task_state: TeamState) -> list[Objective]:
    return [Objective(cost, cost.evaluate(task_state), task_state) for cost in costs]


def _evaluate_users_barriers(
    estimate: Estimate, task: Task, state: TeamState, task_state: TeamState
) -> list[Evaluation]:
    with estimate.read_signals():
        guards = [barrier.evaluate(state) for barrier in task.run_barriers]
    with estimate.read_signals(task.start):
        return guards + [barrier.evaluate(task_state) for barrier in task.phase_barriers]


def _limit_speed(nominal: Any, state: TeamState, law: Law) -> Array:
    """Shorten each nominal input (N, m) to the agent's top speed.

    A far longer one would be projected on to a corner of the input limits, and lose its direction.
    """
    shape = state.team.resting_input.shape
    if getattr(nominal, "shape", None) != shape:
        raise UserFunctionError(
            f"the law `{law.name}` must return an array of shape {shape}, not {nominal!r:.60}"
        )
    return nominal / np.maximum(lengths(nominal) / state.top_speed, 1)[:, None]


def build_qp(problem: Problem) -> TeamQP:
    """Stack the task constraints, the safety constraints and the limits of all agents."""
    nominal = problem.nominal
    tasks = problem.law.constraints(
        problem.task_state, problem.objectives, problem.law_memory, nominal
    )
    tasks = [_relax(each, nominal, problem.relaxation).only_of(problem.has_task) for each in tasks]
    safety = problem.safety
    if margin := problem.state.margin:  # a margin on a distance takes `γ' · margin` off its speed
        pairs = zip(safety, problem.task.barriers, strict=True)
        safety = [_tighten(each, barrier.class_k.gain * margin) for each, barrier in pairs]
    return TeamQP(nominal, [*tasks, *safety, *problem.limits], problem.state.team.roots)


def _tighten(safety: Constraints, speed: float) -> Constraints:
    """Let each agent approach a barrier's boundary more slowly, by this speed in m/s.

    No agent is told to back away, so standing still meets the constraints whenever it did before.
    """
    b = safety.b
    return safety.with_bound(np.minimum(b + speed * lengths(safety.a), np.maximum(b, 0.0)))


def _relax(task: Constraints, nominal: Array, relaxation: Array) -> Constraints:
    """Loosen a task constraint, which would otherwise undo a detour that raises the cost.

    At a relaxation of 1 the constraint holds at `û`, with `‖a‖ ‖û‖` to spare.
    """
    if not relaxation.any():
        return task
    own = nominal[task.owner]
    missed = np.maximum(row_dot(task.a, own) + task.b, 0)
    spare = lengths(task.a) * lengths(own)
    return task.with_bound(task.b - relaxation[task.owner] ** 2 * (missed + spare))


def solve_qps(problem: Problem) -> tuple[Array, Array]:
    """Return each agent's input (N, m), which is always finite, and its `Mark` flags (N,)."""
    state = problem.state
    u, marks = problem.law.solve(build_qp(problem))
    for evaluation in (*(each.evaluation for each in problem.objectives), *problem.guards):
        if len(evaluation.degenerate):
            marks[evaluation.degenerate] |= int(Mark.DEGENERATE)
    if not is_finite(u):
        failed = ~np.isfinite(u).all(axis=1)
        u[failed] = state.team.resting_input[failed]
        marks[failed] |= int(Mark.BAD_STATE)
    return u, marks * state.active | problem.estimate.marks


class Guarantee(NamedTuple):
    """What the paper's theorems say of one step's inputs."""

    slack: Array  # (N,) by how much each agent misses the paper's task constraints
    is_certified: bool  # every agent meets the constraints that its law's theorem needs
    floor: float  # while that is so, `V` falls towards this


def check_guarantee(problem: Problem, u: Array) -> Guarantee:
    """Check the inputs `u` (N, m) against each cost's constraints and its certificate."""
    counts = problem.state.active & problem.state.team.is_local
    slack, is_certified, floor = np.zeros(len(u)), True, 0.0
    for objective in problem.objectives:
        if objective.cost.is_goal:
            slack[objective.agents] += objective.constraints.shortfall(u)
            is_certified &= problem.law.certifies(objective.certificate.only_of(counts), u)
            floor += objective.floor
    return Guarantee(np.where(counts, slack, 0.0), is_certified, floor)


def describe_step(problem: Problem, u: Array, marks: Array) -> Step:
    """Return the `Step` in which this problem's QPs gave these inputs and marks."""
    estimate, task = problem.estimate, problem.task
    guards = problem.guards[len(task.built_in_barriers) :]
    values = _collect_values(problem.objectives, guards, problem.state)
    step = make_step(estimate, task, u, marks, values, check_guarantee(problem, u))
    step.asked = problem.asked
    return PredictedStep(step, partial(evaluate_task, estimate, task)) if estimate.lead else step


def make_step(
    estimate: Estimate, task: Task, u: Array, marks: Array, values: Values, guarantee: Guarantee
) -> Step:
    """Put a step's results together, and turn its inputs `u` (N, m) into commands."""
    state = estimate.state
    return Step(
        state.t,
        estimate.x_measured.copy(),
        u,
        values.V,
        guarantee.slack,
        marks,
        terms=values.terms,
        guards=values.guards,
        motion=state.dynamics,
        certified=guarantee.is_certified and not (marks & UNCERTAIN_MARKS).any(),
        V_floor=guarantee.floor,
        phase=task.phase,
        phase_t=task.find_time(state.t),
        commands=state.dynamics.commands(u),
    )


def stand_still(estimate: Estimate, task: Task) -> Step:
    """Return the step at a state that is not finite: each agent gets its least allowed input."""
    team = estimate.state.team
    marks, V = np.full(team.size, Mark.BAD_STATE, np.uint8), np.full(team.size, np.nan)
    no_guarantee = Guarantee(np.zeros(team.size), False, 0.0)
    u = team.resting_input.copy()
    step = make_step(estimate, task, u, marks, Values(V, [], []), no_guarantee)
    step.motion = None
    return step


def evaluate_task(estimate: Estimate, task: Task) -> Values:
    """Return the values of the costs and of the user's barriers now, without any prediction."""
    state, task_state = estimate.state, task.view(estimate.state)
    with np.errstate(all="ignore"), estimate.read_signals(task.start):
        objectives = split_costs(task.costs, task_state)
        guards = _evaluate_users_barriers(estimate, task, state, task_state)
    return _collect_values(objectives, guards, state)


def _collect_values(
    objectives: Sequence[Objective], guards: list[Evaluation], state: TeamState
) -> Values:
    V = np.zeros(state.team.size)
    for objective in objectives:
        if objective.cost.is_goal:
            V[objective.agents] += objective.value
    return Values(np.where(state.active, V, 0.0), [each.evaluation for each in objectives], guards)
