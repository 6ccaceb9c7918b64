"""`smooth`, and the two laws that it builds on: gradient flow, and the task's own nominal input."""

from collections.abc import Sequence

import numpy as np

from ...arrays import Array, row_dot
from ..constraints import Constraints
from ..costs.goal import GoalCost
from ..disentangle import Objective
from ..state import TeamState
from .law import Law, sum_inputs


class GradientFlow(Law):
    """Gradient flow, `u_i = -k ∇_i V g_i`, which ignores `∂V/∂t` and has no task constraint."""

    name = "gradient"

    def nominal(self, state: TeamState, objectives: Sequence[Objective], memory: None) -> Array:
        return sum_inputs(state, objectives, lambda each: self._find_inputs(state, each))

    def _find_inputs(self, state: TeamState, objective: Objective) -> Array:
        return -objective.cost.gain * objective.constraints.a


class NominalOnly(GradientFlow):
    """The nominal input of `smooth` alone: a built-in task's own, and otherwise gradient flow."""

    name = "nominal"

    def _find_inputs(self, state: TeamState, objective: Objective) -> Array:
        if not isinstance(cost := objective.cost, GoalCost):
            return super()._find_inputs(state, objective)
        velocity = cost.placement.widen(cost.find_nominal_velocity(objective.evaluation), state)
        return state.dynamics.input_for(velocity)[objective.agents]


class Smooth(NominalOnly):
    """Stay near the task's nominal input `û`, and bound what the paper's constraint may add to it.

    The constraint asks for at most `min(b + a·û, cap · aᵀH⁻¹a)`. So the correction is a gradient
    step of gain at most `cap`, and it fades where the printed law's `b / ‖a‖` blows up. The
    multiplier has the same cap while other constraints are active; without that, the input would
    jump between the corners of its limits.
    """

    name = "smooth"
    lags = True

    def constraints(
        self, state: TeamState, objectives: Sequence[Objective], memory: None, nominal: Array
    ) -> list[Constraints]:
        bounded = []
        for objective in objectives:
            task, cap = objective.constraints, objective.cost.cap
            most = cap * state.team.weighted_norms(task)
            b = np.minimum(task.b, most - row_dot(task.a, nominal[objective.agents]))
            bounded.append(task.with_bound(b, cap if task.penalty is None else np.inf))
        return bounded
