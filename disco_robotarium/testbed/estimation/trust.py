"""The state machine that takes each robot between trusted, doubted and lost.

    from       on                                 to
    trusted    an outlier                         doubted: it is dead-reckoned, and drives on
    trusted    a failed test                      lost: it is stopped, and the others avoid it
    doubted    a pose within the gate             trusted
    doubted    too many outliers in a row         lost
    lost       an answered probe                  trusted

A robot at rest looks the same whether its pose is frozen or not. A *probe* settles that: the robot
makes a small move and takes it back. A lost robot is probed from time to time. A robot that fails
the test under slow commands is probed before it counts as lost, since it may have a dead band.
"""

from dataclasses import dataclass, replace
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from ...arrays import Array, lengths
from ..arena import HALF_SIZE
from .model import MOTION_TO_TRAVEL
from .pose_test import Verdict

DOUBTED_STEPS = 6  # outliers in a row that are bridged
WIDEST_DEAD_BAND = 0.05  # m/s; the Robotarium's guide gives 0.03 as the least speed
DEAD_BAND_SPARE = 1.3  # a dead band is taken to be so many times the speed that was ignored

PROBE_SPEED, PROBE_MOTION = 0.06, 0.02  # m/s and m; on the spot, that is a turn of 0.36 rad
PROBE_COSINE = 0.92  # the least cosine between a probe's motion and its answer
SETTLING = 0.1  # s at rest before the first probe
FIRST_WAIT, LONGEST_WAIT = 1.0, 8.0  # s between probes; the wait doubles with each one
PROBE_ROOM = 0.3  # m; lost robots that are nearer to each other take turns


class Status(Enum):
    TRUSTED = auto()
    DOUBTED = auto()
    LOST = auto()


class Evidence(NamedTuple):
    """What one step has shown of one robot."""

    verdict: Verdict
    motion: Array  # (3,) m, as measured since the test's sums began
    is_moving: bool  # that motion is more than noise
    speed: float  # m/s, of the faster wheel's recent commands
    repeats: int  # the steps for which the pose has been exactly the same
    has_jumped: bool  # the pose was taken as a new start


class Probe(NamedTuple):
    """A move, a pause and the move back, each of `steps` steps."""

    direction: Array  # (3,) the unit motion of the move
    steps: int
    age: int = 0  # steps since it began

    @property
    def speeds(self) -> Array:
        """The wheel speeds (2,) to send now, in m/s."""
        sign = {0: 1, 2: -1}.get(self.age // self.steps, 0)
        return sign * PROBE_SPEED * self.direction @ MOTION_TO_TRAVEL

    def is_answered(self, seen: Evidence) -> bool:
        """Tell whether the pose shows either move. This needs no model, which may be wrong."""
        along = abs(seen.motion @ self.direction)
        return seen.is_moving and along > PROBE_COSINE * np.linalg.norm(seen.motion)


@dataclass(frozen=True)
class Trust:
    """One robot's state in the machine.

    Attributes:
        outliers: the number of outliers in a row.
        wait: the seconds until a probe is due, or `None` if the robot needs none.
        next_wait: the seconds to wait after the next probe that gets no answer.
        has_strayed: the pose has moved in a false way, so that its heading is in doubt too.
        dead_band: the wheel speed in m/s below which the robot need not follow its commands.
    """

    status: Status = Status.TRUSTED
    outliers: int = 0
    probe: Probe | None = None
    wait: float | None = None
    next_wait: float = FIRST_WAIT
    has_strayed: bool = False
    dead_band: float = 0.0

    @property
    def is_settled(self) -> bool:
        """Whether the robot is trusted and needs no probe, so that only a verdict changes that."""
        return self.status is Status.TRUSTED and self.probe is None and self.wait is None


def update_trust(last: Trust, seen: Evidence, period: float, lead: float) -> Trust:
    """Return a robot's state one step later. The step's `period` and the `lead` are in seconds."""
    trusted = Trust(dead_band=last.dead_band)
    lost = Trust(Status.LOST, wait=lead + SETTLING, has_strayed=True)
    if last.probe and last.probe.is_answered(seen):
        return trusted
    if last.status is Status.LOST:
        return _wait_for_probe(last, seen, period, lead)
    if seen.verdict is Verdict.OUTLIER:
        doubted = replace(trusted, status=Status.DOUBTED, outliers=last.outliers + 1)
        return doubted if max(doubted.outliers, seen.repeats) <= DOUBTED_STEPS else lost
    if not last.is_settled and last.status is Status.TRUSTED:  # it may have a dead band
        now = _wait_for_probe(last, seen, period, lead)
        return (
            replace(now, status=Status.LOST, dead_band=0.0) if last.probe and not now.probe else now
        )
    if seen.verdict is not Verdict.FAILED:
        return trusted
    if seen.speed < WIDEST_DEAD_BAND:
        dead_band = min(DEAD_BAND_SPARE * max(seen.speed, last.dead_band), WIDEST_DEAD_BAND)
        return Trust(wait=0.0, dead_band=dead_band)
    return replace(lost, has_strayed=seen.is_moving)


def _wait_for_probe(last: Trust, seen: Evidence, period: float, lead: float) -> Trust:
    """Return the state with its probe, or its wait for one, a step further on."""
    if seen.has_jumped:  # the tracker may have recovered, so there is no reason to wait long
        last = replace(
            last, wait=min(last.wait or 0.0, lead + SETTLING), next_wait=SETTLING, has_strayed=True
        )
    if last.probe is None:
        return replace(last, wait=(last.wait or 0.0) - period)
    probe = last.probe._replace(age=last.probe.age + 1)
    if probe.age < 3 * probe.steps + lead / period:
        return replace(last, probe=probe)
    next_wait = min(max(2 * last.next_wait, FIRST_WAIT), LONGEST_WAIT)
    return replace(last, probe=None, wait=last.next_wait, next_wait=next_wait)


def start_probes(
    robots: list[Trust], seen: Array, is_ready: Array, is_identified: Array, period: float
) -> list[Trust]:
    """Return the robots' states, with a probe begun for each whose turn it is.

    Args:
        seen: (N, 3) the measured poses.
        is_ready: (N,) who may be probed at all.
        is_identified: (N,) whose pose has ever followed its commands. Any other may belong to
            another robot, whose probe would then pass for an answer.
    """
    robots = list(robots)
    for robot, trust in enumerate(robots):
        if trust.probe or trust.wait is None or trust.wait > 0 or not is_ready[robot]:
            continue
        is_near = lengths(seen[:, :2] - seen[robot, :2]) < PROBE_ROOM
        is_rival = is_near | ~(is_identified & is_identified[robot])
        is_probed = [each.probe is not None and each.status is Status.LOST for each in robots]
        if trust.status is Status.TRUSTED or not (is_rival & is_probed).any():
            steps = max(round(PROBE_MOTION / (PROBE_SPEED * period)), 1)
            direction = _choose_direction(seen[robot], trust.has_strayed)
            robots[robot] = replace(trust, probe=Probe(direction, steps))
    return robots


def _choose_direction(pose: Array, tests_heading: bool) -> Array:
    """Return a turn on the spot, or else a turn about one wheel, away from the nearest wall."""
    if not tests_heading:
        return np.array([0.0, 1.0, 0.0])
    axis = np.argmin(HALF_SIZE - np.abs(pose[:2]))
    faces_wall = pose[axis] * (np.cos(pose[2]), np.sin(pose[2]))[axis] > 0
    return np.array([-1.0 if faces_wall else 1.0, 1.0, 0.0]) / np.sqrt(2)
