"""One agent's QP, and what happens when its rows conflict."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array, row_dot
from .least_distance import least_distance
from .rows import Mark, Priority

LARGEST_INPUT = 1e6  # a row that needs more than this has a vanished gradient
NEGLIGIBLE = 1e-12
GIVE_WAY_PENALTY = 100.0  # on the squared shortfall of a row of unit length


@dataclass
class AgentQP:
    """`min (u - nominal)ᵀ H (u - nominal) + Σ penalty·δ²` subject to `A u + b <= δ`.

    A row whose penalty is infinite is hard: its `δ` is 0.
    """

    H: Array  # (m, m)
    nominal: Array  # (m,)
    A: Array  # (k, m)
    b: Array  # (k,)
    penalty: Array  # (k,)
    priority: Array  # (k,) of Priority
    labels: list[str]

    def solve(self) -> Array:
        """The agent's input, from this QP alone and with no short cut."""
        root = inverse_root(self.H)
        a = self.A @ root
        live = ~vanished(row_dot(a, a), self.b)
        excess = self.A @ self.nominal + self.b
        z, _ = solve_rows(
            a[live], excess[live], self.b[live], 1 / self.penalty[live], self.priority[live]
        )
        return self.nominal + root @ z

    def __str__(self) -> str:
        lines = [f"minimise (u - û)ᵀH(u - û), û = {self.nominal}, H = {self.H.tolist()}"]
        for label, a, b, penalty in zip(self.labels, self.A, self.b, self.penalty, strict=True):
            bound = "0" if np.isinf(penalty) else f"δ, at {penalty:g}·δ²"
            lines.append(f"  {label:<14} {np.array2string(a, precision=4)}·u {b:+.4g} <= {bound}")
        return "\n".join(lines)


def inverse_root(H: Array) -> Array:
    """`L` with `LᵀHL = I`, so that `u = nominal + L z` costs `‖z‖²`."""
    return np.linalg.inv(np.linalg.cholesky(H)).swapaxes(-1, -2)


def vanished(squared_norm: Array, b: Array) -> Array:
    return b > LARGEST_INPUT * np.sqrt(squared_norm)


def solve_rows(
    a: Array, excess: Array, b: Array, compliance: Array, priority: Array
) -> tuple[Array, int]:
    """The least `z` with `a z + excess <= δ`, where `δ² / compliance` joins the cost; and marks.

    `b` is each row's value at zero input. On a conflict the task rows give way, then the safety
    rows, and never the input limits.
    """
    z = _solve(a, excess, compliance)
    if z is not None:
        return z, 0

    task, safety = priority == Priority.TASK, priority == Priority.SAFETY
    yielding = _yielding_compliance(a, excess, priority)
    hard_task = task & (compliance == 0)
    if hard_task.any():
        z = _solve(a, excess, np.where(hard_task, yielding, compliance))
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
    if z is None:
        return np.full(a.shape[1], np.nan), Mark.SAFETY_CONFLICT
    return z, Mark.SAFETY_CONFLICT


def _yielding_compliance(a: Array, excess: Array, priority: Array) -> Array:
    """A row that is far out of reach gets a softer slack, which keeps the QP well scaled."""
    squared_norm = row_dot(a, a) + NEGLIGIBLE**2
    distance = excess / np.sqrt(squared_norm)
    limits = np.abs(distance[priority == Priority.LIMIT])
    size = limits.max() if limits.any() else np.inf
    return squared_norm * np.maximum(1.0, distance / size) / GIVE_WAY_PENALTY


def _solve(a: Array, excess: Array, compliance: Array) -> Array | None:
    """Give each soft row a slack variable, scale the rows to unit length, and solve."""
    soft = compliance.nonzero()[0]
    inputs = a.shape[1]
    G = np.zeros((len(a), inputs + len(soft)))
    G[:, :inputs] = -a
    G[soft, inputs + np.arange(len(soft))] = np.sqrt(compliance[soft])
    norm = np.maximum(np.sqrt(row_dot(G, G)), 1e-150)
    z = least_distance(G / norm[:, None], excess / norm)
    return None if z is None else z[:inputs]
