"""A cache for one object's method."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any


class Cached:
    """A bound method with an `lru_cache` of this size.

    Unlike a plain `lru_cache`, it can be pickled, so that its object can be sent to another
    process. The copy starts with an empty cache.
    """

    def __init__(self, method: Callable[..., Any], size: int) -> None:
        self.__setstate__((method, size))

    def __call__(self, *arguments: Any) -> Any:
        return self._cached(*arguments)

    def __getstate__(self) -> tuple[Callable[..., Any], int]:
        return self._state

    def __setstate__(self, state: tuple[Callable[..., Any], int]) -> None:
        self._state, self._cached = state, lru_cache(state[1])(state[0])
