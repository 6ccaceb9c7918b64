"""Checks of a user's arguments.

A check returns the cleaned value, or raises an `InputError` that calls the argument `what`.
"""

import difflib
import math
from collections.abc import Iterable
from numbers import Integral, Real
from typing import Any

import numpy as np

from .arrays import Array
from .errors import InputError


def real_array(value: Any, what: str, shape: tuple[int | None, ...] | None = None) -> Array:
    """Return `value` as a new float array. A `None` in `shape` allows any length on that axis."""
    try:
        array = np.array(value, dtype=float, order="C")
    except (TypeError, ValueError) as error:
        raise InputError(f"{what} must be an array of numbers: {error}") from None
    if shape is not None and shape != array.shape and not _fits(array.shape, shape):
        expected = ", ".join("any" if length is None else str(length) for length in shape)
        raise InputError(f"{what} must have shape ({expected}), not {array.shape}")
    return array


def finite_array(value: Any, what: str, shape: tuple[int | None, ...] | None = None) -> Array:
    array = real_array(value, what, shape)
    if np.count_nonzero(np.isfinite(array)) < array.size:
        where = f" at index {np.argwhere(~np.isfinite(array))[0].tolist()}" if array.ndim else ""
        raise InputError(f"{what} holds a NaN or an infinity{where}")
    return array


def _fits(shape: tuple[int, ...], wanted: tuple[int | None, ...]) -> bool:
    return len(shape) == len(wanted) and all(
        length in (None, got) for length, got in zip(wanted, shape, strict=True)
    )


def positive(value: Any, what: str) -> float:
    if not (isinstance(value, Real) and 0 < float(value) < math.inf):
        raise InputError(f"{what} must be a positive number, not {value!r}")
    return float(value)


def number_between(value: Any, what: str, low: float, high: float = math.inf) -> float:
    if not (
        isinstance(value, (float, Real)) and math.isfinite(value) and low <= float(value) <= high
    ):
        raise InputError(f"{what} must be a number {_describe_range(low, high)}, not {value!r}")
    return float(value)


def whole_number(value: Any, what: str, low: int, high: float = math.inf) -> int:
    if not (isinstance(value, Integral) and low <= int(value) <= high):
        raise InputError(
            f"{what} must be a whole number {_describe_range(low, high)}, not {value!r}"
        )
    return int(value)


def _describe_range(low: float, high: float) -> str:
    return f"of at least {low}" if high == math.inf else f"from {low} to {high}"


def agent_indices(value: Any, what: str) -> Array:
    """Return `value` as an array of distinct agent numbers, which count from 0."""
    if not isinstance(value, Iterable):
        raise InputError(f"{what} must be a list of agent numbers, not {value!r}")
    indices = [whole_number(index, f"each of {what}", 0) for index in value]
    if len(set(indices)) < len(indices):
        raise InputError(f"{what} name an agent twice: {indices}")
    return np.array(indices, dtype=np.intp)


def unknown_name(kind: str, name: object, known: Iterable[str]) -> InputError:
    """Return the error for a name that is not among `known`. It suggests the nearest name."""
    choices = list(known)
    nearest = difflib.get_close_matches(str(name).lower(), choices, n=1, cutoff=0)[0]
    return InputError(
        f"unknown {kind} {name!r}; the nearest is {nearest!r} (choices: {', '.join(choices)})"
    )


def list_of(kind: type, given: Any, what: str) -> list[Any]:
    """Return `given`, which is one instance of `kind` or several, as a list."""
    items = list(given) if isinstance(given, Iterable) else [given]
    for item in items:
        if not isinstance(item, kind):
            hint = f"; wrap it in a Shared{kind.__name__} or a Private{kind.__name__}"
            raise InputError(f"{what} cannot hold {item!r:.60}{hint if callable(item) else ''}")
    return items
