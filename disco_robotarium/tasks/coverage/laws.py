"""The earlier laws that apply to coverage alone. `G` are the centroids, and `M` the masses."""

import math
from abc import abstractmethod
from collections.abc import Sequence
from typing import TYPE_CHECKING, cast

import numpy as np

from ...arrays import Array
from ...control.costs.cost import Cost
from ...control.disentangle import Objective
from ...control.laws.law import Law, sum_inputs
from ...control.state import TeamState
from ...errors import InputError

if TYPE_CHECKING:  # so that an upload without coverage need not carry these files
    from .centroids import Centroids
    from .cost import Coverage, CoverageEvaluation


class CoverageLaw(Law):
    """A closed-form velocity, which goes through the same QP as every other law."""

    def check(self, costs: Sequence[Cost]) -> None:
        if any(cost.label != "coverage" for cost in costs):
            raise InputError(f"the law {self.name!r} applies to coverage only")

    def nominal(self, state: TeamState, objectives: Sequence[Objective], memory: None) -> Array:
        def find_inputs(objective: Objective) -> Array:
            cost = cast("Coverage", objective.cost)
            found = cast("CoverageEvaluation", objective.evaluation)
            points = cost.placement.select_state(state)
            velocity = self.velocity(found.centroids, found.to_goal, cost.gain, points)
            return state.dynamics.input_for(cost.placement.widen(velocity, state))[objective.agents]

        return sum_inputs(state, objectives, find_inputs)

    @abstractmethod
    def velocity(self, cells: "Centroids", error: Array, gain: float, state: TeamState) -> Array:
        """Return each agent's velocity (N, 2), for the `error` `G - x` and the `gain` `κ`."""


class Lloyd(CoverageLaw):
    """Lloyd's law, `u = κ (G - x)`, which ignores the density's motion."""

    name = "lloyd"
    rounds = 1

    def velocity(self, cells: "Centroids", error: Array, gain: float, state: TeamState) -> Array:
        return gain * error


class Cortes(CoverageLaw):
    """Cortés et al. 2002: `u_i = ∂G_i/∂t + (κ + (∂M_i/∂t) / M_i)(G_i - x_i)`."""

    name = "cortes"
    rounds = 1

    def velocity(self, cells: "Centroids", error: Array, gain: float, state: TeamState) -> Array:
        growth = cells.mass_rate / np.where(cells.mass > 0, cells.mass, np.inf)
        return cells.rate + (gain + growth)[:, None] * error


class Lee(CoverageLaw):
    """Lee et al. 2015, centralized: `u = (I - ∂G/∂x)⁻¹ (κ (G - x) + ∂G/∂t)`."""

    name = "lee"
    rounds = math.inf

    def velocity(self, cells: "Centroids", error: Array, gain: float, state: TeamState) -> Array:
        count, agents = len(error), state.team.everyone
        jacobian = np.zeros((count, count, 2, 2))
        jacobian[agents, agents] = cells.own
        jacobian[cells.cell, cells.neighbour] = cells.across
        matrix = np.eye(2 * count) - jacobian.swapaxes(1, 2).reshape(2 * count, -1)
        wanted = gain * error + cells.rate
        return np.linalg.lstsq(matrix, wanted.ravel(), rcond=None)[0].reshape(-1, 2)


class Neumann(CoverageLaw):
    """Lee et al. 2015, decentralized: the inverse as the series `Σ (∂G/∂x)^l`, up to `hops`."""

    def __init__(self, hops: int) -> None:
        self.name, self._hops, self.rounds = f"neumann-{hops}", hops, 1 + hops

    def velocity(self, cells: "Centroids", error: Array, gain: float, state: TeamState) -> Array:
        total = wanted = gain * error + cells.rate
        for _ in range(self._hops):
            total = wanted + cells.jacobian_times(total)
        return total


class SingularPerturbation(CoverageLaw):
    """Bao, Cortés and Martínez, arXiv:2512.02163: `ε u̇ = -Aᵀ(A u - b)`, as a fast inner loop.

    Here `A = I - ∂G/∂x` and `b = κ (G - x) + ∂G/∂t`. Each control step takes `iterations` Euler
    steps, from the last velocities. One needs two rounds of messages, for `A u` and then for `Aᵀ`.
    """

    remembers = True
    STEP_SIZE = 0.5  # stable while ‖A‖ < 2

    def __init__(self, iterations: int) -> None:
        self.name, self._iterations = f"perturbation-{iterations}", iterations
        self.rounds = 1 + 2 * iterations

    def velocity(self, cells: "Centroids", error: Array, gain: float, state: TeamState) -> Array:
        u, wanted = state.velocity, gain * error + cells.rate
        for _ in range(self._iterations):
            residual = u - cells.jacobian_times(u) - wanted
            u = u - self.STEP_SIZE * (residual - cells.transpose_times(residual))
        return u
