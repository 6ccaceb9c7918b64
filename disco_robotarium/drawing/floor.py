"""The task, drawn into the figure that the testbed projects on its floor."""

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

REDRAW = 2  # steps; drawing delays the next command, and a robot moves at most 7 mm in a step
TRAIL_REDRAW = 8  # steps; in so few, the end of a trail stays hidden under its robot
TRAIL_STRIDE = 16  # steps between the points of a trail
TRAIL_POINTS = 600  # for the whole team, so that a long run draws no slower than a short one
LINE_WIDTH = 2.5  # points
BADGE_SIZE = 16  # points


class Projection:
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
        self._so_far: deque[Array] = deque(maxlen=TRAIL_POINTS // robots)
        self._steps = self._phase = 0

    def remove(self) -> None:
        """Take all of this off the floor."""
        for artist in (*self._artists, self._cache):
            artist.remove()

    def update(self, moment: Moment, x: Array, moving: Mapping[str, Array]) -> None:
        """Move the artists. rps draws them in its next `step`."""
        step, self._steps = self._steps, self._steps + 1
        if moment.phase != self._phase:  # earlier trails would hide the new task
            self._so_far.clear()
            self._phase = moment.phase
        elif step % REDRAW:
            return
        if step % TRAIL_STRIDE == 0:
            self._so_far.append(x)
        self._cache.clear()
        self.painter.show(moment, x, moving)
        if step % TRAIL_REDRAW == 0 or not self._so_far:
            self._trails.show(np.array([*self._so_far, x]))
        self._badges.show(place_beside(x, self._half_size))
