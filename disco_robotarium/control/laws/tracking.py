"""The paper's rows in the frame of the last velocities, around a nominal input that tracks."""

from typing import NamedTuple

import numpy as np

from ...arrays import TINY, Array, lengths, row_dot
from ..rows import Rows
from .curvature import Curvature, measure_curvature
from .iteration import COASTING, iterate
from .law import Goal, Law, Situation


class Notes(NamedTuple):
    curvatures: list[Curvature]  # of each goal
    total: Array  # (N,) each agent's curvature, over all goals


class Tracking(Law):
    """Follows any time-varying cost, whatever its scale. `docs/method.md` has the proof.

    With `v` the last velocities and `D_v` the rate of change along them, agent `i` has the row

        ∇_i V · (ẋ_i - v_i) + D_v V_i + α(V_i) - α(ε_i) <= 0

    The terms in `v` cancel in the sum over the team, and `ε_i = ½ L_i precision²` is a floor. The
    nominal input does the tracking, and the rows certify it.
    """

    name = "tracking"
    remembers = True

    def take_notes(self, now: Situation) -> Notes:
        last = now.memory.notes.curvatures if now.memory.notes else [None] * len(now.goals)
        curvatures, total = [], np.zeros(now.team.size)
        for goal, before in zip(now.goals, last, strict=True):
            curvatures.append(measure_curvature(goal, now, before))
            total[now.team.index(goal.terms.agents)] += curvatures[-1].present
        return Notes(curvatures, total)

    def nominal(self, now: Situation) -> Array:
        """Each goal proposes a change of velocity, and has a say in it by its curvature."""
        memory, team = now.memory, now.team
        push, say = np.zeros(now.x.shape), np.zeros((team.size, 1))
        for goal, curvature in zip(now.goals, now.notes.curvatures, strict=True):
            if not goal.cost.is_goal:
                continue
            agents = team.index(goal.terms.agents)
            change, weight = goal.cost.tracking_step(goal.terms, now.t, memory), curvature.present
            if change is None:
                change, weight = iterate(goal, curvature, now)
            push[agents] += weight[:, None] * change
            say[agents] += weight[:, None]
        coasting = -COASTING * memory.period * memory.velocity
        change = np.divide(push, say, out=coasting, where=say > 0)
        nominal = now.motion.input_for(memory.velocity + change, team.roots)
        return nominal if team.are_integrators else nominal * _has_a_goal(now)[:, None]

    def promise(self, goal: Goal, now: Situation) -> tuple[Rows, float]:
        cost, terms, v = goal.cost, goal.terms, now.memory.velocity
        curvature = now.notes.curvatures[now.goals.index(goal)]
        floors = 0.5 * cost.precision**2 * curvature.measured
        if np.count_nonzero(curvature.is_blunt):  # at a kink, the slope sets the cost of an error
            slopes = lengths(terms.gradient)
            floors = np.where(curvature.is_blunt, cost.precision * slopes, floors)
        if terms.shares is None:
            allowance = cost.decay(floors)
        else:
            allowance = terms.shares * cost.decay(floors.sum())
        # What the frame adds to the printed row. Over the team, it comes to zero.
        by_frame = cost.value_rate(terms, now.x, now.t, now.team, v) - terms.time_partial
        by_frame -= row_dot(terms.gradient, v[now.team.index(terms.agents)])
        rows = goal.rows.with_bound(goal.rows.b + by_frame - allowance)
        return rows, cost.decay.inverse(float(allowance.sum()))

    def rows(self, goal: Goal, now: Situation, nominal: Array) -> Rows:
        """The correction is bounded as under `smooth`, by what a gradient step would achieve."""
        rows, team = goal.promised, now.team
        agents = team.index(rows.owner)
        at_nominal = row_dot(rows.a, nominal[agents])
        slope = row_dot(goal.terms.gradient, goal.terms.gradient)
        most = slope * goal.cost.tracking_cap(goal.terms, now.notes.total[agents] + TINY)
        if team.top_speed < np.inf:
            # Asked for more than top speed, a robot stays in a corner of its wheel limits, and
            # drives straight on when it should turn.
            most = np.minimum(most, np.maximum(at_nominal + team.top_speed * np.sqrt(slope), 0))
        if not team.are_integrators:
            most = most * now.motion.reachable_share(rows.owner, goal.terms.gradient)
        cap = most / (row_dot(rows.a, team.steepest(rows)) + TINY)
        b = np.minimum(rows.b, most - at_nominal)
        return rows.with_bound(b, cap=cap if rows.penalty is None else np.inf)


def _has_a_goal(now: Situation) -> Array:
    """An agent without one is left to its drift, as under every other law."""
    has_one = np.zeros(now.team.size, bool)
    for goal in now.goals:
        has_one[goal.terms.agents] |= goal.cost.is_goal
    return has_one
