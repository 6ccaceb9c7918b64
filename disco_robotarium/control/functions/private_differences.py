"""A private cost's numerical derivatives, for many agents at once.

Each agent's function is still called by itself. The states of all calls are made, and their results
are checked and subtracted, in one go for all groups of one size.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np

from ...arrays import Array
from ...errors import InputError
from .differences import Slope, numerical_time_partial, perturbations, slope_from
from .group_function import GroupFunction

LARGEST_GROUP = 24  # the perturbed states grow with the square of this


class Neighbourhood(dict[int, Array]):
    """The states that one agent's cost may see."""

    def __missing__(self, key: object) -> Array:
        raise InputError(f"x[{key!r}] is not known here; x holds the agents {list(self)}")


class PrivateDifferences:
    """For groups whose first member owns the cost, and whose states are all of one length."""

    def __init__(self, functions: Sequence[GroupFunction]) -> None:
        sizes = [len(own.members) for own in functions]
        first_rows = np.cumsum([0, *sizes])
        self._count, self._rows, self._by_size = len(sizes), int(first_rows[-1]), []
        for size in set(sizes):
            places = np.array([k for k, each in enumerate(sizes) if each == size])
            rows = (first_rows[places, None] + np.arange(size)).ravel()
            self._by_size.append((EqualGroups([functions[k] for k in places]), places, rows))

    def slope(self, x: Array, t: float, bias: Array | None = None) -> Slope:
        """Each group's value, and its gradient with one row per member, group after group."""
        if len(self._by_size) == 1:
            return self._by_size[0][0].slope(x, t, bias)
        found = Slope(np.empty(self._count), *np.empty((2, self._rows, x.shape[1])))
        for groups, places, rows in self._by_size:
            own = groups.slope(x, t, None if bias is None else bias.take(rows, 0))
            found.value[places], found.gradient[rows], found.bias[rows] = own
        return found

    def time_partials(self, x: Array, t: float, values: Array) -> Array:
        rates = np.empty(self._count)
        for groups, places, _ in self._by_size:
            rates[places] = groups.time_partials(x, t, values[places])
        return rates


class EqualGroups:
    """G groups of k agents. Their states go to the function as (G, B, k, n)."""

    def __init__(self, functions: Sequence[GroupFunction]) -> None:
        self._function, self._batching = functions[0].function, functions[0].batching
        self._groups = [own.numbers for own in functions]
        self._members = np.array([own.members for own in functions])[:, None]

    def slope(self, x: Array, t: float, bias: Array | None) -> Slope:
        count, _, size = self._members.shape
        dim = x.shape[1]
        moves = np.concatenate(list(perturbations((dim,) * size, dim, bias is None)))
        values = self._batching.values(
            x.take(self._members, 0) + moves, partial(self._together, t), partial(self._alone, t)
        )
        value, gradient, bias = slope_from(
            values, None if bias is None else bias.reshape(count, -1)
        )
        return Slope(value, gradient.reshape(-1, dim), bias.reshape(-1, dim))

    def time_partials(self, x: Array, t: float, values: Array) -> Array:
        is_batched = self._batching.is_promised
        call = self._together if is_batched else self._alone
        return numerical_time_partial(
            lambda time: call(time, x.take(self._members, 0))[:, 0], t, values, is_batched
        )

    def _alone(self, t: float, states: Array) -> Array:
        number, size = self._function.number, states.shape[1]
        rows = iter(states.reshape(-1, states.shape[-1]))  # each `zip` takes its group's rows
        values = [
            number(group[0], Neighbourhood(zip(group, rows)), t)  # noqa: B905
            for group in self._groups
            for _ in range(size)
        ]
        return np.array(values).reshape(-1, size)

    def _together(self, t: float, states: Array) -> Array:
        function, (_, size, _, dim), results = self._function, states.shape, []
        batches = iter(states.swapaxes(1, 2).reshape(-1, size, dim))
        for group in self._groups:
            result = function.raw(group[0], Neighbourhood(zip(group, batches)), t)  # noqa: B905
            if type(result) is not np.ndarray or result.shape != (size,):
                result = function.checked(result, (size,))
            results.append(result)
        return function.checked(results, None)
