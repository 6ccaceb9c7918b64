"""A controller's last call, and the one rule for whether a call continues the last.

- A call *repeats* the last if it has the same time and states. It knows what that knew.
- It *continues* the last if it is up to 0.5 s later, for each agent whose state has not jumped.
- Any other starts from rest. The preprocessors alone keep their memory.
"""

from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array
from .preprocessor import Preprocessor
from .problem import Memory
from .state import FIRST_PERIOD, TeamState

LONGEST_GAP = 0.5  # s; after that long without a command, the testbed's robots have stopped
LARGEST_JUMP = 0.1  # of an entry of a state, beyond twice what its last velocity explains


class Memories(NamedTuple):
    persistent: Memory  # of the preprocessors, which a start from rest leaves alone
    transient: Memory  # of the law and the filters, which it clears


class Call(NamedTuple):
    """One step's arguments, from which its QPs can be built again."""

    measured: TeamState
    state: TeamState  # after the preprocessors
    memory: Memory  # of the law and the filters, before the step


class Preprocessed(NamedTuple):
    """A step that has been preprocessed."""

    measured: TeamState
    state: TeamState
    before: Memories
    persistent: dict[Preprocessor, Any]  # the preprocessors' new memory


class History:
    def __init__(self) -> None:
        self.last_inputs = np.zeros(0)
        self.last: Call | None = None
        self._velocity = np.zeros(0)  # from the inputs that the last call gave
        self._before = self._after = Memories({}, {})  # that call

    @property
    def persistent(self) -> Memory:
        return self._after.persistent

    def recall(self, new: TeamState, t: float | None, period: float) -> tuple[TeamState, Memories]:
        """The state `new`, which knows no past, with its past; and the stages' memory.

        A call without a time is one `period` later, unless nothing has moved. Even then it is a new
        measurement for the preprocessors.
        """
        if self.last is None:
            return new.replace(t=t or 0.0, is_timed=t is not None), self._after
        last = self.last.measured
        if (t is None or t == last.t) and new.x.tobytes() == last.x.tobytes():
            state = last.replace(
                dynamics=new.dynamics, nominal=new.nominal, signals_seen=new.signals_seen
            )
            if t is None:
                return state.replace(follows=True, is_timed=False), Memories(
                    self._after.persistent, self.last.memory
                )
            return state, self._before
        is_timed, t = t is not None, last.t + period if t is None else t
        if not 0 < (period := t - last.t) <= LONGEST_GAP + 1e-9:
            return new.replace(t=t, is_timed=is_timed), Memories(self._after.persistent, {})
        age, velocity = self.last.state.age + 1, self._velocity
        state = new.replace(
            t=t, is_timed=is_timed, follows=True, period=period, velocity=velocity, age=age
        )
        return state, self._after

    def add(
        self, measured: TeamState, state: TeamState, u: Array, before: Memories, after: Memories
    ) -> None:
        """The velocity is that of the inputs, not the nominal ones, which would wind up."""
        self._before, self._after, self._velocity = before, after, state.dynamics.velocity(u).copy()
        self.last_inputs = u
        self.last = Call(measured, state, before.transient)


class Jumps(Preprocessor):
    """An agent whose state has jumped starts from rest. The memory is the last states."""

    def __call__(self, last: Array | None, state: TeamState) -> tuple[Array, TeamState]:
        if last is None or not state.follows:
            return state.x, state
        moved = state.x - last
        if np.vdot(moved, moved) <= LARGEST_JUMP**2:  # a quick test that spares the next
            return state.x, state
        explained = LARGEST_JUMP + 2 * state.period * np.abs(state.velocity)
        goes_on = (np.abs(moved) <= explained).all(axis=1) & np.isfinite(moved).all()
        if not goes_on.any():
            state = state.replace(period=FIRST_PERIOD)
        velocity = np.where(goes_on[:, None], state.velocity, 0.0)
        return state.x, state.replace(velocity=velocity, age=state.age * goes_on)
