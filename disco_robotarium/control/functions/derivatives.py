"""Numerical derivatives, and the check of those that a user supplies."""

from collections.abc import Callable, Iterable, Iterator
from functools import lru_cache
from typing import Any

import numpy as np

from ...arrays import Array
from ...errors import InputError
from .user_function import UserFunction

STEP = 1e-5  # balances truncation against rounding in a central difference
SHORT_STEP = 2.0**-23  # likewise in a forward one. A power of two adds to a time exactly
BATCH_NUMBERS = 100_000


def time_derivative(function: Callable[[float], Any], t: float) -> Any:
    """A second-order difference that looks at no time before 0."""
    if 0 <= t < STEP:
        return (4 * function(t + STEP) - 3 * function(t) - function(t + 2 * STEP)) / (2 * STEP)
    return (function(t + STEP) - function(t - STEP)) / (2 * STEP)


def central_differences(
    function: Callable[[Array], Array], x: Array, dims: tuple[int, ...]
) -> tuple[float, Array]:
    """The value at `x` (k, n), and the gradient over the first `dims[i]` entries of each row.

    `function` takes a batch (B, k, n). A large group's comes in several parts, to bound the memory.
    """
    parts = [function(x + nudges) for nudges in nudges_for(dims, x.shape[1])]
    values = parts[0] if len(parts) == 1 else np.concatenate(parts)
    slopes = (values[1::2] - values[2::2]) / (2 * STEP)
    if len(slopes) == x.size:
        return float(values[0]), slopes.reshape(x.shape)
    gradient = np.zeros(x.shape)
    gradient[np.arange(x.shape[1]) < np.array(dims)[:, None]] = slopes
    return float(values[0]), gradient


def nudges_for(dims: tuple[int, ...], dim: int) -> Iterable[Array]:
    is_small = 2 * (len(dims) * dim) ** 2 < BATCH_NUMBERS
    return _kept_nudges(dims, dim) if is_small else _new_nudges(dims, dim)


@lru_cache(maxsize=64)
def _kept_nudges(dims: tuple[int, ...], dim: int) -> list[Array]:
    return list(_new_nudges(dims, dim))


def _new_nudges(dims: tuple[int, ...], dim: int) -> Iterator[Array]:
    """None at all, and then each entry up and down."""
    entries = np.append(0, np.flatnonzero(np.arange(dim) < np.array(dims)[:, None]).repeat(2))
    steps = np.append(0, np.tile([STEP, -STEP], sum(dims)))
    size = 1 + BATCH_NUMBERS // (len(dims) * dim)
    for first in range(0, len(entries), size):
        part = slice(first, first + size)
        nudges = np.zeros((len(steps[part]), len(dims) * dim))
        nudges[np.arange(len(nudges)), entries[part]] = steps[part]
        yield nudges.reshape(-1, len(dims), dim)


def compare_derivative(supplied: UserFunction, analytic: Any, numerical: Any) -> None:
    error = np.abs(np.asarray(analytic) - numerical)
    if error.max() > 1e-6 + 1e-5 * np.abs(numerical).max():
        worst = np.unravel_index(error.argmax(), error.shape)
        where = f" at index {[int(index) for index in worst]}" if worst else ""
        raise InputError(
            f"{supplied.name} gives {np.asarray(analytic)[worst]:.6g}{where}, but finite "
            f"differences give {np.asarray(numerical)[worst]:.6g}"
        )
