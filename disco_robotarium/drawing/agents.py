"""What tells the agents apart in the plane: a numbered badge, and a trail of the same colour."""

from functools import lru_cache
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection, PathCollection
from matplotlib.path import Path as Outline
from matplotlib.textpath import TextPath
from matplotlib.transforms import Affine2D, IdentityTransform

from ..arrays import Array
from .colours import agent_colours

MOST_NUMBERS = 40  # more would hide each other
BESIDE_A_ROBOT = np.array([0.075, 0.115])  # m


class Trails:
    def __init__(self, axes: Any, colours: Any, line_width: float, style: str = "solid") -> None:
        self._lines = LineCollection([], colors=colours, lw=line_width, ls=style, zorder=0.5)
        self._lines.set_joinstyle("bevel")  # quicker than round, and alike at so slight a bend
        axes.add_collection(self._lines, autolim=False)

    def show(self, points: Array) -> None:
        """The agents' points so far, (K, N, 2)."""
        self._lines.set_segments(list(points.swapaxes(0, 1)))


class Badges:
    """The numbers are outlines in one collection; twenty `Text` artists would take 10 ms a step.

    With `within`, the half size of the arena, a badge stands beside its robot and in view.
    """

    def __init__(
        self,
        axes: Any,
        count: int,
        size: float,
        zorder: float,
        within: Array | None = None,
        rim_colour: str = "white",
    ) -> None:
        colours, self._within = agent_colours(count), within
        is_light = colours[:, :3] @ (0.3, 0.6, 0.1) > 0.6
        drawings = [([Outline.circle(radius=0.5)], colours, size / 16)]
        if count <= MOST_NUMBERS:
            numbers = [_centred(str(agent)) for agent in range(count)]
            drawings.append((numbers, np.where(is_light, "black", "white"), 0))
        else:
            size /= 2
        self._collections = [
            PathCollection(
                outlines,
                sizes=[size**2],
                offsets=np.full((count, 2), np.nan),
                offset_transform=axes.transData,
                transform=IdentityTransform(),
                facecolors=fill,
                edgecolors=rim_colour,
                lw=rim,
                zorder=zorder,
            )
            for outlines, fill, rim in drawings
        ]
        for collection in self._collections:
            axes.add_collection(collection, autolim=False)

    def show(self, x: Array) -> None:
        if self._within is not None:
            x = beside_the_robots(x, self._within)
        for collection in self._collections:
            collection.set_offsets(x)


def beside_the_robots(x: Array, half_size: Array) -> Array:
    return np.minimum(x + BESIDE_A_ROBOT, half_size - 0.05)


@lru_cache
def _centred(text: str) -> Outline:
    outline = TextPath((0, 0), text, size=0.85 if len(text) == 1 else 0.66)
    middle = outline.get_extents().get_points().mean(axis=0)
    return outline.transformed(Affine2D().translate(*-middle))
