"""What a cost or a barrier returns, and what the two have in common."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import NO_AGENTS, Array
from ..errors import InputError
from ..reprs import repr_from_attributes
from ..shapes import Shape
from .agents import made_up_states
from .functions.user_function import compare_derivative, shapes_only, time_derivative
from .state import TeamState
from .team import Part, Team


@dataclass(eq=False)
class Evaluation:
    """The values and first derivatives of some scalar functions `F_k(x, t)` at one state.

    The gradient is sparse: its row `e` is `∂F_k/∂x_j`, with `k = functions[e]` and
    `j = agents[e]`. That pattern may change from step to step. Two cases need none:

    - `value` (N,) and `gradient` (N, n): each agent has a function of its own state.
    - One number as `value`, and `gradient` (N, n): one function of all states.

    Args:
        value: (K,), or one number.
        gradient: (E, n).
        time_partial: `∂F_k/∂t`, as (K,) or as one number for all.
        agents: (E,); all in order by default.
        functions: (E,).
        weights: (E,) or one number; each agent's share of a shared function. Equal by default.
        owners: (K,) in rising order; the agent of each private cost, if not all have one. It
            must include all `agents`, so give one that is only a neighbour the value 0.
        goals: (N, n); where a cost leads each agent. The local planner finds routes there.
        recorded: arrays for the record, by name.
    """

    value: Any
    gradient: Array
    time_partial: Array | float
    _: KW_ONLY
    agents: Array = None  # type: ignore[assignment]  # set below
    functions: Array | None = None
    weights: Array | float | None = None
    owners: Array | None = None
    goals: Array | None = None
    recorded: Mapping[str, ArrayLike] = field(default_factory=dict)

    # For the package's own kinds.
    reported: Array | None = None  # the values of `h` for the record, if not `value`
    headings: Array | None = None  # (N, 3) a goal's heading, its rate, the goal's speed; or NaN
    degenerate: Array | Sequence[int] = ()  # agents to be marked so
    by_inputs: bool = False  # `gradient` is `∂Ḟ/∂u`, and `time_partial` all the rest of `Ḟ`

    def __post_init__(self) -> None:
        self.value, self.gradient = np.asarray(self.value, float), np.asarray(self.gradient, float)
        self.names_agents = self.agents is not None
        if not self.names_agents:
            self.agents = np.arange(len(self.gradient))
        self.agents = np.asarray(self.agents, np.intp)
        if self.functions is not None:
            self.functions = np.asarray(self.functions, np.intp)
        if self.owners is not None:
            self.owners = np.asarray(self.owners, np.intp)
        if self.weights is not None and not isinstance(self.weights, float):
            self.weights = np.asarray(self.weights, float)
        if not self.value.ndim:
            self.value, self.functions = self.value[None], np.zeros(len(self.agents), np.intp)

    @property
    def function_of_row(self) -> Array:
        """The function `k` (E,) of each row of the gradient."""
        return np.arange(len(self.agents)) if self.functions is None else self.functions

    @property
    def owner_of_function(self) -> Array:
        """The agent (K,) to which each private cost belongs."""
        if self.functions is None:
            return self.agents
        return np.arange(len(self.value)) if self.owners is None else self.owners

    @property
    def least(self) -> float:
        """The least value of a barrier, as a run records it."""
        return (self.value if self.reported is None else self.reported).min(initial=np.inf)

    @property
    def is_flat(self) -> bool:
        """Whether some `h <= 0` has no gradient, so that nothing leads back."""
        if self.by_inputs or not np.count_nonzero(is_broken := self.value <= 0):
            return False
        slopes = np.bincount(self.function_of_row, self.gradient.any(axis=1), len(self.value))
        return not slopes[is_broken].all()


class Needs(NamedTuple):
    """Whose states one agent's own controller needs, for a cost or a barrier."""

    agents: Array = NO_AGENTS  # these, wherever they are
    within: float = 0.0  # and all whose positions are this near


class Requirement(ABC):
    """Something that a team is asked to do, or never to do."""

    @abstractmethod
    def evaluate(self, state: TeamState) -> Evaluation:
        """Return the values and derivatives at `state.x` and `state.t`, and change nothing."""

    def shapes(self, team: Team) -> list[Shape]:
        """Return what there is to see of this, on the floor and in every picture."""
        return []

    def needs(self, team: Team, agent: int) -> Needs | None:
        """Return whose states this agent needs, by default all; `None` if it is not concerned."""
        return Needs(team.everyone)

    def for_part(self, part: Part) -> "Requirement | None":
        """Return this for the rows of a part of the team; `None` if a needed state is missing.

        Only what concerns the agent `part.own` has to be right.
        """
        return self if np.count_nonzero(part.is_heard) == part.whole_size else None

    def check(self, team: Team) -> None:
        """Raise `InputError` unless this fits the team. By default, try it at a made-up state."""
        with shapes_only():
            found = self.evaluate(TeamState.at_rest(team, made_up_states(team.size, team.dim)))
            if fault := _fault_of_form(found, team) or self._fault_of_kind(found, team):
                raise InputError(f"`{type(self).__name__}.evaluate` {fault}")

    def check_derivatives(self, state: TeamState) -> None:
        """Raise `InputError` if a derivative differs from finite differences here."""
        found, name = self.evaluate(state), type(self).__name__
        given, numerical = np.zeros((2, len(found.value), *state.x.shape))
        np.add.at(given, (found.function_of_row, found.agents), found.gradient)
        for agent, entry in np.ndindex(state.x.shape):
            way = np.zeros(state.x.shape)
            way[agent, entry] = 1.0
            numerical[:, agent, entry] = self._rate_along(state, way, 0.0)
        compare_derivative(f"the gradient of `{name}`", given, numerical)
        rates = self._rate_along(state, 0 * state.x, 1.0)
        compare_derivative(f"the time partial of `{name}`", found.time_partial + 0 * rates, rates)

    def _rate_along(self, state: TeamState, velocity: Array, pace: float) -> Array:
        def values(t: float) -> Array:
            s = t - state.t
            return self.evaluate(
                state.replace(x=state.x + s * velocity, t=state.t + s * pace)
            ).value

        return time_derivative(values, state.t)

    def _fault_of_kind(self, found: Evaluation, team: Team) -> str | None:
        return None

    def __repr__(self) -> str:
        return repr_from_attributes(self)


def _fault_of_form(found: Any, team: Team) -> str | None:
    if not isinstance(found, Evaluation):
        return f"must return an Evaluation, not {found!r:.60}"
    count, rows = len(found.value), len(found.agents)
    if not found.names_agents and rows != team.size:
        return f"gave a gradient with {rows} rows for {team.size} agents; say whose, in `agents`"
    if found.functions is None and count != rows:
        return f"gave {count} values and {rows} rows of gradient; pair them in `functions`"
    for name, allowed in (
        ("value", [(count,)]),
        ("gradient", [(rows, team.dim)]),
        ("time_partial", [(count,), ()]),
        ("functions", [(rows,), ()]),
        ("weights", [(rows,), ()]),
        ("owners", [(count,), ()]),
        ("goals", [(team.size, team.dim), ()]),
    ):
        if (shape := np.shape(getattr(found, name))) not in allowed:
            return f"gave `{name}` the shape {shape}; expected {allowed[0]}"
    if not np.isin(found.agents, team.everyone).all():
        return f"names agents outside the team, which is agents 0 to {team.size - 1}"
    if not np.isin(found.function_of_row, np.arange(count)).all():
        return f"names `functions` other than its {count}"
    if found.weights is not None:
        weights = found.weights + np.zeros(rows)
        sums = np.bincount(found.function_of_row, weights)[found.function_of_row]
        if (weights < 0).any() or not np.allclose(sums, 1):
            return "gave `weights` that are negative, or do not sum to one for each function"
    return None
