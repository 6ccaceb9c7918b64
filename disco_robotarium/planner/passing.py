"""The planner's stage in which two agents on a collision course each swerve a little, and early."""

from dataclasses import dataclass

import numpy as np

from ..arrays import TINY, Array, as_complex, as_points, sum_by
from ..control.problem import Filter
from .steering import RELAXATION_GAIN, Steering


@dataclass(frozen=True, eq=False)
class Swerve(Filter[None]):
    """Turns the nominal inputs of agents that would meet. One that would stand steps aside.

    The settings were tuned with those of `MakeWay`, for the time of arrival in random crowds, and
    on other seeds than the benchmarks'.
    """

    clearance: float = 1.35  # spacings at which two agents aim to pass
    horizon: float = 2.0  # s before they get that close, at which they begin
    least_time: float = 0.6  # s in which to gain the clearance
    share: float = 1.25  # of the swerve that the pair needs, that each of them takes
    keep_right: float = 0.35  # spacings; within this of head-on, both go to the right
    largest_speed_up: float = 1.5  # the most by which a swerve that brakes is sped up again
    # The swerve sets in between these relative speeds, as shares of the pace.
    slowest: float = 0.05
    brisk: float = 0.5

    reads_nominal_inputs = True

    def apply(self, problem: Steering, last: None) -> tuple[Steering, None]:
        intended, original = problem.preferred, problem.before_yielding
        if not len(problem.neighbours.owner):
            return problem, None
        aside = self._find_swerves(problem)
        # An agent keeps its intended speed, unless it would stand.
        speed = np.maximum(np.abs(intended), np.minimum(np.abs(aside), problem.pace))
        speed_up = np.minimum(speed / (np.abs(intended + aside) + TINY), self.largest_speed_up)
        chosen = (intended + aside) * speed_up
        departure = RELAXATION_GAIN * np.abs(intended - original) + np.abs(chosen - intended)
        relaxation = departure / (np.abs(chosen) + TINY)
        return problem.steer(np.where(problem.is_in_plan, original, chosen), relaxation), None

    def _find_swerves(self, problem: Steering) -> Array:
        """Return the sum (N,) of the sideways velocities that each agent's encounters need."""
        near, velocity = problem.neighbours, problem.preferred
        pace = np.minimum(problem.pace[near.owner], problem.pace[near.other])
        relative = velocity[near.owner] - velocity[near.other]
        speed, clearance = np.abs(relative) + 1e-9, self.clearance * problem.spacing
        course = relative / speed
        seen = near.offset * course.conj()
        ahead, left = seen.real, seen.imag  # where the other is, as seen along that course
        meets = (ahead > 0) & (np.abs(left) < clearance)
        if not problem.state.age.any():  # from rest, only pairs that hold each other up count
            meets &= (
                np.maximum(near.find_closing(velocity), near.find_oncoming(velocity)) > near.room
            )

        time_to_meet = (ahead - np.sqrt(np.maximum(clearance**2 - left**2, 0))) / speed
        urgency = (self.horizon - time_to_meet).clip(0, 1)
        briskness = ((speed / pace - self.slowest) / (self.brisk - self.slowest)).clip(0, 1)
        needed = (clearance - np.abs(left)) / np.maximum(ahead / speed, self.least_time)
        side = np.where(left > -self.keep_right * problem.spacing, -1j, 1j) * course
        swerves = meets * urgency * briskness * self.share * needed * side
        return as_complex(sum_by(near.owner, as_points(swerves), len(velocity)))
