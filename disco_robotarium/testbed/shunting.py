"""The last centimetres to a pose: turn towards the place, drive there, and turn to the heading.

No smooth feedback can do that for a unicycle (Brockett, 1983), so each stage has a hysteresis.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import TINY, Array, as_complex
from .arena import HALF_BASE
from .unicycle import LOOK_AHEAD

SWING = 2 * LOOK_AHEAD  # how far the guarded point moves as a robot turns round
# An axle is placed within the first pair, ahead and sideways, until it is off by the second.
PLACED, DISPLACED = (0.0015, 0.004), 0.008  # m
ALIGNED, MISALIGNED = 0.012, 0.035  # rad, likewise
DRIVING_GAIN, TURNING_GAIN = 1.5, 2.0  # 1/s
# A place is backed into if the cosine of its bearing is below the first. After each `RETRY` seconds
# in vain, the other counts.
BACKING, RETRY = (0.35, 0.9), 6.0
SMOOTHING = 0.25  # the weight of a new pose in judging a robot that stands still
# In m/s at the faster wheel. A speed below the second may lie in a dead band, so it is sent as
# single steps at that speed.
SLOWEST, PULSE, FASTEST = 0.008, 0.036, 0.1


class Shunting(NamedTuple):
    """One entry for each robot."""

    off: Array  # (N, 3) the goal less the pose; smoothed while the robot stands
    is_placed: Array
    is_aligned: Array
    trying: Array  # s near its place, without getting there
    owed: Array  # the share of a pulse

    @classmethod
    def begin(cls, robots: int) -> "Shunting":
        no, zeros = np.zeros(robots, bool), np.zeros(robots)
        return cls(np.zeros((robots, 3)), no, no, zeros, zeros)

    def seeing(self, goals: Array, poses: Array) -> "Shunting":
        off = np.nan_to_num(goals - poses, nan=1.0)
        off[:, 2] = np.angle(np.exp(1j * off[:, 2]))
        weight = np.where(self.is_aligned, SMOOTHING, 1.0)[:, None]
        return self._replace(off=self.off + weight * (off - self.off))

    def step(
        self, headings: Array, period: float, turning: Array | float = 0.0
    ) -> tuple["Shunting", Array]:
        """The commands `v, w` (2×N). `turning` is the rate of the goals' headings."""
        way, turn = as_complex(self.off[:, :2]) * np.exp(-1j * headings), self.off[:, 2]
        distance, ahead, aside = np.abs(way), way.real, np.abs(way.imag)
        is_placed = self.is_placed | ((np.abs(ahead) < PLACED[0]) & (aside < PLACED[1]))
        is_placed &= distance < DISPLACED
        is_aligned = self.is_aligned | (np.abs(turn) < ALIGNED)
        is_aligned &= is_placed & (np.abs(turn) < MISALIGNED) & (np.abs(turning) < ALIGNED)

        trying = (self.trying + period) * (distance < SWING) * ~is_placed
        bearing = np.angle(_sense(way, turn, trying) * way)
        drives = ~is_placed & (aside < np.maximum(0.8 * PLACED[1], 0.3 * distance))
        w = np.where(is_placed, turning + TURNING_GAIN * turn, TURNING_GAIN * bearing)
        commands = np.array([DRIVING_GAIN * ahead * drives, w * ~(drives | is_aligned)])
        return Shunting(self.off, is_placed, is_aligned, trying, self.owed).pulsed(commands)

    def pulsed(self, commands: Array) -> tuple["Shunting", Array]:
        wheel = np.abs(commands[0]) + HALF_BASE * np.abs(commands[1])
        speed = np.clip(wheel, SLOWEST, FASTEST)
        is_due, owed = np.divmod(self.owed + np.minimum(speed / PULSE, 1), 1)
        return self._replace(owed=owed), commands * is_due * np.maximum(speed, PULSE) / (
            wheel + TINY
        )


def _sense(way: Array, turn: Array, trying: Array) -> Array:
    """1 to go nose first and -1 to go tail first, whichever leaves the smaller turn.

    A place to the side is backed into, since a neighbour may stand just beyond it.
    """
    backing = np.where(trying // RETRY % 2, BACKING[1], BACKING[0])
    seen = way * np.exp(-0.8j * turn)  # not quite from the last heading, so that a choice lasts
    return np.copysign(1, seen.real - backing * np.abs(way))
