"""Places for a team along an outline, or along the strokes of a letter."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import shapely
from matplotlib.font_manager import FontProperties, findfont, get_font
from matplotlib.textpath import TextPath
from scipy.spatial import KDTree
from scipy.spatial.distance import pdist

from ...arguments import finite_array, positive, whole_number
from ...arrays import TINY, Array, lengths, sum_by
from ...errors import InputError

FONT = FontProperties(family="DejaVu Sans", style="normal", weight="normal")  # Matplotlib's own
WIDEST = 1.75  # of its height, to which a letter may be stretched for room
CORNER = 0.5  # rad; an outline that turns by less has no corner there


def points_along(shape: Any, robots: int, *, height: float = 1.6, spacing: float = 0.2) -> Array:
    """`robots` points (N, 2), at least `spacing` apart, for a `Formation` or a `GoTo`.

    Args:
        shape: a polygon's corners, or a Shapely polygon or line; the points are on its outline.
            Or a letter; the points are on its strokes, about the origin.
        height: of a letter. It is made wider, up to 1.75 times that, if the points need the room.
    """
    robots, spacing = whole_number(robots, "robots", 1, 1000), positive(spacing, "spacing")
    if isinstance(shape, str):
        layouts = _on_strokes(shape, robots, positive(height, "height"), spacing)
    else:
        layouts = _on_outline(_line_of(shape), robots)
    most = 0.0
    for points in layouts:
        if (most := max(most, pdist(points).min(initial=np.inf))) >= spacing:
            return points
    raise InputError(
        f"{robots} robots would be {most:.3f} m apart on this shape, and need {spacing:g} m; make "
        "it larger, or take fewer robots"
    )


def _line_of(shape: Any) -> Any:
    if not isinstance(shape, shapely.Geometry):
        corners = finite_array(shape, "the shape's corners", (None, 2))
        if len(corners) < 2:
            raise InputError("the shape needs two corners for a line, or more for a polygon")
        shape = shapely.LineString(
            np.vstack([corners, corners[:1]]) if len(corners) > 2 else corners
        )
    line = shape.exterior if shape.geom_type == "Polygon" else shape
    if line.geom_type not in ("LineString", "LinearRing") or not line.length > 0:
        raise InputError(f"the shape must be one polygon or line of some length, not {shape!r:.60}")
    return shapely.remove_repeated_points(shapely.force_2d(line))


def _on_outline(line: Any, robots: int) -> Iterator[Array]:
    """First with a robot on every corner, then without, which suits sharp corners and curves."""
    sides = np.diff(shapely.get_coordinates(line) @ (1, 1j))
    along = np.append(0, np.abs(sides).cumsum())
    is_corner = np.abs(np.angle(sides / np.roll(sides, 1))) > CORNER
    is_corner[0] |= not line.is_closed
    corners, gaps = along[:-1][is_corner], robots - (not line.is_closed)
    if 0 < len(corners) <= gaps:
        legs = np.diff(corners, append=line.length + corners[0])
        counts = np.ones(len(legs), int)
        for _ in range(gaps - len(legs)):
            counts[(legs / (counts + 1)).argmax()] += 1
        places = [
            c + leg * np.arange(n) / n for c, leg, n in zip(corners, legs, counts, strict=True)
        ]
        yield _at(line, np.append(np.concatenate(places) % line.length, line.length)[:robots])
    yield _as_far_apart_as_fit(
        _at(line, np.linspace(0, line.length, 100 * robots)), robots, line.length
    )


def _as_far_apart_as_fit(spots: Array, robots: int, longest: float) -> Array:
    """Take each next spot that keeps a distance from all so far, and search for that distance."""
    low, high, best = 0.0, longest, spots[:robots]
    for _ in range(16):
        distance, left = (low + high) / 2, spots
        taken: list[Array] = []
        while len(left) and len(taken) < robots:
            taken.append(left[0])
            left = left[lengths(left - left[0]) >= distance]
        if len(taken) == robots:
            low, best = distance, np.array(taken)
        else:
            high = distance
    return best


def _at(line: Any, distances: Array) -> Array:
    return shapely.get_coordinates(shapely.line_interpolate_point(line, distances))


def _on_strokes(text: str, robots: int, height: float, spacing: float) -> Iterator[Array]:
    """At the letter's own width, and then ever wider."""
    ink = _ink(text) * height
    widest = max(WIDEST * height / np.ptp(ink[:, 0]), 1.0)
    for stretch in np.arange(1, min(widest, 2.5) + 1e-9, 0.1):
        yield _spread_over(ink * (stretch, 1), robots, spacing)


def _ink(text: str) -> Array:
    """Points on a fine grid within the text, which is 1 high and centred."""
    known = get_font(findfont(FONT)).get_charmap()
    if not text.strip() or not all(ord(each) in known for each in text):
        raise InputError(f"the font has no strokes for {text!r:.40}")
    area = shapely.Polygon()
    for ring in TextPath((0, 0), text.replace("$", r"\$"), 100, FONT, usetex=False).to_polygons():
        area = area.symmetric_difference(shapely.make_valid(shapely.Polygon(ring)))
    low, high = np.reshape(area.bounds, (2, 2))
    size = high[1] - low[1]
    xs, ys = (np.arange(a + size / 240, b, size / 120) for a, b in zip(low, high, strict=True))
    grid = np.stack(np.meshgrid(xs, ys), axis=-1).reshape(-1, 2)
    return (grid[shapely.contains_xy(area, *grid.T)] - (low + high) / 2) / size


def _spread_over(ink: Array, robots: int, spacing: float) -> Array:
    """Lloyd's algorithm draws points to the middle of a stroke. Then they push each other apart."""
    points = ink[:1]
    while len(points) < robots:
        points = np.vstack([points, ink[KDTree(points).query(ink)[0].argmax()]])
    for _ in range(60):
        nearest = KDTree(points).query(ink)[1]
        counts = np.bincount(nearest, minlength=robots)[:, None]
        points = np.where(counts, sum_by(nearest, ink, robots) / np.maximum(counts, 1), points)
    tree, reach = KDTree(ink), 0.01 * np.ptp(ink[:, 1])
    for _ in range(300):
        apart = points[:, None] - points
        lacking = np.maximum(1.02 * spacing - lengths(apart), 0) / (lengths(apart) + TINY)
        np.fill_diagonal(lacking, 0)
        points = points + 0.3 * (lacking[..., None] * apart).sum(axis=1)
        off, nearest = tree.query(points)
        points = np.where(off[:, None] > reach, ink[nearest], points)
    return points
