"""A smooth path for a leader through waypoints."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import CubicHermiteSpline, PchipInterpolator

from ..arguments import finite_array, positive
from ..arrays import Array
from ..control.functions.trajectory import Trajectory
from ..errors import InputError
from ..reprs import call_repr


class Waypoints(Trajectory):
    """A path through waypoints with a continuous velocity, which begins and ends at rest.

    It never leaves the box spanned by two successive points, so it cannot overshoot into a wall.
    Before the first time it stays at the first point, and after the last time at the last.

    Args:
        points: (K, n) in m, of which at least two must differ.
        times: (K,) the rising times in s at which to pass the points. By default the path begins at
            time 0, and each leg takes its length divided by `speed`.
        speed: the mean speed in m/s. It is used only when no `times` are given.
    """

    def __init__(
        self, points: ArrayLike, times: ArrayLike | None = None, speed: float = 0.05
    ) -> None:
        points = finite_array(points, "the waypoints", (None, None))
        if times is None:
            legs = np.linalg.norm(np.diff(points, axis=0), axis=1)
            points = np.concatenate([points[:1], points[1:][legs > 0]])
            times = np.concatenate([[0.0], legs[legs > 0].cumsum()]) / positive(speed, "speed")
        if len(points) < 2:
            raise InputError("a path needs at least two different waypoints")
        times = finite_array(times, "the waypoints' times", (len(points),))
        if (np.diff(times) <= 0).any():
            late = int((np.diff(times) <= 0).argmax()) + 1
            raise InputError(
                f"the waypoints' times must increase, but {times[late]:g} s follows "
                f"{times[late - 1]:g} s"
            )
        slopes = PchipInterpolator(times, points)(times, 1)
        slopes[[0, -1]] = 0.0
        self._spline = CubicHermiteSpline(times, points, slopes)
        self._first_time, self.arrival = float(times[0]), float(times[-1])

    def __repr__(self) -> str:
        return call_repr(self, points=self._spline(self._spline.x), times=self._spline.x)

    def at(self, t: float) -> tuple[Array, Array]:
        t = min(max(t, self._first_time), self.arrival)
        return self._spline(t), self._spline(t, 1)


def make_path(rows: ArrayLike) -> Waypoints:
    """Return the planar path through the rows `x, y`, or `x, y, t`, in m and s."""
    table = finite_array(rows, "the waypoints", (None, None))
    if table.shape[1] not in (2, 3):
        raise InputError("waypoints need the columns x, y, and t if they have times")
    return Waypoints(table[:, :2], table[:, 2] if table.shape[1] == 3 else None)
