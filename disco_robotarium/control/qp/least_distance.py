"""The one problem that every QP here becomes: `min ‖z‖²` subject to `G z >= h`.

quadprog solves it where it is installed. The testbed has only SciPy, whose `nnls` returns a wrong
answer now and then in version 1.15.3. So no answer is used before it has met the optimality
conditions, and one that fails goes on to the next solver.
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

TOLERANCE = 1e-10  # of the optimality conditions, relative to 1 + ‖z‖
INFEASIBLE = 1e-13  # a squared residual below this proves that ‖z‖ > 3e6 · max(h)
DOUBTFUL = 1e5  # weights this large prove a conflict by less than rounding may explain
FARTHEST = 1e8  # of the largest `h`; a constraint farther off is inactive, and only costs precision
DUST = 1e-14  # solvers leave multipliers of this size on inactive constraints
THIN = 1e-9  # by how much the constraints of a set with no inside may be missed


def least_distance(G: Array, h: Array) -> Array | None:
    """Return the solution, or `None` on a conflict. The rows of `G` must be unit vectors."""
    size = max(h.tolist(), default=0.0)
    if size <= 0:
        return np.zeros(G.shape[1])
    h = np.maximum(h / size, -FARTHEST)
    z = None if quadprog is None else _with_quadprog(G, h)
    if z is None:
        # quadprog also calls nearly parallel constraints infeasible, so it is not the last word.
        z = _with_scipy(G, h)
    return None if z is None else z * size


def _with_quadprog(G: Array, h: Array) -> Array | None:
    dim = G.shape[1]
    try:
        multipliers = quadprog.solve_qp(np.eye(dim), np.zeros(dim), G.T, h, 0, True)[4]
    except ValueError:
        return None
    return _if_optimal(G, h, multipliers)


def _with_scipy(G: Array, h: Array) -> Array | None:
    """Lawson and Hanson's reduction to non-negative least squares."""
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
        if squared < INFEASIBLE:
            if weights.sum() < DOUBTFUL:
                return None
            continue
        z = _if_optimal(G, h, weights / squared)
        if z is None:
            z = _from_active_rows(G, h, weights > DUST)
        if z is not None:
            return z
    return _by_primal_steps(G, h)


def _by_primal_steps(G: Array, h: Array) -> Array | None:
    """Solve for a thin set, where opposite constraints nearly repeat and multipliers are huge.

    This is Goldfarb and Idnani's walk over active sets, but each point comes from a stable least
    squares solve, and not from the multipliers. It is slow, and rarely needed.
    """
    active: list[int] = []
    z, multipliers = np.zeros(G.shape[1]), np.zeros(len(h))
    for _ in range(10 * len(h)):
        row = int((h - G @ z).argmax())
        if h[row] - G[row] @ z <= THIN * (1 + math.sqrt(z @ z)):
            return z
        while row not in active:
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


def _from_active_rows(G: Array, h: Array, active: Array) -> Array | None:
    """The reduction loses digits when ‖z‖ is large, but still tells the active set."""
    if not active.any():
        return None
    inverse = np.linalg.pinv(G[active])
    multipliers = np.zeros(len(h))
    multipliers[active] = inverse.T @ (inverse @ h[active])
    return _if_optimal(G, h, multipliers)


def _if_optimal(G: Array, h: Array, multipliers: Array) -> Array | None:
    """`z = Gᵀλ` with `λ >= 0` is optimal if it is feasible, and tight wherever `λ > 0`."""
    multipliers = multipliers * (multipliers > DUST)
    z = multipliers @ G
    margin = G @ z - h
    miss = np.where(multipliers, np.abs(margin), -margin)
    return z if miss.max() <= TOLERANCE * (1 + math.sqrt(z @ z)) else None


_NON_NEGATIVE_SOLVERS: list[Callable[[Array, Array], Array]] = [
    lambda matrix, target: nnls(matrix, target)[0],
    lambda matrix, target: lsq_linear(matrix, target, (0, np.inf), method="bvls", tol=1e-14).x,
]
