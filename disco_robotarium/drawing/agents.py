"""What tells the agents apart in the plane: each has a trail, a badge and perhaps a goal marker.

All three are in the agent's colour. The badge is a disc and the goal marker a square, and both bear
the agent's number, counted from 0.
"""

from functools import lru_cache
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection, PathCollection
from matplotlib.lines import Line2D
from matplotlib.path import Path as Outline
from matplotlib.textpath import TextPath
from matplotlib.transforms import Affine2D, IdentityTransform

from ..arrays import Array, lengths
from .colours import agent_colours, darken_pale, find_colours, measure_brightness

MOST_NUMBERS = 40  # agents; the numbers of a larger team would hide each other
BADGE_OFFSET = np.array([0.075, 0.115])  # m, from a robot to the badge beside it
BADGE_WALL_GAP = 0.065  # m from a badge's centre, so that the edge of the picture does not cut it
# A badge lies on its robot if another robot is within the first distance, and beside it from the
# second. In between it slides, so that it does not flicker in a video.
CROWDED_DISTANCES = (0.29, 0.33)  # m


class Trails:
    """One line for each agent, along the path that it has taken."""

    def __init__(self, axes: Any, colours: Any, line_width: float, style: str = "solid") -> None:
        self._lines = LineCollection([], colors=colours, lw=line_width, ls=style, zorder=0.5)
        self._lines.set_joinstyle("bevel")  # quicker than round, and alike at so slight a bend
        axes.add_collection(self._lines, autolim=False)

    def show(self, points: Array) -> None:
        """Draw the trails through the agents' positions at K steps, (K, N, 2)."""
        self._lines.set_segments(list(points.swapaxes(0, 1)))


class Badges:
    """A numbered disc for each of `count` agents, `size` points across.

    Args:
        within: for robots, the arena's half width and half height in m. A badge then stands beside
            its robot where there is room. Without it, each badge lies on its agent.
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
        has_numbers = count <= MOST_NUMBERS
        style = {"facecolors": colours, "edgecolors": rim_colour, "lw": size / 16, "zorder": zorder}
        disc = Outline.circle(radius=0.5)
        self._parts = [_add_markers(axes, [disc], size if has_numbers else size / 2, **style)]
        if has_numbers:
            ink = np.where(measure_brightness(colours) > 0.6, "black", "white")
            self._parts.append(_add_numbers(axes, np.arange(count), size, ink, zorder))

    def show(self, x: Array) -> None:
        """Move the badges to the agents' positions (N, 2)."""
        if self._within is not None:
            x = place_beside(x, self._within, _measure_room(x))
        for part in self._parts:
            part.set_offsets(x)


class GoalMarkers:
    """A numbered square, `size` points wide, for the goal of each of these `agents` (K,).

    It is wider than a robot, so that a robot on its goal stands in a frame of its own colour.
    `opacity` is that of the square's inside, from 0 to 1.
    """

    def __init__(
        self, axes: Any, agents: Array, size: float, zorder: float, opacity: float
    ) -> None:
        colours = find_colours(agents)
        has_numbers = agents.max(initial=0) < MOST_NUMBERS
        square = Outline.unit_rectangle().transformed(Affine2D().translate(-0.5, -0.5))
        inside, rim = colours * (1, 1, 1, opacity), darken_pale(colours)
        style = {"facecolors": inside, "edgecolors": rim, "lw": size / 12, "zorder": zorder}
        self._parts = [_add_markers(axes, [square], size if has_numbers else size / 2, **style)]
        if has_numbers:
            self._parts.append(_add_numbers(axes, agents, 0.62 * size, "black", zorder))

    def show(self, goals: Array) -> None:
        """Move the markers to the goals (K, 2)."""
        for part in self._parts:
            part.set_offsets(goals)


def make_goal_key() -> Line2D:
    """Return a black square, which stands for the goal markers of all agents in a legend."""
    return Line2D([], [], ls="", marker="s", ms=6, mfc="none", mec="black")


def place_beside(x: Array, half_size: Array, share: Array | float = 1.0) -> Array:
    """Return the places (N, 2) of the badges of robots at `x`, at this share of `BADGE_OFFSET`."""
    return np.minimum(x + share * BADGE_OFFSET, half_size - BADGE_WALL_GAP)


def _measure_room(x: Array) -> Array:
    """Return 0 for each robot that has a close neighbour, rising to 1 for one with none, (N, 1).

    In a crowd, a badge beside its robot would cover a neighbour, and blur the shape of a formation.
    """
    distances = np.nan_to_num(lengths(x[:, None] - x), nan=np.inf)
    np.fill_diagonal(distances, np.inf)
    return np.interp(distances.min(axis=1, keepdims=True), CROWDED_DISTANCES, (0, 1))


def _add_markers(axes: Any, outlines: list[Outline], size: float, **style: Any) -> Any:
    """Add a collection of these outlines, scaled to `size` points. It starts out nowhere."""
    markers = PathCollection(
        outlines,
        sizes=[size**2],
        offsets=np.full((1, 2), np.nan),
        offset_transform=axes.transData,
        transform=IdentityTransform(),
        **style,
    )
    return axes.add_collection(markers, autolim=False)


def _add_numbers(axes: Any, agents: Array, size: float, ink: Any, zorder: float) -> Any:
    """Add the agents' numbers as one collection. Twenty `Text` artists would take 10 ms a frame."""
    outlines = [_outline_text(str(agent)) for agent in agents]
    return _add_markers(axes, outlines, size, facecolors=ink, lw=0, zorder=zorder)


@lru_cache
def _outline_text(text: str) -> Outline:
    """Return the outline of one or two digits, centred, to fit in a disc of diameter 1."""
    outline = TextPath((0, 0), text, size=0.85 if len(text) == 1 else 0.66)
    middle = outline.get_extents().get_points().mean(axis=0)
    return outline.transformed(Affine2D().translate(*-middle))
