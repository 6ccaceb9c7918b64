"""The centralized QP that the paper starts from."""

import math
from dataclasses import replace

import numpy as np

from ...arrays import Array, row_dot
from ..qp.team_qp import TeamQP
from ..rows import Priority
from .law import Goal
from .paper import Paper


class Centralized(Paper):
    """The QP of the paper's lemma: all inputs at once, with each cost's rows added into one."""

    name = "centralized"
    rounds = math.inf
    as_printed = False

    def certifies(self, goal: Goal, u: Array, slack: Array) -> bool:
        """The lemma needs the sum alone."""
        rows = goal.rows
        total = (row_dot(rows.a, u[rows.owner]) + rows.b).sum()
        return bool(total <= 1e-8 * np.abs(rows.b).sum() + 1e-14)

    def solve(self, problem: TeamQP) -> tuple[Array, Array]:
        count, inputs = problem.nominal.shape
        blocks = []
        for block in problem.blocks:
            b = block.b
            a: Array = np.zeros((len(b), count, inputs))
            a[np.arange(len(b)), block.owner] = block.a
            if block.priority == Priority.TASK:
                a, b = a.sum(axis=0, keepdims=True), b.sum(keepdims=True)
            a = a.reshape(len(b), count * inputs)
            blocks.append(replace(block, owner=np.zeros(len(b), np.intp), a=a, b=b))
        roots = None
        if problem.roots is not None:
            roots = np.einsum("ij,iab->iajb", np.eye(count), problem.roots)
            roots = roots.reshape(1, count * inputs, -1)
        u, marks = TeamQP(problem.nominal.reshape(1, -1), blocks, roots).solve()
        return u.reshape(count, inputs), marks.repeat(count)
