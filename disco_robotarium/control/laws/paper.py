"""`paper`: the law as Lin, Notomista and Egerstedt print it."""

from collections.abc import Sequence

import numpy as np

from ...arrays import Array
from ..constraints import Constraints
from ..disentangle import Objective
from ..state import TeamState
from .law import Law


class Paper(Law):
    """Each agent applies the least input that meets the paper's constraints.

    While a constraint `a·u + b <= 0` is the only active one, that input has the length `b / ‖a‖`.
    Near a moving goal `a` vanishes but `b` need not, so the input has no bound, and the wheels
    chatter.
    """

    name = "paper"
    tuned_by = "alpha"
    has_nominal_input = False
    as_printed = True

    def nominal(self, state: TeamState, objectives: Sequence[Objective], memory: None) -> Array:
        return np.zeros(state.team.resting_input.shape)

    def constraints(
        self, state: TeamState, objectives: Sequence[Objective], memory: None, nominal: Array
    ) -> list[Constraints]:
        return [objective.constraints for objective in objectives]
