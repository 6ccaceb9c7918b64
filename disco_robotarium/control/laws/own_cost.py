"""The task constraints of earlier methods, in which each agent considers only its own cost."""

from collections.abc import Sequence
from dataclasses import replace

from ...arrays import Array, sum_by
from ..constraints import Constraints
from ..disentangle import Objective
from ..state import TeamState
from .paper import Paper


class OwnCost(Paper):
    """The least input with `∂V_i/∂x_i · ẋ_i + α(V_i) <= 0`: Notomista and Egerstedt 2019.

    Santos et al. 2019 add `∂V_i/∂t`. Neither counts what `x_i` does to the neighbours' costs.
    """

    rounds = 1
    as_printed = False

    def __init__(self, name: str, with_time: bool) -> None:
        self.name, self._with_time = name, with_time

    def constraints(
        self, state: TeamState, objectives: Sequence[Objective], memory: None, nominal: Array
    ) -> list[Constraints]:
        return [state.dynamics.on_inputs(self._constrain_velocities(each)) for each in objectives]

    def _constrain_velocities(self, objective: Objective) -> Constraints:
        V = objective.evaluation
        b = objective.cost.class_k(V.value) + self._with_time * V.time_partial
        if objective.cost.shared:
            a, b = objective.weights[:, None] * objective.gradient, objective.weights * b
        else:
            is_own = V.agents == objective.agents[V.function_of_row]
            a = sum_by(V.function_of_row[is_own], V.gradient[is_own], len(objective.agents))
        return replace(objective.constraints, a=a, b=b)
