"""What there is to see of a cost or a barrier, as plain shapes.

A shape's `where` is an array if it stands still, or a function of time. If the cost or the barrier
records a value under the shape's `name` at each step, that value is used, and `where` may be left
out. Either way the record holds the shape, under its name.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Array
from .edges import Edges

Where = ArrayLike | Callable[[float], ArrayLike] | None


@dataclass(frozen=True)
class Placed:
    name: str
    where: Where = None

    def at(self, t: float, recorded: Mapping[str, Array] | None = None) -> Array:
        if recorded and self.name in recorded:
            return recorded[self.name]
        return np.asarray(self.where(t) if callable(self.where) else self.where, dtype=float)


@dataclass(frozen=True)
class Points(Placed):
    """One point (n,), or several (K, n).

    Args:
        look: a "target" is a cross, a "leader" a star, a "centroid" a dot, and a "ring" goes round
            a robot. Targets and rings are named in the legend.
        agents: (K,), if each point is the goal of one agent. It is then drawn as a square with that
            agent's colour and number.
    """

    look: Literal["target", "leader", "centroid", "ring"] = "target"
    agents: ArrayLike | None = None


@dataclass(frozen=True)
class Line(Placed):
    """A line through the points (K, n)."""


@dataclass(frozen=True)
class Segments(Placed):
    """Separate pieces (K, 2, n). Pad with NaN where their number changes."""

    look: Literal["plain", "border", "gauge"] = "plain"


@dataclass(frozen=True)
class Polygon(Placed):
    """A shaded area with the corners (K, 2)."""


@dataclass(frozen=True)
class Circles(Placed):
    """Discs about the centres (K, 2).

    `solid` ones are obstacles: a start must be clear of them, and a run is audited against them.
    """

    _: KW_ONLY
    radii: Array
    solid: bool = False
    look: Literal["", "range"] = ""  # a range is an outline alone


@dataclass(frozen=True)
class Links:
    """Lines between the agents of each pair (E, 2), or of those that are recorded under `name`."""

    pairs: Array
    name: str = ""


def padded_pairs(pairs: Array, agents: int) -> Array:
    """Links that change, as an array of one size for the record, filled up with `(0, 0)`.

    It has room for all pairs of up to 21 agents, and for ten links an agent beyond that.
    """
    padded = np.zeros((max(min(agents * (agents - 1) // 2, 10 * agents), 1), 2), np.int32)
    distinct = np.unique(pairs.min(axis=1) * agents + pairs.max(axis=1))[: len(padded)]
    padded[: len(distinct)] = np.column_stack(np.divmod(distinct, agents))
    return padded


@dataclass(frozen=True)
class Field:
    """A heat map of `function(q, t) >= 0`, from points (M, 2) to (M,), over a polygon."""

    function: Callable[[Array, float], Array]
    corners: Array
    feature_width: float = 0.0  # of the narrowest feature, if that is known


@dataclass(frozen=True)
class ZeroLine:
    """Where `function(point, t)` changes sign in the plane. Below zero is shaded."""

    name: str
    function: Callable[[Array, float], float]


@dataclass(frozen=True)
class Solid:
    """Areas and walls that stand still. Like solid `Circles`, they are audited."""

    edges: Edges


Shape = Placed | Links | Field | ZeroLine | Solid


def solid_circles(shapes: Iterable[Shape]) -> list[Circles]:
    return [shape for shape in shapes if isinstance(shape, Circles) and shape.solid]


def solid_edges(shapes: Iterable[Shape]) -> list[Edges]:
    return [shape.edges for shape in shapes if isinstance(shape, Solid)]
