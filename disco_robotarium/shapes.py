"""The plain shapes in which a cost or a barrier says what to draw of it.

A cost or a barrier returns a list of them from its `shapes(team)`. They are projected on the
testbed's floor, and stored in the record for the figures and videos. Lengths are in m.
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
    """A shape that is given by points, which the record holds under `name`.

    Args:
        where: the points, as an array if they stand still, or as a function of time. If the cost
            or the barrier puts a value under `name` into `Evaluation.recorded` at each step, that
            value is used, and `where` may be left out.
    """

    name: str
    where: Where = None

    def at(self, t: float, recorded: Mapping[str, Array] | None = None) -> Array:
        """Return the points at time `t`, or those in `recorded` if it has this shape's name."""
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
    """A dashed line through the points (K, n)."""


@dataclass(frozen=True)
class Segments(Placed):
    """Straight lines between pairs of points (K, 2, n). Pad with NaN if their number changes.

    A "border" is that of a Voronoi cell, and a "gauge" is a thick bar, such as a battery's charge.
    """

    look: Literal["plain", "border", "gauge"] = "plain"


@dataclass(frozen=True)
class Polygon(Placed):
    """A shaded area with the corners (K, 2)."""


@dataclass(frozen=True)
class Circles(Placed):
    """Discs about the centres (K, 2).

    Args:
        radii: (K,).
        solid: whether they are obstacles. A start must then be clear of them, and the summary
            reports any contact with them.
        look: a "range" is a dashed outline, with nothing inside.
    """

    _: KW_ONLY
    radii: Array
    solid: bool = False
    look: Literal["", "range"] = ""


@dataclass(frozen=True)
class Links:
    """Lines between the two agents of each of the `pairs` (E, 2).

    If pairs are recorded under `name` at each step, those are drawn instead; see `pad_pairs`.
    """

    pairs: Array
    name: str = ""


def pad_pairs(pairs: Array, agents: int) -> Array:
    """Return the distinct undirected pairs, filled up with `(0, 0)` to a fixed number of rows.

    A record needs an array of one size for links that change. It has room for all pairs of up to 21
    agents, and for ten links an agent in a larger team. Further pairs are left out.
    """
    padded = np.zeros((max(min(agents * (agents - 1) // 2, 10 * agents), 1), 2), np.int32)
    distinct = np.unique(pairs.min(axis=1) * agents + pairs.max(axis=1))[: len(padded)]
    padded[: len(distinct)] = np.column_stack(np.divmod(distinct, agents))
    return padded


@dataclass(frozen=True)
class Field:
    """A heat map over the polygon with these `corners` (C, 2).

    Args:
        function: `function(q, t) >= 0`, from points (M, 2) to values (M,).
        feature_width: the width of its narrowest feature, or 0 if that is not known. A heat map
            with only wide features is stored on a coarser grid.
    """

    function: Callable[[Array, float], Array]
    corners: Array
    feature_width: float = 0.0


@dataclass(frozen=True)
class ZeroLine:
    """The line in the plane on which `function(point, t)` is 0. Its negative side is shaded."""

    name: str
    function: Callable[[Array, float], float]


@dataclass(frozen=True)
class Solid:
    """Polygons and walls that stand still. They are obstacles, as solid `Circles` are."""

    edges: Edges


Shape = Placed | Links | Field | ZeroLine | Solid


def solid_circles(shapes: Iterable[Shape]) -> list[Circles]:
    return [shape for shape in shapes if isinstance(shape, Circles) and shape.solid]


def solid_edges(shapes: Iterable[Shape]) -> list[Edges]:
    return [shape.edges for shape in shapes if isinstance(shape, Solid)]
