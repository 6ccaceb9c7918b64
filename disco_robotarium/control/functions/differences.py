"""Central differences of a user's function, in the states and in time.

A function is *tabled* if it looks the time up in a table, as in `path[int(t / 0.033)]`.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from ...arrays import Array
from ...errors import InputError, UserFunctionError

STEP = 1e-5  # s, or units of a state; balances truncation against rounding in a central difference
MOST_BATCH_NUMBERS = 100_000  # in one batch of perturbed states, to bound the memory

# A table's rate is taken over this many seconds to each side. That spans several rows of a table
# at 10 Hz, and rounds off a corner of a path by only 4 mm at 0.05 m/s.
TABLE_WINDOW = 0.25
JUMP_RATIO = 10.0  # a slope over `STEP` this many times that over `TABLE_WINDOW` is a jump
LEAST_RELATIVE_RATE = 1e-8  # 1/s; a rate below this times the value is only rounding
SLOPE_TOLERANCE = 0.05  # a table that changes a formula's rate by a smaller share is ignored


def find_gradient(values_at: Callable[[Array], Any], x: Array, entries: Array) -> Array:
    """Return the gradient (k, n) at the states `x` (k, n), by central differences.

    Only the flat indices `entries` are varied, and the gradient is 0 elsewhere. `values_at` takes a
    batch of states (B, k, n), and returns their values (B,).
    """
    gradient, most = np.zeros(x.size), 1 + MOST_BATCH_NUMBERS // (2 * x.size)
    for first in range(0, len(entries), most):
        part = entries[first : first + most]
        moves = STEP * (part[:, None] == np.arange(x.size)).reshape(-1, *x.shape)
        values = values_at(np.concatenate([x + moves, x - moves]))
        gradient[part] = (values[: len(part)] - values[len(part) :]) / (2 * STEP)
    return gradient.reshape(x.shape)


def find_time_derivative(function: Callable[[float], Any], t: float) -> Any:
    """Return a smooth function's derivative at `t`, by a second-order difference.

    The difference is one-sided at the start of a run, since the function may be undefined before 0.
    """
    if 0 <= t < STEP:
        return (4 * function(t + STEP) - 3 * function(t) - function(t + 2 * STEP)) / (2 * STEP)
    return (function(t + STEP) - function(t - STEP)) / (2 * STEP)


class Rate(NamedTuple):
    """The rate of a function of time. Both fields have the shape of its value."""

    rate: Any
    is_tabled: Any  # whether it changes in many small jumps, as when it is read from a table


def find_rate(function: Callable[[float], Any], t: float, value: Any) -> Rate:
    """Return the rate at `t` of a function that may be smooth or tabled, and has this `value` now.

    Where it is smooth, this is `find_time_derivative`. A table's derivative is zero between its
    rows and infinite at them. So the rate of a table, or of a table plus a formula, is its mean
    slope around `t`, but at most twice the slope on either side. That is the monotonized central
    limiter, under which a single jump, as to a new goal, has no rate.
    """
    if 0 <= t < STEP:
        first, middle, last = value, function(t + STEP), function(t + 2 * STEP)
        rate = (4 * middle - 3 * first - last) / (2 * STEP)
    else:
        first, middle, last = function(t - STEP), value, function(t + STEP)
        rate = (last - first) / (2 * STEP)
    bend = np.abs(last - 2 * middle + first)
    is_smooth = bend < np.abs(last - first) / 2

    # A smooth function's mean slope ahead agrees with its rate, up to what the second derivative
    # explains. That is the common case, and takes only one more call.
    tolerance = SLOPE_TOLERANCE * np.abs(rate) + TABLE_WINDOW * bend / STEP**2
    if is_smooth.all():
        with suppress(UserFunctionError):
            slope_ahead = (function(t + TABLE_WINDOW) - value) / TABLE_WINDOW
            if np.all(np.abs(slope_ahead - rate) <= tolerance):
                return Rate(rate, np.zeros_like(is_smooth))

    before, after, ends_flat = _find_side_slopes(function, t, value)
    gentler, steeper = np.minimum(abs(before), abs(after)), np.maximum(abs(before), abs(after))
    limited = np.clip((before + after) / 2, -2 * gentler, 2 * gentler) * (before * after > 0)
    # A smooth path can be flat for an instant, as where it starts. A table is flat later too.
    is_between_rows = (first == middle) & (middle == last) & ends_flat
    is_at_a_row = ~is_smooth & (np.abs(rate) > JUMP_RATIO * steeper)
    is_stepped = is_between_rows | is_at_a_row

    # Between two rows, a table plus a formula looks smooth, but its mean slopes differ from its
    # rate. That is also true of a function that is quick or has kinks, so it counts as a table only
    # if there is a jump in each of the two windows.
    missed = is_smooth * (np.minimum(abs(before - rate), abs(after - rate)) - tolerance)
    if np.max(missed) > 0:
        entry, start = np.argmax(missed), max(t - TABLE_WINDOW, min(t, 0))

        def find_deviation(time: float) -> float:
            return np.ravel(function(time) - rate * (time - t))[entry]

        if _has_jump(find_deviation, start) and _has_jump(find_deviation, start + TABLE_WINDOW):
            is_stepped = is_stepped | (missed > 0)
    is_tabled = is_stepped & (gentler > LEAST_RELATIVE_RATE * np.abs(value))
    return Rate(np.where(is_stepped, limited, rate)[()], is_tabled)


def _has_jump(function: Callable[[float], float], start: float) -> bool:
    """Tell whether a function jumps in the `TABLE_WINDOW` after `start`, by bisection.

    The search keeps the half in which the function changes more. A jump is then still there at
    the end, while a continuous function's change halves with the interval.
    """
    end = start + TABLE_WINDOW
    with suppress(UserFunctionError):
        first, last, changes = function(start), function(end), []
        while end - start > STEP:
            middle = function(half_way := (start + end) / 2)
            if abs(middle - first) > abs(last - middle):
                end, last = half_way, middle
            else:
                start, first = half_way, middle
            changes.append(abs(last - first))
        return bool(changes[-1] > changes[-3] / 2)
    return False


def _find_side_slopes(
    function: Callable[[float], Any], t: float, value: Any
) -> tuple[Any, Any, Any]:
    """Return the mean slopes before and after `t`, and whether the function is flat at the end.

    Each slope is over one `TABLE_WINDOW`. At the start and the end of a table, the two windows are
    shifted to fit within it. If the function fails even then, its slopes count as zero.
    """
    for middle in (t, t - TABLE_WINDOW):
        middle = max(middle, TABLE_WINDOW) if t >= 0 else middle
        # `STEP` moves both ends off a table's rows, where rounding would decide between two.
        start, end = middle - TABLE_WINDOW + STEP, middle + TABLE_WINDOW + STEP
        with suppress(UserFunctionError):
            first, last = function(start), function(end)
            centre = value if middle == t else function(middle)
            before, after = (centre - first) / TABLE_WINDOW, (last - centre) / TABLE_WINDOW
            # Most functions that get here are constant, and are spared the further call.
            return before, after, not np.any(after) or function(end + STEP) == last
    return 0 * value, 0 * value, True


def is_rounded(function: Callable[[Array], float], x: Array) -> bool:
    """Tell whether a function is a staircase around `x`: flat there, and flat above and below.

    A function that is merely clipped is flat too, but it only rises or only falls from there.
    """
    way = np.cos(np.arange(x.size)).reshape(x.shape)  # any direction without a pattern

    def is_flat(at: Array) -> bool:
        return function(at + STEP * way) == function(at)

    if not is_flat(x):
        return False
    for distance in (0.01, 0.1, 0.5):
        ends = x - distance * way, x + distance * way
        lower, higher = sorted(map(function, ends))
        if lower < function(x) < higher and all(map(is_flat, ends)):
            return True
    return False


def compare_derivative(name: str, analytic: Any, numerical: Any) -> None:
    """Raise `InputError` if the derivative called `name` differs from finite differences."""
    error = np.abs(np.asarray(analytic) - numerical)
    if error.max() > 1e-6 + 1e-5 * np.abs(numerical).max():
        worst = np.unravel_index(error.argmax(), error.shape)
        where = f" at index {[int(index) for index in worst]}" if worst else ""
        raise InputError(
            f"{name} gives {np.asarray(analytic)[worst]:.6g}{where}, but finite "
            f"differences give {np.asarray(numerical)[worst]:.6g}"
        )
