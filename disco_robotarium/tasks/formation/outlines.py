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

FONT = FontProperties(family="DejaVu Sans", style="normal", weight="normal")  # in Matplotlib
WIDEST_ASPECT = 1.75  # width over height, up to which a letter may be stretched for room
CORNER_ANGLE = 0.5  # rad; an outline that turns by less has no corner there


def points_along(shape: Any, robots: int, *, height: float = 1.6, spacing: float = 0.2) -> Array:
    """Return `robots` points (N, 2) along a shape, for a `Formation` or a `GoTo`.

    It raises `InputError` if the points cannot be `spacing` apart.

    Args:
        shape: a polygon's corners (K, 2) in m, the two ends of a line, or a Shapely polygon or
            line; the points then lie on its outline. Or a letter; they then lie on its strokes,
            centred on the origin.
        robots: how many points, from 1 to 1,000.
        height: of a letter, in m. If the points need the room, the letter is stretched sideways,
            to a width of up to 1.75 times its height.
        spacing: the least distance between two points, in m.
    """
    robots, spacing = whole_number(robots, "robots", 1, 1000), positive(spacing, "spacing")
    if isinstance(shape, str):
        layouts = _place_on_strokes(shape, robots, positive(height, "height"), spacing)
    else:
        layouts = _place_on_outline(_find_outline(shape), robots)
    most = 0.0
    for points in layouts:
        if (most := max(most, pdist(points).min(initial=np.inf))) >= spacing:
            return points
    raise InputError(
        f"{robots} robots would be {most:.3f} m apart on this shape, and need {spacing:g} m; make "
        "it larger, or take fewer robots"
    )


def _find_outline(shape: Any) -> Any:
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


def _place_on_outline(line: Any, robots: int) -> Iterator[Array]:
    """Yield layouts (N, 2) on a line, in the order of preference.

    The first has a robot on every corner, if there are enough robots. The last ignores the corners,
    which suits sharp corners and curves.
    """
    sides = np.diff(shapely.get_coordinates(line) @ (1, 1j))
    along = np.append(0, np.abs(sides).cumsum())
    is_corner = np.abs(np.angle(sides / np.roll(sides, 1))) > CORNER_ANGLE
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
        yield _interpolate(
            line, np.append(np.concatenate(places) % line.length, line.length)[:robots]
        )
    yield _choose_far_apart(
        _interpolate(line, np.linspace(0, line.length, 100 * robots)), robots, line.length
    )


def _choose_far_apart(spots: Array, robots: int, longest: float) -> Array:
    """Return `robots` of the spots (M, 2), as far apart as a greedy choice can make them.

    The choice takes each next spot that keeps a distance from all those taken so far. That distance
    is found by bisection, between 0 and `longest`.
    """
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


def _interpolate(line: Any, distances: Array) -> Array:
    return shapely.get_coordinates(shapely.line_interpolate_point(line, distances))


def _place_on_strokes(text: str, robots: int, height: float, spacing: float) -> Iterator[Array]:
    """Yield layouts (N, 2) on a letter, first at its own width and then ever wider."""
    ink = _sample_ink(text) * height
    widest = max(WIDEST_ASPECT * height / np.ptp(ink[:, 0]), 1.0)
    for stretch in np.arange(1, min(widest, 2.5) + 1e-9, 0.1):
        yield _spread_over(ink * (stretch, 1), robots, spacing)


def _sample_ink(text: str) -> Array:
    """Return the points (M, 2) of a fine grid that lie within the text, 1 high and centred."""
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
    """Return `robots` points spread over the `ink` (M, 2), `spacing` apart if they can be.

    They start from farthest-point sampling. Lloyd's algorithm draws them to the middle of the
    strokes, and then those that are too close push each other apart, within the ink.
    """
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
