"""Each agent goes to a goal of its own."""

from typing import Any, ClassVar

from ..arrays import Array, shallow_copy
from ..control.costs.cost import HasGoals
from ..control.evaluation import Evaluation
from ..control.functions.trajectory import as_trajectory
from ..control.locality import Needs
from ..control.state import TeamState
from ..control.team import Team
from ..errors import InputError
from ..reprs import call_repr
from ..shapes import Points, Shape
from .goal_cost import GoalCost, squared_distance


class GoTo(GoalCost, HasGoals):
    """Drive agent `i` to `goals[i]`, with the private cost `V_i = ½ ‖x_i - goal_i(t)‖²`.

    Args:
        goals: (N, n), or a function of time that returns them.
        cap: lower than for other costs, since a stronger correction would undo a detour.
        settings: those that every cost takes.
    """

    label: ClassVar[str] = "goal"
    _rows: Array | slice = slice(None)  # of the goals

    def __init__(self, goals: Any, *, cap: float = 0.2, **settings: Any) -> None:
        super().__init__(cap=cap, **settings)
        self._path = as_trajectory(goals, "the goals", (None, None))
        self._where = goals if callable(goals) else self._path(0.0)

    def __repr__(self) -> str:
        return call_repr(self, self._where, gain=self.gain)

    def check(self, team: Team) -> None:
        count, dim = self._path(0.0).shape
        if (dim, count) == (team.size, team.dim) != (count, dim):
            raise InputError(
                f"the goals need one row per agent, shape {dim, count}; transpose them"
            )
        if count != team.size:
            raise InputError(f"there are {count} goals for {team.size} agents")
        team.require_dim(dim, "going to these goals")

    def shapes(self, team: Team) -> list[Shape]:
        return [Points("goals", self._path if callable(self._where) else self._where)]

    def goals(self, t: float) -> Array:
        return self._path(t)

    def needs(self, team: Team, agent: int) -> Needs:
        return Needs()

    def for_part(self, part: Team) -> "GoTo":
        own = shallow_copy(self)
        own._rows = part.numbers
        return own

    def evaluate(self, state: TeamState) -> Evaluation:
        goals, velocity = self._path.at(state.t)
        return squared_distance(state.position, goals[self._rows], velocity[self._rows])

    def correction_gain(self, evaluation: Evaluation, curvature: Array) -> Array:
        return self.cap / curvature
