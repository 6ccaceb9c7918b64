"""One agent's QP, and what happens when its constraints conflict."""

from dataclasses import dataclass

import numpy as np

from ...arrays import Array, lengths, row_dot
from ..constraints import Mark, Priority, vanished
from .least_distance import least_distance

NEGLIGIBLE = 1e-12  # of a constraint's value; less is rounding
NEARLY_MET = 1e-3  # likewise; two such, as the halves of an equality, may conflict by rounding
GIVE_WAY_PENALTY = 100.0  # on the squared shortfall of a constraint of unit length
CAPPED_PENALTY = 0.01  # likewise; just enough to keep a capped constraint's QP strictly convex


@dataclass
class AgentQP:
    """`min (u - nominal)ᵀ H (u - nominal)` subject to `A u + b <= δ`, plus the slacks' prices.

    A constraint with a `penalty` κ pays `κ δ²`. A constraint with a `cap` pays `2 cap δ` (and a
    trace of `δ²`), so it holds exactly whenever a multiplier of at most `cap` is enough. Both are
    infinite for a hard constraint, whose `δ` is 0.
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
        """The agent's input, from this QP alone and with no short cut."""
        root = inverse_root(self.H)
        a = self.A @ root
        live = ~vanished(row_dot(a, a), self.b)
        columns = (
            a,
            self.A @ self.nominal + self.b,
            self.b,
            1 / self.penalty,
            self.cap,
            self.priority,
        )
        z, _ = solve_by_priority(*(column[live] for column in columns))
        return self.nominal + root @ z

    def __str__(self) -> str:
        lines = [f"minimise (u - û)ᵀH(u - û), û = {self.nominal}, H = {self.H.tolist()}"]
        for row, label in enumerate(self.labels):
            bound = "0"
            if np.isfinite(self.penalty[row]):
                bound = f"δ, at the price {self.penalty[row]:g} δ²"
            elif np.isfinite(self.cap[row]):
                bound = f"δ, at the price {2 * self.cap[row]:g} δ"
            a = np.array2string(self.A[row], precision=4)
            lines.append(f"  {label:<15} {a}·u {self.b[row]:+.4g} <= {bound}")
        return "\n".join(lines)


def inverse_root(H: Array) -> Array:
    """`L` with `LᵀHL = I`, so that `u = nominal + L z` costs `‖z‖²`."""
    return np.linalg.inv(np.linalg.cholesky(H)).swapaxes(-1, -2)


def solve_by_priority(
    a: Array, excess: Array, b: Array, compliance: Array, cap: Array, priority: Array
) -> tuple[Array, int]:
    """The least `z` with `a z + excess <= δ`, and marks. `compliance` is `1 / penalty`.

    `b` is each constraint's value at zero input. On a conflict the task constraints give way, then
    the safety constraints, and never the input limits.
    """
    z = _solve(a, excess, compliance, cap)
    if z is None and excess.max() < NEARLY_MET * np.abs(b).max():
        z = _solve(a, excess - NEGLIGIBLE * np.abs(b), compliance, cap)
    if z is not None:
        return z, 0

    task, safety = priority == Priority.TASK, priority == Priority.SAFETY
    yielding = _yielding_compliance(a, excess, priority)
    hard_task = task & (compliance == 0) & (cap == np.inf)
    if hard_task.any():
        z = _solve(a, excess, np.where(hard_task, yielding, compliance), cap)
        if z is not None:
            return z, Mark.TASK_GAVE_WAY

    # An agent inside several margins cannot back out of all at once. It backs out as well as it
    # can without going deeper into any; only drift or a moving obstacle can make that impossible.
    soft = np.where(safety, yielding, 0.0)[~task]
    no_deeper = (excess - np.maximum(b, 0))[safety]
    z = _solve(
        np.concatenate([a[~task], a[safety]]),
        np.concatenate([excess[~task], no_deeper]),
        np.concatenate([soft, np.zeros(len(no_deeper))]),
    )
    if z is None:
        z = _solve(a[~task], excess[~task], soft)
    return np.full(a.shape[1], np.nan) if z is None else z, Mark.SAFETY_CONFLICT


def _yielding_compliance(a: Array, excess: Array, priority: Array) -> Array:
    """A constraint that is far out of reach gets a softer slack, which keeps the QP well scaled."""
    squared_norm = row_dot(a, a) + NEGLIGIBLE**2
    distance = excess / np.sqrt(squared_norm)
    limits = np.abs(distance[priority == Priority.LIMIT])
    size = limits.max() if limits.any() else np.inf
    return squared_norm * np.maximum(1.0, distance / size) / GIVE_WAY_PENALTY


def _solve(a: Array, excess: Array, compliance: Array, cap: Array | None = None) -> Array | None:
    """Give each soft or capped constraint a slack variable, scale the constraints, and solve."""
    rows, inputs = a.shape
    soft = compliance.nonzero()[0].tolist()
    capped = [] if cap is None else (cap < np.inf).nonzero()[0].tolist()
    G = np.zeros((rows + len(capped), inputs + len(capped) + len(soft)))
    h = np.zeros(len(G))
    G[:rows, :inputs], h[:rows] = -a, excess
    for slack, row in enumerate(capped):
        # δ²/c + 2 cap δ is s², up to a constant, for s = δ/√c + cap √c; and δ >= 0 bounds s.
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
