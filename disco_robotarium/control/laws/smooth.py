"""`smooth`, and the two laws that it builds on: gradient flow, and the task's own nominal input."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from ...arrays import Array, row_dot
from ...errors import warn
from ..constraints import Constraints
from ..costs.cost import Cost
from ..disentangle import Objective
from ..evaluation import Evaluation
from ..state import TeamState
from .law import Law, input_for, sum_of_inputs


class HasNominalVelocity(ABC):
    """A cost that knows a better way to its minimum than down its gradient."""

    @abstractmethod
    def nominal_velocity(self, state: TeamState, evaluation: Evaluation) -> Array:
        """One row for each of its agents."""

    def left_free(self) -> str:
        """The part of the task that `V` does not fix, so that only this velocity holds it."""
        return ""


def warn_of_what_is_left_free(law: Law, costs: Sequence[Cost]) -> None:
    for cost in costs:
        if law.tuned_by != "gain" and isinstance(cost, HasNominalVelocity) and cost.left_free():
            warn(f"`{law.name}` has no nominal input, so it does not hold {cost.left_free()}")


class GradientFlow(Law):
    """`u_i = -k ∇_i V g_i`, which is blind to time. The paper sets out to improve on it."""

    name = "gradient"

    def nominal(self, state: TeamState, objectives: Sequence[Objective], memory: None) -> Array:
        return sum_of_inputs(state, objectives, lambda each: self._input(state, each))

    def _input(self, state: TeamState, objective: Objective) -> Array:
        return -objective.cost.gain * objective.constraints.a


class NominalOnly(GradientFlow):
    """The task's own nominal input where it has one, and no task constraint."""

    name = "nominal"

    def _input(self, state: TeamState, objective: Objective) -> Array:
        if not isinstance(cost := objective.cost, HasNominalVelocity):
            return super()._input(state, objective)
        return input_for(cost.nominal_velocity(state, objective.evaluation), objective, state)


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
            b = np.minimum(task.b, most - row_dot(task.a, nominal[objective.index]))
            bounded.append(task.with_bound(b, cap if task.penalty is None else np.inf))
        return bounded
