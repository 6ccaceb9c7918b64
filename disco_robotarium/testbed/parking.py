"""Takes the robots from wherever the testbed's drive-in stops to the exact start.

The drive-in is only sure to arrive at a roomy layout, and stops up to 0.05 m and 0.2 rad off. So it
is asked for such a layout, and a pilot takes over from there: the robots first *gather* near the
start, where each has room to turn. They turn to their headings, and then shunt into place.
"""

from typing import Any

import numpy as np
from scipy.optimize import linear_sum_assignment

from ..arrays import Array, lengths
from ..errors import warn
from ..free_space import spread_points
from ..tasks.go_to import GoTo
from . import arena
from .estimation.observer import Handover
from .pilot import PAIR_DISTANCE, PARKED_ATTRIBUTE, WALL_MARGIN, Pilot
from .shunting import SWING, TURNING_GAIN, Shunting
from .unicycle import LOOK_AHEAD

# Gathering and turning each end once all robots are within a tolerance, or else at a deadline.
GATHERED_DISTANCE, TURNED_ANGLE = 0.02, 0.3  # m and rad
GATHERING_DEADLINE, TURNING_DEADLINE = 35.0, 40.0  # s since parking began
SETTLING_STEPS = 10  # for which all must stay parked, since commands may still be on their way
EXTRA_MARGIN = 0.008  # m beyond the pilot's margins, so that the barriers let a robot get there


def roomy_layout(start: Array) -> Array:
    """Return poses (N, 3) on a grid of 0.56 m or more, as near to the start (N, 3) as can be."""
    columns, rows = (4, 2) if len(start) <= 6 else (5, 3) if len(start) <= 12 else (6, 4)
    xs, ys = np.linspace(-1, 1, columns), np.linspace(-1, 1, rows)
    spots = np.stack(np.meshgrid(xs, ys), axis=-1).reshape(-1, 2)
    spots *= {2: (1.2, 0.4), 3: (1.3, 0.7), 4: (1.4, 0.84)}[rows]
    # The least total squared distance keeps the robots out of each other's way.
    chosen = linear_sum_assignment(((start[:, None, :2] - spots) ** 2).sum(axis=2))[1]
    return np.column_stack([spots[chosen], start[:, 2]])


def move_out_of_margins(start: Array) -> Array:
    """Return the start (N, 3), with robots moved apart and off the walls as the barriers need."""
    wanted = arena.points_ahead(start, LOOK_AHEAD)
    moved = _spread(wanted, PAIR_DISTANCE + EXTRA_MARGIN, WALL_MARGIN + EXTRA_MARGIN)
    return start + np.pad(moved - wanted, [(0, 0), (0, 1)])


def _spread(wanted: Array, spacing: float, from_walls: float) -> Array:
    """Return points (N, 2) near those wanted, `spacing` m apart and `from_walls` m inside."""
    limit = arena.HALF_SIZE - from_walls
    return spread_points(wanted, spacing, -limit, limit)


def warn_if_within_margins(start: Array) -> None:
    moved = lengths(move_out_of_margins(start) - start)
    if moved.max() > 0.005:
        warn(
            f"robot {moved.argmax()} starts within the pilot's margin of a robot or a wall, so it "
            f"will be parked {moved.max():.3f} m from its start"
        )


class Parking:
    """A policy that parks the robots at `start` (N, 3).

    Call it with each step's poses (3×N) for the commands (2×N), until it `is_over`.
    """

    def __init__(self, start: Array) -> None:
        self._start, self._goal = start, move_out_of_margins(start)
        # In a tight start, a robot that arrived facing the wrong way could not turn round.
        self._points = _spread(self._goal[:, :2], PAIR_DISTANCE + 2 * SWING, WALL_MARGIN + SWING)
        self._gatherer = Pilot(len(start), GoTo(self._points, gain=2.0))
        self._guard = Pilot(len(start), sidestep=False)  # a safety filter for the later stages
        self._shunting = Shunting.begin(len(start))
        self._time, self._settled = 0.0, 0
        self._is_gathered = self._is_turned = False

    @property
    def is_over(self) -> bool:
        return self._settled >= SETTLING_STEPS or self._time >= arena.LONGEST_PARKING

    def hand_over(self, robotarium: Any) -> None:
        """Leave what has been learnt of the robots on their `Robotarium`, for a run's pilots."""
        setattr(robotarium, PARKED_ATTRIBUTE, self._guard.controller.observation)

    def outcome(self) -> str:
        """Return a sentence for the log that says how long parking took, and how near it came."""
        off = np.abs(self._shunting.off + self._start - self._goal)  # the start less the pose
        return (
            f"{'Parked in' if self._settled >= SETTLING_STEPS else 'Parking gave up after'} "
            f"{self._time:.0f} s, within {lengths(off[:, :2]).max():.3f} m and "
            f"{off[:, 2].max():.2f} rad of the start."
        )

    def __call__(self, poses: Array) -> Array:
        self._time += arena.TIME_STEP
        self._shunting = self._shunting.observe(self._goal, poses.T)
        away = lengths(arena.points_ahead(poses.T, LOOK_AHEAD) - self._points)
        may_go_on = np.fmax.reduce(away) < GATHERED_DISTANCE or self._time > GATHERING_DEADLINE
        if may_go_on and not self._is_gathered:
            self._is_gathered = True
            self._guard.controller.hand_over(Handover(self._gatherer.controller.observation))
        if not self._is_gathered:
            return self._gatherer(poses, self._time)
        turn = self._shunting.off[:, 2]
        self._is_turned |= np.abs(turn).max() < TURNED_ANGLE or self._time > TURNING_DEADLINE
        if not self._is_turned:
            w = TURNING_GAIN * turn * (np.abs(turn) > TURNED_ANGLE / 2)
            on_the_spot = np.array([0 * turn, w])
            self._shunting, commands = self._shunting.make_pulses(on_the_spot)
        else:
            self._shunting, commands = self._shunting.step(np.nan_to_num(poses[2]), arena.TIME_STEP)
            self._settled = (self._settled + 1) * bool(self._shunting.is_aligned.all())
        return self._guard(poses, self._time, commands=commands)
