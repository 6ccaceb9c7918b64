"""The task, drawn into the figure that the testbed projects on its floor."""

from collections import deque
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..arrays import Array
from .painter import Painter
from .scene import Scene

TRAIL_STRIDE = 15  # steps between the points of a trail
TRAIL_POINTS = 600  # for the whole team, so that a long run draws no slower than a short one


class Projection:
    def __init__(self, axes: Any, scene: Scene, robots: int) -> None:
        self._painter = Painter(axes, scene, quick=True, line_width=2.5)
        self._trails: deque[Array] = deque(maxlen=TRAIL_POINTS // robots)
        self._steps = 0
        axes.set_aspect("equal")

    def update(self, t: float, x: Array, landmarks: Mapping[str, Array]) -> None:
        """Move the artists. rps draws them in its next `step`."""
        if self._steps % TRAIL_STRIDE == 0:
            self._trails.append(x)
        self._steps += 1
        self._painter.show(t, x, landmarks, np.array([*self._trails, x]))
