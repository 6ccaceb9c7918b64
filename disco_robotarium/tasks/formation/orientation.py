"""A task constraint that stops a formation from turning."""

from dataclasses import KW_ONLY, dataclass
from typing import ClassVar

import numpy as np

from ...arguments import whole_number
from ...control.evaluation import Evaluation
from ...control.state import TeamState
from ...control.team import Team
from ..goal_cost import GoalCost, squared_distance
from .cost import Formation


@dataclass(eq=False, repr=False)
class Orientation(GoalCost):
    """Stops a formation from turning: one agent holds its bearing from the leader.

    Its constraint is that of `½ ‖x_i - slot_i(t)‖²`. It is no part of the recorded `V`.
    """

    formation: Formation
    agent: int
    _: KW_ONLY
    cap: float = 1.0

    label: ClassVar[str] = "orientation"
    is_goal: ClassVar[bool] = False

    def __post_init__(self) -> None:
        super().__post_init__()
        self._agents = np.array([whole_number(self.agent, "agent", 0)])

    @property
    def space(self) -> int:
        return self.formation.space

    def for_team(self, team: Team) -> "Orientation":
        return self  # it picks its one agent itself

    def check(self, team: Team) -> None:
        team.require_members(self._agents, "the orientation constraint")

    def evaluate(self, state: TeamState) -> Evaluation:
        slot, velocity = self.formation.slot_motion(self.agent, state.t)
        found = squared_distance(state.position[self._agents], slot, velocity)
        found.agents = self._agents
        return found
