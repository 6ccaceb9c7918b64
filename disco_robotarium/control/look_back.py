"""Finds the memory of a step that a controller took earlier, so that `qp` can show its QP.

The memories of all steps would take five to ten times the room of the run's record. So only each
step's measurement is kept, with the controller's memory as a checkpoint now and then. A past step
is found by taking the steps since the checkpoint again.
"""

from collections import deque
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from .estimate import Estimate, Measurement, Nominal
from .functions.signal import SignalsSeen
from .memory import Memory
from .state import TIME_ROUNDING
from .team import Dynamics

CHECKPOINT_STEPS = 300  # a checkpoint holds some 50 kB, and replaying so many steps takes 0.5 s
# The most entries of states, and the most steps, that are kept: enough for twenty robots and 900 s.
KEPT_NUMBERS, KEPT_STEPS = 1_200_000, 30_000
STATE_TOLERANCE = 0.02  # states match a past step's if no entry differs by more than this


class PackedMeasurement(NamedTuple):
    """A `Measurement` with its states and dynamics as bytes, which take less room than arrays."""

    t: float
    numbers: bytes
    signals_seen: SignalsSeen
    retired: tuple[int, ...]
    nominal: Nominal | None
    is_timed: bool

    @classmethod
    def pack(cls, full: Measurement, numbers: bytes) -> "PackedMeasurement":
        return cls(full.t, numbers, full.signals_seen, full.retired, full.nominal, full.is_timed)

    def unpack(self, x: Array, dynamics: Dynamics) -> Measurement:
        return Measurement(
            self.t, x, dynamics, self.signals_seen, self.retired, self.nominal, self.is_timed
        )


class Stretch(NamedTuple):
    """Consecutive steps, and the controller's memory before the first of them."""

    checkpoint: Memory
    steps: list[PackedMeasurement]


class LookBack:
    """The steps that a controller has taken. `size` is the number of entries in all its states."""

    def __init__(self, size: int) -> None:
        self._stretches: deque[Stretch] = deque()
        self._steps, self._steps_to_keep = 0, min(KEPT_STEPS, KEPT_NUMBERS // size + 1)
        self._newest: Memory | None = None
        self._replayed: tuple[Stretch | None, list[Memory]] = None, []

    def add(self, before: Memory, measurement: PackedMeasurement, after: Memory) -> None:
        """Note a step, with the memory that it took and the one that it returned.

        If `before` is not what the last step returned, the controller has changed it, as when a
        phase's condition was met. No replay could know that, so it becomes a checkpoint.
        """
        if before is not self._newest or len(self._stretches[-1].steps) == CHECKPOINT_STEPS:
            self._stretches.append(Stretch(before, []))
        self._stretches[-1].steps.append(measurement)
        self._newest, self._steps = after, self._steps + 1
        if self._steps - len(self._stretches[0].steps) >= self._steps_to_keep:
            self._steps -= len(self._stretches.popleft().steps)

    def find(
        self, t: float, take_again: Callable[[PackedMeasurement, Memory], Memory]
    ) -> Memory | None:
        """Return the memory after the latest step that had the time `t`, or `None` if none did."""
        for stretch in reversed(self._stretches):
            if indices := [k for k, step in enumerate(stretch.steps) if is_same_time(step.t, t)]:
                if self._replayed[0] is not stretch:
                    self._replayed = stretch, [stretch.checkpoint]
                memories = self._replayed[1]
                for step in stretch.steps[len(memories) - 1 : indices[-1] + 1]:
                    memories.append(take_again(step, memories[-1]))
                return memories[indices[-1] + 1]
        return None


def is_same_time(t: float, other: float) -> bool:
    """Tell whether two times differ by rounding at most, as `3 * 0.1` and `0.3` do."""
    return abs(t - other) <= TIME_ROUNDING


def match_estimate(past: Estimate, asked: Measurement) -> Estimate | None:
    """Return a past step's estimate, moved to the `asked` states; `None` if those are not near."""
    measured, true_x = past.measurement.x, past.measurement.dynamics.true_x
    if np.array_equal(asked.x, measured) or (true_x is not None and (asked.x == true_x).all()):
        return past
    if not np.abs(asked.x - measured).max() <= STATE_TOLERANCE:
        return None
    if not past.lead and past.state.x.shape == measured.shape:
        return past.with_state(x=asked.x, dynamics=asked.dynamics)
    # The further entries are an `InternalState`, which is not measured and stays as it was.
    x, x_ahead, width = past.state.x.copy(), past.x_ahead.copy(), measured.shape[1]
    x[:, :width] = asked.x
    if past.lead:
        x_ahead[:, :width] += asked.x - measured
    return past.with_state(x=x)._replace(x_ahead=x_ahead)
