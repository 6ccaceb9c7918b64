"""From wherever the testbed's drive-in stops to the exact start.

That routine is only sure to arrive at a roomy layout, and stops up to 0.05 m and 0.2 rad off. So it
is asked for such a layout, and a pilot takes over from there: the robots gather where each has room
to turn, turn to their headings, and then shunt into place.
"""

from typing import Any

import numpy as np
from scipy.optimize import linear_sum_assignment

from ..arrays import Array, lengths
from ..errors import warn
from ..free_space import spread
from ..tasks.go_to import GoTo
from . import arena
from .estimation.observer import Handover
from .pilot import PAIR_DISTANCE, PARKED, WALL_MARGIN, Pilot
from .shunting import SWING, TURNING_GAIN, Shunting
from .unicycle import LOOK_AHEAD

GATHERING = 35.0  # s of the parking, at most, to get near the start
NEAR = 0.02  # m
TURNING, TURNED = 5.0, 0.3  # s at most for that, and rad that may be left

SETTLING = 10  # steps for which all must stay so, since commands may still be on their way

SPARE = 0.008  # m beyond the margins, so that the barriers let a robot get there


def roomy_layout(start: Array) -> Array:
    """Poses on a wide grid, each as near to its robot's start as the others allow."""
    columns, rows = (4, 2) if len(start) <= 6 else (5, 3) if len(start) <= 12 else (6, 4)
    xs, ys = np.linspace(-1, 1, columns), np.linspace(-1, 1, rows)
    spots = np.stack(np.meshgrid(xs, ys), axis=-1).reshape(-1, 2)
    spots *= {2: (1.2, 0.4), 3: (1.3, 0.7), 4: (1.4, 0.84)}[rows]
    # With the least squared travel, no two ways cross.
    chosen = linear_sum_assignment(((start[:, None, :2] - spots) ** 2).sum(axis=2))[1]
    return np.column_stack([spots[chosen], start[:, 2]])


def within_margins(start: Array) -> Array:
    """The start, with robots moved apart and off the walls as far as the pilot's margins need."""
    wanted = arena.points_ahead(start, LOOK_AHEAD)
    moved = _spread(wanted, PAIR_DISTANCE + SPARE, WALL_MARGIN + SPARE)
    return start + np.pad(moved - wanted, [(0, 0), (0, 1)])


def _spread(wanted: Array, spacing: float, from_walls: float) -> Array:
    limit = arena.HALF_SIZE - from_walls
    return spread(wanted, spacing, -limit, limit)


def warn_if_within_margins(start: Array) -> None:
    moved = lengths(within_margins(start) - start)
    if moved.max() > 0.005:
        warn(
            f"robot {moved.argmax()} starts within the pilot's margin of a robot or a wall, so it "
            f"will be parked {moved.max():.3f} m from its start"
        )


class Parking:
    """Call it with each step's poses (3×N) for the commands (2×N), until it `is_over`."""

    def __init__(self, start: Array) -> None:
        self._start, self._goal = start, within_margins(start)
        # In a tight start, a robot that arrived facing the wrong way could not turn round.
        self._points = _spread(self._goal[:, :2], PAIR_DISTANCE + 2 * SWING, WALL_MARGIN + SWING)
        self._gatherer = Pilot(len(start), GoTo(self._points, gain=2.0))
        self._guard = Pilot(len(start), sidestep=False)
        self._shunting = Shunting.begin(len(start))
        self._time, self._settled = 0.0, 0
        self._is_gathered = self._is_turned = False

    @property
    def is_over(self) -> bool:
        return self._settled >= SETTLING or self._time >= arena.LONGEST_PARKING

    def hand_over(self, robotarium: Any) -> None:
        """Leave what has been learnt of the robots on their `Robotarium`, for a run's pilots."""
        setattr(robotarium, PARKED, self._guard.controller.observation)

    def outcome(self) -> str:
        off = np.abs(self._shunting.off + self._start - self._goal)
        return (
            f"{'Parked in' if self._settled >= SETTLING else 'Parking gave up after'} "
            f"{self._time:.0f} s, within {lengths(off[:, :2]).max():.3f} m and "
            f"{off[:, 2].max():.2f} rad of the start."
        )

    def __call__(self, poses: Array) -> Array:
        self._time += arena.TIME_STEP
        self._shunting = self._shunting.seeing(self._goal, poses.T)
        away = lengths(arena.points_ahead(poses.T, LOOK_AHEAD) - self._points)
        if not self._is_gathered and (np.fmax.reduce(away) < NEAR or self._time > GATHERING):
            self._is_gathered = True
            self._guard.controller.hand_over(Handover(self._gatherer.controller.observation))
        if not self._is_gathered:
            return self._gatherer(poses, self._time)
        turn = self._shunting.off[:, 2]
        self._is_turned |= np.abs(turn).max() < TURNED or self._time > GATHERING + TURNING
        if not self._is_turned:
            on_the_spot = np.array([0 * turn, TURNING_GAIN * turn * (np.abs(turn) > TURNED / 2)])
            self._shunting, commands = self._shunting.pulsed(on_the_spot)
        else:
            self._shunting, commands = self._shunting.step(np.nan_to_num(poses[2]), arena.TIME_STEP)
            self._settled = (self._settled + 1) * bool(self._shunting.is_aligned.all())
        return self._guard(poses, self._time, commands=commands)
