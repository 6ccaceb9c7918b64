"""Reads a ROS map, which is a YAML file and an image, by the rules of Nav2's map server.

The server gives each pixel an occupancy from 0 to 100, or calls it unknown. Only a pixel of
occupancy 0 is floor here. All others are solid, including the unknown ones.
"""

import math
import re
from pathlib import Path, PureWindowsPath
from typing import Any

import numpy as np
import shapely
import yaml

from ..arrays import Array
from ..errors import InputError, warn
from .images import (
    PackedMask,
    cut_strips,
    find_white_level,
    is_deep,
    open_image,
    split_grey_and_opacity,
)
from .loading import FilePath, read_bytes, too_large
from .tracing import reduce_mask, shrink_into, solid_around, trace

KEY = re.compile(r"""(^|[{,])[ \t]*["']?(image|resolution|free_thresh)["']?\s*:""", re.MULTILINE)
NOT_A_NUMBER = re.compile(r"[-+]?(nan(\(\w*\))?|1\.#(IND|QNAN)0*)", re.IGNORECASE)  # as C prints it
MODES = ("trinary", "scale", "raw")
MAX_YAML_LENGTH = 100_000  # characters
UNKNOWN_GREY = 205  # The map saver writes this grey for cells that were never seen.
# A ray of free cells stays solid if its half-width is below this share of the box's height.
MIN_HALF_WIDTH = 0.01


def is_ros_map(text: str) -> bool:
    return len({match[2] for match in KEY.finditer(text[:MAX_YAML_LENGTH])}) >= 2


def parse_ros_map(text: str, path: FilePath, box: Array, fit: bool) -> list[Any]:
    """Return the solid parts of the map whose YAML is `text`, as polygons in metres."""
    settings = _parse_yaml(text, path)
    resolution = _require_number(settings.get("resolution"), "resolution", path, 1e-6, 1e3)
    x, y, yaw = _parse_origin(settings.get("origin"), path)
    free, advice = _read_free_pixels(settings, path)
    rows, columns = (np.flatnonzero(free.any(axis=axis)) for axis in (1, 0))
    if not len(rows):
        raise InputError(f"{path} has no free cell; {advice}")
    seen = free[rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1]
    low, high = resolution * np.array([(columns[0], rows[0]), (columns[-1] + 1, rows[-1] + 1)])
    # The solid cells are reduced, and not the free ones, so that no thin wall is lost.
    floor = shapely.union_all(trace(~reduce_mask(~seen), low, high, path))
    if floor.is_empty:
        raise InputError(f"{path} has no free area that is more than a speck; {advice}")
    turn = np.array([(math.cos(yaw), math.sin(yaw)), (-math.sin(yaw), math.cos(yaw))])
    floor = shapely.transform(floor, lambda points: points @ turn + (x, y))
    bounds = np.reshape(floor.bounds, (2, 2))
    if fit:
        floor = shrink_into(floor, box)
    elif (bounds[0] < box[0] - resolution).any() or (bounds[1] > box[1] + resolution).any():
        size, room = np.ptp(bounds, axis=0), np.ptp(box, axis=0)
        cause = "is larger than" if (size > room).any() else "is placed by its `origin` outside"
        raise InputError(
            f"the free part of {path} is {size[0]:.3g} by {size[1]:.3g} m, and {cause} the arena "
            f"of {room[0]:g} by {room[1]:g} m about (0, 0). To shrink it and move it in, with its "
            "proportions kept, use fit=True or --fit-map"
        )
    return solid_around(_remove_rays(floor, MIN_HALF_WIDTH * np.ptp(box[:, 1])), box)


def _remove_rays(floor: Any, radius: float) -> Any:
    """Remove the thin rays that a laser leaves through gaps, by a morphological opening."""
    # The holes are grown one by one, because one `buffer` of a speckled floor can take gigabytes.
    eroded = []
    for part in shapely.get_parts(floor):
        outline, *holes = shapely.polygons(shapely.get_rings(part))
        grown = shapely.union_all([hole.buffer(radius, join_style="mitre") for hole in holes])
        eroded.append(outline.buffer(-radius, join_style="mitre") - grown)
    # The floor grows back by a little more than it shrank, so rounding shaves nothing off it.
    return floor & shapely.union_all(eroded).buffer(1.01 * radius, join_style="mitre")


def _parse_yaml(text: str, path: FilePath) -> dict[Any, Any]:
    if len(text) > MAX_YAML_LENGTH:
        raise too_large(path, f"{MAX_YAML_LENGTH:,} characters")
    try:
        # OpenCV begins its files with `%YAML:1.0`, which is not valid YAML.
        settings = yaml.safe_load(re.sub(r"\A%YAML:.*", "", text).expandtabs())
    except (yaml.YAMLError, RecursionError, ValueError) as error:
        mark = getattr(error, "problem_mark", None)
        where = f", line {mark.line + 1}" if mark else ""
        raise InputError(
            f"{path}{where}: not valid YAML: {getattr(error, 'problem', '')}"
        ) from None
    if not (isinstance(settings, dict) and isinstance(settings.get("image"), str)):
        raise InputError(f"{path}: a ROS map needs `image`, the name of its picture")
    return settings


def _require_number(
    value: Any, key: str, path: FilePath, low: float = -1e9, high: float = 1e9
) -> float:
    try:
        # PyYAML reads a number without a decimal point, such as `1e-2`, as a string.
        if isinstance(value, str | float | int) and low <= float(value) <= high:
            return float(value)
    except (ValueError, OverflowError):
        pass
    raise InputError(f"{path}: a ROS map needs `{key}`, as a number from {low:g} to {high:g}")


def _parse_origin(origin: Any, path: FilePath) -> list[float]:
    """Return `x, y, yaw`, the pose of the image's lower left corner, in m and rad."""
    if not (isinstance(origin, list) and len(origin) in (2, 3)):
        raise InputError(f"{path}: `origin` must be [x, y, yaw], the pose of the lower left pixel")
    x, y, yaw = [*origin, 0][:3]
    if isinstance(yaw, str | float) and NOT_A_NUMBER.fullmatch(str(yaw)):
        warn(f"the yaw in the `origin` of {path} is {yaw}, as old map savers write it; 0 is used")
        yaw = 0
    return [_require_number(value, "origin", path) for value in (x, y, yaw)]


def _read_free_pixels(settings: dict[Any, Any], path: FilePath) -> tuple[Array, str]:
    """Return the mask of free pixels, bottom row first, and what to check if it is nearly empty."""
    mode = settings.get("mode", "trinary")
    if not isinstance(mode, str) or (mode := mode.lower()) not in MODES:
        raise InputError(f"{path}: `mode` must be one of {', '.join(MODES)}")
    is_free_grey = _find_free_greys(settings, mode, path)
    picture = Path(path).parent / settings["image"]
    if not picture.exists():  # The saver writes an absolute path, perhaps on another machine.
        picture = Path(path).parent / PureWindowsPath(settings["image"]).name
    free, has_transparency, has_free_unknown = PackedMask(), False, False
    with open_image(read_bytes(picture), picture) as image:
        if image is None:
            raise InputError(f"{picture}, the image of {path}, is damaged or is no image")
        white = find_white_level(image)
        for strip in cut_strips(image):
            grey, is_opaque = _to_grey(strip, white)
            is_free = is_free_grey[grey] if mode == "raw" else is_free_grey[grey] & is_opaque
            free.append(is_free)
            has_transparency |= not is_opaque.all()
            has_free_unknown |= bool((is_free & (grey == UNKNOWN_GREY)).any())
    if has_free_unknown and mode == "trinary":
        warn(
            f"by the `free_thresh` of {path}, the grey {UNKNOWN_GREY} is free, although the map "
            "saver writes it for cells that were never seen; set it to 0.196 to make those solid"
        )
    if mode == "raw":
        advice = "with `mode: raw`, only black pixels are free"
    elif has_transparency:
        advice = (
            f"{picture} has transparent pixels, and any transparency makes a cell unknown, which "
            "is solid. Make the floor opaque"
        )
    else:
        advice = "check `negate` and `free_thresh`"
    return free.unpack(), advice


def _find_free_greys(settings: dict[Any, Any], mode: str, path: FilePath) -> Array:
    """Return whether the map server gives each grey from 0 to 255 the occupancy 0, (256,)."""
    if mode == "raw":  # The grey is the occupancy itself.
        return np.arange(256) == 0
    free, occupied = (
        _require_number(settings.get(key), key, path, 0, 1)
        for key in ("free_thresh", "occupied_thresh")
    )
    negate = _require_number(settings.get("negate", 0), "negate", path, 0, 1)
    # The server works in single precision, which decides a grey that lies on a threshold.
    brightness = np.arange(256, dtype=np.float32) / 255
    probability = brightness if negate else 1 - brightness
    if mode == "scale" and free < occupied:
        # Between the thresholds, the occupancy rises from 0 to 100, and is rounded.
        return (probability - free) / (occupied - free) * 100 < 0.5
    return probability <= free


def _to_grey(strip: Any, white: float) -> tuple[Array, Array]:
    """Return each pixel's grey from 0 to 255, and whether it is fully opaque.

    The server takes a colour's luma (Rec. 601) in 16 bits, and rounds that down to 8.
    """
    if is_deep(strip):
        grey, opacity = split_grey_and_opacity(strip, white)
        levels = np.nan_to_num(grey.astype(float) * 255 / (white or 1)).clip(0, 255)
        return levels.astype(np.uint8), opacity == white
    pixels = np.asarray(strip.convert("RGBA"))
    # The weights are in thousandths, and 257 is 65,535 / 255. Adding 500 rounds to the nearest.
    luma = (pixels[..., :3] @ np.array([299, 587, 114], np.int32) * 257 + 500) // 1000
    return luma // 257, pixels[..., 3] == 255
