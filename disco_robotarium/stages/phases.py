"""Tasks that follow each other in one run."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arguments import list_of, positive
from ..control.costs.cost import Cost
from ..control.functions.user_function import UserFunction
from ..control.laws.priorities import Priorities
from ..control.step import Step
from ..errors import InputError, UserFunctionError
from ..reprs import brief

Task = Cost | Iterable[Cost]
Until = float | Callable[[Step], Any] | None


@dataclass(frozen=True)
class Phase:
    costs: list[Cost]
    seconds: float = math.inf
    condition: UserFunction | None = None

    @property
    def name(self) -> str:
        return " + ".join(dict.fromkeys(c.label for c in self.costs if c.is_goal)) or "rest"

    @property
    def is_endless(self) -> bool:
        return self.seconds == math.inf and self.condition is None

    def ends_with(self, step: Step) -> bool:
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
    Barriers keep the run's time.

    Args:
        phases: pairs `(task, until)`. A task is a cost or a list of them. `until` is a length in
            seconds, or a function of the `Step` that says when the phase is done. The last phase
            may have `None`, and go on to the end; otherwise the team rests after it.
    """

    def __init__(self, phases: Iterable[tuple[Task, Until]]) -> None:
        given = list(phases) if isinstance(phases, Iterable) else []
        if not given:
            raise InputError("Phases needs a list of one or more pairs (task, until)")
        self.phases = [_phase(index, pair) for index, pair in enumerate(given)]
        for index, phase in enumerate(self.phases[:-1]):
            if phase.is_endless:
                raise InputError(f"phase {index} never ends, which only the last may; give `until`")
        if not self.phases[-1].is_endless:
            self.phases.append(Phase([]))

    def __repr__(self) -> str:
        def end(phase: Phase) -> str:
            if phase.condition:
                return f" until {brief(phase.condition.function)}"
            return "" if phase.is_endless else f" for {phase.seconds:g} s"

        return f"Phases({', '.join(phase.name + end(phase) for phase in self.phases)})"


def _phase(index: int, pair: Any) -> Phase:
    pair = (pair, None) if isinstance(pair, Cost) else pair
    if not isinstance(pair, tuple | list) or len(pair) != 2 or isinstance(pair[1], Cost):
        raise InputError(
            f"phase {index} must be a pair (task, until); several costs go in a list of their own"
        )
    costs, until = _costs_of(pair[0], f"the task of phase {index}"), pair[1]
    if callable(until):
        return Phase(costs, condition=UserFunction(until, f"the condition of phase {index}"))
    if until is None or (isinstance(until, float) and until == math.inf):
        return Phase(costs)
    return Phase(costs, positive(until, f"the length of phase {index}, in seconds,"))


def phases_of(given: Task | Phases) -> list[Phase]:
    """Plain costs are one phase without an end."""
    if isinstance(given, Phases):
        return given.phases
    costs = list(given) if isinstance(given, Iterable) else [given]
    if any(isinstance(each, Phases) for each in costs):
        raise InputError("Phases cannot be in a list of costs; put further costs into each task")
    return [Phase(_costs_of(costs, "costs"))]


def _costs_of(task: Any, what: str) -> list[Cost]:
    given = list(task) if isinstance(task, Iterable) else [task]
    groups = [list(each) if isinstance(each, Priorities) else [each] for each in given]
    return list_of(Cost, [cost for group in groups for cost in group], what)
