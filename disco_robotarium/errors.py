"""The exceptions and the warning that this package raises."""

import warnings


class DiscoError(Exception):
    """Base class of every error that this package raises on purpose."""


class InputError(DiscoError, ValueError):
    """An argument or a file was refused. The message names the cause. It is a `ValueError` too."""


class UserFunctionError(DiscoError):
    """A function that the user supplied raised, or returned something unusable.

    During a run, its attribute `step` is the number of the step that failed, counted from 1.
    Otherwise that is `None`.
    """

    def __init__(self, message: str) -> None:
        super().__init__(message)
        self.step: int | None = None  # set by the loop that was running

    def __str__(self) -> str:
        where = "" if self.step is None else f"step {self.step}: "
        return where + super().__str__()


class DiscoWarning(UserWarning):
    """The input is allowed, but is probably not what was meant."""


def warn(message: str) -> None:
    warnings.warn(message, DiscoWarning, stacklevel=3)
