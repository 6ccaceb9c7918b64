"""A user's scalar function of a group's states and of time, with its derivatives."""

import copy
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any, Protocol, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from ...arguments import agent_indices, finite_array
from ...arrays import Array
from ...errors import InputError, UserFunctionError
from ..agents import made_up_states
from ..team import Team
from .batching import Batching
from .differences import Slope, numerical_slope, numerical_time_partial
from .user_function import (
    UserFunction,
    compare_derivative,
    optional,
    shapes_only,
    time_derivative,
)

Group = TypeVar("Group", bound="GroupFunction")
Weights = ArrayLike | Callable[[Any, float], ArrayLike] | None


class Formulas(Protocol):
    """What a user gives with a cost or a barrier."""

    @property
    def function(self) -> Any: ...
    @property
    def gradient(self) -> Any: ...
    @property
    def time_partial(self) -> Any: ...


class GroupFunction:
    """Calls `function(states, t)` with the group's states in order, one per row.

    Subclasses change how the states reach the user, and how a gradient comes back.
    """

    def __init__(self, role: str, members: Array, given: Formulas, batching: Batching) -> None:
        self.members, self.batching = members, batching
        self.numbers = members.tolist()  # as the user knows them; `members` are rows of `x`
        self.function = UserFunction(given.function, role)
        self._gradient = optional(given.gradient, "the gradient")
        self._time_partial = optional(given.time_partial, "the time partial")

    def on_rows(self: Group, rows: Array) -> Group:
        """The same function, for states in which its members have these rows."""
        other = copy.copy(self)
        other.members = rows
        return other

    def arguments(self, x: Array, dims: list[int]) -> tuple[Any, ...]:
        """From the members' states (k, n), or a batch of them (B, k, n). The user may keep them."""
        if dims.count(dims[0]) == len(dims):
            return (x[..., : dims[0]].copy(),)
        return ([x[..., row, :dim].copy() for row, dim in enumerate(dims)],)

    def gradient_rows(self, result: Any, name: str, dims: list[int]) -> Any:
        if not hasattr(result, "__len__") or len(result) != len(dims):
            raise UserFunctionError(f"{name} must return one row for each of {len(dims)} agents")
        return result

    def evaluate(self, x: Array, t: float, team: Team) -> tuple[float, Array, float]:
        """The value, the gradient with one row per member, and the partial derivative in time."""
        value, gradient, _ = self.slope(x, t, team)
        return value, gradient, self.time_partial(x, t, team, value)

    def slope(self, x: Array, t: float, team: Team, bias: Array | None = None) -> Slope:
        """With the `bias` of a slope nearby, a numerical gradient takes half the calls."""
        return self._slope(x.take(self.members, 0), t, team.dims.take(self.members).tolist(), bias)

    def time_partial(self, x: Array, t: float, team: Team, value: float) -> float:
        x, dims = x.take(self.members, 0), team.dims.take(self.members).tolist()
        if self._time_partial is not None:
            return self._given_time_partial(x, t, dims)
        return numerical_time_partial(
            lambda time: self._value(x, time, dims), t, value, self.batching.is_promised
        )

    def of_members(self, team: Team) -> Callable[[Array, float], float]:
        """The value, as a function of the members' states alone."""
        dims = team.dims[self.members].tolist()
        return lambda states, t: self._value(states, t, dims)

    def at_a_point(self, team: Team) -> Callable[[Array, float], float]:
        """The value for a group of one, as a function of its state."""
        value = self.of_members(team)
        return lambda point, t: value(point[None], t)

    def check(self, team: Team) -> None:
        team.require_members(self.members, self.function.name)
        with shapes_only():
            if self.batching.is_promised:
                self._check_batches(team.dims[self.members].tolist(), team.dim)
            self.evaluate(made_up_states(team.size, team.dim), 0.0, team)

    def _check_batches(self, dims: list[int], dim: int) -> None:
        """The size is none of the other axes', so that a sum over the wrong one shows."""
        size = len(dims) + dim + 1
        batch = made_up_states(size * len(dims), dim).reshape(size, len(dims), dim)
        together = self.function(None, *self.arguments(batch, dims), 0.0)
        if together.shape != (size,):
            raise InputError(
                f"{self.function.name} has batch=True, so it must return one value for each state; "
                f"for a batch of {size} it returned shape {together.shape}"
            )
        alone = [self._value(x, 0.0, dims) for x in batch]
        if not np.allclose(together, alone, rtol=1e-6, atol=1e-12):
            raise InputError(
                f"{self.function.name} has batch=True, but mixes the states of a batch; the batch "
                "is the first axis, so count the others from the end, as in axis=-1"
            )

    def check_derivatives(self, x: Array, t: float, team: Team) -> None:
        x, dims = x[self.members], team.dims[self.members].tolist()
        if self._gradient is not None:
            numerical = self._numerical_slope(x, t, dims)[1]
            compare_derivative(self._gradient.name, self._slope(x, t, dims)[1], numerical)
        if self._time_partial is not None:
            numerical = time_derivative(lambda time: self._value(x, time, dims), t)
            compare_derivative(
                self._time_partial.name, self._given_time_partial(x, t, dims), numerical
            )

    def _value(self, x: Array, t: float, dims: list[int]) -> float:
        if self.batching.is_promised:
            return float(self._together(t, dims, x[None])[0])
        return self.function.number(*self.arguments(x, dims), t)

    def _together(self, t: float, dims: list[int], batch: Array) -> Array:
        return self.function((len(batch),), *self.arguments(batch, dims), t)

    def _alone(self, t: float, dims: list[int], batch: Array) -> Array:
        return np.array([self.function.number(*each, t) for each in self.one_by_one(batch, dims)])

    def one_by_one(self, batch: Array, dims: list[int]) -> Iterable[tuple[Any, ...]]:
        """The arguments for each state of a batch that nobody else uses."""
        if min(dims) == batch.shape[2]:
            return zip(batch)
        return (self.arguments(x, dims) for x in batch)

    def _numerical_slope(
        self, x: Array, t: float, dims: list[int], bias: Array | None = None
    ) -> Slope:
        calls = partial(self._together, t, dims), partial(self._alone, t, dims)
        return numerical_slope(
            lambda batch: self.batching.values(batch, *calls), x, tuple(dims), bias
        )

    def _slope(self, x: Array, t: float, dims: list[int], bias: Array | None = None) -> Slope:
        if (given := self._gradient) is None:
            return self._numerical_slope(x, t, dims, bias)
        value, gradient = self._value(x, t, dims), np.zeros_like(x)
        rows = self.gradient_rows(given.raw(*self.arguments(x, dims), t), given.name, dims)
        for padded, row, dim in zip(gradient, rows, dims, strict=True):
            padded[:dim] = given.checked(row, (dim,))
        return Slope(value, gradient, np.zeros_like(x))

    def _given_time_partial(self, x: Array, t: float, dims: list[int]) -> float:
        assert self._time_partial is not None
        return float(self._time_partial((), *self.arguments(x, dims), t))


class SharedFunction(GroupFunction):
    """A group's function, with the weights by which the members split the duty for it."""

    def __init__(
        self, role: str, agents: Any, weights: Weights, given: Formulas, batching: Batching
    ) -> None:
        super().__init__(role, agent_indices(agents, "agents"), given, batching)
        size = len(self.members)
        if size == 0:
            raise InputError(f"{self.function.name} needs at least one agent")
        self._weights: UserFunction | Array
        if callable(weights):
            self._weights = UserFunction(weights, "the weight function")
        else:
            equal = np.full(size, 1 / size)
            self._weights = finite_array(equal if weights is None else weights, "weights", (size,))
            if fault := _weight_fault(self._weights):
                raise InputError(f"weights {fault}")

    def weights(self, x: Array, t: float, team: Team) -> Array:
        if not isinstance(self._weights, UserFunction):
            return self._weights
        states = self.arguments(x[self.members], team.dims[self.members].tolist())
        weights = self._weights(self.members.shape, *states, t)
        if fault := _weight_fault(weights):
            raise UserFunctionError(f"the results of {self._weights.name} {fault}")
        return weights

    def check(self, team: Team) -> None:
        super().check(team)
        with shapes_only():
            self.weights(made_up_states(team.size, team.dim), 0.0, team)


def _weight_fault(weights: Array) -> str | None:
    if (weights < 0).any():
        return f"must not be negative: {weights.tolist()}"
    if abs(weights.sum() - 1) > 1e-9:
        return f"must sum to one, but {weights.tolist()} sum to {weights.sum():.10g}"
    return None
