"""The planner's only stage for agents whose state is more than a position, as with momentum."""

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import TINY, Array, lengths, row_dot, sum_by
from ..control.barriers.clearance import Clearance
from ..control.constraints import Constraints
from ..control.problem import Filter, Problem
from ..control.qp.team_qp import TeamQP

# In three dimensions, "right" is about this axis. It is askew, so no tidy layout lies along it.
UP = np.array([0.23, 0.31, 0.92])


@dataclass(frozen=True, eq=False)
class Deflect(Filter[None]):
    """Turns what a barrier would take from each nominal input into an input to the right.

    Two agents that meet have opposite constraints, so they go opposite ways.
    """

    largest_share: float = 0.3  # of the attainable input; more flings an agent off

    def apply(self, problem: Problem, last: None) -> tuple[Problem, None]:
        in_the_way = [
            safety
            for barrier, safety in zip(problem.task.barriers, problem.safety, strict=True)
            if isinstance(barrier, Clearance) and len(safety.b)
        ]
        if not in_the_way or problem.nominal.shape[1] < 2:
            return problem, None
        # A law may ask for many times what the limits allow. A share of that would take the whole
        # input for going sideways, and leave none to brake with.
        attainable = TeamQP(problem.nominal, problem.limits, problem.state.team.roots).solve()[0]
        deflected = attainable
        for safety in in_the_way:
            deflected = self._deflect(deflected, safety)
        return replace(problem, nominal=problem.nominal + (deflected - attainable)), None

    def _deflect(self, nominal: Array, safety: Constraints) -> Array:
        """Return the inputs (N, m), plus a push to the right for each constraint they break."""
        owner, a = safety.owner, safety.a
        taken = np.maximum(row_dot(a, nominal[owner]) + safety.b, 0) / (lengths(a) + TINY)
        right = np.zeros(a.shape)
        if a.shape[1] == 2:
            right = a[:, ::-1] * (1, -1)
        else:
            right[:, :3] = np.cross(a[:, :3], UP)
        aside = sum_by(owner, right * (taken / (lengths(right) + TINY))[:, None], len(nominal))
        share = np.minimum(self.largest_share * lengths(nominal) / (lengths(aside) + TINY), 1)
        return nominal + aside * share[:, None]
