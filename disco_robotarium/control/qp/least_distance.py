"""Solves the least-distance problem `min ‖z‖²` subject to `G z >= h`, which every QP becomes.

quadprog solves it where it is installed. The testbed has only SciPy, whose `nnls` returns a wrong
answer now and then in version 1.15.3. So no library's answer is used before it has met the
optimality (KKT) conditions, and a problem that one solver fails goes on to the next.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy.optimize import lsq_linear, nnls

from ...arrays import Array

try:
    import quadprog
except ImportError:
    quadprog = None

# These tolerances apply after `h` has been scaled so that its largest entry is 1.
KKT_TOLERANCE = 1e-10  # by how much the optimality conditions may be missed, relative to 1 + ‖z‖
THIN_SET_TOLERANCE = 1e-9  # the same for the constraints of a feasible set that has no interior
ZERO_MULTIPLIER = 1e-14  # solvers leave multipliers of this size on inactive constraints
FARTHEST_CONSTRAINT = 1e8  # `-h` is clipped to this; a farther constraint would only cost precision
INFEASIBLE_RESIDUAL = 1e-13  # a smaller squared residual proves ‖z‖ > 3e6, which is a conflict
LARGEST_TRUSTED_WEIGHT = 1e5  # if its weights sum to more, that proof may be an effect of rounding


def least_distance(G: Array, h: Array) -> Array | None:
    """Return the shortest `z` (n,) with `G z >= h`, or `None` if the constraints conflict.

    `G` is (k, n), and its rows must be unit vectors. `h` is (k,).
    """
    size = max(h.tolist(), default=0.0)
    if size <= 0:
        return np.zeros(G.shape[1])
    h = np.maximum(h / size, -FARTHEST_CONSTRAINT)
    z = None if quadprog is None else _solve_with_quadprog(G, h)
    if z is None:
        # quadprog also calls nearly parallel constraints infeasible, so it is not the last word.
        z = _solve_with_scipy(G, h)
    return None if z is None else z * size


def _solve_with_quadprog(G: Array, h: Array) -> Array | None:
    dim = G.shape[1]
    try:
        multipliers = quadprog.solve_qp(np.eye(dim), np.zeros(dim), G.T, h, 0, True)[4]
    except ValueError:
        return None
    return _accept_if_optimal(G, h, multipliers)


def _solve_with_scipy(G: Array, h: Array) -> Array | None:
    """Return `z` by Lawson and Hanson's reduction to non-negative least squares, or `None`."""
    matrix = np.concatenate([G.T, h[None]])
    target = np.zeros(len(matrix))
    target[-1] = 1.0
    for solve in _NON_NEGATIVE_SOLVERS:
        try:
            weights = solve(matrix, target)
        except (RuntimeError, np.linalg.LinAlgError):
            continue
        residual = matrix @ weights - target
        squared = residual @ residual
        if squared < INFEASIBLE_RESIDUAL:
            if weights.sum() < LARGEST_TRUSTED_WEIGHT:
                return None
            continue
        z = _accept_if_optimal(G, h, weights / squared)
        if z is None:
            z = _solve_on_active_rows(G, h, weights > ZERO_MULTIPLIER)
        if z is not None:
            return z
    return _solve_by_primal_steps(G, h)


def _solve_by_primal_steps(G: Array, h: Array) -> Array | None:
    """Return `z` for a thin feasible set, or `None` if the constraints conflict.

    Between two nearly opposite constraints the multipliers are huge, and `z = Gᵀλ` loses its
    digits. This is Goldfarb and Idnani's dual active-set method, but each primal point comes from
    a stable least squares solve, and not from the multipliers. It is slow, and rarely needed.
    """
    active: list[int] = []
    z, multipliers = np.zeros(G.shape[1]), np.zeros(len(h))
    for _ in range(10 * len(h)):
        row = int((h - G @ z).argmax())
        if h[row] - G[row] @ z <= THIN_SET_TOLERANCE * (1 + math.sqrt(z @ z)):
            return z
        while row not in active:
            # A unit of this row's multiplier lowers the active rows' multipliers by `trade`.
            trade = np.linalg.lstsq(G[active].T, G[row], rcond=None)[0]
            direction = G[row] - trade @ G[active]
            length = direction @ direction
            full = (h[row] - G[row] @ z) / length if length > 1e-26 else np.inf
            ratios = multipliers[active] / np.where(trade > 1e-13, trade, np.nan)
            step = np.nanmin(np.append(ratios, full))
            if step == np.inf:
                return None
            multipliers[active] -= step * trade
            multipliers[row] += step
            if step == full:
                active.append(row)
                z = np.linalg.lstsq(G[active], h[active], rcond=1e-15)[0]
            else:
                z = z + step * direction * (full < np.inf)
                multipliers[active.pop(int(np.nanargmin(ratios)))] = 0.0
    return None


def _solve_on_active_rows(G: Array, h: Array, active: Array) -> Array | None:
    """Return the shortest `z` that meets the `active` constraints (k,) exactly, if it is optimal.

    Lawson and Hanson's reduction loses digits when `‖z‖` is large, but still finds the active set.
    """
    if not active.any():
        return None
    inverse = np.linalg.pinv(G[active])
    multipliers = np.zeros(len(h))
    multipliers[active] = inverse.T @ (inverse @ h[active])
    return _accept_if_optimal(G, h, multipliers)


def _accept_if_optimal(G: Array, h: Array, multipliers: Array) -> Array | None:
    """Return `z = Gᵀλ` for these multipliers `λ` (k,) if it is optimal, and otherwise `None`.

    With `λ >= 0`, that `z` is optimal if it is feasible, and tight wherever `λ > 0`.
    """
    multipliers = multipliers * (multipliers > ZERO_MULTIPLIER)
    z = multipliers @ G
    margin = G @ z - h
    miss = np.where(multipliers, np.abs(margin), -margin)
    return z if miss.max() <= KKT_TOLERANCE * (1 + math.sqrt(z @ z)) else None


_NON_NEGATIVE_SOLVERS: list[Callable[[Array, Array], Array]] = [
    lambda matrix, target: nnls(matrix, target)[0],
    lambda matrix, target: lsq_linear(matrix, target, (0, np.inf), method="bvls", tol=1e-14).x,
]
