"""Control-affine agents `ẋ = f(x) + g(x) u`, and a team of them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array, row_dot
from ..checks import finite_array, whole_number
from ..errors import InputError
from .qp import AgentQP, inverse_root
from .rows import Priority, Rows
from .user_function import UserFunction, as_input_error, optional, shapes_only


class Agent:
    """One agent's model. With no `f` and no `g` it is a single integrator, `ẋ = u`.

    Args:
        dim: the length `n` of the state.
        f: the drift, a function from the state to (n,).
        g: an (n, m) matrix, or a function from the state to one.
        H: the (m, m) weight of the input in the QP; symmetric and positive definite.
        max_input: a bound on the size of each entry of `u`; one number, or (m,).
        limits: `(A, b)`, for the input limits `A u <= b`.
    """

    def __init__(
        self,
        dim: int = 2,
        *,
        f: Callable[[Array], ArrayLike] | None = None,
        g: Callable[[Array], ArrayLike] | ArrayLike | None = None,
        H: ArrayLike | None = None,
        max_input: ArrayLike | None = None,
        limits: tuple[ArrayLike, ArrayLike] | None = None,
    ) -> None:
        self.dim = whole_number(dim, "dim", 1)
        self.is_integrator = f is None and g is None
        self._f = optional(f, "the drift")
        self._g: UserFunction | Array
        sample = made_up_states(1, dim)[0]
        if callable(g):
            self._g = UserFunction(g, "the input matrix")
            with as_input_error(), np.errstate(all="ignore"):
                self.inputs = (np.shape(self._g.raw(sample.copy())) or (1,))[-1]
        else:
            self._g = np.eye(dim) if g is None else finite_array(g, "g", (dim, None))
            self.inputs = self._g.shape[1]
        with shapes_only():
            self.dynamics(sample)

        self.H = np.eye(self.inputs) if H is None else _positive_definite(H, self.inputs)
        self.limit_a, self.limit_b = np.zeros((0, self.inputs)), np.zeros(0)
        self.top_input = np.inf
        if limits is not None:
            self._add_limits(*limits)
        if max_input is not None:
            self._add_box(max_input)
        self.resting_input = self._least_allowed_input()

    def dynamics(self, x: Array) -> tuple[Array, Array]:
        """`f(x)` and `g(x)`."""
        f = np.zeros(self.dim) if self._f is None else self._f((self.dim,), x.copy())
        if isinstance(self._g, UserFunction):
            return f, self._g((self.dim, self.inputs), x.copy())
        return f, self._g

    def _add_limits(self, A: ArrayLike, b: ArrayLike) -> None:
        A = finite_array(A, "A of the limits", (None, self.inputs))
        self.limit_a = np.concatenate([self.limit_a, A])
        self.limit_b = np.concatenate([self.limit_b, finite_array(b, "b of the limits", (len(A),))])

    def _add_box(self, max_input: ArrayLike) -> None:
        bound = finite_array(max_input, "max_input")
        if bound.shape not in ((), (self.inputs,)) or (bound <= 0).any():
            raise InputError(f"max_input must be one positive number, or {self.inputs} of them")
        bound = bound * np.ones(self.inputs)
        self._add_limits(np.kron([[1], [-1]], np.eye(self.inputs)), np.tile(bound, 2))
        self.top_input = float(np.linalg.norm(bound))

    def _least_allowed_input(self) -> Array:
        rows = len(self.limit_b)
        hard, priority = np.full(rows, np.inf), np.full(rows, Priority.LIMIT)
        rest = np.zeros(self.inputs)
        u = AgentQP(self.H, rest, self.limit_a, -self.limit_b, hard, hard, priority, []).solve()
        if not (self.limit_a @ u <= self.limit_b + 1e-8).all():
            raise InputError("the input limits contradict each other: no u has A u <= b")
        return u


def _positive_definite(H: ArrayLike, inputs: int) -> Array:
    H = finite_array(H, "H", (inputs, inputs))
    if not np.allclose(H, H.T):
        raise InputError("H must be symmetric and positive definite, but it is not symmetric")
    eigenvalues = np.linalg.eigvalsh(H)
    if eigenvalues[0] <= 1e-12 * abs(eigenvalues[-1]):
        raise InputError(f"H must be positive definite, but has the eigenvalue {eigenvalues[0]:g}")
    return H


def made_up_states(count: int, dim: int) -> Array:
    """States in general position, to try a user's functions on before there is a real one."""
    return np.random.default_rng(0).uniform(0.1, 0.9, (count, dim))


@dataclass
class Motion:
    """The team's dynamics at one state. `None` stands for single integrators."""

    f: Array | None = None  # (N, n)
    g: Array | None = None  # (N, n, m)

    def on_inputs(self, rows: Rows) -> Rows:
        """Turn rows on the velocities `ẋ` into rows on the inputs."""
        if self.f is None or self.g is None:
            return rows
        return replace(
            rows,
            a=np.einsum("kn,knm->km", rows.a, self.g[rows.owner]),
            b=rows.b + row_dot(rows.a, self.f[rows.owner]),
        )

    def velocity(self, u: Array) -> Array:
        if self.f is None or self.g is None:
            return u
        return self.f + np.einsum("inm,im->in", self.g, u)

    def input_for(self, velocity: Array) -> Array:
        """The input that comes closest to each velocity."""
        if self.f is None or self.g is None:
            return velocity
        return np.einsum("imn,in->im", np.linalg.pinv(self.g), velocity - self.f)


class Team:
    """Agents as arrays with one row each. Shorter states and inputs are padded with zeros."""

    def __init__(self, agents: Sequence[Agent]) -> None:
        if not (
            isinstance(agents, Sequence) and agents and all(isinstance(a, Agent) for a in agents)
        ):
            raise InputError("agents must be a list of at least one Agent, such as [Agent()] * 3")
        self.agents = list(agents)
        self.size = len(agents)
        self.everyone = np.arange(self.size)
        self.dims = np.array([agent.dim for agent in agents])
        self.dim = int(self.dims.max())
        self.inputs = max(agent.inputs for agent in agents)
        self.are_integrators = all(a.is_integrator and a.dim == self.dim for a in agents)
        # No input is longer than this, which lets barriers skip rows that cannot become active.
        self.top_speed = max(a.top_input for a in agents) if self.are_integrators else np.inf
        self.resting_input = self._padded([agent.resting_input[None] for agent in agents])
        self.limits = Rows(
            self.everyone.repeat([len(agent.limit_b) for agent in agents]),
            self._padded([agent.limit_a for agent in agents]),
            -np.concatenate([agent.limit_b for agent in agents]),
            "input limit",
            Priority.LIMIT,
        )
        self.roots = self._roots()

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

    def motion(self, x: Array) -> Motion:
        if self.are_integrators:
            return Motion()
        f, g = np.zeros_like(x), np.zeros((self.size, self.dim, self.inputs))
        for i, agent in enumerate(self.agents):
            n, m = agent.dim, agent.inputs
            f[i, :n], g[i, :n, :m] = agent.dynamics(x[i, :n])
        return Motion(f, g)

    def require_members(self, agents: Array, what: str) -> None:
        if agents.max(initial=0) >= self.size:
            raise InputError(
                f"{what} names agent {agents.max()}, but the team is agents 0 to {self.size - 1}"
            )

    def require_dim(self, dim: int, what: str) -> None:
        if (self.dims != dim).any():
            raise InputError(f"{what} needs every agent's state to be a point in {dim}-D")
