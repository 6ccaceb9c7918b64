"""How `tracking`'s iteration on the neighbours' velocities slows down as their messages age.

Each agent extrapolates its own velocity with the momentum `β`, and corrects it with the step size
`η` by reports that are `d` steps old. On a bipartite graph, such as a path, a mode in which
neighbours move against each other feeds itself through that delay. With the rate `k`, the step `Δt`
and `q = 1/z`, its poles are the roots of

    (1 - q)(1 - W) + η/2 · (F ± q^d (F + k d Δt q (1 - q))) = 0
    W = q (1 + β - β q),    F = (1 - q) W + k Δt q

`W` is the extrapolation `w` of `iteration.py`, and `F` the move of its look-ahead point, times `k`.
For `η = 0.6` they leave the unit circle above `β` = 0.56, 0.38 and 0.22 at `d` = 2, 3 and 4.
"""

from typing import NamedTuple

import numpy as np

# The momentum at each age of the messages, in steps. These values are within the limits above.
AGES, LARGEST_MOMENTA = (1, 2, 3, 4), (0.85, 0.5, 0.34, 0.0)
# The step size is at most `STEP_SIZE_SCALE / age**AGE_EXPONENT`. That curve was fitted to the best
# step sizes without momentum, for a chain and a cycle of six agents.
STEP_SIZE_SCALE, AGE_EXPONENT = 4.0, 1.35
FULL_RATE_AGE = 10.0  # steps; with older messages, the feedback gain `k` falls as 1 / age


class Pacing(NamedTuple):
    step_size: float  # η
    momentum: float  # β
    rate: float = 1.0  # the factor, at most 1, on the feedback gain `k`


def slow_down(step_size: float, momentum: float, age: float) -> Pacing:
    """Return the iteration's settings for messages that are `age` steps old on average."""
    if age <= 1:
        return Pacing(step_size, momentum)
    return Pacing(
        min(step_size, STEP_SIZE_SCALE / age**AGE_EXPONENT),
        min(momentum, float(np.interp(age, AGES, LARGEST_MOMENTA))),
        min(FULL_RATE_AGE / age, 1),
    )
