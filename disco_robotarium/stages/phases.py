"""Tasks that follow each other in one run: which is on at a time, and the fade between them."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..arguments import list_of, positive
from ..arrays import NO_AGENTS, is_finite
from ..control.barriers.barrier import Barrier
from ..control.costs.cost import Cost
from ..control.costs.goal import GoalCost, find_goal_costs
from ..control.estimate import Estimate
from ..control.evaluation import Evaluation
from ..control.functions.user_function import UserFunction
from ..control.laws.priorities import Priorities
from ..control.problem import Filter, Problem, Task, build_qp
from ..control.state import TIME_ROUNDING, TeamState
from ..control.step import Step
from ..control.team import Team
from ..errors import InputError, UserFunctionError
from ..reprs import abbreviate

FADE_SECONDS = 1.0  # a reversal at top speed then changes a wheel by about 0.013 m/s in a step

Costs = Cost | Iterable[Cost]
Until = float | Callable[[Step], Any] | None


@dataclass(frozen=True)
class Phase:
    """One task, and when it ends: after so many `seconds`, or when a `condition` is met."""

    costs: list[Cost]
    barriers: list[Barrier] = field(default_factory=list)
    seconds: float = math.inf
    condition: UserFunction | None = None

    @property
    def name(self) -> str:
        labels = dict.fromkeys(cost.label for cost in self.costs if cost.is_goal)
        return " + ".join(labels) or ("barriers" if self.barriers else "rest")

    @property
    def is_endless(self) -> bool:
        return self.seconds == math.inf and self.condition is None

    def ends_with(self, step: Step) -> bool:
        """Tell whether this step meets the phase's condition."""
        if self.condition is None:
            return False
        verdict = self.condition.raw(step)
        if not isinstance(verdict, bool | np.bool_):
            raise UserFunctionError(
                f"{self.condition.name} returned {verdict!r:.60}; expected True or False"
            )
        return bool(verdict)


class Phases:
    """Tasks in turn, for a `Pilot` or a `Controller` in place of its costs.

        Phases([(coverage, 30), (formation, lambda step: step.V.sum() < 1e-4), (go_home, None)])

    Each task's time starts at 0, and the inputs fade from one task to the next within a second.
    The barriers that the controller is given hold throughout. They keep the run's time, and so do
    its `nominal` and the `at` of `retire`.

    A barrier within a task holds in that phase alone and gets its time; its `h` is NaN in the other
    phases. `Discs` and `Obstacles` there are zones to keep out of, and are not solid, so a summary
    counts no contact with them.

    Args:
        phases: pairs `(task, until)`. A task is a cost, a barrier or a list of those. `until` is a
            length in seconds, or a function of the `Step` that returns `True` when the phase is
            done, and otherwise `False`. The last phase may have `None`, and go on to the end;
            otherwise the team rests after it.
    """

    def __init__(self, phases: Iterable[tuple[Any, Until]]) -> None:
        given = list(phases) if isinstance(phases, Iterable) else []
        if not given:
            raise InputError("Phases needs a list of one or more pairs (task, until)")
        self.phases = [_read_phase(index, pair) for index, pair in enumerate(given)]
        for index, phase in enumerate(self.phases[:-1]):
            if phase.is_endless:
                raise InputError(f"phase {index} never ends, which only the last may; give `until`")
        if not self.phases[-1].is_endless:
            self.phases.append(Phase([]))

    def __repr__(self) -> str:
        def describe_end(phase: Phase) -> str:
            if phase.condition:
                return f" until {abbreviate(phase.condition.function)}"
            return "" if phase.is_endless else f" for {phase.seconds:g} s"

        return f"Phases({', '.join(phase.name + describe_end(phase) for phase in self.phases)})"


def _read_phase(index: int, pair: Any) -> Phase:
    pair = (pair, None) if isinstance(pair, Cost | Barrier) else pair
    if not isinstance(pair, tuple | list) or len(pair) != 2 or isinstance(pair[1], Cost | Barrier):
        raise InputError(
            f"phase {index} must be a pair (task, until); several costs go in a list of their own"
        )
    task, until = list(pair[0]) if isinstance(pair[0], Iterable) else [pair[0]], pair[1]
    barriers = [each for each in task if isinstance(each, Barrier)]
    others = [each for each in task if not isinstance(each, Barrier)]
    phase = Phase(_list_costs(others, f"the task of phase {index}"), barriers)
    if callable(until):
        return replace(phase, condition=UserFunction(until, f"the condition of phase {index}"))
    if until is None or (isinstance(until, float) and until == math.inf):
        return phase
    return replace(phase, seconds=positive(until, f"the length of phase {index}, in seconds,"))


def list_phases(given: Costs | Phases) -> list[Phase]:
    """Return the phases of what a controller was given. Plain costs make one endless phase."""
    if isinstance(given, Phases):
        return given.phases
    costs = list(given) if isinstance(given, Iterable) else [given]
    if any(isinstance(each, Phases) for each in costs):
        raise InputError("Phases cannot be in a list of costs; put further costs into each task")
    return [Phase(_list_costs(costs, "costs"))]


def _list_costs(given: list[Any], what: str) -> list[Cost]:
    groups = [list(each) if isinstance(each, Priorities) else [each] for each in given]
    return list_of(Cost, [cost for group in groups for cost in group], what)


class OutOfPhase(Barrier):
    """Stands in for another phase's barrier as NaN, so that `Step.h` has one length throughout."""

    def evaluate(self, state: TeamState) -> Evaluation:
        no_rows, unknown = state.x[:0], np.full(1, np.nan)
        return Evaluation(np.zeros(0), no_rows, 0.0, agents=NO_AGENTS, reported=unknown)

    def needs(self, team: Team, agent: int) -> None:
        return None


class Schedule:
    """Chooses each step's task. Its memory is the tasks that have begun, in order.

    Args:
        built_in_barriers: for each phase, the barriers of the vehicle and of the costs' domains.
        run_barriers: the user's barriers that hold in every phase.
    """

    def __init__(
        self,
        phases: list[Phase],
        built_in_barriers: Sequence[Sequence[Barrier]],
        run_barriers: Sequence[Barrier],
    ) -> None:
        self.phases, self.tasks = phases, []
        for index, phase in enumerate(phases):
            own = [b if each is phase else OutOfPhase() for each in phases for b in each.barriers]
            self.tasks.append(Task(phase.costs, built_in_barriers[index], run_barriers, own, index))

    def choose(self, estimate: Estimate, begun: tuple[Task, ...]) -> tuple[Task, tuple[Task, ...]]:
        """Return the task for this estimate, and the tasks that have begun by now.

        If `t` goes back, the phases that began after it are forgotten. No phase begins at a state
        that is not finite.
        """
        t = estimate.state.t
        if is_finite(estimate.state.x):
            begun = tuple(each for each in begun if each.first_step <= t)
            begun = begun or (self.begin(0, 0.0, estimate),)
            while (end := self._find_end(begun[-1], t)) <= t + TIME_ROUNDING:
                begun += (self.begin(begun[-1].phase + 1, end, estimate),)
        task = begun[-1] if begun else self.tasks[0]
        barriers = [*estimate.barriers, *task.built_in_barriers]
        return task._replace(built_in_barriers=barriers), begun

    def begin(self, index: int, start: float, estimate: Estimate) -> Task:
        """Return the task of a phase that begins at the run's time `start`.

        A formation with `assign=True` gives out its slots here, by the estimate's positions.
        """
        task = self.tasks[index]._replace(start=start, first_step=estimate.state.t)
        state = task.view(estimate.state)
        with estimate.read_signals(start):
            costs = [c.begin(state) if isinstance(c, GoalCost) else c for c in task.costs]
        return task._replace(costs=costs)

    def _find_end(self, task: Task, t: float) -> float:
        """Return when a phase ends. Once its condition has been met, that is the present step."""
        return t if t > task.done_at else task.start + self.phases[task.phase].seconds

    def require_timed(self) -> None:
        """Raise `InputError` unless an agent on its own can follow the phases, by the clock."""
        for index, phase in enumerate(self.phases):
            if phase.condition:
                raise InputError(
                    f"phase {index} ends on a condition of the whole team's step, which no agent "
                    "on its own can judge; give the phase a length in seconds"
                )
            for cost in find_goal_costs(phase.costs):
                if cost.depends_on_start():
                    raise InputError(
                        f"the {cost.label} is given out by every agent's start, which no agent on "
                        "its own knows; leave out assign=True, and put the shape's rows in order"
                    )


class Fade(Filter[None]):
    """Blends each agent's last input into the new task's, in the first second after a change.

    The blend becomes the nominal input of a QP without task constraints, so the barriers hold.
    """

    def apply(self, problem: Problem, last: None) -> tuple[Problem, None]:
        state, elapsed = problem.state, problem.task.find_time(problem.estimate.state.t)
        if not (problem.task.phase and elapsed < FADE_SECONDS and state.age.any()):
            return problem, None
        old, new = state.dynamics.input_for(state.velocity), problem.law.solve(build_qp(problem))[0]
        # Each step closes this share of the gap, so the blend is linear while `new` is constant.
        share = state.period / (FADE_SECONDS - elapsed + state.period)
        nobody = np.zeros(state.team.size, bool)
        return replace(problem, nominal=old + share * (new - old), has_task=nobody), None
