"""Which phase is on at a time, and the fade from one phase's inputs to the next's."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import is_finite
from ..control.barriers.barrier import Barrier
from ..control.costs.cost import Cost
from ..control.functions.signal import ReadingSignals
from ..control.preprocessor import Preprocessor, Steps
from ..control.problem import Problem, build_qp
from ..control.state import TeamState
from ..control.step import Step
from ..errors import InputError
from .phases import Phase

ROUNDING = 1e-9  # s
FADE = 1.0  # s; a reversal at top speed then changes a wheel by about 0.013 m/s in a step


class DependsOnStart(ABC):
    """A cost that is settled by the state at which its phase begins."""

    @abstractmethod
    def depends_on_start(self) -> bool:
        """False if its settings leave nothing to settle."""

    @abstractmethod
    def begun(self, state: TeamState) -> Cost:
        """The cost to use from this state on. This one stays as it is."""

    @abstractmethod
    def note_run(self, begun: Cost) -> None:
        """A step was taken with that result, which the user may now ask this one about."""


class Begun(NamedTuple):
    """A phase that has begun."""

    phase: int
    start: float  # the run's time at which its own is 0
    first_step: float  # the time of that step
    costs: list[Cost]
    met: float = math.inf  # the time of the step that met its condition


class Schedule(Preprocessor):
    """Its memory is the list of the phases that have begun. Going back in time undoes later ones.

    `confines` holds each phase's further barriers.
    """

    def __init__(self, phases: list[Phase], confines: Sequence[Sequence[Barrier]]) -> None:
        self._phases, self._confines = phases, confines

    @property
    def is_needed(self) -> bool:
        first, *later = self._phases
        return bool(later or self._confines[0]) or any(
            isinstance(cost, DependsOnStart) and cost.depends_on_start() for cost in first.costs
        )

    def __call__(
        self, memory: list[Begun] | None, state: TeamState
    ) -> tuple[list[Begun], TeamState]:
        begun = self._until(memory or [], state) if is_finite(state.x) else memory or []
        if not begun:
            return begun, state
        if memory and begun[-1].phase != memory[-1].phase:
            state = state.replace(age=np.minimum(state.age, 1))  # under way, but on a new task
        return begun, self.within(begun[-1], state)

    def begin(self, index: int, start: float, state: TeamState) -> Begun:
        task = state.replace(phase=index, phase_start=start).on_task_clock()
        costs = self._phases[index].costs
        with ReadingSignals(state.signals_seen, start):
            settled = [c.begun(task) if isinstance(c, DependsOnStart) else c for c in costs]
        return Begun(index, start, state.t, settled)

    def within(self, begun: Begun, state: TeamState) -> TeamState:
        return state.replace(
            phase=begun.phase,
            phase_start=begun.start,
            costs=begun.costs,
            built_in_barriers=[*state.built_in_barriers, *self._confines[begun.phase]],
        )

    def after(self, memory: list[Begun], step: Step) -> list[Begun]:
        if step.motion is None:  # the state was not finite
            return memory
        *earlier, present = memory
        phase = self._phases[present.phase]
        for cost, settled in zip(phase.costs, present.costs, strict=True):
            if isinstance(cost, DependsOnStart):
                cost.note_run(settled)
        return [*earlier, present._replace(met=step.t if phase.ends_with(step) else math.inf)]

    def replaying(self, record: Steps) -> "Schedule":
        """Each phase lasts as long as it did, whatever its condition would say now."""
        if len(self._phases) == 1:
            return _Replay(self._phases, self._confines)
        numbers, firsts = np.unique(record["phase"], return_index=True)
        starts = dict(zip(numbers.tolist(), (record["t"] - record["phase_t"])[firsts], strict=True))
        phases, start = [], 0.0
        for index, phase in enumerate(self._phases):
            end = starts.get(index + 1, math.inf if phase.condition else start + phase.seconds)
            phases.append(Phase(phase.costs, end - start if start < math.inf else math.inf))
            start = end
        return _Replay(phases, self._confines)

    def _until(self, so_far: list[Begun], state: TeamState) -> list[Begun]:
        t = state.t
        begun = [each for each in so_far if each.first_step <= t] or [self.begin(0, 0.0, state)]
        while True:
            last = begun[-1]
            start = t if t > last.met else last.start + self._phases[last.phase].seconds
            if start > t + ROUNDING:
                return begun
            begun.append(self.begin(last.phase + 1, start, state))


def require_timed(phases: Sequence[Phase]) -> None:
    """An agent on its own can follow a schedule only by the clock."""
    for index, phase in enumerate(phases):
        if phase.condition:
            raise InputError(
                f"phase {index} ends on a condition of the whole team's step, which no agent on "
                "its own can judge; give the phase a length in seconds"
            )
        for cost in phase.costs:
            if isinstance(cost, DependsOnStart) and cost.depends_on_start():
                raise InputError(
                    f"the {cost.label} is given out by every agent's start, which no agent on its "
                    "own knows; leave out assign=True, and put the shape's rows in order"
                )


class _Replay(Schedule):
    def after(self, memory: list[Begun], step: Step) -> list[Begun]:
        return memory  # its steps are not really taken


def fade(is_under_way: bool | None, problem: Problem) -> tuple[bool, Problem]:
    """Early in a phase, each agent goes a part of the way from its last input to the new task's.

    That becomes its nominal input, with no task constraint, so the barriers still hold.
    """
    state = problem.state
    elapsed = (state.present or state).phase_t
    if not (is_under_way and state.phase and elapsed < FADE):
        return True, problem
    last, new = state.dynamics.input_for(state.velocity), problem.law.solve(build_qp(problem))[0]
    share = state.period / (FADE - elapsed + state.period)
    nobody = np.zeros(state.team.size, bool)
    return True, problem._replace(nominal=last + share * (new - last), has_task=nobody)
