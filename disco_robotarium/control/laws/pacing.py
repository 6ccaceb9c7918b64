"""How `tracking`'s iteration on the neighbours' velocities slows down as their messages age.

Each agent extrapolates its own velocity with the momentum `β`, and corrects it with the step size
`η` by reports that are `d` steps old. On a bipartite graph, such as a path, a mode in which
neighbours move against each other feeds itself through that delay. With the rate `k`, the step `Δt`
and `q = 1/z`, its poles are the roots of

    (1 - q)(1 - W) + η/2 · (F ± q^d (F + k d Δt q (1 - q))) = 0
    W = q (1 + β - β q),    F = (1 - q) W + k Δt q

For `η = 0.6` they leave the unit circle above `β` = 0.56, 0.38 and 0.22 at `d` = 2, 3 and 4.
"""

from typing import NamedTuple

import numpy as np

AGES, LARGEST_MOMENTA = (1, 2, 3, 4), (0.85, 0.5, 0.34, 0.0)  # within those limits of stability
# Without momentum, the step size is at most this gain over the age to this power. That was fitted
# to the best step sizes for a chain and a cycle of six agents.
LARGEST_GAIN, EXPONENT = 4.0, 1.35
FULL_RATE_AGE = 10.0  # steps; beyond that, the feedback on the states must slow down too


class Pacing(NamedTuple):
    step_size: float
    momentum: float
    rate: float = 1.0  # the share of its feedback gain that is used


def slow_down(step_size: float, momentum: float, age: float) -> Pacing:
    """Return the iteration's settings for messages that are `age` steps old on average."""
    if age <= 1:
        return Pacing(step_size, momentum)
    return Pacing(
        min(step_size, LARGEST_GAIN / age**EXPONENT),
        min(momentum, float(np.interp(age, AGES, LARGEST_MOMENTA))),
        min(FULL_RATE_AGE / age, 1),
    )
