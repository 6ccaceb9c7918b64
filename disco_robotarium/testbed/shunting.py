"""Takes a unicycle the last centimetres to a pose: it turns, drives there, and turns again.

No smooth feedback can stabilise a unicycle's pose (Brockett, 1983). So this switches between those
three stages, and each switch has a hysteresis.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import TINY, Array, as_complex
from .arena import HALF_BASE
from .unicycle import LOOK_AHEAD

SWING = 2 * LOOK_AHEAD  # m that the point ahead of the axle moves as a robot turns round

# An axle counts as placed once it is this near its goal, and until it is `DISPLACED` from it.
PLACED_AHEAD, PLACED_ASIDE, DISPLACED = 0.0015, 0.004, 0.008  # m
# A heading counts as aligned once its error is below the first angle, and until it is the second.
ALIGNED, MISALIGNED = 0.012, 0.035  # rad; the first also bounds the goal's turning, in rad/s
DRIVING_GAIN, TURNING_GAIN = 1.5, 2.0  # 1/s
# A robot backs into its place if the cosine of the bearing is below a threshold. One that does not
# get there changes between these two thresholds every `RETRY_TIME` seconds.
BACKING_COSINES, RETRY_TIME = (0.35, 0.9), 6.0
SMOOTHING = 0.25  # the weight of a new pose in the error of a robot that is aligned, and so stands
# These are speeds of the faster wheel, in m/s. One below `PULSE_SPEED` may lie in a dead band.
SLOWEST, PULSE_SPEED, FASTEST = 0.008, 0.036, 0.1


class Shunting(NamedTuple):
    """The state of the manoeuvre, with one entry for each robot.

    In each control step, call `observe` with the poses, and then `step` for the commands.
    """

    off: Array  # (N, 3) the goal less the pose; smoothed while the robot stands
    is_placed: Array  # the axle is at its goal
    is_aligned: Array  # the axle is at its goal, and the heading too
    trying: Array  # s for which the robot has been near its place without getting there
    owed: Array  # the share of a pulse that has been asked for, but not yet sent

    @classmethod
    def begin(cls, robots: int) -> "Shunting":
        no, zeros = np.zeros(robots, bool), np.zeros(robots)
        return cls(np.zeros((robots, 3)), no, no, zeros, zeros)

    def observe(self, goals: Array, poses: Array) -> "Shunting":
        """Return the state with its error updated, for goal poses and measured poses (N, 3)."""
        off = np.nan_to_num(goals - poses, nan=1.0)
        off[:, 2] = np.angle(np.exp(1j * off[:, 2]))
        weight = np.where(self.is_aligned, SMOOTHING, 1.0)[:, None]
        return self._replace(off=self.off + weight * (off - self.off))

    def step(
        self, headings: Array, period: float, turning: Array | float = 0.0
    ) -> tuple["Shunting", Array]:
        """Return the next state, and the commands `v, w` (2×N) for robots with these headings (N,).

        `period` is the step's length in s, and `turning` the rate of the goals' headings in rad/s.
        """
        way, turn = as_complex(self.off[:, :2]) * np.exp(-1j * headings), self.off[:, 2]
        distance, ahead, aside = np.abs(way), way.real, np.abs(way.imag)
        is_placed = self.is_placed | ((np.abs(ahead) < PLACED_AHEAD) & (aside < PLACED_ASIDE))
        is_placed &= distance < DISPLACED
        is_aligned = self.is_aligned | (np.abs(turn) < ALIGNED)
        is_aligned &= is_placed & (np.abs(turn) < MISALIGNED) & (np.abs(turning) < ALIGNED)

        trying = (self.trying + period) * (distance < SWING) * ~is_placed
        bearing = np.angle(_choose_direction(way, turn, trying) * way)
        drives = ~is_placed & (aside < np.maximum(0.8 * PLACED_ASIDE, 0.3 * distance))
        w = np.where(is_placed, turning + TURNING_GAIN * turn, TURNING_GAIN * bearing)
        commands = np.array([DRIVING_GAIN * ahead * drives, w * ~(drives | is_aligned)])
        return Shunting(self.off, is_placed, is_aligned, trying, self.owed).make_pulses(commands)

    def make_pulses(self, commands: Array) -> tuple["Shunting", Array]:
        """Return the next state, and the commands (2×N) with their wheel speeds limited.

        A slow command is sent as occasional steps at `PULSE_SPEED`, with the same mean speed.
        """
        wheel = np.abs(commands[0]) + HALF_BASE * np.abs(commands[1])
        speed = np.clip(wheel, SLOWEST, FASTEST)
        is_due, owed = np.divmod(self.owed + np.minimum(speed / PULSE_SPEED, 1), 1)
        pulses = commands * is_due * np.maximum(speed, PULSE_SPEED) / (wheel + TINY)
        return self._replace(owed=owed), pulses


def _choose_direction(way: Array, turn: Array, trying: Array) -> Array:
    """Return (N,) 1 to go nose first or -1 to go tail first, whichever leaves the smaller turn.

    `way` (N,) leads to the place in the robot's frame, and `turn` (N,) to the goal's heading. A
    place to the side is backed into, since a neighbour may stand just beyond it.
    """
    backing = np.where(trying // RETRY_TIME % 2, BACKING_COSINES[1], BACKING_COSINES[0])
    # The bearing is taken from most of the way to the goal's heading, but not all. The rest
    # depends on the present heading, so a choice confirms itself as the robot turns.
    seen = way * np.exp(-0.8j * turn)
    return np.copysign(1, seen.real - backing * np.abs(way))
