"""A user's scalar function of a group's states and of time, with its derivatives."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...arguments import agent_indices, finite_array
from ...arrays import Array
from ...errors import InputError, UserFunctionError
from ..agents import made_up_states
from ..team import Team
from .derivatives import compare_derivative, state_gradient, time_derivative
from .user_function import UserFunction, optional, shapes_only

Weights = ArrayLike | Callable[[Any, float], ArrayLike] | None


class GroupFunction:
    """Calls `function(states, t)` with the group's states in order, one per row.

    Subclasses change how the states reach the user, and how a gradient comes back.
    """

    def __init__(
        self,
        role: str,
        members: Array,
        function: Callable[..., Any],
        gradient: Callable[..., Any] | None,
        time_partial: Callable[..., Any] | None,
    ) -> None:
        self.members = members
        self.function = UserFunction(function, role)
        self._gradient = optional(gradient, "the gradient")
        self._time_partial = optional(time_partial, "the time partial")

    def arguments(self, x: Array, dims: list[int]) -> tuple[Any, ...]:
        if dims.count(dims[0]) == len(dims):
            return (x[:, : dims[0]].copy(),)
        return ([state[:dim].copy() for state, dim in zip(x, dims, strict=True)],)

    def gradient_rows(self, result: Any, name: str, dims: list[int]) -> Any:
        if not hasattr(result, "__len__") or len(result) != len(dims):
            raise UserFunctionError(f"{name} must return one row for each of {len(dims)} agents")
        return result

    def evaluate(self, x: Array, t: float, team: Team) -> tuple[float, Array, float]:
        """The value, the gradient with one row per member, and the partial derivative in time."""
        x, dims = x[self.members], team.dims[self.members].tolist()
        return (
            self._value(x, t, dims),
            self._state_derivative(x, t, dims, self._gradient),
            self._time_derivative(x, t, dims, self._time_partial),
        )

    def value(self, x: Array, t: float, team: Team) -> float:
        return self._value(x[self.members], t, team.dims[self.members].tolist())

    def gradient(self, x: Array, t: float, team: Team) -> Array:
        dims = team.dims[self.members].tolist()
        return self._state_derivative(x[self.members], t, dims, self._gradient)

    def of_members(self, team: Team) -> Callable[[Array, float], float]:
        """The value, as a function of the members' states alone."""
        dims = team.dims[self.members].tolist()
        return lambda states, t: self._value(states, t, dims)

    def check(self, team: Team) -> None:
        team.require_members(self.members, self.function.name)
        with shapes_only():
            self.evaluate(made_up_states(team.size, team.dim), 0.0, team)

    def check_derivatives(self, x: Array, t: float, team: Team) -> None:
        x, dims = x[self.members], team.dims[self.members].tolist()
        for supplied, derive in (
            (self._gradient, self._state_derivative),
            (self._time_partial, self._time_derivative),
        ):
            if supplied is not None:
                compare_derivative(supplied, derive(x, t, dims, supplied), derive(x, t, dims, None))

    def _value(self, x: Array, t: float, dims: list[int]) -> float:
        return self.function.number(*self.arguments(x, dims), t)

    def _state_derivative(
        self, x: Array, t: float, dims: list[int], supplied: UserFunction | None
    ) -> Array:
        if supplied is None:
            return state_gradient(lambda moved: self._value(moved, t, dims), x, dims)
        rows = self.gradient_rows(supplied.raw(*self.arguments(x, dims), t), supplied.name, dims)
        gradient = np.zeros_like(x)
        for padded, row, dim in zip(gradient, rows, dims, strict=True):
            padded[:dim] = supplied.checked(row, (dim,))
        return gradient

    def _time_derivative(
        self, x: Array, t: float, dims: list[int], supplied: UserFunction | None
    ) -> float:
        if supplied is None:
            return float(time_derivative(lambda time: self._value(x, time, dims), t))
        return float(supplied((), *self.arguments(x, dims), t))


class SharedFunction(GroupFunction):
    """A group's function, with the weights by which the members split the duty for it."""

    def __init__(
        self,
        role: str,
        agents: Any,
        weights: Weights,
        function: Callable[..., Any],
        gradient: Callable[..., Any] | None,
        time_partial: Callable[..., Any] | None,
    ) -> None:
        super().__init__(role, agent_indices(agents, "agents"), function, gradient, time_partial)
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
            return team.duties(self.members, self._weights)
        states = self.arguments(x[self.members], team.dims[self.members].tolist())
        weights = self._weights(self.members.shape, *states, t)
        if fault := _weight_fault(weights):
            raise UserFunctionError(f"the results of {self._weights.name} {fault}")
        return team.duties(self.members, weights)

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
