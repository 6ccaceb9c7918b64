"""Draws the task into the figure that the testbed projects on its floor.

Drawing takes most of a loop's time, and a slow loop delays the next command. So the task is drawn
anew only at every second step, and a moving density at every fourth. In between, the pixels of the
last picture are used again.

The floor is bright, and white cannot be seen on it. So pale lines are darkened, and the borders of
the Voronoi cells are black.
"""

from collections import deque
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from ..arrays import Array
from .agents import Badges, Trails, place_beside
from .colours import agent_colours, darken_pale
from .layer import Layer, Moment
from .plane import PlanePainter
from .quick import PixelCache, Sprites

REDRAW_STEPS = 2  # a robot moves at most 7 mm in a step
TRAIL_REDRAW_STEPS = 8  # in so few steps, the end of a trail stays hidden under its robot
TRAIL_STRIDE_STEPS = 16  # between the points of a trail
TRAIL_POINTS = 600  # for the whole team, so that a long run draws no slower than a short one
LINE_WIDTH = 2.5  # points
BADGE_SIZE = 16  # points


class Projection:
    """The layers of a run, with each robot's trail and badge, in the axes of the floor.

    Args:
        arrays: the record's fields that do not change.
        half_size: the arena's half width and half height, in m.
    """

    def __init__(
        self,
        axes: Any,
        layers: Sequence[Layer],
        arrays: Mapping[str, Array],
        robots: int,
        half_size: Array,
    ) -> None:
        before = set(axes.get_children())
        self.painter = PlanePainter(axes, layers, arrays, LINE_WIDTH, on_floor=True)
        self._trails = Trails(axes, darken_pale(agent_colours(robots)), 0.7 * LINE_WIDTH)
        add_badges = partial(Badges, count=robots, size=BADGE_SIZE, zorder=1, rim_colour="black")
        self._badges = axes.add_artist(Sprites(robots, BADGE_SIZE, 0.95, add_badges))
        self._half_size = half_size
        self._artists = [each for each in axes.get_children() if each not in before]
        self._cache = axes.add_artist(PixelCache(self._artists))
        self._trail_points: deque[Array] = deque(maxlen=TRAIL_POINTS // robots)
        self._steps = self._phase = 0

    def remove(self) -> None:
        """Take everything that this projection has drawn off the floor."""
        for artist in (*self._artists, self._cache):
            artist.remove()

    def update(self, moment: Moment, x: Array, moving: Mapping[str, Array]) -> None:
        """Move the artists as `PlanePainter.show` does. rps draws them in its next `step`."""
        step, self._steps = self._steps, self._steps + 1
        if moment.phase != self._phase:  # earlier trails would hide the new task
            self._trail_points.clear()
            self._phase = moment.phase
        elif step % REDRAW_STEPS:
            return
        if step % TRAIL_STRIDE_STEPS == 0:
            self._trail_points.append(x)
        self._cache.clear()
        self.painter.show(moment, x, moving)
        if step % TRAIL_REDRAW_STEPS == 0 or not self._trail_points:
            self._trails.show(np.array([*self._trail_points, x]))
        self._badges.show(place_beside(x, self._half_size))
