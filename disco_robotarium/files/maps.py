"""Reads obstacles or a domain from an image, a ROS or Moving AI map, WKT or GeoJSON."""

from pathlib import Path
from typing import Any

import numpy as np
import shapely
from numpy.typing import ArrayLike

from ..arrays import Array
from ..errors import InputError, warn
from .geometries import has_wkt, parse_geometries
from .images import (
    FORMATS,
    PackedMask,
    cut_strips,
    find_white_level,
    open_image,
    split_grey_and_opacity,
)
from .loading import (
    MAX_MAP_TEXT_MEGABYTES,
    FilePath,
    explaining_memory_errors,
    read_bytes,
    require_size,
)
from .moving_ai import is_grid_map, parse_grid_map
from .ros_map import UNKNOWN_GREY, is_ros_map, parse_ros_map
from .tables import read_table
from .text import HEAD_LENGTH, decode
from .tracing import (
    bounding_box,
    largest_box_within,
    reduce_mask,
    shrink_into,
    solid_around,
    trace,
)

MAX_CORNERS = 5000
MAX_STRETCH = 1.1  # An image whose proportions change by more than this factor gets a warning.
MAX_UNKNOWN_SHARE = 0.02  # An image with more of the map saver's grey is probably a ROS map's.


def read_map(path: FilePath, domain: ArrayLike, *, fit: bool = False) -> list[Any]:
    """Read a floor plan, and return its walls as Shapely geometries for `Obstacles`, in metres.

    The walls may have 5,000 corners in all. Text may have 10 MB, and an image has the formats and
    limits that `read_density` gives. The file may be:

    - An image, in which a pixel is wall if it is darker than mid-grey and not transparent. It is
      stretched over the box, and traced to about 5 mm in the arena.
    - A ROS map's YAML, which is read as Nav2's map server reads it. Every cell that is not free is
      solid, including the unknown and the transparent ones. The free part must lie in the box.
    - A Moving AI `.map`, which is always scaled to fit the box. Its cells must come out at 0.22 m
      or more, so at most 14 by 9 fit in the arena.
    - WKT or GeoJSON, in metres. Polygons are solid, and lines are walls.

    Args:
        domain: corners (K, 2) in metres, such as `ARENA`. The map goes in their bounding box.
        fit: put the map in the middle of the box, with its proportions kept. An image becomes as
            large as fits, and the rest of the box is solid. A ROS map, WKT or GeoJSON shrinks if it
            is too large, but never grows.
    """
    box = bounding_box(domain)
    with explaining_memory_errors(path):
        data = read_bytes(path)
        if (dark := _find_dark_pixels(data, path)) is not None:
            shapes = _trace_image(dark, path, box, fit)
        elif is_ros_map(text := _decode_map(data, path)) and '"coordinates"' not in text:
            # GeoJSON is ruled out above, since its properties may have the names of ROS's keys.
            shapes = parse_ros_map(text, path, box, fit)
        elif is_grid_map(text):
            shapes = parse_grid_map(text, path, box)
        else:
            shapes = _parse_shapes(text, path, box)
            shapes = list(shrink_into(shapes, box)) if fit else shapes
    if (corners := shapely.get_num_coordinates(shapes).sum()) > MAX_CORNERS:
        raise InputError(
            f"{path} has {corners} corners, and the limit is {MAX_CORNERS}; simplify it"
        )
    return shapes


def read_domain(path: FilePath, box: Array) -> Any:
    """Return a domain's corners (K, 2) from a table, or its polygon from WKT or GeoJSON.

    `box` is the arena's lower left and upper right corners. It only serves to detect degrees.
    """
    with explaining_memory_errors(path):
        data = read_bytes(path)
        head = decode(data[:HEAD_LENGTH])
        if head.lstrip().startswith("{") or has_wkt(head):
            shapes = _parse_shapes(_decode_map(data, path), path, box)
            # A union would hide or choke on an invalid polygon, whose fault `Coverage` explains.
            invalid = [shape for shape in shapes if not shape.is_valid]
            return invalid[0] if invalid else shapely.union_all(shapes)
    return read_table(path, "points")


def _decode_map(data: bytes, path: FilePath) -> str:
    require_size(data, path, MAX_MAP_TEXT_MEGABYTES)
    return decode(data)


def _find_dark_pixels(data: bytes, path: FilePath) -> Array | None:
    """Return the mask of an image's walls, bottom row first, or `None` if this is not an image."""
    mask, unknown = PackedMask(), 0
    with open_image(data, path) as image:
        if image is None:
            return None
        white, middle = find_white_level(image), 128.0
        if white != 255:  # A 16-bit picture may use little of its range.
            middle = max(split_grey_and_opacity(x, white)[0].max() for x in cut_strips(image)) / 2
        for strip in cut_strips(image):
            grey, opacity = split_grey_and_opacity(strip, white)
            mask.append((grey < middle) & (opacity >= white / 2))
            unknown += int(np.count_nonzero(grey == UNKNOWN_GREY)) if white == 255 else 0
    dark = mask.unpack()
    if unknown > MAX_UNKNOWN_SHARE * dark.size or Path(path).with_suffix(".yaml").is_file():
        warn(
            f"{path} looks like the image of a ROS map. By itself it has no scale, and the grey of "
            "cells that were never seen is taken as free; give its YAML file instead"
        )
    return dark


def _trace_image(dark: Array, path: FilePath, box: Array, fit: bool) -> list[Any]:
    if dark.all() or not dark.any():
        raise InputError(f"{path} is {'dark' if dark.any() else 'light'} all over; dark is wall")
    size = np.array(dark.shape[::-1])
    if fit:
        low, high = largest_box_within(box, size)
        walls = shapely.union_all(trace(reduce_mask(dark), low, high, path))
        return solid_around(shapely.box(*low, *high) - walls, box)
    pixel = np.ptp(box, axis=0) / size
    if pixel.max() > MAX_STRETCH * pixel.min():
        warn(
            f"{path} is {size[0]} by {size[1]} pixels, so it is stretched "
            f"{pixel.max() / pixel.min():.2f} times to fill the arena; fit=True or --fit-map keeps "
            "its proportions"
        )
    return trace(reduce_mask(dark), box[0], box[1], path)


def _parse_shapes(text: str, path: FilePath, box: Array) -> list[Any]:
    """Return the geometries of WKT or GeoJSON, or refuse them if they seem to be in degrees."""
    if not (shapes := parse_geometries(text, path)):
        raise InputError(
            f"{path} is neither an image ({', '.join(FORMATS)}), nor WKT or GeoJSON, nor a ROS "
            "map's YAML or a Moving AI .map"
        )
    bounds = shapely.total_bounds(shapes).reshape(2, 2)
    # In degrees, a building is a speck far from the arena: 0.1° is about 10 km.
    is_elsewhere = (bounds[0] > box[1]).any() or (bounds[1] < box[0]).any()
    if is_elsewhere and np.ptp(bounds, axis=0).max() < 0.1 and np.abs(bounds).max() <= 180:
        raise InputError(
            f"{path} lies around ({bounds[0, 0]:.4f}, {bounds[0, 1]:.4f}), which looks like "
            "degrees of longitude and latitude; export it in metres from the middle of the arena"
        )
    return shapes
