"""The observer of a pilot that drives only some of the robots."""

from typing import Any

from ...arrays import Array
from ...control.estimate import Estimate
from ..unicycle import Unicycles
from .observation import Observation
from .observer import Handover, Observer
from .response import Response


class ObserverAmongOthers(Observer):
    """It looks at the `robots` alone, since the others' commands may not be known."""

    def __init__(self, distance: float, response: Response | bool, robots: Array) -> None:
        super().__init__(distance, response)
        self._robots = robots

    def apply(
        self, estimate: Estimate, last: Observation | Handover | None
    ) -> tuple[Estimate, Observation | None]:
        state, robots = estimate.state, self._robots
        if not isinstance(whole := state.dynamics, Unicycles) or not len(robots):
            return estimate, None
        own = estimate._replace(marks=estimate.marks[robots], x_ahead=state.x[robots]).with_state(
            x=state.x[robots], dynamics=Unicycles(whole.poses[robots]), active=state.active[robots]
        )
        own, now = super().apply(own, last)

        def merged(all_rows: Array, rows: Array) -> Array:
            all_rows = all_rows.copy()
            all_rows[robots] = rows
            return all_rows

        believed: Any = own.state.dynamics
        probes = {int(robots[row]): probe for row, probe in believed.drive.probes.items()}
        dynamics = whole.at(
            merged(whole.poses, believed.poses), believed.drive._replace(probes=probes)
        )
        assert now is not None
        now.dynamics = SentTo(dynamics, robots)
        x_ahead, marks = merged(state.x, own.x_ahead), merged(estimate.marks, own.marks)
        return own._replace(x_ahead=x_ahead, marks=marks).with_state(
            x=merged(state.x, own.state.x),
            dynamics=dynamics,
            active=merged(state.active, own.state.active),
        ), now


class SentTo:
    def __init__(self, whole: Unicycles, robots: Array) -> None:
        self._whole, self._robots = whole, robots

    @property
    def sent(self) -> Array | None:
        return None if self._whole.sent is None else self._whole.sent[:, self._robots]
