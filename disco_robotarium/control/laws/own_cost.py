"""The earlier rows, in which an agent minds its own cost alone."""

from dataclasses import replace

from ...arrays import Array
from ..rows import Rows
from .law import Goal, Situation
from .paper import Paper


class OwnCostRow(Paper):
    """The least input with `∂V_i/∂x_i · ẋ_i <= -α(V_i)`: Notomista and Egerstedt 2019.

    Santos et al. 2019 add `∂V_i/∂t`. Neither counts what `x_i` does to the neighbours' costs.
    """

    rounds = 1
    as_printed = False

    def __init__(self, name: str, with_time: bool) -> None:
        self.name, self._with_time = name, with_time

    def rows(self, goal: Goal, now: Situation, nominal: Array) -> Rows:
        terms = goal.terms
        b = terms.decay + terms.time_partial if self._with_time else terms.decay
        return now.motion.on_inputs(replace(goal.rows, a=terms.own_gradient, b=b))
