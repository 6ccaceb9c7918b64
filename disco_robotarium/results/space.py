"""Draws a team in 3-D."""

from typing import Any

import numpy as np
from matplotlib.ticker import MaxNLocator

from ..arrays import Array
from ..testbed.painter import LEADER_COLOUR, TRAIL_COLOUR

FOLLOWER_COLOUR = "#f0509b"


class SpacePainter:
    """For 3-D axes. `extent` (M, 3) holds points that must stay in view."""

    def __init__(self, axes: Any, edges: Array, extent: Array, line_width: float) -> None:
        self._edges = edges
        low, high = extent.min(axis=0) - 0.1, extent.max(axis=0) + 0.1
        axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), zlim=(low[2], high[2]))
        axes.set_box_aspect(np.maximum(high - low, 0.2 * (high - low).max()), zoom=0.93)
        axes.view_init(elev=24, azim=-58)
        for axis, name in zip((axes.xaxis, axes.yaxis, axes.zaxis), "xyz", strict=True):
            axis.set_label_text(f"${name}$ (m)", size=8)
            axis.labelpad = -7
            axis.set_major_locator(MaxNLocator(4, integer=True))
            axis.set_pane_color((1, 1, 1, 0))
        clear_of_x = low[1] + 0.1 * (high - low)[1]  # a tick in the corner would run into x's last
        axes.set_yticks([y for y in axes.get_yticks() if clear_of_x < y <= high[1]])
        axes.tick_params(pad=-3, labelsize=7)

        def line(style: str, colour: str, size: float = 0) -> Any:
            sizes = {"lw": 0.8 * line_width, "ms": size * line_width, "mew": 0}
            return axes.plot([], [], [], style, color=colour, **sizes)[0]

        self._trail, self._links = line("--", LEADER_COLOUR), line("-", TRAIL_COLOUR)
        self._leader, self._agents = line("o", LEADER_COLOUR, 4.5), line("o", FOLLOWER_COLOUR, 3.8)

    def show(self, x: Array, leader_trail: Array) -> None:
        """The agents (N, 3), and the leader's positions so far (K, 3)."""
        gaps = np.full((len(self._edges), 1, 3), np.nan)
        self._links.set_data_3d(*np.concatenate([x[self._edges], gaps], axis=1).reshape(-1, 3).T)
        self._agents.set_data_3d(*x.T)
        self._trail.set_data_3d(*leader_trail.T)
        self._leader.set_data_3d(*leader_trail[-1:].T)
