"""What a cost and a barrier have in common, and the checks of a subclass before a run."""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np

from ..arrays import NO_AGENTS, Array
from ..errors import InputError
from ..reprs import repr_from_attributes
from ..shapes import Shape
from .agents import make_trial_states
from .evaluation import Evaluation
from .functions.differences import compare_derivative, find_time_derivative
from .functions.user_function import shapes_only
from .state import TeamState
from .team import Part, Team


class Needs(NamedTuple):
    """Whose states one agent's own controller needs, for a cost or a barrier."""

    agents: Array = NO_AGENTS  # the numbers of the agents that it needs, wherever they are
    within: float = 0.0  # m; it also needs all agents whose positions are this near


class Requirement(ABC):
    """The base class of costs and barriers."""

    @abstractmethod
    def evaluate(self, state: TeamState) -> Evaluation:
        """Return the values and derivatives at `state.x` and `state.t`, and change nothing.

        `state` has the time `t` in s, the states `x` (N, n), the `position` (N, d), the `velocity`
        (N, n) from the last step's inputs, the `period` since that step, and `active` (N,), which
        is false for an agent that has dropped out.
        """

    def shapes(self, team: Team) -> list[Shape]:
        """Return the shapes to draw on the floor and in every picture; by default, none.

        The kinds of shape are in `disco_robotarium.shapes`.
        """
        return []

    def needs(self, team: Team, agent: int) -> Needs | None:
        """Return whose states this agent needs on a network; by default, everybody's.

        `None` means that the agent has no part in this cost or barrier.
        """
        return Needs(team.everyone)

    def for_part(self, part: Part) -> "Requirement | None":
        """Return this cost or barrier for the part of the team that one agent has heard from.

        It is evaluated on the part's rows, and only the terms of the agent `part.own` have to be
        right. Return `None` if a state that it needs is missing.
        """
        return self if np.count_nonzero(part.is_heard) == part.whole_size else None

    def check(self, team: Team) -> None:
        """Raise `InputError` unless this fits the team. By default, evaluate it once to see."""
        with shapes_only():
            found = self.evaluate(TeamState.at_rest(team, make_trial_states(team.size, team.dim)))
            if fault := _find_shape_fault(found, team) or self._find_kind_fault(found, team):
                raise InputError(f"`{type(self).__name__}.evaluate` {fault}")

    def check_derivatives(self, state: TeamState) -> None:
        """Raise `InputError` if a derivative differs from finite differences here."""
        found, name = self.evaluate(state), type(self).__name__
        given, numerical = np.zeros((2, len(found.value), *state.x.shape))
        np.add.at(given, (found.function_of_row, found.agents), found.gradient)
        for agent, entry in np.ndindex(state.x.shape):
            way = np.zeros(state.x.shape)
            way[agent, entry] = 1.0
            numerical[:, agent, entry] = self._differentiate_along(state, way, 0.0)
        compare_derivative(f"the gradient of `{name}`", given, numerical)
        rates = self._differentiate_along(state, 0 * state.x, 1.0)
        compare_derivative(f"the time partial of `{name}`", found.time_partial + 0 * rates, rates)

    def _differentiate_along(self, state: TeamState, velocity: Array, pace: float) -> Array:
        """Return `dF/ds` (K,) at `x + s · velocity` and `t + s · pace`, by differences."""

        def values(t: float) -> Array:
            s = t - state.t
            return self.evaluate(
                state.replace(x=state.x + s * velocity, t=state.t + s * pace)
            ).value

        return find_time_derivative(values, state.t)

    def _find_kind_fault(self, found: Evaluation, team: Team) -> str | None:
        """Return what is wrong with an evaluation for this kind of requirement, if anything."""
        return None

    def __repr__(self) -> str:
        return repr_from_attributes(self)


def _find_shape_fault(found: Any, team: Team) -> str | None:
    """Return what is wrong with the type, shapes or indices of an evaluation, if anything."""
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
