"""Control-affine agents `ẋ = f(x, t) + g(x) u + d`."""

import inspect
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from ..arguments import finite_array, whole_number
from ..arrays import TINY, Array, lengths
from ..errors import InputError
from ..reprs import call_repr
from .constraints import Priority
from .functions.differences import STEP, find_rate
from .functions.user_function import UserFunction, as_input_error, optional, shapes_only
from .qp.agent_qp import AgentQP

DIFFERENCE_STEP = 1e-7  # relative to the state; balances a forward difference's two errors
BRAKING_RATE = 3.0  # 1/s at which a stopped agent's speed decays: to a twentieth in a second
NO_EFFECT = 1e-5  # an entry of `LgLf` below this is the finite differences' noise


class Agent:
    """One agent's model. With no `f` and no `g` it is a single integrator, `ẋ = u`.

    Args:
        dim: the length `n` of the state.
        f: the drift: a function `f(x)` that returns (n,), or `f(x, t)` with the run's time in s.
            It is zero by default.
        g: the (n, m) input matrix, or a function `g(x)` that returns it. By default, the identity.
        H: the (m, m) weight of the input in the QP; symmetric and positive definite. By default,
            the identity.
        max_input: a bound on the size of each entry of `u`; one positive number, or (m,).
        limits: `(A, b)`, for the input limits `A u <= b`. They hold together with `max_input`, and
            some input must meet them all.
        position: the indices of the state's entries that are its position; all by default. The
            built-in tasks and barriers read those, also if the input only accelerates them.
        disturbance: a bound on an unknown push `d` that adds to `ẋ`: `‖d‖ <= bound`. With (n,)
            numbers, they are the half axes of an ellipsoid, and an entry with 0 is not pushed.
            Each constraint is tightened by the worst push. Nothing cancels a push, so put whatever
            you know of it into `f`.
    """

    is_external = False  # whether somebody else drives it, so that the others only watch it
    look_ahead: ClassVar[float | None] = None  # m from a unicycle's axle to the controlled point

    def __init__(
        self,
        dim: int = 2,
        *,
        f: Callable[..., ArrayLike] | None = None,
        g: Callable[[Array], ArrayLike] | ArrayLike | None = None,
        H: ArrayLike | None = None,
        max_input: ArrayLike | None = None,
        limits: tuple[ArrayLike, ArrayLike] | None = None,
        position: Iterable[int] | None = None,
        disturbance: ArrayLike = 0.0,
    ) -> None:
        self.dim = whole_number(dim, "dim", 1)
        self.position = list(range(dim)) if position is None else _check_position(position, dim)
        self.is_integrator = f is None and g is None
        # Whether `ṗ = u`, for the state's first entries `p`. A robot with a battery has that too.
        self.is_steered = self.is_integrator
        self._f = optional(f, "the drift")
        self.is_timed = f is not None and _takes_the_time(f)
        self.disturbance = _check_disturbance(disturbance, dim)
        self._g: UserFunction | Array
        sample = make_trial_states(1, dim)[0]
        if callable(g):
            self._g = UserFunction(g, "the input matrix")
            with as_input_error(), np.errstate(all="ignore"):
                self.inputs = (np.shape(self._g.raw(sample.copy())) or (1,))[-1]
        else:
            self._g = np.eye(dim) if g is None else finite_array(g, "g", (dim, None))
            self.inputs = self._g.shape[1]
        with shapes_only():
            self.dynamics(sample, 0.0)

        self.H = np.eye(self.inputs) if H is None else _check_weight(H, self.inputs)
        self.limit_a, self.limit_b = np.zeros((0, self.inputs)), np.zeros(0)
        self.top_input = np.inf  # the largest length of an input that `max_input` allows
        if limits is not None:
            self._add_limits(*limits)
        if max_input is not None:
            self._add_box(max_input)
        self.resting_input = self._find_least_input()
        # The authority is the radius of the largest ball about `u = 0` that is within the limits.
        reaches = self.limit_b / (lengths(self.limit_a) + TINY)
        self.authority = max(float(reaches.min(initial=np.inf)), 0.0)

    def __repr__(self) -> str:
        shown: dict[str, Any] = {"dim": self.dim}
        if self._f is not None:
            shown["f"] = self._f.function
        if not self.is_integrator:
            shown["g"] = self._g.function if isinstance(self._g, UserFunction) else self._g
        if len(self.limit_b):
            shown["limits"] = len(self.limit_b)
        if self.position != list(range(self.dim)):
            shown["position"] = self.position
        if self.disturbance.any():
            shown["disturbance"] = self.disturbance
        return call_repr(self, **shown)

    def dynamics(self, x: Array, t: float = 0.0) -> tuple[Array, Array]:
        """Return `f(x, t)` (n,) and `g(x)` (n, m)."""
        f = self._drift(x, t)
        if isinstance(self._g, UserFunction):
            return f, self._g((self.dim, self.inputs), x.copy())
        return f, self._g

    def drift_rates(self, x: Array, t: float, f: Array, g: Array) -> tuple[Array, Array]:
        """Return `c` (n,) and `B` (n, m) of the drift's rate `ḟ = c + B u`, by differences."""
        directions = np.vstack([f, g.T])
        sizes = lengths(directions)[:, None] + DIFFERENCE_STEP
        steps = DIFFERENCE_STEP * (1 + np.abs(x).max()) / sizes
        rates = (np.array([self._drift(x + way, t) for way in steps * directions]) - f) / steps
        if self.is_timed:
            rates[0] += find_rate(partial(self._drift, x), t, f).rate
        return rates[0], rates[1:].T

    def find_drift_partials(self, x: Array, t: float, f: Array) -> tuple[Array, Array]:
        """Return `∂f/∂x` (n, n) and `∂f/∂t` (n,) of the drift, whose value here is `f`."""
        moves = STEP * np.eye(self.dim)
        changes = [self._drift(x + move, t) - self._drift(x - move, t) for move in moves]
        rate = find_rate(partial(self._drift, x), t, f).rate if self.is_timed else 0 * f
        return np.transpose(changes) / (2 * STEP), rate

    def stopping_input(self, x: Array, t: float) -> Array:
        """Return the input (m,) that brings the agent to rest.

        It cancels the drift in the directions that the input drives. The rest of the drift, such as
        a double integrator's velocity, is made to decay at `BRAKING_RATE`.
        """
        f, g = self.dynamics(x, t)
        inverse = np.linalg.pinv(g)
        hold, coasting = -inverse @ f, np.eye(self.dim) - g @ inverse
        by_drift, by_input = self.drift_rates(x, t, f, g)
        wanted = coasting @ (-BRAKING_RATE * f - by_drift - by_input @ hold)
        effect = coasting @ by_input
        return hold + np.linalg.pinv(effect * (np.abs(effect) > NO_EFFECT)) @ wanted

    def _drift(self, x: Array, t: float) -> Array:
        if self._f is None:
            return np.zeros(self.dim)
        return self._f((self.dim,), x.copy(), *([t] if self.is_timed else []))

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

    def _find_least_input(self) -> Array:
        """Return the input (m,) that minimises `uᵀHu` within the limits; as a rule it is zero."""
        count = len(self.limit_b)
        hard, priority = np.full(count, np.inf), np.full(count, Priority.LIMIT)
        rest = np.zeros(self.inputs)
        u = AgentQP(self.H, rest, self.limit_a, -self.limit_b, hard, hard, priority, []).solve()
        rounding = 1e-8 * (1 + np.linalg.norm(self.limit_a, axis=1) * np.linalg.norm(u))
        if not (self.limit_a @ u <= self.limit_b + rounding).all():
            raise InputError("the input limits contradict each other: no u has A u <= b")
        return u


def _takes_the_time(f: Callable[..., Any]) -> bool:
    """Tell whether `f` needs the time. A second parameter with a default is the user's own."""
    try:
        inspect.signature(f).bind("x")
    except TypeError:
        return True
    except ValueError:  # a compiled function may have no signature
        pass
    return False


def _check_disturbance(disturbance: ArrayLike, dim: int) -> Array:
    bound = finite_array(disturbance, "disturbance")
    if bound.shape not in ((), (dim,)) or (bound < 0).any():
        raise InputError(f"disturbance must be one number of at least 0, or {dim} of them")
    return bound * np.ones(dim)


def _check_position(position: Any, dim: int) -> list[int]:
    if not isinstance(position, Iterable):
        raise InputError(
            f"position must list entries of the state, such as [0, 1], not {position!r}"
        )
    entries = [whole_number(entry, "each entry of position", 0, dim - 1) for entry in position]
    if not entries or len(set(entries)) < len(entries):
        raise InputError(f"position must list one or more different entries, not {entries}")
    return entries


def _check_weight(H: ArrayLike, inputs: int) -> Array:
    H = finite_array(H, "H", (inputs, inputs))
    if not np.allclose(H, H.T):
        raise InputError("H must be symmetric and positive definite, but it is not symmetric")
    eigenvalues = np.linalg.eigvalsh(H)
    if eigenvalues[0] <= 1e-12 * abs(eigenvalues[-1]):
        raise InputError(f"H must be positive definite, but has the eigenvalue {eigenvalues[0]:g}")
    return H


def make_trial_states(count: int, dim: int) -> Array:
    """Return fixed random states (count, dim), to try a user's functions on before a run."""
    return np.random.default_rng(0).uniform(0.1, 0.9, (count, dim))
