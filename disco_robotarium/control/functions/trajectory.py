"""Quantities that depend on time alone, each with its rate of change."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np

from ...arguments import finite_array
from ...arrays import Array
from .differences import find_rate
from .user_function import UserFunction, as_input_error


class Trajectory(ABC):
    """A number or an array as a function of the time in s, which also knows its rate."""

    arrival = 0.0  # s; when a path of waypoints reaches its last, and 0 for other trajectories

    @abstractmethod
    def at(self, t: float) -> tuple[Array, Array]:
        """Return the value at time `t`, and its time derivative."""

    def __call__(self, t: float) -> Array:
        return self.at(t)[0]


class Constant(Trajectory):
    def __init__(self, value: Array) -> None:
        self._state = value, np.zeros_like(value)

    def at(self, t: float) -> tuple[Array, Array]:
        return self._state


class Drift(Trajectory):
    """A motion at constant velocity, `start + velocity · t`, which stops at the time `until`."""

    def __init__(self, start: Array, velocity: Array, until: float = np.inf) -> None:
        self._start, self._velocity, self._until = start, velocity, until

    def at(self, t: float) -> tuple[Array, Array]:
        if t < self._until:
            return self._start + t * self._velocity, self._velocity
        return self._start + self._until * self._velocity, 0 * self._velocity


class Formula(Trajectory):
    """A user's function of time, which may be smooth or read from a table."""

    def __init__(self, function: Callable[[float], Any], what: str) -> None:
        self._function = UserFunction(function, what)
        with as_input_error():
            self._shape = self._function(None, 0.0).shape

    def __call__(self, t: float) -> Array:
        return self._function(self._shape, t)

    def at(self, t: float) -> tuple[Array, Array]:
        value = self(t)
        return value, find_rate(self, t, value).rate


def as_trajectory(value: Any, what: str, shape: tuple[int | None, ...] | None) -> Trajectory:
    """Return a constant, a function of time or a `Trajectory` as a `Trajectory`.

    Raise `InputError`, which names it as `what`, unless its value at `t = 0` is finite and has this
    shape. `None` stands for any length of an axis, or for any shape.
    """
    if not callable(value):
        return Constant(finite_array(value, what, shape)[()])
    trajectory = value if isinstance(value, Trajectory) else Formula(value, what)
    finite_array(trajectory(0.0), what, shape)
    return trajectory
