"""Every agent's QP at one step, solved side by side.

The QPs stay independent; only the arithmetic is shared. Most have at most two active constraints,
and are solved in closed form for the whole team at once. The rest go to the solver one by one.
`agent_qp.py` defines the variable `z`, and a constraint's `excess` and `compliance`.
"""

import numpy as np

from ...arrays import NO_AGENTS, TINY, Array, is_finite, row_dot
from ..constraints import Constraints, Mark, Priority, vanished
from .agent_qp import NEGLIGIBLE, AgentQP, solve_by_priority

# The closed form loses digits if the angle between two constraints has a smaller squared sine.
LEAST_SQUARED_SINE = 1e-4


class TeamQP:
    """All agents' QPs, as one table of constraints in which each row has an `owner`."""

    def __init__(
        self, nominal: Array, blocks: list[Constraints], roots: Array | None = None
    ) -> None:
        """Stack the blocks of constraints.

        `nominal` is (N, m). `roots` (N, m, m) holds each agent's `inverse_root(H)`, and is `None`
        if every `H` is the identity.
        """
        self.nominal, self.roots = nominal, roots
        self.blocks = [block for block in blocks if len(block.b)] or [
            Constraints(NO_AGENTS, nominal[:0], np.zeros(0), "", Priority.LIMIT)
        ]
        self.owner = np.concatenate([block.owner for block in self.blocks])
        self.a = np.concatenate([block.a for block in self.blocks])
        self.b = np.concatenate([block.b for block in self.blocks])
        compliance = [0.0 if block.penalty is None else 1 / block.penalty for block in self.blocks]
        self.compliance = self._repeat_per_row(compliance)

    def _repeat_per_row(self, per_block: list) -> Array:
        return np.array(per_block).repeat([len(block.b) for block in self.blocks])

    @property
    def cap(self) -> Array:
        """The largest multiplier that each row may have; infinite for a row without a cap."""
        cap, first = np.empty(len(self.b)), 0
        for block in self.blocks:
            cap[first : first + len(block.b)] = block.cap
            first += len(block.b)
        return cap

    @property
    def priority(self) -> Array:
        return self._repeat_per_row([int(block.priority) for block in self.blocks])

    def of_agent(self, agent: int, H: Array) -> AgentQP:
        """Return one agent's QP, whose input has the weight `H` (m, m)."""
        mine, inputs = self.owner == agent, len(H)
        with np.errstate(divide="ignore"):
            penalty = 1 / self.compliance[mine]
        labels = self._repeat_per_row([block.label for block in self.blocks])[mine].tolist()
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
        """Return the inputs (N, m) and the `Mark` flags (N,).

        A constraint whose gradient has vanished is dropped. An agent with a constraint that is not
        finite gets the input NaN.
        """
        owner, a, b = self.owner, self.a, self.b
        marks = np.zeros(len(self.nominal), dtype=np.uint8)
        excess = row_dot(a, self.nominal.take(owner, 0)) + b
        if not (excess > 0).any() and is_finite(excess):
            return self.nominal.copy(), marks
        if self.roots is not None:
            a = np.einsum("km,kmj->kj", a, self.roots[owner])
        squared_norm = row_dot(a, a)

        dropped = vanished(squared_norm, b)
        if not (all_finite := is_finite(excess) and is_finite(squared_norm)):
            dropped |= (broken := ~np.isfinite(excess + squared_norm))
        if dropped.any():
            marks[owner[dropped & (b > NEGLIGIBLE)]] = Mark.VANISHED_GRADIENT
            a = np.where(dropped[:, None], 0.0, a)
            excess, b = np.where(dropped, 0.0, excess), np.where(dropped, 0.0, b)

        z, unsolved = self._solve_in_closed_form(a, excess, squared_norm)
        if len(unsolved):
            columns = a, excess, b, self.compliance, self.cap, self.priority
            for agent in unsolved.tolist():
                rows = np.flatnonzero(owner == agent)
                z[agent], mark = solve_by_priority(*(column.take(rows, 0) for column in columns))
                marks[agent] |= int(mark)
        if not all_finite:
            z[owner[broken]] = np.nan
        if self.roots is not None:
            z = np.einsum("nmj,nj->nm", self.roots, z)
        return self.nominal + z, marks

    def _solve_in_closed_form(
        self, a: Array, excess: Array, squared_norm: Array
    ) -> tuple[Array, Array]:
        """Return the shortest `z` (N, m) with `a z + excess <= δ`, and the agents left unsolved.

        Each agent first meets its most violated constraint `i`. If another constraint `j` then
        fails, it meets both. Where the multipliers are positive and all other constraints hold,
        that point meets the optimality conditions of the full QP.
        """
        owner, z = self.owner, np.zeros(self.nominal.shape)
        # A constraint's stiffness is how far a multiplier of 1 lowers its value, slack included.
        stiffness = np.maximum(squared_norm + self.compliance, TINY)
        first = self._pick_most_violated(excess, stiffness)
        # A capped constraint alone never needs more than its cap, because the law bounds its `b`.
        z[owner[first]] = -(excess / stiffness)[first, None] * a[first]
        remaining = row_dot(a, z[owner]) + excess
        remaining[first] = 0.0
        j = self._pick_most_violated(remaining, stiffness)
        if not len(j):
            return z, j

        i, cap = first[owner[first].searchsorted(owner[j])], self.cap
        coupling = row_dot(a[i], a[j])
        determinant = stiffness[i] * stiffness[j] - coupling**2
        is_valid = determinant > LEAST_SQUARED_SINE * stiffness[i] * stiffness[j]
        determinant[~is_valid] = 1.0
        multiplier_i = (stiffness[j] * excess[i] - coupling * excess[j]) / determinant
        multiplier_j = (stiffness[i] * excess[j] - coupling * excess[i]) / determinant
        is_valid &= (multiplier_i >= 0) & (multiplier_i <= cap[i]) & (multiplier_j <= cap[j])
        z[owner[j]] = -multiplier_i[:, None] * a[i] - multiplier_j[:, None] * a[j]
        remaining = row_dot(a, z[owner]) + excess
        remaining[first] = remaining[j] = 0.0
        remaining[j[~is_valid]] = np.inf
        return z, np.bincount(owner[remaining > 0]).nonzero()[0]

    def _pick_most_violated(self, excess: Array, stiffness: Array) -> Array:
        """Return the row of each agent's most violated constraint, if any, in order of agents."""
        violated = np.flatnonzero(excess > 0)
        by_distance = violated[(excess**2 / stiffness)[violated].argsort()]
        rows = np.full(len(self.nominal), -1)
        rows[self.owner[by_distance]] = by_distance  # the last write, of the farthest, wins
        return rows[rows >= 0]
