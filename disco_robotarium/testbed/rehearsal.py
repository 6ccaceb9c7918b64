"""Imperfections of real robots, and the plant that adds them to the simulator's robots."""

import math
from collections import deque
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from ..arguments import number_between, whole_number
from ..arrays import Array
from ..current_run import is_an_upload
from ..errors import InputError
from . import arena

PLANT_ATTRIBUTE = "disco_late_robots"  # under which a `Robotarium` keeps its `LateRobots`
FIELDS_ALWAYS_SHOWN = 9  # a `Rehearsal`'s repr has the later fields only where they are set
STALL_EVERY = 144  # steps, as in ten published runs on the testbed


@dataclass(frozen=True)
class Rehearsal:
    """The imperfections of real robots that a simulation is to have. A zero leaves one out.

    Give it to a run or to `open_robotarium`. An upload ignores it, because its robots are real.

    Args:
        delay: the steps from sending a command to its taking effect, at most 1,000.
        noise: the standard deviation of each measured coordinate, in m, at most 1.
        heading_noise: the standard deviation of the measured heading, in rad, at most 3.2.
        wheel_gain: each wheel's speed is off by a fixed fraction, drawn from ± this. It is at most
            1.
        dead_band: a wheel stands still when asked for less than this speed in m/s, at most 0.2.
        lag: the time constant with which a motor takes on its speed, in s, at most 10.
        period: the true mean length of a step in s, at most 0.5. The run's clock still counts
            0.033.
        period_spread: the standard deviation of that length, in s, at most 0.5.
        tracker_rate: the new poses per second, at least 1. In between, the last ones repeat.
        delay_spread: each robot's delay is off by a fixed number of steps, drawn from ± this. It is
            at most `delay`.
        stall: the seconds for which the loop stalls at intervals, at most 60. The robots drive on
            meanwhile, until their commands time out after 0.5 s. A record has no poses from within
            a stall.
        stall_every: the number of steps from one stall to the next; by default 144.
        weak_speed: the top speed of one robot's wheels, in m/s, at most 0.2.
        weak_robot: the number of that robot.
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
    delay_spread: int = 0
    stall: float = 0.0
    stall_every: int = 0
    weak_speed: float = 0.0
    weak_robot: int = 0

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
        whole_number(self.delay_spread, "delay spread, which is at most the delay,", 0, self.delay)
        number_between(self.stall, "stall, in seconds,", 0, 60)
        whole_number(self.stall_every, "the number of steps between stalls", 0, arena.MAX_STEPS)
        number_between(self.weak_speed, "weak speed, in m/s,", 0, arena.MAX_RIM_SPEED)
        whole_number(self.weak_robot, "the weak robot's number", 0, arena.MAX_ROBOTS - 1)
        if self.stall_every and not self.stall:
            raise InputError("the steps between stalls are given, but not how long a stall is")
        if self.weak_robot and not self.weak_speed:
            raise InputError("a weak robot is named, but not its top speed")

    def __repr__(self) -> str:
        fields = list(asdict(self).items())
        shown = fields[:FIELDS_ALWAYS_SHOWN]
        shown += [(name, value) for name, value in fields[FIELDS_ALWAYS_SHOWN:] if value]
        return f"Rehearsal({', '.join(f'{name}={value!r}' for name, value in shown)})"

    def require_team(self, robots: int) -> None:
        """Raise `InputError` if this rehearsal does not fit a team of so many robots."""
        whole_number(self.weak_robot, "the weak robot's number", 0, robots - 1)

    @classmethod
    def plausible(cls) -> "Rehearsal":
        """Return the slower response and the larger noise of two published logs of the testbed.

        That is a delay of 6 steps, a lag of 0.11 s, and noise of 1 mm and 1 mrad. It also has a
        wheel error of 3%, which is an assumption. `disco_robotarium/testbed/README.md` has the
        sources.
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
    """The random draws and the state of one run's rehearsal. Arrays have one row per robot.

    Attributes:
        period: the true length in s of the step that the last commands were for. Unless the
            rehearsal says otherwise, it is `dt`.
    """

    def __init__(
        self, rehearsal: Rehearsal, robots: int, seed: int, dt: float = arena.TIME_STEP
    ) -> None:
        rehearsal.require_team(robots)
        self._rehearsal = rehearsal
        self._rng = np.random.default_rng([seed, 1])
        self._gains = 1 + rehearsal.wheel_gain * self._rng.uniform(-1, 1, (robots, 2))
        self._top_speeds = np.full((robots, 1), arena.RIM_LIMIT)
        if rehearsal.weak_speed:
            self._top_speeds[rehearsal.weak_robot] = min(rehearsal.weak_speed, arena.RIM_LIMIT)
        # The delays have a generator of their own, so that a seed's noise is the same without them.
        spread = rehearsal.delay_spread
        offsets = np.random.default_rng([seed, 2]).integers(-spread, spread + 1, robots)
        self._delays = rehearsal.delay + offsets
        self._in_flight: deque[Array] = deque(maxlen=int(self._delays.max()) + 1)  # newest first
        self._steps = 0
        self._speeds: Array | float = 0.0
        self.period = self._mean_period = rehearsal.period or dt
        self._time, self._frame, self._held = 0.0, -1, np.zeros(0)

    def measured_points(self, x: Array) -> Array:
        """Return what the tracker reports of point agents at `x` (N, n)."""
        noise = self._rehearsal.noise
        return self._hold_frame(x + self._rng.normal(0, noise, x.shape) if noise else x)

    def measured_poses(self, poses: Array) -> Array:
        """Return what the tracker reports of robots at these poses (N, 3)."""
        spread = [self._rehearsal.noise, self._rehearsal.noise, self._rehearsal.heading_noise]
        return self._hold_frame(
            poses + spread * self._rng.standard_normal(poses.shape) if any(spread) else poses
        )

    def _hold_frame(self, measured: Array) -> Array:
        """Return this measurement if a new frame is due, and otherwise that of the last frame."""
        if not self._rehearsal.tracker_rate:
            return measured
        if (frame := int(self._time * self._rehearsal.tracker_rate + 1e-9)) != self._frame:
            self._frame, self._held = frame, measured.copy()
        return self._held

    def applied(self, inputs: Array) -> Array:
        """Return the inputs (N, m) that act on point agents in this step, after delay and lag."""
        return self._apply_lag(self._apply_delay(inputs))

    def driven(self, commands: Array) -> Array:
        """Return the `v, w` (N, 2) that the wheels really make in this step, given the commands."""
        commands = self._apply_delay(commands)
        if self._rehearsal.wheel_gain or self._rehearsal.dead_band or self._rehearsal.weak_speed:
            rims = arena.rim_speeds(commands)
            rims = np.where(np.abs(rims) < self._rehearsal.dead_band, 0.0, rims * self._gains)
            commands = arena.commands_for(rims.clip(-self._top_speeds, self._top_speeds))
        return self._apply_lag(commands)

    def list_held_commands(self, commands: Array) -> list[Array]:
        """Return the commands in force in each period of this step. A stall has many periods."""
        self._steps += 1
        if self._steps % (self._rehearsal.stall_every or STALL_EVERY):
            return [commands]
        ages = (
            np.arange(max(round(self._rehearsal.stall / self._mean_period), 1)) * self._mean_period
        )
        return [commands * (age < arena.COMMAND_TIMEOUT) for age in ages]

    def split_period(self) -> list[float]:
        """Split this period into the simulator's steps, and return the factor on each one's speeds.

        The simulator always steps by 0.033 s, so a shorter or longer time is made up by the speed.
        """
        count = math.ceil(self.period / arena.TIME_STEP - 1e-9)
        return [self.period / (count * arena.TIME_STEP)] * count

    def stop(self) -> None:
        """Drop the commands that are on their way, and stop the motors."""
        self._in_flight.clear()
        self._speeds = 0.0

    def _apply_delay(self, sent: Array) -> Array:
        """Begin a step: draw its length, and return the commands that arrive in it."""
        if spread := self._rehearsal.period_spread:  # a gamma distribution, so that it is positive
            shape = (self._mean_period / spread) ** 2
            self.period = max(self._rng.gamma(shape, self._mean_period / shape), 1e-4)
        self._time += self.period
        if not self._in_flight:
            self._in_flight.extend([np.zeros_like(sent)] * int(self._delays.max()))
        self._in_flight.appendleft(sent)
        if not self._rehearsal.delay_spread:
            return self._in_flight[-1]
        return np.array([self._in_flight[delay][robot] for robot, delay in enumerate(self._delays)])

    def _apply_lag(self, wanted: Array) -> Array:
        """Advance the motors' first-order lag by one period, and return their speeds."""
        if not self._rehearsal.lag:
            return wanted
        kept = math.exp(-self.period / self._rehearsal.lag)
        self._speeds = speeds = wanted + kept * (self._speeds - wanted)
        return speeds


class LateRobots:
    """A rehearsal's robots. It wraps `get_poses`, `set_velocities` and `step` of a `Robotarium`.

    The object stays rps's own, so its sensors, its figure and its helpers work as before. As in rps
    2.1, a robot keeps its command until `set_velocities` names it again.

    Attributes:
        rehearsal: what is simulated.
        commands: (2×N) the `v, w` that the loop has sent.
        true_poses: (3×N) the poses of the last `get_poses`, before any noise was added.
    """

    def __init__(self, robotarium: Any) -> None:
        self._rps_get_poses, robotarium.get_poses = robotarium.get_poses, self.get_poses
        self._rps_send, robotarium.set_velocities = robotarium.set_velocities, self.set_velocities
        self._rps_step, robotarium.step = robotarium.step, self.step
        setattr(robotarium, PLANT_ATTRIBUTE, self)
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
        is_first = True
        for commands in self.imperfections.list_held_commands(self.commands.T.copy()):
            driven = self.imperfections.driven(commands).T
            for share in self.imperfections.split_period():
                if not is_first:
                    self._rps_get_poses()  # rps insists on that before each step
                self._rps_send(np.arange(driven.shape[1]), share * driven)
                self._rps_step()
                is_first = False


def find_late_robots(robotarium: Any) -> LateRobots | None:
    return getattr(robotarium, PLANT_ATTRIBUTE, None)


def make_late(robotarium: Any, rehearsal: Rehearsal, seed: int) -> None:
    """Give a `Robotarium` this rehearsal in place of another, unless this one is empty.

    An upload never rehearses: its robots are real, and have faults enough of their own.
    """
    plant = find_late_robots(robotarium)
    if rehearsal == Rehearsal() or (plant and plant.rehearsal == rehearsal) or is_an_upload():
        return
    (plant or LateRobots(robotarium)).rehearse(rehearsal, seed)
