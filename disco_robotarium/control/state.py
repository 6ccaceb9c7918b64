"""The team at one instant, as the costs, the barriers and the law see it."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..arrays import Array
from .duties import Duties, UnevenDuties
from .team import SINGLE_INTEGRATORS, Dynamics, Team

FIRST_PERIOD = 0.01  # s; stands for the period at a start from rest, before one has been measured
TIME_ROUNDING = 1e-9  # s; two times that are this close count as equal


@dataclass(eq=False, repr=False)
class TeamState:
    """The team at one instant. Arrays have one row for each agent, and must not be changed.

    Each agent's role is settled before a state reaches the core. An agent that is retired, lost
    or driven from outside is simply not `active`. `duties` passes its share to the others.
    """

    team: Team
    t: float  # s; for a cost and a law, this is the time within the phase
    x: Array  # (N, n) the states
    dynamics: Dynamics  # `f` and `g` at those states
    velocity: Array  # (N, n) from the last step's inputs; zero at a start from rest
    age: Array  # (N,) steps since the agent started from rest; a new phase cuts it to 1
    active: Array  # (N,) whether the agent takes part
    top_speed: Array  # (N,) the largest length of a nominal input; infinite if there is no limit
    period: float = FIRST_PERIOD  # s since the last step
    message_age: float = 0.0  # steps; on a network, the mean age of the neighbours' reports
    origin: float = 0.0  # s; the run's time at which `t` is 0
    margin: float = 0.0  # m of extra distance from all barriers, while `x` is uncertain

    @classmethod
    def at_rest(cls, team: Team, x: Array, t: float = 0.0) -> "TeamState":
        """Return the state at `x, t` with zero velocities, as before a first step."""
        velocity, age, active = np.zeros(x.shape), np.zeros(team.size, int), ~team.is_external
        return cls(team, t, x, SINGLE_INTEGRATORS, velocity, age, active, team.top_speeds)

    def __repr__(self) -> str:
        return f"TeamState(t={self.t:g}, x=<array {self.x.shape}>, stopped={self.stopped.tolist()})"

    def replace(self, **changes: Any) -> "TeamState":
        return replace(self, **changes)

    @property
    def position(self) -> Array:
        """The entries (N, d) of `x` that the agents call their position."""
        return self.team.positions(self.x)

    @property
    def stopped(self) -> Array:
        """The rows of the agents that are not `active`."""
        return np.flatnonzero(~self.active)

    @cached_property
    def duties(self) -> Duties:
        """How the agents share the costs and barriers at this state."""
        team = self.team
        if self.active.all() and not team.is_pushed:  # the plain case saves a tenth of a step
            return Duties()
        given_velocity = self.velocity * team.is_external[:, None]
        return UnevenDuties(self.active, given_velocity, team.disturbances)

    @property
    def run_t(self) -> float:
        """The run's time in seconds, also where `t` is a phase's."""
        return self.t + self.origin
