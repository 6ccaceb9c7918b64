"""Samples a density before the run, to check it and to find how fine the quadrature must be."""

import numpy as np
from scipy import ndimage

from ...arrays import Array, pixel_centres
from ...control.functions.user_function import as_input_error
from ...errors import InputError, UserFunctionError
from ..domain import Domain
from .densities import BaseDensity

COLUMNS = 640  # of the grid on which the density is sampled
SAMPLE_TIMES = np.array([0.0, 2, 5, 10, 20, 40, 80, 160, 320, 900])  # s
NARROWEST_FEATURE = 1 / 400  # of the domain's diagonal: 9.4 mm in the arena
JUMP_WIDTH = 1.2 / COLUMNS  # of the domain's width; a feature of about one pixel is a jump
FLOOR = 1e-10  # of the peak, added everywhere; an empty cell then has its geometric centroid


class DensitySurvey:
    """A density that has been checked on a domain, with what its quadrature needs to know.

    Attributes:
        needs_refining: the density states no `scale`, so each integral is refined until it settles.
        has_integrals: cells can be integrated along their outlines.
        floor: the constant that is added to the density, so that every cell has a mass.
    """

    def __init__(self, density: BaseDensity, domain: Domain) -> None:
        self.density = density
        self.needs_refining = density.scale is None
        self.has_integrals = density.has_integrals_over(domain)
        self._grid = pixel_centres(domain.low, domain.high, COLUMNS)
        self._inside = domain.contains(self._grid)
        with as_input_error():
            values = self._sample_grid(0.0)
            density.sample(self._grid[self._inside][:7], 0.0)  # so that a faulty rate shows now
        self._narrowest = NARROWEST_FEATURE * domain.size
        first_scale = density.scale or self._measure_width(values)
        # A stated scale of 1 cm or more is accepted in any domain, however large.
        least_scale = self._narrowest if self.needs_refining else min(self._narrowest, 0.01)
        if first_scale < least_scale:
            raise InputError(
                f"{density.name} has a jump, or a feature only {first_scale:.2g} m wide, which "
                f"is too narrow to integrate. Widen it to {self._narrowest:.2g} m or more, or "
                "sample it into a GridDensity, which blurs it"
            )
        if not values.any():
            raise InputError(f"{density.name} is zero everywhere in the domain at time 0")
        self.floor = FLOOR * float(values.max())
        if self.needs_refining:
            widths = [first_scale, *(self._measure_later_width(t) for t in SAMPLE_TIMES[1:])]
            jumps = SAMPLE_TIMES[np.less(widths, JUMP_WIDTH * (domain.high - domain.low)[0])]
            self._jump_moves_at = next(filter(self._has_moving_jump, jumps), np.inf)
            self._widths = np.clip(widths, self._narrowest, domain.size / 30)
        del self._grid, self._inside

    def find_scale(self, t: float) -> float:
        """Return the width in m of the density's narrowest feature around time `t`."""
        if self.density.scale is not None:
            return self.density.scale
        if t >= self._jump_moves_at:
            raise UserFunctionError(
                f"{self.density.name} has a jump that moves, and so no rate. Make it smoother, or "
                "sample it into a GridDensity, which blurs it"
            )
        after = max(1, int(SAMPLE_TIMES.searchsorted(t)))
        return float(self._widths[after - 1 : after + 1].min())

    def _sample_grid(self, t: float) -> Array:
        """Return the density on the grid (rows, columns), with zeros outside the domain."""
        values = np.zeros(self._inside.shape)
        values[self._inside] = self.density(self._grid[self._inside], t)
        return values

    def _measure_later_width(self, t: float) -> float:
        try:
            with np.errstate(all="ignore"):
                return self._measure_width(self._sample_grid(t))
        except UserFunctionError:
            return np.inf  # the run may well end before then

    def _has_moving_jump(self, t: float) -> bool:
        """Tell whether a density that has a jump at time `t` changes by as much in 0.1 s."""
        try:
            now, later = self._sample_grid(t), self._sample_grid(t + 0.1)
        except UserFunctionError:
            return False
        return bool(np.abs(later - now).max() > np.ptp(now[self._inside]) / 2)

    def _measure_width(self, values: Array) -> float:
        """Return `sqrt(range / curvature)` in m. It is σ for a Gaussian, and a pixel for a jump."""
        pixel = self._grid[1, 1] - self._grid[0, 0]
        interior = ndimage.binary_erosion(self._inside)
        curvature = max(
            np.abs(ndimage.correlate1d(values, [1, -2, 1], axis)[interior]).max(initial=0) / step**2
            for axis, step in zip((1, 0), pixel, strict=True)
        )
        spread = np.ptp(values[self._inside])
        flat = curvature == 0 or spread <= 1e-9 * values.max()
        return np.inf if flat else float(np.sqrt(spread / curvature))
