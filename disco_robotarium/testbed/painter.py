"""Draws a planar scene: on the testbed's floor, and later in figures and videos."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.collections import EllipseCollection, LineCollection
from matplotlib.patches import Polygon

from ..arrays import Array
from .scene import Scene

EDGE_COLOUR, DISC_COLOUR, TRAIL_COLOUR, LEADER_COLOUR = "#d81b9c", "#2b6fd6", "#1e9e4a", "#1746b5"


class Painter:
    """Everything lies below z-order 1, where rps draws its robots.

    `quick` draws the density as a coarse mesh, because an image would take most of a 33 ms step.
    """

    def __init__(self, axes: Any, scene: Scene, *, quick: bool, line_width: float) -> None:
        self._scene, self._quick = scene, quick
        self.density = self._add_density(axes) if len(scene.density) else None

        def lines(colour: str, zorder: float, thickness: float, style: str = "solid") -> Any:
            width = thickness * line_width
            collection = LineCollection([], colors=colour, lw=width, ls=style, zorder=zorder)
            return axes.add_collection(collection, autolim=False)

        def dots(colour: str, marker: str, size: float) -> Any:
            style = {"color": colour, "ms": size * line_width, "mew": 0, "zorder": 0.9}
            return axes.plot([], [], marker, scalex=False, scaley=False, **style)[0]

        self._borders = lines("white", 0.3, 1.0)
        self._trails = lines(TRAIL_COLOUR, 0.5, 0.7, "dashed")
        self._edges = lines(EDGE_COLOUR, 0.6, 1.0)
        self.centroids = dots("white", "o", 3.0)
        self._leader = dots(LEADER_COLOUR, "*", 7.0)
        diameters = 2 * scene.discs[:, 2]
        self._discs = EllipseCollection(
            diameters,
            diameters,
            0 * diameters,
            units="xy",
            offsets=scene.discs[:, :2],
            offset_transform=axes.transData,
            facecolors=DISC_COLOUR,
            zorder=0.4,
        )
        if len(diameters):
            axes.add_collection(self._discs, autolim=False)

    def _add_density(self, axes: Any) -> Any:
        corners, picture = self._scene.domain, self._picture(0.0)
        (left, bottom), (right, top) = corners.min(axis=0), corners.max(axis=0)
        style = {"cmap": "rainbow", "vmin": 0, "vmax": 1, "zorder": 0.1}
        if self._quick:
            rows, columns = picture.shape
            xs, ys = np.linspace(left, right, columns + 1), np.linspace(bottom, top, rows + 1)
            artist = axes.pcolormesh(xs, ys, picture, **style)
        else:
            extent = (left, right, bottom, top)
            artist = axes.imshow(
                picture, extent=extent, origin="lower", interpolation="bicubic", **style
            )
        fills_box = len(corners) == 4 and all(len(set(column)) == 2 for column in corners.T)
        if not fills_box:  # clipping is slow
            artist.set_clip_path(Polygon(corners, transform=axes.transData))
        return artist

    def _picture(self, t: float) -> Array:
        picture = self._scene.density_at(t)
        if not self._quick:
            return picture
        rows, columns = (length // 2 for length in picture.shape)
        return picture[: 2 * rows, : 2 * columns].reshape(rows, 2, columns, 2).mean(axis=(1, 3))

    def show(self, t: float, x: Array, landmarks: Mapping[str, Array], trails: Array) -> None:
        """Draw the agents' points `x` (N, 2) at time `t`, with earlier points (K, N, 2)."""
        if self.density is not None:
            self.density.set_array(self._picture(t))
        else:
            self._trails.set_segments(list(trails.swapaxes(0, 1)))
        self._edges.set_segments(x[self._scene.edges])
        self._borders.set_segments(landmarks.get("borders", []))
        if "centroids" in landmarks:
            self.centroids.set_data(*landmarks["centroids"].T)
        if "leader" in landmarks:
            self._leader.set_data(*landmarks["leader"][:2, None])
        if "disc_centres" in landmarks:
            self._discs.set_offsets(landmarks["disc_centres"])
