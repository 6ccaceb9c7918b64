"""Heat maps with a `Signal` in them, whose keyframes can only be sampled as the run goes."""

from collections.abc import Mapping
from typing import NamedTuple

from ..arrays import Array
from ..control.functions.signal import SignalsAsOf
from ..control.step import Step
from .sampling import HeatGrid


class LiveHeatMap(NamedTuple):
    frames: str  # the record's fields
    times: str
    grid: HeatGrid
    phase: int | None


class LiveKeyframes:
    """`fixed` is a run's own copy of those fields, which `update` fills in."""

    def __init__(self, heat_maps: list[LiveHeatMap], fixed: Mapping[str, Array]) -> None:
        self._due = {each.frames: 0 for each in heat_maps}
        self._heat_maps = heat_maps
        self.fixed = dict(fixed) | {name: fixed[name].copy() for name in self._due}

    def update(self, step: Step) -> None:
        for name, times, grid, phase in self._heat_maps:
            t, due = step.t if phase is None else step.phase_t, self._due[name]
            reached = int(self.fixed[times].searchsorted(t, "right"))
            if phase in (None, step.phase) and reached > due:
                with SignalsAsOf(float("inf"), step.t - t):
                    picture = grid.picture(t)
                if picture is not None:  # the next one too, which is faded to in the meantime
                    self.fixed[name][due : reached + 1] = picture
                self._due[name] = reached
