"""A live window for a run in 3-D, where there is no rps to provide one."""

import matplotlib.pyplot as plt
import numpy as np

from ..arrays import Array
from ..control.controller import Step
from .space import SpacePainter

STRIDE = 10  # steps per picture


class LiveWindow:
    """Call it with each step."""

    def __init__(self, edges: Array, extent: Array) -> None:
        self._figure = plt.figure()
        self._painter = SpacePainter(self._figure.add_subplot(projection="3d"), edges, extent, 1.5)
        self._trail: list[Array] = []
        self._steps = 0
        plt.show(block=False)

    def __call__(self, step: Step) -> None:
        if self._steps % STRIDE == 0 and step.terms and plt.fignum_exists(self._figure.number):
            self._trail.append(step.terms[0].landmarks()["leader"])
            self._painter.show(step.x, np.array(self._trail))
            self._figure.canvas.draw_idle()
            self._figure.canvas.flush_events()
        self._steps += 1
