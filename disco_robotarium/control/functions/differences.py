"""Finite differences of a function of a group's states, with the step `h`.

    central:  (V(x + h e) - V(x - h e)) / 2h
    forward:  (V(x + h e) - V(x)) / h - bias

A forward difference takes half the calls, but is off by `bias = ½ h ∂²V/∂e²`. The values of a
central difference tell that bias, so it is known for states near the last central one.
"""

from collections.abc import Callable, Iterable, Iterator
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from ...arrays import Array
from .user_function import STEP, time_derivative

SHORT_STEP = 2.0**-23  # s, for a forward difference in time; a power of two adds to a time exactly
BATCH_NUMBERS = 100_000  # in one batch of perturbed states, which keeps it in the cache


class Slope(NamedTuple):
    value: Any
    gradient: Array
    bias: Array  # of a forward difference here, with the gradient's shape


def slope_from(values: Array, bias: Array | None) -> Slope:
    """From the values (..., B) at `perturbations`: central, or with a `bias` (..., E) forward."""
    here, count = values[..., :1], values.shape[-1] // 2
    if bias is not None:
        return Slope(here[..., 0], (values[..., 1:] - here) / STEP - bias, bias)
    up, down = values[..., 1 : count + 1], values[..., count + 1 :]
    central = (up - down) / (2 * STEP)
    return Slope(here[..., 0], central, (up - here) / STEP - central)


def numerical_slope(
    function: Callable[[Array], Array], x: Array, dims: tuple[int, ...], bias: Array | None
) -> Slope:
    """At `x` (k, n), over the first `dims[i]` entries of each row.

    `function` takes a batch (B, k, n). A large group's comes in several parts, to bound the memory.
    """
    parts = [function(x + moves) for moves in perturbations(dims, x.shape[1], bias is None)]
    values = np.concatenate(parts)
    if sum(dims) == x.size:  # no state is padded
        value, gradient, bias = slope_from(values, None if bias is None else bias.ravel())
        return Slope(float(value), gradient.reshape(x.shape), bias.reshape(x.shape))
    is_entry = _entries(dims, x.shape[1])
    value, *rows = slope_from(values, None if bias is None else bias[is_entry])
    gradient, bias = np.zeros((2, *x.shape))
    gradient[is_entry], bias[is_entry] = rows
    return Slope(float(value), gradient, bias)


def numerical_time_partial(
    function: Callable[[float], Any], t: float, value: Any, is_batched: bool
) -> Any:
    """`value` is that of `function` at `t`."""
    if is_batched:  # a call costs as much as a whole gradient, so spare one
        return (function(t + SHORT_STEP) - value) / SHORT_STEP
    return time_derivative(function, t)


def perturbations(dims: tuple[int, ...], dim: int, both_ways: bool) -> Iterable[Array]:
    """None at all, then each entry up, and with `both_ways` then each entry down."""
    is_small = 2 * (len(dims) * dim) ** 2 < BATCH_NUMBERS
    return (_kept_perturbations if is_small else _new_perturbations)(dims, dim, both_ways)


@lru_cache(maxsize=128)
def _kept_perturbations(dims: tuple[int, ...], dim: int, both_ways: bool) -> list[Array]:
    return list(_new_perturbations(dims, dim, both_ways))


def _new_perturbations(dims: tuple[int, ...], dim: int, both_ways: bool) -> Iterator[Array]:
    ways = [STEP, -STEP] if both_ways else [STEP]
    entries = np.append(0, np.tile(np.flatnonzero(_entries(dims, dim)), len(ways)))
    steps = np.append(0, np.repeat(ways, sum(dims)))
    size = 1 + BATCH_NUMBERS // (len(dims) * dim)
    for first in range(0, len(entries), size):
        part = slice(first, first + size)
        moves = np.zeros((len(steps[part]), len(dims) * dim))
        moves[np.arange(len(moves)), entries[part]] = steps[part]
        yield moves.reshape(-1, len(dims), dim)


@lru_cache(maxsize=128)
def _entries(dims: tuple[int, ...], dim: int) -> Array:
    """Which entries of the padded states are real."""
    return np.arange(dim) < np.array(dims)[:, None]
