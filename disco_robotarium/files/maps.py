"""Obstacles or a domain from a floor plan: an image, a ROS or Moving AI map, WKT or GeoJSON."""

import json
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from numpy.typing import ArrayLike

from ..arguments import finite_array
from ..arrays import Array
from ..errors import InputError, warn
from .geometries import geometries, has_wkt
from .grids import MAX_MEGABYTES
from .images import FORMATS, grey_and_opacity, opened_image, strips_of, white_of
from .loading import FilePath, read_bytes
from .moving_ai import grid_map, is_grid_map
from .ros_map import UNKNOWN, is_ros_map, ros_map
from .tables import read_table
from .tracing import fitted, fitted_box, solid_around, thinned, traced

MOST_EDGES = 5000
STRETCHED = 1.1  # times, from which an image's change of proportions gets a warning
MUCH_GREY = 0.02  # of the pixels; so many of the map saver's grey are no accident


def read_map(path: FilePath, domain: ArrayLike, *, fit: bool = False) -> list[Any]:
    """Shapely geometries for `Obstacles`, within the bounding box of the corners `domain`.

    In an image, dark is wall, and the picture is stretched over the box. WKT, GeoJSON and a ROS
    map's YAML are in metres. A Moving AI `.map` is fitted into the box.

    Args:
        fit: move the map to the middle of the box, and scale it to fit with its proportions kept.
    """
    corners = finite_array(domain, "the domain's corners", (None, 2))
    box, data = (
        np.array([corners.min(axis=0), corners.max(axis=0)]),
        read_bytes(path, MAX_MEGABYTES),
    )
    if (dark := _dark_pixels(data, path)) is not None:
        shapes = _from_pixels(dark, path, box, fit)
    elif is_ros_map(text := _decoded(data)) and '"coordinates"' not in text:
        shapes = ros_map(text, path, box, fit)
    elif is_grid_map(text):
        shapes = grid_map(text, path, box)
    else:
        shapes = _from_text(text, path, box)
        shapes = list(fitted(shapes, box)) if fit else shapes
    if (edges := shapely.get_num_coordinates(shapes).sum()) > MOST_EDGES:
        raise InputError(f"{path} has {edges} corners, and the limit is {MOST_EDGES}; simplify it")
    return shapes


def read_domain(path: FilePath, box: Array) -> Any:
    """A table's corners, or the polygon in WKT or GeoJSON, which may have holes."""
    text = _decoded(read_bytes(path, MAX_MEGABYTES))
    if text.lstrip().startswith("{") or has_wkt(text):
        shapes = _from_text(text, path, box)
        invalid = [shape for shape in shapes if not shape.is_valid]  # for `Coverage` to explain
        return invalid[0] if invalid else shapely.union_all(shapes)
    return read_table(path, "points")


def _decoded(data: bytes) -> str:
    text = data.decode(json.detect_encoding(data), errors="replace").replace("\ufeff", "")
    return "\n".join(text.replace("\u00a0", " ").splitlines())


def _dark_pixels(data: bytes, path: FilePath) -> Array | None:
    """Rows from the bottom up; `None` if this is no image."""
    with opened_image(data, path) as image:
        if image is None:
            return None
        white, strips, unknown = white_of(image), [], 0
        # 16 bits need not be used to the full.
        middle = (
            128
            if white == 255
            else max(grey_and_opacity(s, white)[0].max() for s in strips_of(image)) / 2
        )
        for strip in strips_of(image):
            grey, opacity = grey_and_opacity(strip, white)
            strips.append((grey < middle) & (opacity >= white / 2))
            unknown += int(np.count_nonzero(grey == UNKNOWN)) * (white == 255)
    dark, beside = np.vstack(strips)[::-1], Path(path).with_suffix(".yaml")
    if unknown > MUCH_GREY * dark.size or (beside != Path(path) and beside.is_file()):
        warn(
            f"{path} looks like the image of a ROS map. By itself it has no scale, and the grey of "
            "cells that were never seen is taken as free; give its YAML file instead"
        )
    return dark


def _from_pixels(dark: Array, path: FilePath, box: Array, fit: bool) -> list[Any]:
    if dark.all() or not dark.any():
        raise InputError(f"{path} is {'dark' if dark.any() else 'light'} all over; dark is wall")
    size = np.array(dark.shape[::-1])
    if fit:
        inner = fitted_box(size, box)
        walls = shapely.union_all(traced(thinned(dark), *inner))
        return solid_around(shapely.box(*inner.ravel()) - walls, box)
    pixel = np.ptp(box, axis=0) / size
    if pixel.max() > STRETCHED * pixel.min():
        warn(
            f"{path} is {size[0]} by {size[1]} pixels, so it is stretched "
            f"{pixel.max() / pixel.min():.2f} times to fill the arena; fit=True or --fit-map keeps "
            "its proportions"
        )
    return traced(thinned(dark), *box)


def _from_text(text: str, path: FilePath, box: Array) -> list[Any]:
    if not (shapes := geometries(text, path)):
        raise InputError(
            f"{path} is neither an image ({', '.join(FORMATS)}), nor WKT or GeoJSON, nor a ROS "
            "map's YAML or a Moving AI .map"
        )
    bounds = shapely.total_bounds(shapes).reshape(2, 2)
    is_elsewhere = (bounds[0] > box[1]).any() or (bounds[1] < box[0]).any()
    if is_elsewhere and np.ptp(bounds, axis=0).max() < 0.1 and np.abs(bounds).max() <= 180:
        raise InputError(
            f"{path} lies around ({bounds[0, 0]:.4f}, {bounds[0, 1]:.4f}), which looks like "
            "degrees of longitude and latitude; export it in metres from the middle of the arena"
        )
    return shapes
