"""Evaluates a grid density and its first two integrals along x, from running sums of its pixels.

The density is a cubic B-spline. Its integrals are B-splines of degree 4 and 5, and their
coefficients are the running sums of its own. So one look-up gives all three, exactly.
"""

import numpy as np

from ...arrays import Array

PAD = 3  # pixels round the grid that repeat its edge

# The B-splines' basis matrices. For a point at the fraction `f` of the way from one pixel to the
# next, the weight of the j-th pixel around it is `Σ_k matrix[k, j] f^k`.
CUBIC = np.array([[1, 4, 1, 0], [-3, 0, 3, 0], [3, -6, 3, 0], [-1, 3, -3, 1]]) / 6
QUINTIC = (
    np.array(
        [
            [1, 26, 66, 26, 1, 0],
            [-5, -50, 0, 50, 5, 0],
            [10, 20, -60, 20, 10, 0],
            [-10, 20, 0, -20, 10, 0],
            [5, -20, 30, -20, 5, 0],
            [-1, 5, -10, 10, -5, 1],
        ]
    )
    / 120
)


class RunningSums:
    """The twice-summed rows of `frames` (F, rows, columns), whose row index rises with y.

    `low` (2,) is the grid's lower left corner, and `pixel` (2,) a pixel's width and height, in m.
    """

    def __init__(self, frames: Array, low: Array, pixel: Array) -> None:
        self._low, self._pixel = low - (PAD - 0.5) * pixel, pixel
        padded = np.pad(frames, [(0, 0), (PAD, PAD), (PAD, PAD)], mode="edge")
        sums = np.pad(padded.cumsum(axis=2).cumsum(axis=2), [(0, 0), (0, 0), (1, 0)])
        self._sums, self._width = sums.reshape(len(sums), -1), sums.shape[2]

    def at(self, frame: int, x: Array, y: Array) -> tuple[Array, Array, Array]:
        """Return `φ`, `∫φ dx` and `∬φ dx dx`, each (M,), at points `x, y` (M,) within the grid."""
        u, v = (x - self._low[0]) / self._pixel[0], (y - self._low[1]) / self._pixel[1]
        column, row = u.astype(np.intp), v.astype(np.intp)
        f, g = u - column, v - row
        weights = CUBIC.T @ np.array([np.ones(len(g)), g, g * g, g * g * g])
        # Each point needs 4×6 pixels. Gathering all of them at once would overflow the cache.
        sums, corner = self._sums[frame], (row - 1) * self._width + column - 2
        along_x = np.zeros((6, len(g)))
        for up, right in np.ndindex(4, 6):
            along_x[right] += weights[up] * sums[up * self._width + right :].take(corner)
        c0, c1, c2, c3, c4, c5 = QUINTIC @ along_x
        second = c0 + f * (c1 + f * (c2 + f * (c3 + f * (c4 + f * c5))))
        first = c1 + f * (2 * c2 + f * (3 * c3 + f * (4 * c4 + f * 5 * c5)))
        value = 2 * c2 + f * (6 * c3 + f * (12 * c4 + f * 20 * c5))
        return value, first * self._pixel[0], second * self._pixel[0] ** 2
