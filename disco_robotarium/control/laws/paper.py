"""The law as it is printed."""

import numpy as np

from ...arrays import Array
from ..rows import Rows
from .law import Goal, Law, Situation


class Paper(Law):
    """The least input that meets the rows."""

    name = "paper"
    tuned_by = "alpha"
    as_printed = True

    def nominal(self, now: Situation) -> Array:
        return np.zeros(now.team.resting_input.shape)

    def rows(self, goal: Goal, now: Situation, nominal: Array) -> Rows:
        return goal.rows
