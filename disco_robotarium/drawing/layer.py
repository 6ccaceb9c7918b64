"""Layers, which say what to paint from which of a record's fields."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..arrays import Array

# For each kind of layer, the shapes that each of its fields may have. A digit is an axis of that
# length, N has one entry for each agent, and any other letter stands for any length.
# In a layer that moves, the first field has the steps as a further first axis.
FIELD_SHAPES: dict[str, list[tuple[str, ...]]] = {
    "points": [("d", "Kd")],
    "line": [("Kd",)],
    "segments": [("K2d",)],
    "polygon": [("K2",)],
    "circles": [("K2", "K3"), ("K3",)],  # the centres, and rows `x, y, radius` at time 0
    "solid": [("S22",), ("S",)],  # obstacles' edges, and their groups for `edges.group_edges`
    "links": [("E2",)],
    "halos": [("N4",)],  # the colour of a disc under each robot, as RGBA from 0 to 255
    "field": [("Fhw",), ("F",), ("C2",)],  # a heat map's keyframes, their times, its corners
    "zero line": [("Fhw",), ("23",)],  # keyframes, and the least and greatest `x, y, t`
}


@dataclass(frozen=True)
class Layer:
    """One thing to paint. A record stores its layers as JSON.

    Attributes:
        kind: a key of `FIELD_SHAPES`.
        fields: the names of the record's fields that it is painted from.
        moving: whether the first of those fields has a row for each step.
        look: a variant of the kind, such as "leader" for points. `shapes.py` lists them, except
            for "solid" circles, which are obstacles, and "network" links.
        label: its name in a legend, if it has one. This may be a user's text.
        phase: if given, the layer is seen in this phase alone, and runs on the phase's time.
    """

    kind: str
    fields: list[str]
    moving: bool = False
    look: str = ""
    label: str = ""
    phase: int | None = None

    @property
    def owners_field(self) -> str:
        """The name of the field (K,) that says whose goal each of the layer's points is.

        The name holds the phase, because phases with different agents may share a field of points.
        """
        return f"{self.fields[0]}_agents" + ("" if self.phase is None else f"_{self.phase}")

    def find_owners(self, arrays: Mapping[str, Array]) -> Array | None:
        """Return the agents (K,) whose goals the layer's points are, or `None` for other layers."""
        owners = arrays.get(self.owners_field)
        # A user may have logged a value under that name, but such values are floats.
        is_sound = owners is not None and owners.dtype.kind == "i" and owners.ndim == 1
        return owners if is_sound and self.kind == "points" else None


class Moment(NamedTuple):
    """What a painter needs to know of one step."""

    t: float
    phase: int
    phase_t: float  # s since the phase began
    is_out: Array  # (N,) whether each agent has dropped out, by being lost or retired

    def shows(self, layer: Layer) -> bool:
        return layer.phase in (None, self.phase)

    def get_time(self, layer: Layer) -> float:
        return self.t if layer.phase is None else self.phase_t

    def select_intact(self, pairs: Array) -> Array:
        """Return the pairs (E, 2) that join two active agents, without the padding `(0, 0)`."""
        return pairs[~self.is_out[pairs].any(axis=1) & (pairs[:, 0] != pairs[:, 1])]


def fit_dimensions(points: Array, dim: int) -> Array:
    """Return the first `dim` coordinates of points (..., n), with zeros for missing ones."""
    missing = dim - points.shape[-1]
    if missing <= 0:
        return points[..., :dim]
    return np.concatenate([points, np.zeros((*points.shape[:-1], missing))], axis=-1)
