"""The interface of a cost."""

import copy
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from ...arguments import number_between, positive
from ...arrays import Array
from ...errors import InputError
from ..class_k import ClassK, as_class_k
from ..evaluation import Evaluation
from ..requirement import Requirement
from ..state import TeamState
from ..team import Team


@dataclass(kw_only=True, eq=False, repr=False)
class Cost(Requirement):
    """A control Lyapunov function `V(x, t) >= 0`, which the team drives to zero.

    A subclass defines `evaluate(state)`, which returns an `Evaluation` of one private cost `V_i`
    for each agent, with `V = Σ V_i`. With the class attribute `shared = True` it returns one `V`,
    which the agents in its gradient share.

    Args:
        alpha: the class-K function in `dV/dt <= -α(V)`, or its slope in 1/s.
        gain: the feedback gain `k` of the nominal input, in 1/s. Under `tracking`, the error of a
            user's cost falls at twice this rate.
        cap: the largest gain of the gradient step that corrects that input. Under `tracking` it
            is relative to the curvature of a user's cost, and so in 1/s.
        slack_penalty: with a number κ, the task constraint always has a slack δ, at the price κδ².
            With `None` it is hard, and gives way only when it conflicts with other constraints.
        precision: under `tracking`, the error of a state below which the constraint asks for
            nothing.
    """

    alpha: ClassK | float = 1.0
    gain: float = 1.0
    cap: float = 3.0
    slack_penalty: float | None = None
    precision: float = 0.003

    shared: ClassVar[bool] = False
    label: ClassVar[str] = "cost"  # of its constraint in a printed QP, and of its phase
    unit: ClassVar[str] = ""  # of V, for the axes of a figure
    is_goal: ClassVar[bool] = True  # otherwise it adds a constraint, but no nominal input and no V
    rank = 0  # under `Priorities`, how many tasks go before it

    def __post_init__(self) -> None:
        subadditive = self.class_k.subadditive
        number_between(self.gain, "gain", 0)
        positive(self.cap, "cap")
        number_between(self.precision, "precision", 0)
        if self.slack_penalty is not None:
            positive(self.slack_penalty, "slack_penalty")
        if not (self.shared or subadditive):
            raise InputError(
                "private costs need a subadditive alpha, so that the sum of α(V_i) is at least "
                f"α(V); its exponent must be at most 1, not {self.class_k.exponent:g}"
            )

    @cached_property
    def class_k(self) -> ClassK:
        return as_class_k(self.alpha, "alpha")

    def for_team(self, team: Team) -> "Cost":
        """Return the cost that a controller of this team evaluates in place of this one."""
        return self

    def evaluate_gradient(self, state: TeamState, near: Evaluation) -> Evaluation:
        """Return an evaluation close to `near`, of which only the gradient has to be right."""
        return self.evaluate(state)

    def find_hessian_blocks(
        self, state: TeamState, near: Evaluation, agents: Array, step: float
    ) -> tuple[Array, Array] | None:
        """Return the blocks `∂∇_j V/∂x_i` (B, n, n) for some agents, and the `i` (B,) of each.

        They are forward differences over `step`, from the evaluation `near` at `state`. `None`
        means that the cost knows no quicker way than to move one agent at a time.
        """
        return None

    def with_gain(self, setting: str, value: float) -> "Cost":
        """Return a copy with another `gain`, or with another slope of `alpha`."""
        tuned = copy.copy(self)
        if setting == "gain":
            tuned.gain = value
        else:
            tuned.alpha = tuned.class_k = ClassK(value, self.class_k.exponent)
        return tuned

    def _fault_of_kind(self, found: Evaluation, team: Team) -> str | None:
        count, repeats = len(found.value), len(np.unique(found.agents)) < len(found.agents)
        if self.shared and (count != 1 or repeats):
            return "must return one value, and one row of gradient for each member, to be shared"
        if self.shared or found.functions is None:
            return "names an agent twice, and so needs `functions`" if repeats else None
        if found.owners is None and count != team.size:
            return (
                f"gave {count} value(s) for {team.size} agents; set `shared = True` in the class, "
                "or say whose they are in `owners`"
            )
        owners = team.everyone if found.owners is None else found.owners
        if not np.array_equal(
            owners, np.intersect1d(np.union1d(owners, found.agents), team.everyone)
        ):
            return "must list its `owners` in rising order, with all `agents` among them"
        return None
