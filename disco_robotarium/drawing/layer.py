"""One thing to paint, by the names of the record's fields that hold it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..arrays import Array

# The shapes of each kind's fields, by letters as in `results.record`. A layer that moves has the
# steps as a further first axis of its first field.
FIELD_SHAPES: dict[str, list[tuple[str, ...]]] = {
    "points": [("d", "Kd")],
    "line": [("Kd",)],
    "segments": [("K2d",)],
    "polygon": [("K2",)],
    "circles": [("K2", "K3"), ("K3",)],  # the centres, and rows `x, y, radius` at time 0
    "solid": [("S22",), ("S",)],  # edges, and their groups as `edges.grouped_edges` takes them
    "links": [("E2",)],
    "halos": [("N4",)],  # each robot's red, green, blue and opacity, from 0 to 255
    "field": [("Fhw",), ("F",), ("C2",)],  # keyframes, their times, and the corners
    "zero line": [("Fhw",), ("23",)],  # keyframes, and the least and greatest `x, y, t`
}


@dataclass(frozen=True)
class Layer:
    kind: str
    fields: list[str]
    moving: bool = False
    look: str = ""
    label: str = ""  # for a legend; it may be a user's text
    phase: int | None = None  # it is seen in this phase alone, and has that phase's time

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
    """One step, as far as it decides what is seen."""

    t: float
    phase: int
    phase_t: float
    is_out: Array  # (N,) whether each agent has dropped out

    def shows(self, layer: Layer) -> bool:
        return layer.phase in (None, self.phase)

    def time_of(self, layer: Layer) -> float:
        return self.t if layer.phase is None else self.phase_t

    def intact(self, pairs: Array) -> Array:
        return pairs[~self.is_out[pairs].any(axis=1) & (pairs[:, 0] != pairs[:, 1])]


def in_dimensions(points: Array, dim: int) -> Array:
    """The first `dim` coordinates of points (..., n), with zeros for those that are missing."""
    missing = dim - points.shape[-1]
    if missing <= 0:
        return points[..., :dim]
    return np.concatenate([points, np.zeros((*points.shape[:-1], missing))], axis=-1)
