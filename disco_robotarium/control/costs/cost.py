"""What every cost gives the controller."""

import copy
from abc import abstractmethod
from dataclasses import dataclass, field
from typing import Any, ClassVar

from ...arguments import number_between, positive
from ...arrays import NO_AGENTS, Array
from ...errors import InputError
from ..barriers.barrier import Barrier
from ..class_k import ClassK, as_class_k
from ..functions.derivatives import time_derivative
from ..memory import Memory
from ..requirement import Requirement
from ..team import Team


@dataclass(kw_only=True)
class Slopes:
    value: Array  # (k,) V_i, or the share w_i V of a shared cost
    gradient: Array  # (k, n) of the total V, so the neighbours' costs count too
    own_gradient: Array  # (k, n) of `value` alone, which is all that the earlier methods use


@dataclass(kw_only=True)
class Terms(Slopes):
    """A cost at one state and time, with one entry for each agent that answers for it.

    Agent `i`'s row is `gradient_i · ẋ_i + time_partial_i + decay_i <= 0`.
    """

    agents: Array  # (k,)
    time_partial: Array  # (k,)
    decay: Array  # (k,) α(V_i), or w_i α(V)
    shares: Array | None = None  # (k,) the weights w_i of a shared cost
    curvature: Array | None = None  # (k,) `Σ_j ‖∂∇_i V/∂x_j‖`, if the task knows it
    degenerate: Array = field(default_factory=lambda: NO_AGENTS)

    def nominal_velocity(self, gain: float) -> Array | None:
        """What each agent would do by the task's own lights, (k, n); `None` if it has no idea."""
        return None

    def destinations(self) -> Array | None:
        """Where each agent of the team is to go, (N, n), if the task knows. Routes lead there."""
        return None

    def recorded(self) -> dict[str, Array]:
        """What the record keeps of this step, by name. Only a run asks for it."""
        return {}


@dataclass(kw_only=True, eq=False)
class Cost(Requirement):
    """The settings that all costs share.

    Args:
        alpha: the class-K function in `dV/dt <= -α(V)`, or its slope in 1/s.
        gain: the feedback gain `k` of the nominal input, in 1/s. Under `tracking`, the error of a
            user's cost falls at twice this rate.
        cap: the largest gain of the gradient step that corrects that input. Under `tracking` it
            is relative to the curvature of a user's cost, and so in 1/s.
        slack_penalty: with a number κ, the row always has a slack δ, at the price κδ². With
            `None` it is hard, and gives way only when it conflicts with other rows.
        precision: under `tracking`, the error of a state below which the rows ask for nothing.
    """

    alpha: ClassK | float = 1.0
    gain: float = 1.0
    cap: float = 3.0
    slack_penalty: float | None = None
    precision: float = 0.003

    label: ClassVar[str] = "cost"
    unit: ClassVar[str] = ""  # of V, for the axes of a figure
    is_private: ClassVar[bool] = True
    is_goal: ClassVar[bool] = True  # otherwise it adds a row, but no nominal input and no V

    def __post_init__(self) -> None:
        self.decay = as_class_k(self.alpha, "alpha")
        number_between(self.gain, "gain", 0)
        positive(self.cap, "cap")
        number_between(self.precision, "precision", 0)
        if self.slack_penalty is not None:
            positive(self.slack_penalty, "slack_penalty")
        if self.is_private and not self.decay.subadditive:
            raise InputError(
                "private costs need a subadditive alpha, so that the sum of α(V_i) is at least "
                f"α(V); its exponent must be at most 1, not {self.decay.exponent:g}"
            )

    @abstractmethod
    def evaluate(self, x: Array, t: float, team: Team) -> Terms:
        """The cost and its derivatives at the states `x` (N, n).

        The entries of `team.retired` are ignored. Those agents stand still.
        """

    def begun(self, x: Array, t: float, team: Team) -> "Cost":
        """This cost for a task that begins at these states."""
        return self

    def show(self, begun: "Cost") -> None:
        """A step was taken with this result of `begun`."""

    # `tracking` needs the next six. They work for any cost; override them to do better.

    def slopes(self, terms: Terms, x: Array, t: float, team: Team) -> Slopes:
        """The cost and its gradients at another state than that of `terms`."""
        return self.evaluate(x, t, team)

    def value_rate(self, terms: Terms, x: Array, t: float, team: Team, v: Array) -> Array:
        """`D_v V_i`: how fast each `value` changes while the team moves at `v` (N, n)."""
        return time_derivative(lambda then: self.evaluate(x + (then - t) * v, then, team).value, t)

    def gradient_change(
        self, terms: Terms, agent: int, moved: Array, t: float, team: Team
    ) -> tuple[Array, Array]:
        """Whose gradient may differ in `moved`, where one agent is nudged, and by how much."""
        return terms.agents, self.slopes(terms, moved, t, team).gradient - terms.gradient

    def largest_group(self, team: Team) -> int:
        """The most agents that one of its functions depends on."""
        return team.size

    def tracking_step(self, terms: Terms, t: float, memory: Memory) -> Array | None:
        """What the task would add to the last velocities; `None` leaves that to the gradient."""
        return None

    def tracking_cap(self, terms: Terms, curvature: Array) -> Array | float:
        """The largest gain of the correction, for agents with this curvature."""
        return self.cap / curvature

    def tuned(self, setting: str, value: float) -> "Cost":
        """A copy with another `gain`, or with another slope of `alpha`."""
        tuned = copy.copy(self)
        if setting == "gain":
            tuned.gain = value
        else:
            tuned.alpha = tuned.decay = ClassK(value, self.decay.exponent)
        return tuned

    def goals(self, t: float) -> Array | None:
        """Where the agents should be at time `t`, (N, n), if that is known ahead of the run."""
        return None

    def beyond_rows(self) -> str:
        """The part of the task that `V` leaves free, so that it takes a nominal input."""
        return ""

    def duration(self) -> float:
        """The seconds that the task needs to play out; 0 if it has no end."""
        return 0.0

    def workspace(self) -> Any:
        """The Shapely polygon that the agents work in, if there is one."""
        return None

    def confines(self) -> list[Barrier]:
        """Barriers that keep the agents in that polygon, where the task alone would not."""
        return []

    def scores(self, x: Array, t: float) -> dict[str, float]:
        """Measures of the task other than `V`, by which laws are compared."""
        return {}
