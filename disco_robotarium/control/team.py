"""A team of agents as arrays, and its dynamics at one state."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..arrays import TINY, Array, indices, lengths, positions_of, row_dot, shallow_copy
from ..errors import InputError
from .agents import Agent
from .constraints import Constraints, Priority
from .qp.agent_qp import inverse_root


class Dynamics:
    """`ẋ_i = f_i + g_i u_i` at one state, with `f` (N, n) and `g` (N, n, m).

    Without `f` and `g`, the agents are single integrators. A vehicle that carries the controlled
    point is a subclass, with input constraints and commands of its own.
    """

    true_x: Array | None = None  # in a rehearsal, the states before noise was added

    def __init__(self, f: Array | None = None, g: Array | None = None) -> None:
        self.f, self.g = f, g

    @property
    def vehicle(self) -> "Dynamics":
        """The one that makes the commands, where this adds further states to it."""
        return self

    def headings(self) -> Array:
        """(N,), for vehicles that have them."""
        raise NotImplementedError

    def input_constraints(self, t: float) -> list[Constraints]:
        """Those that depend on the state. The team has the constant ones."""
        return []

    def commands(self, u: Array) -> Array:
        """What is sent to the agents for the inputs `u` (N, m)."""
        return u

    def on_inputs(self, constraints: Constraints) -> Constraints:
        """From `a·ẋ + b <= 0` to `(a g)·u + (a·f + b) <= 0`."""
        if self.f is None or self.g is None:
            return constraints
        owner, a = constraints.owner, constraints.a
        on_inputs = constraints.with_bound(constraints.b + row_dot(a, self.f[owner]))
        on_inputs.a = np.einsum("kn,knm->km", a, self.g[owner])
        return on_inputs

    def velocity(self, u: Array) -> Array:
        if self.f is None or self.g is None:
            return u
        return self.f + np.einsum("inm,im->in", self.g, u)

    def reachable_share(self, agents: Array, directions: Array) -> Array:
        """The part of each direction's squared length that is in the range of its agent's `g`."""
        if self.g is None:
            return np.ones(len(agents))
        g = self.g[agents]
        along = np.einsum("knj,kj->kn", g @ np.linalg.pinv(g), directions)
        return row_dot(along, along) / (row_dot(directions, directions) + TINY)

    def input_for(self, velocity: Array, roots: Array | None = None) -> Array:
        """The input that comes closest to each velocity; with `roots`, the least such under H."""
        if self.f is None or self.g is None:
            return velocity
        inverse = (
            np.linalg.pinv(self.g) if roots is None else roots @ np.linalg.pinv(self.g @ roots)
        )
        return np.einsum("imn,in->im", inverse, velocity - self.f)


SINGLE_INTEGRATORS = Dynamics()


class Team:
    """Agents as arrays with one row each. Shorter states and inputs are padded with zeros.

    One agent's controller works on a `part` of the team. Then `numbers` holds each row's number in
    the whole, `own` is that agent's row, and `is_heard` says whose messages the task may use.
    """

    def __init__(self, agents: Sequence[Agent]) -> None:
        if not (
            isinstance(agents, Sequence) and agents and all(isinstance(a, Agent) for a in agents)
        ):
            raise InputError("agents must be a list of at least one Agent, such as [Agent()] * 3")
        self.agents = list(agents)
        self.size = len(agents)
        self.everyone = self.numbers = indices(self.size)
        self.whole_size, self.is_heard = self.size, np.ones(self.size, bool)
        self.own: int | None = None
        self.dims = np.array([agent.dim for agent in agents])
        self.dim = int(self.dims.max())
        self.inputs = max(agent.inputs for agent in agents)
        self.are_integrators = all(a.is_integrator and a.dim == self.dim for a in agents)
        self.resting_input = self._padded([agent.resting_input[None] for agent in agents])
        self.limits = Constraints(
            owner=self.everyone.repeat([len(agent.limit_b) for agent in agents]),
            a=self._padded([agent.limit_a for agent in agents]),
            b=-np.concatenate([agent.limit_b for agent in agents]),
            label="input limit",
            priority=Priority.LIMIT,
        )
        self.roots = self._roots()
        self.has_positions = any(a.position != list(range(a.dim)) for a in agents)
        self.space = max(len(agent.position) for agent in agents)
        # Every input is the velocity of a position, which leads the state.
        first = list(range(self.inputs))
        self.is_steered = all(a.is_steered and a.position == first for a in set(agents))
        # No input is longer, so barriers can skip constraints that cannot become active.
        self.top_speed = max(a.top_input for a in agents) if self.is_steered else np.inf
        self.disturbances: Array | None = None  # (N, n) half axes, if any agent has some
        self.fastest = self.top_speed  # with the largest push
        if any(agent.disturbance.any() for agent in set(agents)):
            self.disturbances = np.array(
                [np.pad(a.disturbance, (0, self.dim - a.dim)) for a in agents]
            )
            self.fastest += float(self.disturbances.max())
        self.is_external: Array | None = None  # (N,) if any agent is driven from outside
        if any(agent.is_external for agent in agents):
            self.is_external = np.array([agent.is_external for agent in agents])

    @property
    def controlled(self) -> Array:
        return self.everyone if self.is_external is None else self.everyone[~self.is_external]

    def worst_push(self, agents: Array, gradients: Array) -> Array:
        """The most that each agent's disturbance can add to `gradient · ẋ`."""
        assert self.disturbances is not None
        return lengths(gradients * self.disturbances[agents])

    def part(self, numbers: Array, agent: int, is_heard: Array) -> "Team":
        """The agents of these rising `numbers`, as one of them sees them."""
        part, first = shallow_copy(self), self.limits.owner.searchsorted([agent, agent + 1])
        part.numbers, part.own, part.is_heard = numbers, int(numbers.searchsorted(agent)), is_heard
        part.agents, part.size = [self.agents[i] for i in numbers], len(numbers)
        part.everyone, part.dims = indices(part.size), self.dims[numbers]
        part.resting_input = self.resting_input[numbers]
        part.roots, part.disturbances, part.is_external = (
            None if rows is None else rows[numbers]
            for rows in (self.roots, self.disturbances, self.is_external)
        )
        a, b = self.limits.a[slice(*first)], self.limits.b[slice(*first)]
        part.limits = replace(self.limits, owner=np.full(len(b), part.own), a=a, b=b)
        return part

    def rows_of(self, agents: Array) -> Array | None:
        """Of the agents with these numbers; `None` unless all have been heard."""
        rows = np.minimum(self.numbers.searchsorted(agents), self.size - 1)
        return rows if (self.is_heard[rows] & (self.numbers[rows] == agents)).all() else None

    def positions(self, x: Array) -> Array:
        if not self.has_positions:
            return x
        if self.is_steered:
            return x[..., : self.space]
        return positions_of(x, [agent.position for agent in self.agents])

    def _padded(self, blocks: list[Array]) -> Array:
        return np.concatenate(
            [
                block
                if block.shape[1] == self.inputs
                else np.pad(block, [(0, 0), (0, self.inputs - block.shape[1])])
                for block in blocks
            ]
        )

    def _roots(self) -> Array | None:
        if all(np.array_equal(agent.H, np.eye(agent.inputs)) for agent in set(self.agents)):
            return None
        H = np.tile(np.eye(self.inputs), (self.size, 1, 1))
        for weight, agent in zip(H, self.agents, strict=True):
            weight[: agent.inputs, : agent.inputs] = agent.H
        return inverse_root(H)

    def weighted_norms(self, constraints: Constraints) -> Array:
        """`aᵀH⁻¹a` of each: how far a unit multiplier moves the constraint's value."""
        a = constraints.a
        if self.roots is not None:
            a = np.einsum("km,kmj->kj", a, self.roots[constraints.owner])
        return row_dot(a, a)

    def states(self, x: Any) -> Array:
        """(N, n) from an array, or from a list of states of different lengths."""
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
        if self.are_integrators:
            return SINGLE_INTEGRATORS
        f, g = np.zeros_like(x), np.zeros((self.size, self.dim, self.inputs))
        for i, agent in enumerate(self.agents):
            n, m = agent.dim, agent.inputs
            f[i, :n], g[i, :n, :m] = agent.dynamics(x[i, :n], t)
        return Dynamics(f, g)

    def require_members(self, agents: Array, what: str) -> None:
        if agents.max(initial=0) >= self.size:
            raise InputError(
                f"{what} names agent {agents.max()}, but the team is agents 0 to {self.size - 1}"
            )

    def require_space(self, space: int, what: str) -> None:
        if not self.has_positions:
            self.require_dim(space, what)
        elif any(len(agent.position) != space for agent in self.agents):
            raise InputError(f"{what} needs every agent's position to be a point in {space}-D")

    def require_dim(self, dim: int, what: str) -> None:
        if (self.dims != dim).any():
            hint = ""
            if not self.are_integrators and self.dims.min() > dim:
                hint = f"; or say which entries are, as in Agent(..., position={list(range(dim))})"
            raise InputError(f"{what} needs every agent's state to be a point in {dim}-D{hint}")
