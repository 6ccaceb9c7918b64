"""A controller's calls so far, and the one rule for whether a call continues the last."""

from collections import OrderedDict
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from .problem import Memory
from .state import TeamState

LONGEST_GAP = 0.5  # s; after that long without a command, the testbed's robots have stopped
LARGEST_JUMP = 0.1  # of an entry of a state, beyond twice what its last velocity explains
NEARBY = 0.02  # of an entry; a QP asked for this near a past step uses that step's memory
KEPT_NUMBERS, KEPT_STEPS = 1_200_000, 30_000  # enough for twenty robots and 900 s


class Memories(NamedTuple):
    lasting: Memory  # of the preprocessors, which a start from rest leaves alone
    fleeting: Memory  # of the law and the filters


class Call(NamedTuple):
    """One step's arguments, from which its QPs can be built again."""

    measured: TeamState
    state: TeamState  # after the preprocessors
    memory: Memory  # of the law and the filters, before the step


class History:
    def __init__(self) -> None:
        self._by_time: OrderedDict[float, Call] = OrderedDict()
        self.last: Call | None = None
        self._velocity = np.zeros(0)  # from the inputs that the last call gave
        self._before = self._after = Memories({}, {})  # that call

    def recall(self, new: TeamState, t: float | None, period: float) -> tuple[TeamState, Memories]:
        """The state `new`, which knows no past, with its past; and the stages' memory.

        - A call *repeats* the last if it has the same time and states. It knows what that knew.
        - It *continues* the last if it is up to 0.5 s later, and no state has jumped.
        - Any other starts from rest. The preprocessors alone keep their memory.

        A call without a time is one `period` later, unless nothing has moved. Even then it is a new
        measurement for the preprocessors.
        """
        if self.last is None:
            return new.replace(t=t or 0.0), self._after
        last = self.last.measured
        if (t is None or t == last.t) and new.x.tobytes() == last.x.tobytes():
            state = last.replace(dynamics=new.dynamics, nominal=new.nominal)
            if t is None:
                return state.replace(follows=True), Memories(self._after.lasting, self.last.memory)
            return state, self._before
        t = last.t + period if t is None else t
        period = t - last.t
        follows = 0 < period <= LONGEST_GAP + 1e-9
        if not follows or _has_jumped(new.x - last.x, period, self._velocity):
            return new.replace(t=t, follows=follows), Memories(self._after.lasting, {})
        age = self.last.state.age + 1
        state = new.replace(t=t, follows=True, period=period, velocity=self._velocity, age=age)
        return state, self._after

    def add(
        self, measured: TeamState, state: TeamState, u: Array, before: Memories, after: Memories
    ) -> None:
        """The velocity is that of the inputs, not the nominal ones, which would wind up."""
        self._before, self._after, self._velocity = before, after, state.dynamics.velocity(u).copy()
        self._by_time.pop(measured.t, None)  # so that the oldest is always the first
        self.last = self._by_time[measured.t] = Call(measured, state, before.fleeting)
        if len(self._by_time) > min(KEPT_STEPS, KEPT_NUMBERS // state.x.size + 1):
            self._by_time.popitem(last=False)

    def look_back(self, asked: TeamState, t: float) -> tuple[TeamState, Memory] | None:
        """The arguments of a step that was taken at this time, at these states or near them."""
        if (call := self._by_time.get(t)) is None:
            return None
        measured, true_x = call.measured.x, call.measured.dynamics.true_x
        if np.array_equal(asked.x, measured) or (true_x is not None and (asked.x == true_x).all()):
            return call.state, call.memory
        if np.abs(asked.x - measured).max() <= NEARBY:
            return call.state.replace(t=t, x=asked.x, dynamics=asked.dynamics), call.memory
        return None


def _has_jumped(moved: Array, period: float, velocity: Array) -> bool:
    """True for a state that is not finite, too."""
    if np.vdot(moved, moved) <= LARGEST_JUMP**2:  # a quick test that spares the next
        return False
    return not (np.abs(moved) <= LARGEST_JUMP + 2 * period * np.abs(velocity)).all()
