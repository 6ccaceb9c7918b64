"""Why `V` is above zero at the end of a run, from a look at its last step's problem."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from ..arrays import TINY, Array, lengths, row_dot
from ..control.barriers.barrier import name_of
from ..control.constraints import Constraints
from ..control.disentangle import Objective
from ..control.problem import Problem
from ..controller import Controller
from ..errors import UserFunctionError

SHORT = 5.0  # times the cost's `precision`; an agent that is nearer has arrived
TRIED = 2.0 ** np.arange(-1, 12)  # lengths of the moves that are tried, in multiples of `precision`
GAIN = 0.1  # of `V`; if no move gains this much, it is at a minimum
TIGHT = 0.02  # of a state per second; a constraint that leaves less room holds the agent
OPPOSED = 0.3  # the cosine from which it is in the way down the gradient
BUILT_IN = {"pair": "another robot", "wall": "the arena's wall", "disc": "a lost robot"}
NO_EFFECT = 1e-6  # of the gradient


def shortfall(controller: Controller) -> dict[str, Any] | None:
    """A `cause`, the `agents` concerned, and `by` what each is held; `None` if all have arrived.

    The causes are "held", "no input", "minimum", "limits", and "slow" for none of those. Under
    `Priorities` they are the first task's, and "priority" once that has arrived.
    """
    with suppress(UserFunctionError), np.errstate(all="ignore"):
        if last := controller.find_last_problem():
            problem, u = last
            with problem.estimate.read_signals(problem.task.start):
                first = [each for each in problem.objectives if not each.cost.rank]
                found = _diagnose(replace(problem, objectives=first), u)
                if found or len(first) == len(problem.objectives) or not _diagnose(problem, u):
                    return found
                return {"cause": "priority", "agents": [], "by": []}
    return None


def _diagnose(problem: Problem, u: Array) -> dict[str, Any] | None:
    state, goals = problem.state, [each for each in problem.objectives if each.cost.is_goal]
    gradient, by_input = np.zeros(state.x.shape), np.zeros(u.shape)
    for each in goals:
        gradient[each.agents] += each.gradient
        by_input[each.agents] += each.constraints.a
    gradient[state.stopped] = 0.0
    task, value = problem.task_state, sum(each.value.sum() for each in goals)
    if not goals or not value > 0:
        return None

    def total(x: Array) -> float:
        there = task.replace(x=x)
        return sum(
            Objective(each.cost, each.cost.evaluate(there), there).value.sum() for each in goals
        )

    precision = max(min(each.cost.precision for each in goals), 1e-4)
    slopes = lengths(gradient)
    downhill = -gradient / (slopes.max() + TINY)
    values = [value]
    for length in precision * TRIED:
        with suppress(UserFunctionError):
            values.append(total(state.x + length * downhill))
    # For a quadratic that reaches zero, `2V / ‖∇V‖` is the distance to go.
    if 2 * value < SHORT * precision * np.linalg.norm(slopes):
        return None
    is_flat = slopes.max() * SHORT * precision < GAIN * value and min(values) > (1 - GAIN) * value
    if is_flat and (not slopes.any() or np.argmin(values) <= np.searchsorted(TRIED, SHORT) + 1):
        return {"cause": "minimum", "agents": [], "by": []}
    short = (slopes > GAIN * slopes.max()).nonzero()[0]
    if (lengths(by_input)[short] < NO_EFFECT * slopes[short]).all():
        return {"cause": "no input", "agents": short.tolist(), "by": []}
    held: dict[int, str] = {}
    for barrier, safety in zip(problem.task.barriers, problem.safety, strict=True):
        name = f"the barrier `{name_of(barrier)}`"
        if barrier in problem.task.built_in_barriers:
            name = BUILT_IN.get(barrier.label, "the edge of the domain")
        held |= dict.fromkeys(set(short.tolist()) & _holds(safety, u, by_input), name)
    if held:
        return {"cause": "held", "agents": sorted(held), "by": [held[i] for i in sorted(held)]}
    limited = set(short.tolist()) & set().union(
        *(_holds(c, u, by_input, 1e-6) for c in problem.limits)
    )
    return {
        "cause": "limits" if limited else "slow",
        "agents": sorted(limited or short.tolist()),
        "by": [],
    }


def _holds(constraints: Constraints, u: Array, gradient: Array, tight: float = TIGHT) -> set[int]:
    """The agents for which one of these is tight, and in the way down the gradient."""
    if not len(constraints.b):
        return set()
    a, owner = constraints.a, constraints.owner
    room = -(row_dot(a, u[owner]) + constraints.b)
    is_opposed = -row_dot(a, gradient[owner]) > OPPOSED * lengths(a) * lengths(gradient[owner])
    return set(owner[is_opposed & (room < tight * lengths(a))].tolist())
