"""What a controller remembers from one step to the next, and when that counts."""

import math
from collections import OrderedDict
from typing import Any, NamedTuple, Protocol

import numpy as np

from ..arrays import TINY, Array, lengths, row_dot
from ..steering.steering import NO_MANOEUVRES, Manoeuvres

LONGEST_GAP = 0.5  # s; after that long without a command, the testbed's robots have stopped
LARGEST_JUMP = 0.1  # of a state, beyond twice what its last velocity explains
SAME_STATE = 0.02  # a recorded state is this close to the measured one
FIRST_PERIOD = 0.01  # s, until a second step tells the real one
KEPT_NUMBERS, KEPT_STEPS = 1_200_000, 30_000  # enough for twenty robots and 900 s

# An agent that falls this far short of the way that it was sent, within about a second, is not
# counted on to move. Three steps of delay at 0.12 m/s make the first.
TRUSTED_SHORTFALL, STALLED_SHORTFALL, SHORTFALL_SECONDS = 0.012, 0.025, 1.0
# What one agent may leave to another fades at this rate in 1/s. Otherwise a robot with a follower
# close behind would never be allowed to brake.
FRAME_FADING = 3.0


class Memory(NamedTuple):
    """What a step knows of those before. Each agent has its own row, and tells its neighbours."""

    velocity: Array  # (N, n) `v`, from the inputs that the last step gave
    earlier: Array  # (N, n) the one before; the same, just after a start from rest
    shortfall: Array  # (N, n) how far each agent is behind where its inputs should have taken it
    period: float = FIRST_PERIOD  # s since the last step
    age: int = 0  # steps since the start from rest
    notes: Any = None  # the law's own, from the last step
    manoeuvres: Manoeuvres = NO_MANOEUVRES
    phase: int = 0  # of the last step

    def for_phase(self, phase: int) -> "Memory":
        """A new task knows how the agents move, and nothing of the last task."""
        if phase == self.phase or not self.age:
            return self
        return Memory(self.velocity, self.velocity, self.shortfall, self.period, 1, phase=phase)

    @property
    def change(self) -> Array:
        return self.velocity - self.earlier

    def dependable_velocity(self) -> Array:
        """The part of `v` that a neighbour may count on for its safety."""
        v = self.velocity * math.exp(-FRAME_FADING * self.period)
        if np.vdot(self.shortfall, self.shortfall) <= TRUSTED_SHORTFALL**2:  # as at most steps
            return v
        behind = row_dot(self.shortfall, v) / (lengths(v) + TINY)
        trust = (STALLED_SHORTFALL - behind) / (STALLED_SHORTFALL - TRUSTED_SHORTFALL)
        return v * np.minimum(np.maximum(trust, 0.0), 1.0)[:, None]


class Call(NamedTuple):
    t: float
    x: Array
    memory: Memory  # what it knew
    velocity: Array  # what it gave
    notes: Any
    manoeuvres: Manoeuvres
    phase: int
    arguments: Any = None  # what else its QPs were built from


class History:
    """The calls of one controller, for states of this shape."""

    def __init__(self, shape: tuple[int, int]) -> None:
        self.rest = Memory(*np.zeros((3, *shape)))
        self._room = min(KEPT_STEPS, KEPT_NUMBERS // math.prod(shape) + 1)
        self._by_time: OrderedDict[float, Call] = OrderedDict()
        self.last: Call | None = None

    def forget(self) -> None:
        self._by_time.clear()
        self.last = None

    def recall(self, x: Array, t: float) -> Memory:
        """A call that continues the last one knows it. One that repeats it knows the same."""
        last = self.last
        if last is None:
            return self.rest
        period = t - last.t
        if period == 0 and np.array_equal(x, last.x):
            return last.memory
        if not 0 < period <= LONGEST_GAP + 1e-9:
            return self.rest
        moved, sent = x - last.x, period * last.velocity
        is_far = np.vdot(moved, moved) > LARGEST_JUMP**2  # a quick test that spares the next
        if is_far and np.count_nonzero(np.abs(moved) > LARGEST_JUMP + 2 * np.abs(sent)):
            return self.rest
        before = last.memory
        return Memory(
            velocity=last.velocity,
            earlier=before.velocity if before.age else last.velocity,
            shortfall=before.shortfall * math.exp(-period / SHORTFALL_SECONDS) + (sent - moved),
            period=period,
            age=before.for_phase(last.phase).age + 1,
            notes=last.notes,
            manoeuvres=last.manoeuvres,
            phase=last.phase,
        )

    def look_back(self, x: Array, t: float) -> Call | None:
        """The step that was taken at this time and state, if any."""
        call = self._by_time.get(t)
        return call if call is not None and np.abs(x - call.x).max() <= SAME_STATE else None

    def add(self, call: Call) -> None:
        self._by_time.pop(call.t, None)  # so that the oldest is always the first
        self.last = self._by_time[call.t] = call
        if len(self._by_time) > self._room:
            self._by_time.popitem(last=False)


class Steps(Protocol):
    """A record, as far as a controller needs to know one."""

    def __getitem__(self, name: str, /) -> Array: ...
