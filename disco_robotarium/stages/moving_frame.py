"""Shared barriers in the frame of the last velocities, so that agents can travel close together.

The paper's split takes the other members to stand still, so a follower brakes behind a leader that
is driving away. Here a member that was raising `h` at the rate `r_i = ∇_i h · v_i > 0` must go on
doing so, and those that were lowering it may use that:

    ∇_i h · ẋ_i + w_i (∂h/∂t + γ(h)) >= s_i        with Σ s_i = 0

Since the `s_i` cancel, the constraints still add up to `dh/dt + γ(h) >= 0`. Only the motion that
the members have in common is counted: `Σ max(s_i, 0)` is the smaller of the total rates of raising
and of lowering. A pair's mean velocity would be a simpler frame, but with it robots collide if
their commands are six steps late and nothing makes up for that.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..arrays import TINY, Array, lengths, row_dot
from ..control.barriers.separation import Separation
from ..control.constraints import Constraints
from ..control.evaluation import Evaluation
from ..control.problem import Filter, Problem
from ..control.state import TeamState

# The others count fully on an agent that is up to `TRUSTED_LAG` behind its commands, and not at all
# beyond `STALLED_LAG`, both in m. Three steps of delay at 0.12 m/s explain the first.
TRUSTED_LAG, STALLED_LAG = 0.012, 0.025
LAG_MEMORY = 1.0  # s, the time constant with which that distance is forgotten
FRAME_DECAY = 3.0  # 1/s at which `s_i` fades, or an agent with a close follower could never brake


class Lag(NamedTuple):
    """What the moving frame keeps of each agent. Both arrays are (N, n)."""

    x: Array  # the last state
    behind: Array  # how far it has lately fallen behind its commands


class MovingFrame(Filter[Lag]):
    """Adds the terms `s_i` to the constraints of each barrier that several agents share."""

    def start(self, state: TeamState) -> Lag:
        return Lag(state.x, np.zeros(state.x.shape))

    def apply(self, problem: Problem, last: Lag) -> tuple[Problem, Lag]:
        state = problem.state
        missed = state.period * state.velocity - (state.x - last.x)
        behind = last.behind * math.exp(-state.period / LAG_MEMORY) + missed
        behind[state.age == 0] = 0.0
        shared = [
            (index, h)
            for index, h in enumerate(problem.guards)
            if h.functions is not None and len(h.functions) and not h.by_inputs
        ]
        if not shared:
            return problem, Lag(state.x, behind)
        v, safety = self.find_dependable_velocity(state, behind), list(problem.safety)
        for index, h in shared:
            is_of_pairs = isinstance(problem.task.barriers[index], Separation)
            shifts = self.find_shifts(safety[index], h, v, state.top_speed if is_of_pairs else None)
            safety[index] = safety[index].with_bound(safety[index].b + shifts)
        return replace(problem, safety=safety), Lag(state.x, behind)

    def find_dependable_velocity(self, state: TeamState, behind: Array) -> Array:
        """Return the part (N, n) of each agent's last velocity that the others may count on."""
        v = state.velocity * math.exp(-FRAME_DECAY * state.period)
        lag = row_dot(behind, v) / (lengths(v) + TINY)
        trust = ((STALLED_LAG - lag) / (STALLED_LAG - TRUSTED_LAG)).clip(0, 1)
        return v * (trust * state.active)[:, None]

    def find_shifts(
        self, safety: Constraints, h: Evaluation, v: Array, top_speed: Array | None
    ) -> Array:
        """Return `s_i` (E,) for each of a barrier's constraints, at the velocities `v` (N, n).

        For a `Separation`, `top_speed` (N,) limits the room that a follower is given.
        """
        k, rate = h.function_of_row, row_dot(h.gradient, v[h.agents])
        raising = np.maximum(rate, 0)
        lowering = raising - rate
        if top_speed is not None:  # more room than a follower can use would only bind its leader
            usable = top_speed[h.agents] * lengths(h.gradient) + safety.b
            lowering = np.minimum(lowering, np.maximum(usable, 0))
        up, down = np.bincount(k, raising), np.bincount(k, lowering)
        common = np.minimum(up, down)
        return raising * (common / (up + TINY))[k] - lowering * (common / (down + TINY))[k]
