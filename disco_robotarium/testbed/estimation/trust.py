"""The state machine that takes each robot between trusted, doubted and lost.

    from       on                                 to
    trusted    an outlier                         doubted: it is dead-reckoned, and drives on
    trusted    failing sums                       lost: it is stopped, and the others avoid it
    doubted    a pose within the gate             trusted
    doubted    too many outliers or repeats       lost
    lost       an answered probe                  trusted

A robot at rest looks the same whether its pose is frozen or not. A *probe* settles that: the robot
makes a small move, and takes it back unless its pose has shown the move by then. A lost robot is
probed from time to time. A robot whose sums fail under slow commands may only have a dead band, so
it stays trusted for one probe, and is lost only if that gets no answer.
"""

from dataclasses import dataclass, replace
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from ...arrays import Array, lengths
from ..arena import HALF_SIZE
from .model import MOTION_TO_TRAVEL

DOUBTED_STEPS = 6  # outliers in a row that are bridged
WIDEST_DEAD_BAND = 0.05  # m/s; the Robotarium's guide gives 0.03 as the least speed
DEAD_BAND_SPARE = 1.3  # a dead band is taken to be so many times the speed that was ignored

PROBE_SPEED, PROBE_MOTION = 0.06, 0.02  # m/s and m; on the spot, that is a turn of 0.36 rad
PROBE_COSINE = 0.92  # the least cosine between a probe's motion and its answer
SETTLING = 0.1  # s at rest before a probe
FIRST_WAIT, LONGEST_WAIT = 1.0, 8.0  # s between probes; the wait doubles with each one
PROBE_ROOM = 0.3  # m; lost robots that are nearer to each other take turns


class Status(Enum):
    TRUSTED = auto()
    DOUBTED = auto()
    LOST = auto()


class Evidence(NamedTuple):
    """What the test for a false pose has shown of one robot in one step."""

    is_outlier: bool
    repeats: int  # the number of steps for which the pose has been exactly the same
    fails: bool
    motion: Array  # (3,) m, as measured since the sums began
    is_moving: bool  # that motion is more than noise, and is not seen on top of another robot
    speed: float  # m/s, of the faster wheel's recent commands


class Probe(NamedTuple):
    """A move, a pause and the move back, each of `steps` steps."""

    direction: Array  # (3,) the unit motion of the move
    steps: int
    age: int = 0  # the number of steps since it began

    @property
    def speeds(self) -> Array:
        """The wheel speeds (2,) to send now, in m/s."""
        sign = {0: 1, 2: -1}.get(self.age // self.steps, 0)
        return sign * PROBE_SPEED * self.direction @ MOTION_TO_TRAVEL

    def is_answered(self, evidence: Evidence) -> bool:
        """Tell whether the pose shows either move. This needs no model, which may be wrong."""
        along = abs(evidence.motion @ self.direction)
        return evidence.is_moving and along > PROBE_COSINE * np.linalg.norm(evidence.motion)


@dataclass(frozen=True)
class Trust:
    """One robot's state in the machine. The default is that of a robot without any fault.

    Attributes:
        outliers: the number of outliers in a row.
        probe: the probe that is under way.
        wait: the seconds until a probe is due, or `None` if the robot needs none.
        next_wait: the seconds to wait after the next probe, if that gets no answer.
        doubts_heading: the pose has not merely stood still, so a probe must test its heading too.
        is_frozen: the pose has stayed exactly the same ever since the robot was lost.
        ignored_speed: the speed in m/s of the slow commands that a trusted robot is probed for.
        dead_band: the wheel speed in m/s below which the robot need not follow its commands.
    """

    status: Status = Status.TRUSTED
    outliers: int = 0
    probe: Probe | None = None
    wait: float | None = None
    next_wait: float = FIRST_WAIT
    doubts_heading: bool = False
    is_frozen: bool = False
    ignored_speed: float = 0.0
    dead_band: float = 0.0


def update_trust(last: Trust, evidence: Evidence, period: float, lead: float) -> Trust:
    """Return a robot's state one step later. The step's `period` and `D + τ` are in seconds."""
    trusted = Trust(dead_band=last.dead_band)
    lost = Trust(
        Status.LOST, wait=lead + SETTLING, doubts_heading=True, is_frozen=evidence.repeats > 0
    )
    if last.probe and last.probe.is_answered(evidence):
        dead_band = DEAD_BAND_SPARE * max(last.ignored_speed, last.dead_band)
        return Trust(dead_band=min(dead_band, WIDEST_DEAD_BAND))
    if last.status is Status.LOST:
        if evidence.is_outlier:  # the tracker may have recovered, so the next probe comes soon
            last = replace(lost, probe=last.probe, wait=SETTLING, next_wait=SETTLING)
        now = _go_on_probing(last, period, lead)
        return replace(now, is_frozen=now.is_frozen and evidence.repeats > 0)
    if evidence.is_outlier:
        doubted = replace(trusted, status=Status.DOUBTED, outliers=last.outliers + 1)
        return doubted if max(doubted.outliers, evidence.repeats) <= DOUBTED_STEPS else lost
    if last.probe:
        now = _go_on_probing(last, period, lead)
        return now if now.probe else replace(lost, wait=FIRST_WAIT, doubts_heading=False)
    if evidence.fails and evidence.speed < WIDEST_DEAD_BAND:
        return replace(trusted, wait=0.0, ignored_speed=evidence.speed)
    return replace(lost, doubts_heading=evidence.is_moving) if evidence.fails else trusted


def _go_on_probing(last: Trust, period: float, lead: float) -> Trust:
    """Return the state with its probe, or its wait for one, a step further on."""
    if last.probe is None:
        return replace(last, wait=(last.wait or 0.0) - period)
    probe = last.probe._replace(age=last.probe.age + 1)
    if probe.age < 3 * probe.steps + lead / period:
        return replace(last, probe=probe)
    next_wait = min(max(2 * last.next_wait, FIRST_WAIT), LONGEST_WAIT)
    return replace(last, probe=None, wait=last.next_wait, next_wait=next_wait)


def start_probes(
    states: dict[int, Trust], seen: Array, is_ready: Array, has_passed: Array, period: float
) -> dict[int, Trust]:
    """Return all robots' states, with a probe begun for each whose turn it is.

    Args:
        seen: (N, 3) the measured poses.
        is_ready: (N,) who may be probed at all.
        has_passed: (N,) whose pose has ever followed its commands. Any other pose may belong to
            another robot, whose probe would pass for an answer. Such a robot is probed alone.
    """
    states = dict(states)
    is_team_lost = all(each.status is Status.LOST for each in states.values())
    for robot, trust in states.items():
        if trust.probe or trust.wait is None or trust.wait > 0 or not is_ready[robot]:
            continue
        if trust.is_frozen and not is_team_lost:  # a live pose has noise, so a probe is in vain
            continue
        probed = [i for i, each in states.items() if each.probe and each.status is Status.LOST]
        is_far = lengths(seen[probed, :2] - seen[robot, :2]) > PROBE_ROOM
        if (
            trust.status is Status.TRUSTED
            or (is_far & has_passed[probed] & has_passed[robot]).all()
        ):
            steps = max(round(PROBE_MOTION / (PROBE_SPEED * period)), 1)
            direction = _choose_direction(seen[robot], trust.doubts_heading)
            states[robot] = replace(trust, probe=Probe(direction, steps))
    return states


def _choose_direction(pose: Array, tests_heading: bool) -> Array:
    """Return a probe's unit motion (3,), which is a turn on the spot unless it `tests_heading`.

    Then it is a turn about one wheel, which moves the axle along the heading, away from the wall.
    """
    if not tests_heading:
        return np.array([0.0, 1.0, 0.0])
    axis = np.argmin(HALF_SIZE - np.abs(pose[:2]))
    faces_wall = pose[axis] * (np.cos(pose[2]), np.sin(pose[2]))[axis] > 0
    return np.array([-1.0 if faces_wall else 1.0, 1.0, 0.0]) / np.sqrt(2)


def find_robots(states: dict[int, Trust], status: Status, robots: int) -> Array:
    """Return (N,) which of so many robots are doubted, or which are lost."""
    found = np.zeros(robots, bool)
    for robot, trust in states.items():
        found[robot] = trust.status is status
    return found
