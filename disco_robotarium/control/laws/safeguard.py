"""The damping `S_i` of `tracking`'s iteration, as in Levenberg and Marquardt's method.

If `M_i` bounds the Hessian, the residual changes in one step by a `Δr_i` with
`‖M_i⁻¹ Δr_i‖ <= m_i`. Here `m_i` is the farthest that the agent or a neighbour has moved its
look-ahead point `y`, times `k`. At a kink, a pole of `V` or a jump in time the residual changes by
more, and a step sized by `M_i` would overshoot. `S_i` then takes up the secant curvature
`‖Δr_i‖ / m_i`, and fades again afterwards.

`iteration.py` defines the symbols. A *step* of the iteration is a change of velocity.
"""

from typing import NamedTuple

import numpy as np

from ...arrays import TINY, Array, lengths, row_dot
from .curvature import Curvature, invert_safely, multiply

# These steps are in multiples of `Secant.unit`. In each pair, the second value is for an agent's
# first step from rest.
NOISE_STEP, FIRST_NOISE_STEP = 2.0, 1000.0  # by how much `‖M⁻¹ Δr‖` may exceed `m` without damping
LEAST_STEP, LEAST_FIRST_STEP = 0.1, 10.0  # `S` is raised only so far that it allows this step
STEP_PER_SPEED = 0.08  # an allowed step is longer by this share of the agent's speed
# `S` does not fade while that would allow a step above `LONG_STEP` plus this share of the speed.
LONG_STEP, LONG_STEP_PER_SPEED = 0.3, 0.03

SECANT_FACTOR = 2.0  # `S` is raised to this times the secant curvature
ISOTROPIC_SHARE = 0.05  # the share of that rise that also acts across `Δr`
MOST_SHRINKAGE = 10.0  # beside a pole the secant is vast, so `S` is capped to leave 1/10 of a step
FADING_FACTOR = 0.88  # what remains of `S` after each control step


class Secant(NamedTuple):
    """How the residual of each of a cost's K agents changed in the last control step."""

    residual: Array  # (K, n) r
    change: Array  # (K, n) Δr
    moved: Array  # (K,) m, which is a speed
    is_new: Array  # (K,) whether the agent starts from rest
    unit: float  # `k · precision`, the speed at which an error of `precision` is corrected

    def find_unexplained_share(self, inverse: Array) -> Array:
        """Return the share (K,) of `Δr`, from 0 to 1, that `M` does not explain, given `M⁻¹`."""
        explained = self.moved + self.unit * np.where(self.is_new, FIRST_NOISE_STEP, NOISE_STEP)
        return np.maximum(1 - explained / (lengths(multiply(inverse, self.change)) + TINY), 0)

    def find_needed_damping(self, unexplained: Array, speed: Array) -> Array:
        """Return the damping (K,) that would have kept the last step within its allowed length."""
        least = self.unit * np.where(self.is_new, LEAST_FIRST_STEP, LEAST_STEP)
        allowed = self.moved + STEP_PER_SPEED * speed + least
        return SECANT_FACTOR * unexplained * lengths(self.change) / (allowed + TINY)


def fade_damping(S: Array, M: Array, secant: Secant, curvature: Curvature, speed: Array) -> Array:
    """Return the damping `S` (K, n, n) one control step later, faded where it is not needed.

    It is still needed where the next step would otherwise be long. Beside a kink the measured
    curvature is zero, so without `S` the steps would grow without bound.
    """
    step = lengths(multiply(invert_safely(M + FADING_FACTOR * S), secant.residual))
    trace, slope, unit = S.trace(axis1=1, axis2=2), lengths(secant.residual), secant.unit
    long_step = LONG_STEP_PER_SPEED * speed + LONG_STEP * unit
    is_needed = (step > long_step) & (trace > curvature.softest)
    is_steep = (slope > curvature.size * unit) & ~curvature.is_constant
    most = np.where(is_steep, MOST_SHRINKAGE * slope / (unit + STEP_PER_SPEED * speed), np.inf)
    factor = np.minimum(np.where(is_needed, 1.0, FADING_FACTOR), most / (trace + TINY))
    return S * factor[:, None, None]


def raise_damping(S: Array, wanted: Array, secant: Secant) -> Array:
    """Return `S` (K, n, n), raised so that its curvature along `Δr` is at least `wanted` (K,).

    `Δr` points across a kink. `S` stays low in the other directions, so that the agent can still
    slide along the kink.
    """
    along = secant.change / (lengths(secant.change)[:, None] + TINY)
    lacking = np.maximum(wanted - row_dot(along, multiply(S, along)), 0)[:, None, None]
    share = np.where(secant.is_new, 1.0, ISOTROPIC_SHARE)[:, None, None]
    shape = (1 - share) * along[:, :, None] * along[:, None] + share * np.eye(S.shape[1])
    return S + lacking * shape
