"""Notices a robot that is told to move while its tracked pose stays exactly the same."""

import numpy as np

from ..arrays import Array
from ..control.barriers.discs import Discs
from ..control.constraints import Mark
from ..control.preprocessor import Preprocessor
from ..control.state import TeamState
from ..control.step import Step
from . import arena
from .rehearsal import Rehearsal
from .unicycle import LOOK_AHEAD, Unicycles

LONGEST_DELAY = 8  # steps; the robots are not safe beyond that anyway
FROZEN_STEPS = 3  # a pose may well repeat once or twice
FROZEN_WAY = 0.01  # m that the wheels were sent meanwhile
# A wheel is sure to turn from this speed on, in m/s. The guide's least speed may be 0.03.
SURE_SPEED, LEAST_SURE_SPEED = 0.04, 0.002
ROUNDING = 1e-12  # rps wraps the heading of a robot at rest, which can change its last digit
IN_FLIGHT = 0.02  # m that commands from before the freeze may still move a robot


class LostRobots(Preprocessor):
    """Stops a lost robot, and keeps the others `distance` from wherever it may be."""

    def __init__(self, distance: float) -> None:
        self._distance, self.rehearsal = distance, Rehearsal()

    def __call__(
        self, memory: "Watch | None", state: TeamState
    ) -> tuple["Watch | None", TeamState]:
        if not isinstance(state.dynamics, Unicycles):
            return None, state
        watch = memory.copy() if memory and state.follows else Watch(len(state.x), self.rehearsal)
        watch.compare(state.dynamics.true_poses)  # a rehearsal's noise would hide a frozen one
        if not np.count_nonzero(watch.lost):
            return watch, state
        centres, radii = watch.whereabouts()
        barriers = [Discs(centres, radii + self._distance), *state.built_in_barriers]
        state = state.stopping(watch.lost.nonzero()[0], Mark.LOST)
        return watch, state.replace(built_in_barriers=barriers)

    def after(self, memory: "Watch | None", step: Step) -> "Watch | None":
        if memory:
            memory.sent(step.commands.T.copy())
        return memory


class Watch:
    """A robot is `lost` until its pose changes. No array changes in place, so a copy is cheap."""

    def __init__(self, robots: int, rehearsal: Rehearsal) -> None:
        self._patience = max(rehearsal.delay, LONGEST_DELAY) + FROZEN_STEPS
        self._poses = np.full((robots, 3), np.nan)
        self._recent: tuple[Array, ...] = ()  # commands, (N, 2) each
        self._sure_speed = np.full(robots, max(SURE_SPEED, 1.1 * rehearsal.dead_band))
        self._steps, self._any_frozen = 0, False
        self._frozen, self._told = np.zeros((2, robots), int)  # steps since the pose last changed
        self._way = np.zeros(robots)
        self._reckoned = np.zeros((robots, 3))
        self.lost = np.zeros(robots, bool)

    def copy(self) -> "Watch":
        other = object.__new__(Watch)
        vars(other).update(vars(self))
        return other

    def sent(self, commands: Array) -> None:
        self._recent = (*self._recent[1 - self._patience :], commands)

    def compare(self, poses: Array) -> None:
        entries = np.abs(poses - self._poses) < ROUNDING
        same = entries.all(axis=1) if np.count_nonzero(entries) else entries[:, 0]
        self._poses, self._steps = poses, self._steps + 1
        if self._steps % self._patience == 0 and len(self._recent) == self._patience:
            # A pose that changes under slow commands, if only by noise, shows no dead band.
            fastest = np.maximum(_speeds(np.array(self._recent)).max(axis=0), LEAST_SURE_SPEED)
            self._sure_speed = np.where(
                same, self._sure_speed, np.minimum(self._sure_speed, fastest)
            )
        if not (self._any_frozen or np.count_nonzero(same)) or not self._recent:
            return
        self._any_frozen = bool(same.any())
        speeds = _speeds(np.array(self._recent))
        is_told = speeds >= self._sure_speed
        self._reckon(poses, same)
        self._frozen = same * (self._frozen + 1)
        self._told = same * (self._told + is_told[-1])
        self._way = same * (self._way + is_told[-1] * speeds[-1] * arena.TIME_STEP)
        # Whatever the delay, some of the commands that told it to move have arrived by now.
        was_under_way = is_told.sum(axis=0) == self._patience
        is_overdue = (self._told >= self._patience) | (
            was_under_way & (self._frozen >= FROZEN_STEPS)
        )
        self.lost = same & (self.lost | (is_overdue & (self._way >= FROZEN_WAY)))

    def whereabouts(self) -> tuple[Array, Array]:
        """Discs, as centres and radii, that hold the lost robots' controlled points.

        Each reaches from where a robot was last seen to where its commands have taken it since.
        """
        seen, reckoned = (
            arena.points_ahead(each[self.lost], LOOK_AHEAD)
            for each in (self._poses, self._reckoned)
        )
        return (seen + reckoned) / 2, np.linalg.norm(reckoned - seen, axis=1) / 2 + IN_FLIGHT

    def _reckon(self, poses: Array, same: Array) -> None:
        start = np.where((self._frozen == 0)[:, None], poses, self._reckoned)
        (v, w), heading = self._recent[-1].T, start[:, 2]
        motion = np.column_stack([v * np.cos(heading), v * np.sin(heading), w])
        self._reckoned = start + arena.TIME_STEP * motion * same[:, None]


def _speeds(commands: Array) -> Array:
    """Of the faster wheel."""
    return np.abs(commands) @ (1.0, arena.HALF_BASE)
