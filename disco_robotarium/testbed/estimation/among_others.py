"""The observer of a pilot that drives only some of the robots."""

from typing import Any

import numpy as np

from ...arrays import Array
from ...control.state import TeamState
from ..unicycle import Unicycles
from .observation import Observation
from .observer import Observer
from .response import Response


class ObserverAmongOthers(Observer):
    """It looks at the `robots` alone, since the others' commands may not be known."""

    def __init__(self, distance: float, response: Response | bool, robots: Array) -> None:
        super().__init__(distance, response)
        self._robots = robots

    def __call__(
        self, memory: Observation | None, state: TeamState
    ) -> tuple[Observation | None, TeamState]:
        if not isinstance(whole := state.dynamics, Unicycles) or not len(self._robots):
            return None, state
        robots = self._robots
        own = state.replace(
            x=state.x[robots],
            dynamics=Unicycles(whole.poses[robots]),
            active=state.active[robots],
            marks=state.marks[robots],
        )
        now, own = super().__call__(memory, own)

        def merged(all_rows: Array, rows: Array | None) -> Any:
            if rows is None:
                return None
            all_rows = all_rows.copy()
            all_rows[robots] = rows
            return all_rows

        believed: Any = own.dynamics
        probes = {int(robots[row]): probe for row, probe in believed.drive.probes.items()}
        dynamics = whole.at(
            merged(whole.poses, believed.poses), believed.drive._replace(probes=probes)
        )
        assert now is not None
        now.dynamics = SentTo(dynamics, robots)
        active = merged(state.active, own.active)
        return now, own.replace(
            x=merged(state.x, own.x),
            x_ahead=merged(state.x, own.x_ahead),
            x_measured=None if own.x_measured is None else state.x,
            dynamics=dynamics,
            active=active,
            stopped=np.flatnonzero(~active),
            marks=merged(state.marks, own.marks),
        )


class SentTo:
    def __init__(self, whole: Unicycles, robots: Array) -> None:
        self._whole, self._robots = whole, robots

    @property
    def sent(self) -> Array | None:
        return None if self._whole.sent is None else self._whole.sent[:, self._robots]
