"""Functions over the plane as keyframes, so that a record can be drawn without them."""

import math
import time
import warnings

import numpy as np
from matplotlib.path import Path as Outline
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage

from ..arrays import TINY, Array, pixel_centres
from ..errors import UserFunctionError
from ..shapes import Field, ZeroLine

KEYFRAME_SECONDS = 0.5
KEYFRAME_BYTES = 4_000_000
MOVING_GRID, STILL_GRID = (41, 65), (101, 161)  # rows and columns: 5 cm and 2 cm in the arena


def heat_map_keyframes(field: Field, duration: float) -> tuple[Array, Array]:
    """Pictures (F, rows, columns) from 0 to 255 over the field's box, y rising; and their times."""
    low, high = field.corners.min(axis=0), field.corners.max(axis=0)
    is_smooth = field.feature_width > np.linalg.norm(high - low) / 30
    grid = pixel_centres(low, high, 64 if is_smooth else 128)
    inside = Outline(field.corners).contains_points(grid.reshape(-1, 2))
    points = grid.reshape(-1, 2)[inside]
    count = min(int(duration / KEYFRAME_SECONDS) + 2, KEYFRAME_BYTES // len(inside))
    times, frames = np.linspace(0, duration, count), np.zeros((count, len(inside)), np.float32)
    for index, t in enumerate(times):
        try:
            with np.errstate(all="ignore"):
                values = field.function(points, t)
        except UserFunctionError:
            frames[index] = frames[index - 1]  # the run reports it, at the step where it happens
            continue
        frames[index, inside] = values / max(values.max(), TINY)
    if inside.any() and not inside.all():  # or the zeros outside would bleed in as it is enlarged
        shape = grid.shape[:2]
        nearest = ndimage.distance_transform_edt(~inside.reshape(shape), None, False, True)
        frames = frames[:, np.ravel_multi_index(nearest, shape).ravel()]
    pictures = np.rint(255 * frames).astype(np.uint8).reshape(count, *grid.shape[:2])
    return (pictures[:1], times[:1]) if (pictures == pictures[0]).all() else (pictures, times)


def zero_line_keyframes(line: ZeroLine, box: Array, duration: float, seconds: float) -> Array:
    """`h` as (F, rows, columns) from corner to corner of the box, evenly spread over the run.

    The function takes one point at a time. To be done in about `seconds`, a slow one gets fewer
    keyframes, and no finer grid.
    """
    started, grid = time.perf_counter(), _nodes(box, MOVING_GRID)
    first = _values(line, grid, 0.0)
    affordable = int(seconds / max(time.perf_counter() - started, 1e-6))
    wanted = max(32, int(duration / KEYFRAME_SECONDS) + 2)
    count = max(2, min(wanted, affordable, KEYFRAME_BYTES // (4 * first.size)))
    times = np.linspace(0, duration, count)

    # A change shows at the nodes nearest to the line, or at some of those spread over the box.
    probes = np.append(np.abs(first).argsort(axis=None)[:200:4], np.arange(0, first.size, 53))
    points, before = grid.reshape(-1, 2)[probes], first.ravel()[probes]
    if not all(np.array_equal(_values(line, points, t), before, equal_nan=True) for t in times[1:]):
        return np.array([first, *(_values(line, grid, t) for t in times[1:])])
    if affordable * first.size >= math.prod(STILL_GRID):
        first = _values(line, _nodes(box, STILL_GRID), 0.0)
    return first[None]


def flat_spot(frames: Array, box: Array) -> Array | None:
    """A point at which `h <= 0` does not change over three nodes each way, if there is one."""
    for h in frames:
        patches = sliding_window_view(h, (3, 3))
        highest = patches.max(axis=(2, 3))
        spots = np.argwhere((highest <= 0) & (highest == patches.min(axis=(2, 3))))
        if len(spots):
            return _nodes(box, h.shape)[tuple(spots[len(spots) // 2] + 1)]
    return None


def _nodes(box: Array, shape: tuple[int, ...]) -> Array:
    (left, bottom), (right, top) = box
    xs, ys = np.linspace(left, right, shape[1]), np.linspace(bottom, top, shape[0])
    return np.stack(np.meshgrid(xs, ys), axis=-1)


def _values(line: ZeroLine, points: Array, t: float) -> Array:
    """NaN where the function fails: it need not be defined where no agent goes."""
    values = np.full(points.size // 2, np.nan)
    with np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for index, point in enumerate(points.reshape(-1, 2).copy()):
            try:
                values[index] = line.function(point, float(t))
            except Exception:
                continue
    return np.where(np.isfinite(values), values, np.nan).reshape(points.shape[:-1])
