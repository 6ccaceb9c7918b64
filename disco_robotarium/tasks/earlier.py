"""The methods that the paper compares with, as laws.

Each goes through the same QP as `smooth` and `paper`, with the same safety rows and input limits.
"""

import re
from dataclasses import replace
from typing import TYPE_CHECKING, cast

import numpy as np

from ..arrays import Array
from ..checks import unknown_name, whole_number
from ..control.agents import Motion, Team
from ..control.cost import Cost
from ..control.laws import LAWS, Goal, Law, Smooth
from ..control.rows import Priority, Rows
from ..control.team_qp import TeamQP
from ..errors import InputError

if TYPE_CHECKING:
    from .coverage import CoverageTerms


class NominalOnly(Smooth):
    """The nominal input of `smooth`, without the row."""

    name = "nominal"

    def rows(self, goal: Goal, motion: Motion, team: Team, nominal: Array) -> Rows | None:
        return None


class GradientFlow(NominalOnly):
    """`u_i = -k ∇_i V`, blind to time."""

    name = "gradient"

    def nominal(self, goal: Goal, motion: Motion, team: Team) -> Array:
        return -goal.cost.gain * goal.rows.a


class CoverageLaw(NominalOnly):
    """A closed-form velocity that is defined for coverage alone."""

    def check(self, costs: list[Cost]) -> None:
        if any(cost.label != "coverage" for cost in costs):
            raise InputError(f"the law {self.name!r} applies to coverage only")

    def nominal(self, goal: Goal, motion: Motion, team: Team) -> Array:
        return motion.input_for(self.velocity(cast("CoverageTerms", goal.terms), goal.cost.gain))

    def velocity(self, terms: "CoverageTerms", gain: float) -> Array:
        raise NotImplementedError


class Lloyd(CoverageLaw):
    """`u = κ (G - x)`."""

    name = "lloyd"

    def velocity(self, terms: "CoverageTerms", gain: float) -> Array:
        return gain * terms.to_centroid


class Cortes(CoverageLaw):
    """Cortés et al. 2002: `u_i = ∂G_i/∂t + (κ + (∂M_i/∂t) / M_i)(G_i - x_i)`."""

    name = "cortes"

    def velocity(self, terms: "CoverageTerms", gain: float) -> Array:
        cells = terms.centroids
        growth = cells.mass_rate / np.where(cells.mass > 0, cells.mass, np.inf)
        return cells.rate + (gain + growth)[:, None] * terms.to_centroid


class Lee(CoverageLaw):
    """Lee et al. 2015, centralized: `u = (I - ∂G/∂x)⁻¹ (κ (G - x) + ∂G/∂t)`."""

    name = "lee"

    def velocity(self, terms: "CoverageTerms", gain: float) -> Array:
        cells, count = terms.centroids, len(terms.agents)
        jacobian = np.zeros((count, count, 2, 2))
        jacobian[terms.agents, terms.agents] = cells.own
        jacobian[cells.cell, cells.neighbour] = cells.across
        matrix = np.eye(2 * count) - jacobian.swapaxes(1, 2).reshape(2 * count, -1)
        wanted = gain * terms.to_centroid + cells.rate
        return np.linalg.lstsq(matrix, wanted.ravel(), rcond=None)[0].reshape(-1, 2)


class Neumann(CoverageLaw):
    """Lee et al. 2015, decentralized: the inverse as the series `Σ (∂G/∂x)^l`, up to `hops`."""

    def __init__(self, hops: int) -> None:
        self.name, self._hops = f"neumann-{hops}", hops

    def velocity(self, terms: "CoverageTerms", gain: float) -> Array:
        total = wanted = gain * terms.to_centroid + terms.centroids.rate
        for _ in range(self._hops):
            total = wanted + terms.centroids.jacobian_times(total)
        return total


class OwnCostRow(Law):
    """The least input with `∂V_i/∂x_i · ẋ_i <= -α(V_i)`: Notomista and Egerstedt 2019.

    Santos et al. 2019 add `∂V_i/∂t`. Neither counts what `x_i` does to the neighbours' costs.
    """

    def __init__(self, name: str, with_time: bool) -> None:
        self.name, self._with_time = name, with_time

    def rows(self, goal: Goal, motion: Motion, team: Team, nominal: Array) -> Rows:
        terms = goal.terms
        b = terms.decay + terms.time_partial if self._with_time else terms.decay
        return motion.on_inputs(replace(goal.rows, a=terms.own_gradient, b=b))


class Centralized(Law):
    """The QP of the paper's lemma: all inputs at once, with each cost's rows added into one."""

    name = "centralized"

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


_EARLIER = [
    NominalOnly(),
    GradientFlow(),
    OwnCostRow("notomista", with_time=False),
    OwnCostRow("santos", with_time=True),
    Centralized(),
    Lloyd(),
    Cortes(),
    Lee(),
    Neumann(1),
    Neumann(2),
]
ALL_LAWS: dict[str, Law] = LAWS | {law.name: law for law in _EARLIER}


def find_law(name: str) -> Law:
    """Any law by its name. `neumann-K` takes any number of hops up to 100."""
    if hops := re.fullmatch(r"neumann(?:-([0-9]{1,9}))?", str(name)):
        return Neumann(whole_number(int(hops[1] or 1), "the number of hops", 0, 100))
    if name not in ALL_LAWS:
        raise unknown_name("law", name, ALL_LAWS)
    return ALL_LAWS[name]
