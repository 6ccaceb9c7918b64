"""The two laws. A law says what each agent's QP stays near, and which task rows it has."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array, row_dot
from .agents import Motion, Team
from .cost import Cost, Terms
from .rows import Rows
from .team_qp import TeamQP


@dataclass
class Goal:
    """One cost at one step."""

    cost: Cost
    terms: Terms
    rows: Rows  # the paper's rows, on the inputs


class Law:
    """The defaults are the `paper` law: the least input that meets the rows as printed."""

    name = "paper"
    tuned_by = "alpha"  # the setting of a cost that acts as this law's gain

    def check(self, costs: list[Cost]) -> None:
        """Raise `InputError` if this law does not apply to these costs."""

    def nominal(self, goal: Goal, motion: Motion, team: Team) -> Array | None:
        """This goal's part of the nominal input, one row for each of its agents."""
        return None

    def rows(self, goal: Goal, motion: Motion, team: Team, nominal: Array) -> Rows | None:
        return goal.rows

    def solve(self, problem: TeamQP) -> tuple[Array, Array]:
        return problem.solve()


class Smooth(Law):
    """Stay near the task's nominal input `û`, and bound what the row may add to it.

    The row asks for at most `min(b + a·û, cap · aᵀH⁻¹a)`. So the correction is a gradient step of
    gain at most `cap`, and it fades where the printed law's `b / ‖a‖` blows up. The same cap holds
    while other rows are active; without that, the row would chase the corners of the limits.
    """

    name = "smooth"
    tuned_by = "gain"

    def nominal(self, goal: Goal, motion: Motion, team: Team) -> Array | None:
        velocity = goal.terms.nominal_velocity(goal.cost.gain)
        if velocity is None:
            return -goal.cost.gain * goal.rows.a
        return motion.input_for(velocity)

    def rows(self, goal: Goal, motion: Motion, team: Team, nominal: Array) -> Rows | None:
        rows, cap = goal.rows, goal.cost.cap
        step = rows.a
        if team.roots is not None:
            roots = team.roots[rows.owner]
            step = np.einsum("kaj,kbj,kb->ka", roots, roots, step)
        b = np.minimum(rows.b, row_dot(rows.a, cap * step - nominal.take(rows.owner, 0)))
        cap = cap if rows.penalty is None else np.inf
        return Rows(rows.owner, rows.a, b, rows.label, rows.priority, rows.penalty, cap=cap)


LAWS: dict[str, Law] = {"smooth": Smooth(), "paper": Law()}
