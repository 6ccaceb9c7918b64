"""Drawing any one step of a record, in the plane or in 3-D, for figures and videos."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from matplotlib.collections import PolyCollection

from ..arrays import Array
from ..control.constraints import DROPPED_OUT
from ..drawing import colours
from ..drawing.agents import Badges, Trails
from ..drawing.colours import agent_colours
from ..drawing.layer import Layer, Moment, fit_dimensions
from ..drawing.plane import PlanePainter
from ..drawing.style import add_plain_legend
from ..drawing.three_d import SpacePainter
from ..drawing.view import collect_points_in_view, find_view
from ..tasks.coverage.cells import voronoi_borders
from ..tasks.domain import Domain
from ..testbed.arena import HALF_SIZE
from .record import Record

# Outlines in metres about the middle of the axle, nose to the right: 0.095 long and 0.11 wide.
# As complex numbers, one product turns them to a robot's heading.
_WHEEL = np.array([-0.018, 0.018, 0.018 + 0.015j, -0.018 + 0.015j])
_CHASSIS = np.array([-0.035 - 0.04j, 0.035 - 0.04j, 0.06, 0.035 + 0.04j, -0.035 + 0.04j])
_ROBOT = [(_CHASSIS, "#ffd23f"), (_WHEEL + 0.04j, "black"), (_WHEEL - 0.055j, "black")]
MAX_TRAIL_POINTS = 400
MAX_LEGEND_ENTRIES = 8


def is_three_dimensional(record: Record) -> bool:
    return record.positions.shape[2] == 3


def frame_plane(axes: Any, record: Record) -> None:
    """Give the axes equal scales, labels, and limits that hold the whole run."""
    if "poses" in record:
        low, high = -HALF_SIZE, HALF_SIZE
        axes.set(xticks=[-1, 0, 1], yticks=[-1, 0, 1])
    else:
        low, high = find_view(record.layers, _get_fields_with_positions(record))
    axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect="equal")
    axes.set(xlabel="$x$ (m)", ylabel="$y$ (m)")


def _get_fields_with_positions(record: Record) -> dict[str, Array]:
    """Return the record's fields, with the agents' positions in place of their states `x`."""
    return dict(record) | {"x": record.positions}


def moment_at(record: Record, index: int) -> Moment:
    """Return the time, the phase and the dropped-out agents at this step, counted from 0."""
    t, is_out = record["t"][index], record["marks"][index] & int(DROPPED_OUT) > 0
    if not record.info.get("phases"):
        return Moment(t, 0, t, is_out)
    return Moment(t, int(record["phase"][index]), record["phase_t"][index], is_out)


def caption(record: Record, index: int) -> str:
    """Return the time of this step and the name of its phase, as text for Matplotlib."""
    names = [name for _, name, span in record.phase_spans() if span.start <= index < span.stop]
    names += [] if record.is_present[index] else ["missing from the log"]
    return ", ".join([f"{record['t'][index]:.1f} s", *names]).replace("$", r"\$")


def moving_fields(record: Record, steps: int | Array) -> dict[str, Array]:
    """Return the rows, at these steps, of the field of each layer that moves."""
    return {
        layer.fields[0]: record[layer.fields[0]][steps] for layer in record.layers if layer.moving
    }


def _pick_trail_steps(index: int) -> Array:
    """Return evenly spaced steps from 0 to `index`, few enough to draw a trail through."""
    return np.append(np.arange(0, index, 1 + index // MAX_TRAIL_POINTS), index)


class Replay(ABC):
    """The axes and artists that show one step of a record at a time."""

    axes: Any
    legend: list[tuple[Any, str]]
    heat_map: Any = None

    @abstractmethod
    def show(self, index: int) -> None:
        """Draw this step, counted from 0."""

    def add_legend(self, owner: Any, **options: Any) -> None:
        """Add a legend of the user's barriers, points and lines to `owner`, a figure or axes."""
        add_plain_legend(
            owner, self.legend[:MAX_LEGEND_ENTRIES], handlelength=1.5, columnspacing=1, **options
        )


def replay(
    record: Record,
    figure: Any,
    place: Any = 111,
    line_width: float = 1,
    *,
    until: int | None = None,
    identify: bool = True,
) -> Replay:
    """Add axes to `figure` at the subplot position `place`, and return a `Replay` that uses them.

    Args:
        line_width: the factor on all lines' widths and markers' sizes.
        until: the number of steps that a 3-D view is fitted to; by default all.
        identify: give each agent a number and a colour; otherwise all look alike, as in the paper.
    """
    if is_three_dimensional(record):
        axes = figure.add_subplot(place, projection="3d")
        return SpaceReplay(record, axes, line_width, until, identify)
    return PlaneReplay(record, figure.add_subplot(place), line_width, identify)


class SpaceReplay(Replay):
    def __init__(
        self, record: Record, axes: Any, line_width: float, until: int | None, identify: bool
    ) -> None:
        self._record, self.axes, arrays = record, axes, _get_fields_with_positions(record)
        self._points = arrays["x"]
        agents = record["x"].shape[1]
        self._painter = SpacePainter(
            axes, record.layers, arrays, agents, line_width, identify=identify
        )
        self._painter.frame(collect_points_in_view(record.layers, arrays, 3, until))
        self.legend = self._painter.legend

    def show(self, index: int) -> None:
        steps = _pick_trail_steps(index)
        so_far = moving_fields(self._record, steps) | {"x": self._points[steps]}
        self._painter.show(moment_at(self._record, index), so_far)


class PlaneReplay(Replay):
    """A replay in the plane. Robots are drawn with their bodies and wheels."""

    def __init__(self, record: Record, axes: Any, line_width: float, identify: bool) -> None:
        self._record, self.axes = record, axes
        self._points = fit_dimensions(record.positions, 2)
        agents, has_bodies = self._points.shape[1], "poses" in record
        # A record of format 1, which has no "clock", lacks the Voronoi cells' borders too.
        self._lacks_borders = "clock" not in record and len(record["domain"]) > 0
        borders = [Layer("segments", ["borders"], True, "border")] if self._lacks_borders else []
        self._painter = PlanePainter(axes, record.layers + borders, dict(record), line_width)
        self.heat_map, self.legend = self._painter.heat_map, self._painter.legend
        frame_plane(axes, record)

        self._trails = self._badges = self._dots = None
        if identify:
            self._trails = Trails(axes, agent_colours(agents), 0.7 * line_width)
            within = HALF_SIZE if has_bodies else None
            self._badges = Badges(axes, agents, 7 * line_width, zorder=2.5, within=within)
        else:
            if self.heat_map is None:
                self._trails = Trails(axes, colours.TRAIL, 0.7 * line_width, "dashed")
            if not has_bodies:
                [self._dots] = axes.plot([], [], "o", color=colours.FOLLOWER, ms=4 * line_width)
        style: dict[str, Any] = {"edgecolors": "black", "lw": 0.3 * line_width, "zorder": 2}
        self._bodies = []
        for outline, fill in _ROBOT if has_bodies else []:
            parts = PolyCollection([], facecolors=fill, **style)
            self._bodies.append((outline, axes.add_collection(parts, autolim=False)))

    def show(self, index: int) -> None:
        record, x = self._record, self._points[index]
        moving = moving_fields(record, index)
        if self._lacks_borders and np.isfinite(x).all():
            moving["borders"] = np.asarray(voronoi_borders(x, Domain(record["domain"])))
        self._painter.show(moment_at(record, index), x, moving)
        if self._trails is not None:
            spans = [span for *_, span in record.phase_spans() if span.start <= index]
            first = spans[-1].start if spans else 0  # earlier phases' trails would hide this one
            self._trails.show(self._points[first + _pick_trail_steps(index - first)])
        if self._badges is not None:
            self._badges.show(x)
        if self._dots is not None:
            self._dots.set_data(*x.T)
        for outline, bodies in self._bodies:
            pose_x, pose_y, heading = record["poses"][index].T[:, :, None]
            corners = pose_x + 1j * pose_y + np.exp(1j * heading) * outline
            bodies.set_verts(list(np.stack([corners.real, corners.imag], axis=-1)))
