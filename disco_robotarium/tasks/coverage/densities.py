"""Densities `φ(q, t) >= 0` to cover: a function, moving Gaussians, or a grid of values."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from ...arguments import finite_array, number_between, positive
from ...arrays import Array
from ...control.functions.differences import compare_derivative, find_rate, find_time_derivative
from ...control.functions.trajectory import Trajectory, as_trajectory
from ...control.functions.user_function import UserFunction, optional
from ...errors import InputError, UserFunctionError
from ...reprs import call_repr
from ..domain import Domain
from .running_sums import RunningSums

MOST_PIXELS = 40_000_000  # of a blurred grid, over all its frames


class BaseDensity(ABC):
    """The interface of a density `φ(q, t) >= 0`. A subclass defines `sample`."""

    name = "the density"
    scale: float | None = None  # the width of its narrowest feature, like a Gaussian's σ

    @abstractmethod
    def sample(self, q: Array, t: float) -> tuple[Array, Array]:
        """Return `φ` and `∂φ/∂t`, each (M,), at the points `q` (M, 2)."""

    def __call__(self, q: Array, t: float) -> Array:
        return self.sample(q, t)[0]

    def has_integrals_over(self, domain: Domain) -> bool:
        """Tell whether `integrals` is valid all over this domain.

        If it is, a cell is integrated along its outline, which is quicker than over its area.
        """
        return False

    def integrals(self, x: Array, y: Array, t: float) -> Array:
        """Return `φ`, `∫φ dx` and `∬φ dx dx` at the points `x, y` (M,), as (1, 3, M).

        A density that is changing also returns the time derivatives of those, as (2, 3, M).
        """
        raise NotImplementedError

    def check_derivatives(self, q: Array, t: float) -> None:
        """Raise `InputError` if a time partial that the user supplied is wrong."""
        return


class Density(BaseDensity):
    """A density that is given by a function. `Coverage` also takes the bare function.

    `Coverage` refuses a density with a jump, or with a feature that is narrower than 1/400 of the
    domain's diagonal, which is about 1 cm in the arena. Sample such a one into a `GridDensity`.

    Args:
        function: `φ(q, t) >= 0`, from many points (M, 2) in m and the time in s to values (M,).
        time_partial: `∂φ/∂t`, in the same form. By default it is found numerically.
        scale: the width in m of the narrowest feature, like a Gaussian's σ. Without it, the width
            is measured on a grid at ten times from 0 to 900 s, and every integral is refined until
            it settles. That takes several times as long, and can miss a spike of a few millimetres
            that exists only between those times.
    """

    def __init__(
        self,
        function: Callable[[Array, float], ArrayLike],
        *,
        time_partial: Callable[[Array, float], ArrayLike] | None = None,
        scale: float | None = None,
    ) -> None:
        self._function = UserFunction(function, "the density")
        self._time_partial = optional(time_partial, "the density's time partial")
        self.name = self._function.name
        self.scale = None if scale is None else positive(scale, "scale")

    def __repr__(self) -> str:
        return call_repr(self, self._function.function, scale=self.scale)

    def __call__(self, q: Array, t: float) -> Array:
        values = _call_on_points(self._function, q, t)
        if values.min(initial=0.0) < 0:
            x, y = q[values.argmin()]
            raise UserFunctionError(f"{self.name} is negative at ({x:.3g}, {y:.3g})")
        return values

    def sample(self, q: Array, t: float) -> tuple[Array, Array]:
        values = self(q, t)
        if self._time_partial is None:
            return values, find_rate(lambda time: self(q, time), t, values).rate
        return values, _call_on_points(self._time_partial, q, t)

    def check_derivatives(self, q: Array, t: float) -> None:
        if self._time_partial is not None:
            numerical = find_time_derivative(lambda time: self(q, time), t)
            compare_derivative(self._time_partial.name, self.sample(q, t)[1], numerical)


def _call_on_points(function: UserFunction, q: Array, t: float) -> Array:
    """Call a user's function on a copy of the points (M, 2), and check its result (M,)."""
    return function((len(q),), q.copy(order="K"), t)


class Gaussians(BaseDensity):
    """A density of K Gaussian bumps: `φ = floor + Σ_k weight_k · exp(-‖q - c_k(t)‖² / 2σ_k²)`.

    Args:
        centres: the points `c` (K, 2) in m, or a function of time that returns them.
        sigma: the widths `σ` in m, as one number or (K,).
        weights: the heights, as one number, (K,), or a function of time that returns either. None
            may be negative at time 0, and one that later falls below zero counts as zero.
        floor: the density far from all bumps. It must not be negative.
    """

    def __init__(
        self, centres: Any, sigma: ArrayLike, weights: Any = 1.0, floor: float = 0.0
    ) -> None:
        self._centres = as_trajectory(centres, "the Gaussians' centres", (None, 2))
        count = len(self._centres(0.0))
        self._changing = as_trajectory(weights, "weights", None) if callable(weights) else None
        weights = self._changing(0.0) if self._changing else weights
        sigma, weights = finite_array(sigma, "sigma"), finite_array(weights, "weights")
        if count == 0 or not {sigma.shape, weights.shape} <= {(), (count,)}:
            raise InputError(f"{count} Gaussians need one sigma and one weight, or one each")
        self.scale = positive(float(sigma.min()), "sigma")
        if weights.min() < 0:
            raise InputError("a Gaussian's weight is negative, which can make the density negative")
        self._floor = number_between(floor, "the density's floor", 0)
        self._weights = weights * np.ones(count)
        self._precision = np.ones((count, 1)) / sigma.reshape(-1, 1) ** 2
        self._given = centres, sigma

    def __repr__(self) -> str:
        return call_repr(self, self._given[0], sigma=self._given[1], floor=self._floor)

    def sample(self, q: Array, t: float) -> tuple[Array, Array]:
        centres, velocities = self._centres.at(t)
        dx, dy = q[:, 0] - centres[:, :1], q[:, 1] - centres[:, 1:]
        push = velocities * self._precision
        growth = dx * push[:, :1] + dy * push[:, 1:]
        # In place from here on: at thousands of points, new arrays cost as much as the arithmetic.
        bumps = np.square(dx, out=dx)
        bumps += np.square(dy, out=dy)
        bumps *= -0.5 * self._precision
        growth *= np.exp(bumps, out=bumps)
        if self._changing is None:
            return self._floor + self._weights @ bumps, self._weights @ growth
        weights, rates = (each * np.ones(len(bumps)) for each in _clip_at_zero(self._changing, t))
        return self._floor + weights @ bumps, weights @ growth + rates @ bumps


def _clip_at_zero(values: Trajectory, t: float) -> tuple[Array, Array]:
    """Return a trajectory's value, clipped at zero, and the rate of that.

    A `Signal` that falls to zero is extrapolated below it, so even a user's valid data needs this.
    """
    value, rate = values.at(t)
    return np.maximum(value, 0), rate * (value >= 0)


class GridDensity(BaseDensity):
    """A density from an image or a grid, blurred so that its derivatives exist.

    The values must not be negative, nor all zero. They are divided by the largest of those first
    given.

    Args:
        values: (rows, columns) with the first row at the top, as in an image; or a stack (frames,
            rows, columns), which fades from frame to frame and then holds the last; or a function
            of time that returns one grid.
        domain: corners (K, 2) in m, or a Shapely polygon. The grid is stretched over its bounding
            box.
        smoothing: the σ of the blur in m. It must be at least 1/400 of that box's diagonal.
        frame_time: the seconds from one frame of a stack to the next.
    """

    def __init__(
        self,
        values: Any,
        domain: Any,
        *,
        smoothing: float = 0.08,
        frame_time: float = 10.0,
    ) -> None:
        self._changing = None
        if callable(values):
            self._changing = as_trajectory(values, "the density grid", (None, None))
        frames = finite_array(self._changing(0.0) if self._changing else values, "the density grid")
        if frames.ndim not in (2, 3) or frames.size == 0:
            raise InputError(
                "the density grid must have shape (rows, columns) or (frames, rows, columns), "
                f"not {frames.shape}"
            )
        if frames.min() < 0:
            raise InputError(f"the density grid is negative: its least value is {frames.min():g}")
        if not frames.any():
            raise InputError("the density grid is zero everywhere")
        box = Domain(domain)
        self.scale = number_between(smoothing, "smoothing", round(box.size / 400, 4))
        self._frame_time = positive(frame_time, "frame_time")
        extent = (box.high - box.low)[::-1]
        shape = np.maximum(np.ceil(2 * extent / smoothing), 2).astype(int)
        if frames.ndim == 3 and len(frames) > (most := MOST_PIXELS // (shape + 7).prod()):
            raise InputError(
                f"the density has {len(frames)} frames; at this smoothing the limit is {most}"
            )
        self._low, self._pixel = box.low[::-1, None], (extent / shape)[:, None]

        # Resampling and blurring are linear, so each axis has one matrix for both.
        self._down, self._across = (
            ndimage.gaussian_filter1d(
                _make_resampling_matrix(new, old), smoothing / pixel, 0, mode="nearest", truncate=7
            )
            for new, old, pixel in zip(shape, frames.shape[-2:], self._pixel[:, 0], strict=True)
        )
        self._box, self._peak, self._latest = box, frames.max(), b""
        self._set_frames(frames.reshape(-1, *frames.shape[-2:]))

    def _set_frames(self, frames: Array) -> None:
        """Keep these frames (F, rows, columns) blurred and with y rising, and their integrals."""
        self._frames = self._down @ (frames[:, ::-1] / self._peak) @ self._across.T
        self._sums = RunningSums(self._frames, self._box.low, self._pixel[::-1, 0])

    def __repr__(self) -> str:
        return call_repr(self, frames=len(self._frames), smoothing=self.scale)

    def sample(self, q: Array, t: float) -> tuple[Array, Array]:
        pixels = (q.T[::-1] - self._low) / self._pixel - 0.5

        def look_up(frame: int) -> Array:
            # Without the prefilter, the cubic B-spline cannot overshoot below zero.
            values = self._frames[frame]
            return ndimage.map_coordinates(values, pixels, order=3, mode="nearest", prefilter=False)

        value, *rate = self._blend_frames(look_up, t)
        return value, rate[0] if rate else np.zeros(len(q))

    def has_integrals_over(self, domain: Domain) -> bool:
        return bool((domain.low >= self._box.low).all() and (domain.high <= self._box.high).all())

    def integrals(self, x: Array, y: Array, t: float) -> Array:
        def look_up(frame: int) -> Array:
            return np.array(self._sums.at(frame, x, y))

        return np.array(self._blend_frames(look_up, t))

    def _blend_frames(self, look_up: Callable[[int], Array], t: float) -> list[Array]:
        """Return what `look_up(frame)` gives, blended between the frames at time `t`, and its rate.

        Once the last frame holds, the list has the value alone.
        """
        if self._changing:
            grids = np.array(_clip_at_zero(self._changing, t))
            if (key := grids.tobytes()) != self._latest:
                self._set_frames(grids)
                self._latest = key
            return [look_up(0), look_up(1)]
        index, phase = divmod(max(t, 0.0) / self._frame_time, 1)
        if index >= (last := len(self._frames) - 1):
            return [look_up(last)]
        before, after = look_up(int(index)), look_up(int(index) + 1)
        fade, fade_rate = phase**2 * (3 - 2 * phase), 6 * phase * (1 - phase) / self._frame_time
        return [(1 - fade) * before + fade * after, fade_rate * (after - before)]


def _make_resampling_matrix(new: int, old: int) -> Array:
    """Return the matrix (new, old) that averages old pixels into new ones by their overlap."""
    covered = np.clip(np.linspace(0, old, new + 1)[:, None] - np.arange(old), 0, 1)
    return np.diff(covered, axis=0) * new / old
