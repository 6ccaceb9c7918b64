"""Samples densities and barriers as keyframes, so that a record can be drawn without them."""

import math
import time
from collections.abc import Generator, Mapping, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from matplotlib.path import Path as Outline
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage

from ..arrays import TINY, Array, pixel_centres
from ..control.barriers.zero_line import make_grid, sample_barrier
from ..control.functions.signal import ReadingSignals
from ..control.step import Step
from ..errors import UserFunctionError
from ..shapes import Field, ZeroLine

KEYFRAME_SECONDS = 0.5  # between keyframes, unless they would take too much room or time
KEYFRAME_BYTES = 4_000_000  # at most, for one heat map or zero line
ROLLING_STEPS = 14  # during a run, the sampling of one frame is spread over this many steps
MOVING_GRID, STILL_GRID = (41, 65), (101, 161)  # rows and columns: 5 cm and 2 cm in the arena


class HeatGrid:
    """The pixels of one heat map, which shows some densities over the same polygon.

    Each density is divided by its own peak, and a pixel shows the largest of them.
    """

    def __init__(self, densities: Sequence[Field]) -> None:
        self._densities, self.corners = densities, densities[0].corners
        low, high = self.corners.min(axis=0), self.corners.max(axis=0)
        narrowest = min(density.feature_width for density in densities)
        grid = pixel_centres(low, high, 64 if narrowest > np.linalg.norm(high - low) / 30 else 128)
        self.shape = grid.shape[:2]
        inside = Outline(self.corners).contains_points(grid.reshape(-1, 2)).reshape(self.shape)
        self._points = grid[inside]
        self._source = inside.cumsum().reshape(self.shape) - 1  # each pixel's index in `_points`
        if inside.any():  # a pixel outside repeats the nearest inside, or zeros would bleed in
            nearest = ndimage.distance_transform_edt(~inside, return_indices=True)[1]
            self._source = self._source[tuple(nearest)]

    def sample(self, t: float) -> Array | None:
        """Return the picture (rows, columns) at time `t`, from 0 to 255 and with y rising.

        Return `None` if no pixel is inside the polygon, or if a user's function fails. The run
        reports such a failure when it reaches this time.
        """
        with suppress(UserFunctionError, IndexError), np.errstate(all="ignore"):
            samples = [density.function(self._points, t) for density in self._densities]
            values = np.max([each / max(each.max(initial=0.0), TINY) for each in samples], axis=0)
            return np.rint(255 * values.astype(np.float32)).astype(np.uint8)[self._source]
        return None

    def sample_keyframes(self, duration: float) -> tuple[Array, Array, bool]:
        """Return the pictures (F, rows, columns), their times, and whether a `Signal` was read.

        A heat map that never changes has one picture.
        """
        count = min(int(duration / KEYFRAME_SECONDS) + 2, KEYFRAME_BYTES // math.prod(self.shape))
        times, frames = np.linspace(0, duration, count), np.zeros((count, *self.shape), np.uint8)
        with ReadingSignals() as signals:
            for index, t in enumerate(times):
                picture = self.sample(t)
                frames[index] = frames[index - 1] if picture is None else picture
        is_live = bool(signals)
        kept = slice(1 if not is_live and (frames == frames[0]).all() else None)
        return frames[kept], times[kept], is_live


class LiveHeatMap(NamedTuple):
    """A heat map with a `Signal` in it, whose keyframes can only be sampled as the run goes."""

    frames: str  # this and `times` are the names of its fields in the record
    times: str
    grid: HeatGrid
    phase: int | None

    def fill_in(self, fields: Mapping[str, Array], step: Step, done: int) -> int:
        """Sample the keyframes that this step has reached, and write them into `fields`.

        `done` is the number of keyframes sampled so far. Return its new value.
        """
        t = step.t if self.phase is None else step.phase_t
        reached = int(fields[self.times].searchsorted(t, "right"))
        if self.phase not in (None, step.phase) or reached <= done:
            return done
        with ReadingSignals(origin=step.t - t):
            picture = self.grid.sample(t)
        if picture is not None:  # the next keyframe too, because the floor fades to it meanwhile
            fields[self.frames][done : reached + 1] = picture
        return reached


def has_a_signal(line: ZeroLine, box: Array) -> bool:
    """Tell whether the barrier reads a `Signal`, so that it cannot be sampled before the run."""
    with ReadingSignals() as signals:
        sample_barrier(line, make_grid(box, (3, 3)), 0.0)
    return bool(signals)


def sample_during_run(line: ZeroLine, box: Array) -> Generator[Array | None, float, None]:
    """Sample `h` over the box again and again during a run, a few rows at each step.

    Start it with `next`, and then send it each step's time. It yields a grid (rows, columns), all
    at the time of its first step, when one is complete, and otherwise `None`. Sampling a whole grid
    at once would delay the robots' commands.
    """
    grid, frame = make_grid(box, MOVING_GRID), None
    while True:
        t, rows = (yield frame), []
        for some in np.array_split(grid, ROLLING_STEPS):
            rows.append(sample_barrier(line, some, t))
            yield None
        frame = np.vstack(rows)


def sample_zero_line(line: ZeroLine, box: Array, duration: float, seconds: float) -> Array:
    """Return `h` as (F, rows, columns) over the box, at times evenly spread over `duration`.

    The barrier's function takes one point at a time, and the sampling should take about `seconds`.
    So a slow function gets fewer keyframes. One that does not change with time gets a single
    keyframe, on a finer grid if there is time for it.
    """
    started, grid = time.perf_counter(), make_grid(box, MOVING_GRID)
    first = sample_barrier(line, grid, 0.0)
    affordable = int(seconds / max(time.perf_counter() - started, 1e-6))
    wanted = max(32, int(duration / KEYFRAME_SECONDS) + 2)
    count = max(2, min(wanted, affordable, KEYFRAME_BYTES // (4 * first.size)))
    times = np.linspace(0, duration, count)

    # To see cheaply whether `h` changes with time, probe nodes near the line and all over the box.
    probes = np.append(np.abs(first).argsort(axis=None)[:200:4], np.arange(0, first.size, 53))
    points, before = grid.reshape(-1, 2)[probes], first.ravel()[probes]
    if not all(
        np.array_equal(sample_barrier(line, points, t), before, equal_nan=True) for t in times[1:]
    ):
        return np.array([first, *(sample_barrier(line, grid, t) for t in times[1:])])
    if affordable * first.size >= math.prod(STILL_GRID):
        first = sample_barrier(line, make_grid(box, STILL_GRID), 0.0)
    return first[None]


def find_flat_spot(frames: Array, box: Array) -> Array | None:
    """Return a point (2,) around which `h <= 0` is constant on 3 by 3 nodes, or `None`."""
    for h in frames:
        patches = sliding_window_view(h, (3, 3))
        highest = patches.max(axis=(2, 3))
        spots = np.argwhere((highest <= 0) & (highest == patches.min(axis=(2, 3))))
        if len(spots):
            return make_grid(box, h.shape)[tuple(spots[len(spots) // 2] + 1)]
    return None
