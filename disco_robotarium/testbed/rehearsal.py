"""Imperfections of real robots, and the plant that adds them to the simulator's robots."""

import math
from collections import deque
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arguments import number_between, whole_number
from ..arrays import Array
from ..current_run import is_an_upload
from ..errors import InputError
from . import arena

PLANT = "disco_late_robots"  # the attribute under which a `Robotarium` keeps its `LateRobots`


@dataclass(frozen=True)
class Rehearsal:
    """What to simulate. A zero leaves that imperfection out.

    Args:
        delay: steps from sending a command to its taking effect.
        noise: the standard deviation of each measured coordinate, in metres.
        heading_noise: that of the measured heading, in radians.
        wheel_gain: each wheel's speed is off by a fixed fraction, drawn from ± this.
        dead_band: a wheel stands still when asked for less than this, in m/s.
        lag: the time constant with which a motor takes on its speed, in seconds.
        period: the mean length of a step in seconds, where the run counts it as 0.033.
        period_spread: the standard deviation of that length.
        tracker_rate: new poses per second; in between, the last ones repeat.
    """

    delay: int = 0
    noise: float = 0.0
    heading_noise: float = 0.0
    wheel_gain: float = 0.0
    dead_band: float = 0.0
    lag: float = 0.0
    period: float = 0.0
    period_spread: float = 0.0
    tracker_rate: float = 0.0

    def __post_init__(self) -> None:
        whole_number(self.delay, "delay", 0, 1000)
        number_between(self.noise, "noise", 0, 1)
        number_between(self.heading_noise, "heading noise", 0, 3.2)
        number_between(self.wheel_gain, "wheel gain", 0, 1)
        number_between(self.dead_band, "dead band", 0, arena.MAX_RIM_SPEED)
        number_between(self.lag, "lag, in seconds,", 0, 10)
        number_between(self.period, "period, in seconds,", 0, arena.COMMAND_TIMEOUT)
        number_between(self.period_spread, "period spread, in seconds,", 0, arena.COMMAND_TIMEOUT)
        if self.tracker_rate != 0:
            number_between(self.tracker_rate, "tracker rate, in poses per second,", 1)

    @classmethod
    def plausible(cls) -> "Rehearsal":
        """The dead time, lag and noise that logs of the testbed show; `docs/prediction.md` has
        them.

        The wheels' error is an assumption.
        """
        return cls(delay=6, lag=0.11, noise=0.001, heading_noise=0.001, wheel_gain=0.03)


def check_rehearsal(rehearsal: Any) -> Rehearsal:
    """Return a user's `rehearsal` argument, where `None` stands for no imperfection."""
    if not isinstance(rehearsal, Rehearsal | None):
        raise InputError(
            f"rehearsal must be a Rehearsal, such as Rehearsal.plausible(), not {rehearsal!r:.60}"
        )
    return rehearsal or Rehearsal()


class Imperfections:
    """One run's draw of a rehearsal, which counts `dt` for a step. Arrays have one row per robot.

    Attributes:
        period: the length of the step that the last commands were for.
    """

    def __init__(
        self, rehearsal: Rehearsal, robots: int, seed: int, dt: float = arena.TIME_STEP
    ) -> None:
        self._rehearsal = rehearsal
        self._rng = np.random.default_rng([seed, 1])
        self._gains = 1 + rehearsal.wheel_gain * self._rng.uniform(-1, 1, (robots, 2))
        self._in_flight: deque[Array] = deque()
        self._speeds: Array | float = 0.0
        self.period = self._mean_period = rehearsal.period or dt
        self._time, self._frame, self._held = 0.0, -1, np.zeros(0)

    def measured_points(self, x: Array) -> Array:
        noise = self._rehearsal.noise
        return self._tracked(x + self._rng.normal(0, noise, x.shape) if noise else x)

    def measured_poses(self, poses: Array) -> Array:
        spread = [self._rehearsal.noise, self._rehearsal.noise, self._rehearsal.heading_noise]
        return self._tracked(
            poses + spread * self._rng.standard_normal(poses.shape) if any(spread) else poses
        )

    def _tracked(self, measured: Array) -> Array:
        if not self._rehearsal.tracker_rate:
            return measured
        if (frame := int(self._time * self._rehearsal.tracker_rate + 1e-9)) != self._frame:
            self._frame, self._held = frame, measured.copy()
        return self._held

    def applied(self, inputs: Array) -> Array:
        """What point agents get of their inputs in this step."""
        return self._lagged(self._delayed(inputs))

    def driven(self, commands: Array) -> Array:
        """The `v, w` that the wheels make of the commands in this step."""
        commands = self._delayed(commands)
        if self._rehearsal.wheel_gain or self._rehearsal.dead_band:
            rims = arena.rim_speeds(commands)
            rims = np.where(np.abs(rims) < self._rehearsal.dead_band, 0.0, rims * self._gains)
            commands = arena.commands_for(rims.clip(-arena.RIM_LIMIT, arena.RIM_LIMIT))
        return self._lagged(commands)

    def pieces(self) -> list[float]:
        """This step as steps of the simulator, each with the factor on its commands."""
        count = math.ceil(self.period / arena.TIME_STEP - 1e-9)
        return [self.period / (count * arena.TIME_STEP)] * count

    def stop(self) -> None:
        """Drop the commands that are on their way, and stop the motors."""
        self._in_flight.clear()
        self._speeds = 0.0

    def _delayed(self, sent: Array) -> Array:
        """Begin a step: draw its length, and return the commands that arrive in it."""
        if spread := self._rehearsal.period_spread:  # a gamma distribution, so that it is positive
            shape = (self._mean_period / spread) ** 2
            self.period = max(self._rng.gamma(shape, self._mean_period / shape), 1e-4)
        self._time += self.period
        self._in_flight.append(sent)
        arrived = len(self._in_flight) > self._rehearsal.delay
        return self._in_flight.popleft() if arrived else np.zeros_like(sent)

    def _lagged(self, wanted: Array) -> Array:
        if not self._rehearsal.lag:
            return wanted
        kept = math.exp(-self.period / self._rehearsal.lag)
        self._speeds = speeds = wanted + kept * (self._speeds - wanted)
        return speeds


class LateRobots:
    """The rehearsed plant. It takes over the three calls by which a loop drives a `Robotarium`.

    The object stays rps's own, so its sensors, its figure and its helpers work as before. As in rps
    2.1, a robot keeps its command until `set_velocities` names it again.

    Attributes:
        rehearsal: what is simulated.
        commands: (2×N) the `v, w` that the loop has sent.
        true_poses: (3×N) those of the last `get_poses`, before any noise was added.
    """

    def __init__(self, robotarium: Any) -> None:
        self._rps_get_poses, robotarium.get_poses = robotarium.get_poses, self.get_poses
        self._rps_send, robotarium.set_velocities = robotarium.set_velocities, self.set_velocities
        self._rps_step, robotarium.step = robotarium.step, self.step
        setattr(robotarium, PLANT, self)
        self.commands = np.zeros((2, robotarium.number_of_robots))
        self.true_poses = np.full((3, robotarium.number_of_robots), np.nan)
        self.rehearse(Rehearsal(), 0)

    def rehearse(self, rehearsal: Rehearsal, seed: int) -> None:
        """Simulate this from now on, with the noise and the wheels' errors drawn from `seed`."""
        self.rehearsal = rehearsal
        self.imperfections = Imperfections(rehearsal, self.commands.shape[1], seed)

    def get_poses(self) -> Array:
        self.true_poses = np.array(self._rps_get_poses())
        return self.imperfections.measured_poses(self.true_poses.T).T.copy()

    def set_velocities(self, ids: Any, velocities: Array) -> None:
        # rps raises this kind of error too.
        assert velocities.shape[1] <= self.commands.shape[1], "more velocities than robots"
        self.commands[:, ids] = velocities

    def step(self) -> None:
        driven = self.imperfections.driven(self.commands.T.copy()).T
        for index, share in enumerate(self.imperfections.pieces()):
            if index:
                self._rps_get_poses()  # rps insists on that before each step
            self._rps_send(np.arange(driven.shape[1]), share * driven)
            self._rps_step()


def find_late_robots(robotarium: Any) -> LateRobots | None:
    """Return the rehearsed plant of this `Robotarium`, if it has one."""
    return getattr(robotarium, PLANT, None)


def make_late(robotarium: Any, rehearsal: Rehearsal, seed: int) -> None:
    """Give a `Robotarium` this rehearsal in place of any that it has, unless this one is empty.

    An upload never rehearses: its robots are real, and have faults enough of their own.
    """
    plant = find_late_robots(robotarium)
    if rehearsal == Rehearsal() or (plant and plant.rehearsal == rehearsal) or is_an_upload():
        return
    (plant or LateRobots(robotarium)).rehearse(rehearsal, seed)
