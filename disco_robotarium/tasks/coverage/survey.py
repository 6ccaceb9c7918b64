"""A close look at a density before the run: is it usable, and how fine must quadrature be?"""

import numpy as np
from scipy import ndimage

from ...arrays import Array, pixel_centres
from ...control.functions.user_function import as_input_error
from ...errors import InputError, UserFunctionError
from ..domain import Domain
from .densities import BaseDensity

COLUMNS = 640
TIMES = np.array([0.0, 2, 5, 10, 20, 40, 80, 160, 320, 900])
NARROWEST = 1 / 400  # of the domain's diagonal: 9.4 mm in the arena
JUMP_WIDTH = 1.2 / COLUMNS  # of the domain's width; a feature of about one pixel is a jump
FLOOR = 1e-10  # of the peak; gives a cell without mass its geometric centroid


class Survey:
    """A density, with the floor and the feature width to integrate it with."""

    def __init__(self, density: BaseDensity, domain: Domain) -> None:
        self.density = density
        self.refine, self.by_outline = density.scale is None, density.has_integrals_over(domain)
        self._grid = pixel_centres(domain.low, domain.high, COLUMNS)
        self._inside = domain.contains(self._grid)
        with as_input_error():
            values = self._values(0.0)
            density.sample(self._grid[self._inside][:7], 0.0)
        self._narrowest = NARROWEST * domain.size
        first_scale = density.scale or self._feature_width(values)
        # A large domain may hold many features. It is a width under 1 cm that makes steps slow.
        if first_scale < (self._narrowest if self.refine else min(self._narrowest, 0.01)):
            raise InputError(
                f"{density.name} has a jump, or a feature only {first_scale:.2g} m wide, which "
                f"is too narrow to integrate. Widen it to {self._narrowest:.2g} m or more, or "
                "sample it into a GridDensity, which blurs it"
            )
        if not values.any():
            raise InputError(f"{density.name} is zero everywhere in the domain at time 0")
        self.floor = FLOOR * float(values.max())
        if self.refine:
            widths = [first_scale, *(self._later_width(t) for t in TIMES[1:])]
            jumps = TIMES[np.less(widths, JUMP_WIDTH * (domain.high - domain.low)[0])]
            self._jump_moves_at = next(filter(self._has_moving_jump, jumps), np.inf)
            self._widths = np.clip(widths, self._narrowest, domain.size / 30)
        del self._grid, self._inside

    def scale(self, t: float) -> float:
        if self.density.scale is not None:
            return self.density.scale
        if t >= self._jump_moves_at:
            raise UserFunctionError(
                f"{self.density.name} has a jump that moves, and so no rate. Make it smoother, or "
                "sample it into a GridDensity, which blurs it"
            )
        after = max(1, int(TIMES.searchsorted(t)))
        return float(self._widths[after - 1 : after + 1].min())

    def _values(self, t: float) -> Array:
        values = np.zeros(self._inside.shape)
        values[self._inside] = self.density(self._grid[self._inside], t)
        return values

    def _later_width(self, t: float) -> float:
        try:
            with np.errstate(all="ignore"):
                return self._feature_width(self._values(t))
        except UserFunctionError:
            return np.inf  # the run may well end before then

    def _has_moving_jump(self, t: float) -> bool:
        """Tell whether a density that has a jump at time `t` changes by as much in 0.1 s."""
        try:
            now, later = self._values(t), self._values(t + 0.1)
        except UserFunctionError:
            return False
        return bool(np.abs(later - now).max() > np.ptp(now[self._inside]) / 2)

    def _feature_width(self, values: Array) -> float:
        """`sqrt(range / curvature)`, which is σ for a Gaussian and one pixel for a jump."""
        pixel = self._grid[1, 1] - self._grid[0, 0]
        interior = ndimage.binary_erosion(self._inside)
        curvature = max(
            np.abs(ndimage.correlate1d(values, [1, -2, 1], axis)[interior]).max(initial=0) / step**2
            for axis, step in zip((1, 0), pixel, strict=True)
        )
        spread = np.ptp(values[self._inside])
        flat = curvature == 0 or spread <= 1e-9 * values.max()
        return np.inf if flat else float(np.sqrt(spread / curvature))
