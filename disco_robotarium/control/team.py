"""A team of agents as arrays, and its dynamics at one state."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..arrays import TINY, Array, positions_of, row_dot
from ..errors import InputError
from .agents import Agent
from .constraints import Constraints, Priority
from .qp.agent_qp import inverse_root


class Dynamics:
    """`ẋ_i = f_i + g_i u_i` at one state, with `f` (N, n) and `g` (N, n, m).

    Without `f` and `g`, the agents are single integrators. A *vehicle*, such as a unicycle that
    carries the controlled point, is a subclass with input constraints and commands of its own.
    """

    true_x: Array | None = None  # the states without the noise that a `Rehearsal` adds

    def __init__(self, f: Array | None = None, g: Array | None = None) -> None:
        self.f, self.g = f, g

    @property
    def vehicle(self) -> "Dynamics":
        """The vehicle's own dynamics, without any `InternalState`, such as a battery's charge."""
        return self

    def headings(self) -> Array:
        """Return the headings (N,) in radians, for vehicles that have them."""
        raise NotImplementedError

    def input_constraints(self, t: float, top_speed: Array) -> list[Constraints]:
        """Return the limits that depend on the state, for vehicles with these top speeds (N,)."""
        return []

    def commands(self, u: Array) -> Array:
        """Return what is sent to the agents for the inputs `u` (N, m)."""
        return u

    def on_inputs(self, constraints: Constraints) -> Constraints:
        """Turn the constraints `a·ẋ + b <= 0` into `(a g)·u + (a·f + b) <= 0`."""
        if self.f is None or self.g is None:
            return constraints
        owner, a = constraints.owner, constraints.a
        on_inputs = constraints.with_bound(constraints.b + row_dot(a, self.f[owner]))
        on_inputs.a = np.einsum("kn,knm->km", a, self.g[owner])
        return on_inputs

    def velocity(self, u: Array) -> Array:
        """Return the velocities `ẋ` (N, n) under the inputs `u` (N, m)."""
        if self.f is None or self.g is None:
            return u
        return self.f + np.einsum("inm,im->in", self.g, u)

    def reachable_share(self, agents: Array, directions: Array) -> Array:
        """Return the share (K,) of each direction's squared length that is in the range of `g`."""
        if self.g is None:
            return np.ones(len(agents))
        g = self.g[agents]
        along = np.einsum("knj,kj->kn", g @ np.linalg.pinv(g), directions)
        return row_dot(along, along) / (row_dot(directions, directions) + TINY)

    def input_for(self, velocity: Array, roots: Array | None = None) -> Array:
        """Return the inputs (N, m) whose velocities come closest to `velocity` (N, n).

        Among several such inputs, it is the shortest, or with `Team.roots` the least in `uᵀHu`.
        """
        if self.f is None or self.g is None:
            return velocity
        inverse = (
            np.linalg.pinv(self.g) if roots is None else roots @ np.linalg.pinv(self.g @ roots)
        )
        return np.einsum("imn,in->im", inverse, velocity - self.f)


SINGLE_INTEGRATORS = Dynamics()


class Team:
    """Agents as arrays with one row each. Shorter states and inputs are padded with zeros.

    Attributes:
        everyone: (N,) the rows, from 0 to `size - 1`.
        numbers: (N,) the numbers by which the user knows the agents. In a `Part` they differ from
            the rows, and `whole_size` differs from `size`.
        dim, inputs, space: the lengths `n`, `m` and `d` of the longest state, input and position.
        resting_input: (N, m) each agent's least input within its limits; as a rule it is zero.
        limits: the input limits of the agents that are `is_local`, as `Constraints`.
        is_local: (N,) whether the agent's QP is solved here. In a `Part`, only one agent's is.
        is_heard: (N,) whether the task may use the agent's state. In a `Part`, some agents may be
            known only to be avoided.
        is_external: (N,) whether somebody else drives the agent.
        roots: (N, m, m) each agent's `inverse_root(H)`, or `None` if every `H` is the identity.
        has_positions: whether some agent's position is only a part of its state.
        is_steered: whether every agent has `ṗ = u`, with its position `p` first in its state.
        top_speed: a length that no input exceeds; infinite unless the team `is_steered`.
        top_speeds: (N,) each agent's own such bound.
        fastest: `top_speed` plus the largest push. A barrier skips the constraints that would
            hold even at that speed.
        disturbances: (N, n) the half axes of the ellipsoid that bounds each agent's push.
        is_pushed: whether any of those is not zero.
    """

    def __init__(self, agents: Sequence[Agent]) -> None:
        if not (
            isinstance(agents, Sequence) and agents and all(isinstance(a, Agent) for a in agents)
        ):
            raise InputError("agents must be a list of at least one Agent, such as [Agent()] * 3")
        self.agents = list(agents)
        self.size = len(agents)
        self.everyone = self.numbers = np.arange(self.size)
        self.whole_size = self.size
        self.is_local = self.is_heard = np.ones(self.size, bool)
        self.is_external = np.array([agent.is_external for agent in agents])
        self.dims = np.array([agent.dim for agent in agents])
        self.dim = int(self.dims.max())
        self.inputs = max(agent.inputs for agent in agents)
        self.are_integrators = all(a.is_integrator and a.dim == self.dim for a in agents)
        self.resting_input = self._stack_padded([agent.resting_input[None] for agent in agents])
        self.limits = Constraints(
            owner=self.everyone.repeat([len(agent.limit_b) for agent in agents]),
            a=self._stack_padded([agent.limit_a for agent in agents]),
            b=-np.concatenate([agent.limit_b for agent in agents]),
            label="input limit",
            priority=Priority.LIMIT,
        )
        self.roots = self._find_roots()
        self.has_positions = any(a.position != list(range(a.dim)) for a in agents)
        self.space = max(len(agent.position) for agent in agents)
        first = list(range(self.inputs))
        self.is_steered = all(a.is_steered and a.position == first for a in set(agents))
        self.top_speed = max(a.top_input for a in agents) if self.is_steered else np.inf
        # A vehicle's wheels bound its speed in every direction, so it keeps its own bound. Agents
        # with a box on the input all get the team's.
        self.top_speeds = np.array(
            [a.top_input if a.look_ahead else self.top_speed for a in agents]
        )
        self.disturbances = np.zeros((self.size, self.dim))
        for half_axes, agent in zip(self.disturbances, agents, strict=True):
            half_axes[: agent.dim] = agent.disturbance
        self.is_pushed = bool(self.disturbances.any())
        self.fastest = self.top_speed + float(self.disturbances.max())

    @property
    def controlled(self) -> Array:
        """The rows of the agents that are not external."""
        return self.everyone[~self.is_external]

    def positions(self, x: Array) -> Array:
        """Return the positions (..., N, d) within the states (..., N, n)."""
        if not self.has_positions:
            return x
        if self.is_steered:
            return x[..., : self.space]
        return positions_of(x, [agent.position for agent in self.agents])

    def _stack_padded(self, blocks: list[Array]) -> Array:
        return np.concatenate(
            [
                block
                if block.shape[1] == self.inputs
                else np.pad(block, [(0, 0), (0, self.inputs - block.shape[1])])
                for block in blocks
            ]
        )

    def _find_roots(self) -> Array | None:
        if all(np.array_equal(agent.H, np.eye(agent.inputs)) for agent in set(self.agents)):
            return None
        H = np.tile(np.eye(self.inputs), (self.size, 1, 1))
        for weight, agent in zip(H, self.agents, strict=True):
            weight[: agent.inputs, : agent.inputs] = agent.H
        return inverse_root(H)

    def weighted_norms(self, constraints: Constraints) -> Array:
        """Return each constraint's `aᵀH⁻¹a`, which is how far a unit multiplier moves its value."""
        a = constraints.a
        if self.roots is not None:
            a = np.einsum("km,kmj->kj", a, self.roots[constraints.owner])
        return row_dot(a, a)

    def states(self, x: Any) -> Array:
        """Return the states (N, n) from an array, or from a list of states of different lengths."""
        try:
            if isinstance(x, list | tuple) and [len(state) for state in x] == self.dims.tolist():
                x = [np.pad(np.asarray(state, float), (0, self.dim - len(state))) for state in x]
            states = np.ascontiguousarray(x, dtype=float)
        except (TypeError, ValueError):
            raise InputError("x must hold one state of the right length for each agent") from None
        if states.shape != (self.size, self.dim):
            raise InputError(
                f"x must have one row per agent, shape {(self.size, self.dim)}, not {states.shape}"
            )
        return states

    def dynamics(self, x: Array, t: float = 0.0) -> Dynamics:
        """Evaluate every agent's `f` and `g` at the states `x` (N, n) and the run's time `t`."""
        if self.are_integrators:
            return SINGLE_INTEGRATORS
        f, g = np.zeros_like(x), np.zeros((self.size, self.dim, self.inputs))
        for i, agent in enumerate(self.agents):
            n, m = agent.dim, agent.inputs
            f[i, :n], g[i, :n, :m] = agent.dynamics(x[i, :n], t)
        return Dynamics(f, g)

    def require_members(self, agents: Array, what: str) -> None:
        """Raise `InputError` unless all of these agents are in the team."""
        if agents.max(initial=0) >= self.size:
            raise InputError(
                f"{what} names agent {agents.max()}, but the team is agents 0 to {self.size - 1}"
            )

    def require_space(self, space: int, what: str) -> None:
        """Raise `InputError` unless every agent's position has this length."""
        if not self.has_positions:
            self.require_dim(space, what)
        elif any(len(agent.position) != space for agent in self.agents):
            raise InputError(f"{what} needs every agent's position to be a point in {space}-D")

    def require_dim(self, dim: int, what: str) -> None:
        """Raise `InputError` unless every agent's whole state has this length."""
        if (self.dims != dim).any():
            hint = ""
            if not self.are_integrators and self.dims.min() > dim:
                hint = f"; or say which entries are, as in Agent(..., position={list(range(dim))})"
            raise InputError(f"{what} needs every agent's state to be a point in {dim}-D{hint}")


class Part(Team):
    """The part of a team that one agent knows of. Only that agent's QP is solved on it.

    Args:
        numbers: (K,) the numbers of the agents in the part, in rising order.
        agent: the number of the agent that knows of them. Its row is `own`.
        is_heard: (K,) as in `Team`.
    """

    def __init__(self, team: Team, numbers: Array, agent: int, is_heard: Array) -> None:
        vars(self).update(vars(team))  # the sizes and the bounds stay those of the whole team
        self.numbers, self.is_heard, self.own = numbers, is_heard, int(numbers.searchsorted(agent))
        self.agents, self.size = [team.agents[i] for i in numbers], len(numbers)
        self.everyone, self.is_local = np.arange(self.size), numbers == agent
        self.dims, self.resting_input = team.dims[numbers], team.resting_input[numbers]
        self.is_external, self.top_speeds = team.is_external[numbers], team.top_speeds[numbers]
        self.disturbances = team.disturbances[numbers]
        self.roots = None if team.roots is None else team.roots[numbers]
        rows = slice(*team.limits.owner.searchsorted([agent, agent + 1]))
        a, b = team.limits.a[rows], team.limits.b[rows]
        self.limits = replace(team.limits, owner=np.full(len(b), self.own), a=a, b=b)

    def find_rows(self, agents: Array) -> Array | None:
        """Return the rows of the agents with these numbers, or `None` unless all are heard."""
        rows = np.minimum(self.numbers.searchsorted(agents), self.size - 1)
        return rows if (self.is_heard[rows] & (self.numbers[rows] == agents)).all() else None
