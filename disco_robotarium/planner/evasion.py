"""The planner's stage in which an agent steps out of the lane of what will not give way.

Such an intruder is a moving disc or an external robot. Its barrier alone would push an agent along
in front of it, up to the next wall or neighbour. Here the agent leaves the lane early, and those
beside it move over to make room.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..arrays import TINY, Array, as_complex
from ..control.barriers.barrier import Barrier
from ..control.barriers.clearance import Clearance
from ..control.barriers.discs import Discs
from ..control.problem import Filter
from ..control.team import Team
from .steering import RELAXATION_GAIN, Steering


class Intruder(NamedTuple):
    """Something that moves among the agents, and does not give way."""

    place: complex
    velocity: complex
    radius: float  # m that an agent must keep from its place
    is_exact: bool  # its velocity is known, and not estimated


def has_intruders(team: Team, barriers: Sequence[Barrier]) -> bool:
    """Tell whether a team with a speed limit has anything to evade."""
    has_discs = any(isinstance(each, Discs) and each.moving for each in barriers)
    return team.top_speed < np.inf and (has_discs or bool(team.is_external.any()))


@dataclass(frozen=True, eq=False)
class Evade(Filter[None]):
    """Adds to the nominal input the sideways speed that clears each intruder's lane in time."""

    spare: float = 0.5  # spacings by which the lane is wider than the barrier needs
    horizon: float = 3.0  # s before contact; a robot needs two to turn and leave the lane
    least_time: float = 0.5  # s in which to leave
    abreast: float = 1.5  # spacings along the lane, within which an agent is in another's way out
    commitment: float = 1.0  # s of its sideways velocity that count as its place, so a choice lasts
    crowding: float = 0.4  # spacings that each neighbour on a side adds to the way out by that side
    wall_weight: float = 10.0  # m added to a way out for each metre by which a wall cuts it short
    noise: float = 0.1  # of the team's top speed; an estimated speed below this may be noise
    least_speed: float = 1e-3  # m/s; a slower disc counts as standing

    def apply(self, problem: Steering, last: None) -> tuple[Steering, None]:
        if not (problem.law.has_nominal_input or problem.state.team.is_external.any()):
            return problem, None  # a law without a nominal input is left as it is printed
        for intruder in _list_intruders(problem):
            problem = self._evade(problem, intruder)
        return problem, None

    def _evade(self, problem: Steering, intruder: Intruder) -> Steering:
        """Return the problem with the sideways velocities that take the agents out of one lane."""
        speed, preferred = abs(intruder.velocity), problem.preferred
        # This rises from 0 to 1 between the speed of the noise and twice that.
        briskness = min(max(speed / (self.noise * problem.state.team.top_speed) - 1, 0), 1)
        certainty = float(speed > self.least_speed) if intruder.is_exact else briskness
        if not certainty:
            return problem
        course, spacing = intruder.velocity / speed, problem.spacing or intruder.radius
        lane = intruder.radius + self.spare * spacing
        seen = (problem.points - intruder.place) * course.conjugate()  # real: ahead; imag: left

        closing = np.maximum(speed - briskness * (preferred * course.conjugate()).real, TINY)
        time_to_contact = (seen.real - intruder.radius) / closing
        is_ahead = np.clip(1 + 2 * seen.real / lane, 0, 1)  # this fades out behind the intruder
        urgency = np.clip(self.horizon - time_to_contact, 0, 1)
        weight = certainty * urgency * is_ahead * problem.state.active
        if not weight.any():
            return problem

        (left_way, left_cost), (right_way, right_cost) = (
            self._judge_side(problem, intruder, seen, side) for side in (1, -1)
        )
        is_in_its_path = np.abs(seen.imag) < intruder.radius
        goes_left = np.where(is_in_its_path, left_cost < right_cost, seen.imag > 0)
        way, away = np.where(goes_left, left_way, right_way), np.where(goes_left, 1j, -1j) * course
        needed = np.minimum(way / np.maximum(time_to_contact / 2, self.least_time), problem.pace)
        added = weight * np.maximum(needed - (preferred * away.conj()).real, 0)
        added *= np.clip(1 + way / (self.spare * spacing), 0, 1)  # this fades out beside the lane
        turned = preferred + added * away
        return problem.steer(turned, RELAXATION_GAIN * added / (np.abs(turned) + TINY))

    def _judge_side(
        self, problem: Steering, intruder: Intruder, seen: Array, side: int
    ) -> tuple[Array, Array]:
        """Return each agent's way out (N,) by the left (1) or the right (-1), and that side's cost.

        `seen` (N,) holds the agents' places in the intruder's frame. Both results are in metres.
        """
        state, spacing = problem.state, problem.spacing or intruder.radius
        course = intruder.velocity / abs(intruder.velocity)
        lane = intruder.radius + self.spare * spacing
        out = side * seen.imag  # how far each agent is out on this side
        drift = side * (as_complex(state.velocity[:, :2]) * course.conjugate()).imag
        heading_out = out + self.commitment * drift

        # Entry [i, j] of these is about agent j, as agent i sees it.
        is_abreast = (np.abs(seen - seen[:, None]) < 2 * spacing) & state.active
        is_abreast &= np.abs(seen.real - seen.real[:, None]) < self.abreast * spacing
        further_out = out - out[:, None]
        follows = is_abreast & (further_out < 0) & (heading_out > 0) & (out < lane)
        is_followed = follows.any(axis=1)
        crowd = (is_abreast & (further_out > spacing / 2)).sum(axis=1)

        lacking = np.maximum(intruder.radius - out - _measure_room(problem, 1j * side * course), 0)
        cost = self.wall_weight * lacking + self.crowding * spacing * crowd - heading_out
        return lane - out + spacing * is_followed, cost


def _list_intruders(problem: Steering) -> Iterator[Intruder]:
    state, task = problem.state, problem.task
    for i in np.flatnonzero(state.team.is_external):
        yield Intruder(problem.points[i], complex(*state.velocity[i, :2]), problem.spacing, False)
    for barriers, clock in ((task.run_barriers, state), (task.phase_barriers, problem.task_state)):
        for discs in (each for each in barriers if isinstance(each, Discs) and each.moving):
            with problem.estimate.read_signals(clock.origin):
                places, velocities = (as_complex(each).tolist() for each in discs.path.at(clock.t))
            for place, velocity, radius in zip(
                places, velocities, discs.guarded_radii, strict=True
            ):
                yield Intruder(place, velocity, radius, True)


def _measure_room(problem: Steering, direction: complex) -> Array:
    """Return how far (N,) each agent can go in this direction, before something that stands."""
    room = np.full(problem.state.team.size, np.inf)
    for barrier, safety in zip(problem.task.barriers, problem.safety, strict=True):
        if isinstance(barrier, Clearance) and not barrier.depends_on_time() and len(safety.b):
            closing = (as_complex(safety.a) * direction.conjugate()).real
            gap = np.maximum(-safety.b, 0) / barrier.class_k.gain / np.maximum(closing, TINY)
            np.minimum.at(room, safety.owner, gap)
    return room
