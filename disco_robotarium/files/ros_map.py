"""A map as ROS's map server takes it: a YAML file and an image.

A pixel of the mean colour `c` is occupied with the probability `p = 1 - c / white`, or with
`negate` `c / white`. It is free if `p < free_thresh`. All else is solid here, the unknown too.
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
from .grids import MAX_MEGABYTES
from .images import opened_image, strips_of, white_of
from .loading import FilePath, read_bytes
from .tracing import fitted, solid_around, thinned, traced

KEY = re.compile(r"""(^|[{,])\s*["']?(image|resolution|free_thresh)["']?\s*:""", re.MULTILINE)
MODES = ("trinary", "scale", "raw")
UNKNOWN = 205  # the grey that the map saver writes
SLIVER = 0.01  # of the box's height; a narrower ray of free cells is left solid
FIT_ADVICE = "To shrink it and move it in, with its proportions kept, use fit=True or --fit-map"


def is_ros_map(text: str) -> bool:
    return len({match[2] for match in KEY.finditer(text[:100_000])}) >= 2


def ros_map(text: str, path: FilePath, box: Array, fit: bool) -> list[Any]:
    settings = _settings(text, path)
    resolution = _number(settings, "resolution", path, 1e-6, 1e3)
    origin = settings.get("origin")
    if not (isinstance(origin, list) and len(origin) in (2, 3)):
        raise InputError(f"{path}: `origin` must be [x, y, yaw], the pose of the lower left pixel")
    x, y, yaw = (_number({"origin": each}, "origin", path) for each in [*origin, 0][:3])
    free = _free_pixels(settings, path)
    rows, columns = (np.flatnonzero(free.any(axis=axis)) for axis in (1, 0))
    if not len(rows):
        raise InputError(f"{path} has no free cell; check `negate` and `free_thresh`")
    seen = free[rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1]
    low, high = resolution * np.array([(columns[0], rows[0]), (columns[-1] + 1, rows[-1] + 1)])
    turn = np.array([(math.cos(yaw), math.sin(yaw)), (-math.sin(yaw), math.cos(yaw))])
    floor = shapely.union_all(traced(~thinned(~seen), low, high))
    if floor.is_empty:
        raise InputError(f"{path} has no free area that is more than a speck")
    floor = shapely.transform(floor, lambda points: points @ turn + (x, y))
    bounds = np.reshape(floor.bounds, (2, 2))
    if fit:
        floor = fitted(floor, box)
    elif (bounds[0] < box[0] - resolution).any() or (bounds[1] > box[1] + resolution).any():
        size, room = np.ptp(bounds, axis=0), np.ptp(box, axis=0)
        cause = "is larger than" if (size > room).any() else "is placed by its `origin` outside"
        raise InputError(
            f"the free part of {path} is {size[0]:.3g} by {size[1]:.3g} m, and {cause} the arena "
            f"of {room[0]:g} by {room[1]:g} m about (0, 0). {FIT_ADVICE}"
        )
    sliver = SLIVER * np.ptp(box[:, 1])
    opened = floor.buffer(-sliver, join_style="mitre").buffer(1.01 * sliver, join_style="mitre")
    return solid_around(floor & opened, box)


def _settings(text: str, path: FilePath) -> dict[Any, Any]:
    try:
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


def _number(
    settings: dict[Any, Any], key: str, path: FilePath, low: float = -1e9, high: float = 1e9
) -> float:
    value = settings.get(key)
    try:
        if (
            isinstance(value, str | float | int) and low <= float(value) <= high
        ):  # YAML: `1e-2` is text
            return float(value)
    except (ValueError, OverflowError):
        pass
    raise InputError(f"{path}: a ROS map needs `{key}`, as a number from {low:g} to {high:g}")


def _free_pixels(settings: dict[Any, Any], path: FilePath) -> Array:
    """Rows from the bottom up."""
    threshold = min(
        _number(settings, key, path, 0, 1) for key in ("free_thresh", "occupied_thresh")
    )
    negate = _number({"negate": 0} | settings, "negate", path, 0, 1)
    mode = settings.get("mode", "trinary")
    if not isinstance(mode, str) or (mode := mode.lower()) not in MODES:
        raise InputError(f"{path}: `mode` must be one of {', '.join(MODES)}")
    picture = Path(path).parent / settings["image"]
    if not picture.exists():  # the saver writes the whole path, of a machine that this may not be
        picture = Path(path).parent / PureWindowsPath(settings["image"]).name
    with opened_image(read_bytes(picture, MAX_MEGABYTES), picture) as image:
        if image is None:
            raise InputError(f"{picture}, the image of {path}, is damaged or is no image")
        free, has_grey, white = [], False, white_of(image)
        for strip in strips_of(image):
            if white == 255:
                pixels = np.asarray(strip.convert("RGBA"))
                level, is_opaque = pixels[..., :3].mean(axis=2), pixels[..., 3] == 255
            else:
                level, is_opaque = np.asarray(strip, float) * (255 / white), True
            p = level / 100 if mode == "raw" else level / 255 if negate else (255 - level) / 255
            free.append((p < threshold) & is_opaque)
            has_grey |= bool((level[free[-1]] == UNKNOWN).any())
    if has_grey and mode == "trinary":
        warn(
            f"by the `free_thresh` of {path}, the grey {UNKNOWN} is free, although the map saver "
            "writes it for cells that were never seen; set it to 0.196 to make those solid"
        )
    return np.vstack(free)[::-1]
