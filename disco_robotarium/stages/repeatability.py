"""A warning of a user's function that answers differently for the same states and time."""

from contextlib import suppress

import numpy as np

from ..arrays import Array, is_finite
from ..control.estimate import Estimate
from ..control.problem import Task, evaluate_task
from ..errors import UserFunctionError, warn

# In steps. Checks are rare, since each takes one more evaluation of every cost and barrier.
FIRST_CHECK, CHECK_INTERVAL = 4, 32


class RepeatabilityCheck:
    """Evaluates the task again at its phase's first state and time, and warns if it differs."""

    def __init__(self) -> None:
        self._first: tuple[Estimate, Task, list[Array]] | None = None
        self._steps, self._has_warned = 0, False

    def note_step(self, estimate: Estimate, task: Task) -> None:
        """Count a step with this estimate and task, and make a check if one is due."""
        if self._has_warned or not is_finite(estimate.state.x):
            return
        if self._first is None or self._first[1].phase != task.phase:
            self._first, self._steps = (estimate, task, _find_values(estimate, task)), 0
        if self._steps % CHECK_INTERVAL == FIRST_CHECK:
            self._compare(*self._first)
        self._steps += 1

    def _compare(self, estimate: Estimate, task: Task, first_values: list[Array]) -> None:
        requirements = [*task.costs, *task.run_barriers, *task.phase_barriers]
        values = _find_values(estimate, task)
        for each, now, then in zip(requirements, values, first_values, strict=False):
            if now.shape != then.shape or not np.allclose(now, then, 1e-6, 1e-12, equal_nan=True):
                self._has_warned = True
                warn(
                    f"{each!r:.90} now answers differently for t = {estimate.state.t:g} than it "
                    "did. Its rate of change is then missed, and the plots may be wrong. Keep a "
                    "value that changes during the run in a disco.Signal"
                )
                return


def _find_values(estimate: Estimate, task: Task) -> list[Array]:
    """Return the values of each cost and of each of the user's barriers; `[]` if one fails."""
    with suppress(UserFunctionError):  # the step itself raises that error, if it matters
        _, costs, barriers = evaluate_task(estimate, task)
        return [
            np.array(each.value if each.reported is None else each.reported)
            for each in costs + barriers
        ]
    return []
