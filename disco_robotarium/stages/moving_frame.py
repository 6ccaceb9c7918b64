"""Shared barriers in the frame of the last velocities, so that agents can travel close together.

The paper's split takes the other members to stand still, so a follower brakes behind a leader that
is driving away. Here a member that was raising `h` at the rate `r_i = ∇_i h · v_i > 0` must go on
doing so, and those that were lowering it may use that:

    ∇_i h · ẋ_i + w_i (∂h/∂t + γ(h)) >= s_i        with Σ s_i = 0

Since the `s_i` cancel, the constraints still add up to `dh/dt + γ(h) >= 0`. Only the motion that
the members have in common is counted: `Σ max(s_i, 0)` is the smaller of the total rates of raising
and of lowering. With a pair's mean velocity as the frame, robots collide at six steps of delay.

On a network, a member uses an `s_i < 0` only if all members have confirmed that they have each
other's messages of this step. Whoever has those obeys an `s_i > 0`. So `Σ s_i >= 0`, whatever is
lost.
"""

import math

import numpy as np

from ..arrays import TINY, Array, lengths, row_dot
from ..control.barriers.separation import Separation
from ..control.constraints import Constraints
from ..control.evaluation import Evaluation
from ..control.locality import SharesMemory
from ..control.problem import Problem
from ..control.state import TeamState

# The others stop counting on an agent as it falls behind its commands, from the first distance to
# the second, in m. Three steps of delay at 0.12 m/s explain the first.
TRUSTED_LAG, STALLED_LAG = 0.012, 0.025
LAG_MEMORY = 1.0  # s, the time constant with which that distance is forgotten
FRAME_DECAY = 3.0  # 1/s; without it, an agent with a follower close behind could never brake

Lag = tuple[Array, Array]  # the last states, and how far each agent was behind its commands


class MovingFrame(SharesMemory):
    def __call__(self, memory: Lag | None, problem: Problem) -> tuple[Lag, Problem]:
        state = problem.state
        if memory is None:
            return (state.x, np.zeros(state.x.shape)), problem
        last_x, lag = memory
        missed = state.period * state.velocity - (state.x - last_x)
        lag = lag * math.exp(-state.period / LAG_MEMORY) + missed
        if np.count_nonzero(state.age) < len(lag):
            lag[state.age == 0] = 0.0
        v, safety = None, list(problem.safety)
        for index, h in enumerate(problem.evaluations):
            if h.functions is not None and len(h.functions) and not h.by_inputs:
                v = _dependable_velocity(state, lag) if v is None else v
                is_pairs = isinstance(problem.barriers[index], Separation)
                top_speed = state.team.top_speed if is_pairs else None
                safety[index] = _shifted(safety[index], h, v, top_speed, state.knows)
        return (state.x, lag), problem if v is None else problem._replace(safety=safety)

    def memory_width(self, dim: int) -> int:
        return 2 * dim

    def pack(self, memory: Lag, row: int) -> Array:
        return np.concatenate([memory[0][row], memory[1][row]])

    def unpack(self, told: Array, memory: Lag, state: TeamState) -> Lag:
        return told[:, : state.team.dim], told[:, state.team.dim :]


moving_frame = MovingFrame()


def _dependable_velocity(state: TeamState, lag: Array) -> Array:
    v = state.velocity * math.exp(-FRAME_DECAY * state.period)
    if np.vdot(lag, lag) > TRUSTED_LAG**2:
        behind = row_dot(lag, v) / (lengths(v) + TINY)
        trust = (STALLED_LAG - behind) / (STALLED_LAG - TRUSTED_LAG)
        v *= np.minimum(np.maximum(trust, 0.0), 1.0)[:, None]
    if state.knows is not None:
        v *= state.knows[state.team.own, :, None]
    return v * state.active[:, None] if len(state.stopped) else v


def _shifted(
    safety: Constraints, h: Evaluation, v: Array, top_speed: float | None, knows: Array | None
) -> Constraints:
    k, rate = h.function_of_row, row_dot(h.gradient, v.take(h.agents, 0))
    raising = np.maximum(rate, 0)
    lowering = raising - rate
    if top_speed is not None:  # more room than a follower can use would only bind its leader
        lowering = np.minimum(lowering, np.maximum(top_speed * lengths(h.gradient) + safety.b, 0))
    up, down = np.bincount(k, raising), np.bincount(k, lowering)
    if not np.count_nonzero(common := np.minimum(up, down)):
        return safety
    shift = raising * (common / (up + TINY)).take(k) - lowering * (common / (down + TINY)).take(k)
    if knows is not None:
        is_member = np.zeros((len(h.value), len(knows)), bool)
        is_member[k, h.agents] = True
        is_unconfirmed = ((is_member @ ~knows) & is_member).any(axis=1)
        shift = np.where(is_unconfirmed[k], np.maximum(shift, 0), shift)
    return safety.with_bound(safety.b + shift)
