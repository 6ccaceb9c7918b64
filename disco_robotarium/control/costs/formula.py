"""What `SharedCost` and `PrivateCost` have in common: their `V` is a user's formula."""

from dataclasses import dataclass, replace
from typing import cast

from ...arrays import Array
from ..evaluation import Evaluation
from ..functions.derivatives import Derivatives, FunctionSet
from ..state import TeamState
from .cost import Cost


@dataclass(kw_only=True, eq=False)
class FormulaEvaluation(Evaluation):
    """An evaluation that keeps its graph and traces, so that gradients nearby can reuse them."""

    function_set: FunctionSet
    derivatives: Derivatives


class FormulaCost(Cost):
    """A cost whose `evaluate` returns a `FormulaEvaluation`."""

    _functions: FunctionSet

    @property
    def derivatives(self) -> str:
        """A text that says whether the last run's gradient was given, traced or differenced."""
        return self._functions.traces.describe()

    def evaluate_gradient(self, state: TeamState, near: Evaluation) -> Evaluation:
        near = cast(FormulaEvaluation, near)
        x = state.x[near.agents]
        gradient = near.function_set.find_gradient_near(near.derivatives, x, state.t)
        return replace(near, gradient=gradient)

    def find_hessian_blocks(
        self, state: TeamState, near: Evaluation, agents: Array, step: float
    ) -> tuple[Array, Array]:
        near = cast(FormulaEvaluation, near)
        return near.function_set.find_hessian_blocks(near.derivatives, state, agents, step)
