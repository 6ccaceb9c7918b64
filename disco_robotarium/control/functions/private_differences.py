"""A private cost's numerical derivatives, for many agents at once.

Each agent's function is still called by itself. The states of all calls are made, and their results
are checked and subtracted, in one go.
"""

from collections.abc import Sequence

import numpy as np

from ...arrays import Array
from ...errors import InputError
from .group_function import GroupFunction, numerical_time_partial, perturbations
from .user_function import STEP

LARGEST_GROUP = 24  # the table of states grows with the square of this


class Neighbourhood(dict[int, Array]):
    """The states that one agent's cost may see."""

    def __missing__(self, key: object) -> Array:
        raise InputError(f"x[{key!r}] is not known here; x holds the agents {list(self)}")


class PrivateDifferences:
    """For groups whose first member owns the cost, and whose states all have `dim` entries."""

    def __init__(self, functions: Sequence[GroupFunction], dim: int) -> None:
        self._function, groups = functions[0].function, [own.members for own in functions]
        self._groups = [own.numbers for own in functions]
        self._members, self._is_batched = np.concatenate(groups), functions[0].is_batched
        batches = [
            np.concatenate(list(perturbations((dim,) * len(group), dim))) for group in groups
        ]
        self._sizes = [len(batch) for batch in batches]
        # One row for each state of each member of each group, in the order of the calls.
        rows = [np.tile(group, (size, 1)) for group, size in zip(groups, self._sizes, strict=True)]
        if self._is_batched:
            rows, batches = [each.T for each in rows], [each.swapaxes(0, 1) for each in batches]
        self._agents = np.concatenate([each.ravel() for each in rows])
        self._moves = np.concatenate([each.reshape(-1, dim) for each in batches])
        self._unmoved = np.cumsum([0, *self._sizes[:-1]])
        moved = np.delete(np.arange(sum(self._sizes)), self._unmoved)
        self._up, self._down = moved[0::2], moved[1::2]

    def time_partials(self, x: Array, t: float, values: Array) -> Array:
        def at(time: float) -> Array:
            return self._call_each(x.take(self._members, 0), [1] * len(self._groups), time)

        return numerical_time_partial(at, t, values, self._is_batched)

    def slopes(self, x: Array, t: float) -> tuple[Array, Array]:
        """Each group's value, and its gradient with one row per member, group after group."""
        values = self._call_each(x.take(self._agents, 0) + self._moves, self._sizes, t)
        partials = (values[self._up] - values[self._down]) / (2 * STEP)
        return values[self._unmoved], partials.reshape(-1, x.shape[1])

    def _call_each(self, states: Array, sizes: list[int], t: float) -> Array:
        return (self._in_batches if self._is_batched else self._one_by_one)(states, sizes, t)

    def _one_by_one(self, states: Array, sizes: list[int], t: float) -> Array:
        number, rows = self._function.number, iter(states)  # each `zip` takes its group's rows
        return np.array(
            [
                number(group[0], Neighbourhood(zip(group, rows)), t)  # noqa: B905
                for group, size in zip(self._groups, sizes, strict=True)
                for _ in range(size)
            ]
        )

    def _in_batches(self, states: Array, sizes: list[int], t: float) -> Array:
        function, results, row = self._function, [], 0
        for group, size in zip(self._groups, sizes, strict=True):
            seen = Neighbourhood()
            for member in group:
                seen[member] = states[row : row + size]
                row += size
            result = function.raw(group[0], seen, t)
            if type(result) is not np.ndarray or result.shape != (size,):
                result = function.checked(result, (size,))
            results.append(result)
        return function.checked(np.concatenate(results), None)
