"""One agent's QP, and what happens when its constraints conflict.

The solver works in the variable `z`, with `u = nominal + L z` and `LᵀHL = I`, so that the objective
is `‖z‖²`. A constraint then reads `a·z + excess <= δ`, where `excess` is its value at the nominal
input, and `δ` is its slack. Its *compliance* is `1 / penalty`, which is 0 for a hard constraint.
"""

from dataclasses import dataclass

import numpy as np

from ...arrays import Array, lengths, row_dot
from ..constraints import Mark, Priority, vanished
from .least_distance import least_distance

NEGLIGIBLE = 1e-12  # the rounding error of a constraint's value
# Constraints that are missed by less than this share of the largest `|b|` may conflict through
# rounding alone, as the two halves of an equality can.
NEARLY_MET = 1e-3
# The prices of `δ²`, for a constraint with `‖a‖ = 1`:
GIVE_WAY_PENALTY = 100.0  # of a hard constraint that has to give way in a conflict
CAPPED_PENALTY = 0.01  # of a capped constraint; just enough to keep the QP strictly convex


@dataclass
class AgentQP:
    """The QP `min (u - nominal)ᵀ H (u - nominal)` subject to `A u + b <= δ`, with priced slacks.

    A constraint with a finite `penalty` κ adds `κ δ²` to the objective. One with a finite `cap`
    adds `2 cap δ` and a very small multiple of `δ²`. That is an exact penalty: the constraint holds
    whenever a multiplier of at most `cap` is enough. For a hard constraint both are infinite, and
    `δ` is 0.
    """

    H: Array  # (m, m)
    nominal: Array  # (m,)
    A: Array  # (k, m)
    b: Array  # (k,)
    penalty: Array  # (k,)
    cap: Array  # (k,)
    priority: Array  # (k,) of Priority
    labels: list[str]

    def solve(self) -> Array:
        """Return the agent's input (m,) from the general solver, without `TeamQP`'s closed form."""
        root = inverse_root(self.H)
        a = self.A @ root
        live = ~vanished(row_dot(a, a), self.b)
        excess = self.A @ self.nominal + self.b
        columns = a, excess, self.b, 1 / self.penalty, self.cap, self.priority
        z, _ = solve_by_priority(*(column[live] for column in columns))
        return self.nominal + root @ z

    def __str__(self) -> str:
        """Write the QP in plain ASCII, which can be printed under any encoding."""
        lines = [
            "minimise (u - nominal) @ H @ (u - nominal)",
            f"  with nominal = {self.nominal}, H = {self.H.tolist()}",
            "subject to" if self.labels else "without constraints",
        ]
        for row, label in enumerate(self.labels):
            bound = "0"
            if np.isfinite(self.penalty[row]):
                bound = f"slack, at the price {self.penalty[row]:g} * slack^2"
            elif np.isfinite(self.cap[row]):
                bound = f"slack, at the price {2 * self.cap[row]:g} * slack"
            a = np.array2string(self.A[row], precision=4)
            sign = "-" if self.b[row] < 0 else "+"
            lines.append(f"  {label:<15} {a} @ u {sign} {abs(self.b[row]):.4g} <= {bound}")
        return "\n".join(lines)


def inverse_root(H: Array) -> Array:
    """Return the matrix `L` with `LᵀHL = I`, for one `H` (m, m) or for a stack of them."""
    return np.linalg.inv(np.linalg.cholesky(H)).swapaxes(-1, -2)


def solve_by_priority(
    a: Array, excess: Array, b: Array, compliance: Array, cap: Array, priority: Array
) -> tuple[Array, int]:
    """Return the shortest `z` (m,) with `a z + excess <= δ`, and the agent's `Mark` flags.

    `a` is (k, m), and the other arguments are (k,). `b` is each constraint's value at zero input.
    In a conflict the task constraints give way first, then the safety constraints, and never the
    input limits. If even that leaves no solution, `z` is NaN.
    """
    z = _solve_with_slacks(a, excess, compliance, cap)
    if z is None and excess.max() < NEARLY_MET * np.abs(b).max():
        z = _solve_with_slacks(a, excess - NEGLIGIBLE * np.abs(b), compliance, cap)
    if z is not None:
        return z, 0

    task, safety = priority == Priority.TASK, priority == Priority.SAFETY
    yielding = _find_conflict_compliance(a, excess, priority)
    hard_task = task & (compliance == 0) & (cap == np.inf)
    if hard_task.any():
        z = _solve_with_slacks(a, excess, np.where(hard_task, yielding, compliance), cap)
        if z is not None:
            return z, Mark.TASK_GAVE_WAY

    # An agent inside several safety margins may be unable to back out of all at once. It drops its
    # task, and backs out as well as it can without going deeper into any margin. Where drift or a
    # moving obstacle rules even that out, it misses the safety constraints by as little as it can.
    soft = np.where(safety, yielding, 0.0)[~task]
    no_deeper = (excess - np.maximum(b, 0))[safety]
    z = _solve_with_slacks(
        np.concatenate([a[~task], a[safety]]),
        np.concatenate([excess[~task], no_deeper]),
        np.concatenate([soft, np.zeros(len(no_deeper))]),
    )
    if z is None:
        z = _solve_with_slacks(a[~task], excess[~task], soft)
    return np.full(a.shape[1], np.nan) if z is None else z, Mark.SAFETY_CONFLICT


def _find_conflict_compliance(a: Array, excess: Array, priority: Array) -> Array:
    """Return the compliance (k,) that each constraint gets if it has to give way.

    A constraint that lies farther from the nominal input than all input limits do gets a softer
    slack, which keeps the QP well scaled.
    """
    squared_norm = row_dot(a, a) + NEGLIGIBLE**2
    distance = excess / np.sqrt(squared_norm)
    limits = np.abs(distance[priority == Priority.LIMIT])
    size = limits.max() if limits.any() else np.inf
    return squared_norm * np.maximum(1.0, distance / size) / GIVE_WAY_PENALTY


def _solve_with_slacks(
    a: Array, excess: Array, compliance: Array, cap: Array | None = None
) -> Array | None:
    """Return the optimal `z` (m,), or `None` if the hard constraints conflict.

    Each soft or capped constraint gets a slack variable, scaled so that its price is its square.
    That makes the QP a least-distance problem.
    """
    rows, inputs = a.shape
    soft = compliance.nonzero()[0].tolist()
    capped = [] if cap is None else (cap < np.inf).nonzero()[0].tolist()
    G = np.zeros((rows + len(capped), inputs + len(capped) + len(soft)))
    h = np.zeros(len(G))
    G[:rows, :inputs], h[:rows] = -a, excess
    for slack, row in enumerate(capped):
        # With the compliance c = root², the price δ²/c + 2 cap δ equals s² up to a constant, for
        # the variable s = δ/√c + cap √c. The further row says that δ >= 0.
        assert cap is not None
        root = (a[row] @ a[row] / CAPPED_PENALTY) ** 0.5
        G[row, inputs + slack], G[rows + slack, inputs + slack] = root, 1.0
        h[row] += cap[row] * root**2
        h[rows + slack] = cap[row] * root
    for slack, row in enumerate(soft, start=len(capped)):
        G[row, inputs + slack] = compliance[row] ** 0.5
    norm = np.maximum(lengths(G), 1e-150)
    z = least_distance(G / norm[:, None], h / norm)
    return None if z is None else z[:inputs]
