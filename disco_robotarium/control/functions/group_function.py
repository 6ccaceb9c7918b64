"""A user's cost or barrier as a function of a group's states and of time, and how it is called."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from ...arguments import finite_array
from ...arrays import Array
from ...errors import InputError, UserFunctionError, warn
from ..agents import make_trial_states
from .differences import compare_derivative, find_gradient, find_time_derivative, is_rounded
from .tape import Trace
from .tracer import trace
from .user_function import UserFunction, optional, shapes_only

GivenWeights = ArrayLike | Callable[[Any, float], ArrayLike] | None


class Formulas(Protocol):
    """The arguments of a user's cost or barrier that say how to compute it."""

    @property
    def function(self) -> Any: ...
    @property
    def gradient(self) -> Any: ...
    @property
    def time_partial(self) -> Any: ...
    @property
    def batch(self) -> bool: ...


class Group:
    """The k agents on which one function depends. Their states come as (k, n), padded with zeros.

    Attributes:
        numbers: the agents' numbers, as the user knows them.
        dims: the true length of each one's state.
        shape: (k, n).
        entries: the flat indices of the entries that are no padding.
    """

    def __init__(self, numbers: tuple[int, ...], dims: tuple[int, ...], n: int) -> None:
        self.numbers, self.dims, self.shape = numbers, dims, (len(dims), n)
        self.entries = np.flatnonzero(np.arange(n) < np.array(dims)[:, None])
        self.is_padded = min(dims) < n

    def unpad(self, x: Array) -> list[Array]:
        """Return each agent's state without its padding, from (k, n) or from a batch (B, k, n)."""
        return [x[..., row, :dim] for row, dim in enumerate(self.dims)]


class GroupFunction:
    """Calls `function(x, t)` with a group's states as the rows of `x`.

    If the agents' states differ in length, `x` is a list of them. Subclasses change how
    the states reach the user, and how a gradient comes back.
    """

    def __init__(self, role: str, given: Formulas) -> None:
        self.function, self.takes_batches = UserFunction(given.function, role), bool(given.batch)
        self.gradient = optional(given.gradient, "the gradient")
        self.time_partial = optional(given.time_partial, "the time partial")

    def make_arguments(self, group: Group, x: Array) -> tuple[Any, ...]:
        """Return the user's arguments before `t`, as views of `x` (k, n) or a batch (B, k, n)."""
        return (group.unpad(x) if len(set(group.dims)) > 1 else x[..., : group.dims[0]],)

    def list_gradient_rows(self, group: Group, result: Any, name: str) -> Any:
        """Return one row for each agent from `result`, which the user's gradient `name` gave."""
        if not hasattr(result, "__len__") or len(result) != len(group.dims):
            raise UserFunctionError(
                f"{name} must return one row for each of {len(group.dims)} agents"
            )
        return result

    def find_value(self, group: Group, x: Array, t: float) -> float:
        """Return the value at the states `x` (k, n), from one plain call."""
        if self.takes_batches:
            return float(self._find_values(group, t, x[None].copy())[0])
        return self.function.number(*self.make_arguments(group, x.copy()), t)

    def _find_values(self, group: Group, t: float, batch: Array) -> Array:
        """Return the values (B,) at a batch of states (B, k, n), which the user may change."""
        if self.takes_batches:
            return self.function((len(batch),), *self.make_arguments(group, batch), t)
        return np.array([self.function.number(*self.make_arguments(group, x), t) for x in batch])

    def find_gradient(self, group: Group, x: Array, t: float) -> Array:
        """Return the gradient (k, n) from the user's formula, or else by central differences."""
        if (given := self.gradient) is None:
            return find_gradient(partial(self._find_values, group, t), x, group.entries)
        result = given.raw(*self.make_arguments(group, x.copy()), t)
        rows, gradient = self.list_gradient_rows(group, result, given.name), np.zeros(x.shape)
        for padded, row, dim in zip(gradient, rows, group.dims, strict=True):
            padded[:dim] = given.checked(row, (dim,))
        return gradient

    def find_given_time_partial(self, group: Group, x: Array, t: float) -> float:
        assert self.time_partial is not None
        return self.time_partial.number(*self.make_arguments(group, x.copy()), t)

    def trace(self, group: Group, x: Array, t: float) -> Trace:
        """Return the trace of one call at these states, or raise `TracingError`."""

        def call(states: Array, time: Any) -> Any:
            arguments = self.make_arguments(group, states[None] if self.takes_batches else states)
            return self.function.function(*arguments, time)

        return trace(call, x, t)

    def check(self, groups: Sequence[Group]) -> None:
        """Raise `InputError` if a result has the wrong form. Warn if the function is rounded."""
        is_a_staircase = False
        for group in groups:
            x = make_trial_states(*group.shape)
            with shapes_only():
                if self.takes_batches:
                    self._check_batches(group)
                self.find_value(group, x, 0.0)
                if self.time_partial is not None:
                    self.find_given_time_partial(group, x, 0.0)
                if self.gradient is not None:
                    self.find_gradient(group, x, 0.0)
                else:
                    is_a_staircase |= is_rounded(partial(self.find_value, group, t=0.0), x)
        if is_a_staircase:
            warn(
                f"{self.function.name} is rounded, so its gradient is zero and cannot steer the "
                "agents. Leave the rounding out, or interpolate if it looks the states up in a grid"
            )

    def _check_batches(self, group: Group) -> None:
        """Raise `InputError` unless a batch gives the same values as its states do one by one."""
        # The batch is the longest axis, so that a sum over the wrong axis changes the shape.
        size = sum(group.shape) + 1
        batch = make_trial_states(size * group.shape[0], group.shape[1]).reshape(size, *group.shape)
        together = self.function(None, *self.make_arguments(group, batch.copy()), 0.0)
        if together.shape != (size,):
            raise InputError(
                f"{self.function.name} has batch=True, so it must return one value for each state; "
                f"for a batch of {size} it returned shape {together.shape}"
            )
        alone = [self.find_value(group, x, 0.0) for x in batch]
        if not np.allclose(together, alone, rtol=1e-6, atol=1e-12):
            raise InputError(
                f"{self.function.name} has batch=True, but mixes the states of a batch; the batch "
                "is the first axis, so count the others from the end, as in axis=-1"
            )

    def check_derivatives(self, group: Group, x: Array, t: float) -> None:
        """Raise `InputError` if a derivative that the user gave is wrong at these states."""
        if self.gradient is not None:
            numerical = find_gradient(partial(self._find_values, group, t), x, group.entries)
            compare_derivative(self.gradient.name, self.find_gradient(group, x, t), numerical)
        if self.time_partial is not None:
            numerical = find_time_derivative(partial(self.find_value, group, x), t)
            given = self.find_given_time_partial(group, x, t)
            compare_derivative(self.time_partial.name, given, numerical)


class OneAgentFunction(GroupFunction):
    """Calls a private barrier as `function(x, t)`, with the state of the group's only agent."""

    def make_arguments(self, group: Group, x: Array) -> tuple[Any, ...]:
        return (x[..., 0, : group.dims[0]],)

    def list_gradient_rows(self, group: Group, result: Any, name: str) -> Any:
        return [result]


class Neighbourhood(dict[int, Array]):
    """The states that one agent's cost may see, by the agents' numbers."""

    def __missing__(self, key: object) -> Array:
        raise InputError(f"x[{key!r}] is not known here; x holds the agents {list(self)}")


class NeighbourhoodFunction(GroupFunction):
    """Calls a private cost as `function(i, x, t)`, where `i` is the group's first agent."""

    def make_arguments(self, group: Group, x: Array) -> tuple[Any, ...]:
        states = group.unpad(x) if group.is_padded or x.ndim > 2 else x
        return group.numbers[0], Neighbourhood(zip(group.numbers, states))  # noqa: B905

    def list_gradient_rows(self, group: Group, result: Any, name: str) -> Any:
        if not isinstance(result, Mapping) or set(result) != set(group.numbers):
            raise UserFunctionError(f"{name} must return a dict with the keys {[*group.numbers]}")
        return [result[number] for number in group.numbers]


class Weights:
    """The weights `w_i` by which a group's members split a shared cost or barrier."""

    def __init__(self, given: GivenWeights, size: int, function: GroupFunction) -> None:
        if size == 0:
            raise InputError(f"{function.function.name} needs at least one agent")
        self._make_arguments = function.make_arguments
        self._given: UserFunction | Array
        if callable(given):
            self._given = UserFunction(given, "the weight function")
        else:
            equal = np.full(size, 1 / size)
            self._given = finite_array(equal if given is None else given, "weights", (size,))
            if fault := _find_weight_fault(self._given):
                raise InputError(f"weights {fault}")

    def find(self, group: Group, x: Array, t: float) -> Array:
        """Return the weights (k,) at the group's states `x` (k, n)."""
        if not isinstance(self._given, UserFunction):
            return self._given
        weights = self._given((len(x),), *self._make_arguments(group, x.copy()), t)
        if fault := _find_weight_fault(weights):
            raise UserFunctionError(f"the results of {self._given.name} {fault}")
        return weights

    def check(self, group: Group) -> None:
        """Raise `InputError` if a function gives weights of the wrong form."""
        with shapes_only():
            self.find(group, make_trial_states(*group.shape), 0.0)


def _find_weight_fault(weights: Array) -> str | None:
    if (weights < 0).any():
        return f"must not be negative: {weights.tolist()}"
    if abs(weights.sum() - 1) > 1e-9:
        return f"must sum to one, but {weights.tolist()} sum to {weights.sum():.10g}"
    return None
