"""A live window for a run in 3-D, where there is no rps to provide one."""

from collections import deque

import matplotlib.pyplot as plt
import numpy as np

from ..arrays import Array
from ..control.step import Step
from ..drawing.three_d import SpacePainter
from .scene import Scene, find_moment

STEPS_PER_PICTURE = 10
TRAIL_POINTS = 1000


class LiveWindow:
    """A window that follows a run. Call it with each step.

    `extent` (M, 3) holds points that must stay in view.
    """

    def __init__(self, scene: Scene, agents: int, extent: Array) -> None:
        self._figure, self._scene = plt.figure(), scene
        axes = self._figure.add_subplot(projection="3d")
        self._painter = SpacePainter(axes, scene.layers, scene.fixed, agents, 1.5)
        self._painter.frame(extent)
        self._rows: deque[dict[str, Array]] = deque(maxlen=TRAIL_POINTS)
        self._steps = 0
        plt.show(block=False)

    def __call__(self, step: Step) -> None:
        is_due = self._steps % STEPS_PER_PICTURE == 0
        if is_due and step.motion and plt.fignum_exists(self._figure.number):
            scene, rows = self._scene, self._rows
            rows.append(scene.blank | scene.moving(step) | {"x": scene.team.positions(step.x)})
            history = {name: np.array([row[name] for row in rows]) for name in rows[0]}
            self._painter.show(find_moment(step), history)
            self._figure.canvas.draw_idle()
            self._figure.canvas.flush_events()
        self._steps += 1
