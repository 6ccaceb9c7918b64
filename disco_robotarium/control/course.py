"""The barriers of one phase, and the steering among them."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Array
from ..steering.momentum import deflect
from ..steering.steering import Destinations, Detour, Steering, Traffic
from .barriers.barrier import Barrier, SafetyRows, in_the_way
from .laws.law import Situation
from .team import Team


class Course:
    """Every barrier keeps the agents at least `margin` from what it guards."""

    def __init__(
        self, barriers: Sequence[Barrier], margin: float, team: Team, steers: bool
    ) -> None:
        self.barriers, self._steers = barriers, steers
        self.steering: Steering | None = None
        if steers and not team.has_positions:
            areas = [barrier.kept_out() for barrier in barriers]
            self._is_mapped = [area is not None for area in areas]
            kept_out = [area for area in areas if area is not None]
            self.steering = Steering(kept_out, 2 * margin, team.top_speed)

    def steer(
        self, nominal: Array, now: Situation, safety: list[SafetyRows], is_routed: bool
    ) -> Detour | None:
        """`safety` ends with the rows of `barriers`. Only a law's nominal input is routed."""
        if not self._steers:
            return None
        memory = now.memory
        if self.steering is None:
            for rows in safety:
                if rows.obstruction:
                    nominal = deflect(nominal, rows.owner, rows.a, rows.b)
            return Detour(nominal, np.zeros(len(nominal)), memory.manoeuvres)
        mapped = [False] * (len(safety) - len(self.barriers)) + self._is_mapped
        traffic = Traffic(
            now.x,
            memory.velocity if memory.age else None,
            memory.period,
            _destinations(now) if is_routed else None,
            *in_the_way(safety, mapped, now.team),
        )
        return self.steering.steer(nominal, traffic, memory.manoeuvres)


def _destinations(now: Situation) -> Destinations | None:
    """Known if exactly one cost says where it leads."""
    known = [
        Destinations(places, goal.cost.gain)
        for goal in now.goals
        if (places := goal.terms.destinations()) is not None
    ]
    return known[0] if len(known) == 1 else None
