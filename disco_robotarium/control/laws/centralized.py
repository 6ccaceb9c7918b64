"""The centralized QP that the paper starts from."""

import math
from dataclasses import replace

import numpy as np

from ...arrays import Array, row_dot
from ..constraints import ABSOLUTE_ROUNDING, RELATIVE_ROUNDING, Constraints, Priority
from ..qp.team_qp import TeamQP
from .paper import Paper


class Centralized(Paper):
    """One QP for all inputs, with each cost's unsplit constraint `dV/dt + α(V) <= 0`."""

    name = "centralized"
    rounds = math.inf
    as_printed = False

    def certifies(self, certificate: Constraints, u: Array) -> bool:
        """Tell whether the sum of the constraints holds, which is enough for `V` to fall."""
        total = (row_dot(certificate.a, u[certificate.owner]) + certificate.b).sum()
        return bool(total <= RELATIVE_ROUNDING * np.abs(certificate.b).sum() + ABSOLUTE_ROUNDING)

    def solve(self, qp: TeamQP) -> tuple[Array, Array]:
        """Solve one QP, as if the team were a single agent with all `N · m` inputs."""
        count, inputs = qp.nominal.shape
        blocks = []
        for block in qp.blocks:
            b = block.b
            a: Array = np.zeros((len(b), count, inputs))
            a[np.arange(len(b)), block.owner] = block.a
            if block.priority == Priority.TASK:
                a, b = a.sum(axis=0, keepdims=True), b.sum(keepdims=True)
            a = a.reshape(len(b), count * inputs)
            blocks.append(replace(block, owner=np.zeros(len(b), np.intp), a=a, b=b))
        roots = None
        if qp.roots is not None:
            roots = np.einsum("ij,iab->iajb", np.eye(count), qp.roots)
            roots = roots.reshape(1, count * inputs, -1)
        u, marks = TeamQP(qp.nominal.reshape(1, -1), blocks, roots).solve()
        return u.reshape(count, inputs), marks.repeat(count)
