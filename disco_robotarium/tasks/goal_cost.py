"""What the costs with a known goal point for each agent have in common."""

from abc import abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass
from typing import ClassVar, cast

import numpy as np

from ..arguments import agent_indices
from ..arrays import Array, row_dot
from ..control.costs.cost import Cost
from ..control.evaluation import Evaluation
from ..control.laws.smooth import HasNominalVelocity
from ..control.laws.tracking import TracksInClosedForm
from ..control.state import TeamState
from ..control.team import Team
from .on_positions import on_positions


@dataclass(kw_only=True, eq=False)
class GoalEvaluation(Evaluation):
    to_goal: Array  # one row for each agent of the cost
    goal_velocity: Array


@dataclass(kw_only=True, eq=False, repr=False)
class GoalCost(Cost, HasNominalVelocity, TracksInClosedForm):
    """The nominal velocity is the goal's own, plus `gain` times the way to it.

    Args:
        agents: those whose task this is, in order. By default, all that are controlled.
    """

    agents: Iterable[int] | None = None

    unit: ClassVar[str] = "m²"

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.agents is not None:
            self.agents = agent_indices(self.agents, "agents").tolist()

    @property
    @abstractmethod
    def space(self) -> int:
        """The number of coordinates of a position."""

    def for_team(self, team: Team) -> Cost:
        return on_positions(self, team)

    def nominal_velocity(self, state: TeamState, evaluation: Evaluation) -> Array:
        found = cast(GoalEvaluation, evaluation)
        return found.goal_velocity + self.gain * found.to_goal

    def tracking_step(self, state: TeamState, evaluation: Evaluation, last_change: Array) -> Array:
        return self.nominal_velocity(state, evaluation) - state.velocity

    def curvature(self, evaluation: Evaluation) -> Array:
        return np.ones(len(evaluation.value))  # that of ½ ‖x - goal‖², with the goal held

    def correction_gain(self, evaluation: Evaluation, curvature: Array) -> Array | float:
        return self.cap  # the cost's scale is known

    def check_derivatives(self, state: TeamState) -> None:
        return  # they are exact, and none of them is the user's


def squared_distance(x: Array, goals: Array, velocity: Array) -> GoalEvaluation:
    """`V_i = ½ ‖x_i - goal_i(t)‖²`."""
    error = x - goals
    return GoalEvaluation(
        0.5 * row_dot(error, error),
        error,
        -row_dot(error, velocity),
        goals=goals,
        to_goal=-error,
        goal_velocity=velocity,
    )
