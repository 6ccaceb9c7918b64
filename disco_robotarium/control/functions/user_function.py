"""Calls a user's function, checks its result, and names the function in any error."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np

from ...arrays import Array
from ...errors import DiscoError, InputError, UserFunctionError


class NotFiniteError(UserFunctionError):
    """The result had the right shape, but held a NaN or an infinity."""


class UserFunction:
    """A user's function with its `role`, such as "the cost", by which error messages name it."""

    def __init__(self, function: Callable[..., Any], role: str) -> None:
        if not callable(function):
            raise InputError(f"{role} must be a function, not {type(function).__name__}")
        self.function = function
        named = function.func if isinstance(function, partial) else function
        self.own_name = str(getattr(named, "__name__", type(named).__name__))
        self.name = f"{role} `{self.own_name}`"

    def raw(self, *arguments: Any) -> Any:
        """Return the function's result unchecked. Turn any exception into `UserFunctionError`."""
        try:
            return self.function(*arguments)
        except Exception as error:
            raise UserFunctionError(
                f"{self.name} raised {type(error).__name__}: {error}"
            ) from error

    def checked(self, result: Any, shape: tuple[int, ...] | None) -> Array:
        """Return `result` as a finite array of this shape, or of any shape for `None`; or raise."""
        try:
            array = np.asarray(result)
            if result is None or array.dtype.kind == "c":
                raise TypeError
            array = array.astype(float, copy=False)
        except (TypeError, ValueError):
            raise UserFunctionError(
                f"{self.name} returned {result!r:.60}; expected real numbers"
            ) from None
        if shape is not None and array.shape != shape:
            expected = f"shape {shape}" if shape else "one number"
            raise UserFunctionError(
                f"{self.name} returned shape {array.shape}; expected {expected}"
            )
        # The dot product is the quicker test, but it can overflow although every entry is finite.
        if not math.isfinite(np.vdot(array, array)) and not np.isfinite(array).all():
            raise NotFiniteError(f"{self.name} returned NaN or infinity")
        return array

    def number(self, *arguments: Any) -> float:
        """Call the function, and return its result, which must be one finite number."""
        result = self.raw(*arguments)
        # A plain float skips the slow check, since differences make thousands of calls a second.
        if isinstance(result, float) and math.isfinite(result):
            return float(result)
        return float(self.checked(result, ()))

    def __call__(self, shape: tuple[int, ...] | None, *arguments: Any) -> Array:
        """Call the function, and return its result as a finite array of this shape."""
        return self.checked(self.raw(*arguments), shape)


def optional(function: Callable[..., Any] | None, role: str) -> UserFunction | None:
    return None if function is None else UserFunction(function, role)


@contextmanager
def as_input_error() -> Iterator[None]:
    """Turn a `UserFunctionError` into an `InputError`, for calls that are made before a run."""
    try:
        yield
    except UserFunctionError as error:
        raise InputError(str(error)) from error.__cause__


@contextmanager
def shapes_only() -> Iterator[None]:
    """Check the user's functions at a made-up state, which may lie outside their domain.

    A result that is not finite, or an error such as that of `math.sqrt(-1)`, ends the block
    silently. Any other failure, such as a result of the wrong shape, raises `InputError`.
    """
    with as_input_error(), np.errstate(all="ignore"):
        try:
            yield
        except NotFiniteError:
            pass
        except UserFunctionError as error:
            if not _is_domain_error(error.__cause__):
                raise


def _is_domain_error(error: BaseException | None) -> bool:
    if isinstance(error, DiscoError):
        return False
    from_math = isinstance(error, ValueError) and str(error).startswith(("math ", "expected a "))
    return from_math or isinstance(error, ArithmeticError)
