"""Robots whose poses contradict their commands: when each is stopped, and when it may go on.

A robot at rest looks the same whether its pose is frozen or not. So a stopped robot is *probed* now
and then: it makes a small move and takes it back. If its pose shows the move, it resumes.
"""

import cmath
import math
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ..arena import HALF_SIZE
from .monitor import Monitor
from .response import LONGEST_DELAY, distances, offsets, rolled

SLOW = 0.05  # m/s; a slower wheel may be in a dead band. The guide's least speed may be 0.03
PROBE_SPEED = 0.06  # m/s
PROBE_WAY = 0.02  # m; on the spot, that is a turn of 0.36 rad
LARGEST_GROWTH = 1.5  # of a probe's speed and length after it has failed, for a reluctant robot
COMING_BACK = 0.014  # m in one step, towards where it is believed to be; no wheel does that
SETTLING = 0.1  # s at rest, before a probe
FIRST_WAIT, LONGEST_WAIT = 1.0, 8.0  # s between probes; it doubles with each that fails
PROBE_SPREAD = 0.4  # the tangent of the angle by which the answer may differ from the move
SHARED_DOUBT = 1.0  # s for which a fault of the whole team is put down to the model


class Cause(Enum):
    SLOW = auto()  # it ignores slow commands; it is not lost unless it fails a probe
    STANDS = auto()  # its pose does not move
    STRAYS = auto()  # its pose is missing, has jumped, or moves another way


class Probe(NamedTuple):
    start: int  # the step
    steps: int  # of the move, of a pause, and of the move back
    speed: complex
    pose: Array  # (1, 3) as seen at the start

    def command(self, step: int) -> complex:
        return self.speed * {0: 1, 2: -1}.get((step - self.start) // self.steps, 0)


class Fault(NamedTuple):
    cause: Cause
    since: int  # the step
    next_probe: float  # the step
    is_shared: bool = False  # with most robots that were moving, so the model may be what is wrong
    unanswered: complex = 0j  # the way that a slow robot has made, if its pose is frozen
    speed: float = 0.0  # of that robot's commands
    gap: float = 0.0  # m from its pose to where it was believed to be, at the last step
    probe: Probe | None = None
    failures: int = 0
    odometer: complex | None = None  # at its first step

    @property
    def is_lost(self) -> bool:
        return self.cause is not Cause.SLOW


class Clock(NamedTuple):
    step: int
    period: float  # s for which the robots drive in a step
    lead: float  # steps by which they trail their commands

    def after(self, seconds: float) -> float:
        """The step at which the robots will have been at rest for that long, if stopped now."""
        return self.step + self.lead + seconds / self.period


def contradicted(
    monitor: Monitor, robot: int, speed: float, is_shared: bool, clock: Clock
) -> Fault:
    """The fault of a robot whose way has parted from the expected one, at this commanded speed."""
    way, expected = complex(monitor.way[robot]), complex(monitor.expected[robot])
    if abs(way) > max(monitor.least_way, abs(expected) * (1.0 if speed < SLOW else 0.5)):
        return Fault(Cause.STRAYS, clock.step, clock.after(SETTLING), is_shared)
    fault = Fault(Cause.SLOW, clock.step, clock.step, is_shared, expected - way, speed)
    return fault if speed < SLOW else _standing(monitor, robot, fault, clock)


def overdue(monitor: Monitor, robot: int, clock: Clock) -> Fault:
    """The fault of a robot whose pose has been set aside for too long."""
    if monitor.still[robot] >= monitor.bridged[robot]:
        return Fault(Cause.STANDS, clock.step, clock.after(FIRST_WAIT))
    return Fault(Cause.STRAYS, clock.step, clock.after(SETTLING))


def _standing(monitor: Monitor, robot: int, fault: Fault, clock: Clock) -> Fault:
    monitor.believe(robot, rolled(monitor.seen[[robot]], np.array([fault.unanswered]))[0])
    return Fault(Cause.STANDS, clock.step, clock.after(FIRST_WAIT), fault.is_shared)


def reviewed(
    faults: dict[int, Fault], monitor: Monitor, has_confirmed: Array, active: Array, clock: Clock
) -> dict[int, Fault]:
    """The faults that remain after this step. Only `active` robots are probed."""
    is_plausible = (monitor.bridged == 0) & ~monitor.sits_on_another(monitor.poses)
    gaps = np.nan_to_num(distances(monitor.poses, monitor.seen), nan=np.inf)
    is_near, is_unknown = gaps < monitor.tolerance(monitor.noise), np.isnan(monitor.poses[:, 0])
    remaining = {}
    for robot, fault in faults.items():
        if fault.odometer is None:
            fault = fault._replace(odometer=monitor.odometer[robot])
        is_back = fault.is_lost and is_near[robot] and gaps[robot] < fault.gap - COMING_BACK
        if fault.probe:
            makes_sense = _has_answered(fault.probe, monitor, robot)
        else:  # a pose that strays may follow some commands by chance
            makes_sense = has_confirmed[robot] and (fault.is_shared or fault.cause is Cause.STANDS)
            makes_sense &= abs(monitor.odometer[robot] - (fault.odometer or 0)) > monitor.least_way
        if is_plausible[robot] and (makes_sense or is_back or is_unknown[robot]):
            monitor.believe(robot, monitor.seen[robot])
            monitor.restart(np.arange(len(active)) == robot)
            continue
        if monitor.jumped[robot] == clock.step and fault.is_lost and not fault.probe:
            fault = fault._replace(cause=Cause.STRAYS, next_probe=clock.after(SETTLING))
        if fault.probe and clock.step >= _end_of(fault, clock):
            wait = min(FIRST_WAIT * 2**fault.failures, LONGEST_WAIT)
            fault = fault if fault.is_lost else _standing(monitor, robot, fault, clock)
            failures = min(fault.failures + 1, 10)
            fault = fault._replace(probe=None, next_probe=clock.after(wait), failures=failures)
        remaining[robot] = fault._replace(gap=gaps[robot])

    is_everybody = len(remaining) == len(active)
    for robot, fault in remaining.items():
        # A tracker that is alive has noise, so a pose that is exactly the same needs no probe.
        is_frozen = monitor.still[robot] > clock.step - fault.since and not is_everybody
        is_frozen &= fault.cause is Cause.STANDS
        is_due = not fault.probe and clock.step >= fault.next_probe and not is_frozen
        if is_due and is_plausible[robot] and active[robot] and _is_its_turn(fault, remaining):
            remaining[robot] = fault._replace(probe=_probe(fault, monitor, robot, clock))
    return remaining


def _is_its_turn(fault: Fault, faults: dict[int, Fault]) -> bool:
    """One that strays is probed alone, or another's move could pass for its own."""
    probed = [each.cause for each in faults.values() if each.probe and each.is_lost]
    if fault.cause is Cause.STRAYS:
        return not probed
    return fault.cause is Cause.SLOW or Cause.STRAYS not in probed


def _probe(fault: Fault, monitor: Monitor, robot: int, clock: Clock) -> Probe:
    """A turn on the spot. If the heading is in doubt, a turn about one wheel, away from the
    walls."""
    growth = min(1 + fault.failures / 2, LARGEST_GROWTH)
    speed, direction, way = growth * PROBE_SPEED, 1j, growth**2 * PROBE_WAY
    if fault.cause is Cause.STRAYS:
        x, y, heading = monitor.seen[robot]
        outward = complex(x, 0) if HALF_SIZE[0] - abs(x) < HALF_SIZE[1] - abs(y) else complex(0, y)
        faces_out = (outward * cmath.exp(-1j * heading)).real > 0
        direction = (1j + (-1 if faces_out else 1)) / 2**0.5
        way = PROBE_WAY
    steps = max(round(way / (speed * clock.period)), 1)
    return Probe(clock.step, steps, speed * direction, monitor.seen[[robot]])


def _end_of(fault: Fault, clock: Clock) -> float:
    assert fault.probe
    return (
        fault.probe.start
        + 3 * fault.probe.steps
        + (LONGEST_DELAY if fault.is_shared else clock.lead)
    )


def _has_answered(probe: Probe, monitor: Monitor, robot: int) -> bool:
    """Whenever the move shows, so that this needs no model."""
    [way], [sideways] = offsets(probe.pose, monitor.seen[[robot]])
    direction = probe.speed / abs(probe.speed)
    along, across = (way / direction).real, math.hypot((way / direction).imag, sideways)
    is_in_time = monitor.jumped[robot] <= probe.start
    return is_in_time and along > monitor.least_way and across < PROBE_SPREAD * along
