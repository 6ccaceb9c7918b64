"""The local planner for agents with a `position`, such as double integrators."""

import numpy as np

from ..arrays import TINY, Array, lengths, row_dot, sum_by
from ..control.barriers.clearance import Clearance
from ..control.constraints import Constraints
from ..control.problem import Problem
from ..control.qp.team_qp import TeamQP

# In three dimensions, "right" is about this axis. It is askew, so no tidy layout lies along it.
UP = np.array([0.23, 0.31, 0.92])
LARGEST_DEFLECTION = 0.3  # of the attainable input; more flings an agent off


def deflect(memory: None, problem: Problem) -> tuple[None, Problem]:
    """Turn what a barrier would take from each nominal input into an input to the right.

    Two agents that meet have opposite constraints, so they go opposite ways.
    """
    in_the_way = [
        safety
        for barrier, safety in zip(problem.barriers, problem.safety, strict=True)
        if isinstance(barrier, Clearance) and len(safety.b)
    ]
    if not in_the_way or problem.nominal.shape[1] < 2:
        return None, problem
    # A law may ask for many times what the limits allow. A share of that would take the whole input
    # for going sideways, and leave none to brake with.
    attainable = TeamQP(problem.nominal, problem.limits, problem.state.team.roots).solve()[0]
    deflected = attainable
    for safety in in_the_way:
        deflected = _deflected(deflected, safety)
    return None, problem._replace(nominal=problem.nominal + (deflected - attainable))


def _deflected(nominal: Array, safety: Constraints) -> Array:
    owner, a = safety.owner, safety.a
    taken = np.maximum(row_dot(a, nominal[owner]) + safety.b, 0) / (lengths(a) + TINY)
    right = np.zeros(a.shape)
    if a.shape[1] == 2:
        right = a[:, ::-1] * (1, -1)
    else:
        right[:, :3] = np.cross(a[:, :3], UP)
    aside = sum_by(owner, right * (taken / (lengths(right) + TINY))[:, None], len(nominal))
    share = np.minimum(LARGEST_DEFLECTION * lengths(nominal) / (lengths(aside) + TINY), 1)
    return nominal + aside * share[:, None]
