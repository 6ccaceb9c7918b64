"""Which phase is on at a time, and since when."""

import math
from typing import NamedTuple

from ..arrays import Array
from .costs.cost import Cost
from .phases import Phase
from .team import Team

ROUNDING = 1e-9  # s


class Stage(NamedTuple):
    """A phase that has begun."""

    phase: int
    start: float  # the run's time at which its own is 0
    first_seen: float  # the time of its first step
    costs: list[Cost]  # as they began, such as with their slots given out
    met: float = math.inf  # the time of the step that met its condition

    def own_time(self, t: float) -> float:
        return max(t - self.start, 0.0) if self.phase else t


def begin(phases: list[Phase], index: int, start: float, x: Array, t: float, team: Team) -> Stage:
    stage = Stage(index, start, t, [])
    stage.costs.extend(cost.begun(x, stage.own_time(t), team) for cost in phases[index].costs)
    return stage


def stages_until(
    so_far: list[Stage], phases: list[Phase], x: Array, t: float, team: Team
) -> list[Stage]:
    """A new list that ends with the stage at `t`. Going back in time undoes later ones."""
    stages = [stage for stage in so_far if stage.first_seen <= t]
    stages = stages or [begin(phases, 0, 0.0, x, t, team)]
    while True:
        last = stages[-1]
        start = t if t > last.met else last.start + phases[last.phase].seconds
        if start > t + ROUNDING:
            return stages
        stages.append(begin(phases, last.phase + 1, start, x, t, team))
