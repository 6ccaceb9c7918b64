"""Finding out why `V` is above zero at the end of a run, from the QPs of its last step."""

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

# Distances are in multiples of the costs' `precision`, the error in a state that they tolerate.
ARRIVED_DISTANCE = 5.0  # a team that is nearer than this to `V = 0` has arrived
TRIAL_DISTANCES = 2.0 ** np.arange(-1, 12)  # the lengths of the moves tried down the gradient
MIN_DECREASE = 0.1  # `V` is at a minimum if no move lowers it by this share
MIN_SLOPE_SHARE = 0.1  # an agent with this share of the steepest gradient is short of its goal
MIN_INPUT_EFFECT = 1e-6  # the input has no effect if `‖∂V̇/∂u‖` is below this share of `‖∇V‖`
ACTIVE_MARGIN = 0.02  # a constraint is active if `u` is this near to it, in the units of `u`
OPPOSING_COSINE = 0.3  # above this, a constraint's normal opposes the input that lowers `V`
# These are the pilot's own barriers, by their labels. It puts a disc round each lost robot.
BUILT_IN_NAMES = {"pair": "another robot", "wall": "the arena's wall", "disc": "a lost robot"}


def diagnose_shortfall(controller: Controller) -> dict[str, Any] | None:
    """Return why `V` is above zero at the controller's last step, or `None` if it has arrived.

    The dict has the `cause` and the `agents` concerned. If they are "held", `by` names the barrier
    that holds each. The causes are:

        "minimum"   no move down the gradient lowers `V` much
        "no input"  the agents' inputs do not change `V`
        "held"      a barrier's constraint blocks the way down the gradient
        "limits"    an input limit blocks it
        "slow"      none of those
        "priority"  the first task of `Priorities` has arrived, and a later one has not

    Under `Priorities`, the other causes are those of the first task.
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
    """Return the diagnosis for these objectives, given the inputs `u` (N, m) that were chosen."""
    state, goals = problem.state, [each for each in problem.objectives if each.cost.is_goal]
    # These are `∂V/∂x` (N, n) and `∂V̇/∂u` (N, m).
    gradient, input_gradient = np.zeros(state.x.shape), np.zeros(u.shape)
    for each in goals:
        gradient[each.agents] += each.gradient
        input_gradient[each.agents] += each.constraints.a
    gradient[state.stopped] = 0.0
    task, value = problem.task_state, sum(each.value.sum() for each in goals)
    if not goals or not value > 0:
        return None

    def evaluate_cost(x: Array) -> float:
        there = task.replace(x=x)
        return sum(
            Objective(each.cost, each.cost.evaluate(there), there).value.sum() for each in goals
        )

    precision = max(min(each.cost.precision for each in goals), 1e-4)
    slopes = lengths(gradient)
    downhill = -gradient / (slopes.max() + TINY)
    values = [value]
    for length in precision * TRIAL_DISTANCES:
        with suppress(UserFunctionError):
            values.append(evaluate_cost(state.x + length * downhill))
    # For a quadratic that reaches zero, `2V / ‖∇V‖` is the distance to go.
    if 2 * value < ARRIVED_DISTANCE * precision * np.linalg.norm(slopes):
        return None
    # At a minimum, the slope is small, no trial move helps much, and the best of them is short.
    is_flat = slopes.max() * ARRIVED_DISTANCE * precision < MIN_DECREASE * value
    barely_falls = min(values) > (1 - MIN_DECREASE) * value
    is_least_nearby = np.argmin(values) <= np.searchsorted(TRIAL_DISTANCES, ARRIVED_DISTANCE) + 1
    if is_flat and barely_falls and (is_least_nearby or not slopes.any()):
        return {"cause": "minimum", "agents": [], "by": []}
    unarrived = (slopes > MIN_SLOPE_SHARE * slopes.max()).nonzero()[0]
    if (lengths(input_gradient)[unarrived] < MIN_INPUT_EFFECT * slopes[unarrived]).all():
        return {"cause": "no input", "agents": unarrived.tolist(), "by": []}
    held: dict[int, str] = {}
    for barrier, safety in zip(problem.task.barriers, problem.safety, strict=True):
        name = f"the barrier `{name_of(barrier)}`"
        if barrier in problem.task.built_in_barriers:
            name = BUILT_IN_NAMES.get(barrier.label, "the edge of the domain")
        blocked = _find_blocked(safety, u, input_gradient)
        held |= {agent: name for agent in unarrived.tolist() if agent in blocked}
    if held:
        return {"cause": "held", "agents": sorted(held), "by": [held[i] for i in sorted(held)]}
    at_limit = set().union(*(_find_blocked(c, u, input_gradient, 1e-6) for c in problem.limits))
    if limited := [agent for agent in unarrived.tolist() if agent in at_limit]:
        return {"cause": "limits", "agents": limited, "by": []}
    return {"cause": "slow", "agents": unarrived.tolist(), "by": []}


def _find_blocked(
    constraints: Constraints, u: Array, gradient: Array, margin: float = ACTIVE_MARGIN
) -> set[int]:
    """Return the agents that have an active constraint `a·u + b <= 0` which opposes descent.

    `gradient` (N, m) is `∂V̇/∂u`, so an agent would like to move its input along `-gradient`.
    """
    if not len(constraints.b):
        return set()
    a, owner = constraints.a, constraints.owner
    room = -(row_dot(a, u[owner]) + constraints.b)
    downhill = -gradient[owner]
    is_opposed = row_dot(a, downhill) > OPPOSING_COSINE * lengths(a) * lengths(downhill)
    return set(owner[is_opposed & (room < margin * lengths(a))].tolist())
