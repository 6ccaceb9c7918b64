"""Every agent's QP at one step, solved side by side.

The QPs stay independent; only the arithmetic is shared. Most have at most one active constraint,
and are solved in closed form for the whole team at once. The rest go to the solver one by one.
"""

import numpy as np

from ...arrays import NO_AGENTS, TINY, Array, is_finite, row_dot
from ..constraints import Constraints, Mark, Priority, vanished
from .agent_qp import NEGLIGIBLE, AgentQP, solve_by_priority


class TeamQP:
    def __init__(
        self, nominal: Array, blocks: list[Constraints], roots: Array | None = None
    ) -> None:
        """`nominal` is (N, m). `roots` holds each agent's `inverse_root(H)`; `None` means I."""
        self.nominal, self.roots = nominal, roots
        self.blocks = [block for block in blocks if len(block.b)] or [
            Constraints(NO_AGENTS, nominal[:0], np.zeros(0), "", Priority.LIMIT)
        ]
        self.owner = np.concatenate([block.owner for block in self.blocks])
        self.a = np.concatenate([block.a for block in self.blocks])
        self.b = np.concatenate([block.b for block in self.blocks])
        compliance = [0.0 if block.penalty is None else 1 / block.penalty for block in self.blocks]
        self.compliance = self._per_row(compliance) if any(compliance) else np.zeros(len(self.b))

    def _per_row(self, per_block: list) -> Array:
        return np.array(per_block).repeat([len(block.b) for block in self.blocks])

    @property
    def cap(self) -> Array:
        cap, first = np.empty(len(self.b)), 0
        for block in self.blocks:
            cap[first : first + len(block.b)] = block.cap
            first += len(block.b)
        return cap

    @property
    def priority(self) -> Array:
        return self._per_row([int(block.priority) for block in self.blocks])

    def of_agent(self, agent: int, H: Array) -> AgentQP:
        mine, inputs = self.owner == agent, len(H)
        with np.errstate(divide="ignore"):
            penalty = 1 / self.compliance[mine]
        labels = self._per_row([block.label for block in self.blocks])[mine].tolist()
        return AgentQP(
            H,
            self.nominal[agent, :inputs],
            self.a[mine, :inputs],
            self.b[mine],
            penalty,
            self.cap[mine],
            self.priority[mine],
            labels,
        )

    def solve(self) -> tuple[Array, Array]:
        """The inputs (N, m) and the marks (N,). An agent with a non-finite constraint gets NaN."""
        owner, a, b = self.owner, self.a, self.b
        marks = np.zeros(len(self.nominal), dtype=np.uint8)
        excess = row_dot(a, self.nominal.take(owner, 0)) + b
        if not np.count_nonzero(excess > 0) and is_finite(excess):
            return self.nominal.copy(), marks
        if self.roots is not None:
            a = np.einsum("km,kmj->kj", a, self.roots[owner])
        squared_norm = row_dot(a, a)

        dropped = vanished(squared_norm, b)
        if not (all_finite := is_finite(excess) and is_finite(squared_norm)):
            dropped |= (broken := ~np.isfinite(excess + squared_norm))
        if np.count_nonzero(dropped):
            marks[owner[dropped & (b > NEGLIGIBLE)]] = Mark.VANISHED_GRADIENT
            a = np.where(dropped[:, None], 0.0, a)
            excess, b = np.where(dropped, 0.0, excess), np.where(dropped, 0.0, b)

        z, unsolved = self._one_active(a, excess, squared_norm)
        if len(unsolved):
            self._solve_in_full(unsolved, a, excess, b, z, marks)
        if not all_finite:
            z[owner[broken]] = np.nan
        if self.roots is not None:
            z = np.einsum("nmj,nj->nm", self.roots, z)
        return self.nominal + z, marks

    def _one_active(self, a: Array, excess: Array, squared_norm: Array) -> tuple[Array, Array]:
        """Meet each agent's most violated constraint; also say whose other constraints then fail.

        Where the other constraints hold, that point meets the optimality conditions of the full QP.
        A capped constraint alone never needs more than its cap, because the law bounds its `b`.
        """
        z = np.zeros(self.nominal.shape)
        violated = (excess > 0).nonzero()[0]
        if not len(violated):
            return z, violated
        stiffness = np.maximum(squared_norm + self.compliance, TINY)
        multiplier = np.divide(excess, stiffness, out=stiffness)
        worst = violated[(excess * multiplier).take(violated).argsort()]  # by squared distance
        owners, chosen = self.owner.take(worst), np.empty(len(z), np.intp)
        chosen[owners] = worst  # the last, and farthest, remains
        worst = chosen.take(owners)
        z[owners] = a.take(worst, 0) * -multiplier.take(worst)[:, None]
        remaining = row_dot(a, z.take(self.owner, 0))
        remaining += excess
        remaining[worst] = 0.0
        failing = self.owner[remaining > 0]
        return z, np.bincount(failing).nonzero()[0] if len(failing) else failing

    def _solve_in_full(
        self, agents: Array, a: Array, excess: Array, b: Array, z: Array, marks: Array
    ) -> None:
        is_unsolved = np.zeros(len(z), bool)
        is_unsolved[agents] = True
        rows = is_unsolved[self.owner].nonzero()[0]  # in a large team, a small share of them all
        order = rows[self.owner[rows].argsort(kind="stable")]
        bounds = self.owner[order].searchsorted([agents, agents + 1]).T.tolist()
        columns = [
            column.take(order, 0)
            for column in (a, excess, b, self.compliance, self.cap, self.priority)
        ]
        for agent, (first, last) in zip(agents.tolist(), bounds, strict=True):
            z[agent], mark = solve_by_priority(*(column[first:last] for column in columns))
            marks[agent] |= int(mark)
