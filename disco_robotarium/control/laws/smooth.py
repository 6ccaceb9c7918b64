"""The paper's rows around a nominal input, with a bounded correction."""

import numpy as np

from ...arrays import Array, row_dot
from ..rows import Rows
from .law import Goal, Situation
from .nominal import NominalOnly


class Smooth(NominalOnly):
    """Stay near the task's nominal input `û`, and bound what the row may add to it.

    The row asks for at most `min(b + a·û, cap · aᵀH⁻¹a)`. So the correction is a gradient step of
    gain at most `cap`, and it fades where the printed law's `b / ‖a‖` blows up. The same cap holds
    while other rows are active; without that, the row would chase the corners of the limits.
    """

    name = "smooth"
    lags = True

    def rows(self, goal: Goal, now: Situation, nominal: Array) -> Rows:
        rows, cap = goal.rows, goal.cost.cap
        step = now.team.steepest(rows)
        b = np.minimum(rows.b, row_dot(rows.a, cap * step - nominal.take(rows.owner, 0)))
        return rows.with_bound(b, cap=cap if rows.penalty is None else np.inf)
