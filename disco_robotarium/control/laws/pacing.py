"""How an iteration on the neighbours' velocities slows down as their messages age.

With the step size `η` and the momentum `β`, its loop gain is `η / (1 - β)`. A delay limits that
gain, as it does in any loop. The limit was fitted to the best gains for a chain and a cycle of six
agents.
"""

from typing import NamedTuple

LARGEST_GAIN, EXPONENT = 4.0, 1.35  # the limit is the first, over the age in steps to the second
FULL_RATE_AGE = 10.0  # steps; beyond that, the feedback on the states must slow down too


class Pacing(NamedTuple):
    step_size: float
    momentum: float
    rate: float = 1.0  # the share of its feedback gain that is used


def paced(step_size: float, momentum: float, age: float) -> Pacing:
    """The momentum goes first, and then the step size."""
    if age <= 1:
        return Pacing(step_size, momentum)
    gain = min(LARGEST_GAIN / age**EXPONENT, step_size / (1 - momentum))
    return Pacing(min(step_size, gain), max(1 - step_size / gain, 0), min(FULL_RATE_AGE / age, 1))
