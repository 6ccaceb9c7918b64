"""A task constraint that stops a formation from turning."""

import copy
from dataclasses import KW_ONLY, dataclass
from typing import ClassVar

import numpy as np

from ...arguments import whole_number
from ...arrays import Array
from ...control.costs.goal import GoalCost, GoalEvaluation, TrackingStep, evaluate_squared_distance
from ...control.requirement import Needs
from ...control.state import TeamState
from ...control.team import Part, Team
from .cost import Formation


@dataclass(eq=False, repr=False)
class Orientation(GoalCost):
    """Holds one follower on its slot by the cost `½ ‖x_i - slot_i(t)‖²`, which `V` leaves out."""

    formation: Formation
    agent: int
    _: KW_ONLY
    cap: float = 1.0

    label: ClassVar[str] = "orientation"
    is_goal: ClassVar[bool] = False
    knows_goals_ahead: ClassVar[bool] = False  # its goal is the formation's, which is checked

    def __post_init__(self) -> None:
        super().__post_init__()
        self.agents = [whole_number(self.agent, "agent", 0)]

    @property
    def space(self) -> int:
        return self.formation.space

    def check(self, team: Team) -> None:
        return  # `for_team` has checked its agent

    def find_needs(self, point: int) -> Needs:
        return Needs()

    def keep_points(self, points: Part) -> "Orientation":
        return copy.copy(self)

    def evaluate_points(self, points: TeamState) -> GoalEvaluation:
        slot, velocity = self.formation.slot_motion(self.agent, points.t)
        return evaluate_squared_distance(points.position, slot[None], velocity[None])

    def find_tracking_step(
        self, points: TeamState, found: GoalEvaluation, change: Array
    ) -> TrackingStep:
        return TrackingStep(self.find_nominal_velocity(found), np.ones(1), np.full(1, self.cap))
