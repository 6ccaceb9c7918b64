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

    Every cost takes the keyword arguments below. For a cost of your own, `SharedCost` or
    `PrivateCost` is usually enough. Write a subclass if you have exact, vectorised derivatives.

    A subclass defines `evaluate(state)`, which returns an `Evaluation` of one private cost `V_i`
    for each agent, with `V = Σ V_i`. With the class attribute `shared = True` it returns one `V`
    instead, which all agents named in its gradient share. `Law` lists what a `state` holds.

    Args:
        alpha: the class-K function in `dV/dt <= -α(V)`, as a `ClassK` or as a slope in 1/s. A
            private cost needs an exponent of at most 1.
        gain: the feedback gain `k >= 0` of the nominal input, in 1/s. Under `tracking`, the error
            of a cost of your own falls at twice this rate. Under `smooth`, such a cost gets the
            input `-k ∇_i V`, so the best gain depends on the cost's scale.
        cap: the largest gain of the gradient step by which the task constraint may correct the
            nominal input; positive. Under `tracking` it is divided by the curvature of a cost of
            your own, and so is in 1/s.
        slack_penalty: a positive κ gives the task constraint a slack δ, at the price κδ² in the QP.
            With `None`, the constraint gives way only to `cap` and in a conflict with other
            constraints.
        precision: under `tracking`, the error of a state, in m for a position, below which the task
            constraint asks for no further descent. It sets the floor of `V`.
    """

    alpha: ClassK | float = 1.0
    gain: float = 1.0
    cap: float = 3.0
    slack_penalty: float | None = None
    precision: float = 0.003

    shared: ClassVar[bool] = False
    label: ClassVar[str] = "cost"  # names the cost's constraint in a printed QP, and its phase
    unit: ClassVar[str] = ""  # the unit of V, for the axes of a figure
    # If false, the cost is auxiliary: it adds its constraint, but no nominal input, and is left out
    # of `V`. This has nothing to do with being a `GoalCost`.
    is_goal: ClassVar[bool] = True
    rank = 0  # under `Priorities`, how many tasks go before this one

    def __post_init__(self) -> None:
        subadditive = self.class_k.subadditive
        number_between(self.gain, "gain", 0)
        positive(self.cap, "cap")
        number_between(self.precision, "precision", 0)
        if self.slack_penalty is not None:
            positive(self.slack_penalty, "slack_penalty")
        if not (self.shared or subadditive):
            raise InputError(
                "private costs need a subadditive alpha, so that the sum of alpha(V_i) is at "
                f"least alpha(V); its exponent must be at most 1, not {self.class_k.exponent:g}"
            )

    @cached_property
    def class_k(self) -> ClassK:
        return as_class_k(self.alpha, "alpha")

    def for_team(self, team: Team) -> "Cost":
        """Return the cost that a controller of this team evaluates in place of this one."""
        return self

    def evaluate_gradient(self, state: TeamState, near: Evaluation) -> Evaluation:
        """Return an evaluation at `state`, of which only the gradient has to be right.

        `near` is this step's full evaluation at a state nearby, whose work a subclass may reuse.
        """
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
        """Return a copy in which `setting`, "gain" or the slope of "alpha", has this value."""
        tuned = copy.copy(self)
        if setting == "gain":
            tuned.gain = value
        else:
            tuned.alpha = tuned.class_k = ClassK(value, self.class_k.exponent)
        return tuned

    def _find_kind_fault(self, found: Evaluation, team: Team) -> str | None:
        """Return why the evaluation fits neither a shared nor a private cost, or else `None`."""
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
