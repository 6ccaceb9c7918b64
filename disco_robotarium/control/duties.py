"""Which agents choose an input, and how the duty for each cost and barrier is shared among them.

That is settled once for each state, so that the splits need not ask about any agent's role.

An agent `e` that is not active has no input to ask for. Its weights go to the others, its private
cost is dropped, and the term `∇_e F · ẋ_e` of its given velocity counts as a part of `∂F/∂t`. And
with a disturbance `‖d_i‖ <= d̄_i` on `ẋ_i`, each constraint is tightened by `‖∇_i F‖ d̄_i`, which by
Cauchy and Schwarz is the most that the disturbance can do.
"""

import copy
from dataclasses import dataclass

import numpy as np

from ..arrays import TINY, Array, lengths, row_dot
from .evaluation import Evaluation


class Duties:
    """The duties in the paper's own case, where every agent is active and none is disturbed."""

    def share_out(self, F: Evaluation) -> Array | float:
        """Return the weights `w` of the shared split: (E,) by the gradient's rows, or a number."""
        if F.functions is None:  # each function has one agent
            return 1.0
        return 1 / np.bincount(F.functions)[F.functions] if F.weights is None else F.weights

    def keep_active_costs(self, V: Evaluation) -> Evaluation:
        """Return the private costs, with those of the inactive agents set to zero."""
        return V

    def add_given_motion(self, F: Evaluation) -> Evaluation:
        """Return `F` with each external agent's `∇_e F · ẋ_e` added to the time partial."""
        return F

    def remove_given(self, velocity: Array) -> Array:
        """Return the team's velocities (N, n) less those that `add_given_motion` has counted."""
        return velocity

    def find_pushes(self, agents: Array, gradients: Array) -> Array | float:
        """Return the most that each of these agents' disturbances can add to `gradient · ẋ`."""
        return 0.0

    def find_largest_pushes(self, agents: Array) -> Array | float:
        """Return the bound `d̄_i` on the push of each of these agents, or 0 if it is not active."""
        return 0.0

    def share_out_pushes(self, h: Evaluation, w: Array | float) -> Array | float:
        """Return by how much each constraint (E,) of the barrier `h` must be tightened.

        That is the worst effect on `ḣ` of the member's own disturbance, plus its share `w` of the
        worst effects of the inactive members' disturbances.
        """
        return 0.0


@dataclass(eq=False)
class UnevenDuties(Duties):
    """The duties where some agent is inactive or disturbed. Arrays have a row for each agent."""

    active: Array  # (N,)
    given_velocity: Array  # (N, n) of the agents that somebody else drives, and otherwise 0
    disturbances: Array  # (N, n) the half axes of the ellipsoid that bounds each agent's push

    def share_out(self, F: Evaluation) -> Array | float:
        k, is_active, w = F.function_of_row, self.active[F.agents], super().share_out(F)
        # The active members keep the proportions of their weights. If those are all zero, the
        # active ones share equally. If no member is active, the weights stay as they are.
        for preferred in (is_active, w * is_active):
            total = np.bincount(k, preferred)[k]
            w = np.where(total > 0, preferred / (total + TINY), w)
        return w

    def keep_active_costs(self, V: Evaluation) -> Evaluation:
        is_kept, kept = self.active[V.owner_of_function], copy.copy(V)
        kept.value, kept.time_partial = V.value * is_kept, V.time_partial * is_kept
        kept.gradient = V.gradient * is_kept[V.function_of_row, None]
        return kept

    def add_given_motion(self, F: Evaluation) -> Evaluation:
        rates, moved = row_dot(F.gradient, self.given_velocity[F.agents]), copy.copy(F)
        moved.time_partial = F.time_partial + np.bincount(F.function_of_row, rates, len(F.value))
        return moved

    def remove_given(self, velocity: Array) -> Array:
        return velocity - self.given_velocity

    def find_pushes(self, agents: Array, gradients: Array) -> Array:
        return lengths(gradients * self.disturbances[agents])

    def find_largest_pushes(self, agents: Array) -> Array:
        return self.disturbances[agents].max(axis=1) * self.active[agents]

    def share_out_pushes(self, h: Evaluation, w: Array | float) -> Array:
        own, is_active = self.find_pushes(h.agents, h.gradient), self.active[h.agents]
        others = np.bincount(h.function_of_row, own * ~is_active, len(h.value))
        return own * is_active + w * others[h.function_of_row]
