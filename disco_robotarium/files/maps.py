"""Obstacles or a domain from a floor plan: an image, WKT or GeoJSON."""

import json
import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import shapely
from contourpy import contour_generator
from numpy.typing import ArrayLike

from ..arguments import finite_array
from ..arrays import Array
from ..errors import InputError
from .grids import MAX_MEGABYTES
from .images import FORMATS, LONGEST_SIDE, grey_and_opacity, opened_image
from .loading import FilePath, read_bytes
from .tables import read_table

WKT_START = re.compile(
    r"\b((MULTI)?(POINT|LINESTRING|POLYGON)|LINEARRING|GEOMETRYCOLLECTION)\s*(ZM?|M)?\s*\(", re.I
)
BRACKET = re.compile(r"[()]")
MOST_EDGES = 5000


def read_map(path: FilePath, domain: ArrayLike) -> list[Any]:
    """Shapely geometries for `Obstacles`.

    In an image, dark is wall, and the picture is stretched over the bounding box of the corners
    `domain`, such as `ARENA`. WKT and GeoJSON are in metres.
    """
    corners = finite_array(domain, "the domain's corners", (None, 2))
    data = read_bytes(path, MAX_MEGABYTES)
    dark = _dark_pixels(data, path)
    shapes = _from_text(data, path) if dark is None else _traced(dark, corners, path)
    if (edges := shapely.get_num_coordinates(shapes).sum()) > MOST_EDGES:
        raise InputError(f"{path} has {edges} corners, and the limit is {MOST_EDGES}; simplify it")
    return shapes


def read_domain(path: FilePath) -> Any:
    """A table's corners, or the polygon in WKT or GeoJSON, which may have holes."""
    data = read_bytes(path, MAX_MEGABYTES)
    text = _decoded(data)
    if text.startswith("{") or WKT_START.search(re.sub(r"#.*", "", text)):
        shapes = _from_text(data, path)
        invalid = [shape for shape in shapes if not shape.is_valid]  # for `Coverage` to explain
        return invalid[0] if invalid else shapely.union_all(shapes)
    return read_table(path, "points")


def _decoded(data: bytes) -> str:
    return data.decode(json.detect_encoding(data), errors="replace").strip()


def _dark_pixels(data: bytes, path: FilePath) -> Array | None:
    """Rows from the bottom up; `None` if this is no image."""
    with opened_image(data, path) as image:
        if image is None:
            return None
        grey, opacity, white = grey_and_opacity(image)
    middle = 128 if white == 255 else grey.max() / 2  # 16 bits need not be used to the full
    dark = (grey < middle) & (opacity >= white / 2)
    # A pixel of the smaller picture is dark if any part of it is, so that no thin wall is lost.
    for axis, length in enumerate(dark.shape):
        starts = np.arange(min(length, LONGEST_SIDE)) * length // min(length, LONGEST_SIDE)
        dark = np.logical_or.reduceat(dark, starts, axis)
    return dark[::-1]


def _traced(dark: Array, corners: Array, path: FilePath) -> list[Any]:
    if dark.all() or not dark.any():
        raise InputError(f"{path} is {'dark' if dark.any() else 'light'} all over; dark is wall")
    low, high = corners.min(axis=0), corners.max(axis=0)
    # Finer pixels, so that the outline cuts little off a coarse picture's corners.
    for axis, length in enumerate(dark.shape):
        dark = dark.repeat(max(2, LONGEST_SIDE // length), axis)
    pixel = (high - low) / dark.shape[::-1]
    contours: Any = contour_generator(z=np.pad(dark, 1).astype(float), fill_type="OuterOffset")
    shapes = []
    for points, offsets in zip(*contours.filled(0.5, 2), strict=True):
        shell, *holes = np.split(low + pixel * (points - 0.5), offsets[1:-1])
        shapes.append(shapely.Polygon(shell, holes).simplify(np.linalg.norm(high - low) / 750))
    return shapes


def _from_text(data: bytes, path: FilePath) -> list[Any]:
    text = _decoded(data)
    try:
        if text.startswith("{"):
            return [shapely.from_geojson(text)]
        if shapes := [shapely.from_wkt(each) for each in _wkt_pieces(text)]:
            return shapes
    except (shapely.errors.ShapelyError, ValueError) as error:
        raise InputError(
            f"{path} is not valid {'GeoJSON' if text.startswith('{') else 'WKT'}: {error}"
        ) from None
    raise InputError(f"{path} is neither an image ({', '.join(FORMATS)}), nor WKT or GeoJSON")


def _wkt_pieces(text: str) -> Iterator[str]:
    """Each geometry, whatever stands between them: line ends, quotes, or a table's columns."""
    text = re.sub(r"#.*", "", text)
    position = 0
    while start := WKT_START.search(text, position):
        depth, position = 1, len(text)
        for bracket in BRACKET.finditer(text, start.end()):
            depth += 1 if bracket[0] == "(" else -1
            if depth == 0:
                position = bracket.end()
                break
        yield text[start.start() : position]
