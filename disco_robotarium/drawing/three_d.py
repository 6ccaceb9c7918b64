"""Paints a team and its layers in 3-D."""

import copy
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.ticker import MaxNLocator

from ..arrays import Array
from . import colours
from .agents import MOST_NUMBERS, make_goal_key
from .layer import Layer, Moment, fit_dimensions


class SpacePainter:
    """Paints the agents, and the layers of points, lines, segments and links, into 3-D axes.

    The other kinds of layer are planar, and are left out.

    Args:
        arrays: the record's fields; only those that do not change are read.
        identify: give each agent a number and a coloured trail. Otherwise all are plain dots, as
            they also are in a team of more than `MOST_NUMBERS`.
    """

    def __init__(
        self,
        axes: Any,
        layers: Sequence[Layer],
        arrays: Mapping[str, Array],
        agents: int,
        line_width: float,
        *,
        identify: bool = True,
    ) -> None:
        self._axes, self._arrays, self._width = axes, arrays, line_width
        self.legend: list[tuple[Any, str]] = []
        self._artists: list[tuple[Layer, Any]] = []
        self._leader_trails: dict[str, Any] = {}
        self._goals: list[tuple[Layer, list[Any]]] = []
        identify = identify and agents <= MOST_NUMBERS
        self._trails, self._badges = [], []
        for agent, colour in enumerate(colours.agent_colours(agents) if identify else ()):
            self._trails.append(self._add_line("-", (*colour[:3], 0.5), thickness=0.4))
            self._badges.append(self._add_number(agent, "circle,pad=0.08", zorder=4))
        for layer, layer_colour in zip(layers, colours.layer_colours(layers), strict=True):
            if identify and (owners := layer.find_owners(arrays)) is not None:
                self._add_goals(layer, owners)
            else:
                self._add_layer(layer, layer_colour)
        self._dots = self._add_line("o", colours.FOLLOWER, 0 if identify else 3.8)

    def _add_number(self, agent: int, box: str, zorder: float) -> Any:
        """Add an agent's number, in a white box of this style with a rim of the agent's colour."""
        [colour] = colours.find_colours(np.array([agent]))
        frame = {"boxstyle": box, "fc": "white", "ec": colour, "lw": 0.6 * self._width}
        style = {"size": 4 * self._width, "ha": "center", "va": "center", "bbox": frame}
        return self._axes.text(0, 0, 0, str(agent), zorder=zorder, **style)

    def _add_goals(self, layer: Layer, owners: Array) -> None:
        squares = [self._add_number(agent, "square,pad=0.5", zorder=3) for agent in owners]
        self._goals.append((layer, squares))
        self._add_to_legend(make_goal_key(), layer.label)

    def _add_to_legend(self, key: Any, label: str) -> None:
        if label and label not in [known for _, known in self.legend]:
            self.legend.append((copy.copy(key), label))  # the copy stays visible in every phase

    def _add_line(self, style: str, colour: Any, size: float = 0, thickness: float = 0.8) -> Any:
        sizes = {"lw": thickness * self._width, "ms": size * self._width, "mew": 0}
        return self._axes.plot([], [], [], style, color=colour, **sizes)[0]

    def _add_layer(self, layer: Layer, colour: str) -> None:
        if layer.look == "leader":
            artist = self._add_line("o", colours.LEADER, 4.5)
            self._leader_trails[layer.fields[0]] = self._add_line("--", colours.LEADER)
        elif layer.kind == "links":
            colour = colours.RADIO if layer.look == "network" else colours.TRAIL
            artist = self._add_line("-", colour)
        elif style := {"points": "X", "line": "--", "segments": "-"}.get(layer.kind):
            artist = self._add_line(style, colour, 6)
        else:
            return
        self._artists.append((layer, artist))
        self._add_to_legend(artist, layer.label)

    def frame(self, extent: Array) -> None:
        """Label the axes, and keep the points (M, 3) in view."""
        axes = self._axes
        low, high = extent.min(axis=0) - 0.1, extent.max(axis=0) + 0.1
        axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), zlim=(low[2], high[2]))
        axes.set_box_aspect(np.maximum(high - low, 0.2 * (high - low).max()), zoom=0.93)
        axes.view_init(elev=24, azim=-58)
        for axis, name in zip((axes.xaxis, axes.yaxis, axes.zaxis), "xyz", strict=True):
            axis.set_label_text(f"${name}$ (m)", size=8)
            axis.labelpad = -7
            axis.set_major_locator(MaxNLocator(4, integer=True))
            axis.set_pane_color((1, 1, 1, 0))
        clear_of_x = low[1] + 0.1 * (high - low)[1]  # a tick in the corner would touch the x axis's
        axes.set_yticks([y for y in axes.get_yticks() if clear_of_x < y <= high[1]])
        axes.tick_params(pad=-3, labelsize=7)

    def show(self, moment: Moment, history: Mapping[str, Array]) -> None:
        """Move the agents and the layers to one step.

        `history` holds `x` and each field that changes at some steps so far, with this step last.
        """
        x = history["x"]
        self._dots.set_data_3d(*x[-1].T)
        for agent, (trail, badge) in enumerate(zip(self._trails, self._badges, strict=True)):
            trail.set_data_3d(*x[:, agent].T)
            badge.set_position_3d(x[-1, agent])
        for layer, squares in self._goals:
            name = layer.fields[0]
            goals = history[name][-1] if layer.moving else self._arrays[name]
            for square, goal in zip(squares, fit_dimensions(np.atleast_2d(goals), 3), strict=False):
                square.set_position_3d(goal)
                square.set_visible(moment.shows(layer))
        for layer, artist in self._artists:
            name = layer.fields[0]
            artist.set_visible(moment.shows(layer))
            points = history[name][-1] if layer.moving else self._arrays[name]
            points = fit_dimensions(
                x[-1][moment.select_intact(points)] if layer.kind == "links" else points, 3
            )
            if points.ndim == 3:  # separate pieces, as one line with gaps
                points = np.concatenate([points, np.full((len(points), 1, 3), np.nan)], axis=1)
            artist.set_data_3d(*points.reshape(-1, 3).T)
            if layer.moving and name in self._leader_trails:
                path = fit_dimensions(history[name], 3).reshape(-1, 3)
                self._leader_trails[name].set_data_3d(*path.T)
