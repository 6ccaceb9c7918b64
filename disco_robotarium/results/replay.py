"""Draws any step of a record."""

from typing import Any

import numpy as np
from matplotlib.collections import PolyCollection

from ..arrays import Array
from ..tasks.cells import voronoi_borders
from ..tasks.domain import Domain
from ..testbed.arena import HALF_SIZE
from ..testbed.painter import Painter
from .record import Record
from .space import FOLLOWER_COLOUR, SpacePainter

# Outlines in metres about the middle of the axle, nose to the right: 0.095 long and 0.11 wide.
_WHEEL = np.array([-0.018, 0.018, 0.018 + 0.015j, -0.018 + 0.015j])
_CHASSIS = np.array([-0.035 - 0.04j, 0.035 - 0.04j, 0.06, 0.035 + 0.04j, -0.035 + 0.04j])
_ROBOT = [(_CHASSIS, "#ffd23f"), (_WHEEL + 0.04j, "black"), (_WHEEL - 0.055j, "black")]
TRAIL_POINTS = 400


def is_spatial(record: Record) -> bool:
    return record["x"].shape[2] == 3


def planar_points(record: Record) -> Array:
    """The first two entries of each state, (T, N, 2)."""
    x = record["x"]
    return x[..., :2] if x.shape[2] > 1 else np.concatenate([x, np.zeros_like(x)], axis=2)


def frame_plane(axes: Any, record: Record) -> None:
    """Equal scales, labels, and limits that hold the whole run."""
    if "poses" in record:
        low, high = -HALF_SIZE, HALF_SIZE
        axes.set(xticks=[-1, 0, 1], yticks=[-1, 0, 1])
    else:
        seen = np.concatenate([_finite(planar_points(record)), record["domain"]])
        middle, half = (seen.max(axis=0) + seen.min(axis=0)) / 2, np.ptp(seen, axis=0) / 2
        half = 1.08 * max(half[0] / 1.6, half[1], 1e-3) * HALF_SIZE
        low, high = middle - half, middle + half
    axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect="equal")
    axes.set(xlabel="$x$ (m)", ylabel="$y$ (m)")


def _finite(x: Array) -> Array:
    points = x.reshape(-1, x.shape[-1])
    points = points[(np.abs(points) < 1e100).all(axis=1)]
    return points if len(points) else np.zeros((1, x.shape[-1]))


class Replay:
    """Adds axes to `figure` at `place`. A 3-D view is fitted to the first `until` steps."""

    def __init__(
        self,
        record: Record,
        figure: Any,
        place: Any = 111,
        line_width: float = 1,
        until: int | None = None,
    ) -> None:
        self._record = record
        self.axes = figure.add_subplot(place, projection="3d" if is_spatial(record) else None)
        self.density = None
        if is_spatial(record):
            self._space = SpacePainter(
                self.axes, record["edges"], _finite(record["x"][:until]), line_width
            )
            return
        self._painter = Painter(self.axes, record.scene, quick=False, line_width=line_width)
        self.density = self._painter.density
        frame_plane(self.axes, record)
        if "poses" in record:
            style: dict[str, Any] = {"edgecolors": "black", "lw": 0.3 * line_width, "zorder": 2}
            self._parts = [PolyCollection([], facecolors=colour, **style) for _, colour in _ROBOT]
            for part in self._parts:
                self.axes.add_collection(part, autolim=False)
            # A centroid usually lies under its robot, and is to be seen all the same.
            self._painter.centroids.set(zorder=3, mec="black", mew=0.3 * line_width)
            self._painter.centroids.set_markersize(2.1 * line_width)
        else:
            self._dots = self.axes.plot([], [], "o", color=FOLLOWER_COLOUR, ms=4 * line_width)[0]

    def show(self, index: int) -> None:
        record = self._record
        so_far = np.append(np.arange(0, index, 1 + index // TRAIL_POINTS), index)
        if is_spatial(record):
            trail = record["leader"][so_far] if "leader" in record else np.zeros((0, 3))
            self._space.show(record["x"][index], trail)
            return
        points = planar_points(record)
        names = [name for name in ("leader", "centroids", "disc_centres") if name in record]
        landmarks = {name: record[name][index] for name in names}
        if len(record["domain"]) and np.isfinite(points[index]).all():
            borders = voronoi_borders(points[index], Domain(record["domain"]))
            landmarks["borders"] = borders.segments()
        self._painter.show(record["t"][index], points[index], landmarks, points[so_far])
        if "poses" not in record:
            self._dots.set_data(*points[index].T)
            return
        x, y, heading = record["poses"][index].T[:, :, None]
        for part, (outline, _) in zip(self._parts, _ROBOT, strict=True):
            corners = x + 1j * y + np.exp(1j * heading) * outline
            part.set_verts(list(np.stack([corners.real, corners.imag], axis=-1)))
