"""The damping `S_i` of `tracking`'s iteration, as in Levenberg and Marquardt's method.

If `M_i` bounds the Hessian, the residual's change `Δr_i` in one step meets `‖M_i⁻¹ Δr_i‖ <= m_i`,
where `m_i` is how far the agent and its neighbours have moved. At a kink, a pole or a jump in time
it does not. `S_i` then takes up the secant curvature `‖Δr_i‖ / m_i`, and fades again afterwards.
"""

from typing import NamedTuple

import numpy as np

from ...arrays import TINY, Array, lengths, row_dot
from .curvature import Curvature, invert_safely, multiply

# Changes of velocity in one step, in multiples of `Secant.unit`. Each pair has the value for a
# later step, and then that for the first step from rest.
NOISE, FIRST_STEP = 2.0, 1000.0  # a change of this size is no evidence against `M`
LEAST_STEP, LEAST_FIRST_STEP = 0.1, 10.0  # `S` always allows a step of this size,
PACE = 0.08  # plus this share of the speed
LONG_STEP, LONG_SHARE = 0.3, 0.03  # likewise: `S` does not fade while that would allow more
SAFETY, ALL_ROUND = 2.0, 0.05  # times the secant curvature: along `Δr`, and that across it
STIFFEST = 10.0  # beside a pole the secant is vast; `S` always leaves 1/this of a step
FADING = 0.88  # of `S`, in each step


class Secant(NamedTuple):
    """What happened to each agent of a cost in the last step."""

    residual: Array  # r
    change: Array  # Δr
    moved: Array  # m, as a velocity
    is_new: Array  # it starts from rest
    unit: float  # `k · precision`, the speed at which an error of `precision` is corrected

    def unexplained(self, inverse: Array) -> Array:
        """Return the share of `Δr`, from 0 to 1, that the `M` of this inverse leaves open."""
        explained = self.moved + self.unit * np.where(self.is_new, FIRST_STEP, NOISE)
        return np.maximum(1 - explained / (lengths(multiply(inverse, self.change)) + TINY), 0)

    def curvature(self, unexplained: Array, speed: Array) -> Array:
        """Return the damping (K,) that would have kept the last step within its allowed length."""
        least = self.unit * np.where(self.is_new, LEAST_FIRST_STEP, LEAST_STEP)
        allowed = self.moved + PACE * speed + least
        return SAFETY * unexplained * lengths(self.change) / (allowed + TINY)


def fade_damping(S: Array, M: Array, secant: Secant, curvature: Curvature, speed: Array) -> Array:
    """Return the damping `S` (K, n, n) one step later, faded where it is no longer needed.

    Away from a kink the curvature is zero, and without `S` the steps would grow without end.
    """
    step = lengths(multiply(invert_safely(M + FADING * S), secant.residual))
    trace, slope, unit = S.trace(axis1=1, axis2=2), lengths(secant.residual), secant.unit
    is_needed = (step > LONG_SHARE * speed + LONG_STEP * unit) & (trace > curvature.softest)
    is_steep = (slope > curvature.size * unit) & ~curvature.is_constant
    most = np.where(is_steep, STIFFEST * slope / (unit + PACE * speed), np.inf)
    return S * np.minimum(np.where(is_needed, 1.0, FADING), most / (trace + TINY))[:, None, None]


def raise_damping(S: Array, wanted: Array, secant: Secant) -> Array:
    """Raise `S` to the `wanted` curvature along `Δr`. Along the kink, it stays low."""
    along = secant.change / (lengths(secant.change)[:, None] + TINY)
    lacking = np.maximum(wanted - row_dot(along, multiply(S, along)), 0)[:, None, None]
    share = np.where(secant.is_new, 1.0, ALL_ROUND)[:, None, None]
    shape = (1 - share) * along[:, :, None] * along[:, None] + share * np.eye(S.shape[1])
    return S + lacking * shape
