"""Extended class-K functions, which say how fast a cost must fall, and how fast a barrier may."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arguments import positive


@dataclass(frozen=True)
class ClassK:
    """The extended class-K function `α(v) = gain · sign(v) · |v|^exponent`.

    Give it as a cost's `alpha` or a barrier's `gamma`. A plain number there means `ClassK(number)`.

    Args:
        gain: a positive number; with the exponent 1 it is the slope, in 1/s.
        exponent: a positive number. Below 1 it gives convergence in finite time, and above 1 it is
            gentle near zero. A private cost needs at most 1.
    """

    gain: float
    exponent: float = 1.0

    def __post_init__(self) -> None:
        positive(self.gain, "the gain of a class-K function")
        positive(self.exponent, "the exponent of a class-K function")

    @property
    def subadditive(self) -> bool:
        """Whether `α(a + b) <= α(a) + α(b)` for all `a, b >= 0`."""
        return self.exponent <= 1

    def __call__(self, value: Any) -> Any:
        if self.exponent == 1:
            return self.gain * value
        return self.gain * np.sign(value) * np.abs(value) ** self.exponent

    def inverse(self, rate: float) -> float:
        """Return the `v >= 0` with `α(v) = rate`."""
        return (rate / self.gain) ** (1 / self.exponent)


def as_class_k(value: ClassK | float, what: str) -> ClassK:
    return value if isinstance(value, ClassK) else ClassK(positive(value, what))
