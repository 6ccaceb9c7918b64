"""The law as it is printed."""

from collections.abc import Sequence

import numpy as np

from ...arrays import Array
from ..constraints import Constraints
from ..disentangle import Objective
from ..state import TeamState
from .law import Law


class Paper(Law):
    """The least input that meets the paper's constraints."""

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
