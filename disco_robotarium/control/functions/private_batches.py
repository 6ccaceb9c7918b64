"""A private cost's numerical derivatives for the whole team, when its function takes batches.

Each agent's function is still called by itself. The states of all calls are made, and their results
are checked and subtracted, in one go.
"""

from collections.abc import Sequence

import numpy as np

from ...arrays import Array
from ...errors import InputError
from .group_function import GroupFunction, perturbations
from .user_function import STEP

LARGEST_GROUP = 24  # the table of states grows with the square of this


class Neighbourhood(dict[int, Array]):
    """The states that one agent's cost may see."""

    def __missing__(self, key: object) -> Array:
        raise InputError(f"x[{key!r}] is not known here; x holds the agents {list(self)}")


class PrivateBatches:
    """For groups whose first member owns the cost, and whose states all have `dim` entries."""

    def __init__(self, functions: Sequence[GroupFunction], dim: int) -> None:
        self._function, groups = functions[0].function, [own.members for own in functions]
        self._groups = [own.numbers for own in functions]
        self._members = np.concatenate(groups)
        batches = [
            np.concatenate(list(perturbations((dim,) * len(group), dim))) for group in groups
        ]
        self._sizes = [len(batch) for batch in batches]
        # One row for each state of each member of each group.
        self._agents = self._members.repeat(np.repeat(self._sizes, list(map(len, groups))))
        self._moves = np.concatenate([batch.swapaxes(0, 1).reshape(-1, dim) for batch in batches])
        self._unmoved = np.cumsum([0, *self._sizes[:-1]])
        moved = np.delete(np.arange(sum(self._sizes)), self._unmoved)
        self._up, self._down = moved[0::2], moved[1::2]

    def values(self, x: Array, t: float) -> Array:
        return self._call_each(x.take(self._members, 0), [1] * len(self._groups), t)

    def slopes(self, x: Array, t: float) -> tuple[Array, Array]:
        """Each group's value, and its gradient with one row per member, group after group."""
        values = self._call_each(x.take(self._agents, 0) + self._moves, self._sizes, t)
        partials = (values[self._up] - values[self._down]) / (2 * STEP)
        return values[self._unmoved], partials.reshape(-1, x.shape[1])

    def _call_each(self, states: Array, sizes: list[int], t: float) -> Array:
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
