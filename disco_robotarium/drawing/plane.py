"""Paints layers in the plane: on the testbed's floor, and in figures and videos."""

import copy
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
from matplotlib.collections import EllipseCollection, LineCollection, PolyCollection
from matplotlib.patches import PathPatch
from matplotlib.path import Path as Outline
from matplotlib.patheffects import withStroke

from ..arrays import Array
from ..edges import group_edges
from . import colours
from .agents import GoalMarkers, make_goal_key
from .keyframes import Boundary, HeatMap
from .layer import Layer, Moment, fit_dimensions
from .quick import Sprites

HALO_DIAMETER = 0.21  # m; a robot hides the middle 0.11 m
OVER_BODIES = 2.2  # a z-order in figures: above the robots' bodies, and below their badges

# Moves a layer's artists. It takes the time, the agents' positions, and the layer's first field.
Update = Callable[[float, Array, Array], object]


class PlanePainter:
    """Adds the artists of some layers to `axes`, and moves them from step to step.

    The robots are drawn by others: by rps at z-order 1 and above, and in figures at 2. The layers
    lie below both, except that in figures the centroids and the crosses on robots that have dropped
    out lie above the bodies.

    Args:
        arrays: the record's fields; only those that do not change are read.
        line_width: in points. The sizes of markers are multiples of it.
        on_floor: paint for the testbed's floor, with quick artists and no white lines.

    Attributes:
        heat_map: the artist of the last heat map, for a colour bar; or `None`.
        legend: an artist and a label for each entry of a legend.
    """

    def __init__(
        self,
        axes: Any,
        layers: Sequence[Layer],
        arrays: Mapping[str, Array],
        line_width: float,
        *,
        on_floor: bool = False,
    ) -> None:
        self._axes, self._arrays, self._width, self._on_floor = axes, arrays, line_width, on_floor
        self._colour_over_heat_map = "black" if on_floor else "white"
        self._area_opacity = 0.4 if on_floor else 0.2
        self.heat_map: Any = None
        self.boundaries: dict[str, Boundary] = {}  # by the name of their field
        self.legend: list[tuple[Any, str]] = []
        add = {
            "points": self._add_points,
            "line": self._add_line,
            "segments": self._add_segments,
            "polygon": self._add_polygon,
            "circles": self._add_circles,
            "solid": self._add_solid,
            "links": self._add_links,
            "halos": self._add_halos,
            "field": self._add_field,
            "zero line": self._add_zero_line,
        }
        self._updates: list[tuple[Layer, Update, list[Any]]] = []
        for layer, colour in zip(layers, colours.layer_colours(layers), strict=True):
            before = set(axes.get_children())
            key, update = add[layer.kind](layer, colour)
            self._updates.append((layer, update, [*set(axes.get_children()) - before]))
            if layer.label and layer.label not in [label for _, label in self.legend]:
                self.legend.append((copy.copy(key), layer.label))  # a copy, so no phase hides it
        # A cross marks each robot that has dropped out. It is larger than the robot.
        size, zorder = (16, 0.92) if on_floor else (8, OVER_BODIES)
        style = {"color": colours.CROSS, "ms": size * line_width, "mew": 1.3 * line_width}
        [self._crosses] = axes.plot([], [], "x", scalex=False, scaley=False, zorder=zorder, **style)

    def show(self, moment: Moment, x: Array, moving: Mapping[str, Array]) -> None:
        """Move the layers to one step.

        `x` (N, 2) holds the agents' positions, and `moving` this step's row of each field that
        changes.
        """
        for layer, update, artists in self._updates:
            for artist in artists if layer.phase is not None else ():
                artist.set_visible(moment.shows(layer))
            value = (moving if layer.moving else self._arrays).get(layer.fields[0])
            if value is not None and moment.shows(layer):
                value = moment.select_intact(value) if layer.kind == "links" else value
                update(moment.get_time(layer), x, value)
        self._crosses.set_visible(is_anybody_out := moment.is_out.any())
        if is_anybody_out:
            self._crosses.set_data(*x[moment.is_out].T)

    def _add_collection(self, collection: Any) -> Any:
        return self._axes.add_collection(collection, autolim=False)

    def _add_strokes(self, colour: str, zorder: float, style: str = "solid") -> Any:
        return self._add_collection(
            LineCollection([], colors=colour, lw=self._width, ls=style, zorder=zorder)
        )

    # Each of the following adds the artists for one kind of layer. It returns an artist that stands
    # for the layer in a legend, and the function that updates the layer.

    def _add_points(self, layer: Layer, colour: str) -> tuple[Any, Update]:
        if (owners := layer.find_owners(self._arrays)) is not None:
            return self._add_goals(owners)
        marker, colour, size = {
            "leader": ("*", colours.LEADER, 7.0),
            "centroid": ("o", self._colour_over_heat_map, 3.0),
        }.get(layer.look, ("X", colour, 6.0))
        style = {"color": colour, "ms": size * self._width, "mew": 0, "zorder": 0.9}
        if layer.look == "ring":  # it goes round a robot
            marker, size = "o", (17 if self._on_floor else 12) * self._width
            style |= {"ms": size, "mfc": "none", "mec": colours.CROSS, "mew": 0.8 * self._width}
        elif not self._on_floor and layer.look == "centroid":  # its robot would usually hide it
            size, rim = 2.1 * self._width, 0.3 * self._width
            style |= {"ms": size, "mec": "black", "mew": rim, "zorder": OVER_BODIES}
        elif not self._on_floor and layer.look == "target":
            style |= {"mec": "white", "mew": 0.4 * self._width}
        [dots] = self._axes.plot([], [], marker, scalex=False, scaley=False, **style)
        return dots, lambda t, x, at: dots.set_data(*fit_dimensions(np.atleast_2d(at), 2).T)

    def _add_goals(self, owners: Array) -> tuple[Any, Update]:
        zorder = 0.8
        if self._on_floor:  # a tint would not show there, and takes time to blend in
            size = 11 * self._width
            add_markers = partial(GoalMarkers, agents=owners, size=size, zorder=zorder, opacity=0)
            markers = self._axes.add_artist(Sprites(len(owners), size, zorder, add_markers))
        else:
            markers = GoalMarkers(self._axes, owners, 10 * self._width, zorder, opacity=0.3)
        key = make_goal_key()
        return key, lambda t, x, goals: markers.show(fit_dimensions(np.atleast_2d(goals), 2))

    def _add_line(self, layer: Layer, colour: str) -> tuple[Any, Update]:
        line = self._add_strokes(colour, 0.55, "dashed")
        return line, lambda t, x, through: line.set_segments([fit_dimensions(through, 2)])

    def _add_segments(self, layer: Layer, colour: str) -> tuple[Any, Update]:
        if layer.look == "border":
            lines = self._add_strokes(self._colour_over_heat_map, 0.3)
        else:
            lines = self._add_strokes(colour, 0.55)
        if layer.look == "gauge":
            outline = withStroke(linewidth=3.2 * self._width, foreground="black")
            lines.set(
                color=colours.GAUGE, lw=2.2 * self._width, zorder=0.93, path_effects=[outline]
            )

        def update(t: float, x: Array, ends: Array) -> None:
            lines.set_segments(fit_dimensions(ends[np.isfinite(ends[:, 0, 0])], 2))

        return lines, update

    def _add_polygon(self, layer: Layer, colour: str) -> tuple[Any, Update]:
        area = self._add_collection(
            PolyCollection([], facecolors=colour, lw=0, alpha=self._area_opacity, zorder=0.2)
        )
        return area, lambda t, x, corners: area.set_verts([corners])

    def _add_circles(self, layer: Layer, colour: str) -> tuple[Any, Update]:
        table = self._arrays[layer.fields[1]]
        diameters, solid = 2 * table[:, 2], layer.look == "solid"
        discs = EllipseCollection(
            diameters,
            diameters,
            0 * diameters,
            units="xy",
            offsets=table[:, :2],
            offset_transform=self._axes.transData,
            facecolors=colours.OBSTACLE if solid else colour,
            alpha=None if solid else self._area_opacity,
            zorder=0.4,
        )
        if layer.look == "range":
            discs.set(
                facecolor="none",
                edgecolor=self._colour_over_heat_map,
                lw=0.7 * self._width,
                ls="dashed",
                alpha=1,
            )
        self._add_collection(discs)
        key = PolyCollection([], facecolors=colour, lw=0, alpha=0.2)  # a legend takes no ellipses
        return key, lambda t, x, centres: discs.set_offsets(centres[:, :2])

    def _add_solid(self, layer: Layer, colour: str) -> tuple[Any, Update]:
        for edges in group_edges(*(self._arrays[name] for name in layer.fields)):
            if edges.encloses.all():
                rings = [Outline(corners, closed=True) for corners, _ in edges.outlines()]
                area = Outline.make_compound_path(*rings)
                self._axes.add_artist(PathPatch(area, fc=colours.OBSTACLE, lw=0, zorder=0.4))
            else:
                walls = self._add_strokes(colours.OBSTACLE, 0.4)
                walls.set(segments=edges.ends, linewidth=2 * self._width, capstyle="round")
        return None, lambda t, x, _: None

    def _add_links(self, layer: Layer, colour: str) -> tuple[Any, Update]:
        lines = self._add_strokes(colours.LINK, 0.6)
        if layer.look == "network":
            lines.set(color=colours.RADIO, linewidth=0.45 * self._width, zorder=0.58)
        elif not self._on_floor:  # so that a formation's shape stands out from the trails
            lines.set_linewidth(1.6 * self._width)
        return lines, lambda t, x, pairs: lines.set_segments(x[pairs])

    def _add_halos(self, layer: Layer, colour: str) -> tuple[Any, Update]:
        placing = {"units": "xy", "offset_transform": self._axes.transData, "zorder": 0.7}
        discs = self._add_collection(EllipseCollection(HALO_DIAMETER, HALO_DIAMETER, 0, **placing))

        def update(t: float, x: Array, rgba: Array) -> None:
            rims = rgba / 255 * (0.4, 0.4, 0.4, 1)  # so that even a white disc is seen
            discs.set(offsets=x, facecolor=rgba / 255, edgecolor=rims, lw=0.4 * self._width)

        return discs, update

    def _add_field(self, layer: Layer, colour: str) -> tuple[Any, Update]:
        frames, times, corners = (self._arrays[name] for name in layer.fields)
        heat_map = HeatMap(self._axes, frames, times, corners, quick=self._on_floor)
        self.heat_map = heat_map.artist
        return heat_map.artist, lambda t, x, _: heat_map.show(t)

    def _add_zero_line(self, layer: Layer, colour: str) -> tuple[Any, Update]:
        frames, span = (self._arrays[name] for name in layer.fields)
        boundary = Boundary(self._axes, frames, span, colour, 1.2 * self._width)
        self.boundaries[layer.fields[0]] = boundary
        return boundary.artist, lambda t, x, _: boundary.show(t)
