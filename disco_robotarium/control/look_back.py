"""Finds the arguments of a step that a controller took earlier, so that `qp` can show its QP.

The states and memories of every step would take five to ten times the room of the run's record. So
only each step's measurement is kept, with a checkpoint of the controller's memory now and then. A
past step is found by taking the steps since the checkpoint again.
"""

import copy
from collections import deque
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array
from .functions.signal import SignalsSeen
from .history import Call, History
from .problem import Memory
from .state import TeamState

CHECKPOINT_STEPS = 300  # a checkpoint holds some 50 kB, and replaying so many steps takes 0.5 s
KEPT_NUMBERS, KEPT_STEPS = 1_200_000, 30_000  # enough for twenty robots and 900 s
NEARBY = 0.02  # of an entry of a state; a QP asked for this near a past step uses its memory


class Arguments(NamedTuple):
    """All that one step got from outside the controller."""

    t: float
    is_timed: bool  # the caller gave the time; otherwise the step is one `period` after the last
    period: float
    measurement: bytes  # its numbers; for a small team, an array's header would be larger than they
    nominal: Any
    signals_seen: SignalsSeen | None


class Stretch(NamedTuple):
    """Consecutive steps of one phase, and the controller's history before the first of them."""

    checkpoint: History
    phase: int
    steps: list[Arguments]


class LookBack:
    """The steps that a controller has taken. `size` is the number of entries in all its states."""

    def __init__(self, size: int) -> None:
        self._stretches: deque[Stretch] = deque()
        self._steps, self._steps_to_keep = 0, min(KEPT_STEPS, KEPT_NUMBERS // size + 1)
        self._replayed: tuple[Stretch | None, list[Call]] = None, []

    def add(self, before: History, phase: int, arguments: Arguments) -> None:
        """Note a step, which is not in the history `before` yet.

        A new phase gets a new checkpoint, so that no replay has to ask a phase's condition again.
        """
        last = self._stretches[-1] if self._stretches else None
        if last is None or last.phase != phase or len(last.steps) == CHECKPOINT_STEPS:
            self._stretches.append(Stretch(copy.copy(before), phase, []))
        self._stretches[-1].steps.append(arguments)
        self._steps += 1
        if self._steps - len(self._stretches[0].steps) >= self._steps_to_keep:
            self._steps -= len(self._stretches.popleft().steps)

    def find(self, t: float, replay: Callable[[Stretch], list[Call]]) -> Call | None:
        """Return the last call that had the time `t`. `replay` takes a stretch's steps again."""
        for stretch in reversed(self._stretches):
            indices = [index for index, step in enumerate(stretch.steps) if step.t == t]
            if indices:
                known, calls = self._replayed
                if known is not stretch or len(calls) <= indices[-1]:
                    self._replayed = stretch, replay(stretch)
                return self._replayed[1][indices[-1]]
        return None


def match_call(call: Call, asked: TeamState) -> tuple[TeamState, Memory] | None:
    """Return a past call's state and memory, if the `asked` states are that call's or near them."""
    measured, true_x = call.measured.x, call.measured.dynamics.true_x
    if np.array_equal(asked.x, measured) or (true_x is not None and (asked.x == true_x).all()):
        return call.state, call.memory
    if np.abs(asked.x - measured).max() <= NEARBY:
        return _shift(call.state, asked, measured), call.memory
    return None


def _shift(state: TeamState, asked: TeamState, measured: Array) -> TeamState:
    """Move a past step's state to another measurement. Entries that are not measured stay."""
    if state.x_ahead is None and state.x.shape == measured.shape:
        return state.replace(x=asked.x, dynamics=asked.dynamics)
    x, width = state.x.copy(), measured.shape[1]
    x[:, :width] = asked.x
    if state.x_ahead is None:
        return state.replace(x=x)
    ahead = state.x_ahead.copy()
    ahead[:, :width] += asked.x - measured
    return state.replace(x=x, x_ahead=ahead)
