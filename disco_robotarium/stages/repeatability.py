"""A warning of a user's function that answers differently for the same states and time."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ..arrays import Array, is_finite
from ..control.preprocessor import Preprocessor
from ..control.problem import evaluated
from ..control.state import TeamState
from ..control.step import Step
from ..errors import UserFunctionError, warn

FIRST_CHECK, INTERVAL = 4, 32  # steps; a check takes one evaluation of each cost and barrier


class Probe(NamedTuple):
    state: TeamState  # the first of a phase
    steps: int = 0  # since then
    values: list[Array] | None = None  # of each cost and barrier there
    has_warned: bool = False


class Repeatability(Preprocessor):
    """Now and then it evaluates the task again at an earlier state."""

    def __call__(self, probe: Probe | None, state: TeamState) -> tuple[Probe | None, TeamState]:
        if probe and (probe.has_warned or probe.state.phase == state.phase):
            return probe, state
        return Probe(state) if is_finite(state.x) else None, state

    def after(self, probe: Probe | None, step: Step) -> Probe | None:
        if probe is None or probe.has_warned:
            return probe
        state, steps, first, _ = probe
        if steps % INTERVAL == FIRST_CHECK or first is None:
            values = _values(state)
            first = values if first is None else first
            for each, now, then in zip(
                [*state.costs, *state.barriers], values, first, strict=False
            ):
                if now.shape != then.shape or not np.allclose(now, then, 1e-6, 1e-12, True):
                    warn(
                        f"{each!r:.90} now answers differently for t = {state.t:g} than it did. "
                        "Its rate of change is then missed, and the plots may be wrong. Keep a "
                        "value that changes during the run in a disco.Signal"
                    )
                    return probe._replace(has_warned=True)
        return Probe(state, steps + 1, first)


def _values(state: TeamState) -> list[Array]:
    with suppress(UserFunctionError):  # the run reports that, if it matters
        _, costs, barriers = evaluated(state)
        return [
            np.array(each.value if each.reported is None else each.reported)
            for each in costs + barriers
        ]
    return []
