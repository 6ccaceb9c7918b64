"""The task, drawn into the figure that the testbed projects on its floor."""

from collections import deque
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..arrays import Array
from .agents import Badges, Trails
from .colours import agent_colours
from .layer import Layer, Moment
from .plane import PlanePainter

TRAIL_STRIDE = 15  # steps between the points of a trail
TRAIL_POINTS = 600  # for the whole team, so that a long run draws no slower than a short one
LINE_WIDTH = 2.5


class Projection:
    def __init__(
        self,
        axes: Any,
        layers: Sequence[Layer],
        arrays: Mapping[str, Array],
        robots: int,
        half_size: Array,
    ) -> None:
        self.painter = PlanePainter(axes, layers, arrays, LINE_WIDTH, on_floor=True)
        self._trails = Trails(axes, agent_colours(robots), 0.7 * LINE_WIDTH)
        self._badges = Badges(axes, robots, size=16, zorder=0.95, within=half_size)
        self._so_far: deque[Array] = deque(maxlen=TRAIL_POINTS // robots)
        self._steps = self._phase = 0

    def update(self, moment: Moment, x: Array, moving: Mapping[str, Array]) -> None:
        """Move the artists. rps draws them in its next `step`."""
        if moment.phase != self._phase:  # earlier trails would hide the new task
            self._so_far.clear()
            self._phase = moment.phase
        if self._steps % TRAIL_STRIDE == 0:
            self._so_far.append(x)
        self._steps += 1
        self.painter.show(moment, x, moving)
        self._trails.show(np.array([*self._so_far, x]))
        self._badges.show(x)
