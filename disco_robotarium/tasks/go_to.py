"""Each agent goes to a goal of its own."""

from dataclasses import dataclass
from typing import Any, ClassVar, cast

import numpy as np

from ..arrays import Array, row_dot
from ..control.costs.cost import Cost, Terms
from ..control.functions.trajectory import as_trajectory
from ..control.memory import Memory
from ..control.team import Team
from ..errors import InputError
from ..shapes import Points, Shape


@dataclass(kw_only=True)
class GoToTerms(Terms):
    goals: Array
    goal_velocity: Array

    def destinations(self) -> Array:
        return self.goals

    def nominal_velocity(self, gain: float) -> Array:
        return self.goal_velocity - gain * self.gradient


class GoTo(Cost):
    """Drive agent `i` to `goals[i]`, with the private cost `V_i = ½ ‖x_i - goal_i(t)‖²`.

    Args:
        goals: (N, n), or a function of time that returns them.
        cap: lower than for other costs, as for a `Formation`: a stronger row would undo a detour.
        settings: those that every cost takes.
    """

    label: ClassVar[str] = "goal"
    unit: ClassVar[str] = "m²"

    def __init__(self, goals: Any, *, cap: float = 0.2, **settings: Any) -> None:
        super().__init__(cap=cap, **settings)
        self._path = as_trajectory(goals, "the goals", (None, None))
        self._moves = callable(goals)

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
        return [Points("goals", self._path if self._moves else self._path(0.0))]

    def goals(self, t: float) -> Array:
        return self._path(t)

    def evaluate(self, x: Array, t: float, team: Team) -> GoToTerms:
        goals, velocity = self._path.at(t)
        error = x - goals
        value = 0.5 * row_dot(error, error)
        return GoToTerms(
            agents=team.everyone,
            value=value,
            gradient=error,
            own_gradient=error,
            time_partial=-row_dot(error, velocity),
            decay=self.decay(value),
            curvature=np.ones(len(x)),
            goals=goals,
            goal_velocity=velocity,
        )

    def value_rate(self, terms: Terms, x: Array, t: float, team: Team, v: Array) -> Array:
        return terms.time_partial + row_dot(terms.gradient, v)

    def tracking_step(self, terms: Terms, t: float, memory: Memory) -> Array:
        return cast(GoToTerms, terms).nominal_velocity(self.gain) - memory.velocity
