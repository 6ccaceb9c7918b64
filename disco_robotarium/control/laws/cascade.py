"""Drives costs on the positions of agents with momentum, whose inputs only accelerate them.

An inner law gives a reference velocity `r_i`, as if the positions `p_i` were single integrators.
With the error `z_i = ṗ_i - r_i`, the agent then accelerates by

    p̈_i = ṙ_i - ∇_i V / m_i - c z_i

This is backstepping. In the rate of `W = V + ½ Σ m_i ‖z_i‖²` the cross terms `∇_i V · z_i` cancel,
so `W` falls as `V` would have, for a linear `α` of slope up to `2c`. The virtual mass `m_i` is the
cost's curvature, so that the cost's scale drops out. No other agent's input enters.

Whatever the input limits and the barriers take from the acceleration is also taken off `r_i`, which
prevents windup.
"""

import copy
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ...arrays import TINY, Array, lengths, row_dot, sum_by
from ..agents import NO_EFFECT, make_trial_states
from ..constraints import Constraints, Priority
from ..costs.cost import Cost
from ..disentangle import Objective
from ..functions.user_function import shapes_only
from ..qp.team_qp import TeamQP
from ..state import TeamState
from ..team import SINGLE_INTEGRATORS, Team
from .law import Law

VELOCITY_GAIN = 6.0  # c in 1/s; with more, a delay of 0.1 s sets the agents swinging
BRAKING_SHARE = 0.7  # an approach to the goal counts on this share of the possible deceleration
COUPLING_SHARE = 0.5  # `‖∇_i V‖ / m_i` may be at most this share of that planned deceleration
INPUT_TOLERANCE = 1e-9  # an input that differs from the cascade's by less counts as unchanged


def add_cascade(law: Law, costs: Sequence[Cost], team: Team) -> Law:
    """Return the law, wrapped in a `Cascade` if some agent has momentum.

    An agent has momentum if its costs depend only on entries of its state that its input does not
    drive directly. That is tested at a made-up state.
    """
    if team.are_integrators or team.is_steered:
        return law
    state = TeamState.at_rest(team, make_trial_states(team.size, team.dim))
    slopes, is_position = np.zeros(state.x.shape), np.zeros(state.x.shape, bool)
    with shapes_only():
        for cost in (each for each in costs if each.is_goal):
            found = cost.evaluate(state)
            slopes += sum_by(found.agents, np.abs(found.gradient), team.size)
        dynamics = team.dynamics(state.x)
        assert dynamics.g is not None
        is_undriven = ~dynamics.g.any(axis=2)
        is_indirect = np.asarray(~(slopes * ~is_undriven).any(axis=1) & slopes.any(axis=1))
        effect = _find_accelerations(state.replace(dynamics=dynamics), is_indirect)[1]
        is_position = is_undriven & (np.abs(effect).max(axis=2) > NO_EFFECT)
    return Cascade(law, is_position, team) if is_position.any() else law


def _find_accelerations(state: TeamState, agents: Array) -> tuple[Array, Array]:
    """Return `drift` (N, n) and `effect` (N, n, m) in `ḟ = drift + effect u`.

    They are computed for the agents in the mask `agents` (N,), and are zero for the others.
    """
    f, g = np.asarray(state.dynamics.f), np.asarray(state.dynamics.g)
    drift, effect = np.zeros(f.shape), np.zeros(g.shape)
    for i in agents.nonzero()[0].tolist():
        agent = state.team.agents[i]
        n, m, t = agent.dim, agent.inputs, state.run_t
        drift[i, :n], effect[i, :n, :m] = agent.drift_rates(
            state.x[i, :n], t, f[i, :n], g[i, :n, :m]
        )
    return drift, effect


class CascadeMemory(NamedTuple):
    """What a `Cascade` keeps. Arrays have one row for each agent."""

    reference: Array  # (N, n) r
    wanted: Array  # (N, m) the nominal input
    mass: Array  # (N,) m, the largest curvature that the agent's costs have had so far
    inner: Any  # the inner law's memory


class Cascade(Law):
    """A law that makes agents with momentum follow the velocities of an inner `law`.

    `is_position` (N, n) marks the entries of the states that those velocities are for.
    """

    def __init__(self, law: Law, is_position: Array, team: Team) -> None:
        self.law, self._is_position = law, is_position
        self._braking = BRAKING_SHARE * np.array([agent.authority for agent in team.agents])
        self.name, self.tuned_by, self.rounds = law.name, law.tuned_by, law.rounds
        self.has_nominal_input, self.as_printed = law.has_nominal_input, law.as_printed
        self.remembers, self.lags = law.remembers, law.lags

    def make_blank_memory(self, state: TeamState) -> CascadeMemory:
        inner, mass = self.law.make_blank_memory(state), np.zeros(state.team.size)
        return CascadeMemory(state.velocity, state.team.resting_input, mass, inner)

    def update(
        self, state: TeamState, objectives: Sequence[Objective], last: CascadeMemory | None
    ) -> CascadeMemory:
        is_position, dynamics = self._is_position[state.team.numbers], state.dynamics
        has_momentum, velocity = is_position.max(axis=1), np.asarray(dynamics.f) * is_position
        drift, effect = _find_accelerations(state, has_momentum)
        effect = effect * is_position[:, :, None]

        # Start from the last reference, less the acceleration that the last QP took away.
        before, mass = velocity, np.zeros(len(velocity))
        if last is not None:
            missed = row_dot(effect, (dynamics.input_for(state.velocity) - last.wanted)[:, None])
            goes_on = (state.age > 0)[:, None]
            before, mass = (
                np.where(goes_on, last.reference + state.period * missed, velocity),
                last.mass,
            )
        before = np.where(has_momentum[:, None], before, state.velocity)

        # Split the costs anew for single integrators. On those, the inner law gives the reference.
        points = state.replace(
            team=_make_integrators(state.team), dynamics=SINGLE_INTEGRATORS, velocity=before
        )
        splits = [Objective(each.cost, each.evaluation, points) for each in objectives]
        inner = self.law.update(points, splits, last.inner if last else None)
        reference = self._find_reference(points, splits, inner)
        gradient, curvature = np.zeros(velocity.shape), np.zeros(len(velocity))
        for split in (each for each in splits if each.cost.is_goal):
            gradient[split.agents] += split.gradient
            curvature[split.agents] += 1.0 if split.curvature is None else split.curvature
        # The deceleration that each agent plans with, in m/s².
        braking = self._braking[state.team.numbers] * np.abs(effect).max(axis=(1, 2))
        braking = np.where(has_momentum, braking, np.inf)
        reference = _limit_to_braking(reference, splits, braking)
        reference = np.where(has_momentum[:, None], reference * is_position, reference)

        # Find the input that gives the acceleration at the top of this file.
        mass, error = np.maximum(mass, curvature), velocity - before
        # Far from the goal an agent counts as heavier, or the gradient would outweigh the braking.
        least_mass = lengths(gradient) / (COUPLING_SHARE * braking + TINY)
        effective_mass = np.maximum(mass, least_mass) + TINY
        acceleration = (reference - before) / state.period - VELOCITY_GAIN * error
        acceleration -= gradient / effective_mass[:, None]
        wanted = np.where(
            has_momentum[:, None],
            row_dot(np.linalg.pinv(effect, NO_EFFECT), (acceleration - drift)[:, None]),
            dynamics.input_for(reference, state.team.roots),
        )

        actual = np.where(has_momentum[:, None], velocity, dynamics.velocity(wanted))
        for objective, split in zip(objectives, splits, strict=True):
            _set_certificate(objective, split, reference, actual, wanted, state)
            # These constraints enter no QP. They only measure the `slack` that a step reports.
            a = np.einsum("kn,knm->km", split.gradient, (effect + dynamics.g)[split.agents])
            b = split.constraints.shortfall(reference) - row_dot(a, wanted[split.agents])
            objective.constraints = replace(split.constraints, a=a, b=b)
        return CascadeMemory(reference, wanted, mass, inner)

    def _find_reference(self, points: TeamState, splits: list[Objective], memory: Any) -> Array:
        """Return the inner law's velocities (N, n), under its task constraints alone."""
        nominal = self.law.nominal(points, splits, memory)
        constraints = self.law.constraints(points, splits, memory, nominal)
        return self.law.solve(TeamQP(nominal, constraints, None))[0] if constraints else nominal

    def nominal(
        self, state: TeamState, objectives: Sequence[Objective], memory: CascadeMemory
    ) -> Array:
        return memory.wanted


def _make_integrators(team: Team) -> Team:
    """Return the same team as single integrators that nothing pushes."""
    points = copy.copy(team)
    points.are_integrators, points.roots, points.disturbances = True, None, 0 * team.disturbances
    points.resting_input = np.zeros((team.size, team.dim))
    return points


def _limit_to_braking(reference: Array, splits: Sequence[Objective], braking: Array) -> Array:
    """Return the references (N, n), slowed down so that each agent can still stop at its goal.

    At the deceleration `A = braking` (N,) and the distance `e`, that allows a closing speed of
    about `√(2 A e)`. The distance is estimated as `2 V / ‖∇V‖`, which is exact for `V = ½ e²`.
    """
    reference = reference.copy()
    for split in (each for each in splits if each.cost.is_goal and each.cost.gain):
        slope, A = lengths(split.gradient) + TINY, braking[split.agents]
        downhill, distance = -split.gradient / slope[:, None], 2 * split.value / slope
        if split.cost.shared:  # divide the team's distance by the gradients, not by the weights
            distance = 2 * split.evaluation.value * slope / (slope @ slope)
        linear = A / split.cost.gain**2  # the distance within which `gain · e` is slow enough
        goal_speed = np.abs(split.evaluation.time_partial) / slope
        closing_speed = np.sqrt(A * (2 * distance - linear))
        most = np.where(distance > linear, goal_speed + closing_speed, np.inf)
        excess = np.maximum(row_dot(reference[split.agents], downhill) - most, 0)
        reference[split.agents] -= excess[:, None] * downhill
    return reference


def _set_certificate(
    objective: Objective, split: Objective, r: Array, velocity: Array, u: Array, state: TeamState
) -> None:
    """Set the certificate: `r` meets the inner law's constraints, and the QP leaves `u` unchanged.

    `V` then falls as it would under the inner law, except for `∇V · (ṗ - r)` and the disturbances,
    which raise its floor. `split` is the objective as the inner law saw it.
    """
    agents, inputs = split.agents, u.shape[1]
    is_missed = split.certificate.shortfall(r) > 0
    # The certificate is a tiny box around `u`, which no input can meet where `r` has missed.
    sides = np.kron([[1.0], [-1.0]], np.eye(inputs))
    slack = np.where(is_missed, -np.inf, INPUT_TOLERANCE * (1 + lengths(u[agents])))
    b = -(u[agents] @ sides.T + slack[:, None]).clip(-1e100, None)
    a = np.tile(sides, (len(agents), 1))
    objective.certificate = Constraints(agents.repeat(2 * inputs), a, b.ravel(), "", Priority.TASK)
    added = np.maximum(row_dot(split.gradient, (velocity - r)[agents]), 0)
    added += state.duties.find_pushes(agents, split.gradient)
    objective.supply = added if split.supply is None else added + split.supply
    objective.floor = split.cost.class_k.inverse(float(objective.supply.sum()))
