"""Everything that one control step depends on, apart from its stages' own memories."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..arrays import NO_AGENTS, Array
from .constraints import Mark
from .functions.signal import ReadingSignals, SignalsSeen
from .team import SINGLE_INTEGRATORS, Dynamics, Team

FIRST_PERIOD = 0.01  # s; stands for the period at a start from rest, before one has been measured


@dataclass(frozen=True, eq=False, repr=False)
class TeamState:
    """The team at one instant, and what is asked of it. Arrays have one row per agent."""

    team: Team
    t: float  # s; for a cost and a law, the time within the phase
    x: Array  # (N, n)
    dynamics: Dynamics
    velocity: Array  # (N, n) from the last step's inputs; zero at a start from rest
    age: Array  # (N,) steps since each agent's start from rest
    active: Array  # (N,) whether it takes part in the task, and shares the duty for a barrier
    marks: Array  # (N,) from the preprocessors, such as why it does not
    stopped: Array = field(default_factory=lambda: NO_AGENTS)  # the numbers of those that do not
    period: float = FIRST_PERIOD  # s since the last step
    follows: bool = False  # the last call in time, even if a state has jumped
    is_timed: bool = True  # the caller gave the time
    signals_seen: SignalsSeen | None = None  # the signals as this step read them

    # A predictor's: a command that is sent now takes effect at `x_ahead`, `lead` seconds later.
    x_ahead: Array | None = None
    lead: float = 0.0
    present: "TeamState | None" = None  # in the state that `ahead` gives, the one that it came from
    x_measured: Array | None = None  # for the record, where `x` is an estimate in its place

    # One agent's view of a network, in which `x` is what the messages say.
    sensed_offset: Array | None = None  # (N, n) from there to what a proximity sensor says
    is_silent: Array | None = None  # (N,) for so long that the task takes it to have dropped out
    knows: Array | None = None  # (N, N) whether agent i has j's message of this step, if not all do
    staleness: float = 0.0  # steps; the mean age of the messages that the task uses

    costs: Sequence[Any] = ()
    barriers: Sequence[Any] = ()  # the user's, which a run reports
    built_in_barriers: Sequence[Any] = ()  # those of the vehicle, the arena and the task
    nominal: Callable[["TeamState"], Array] | None = None  # in place of the law's own
    phase: int = 0
    phase_start: float = 0.0  # s
    origin: float = 0.0  # the run's time at which `t` is 0

    @classmethod
    def at_rest(cls, team: Team, x: Array, t: float = 0.0) -> "TeamState":
        """For evaluating costs and barriers, which need no `dynamics`."""
        velocity, age = np.zeros(x.shape), np.zeros(team.size, int)
        active, marks = np.ones(team.size, bool), np.zeros(team.size, np.uint8)
        for shared in (velocity, age, active, marks):
            shared.flags.writeable = False
        return cls(team, t, x, SINGLE_INTEGRATORS, velocity, age, active, marks)

    def __repr__(self) -> str:
        return f"TeamState(t={self.t:g}, x=<array {self.x.shape}>, stopped={self.stopped.tolist()})"

    def replace(self, **changes: Any) -> "TeamState":
        """As `dataclasses.replace`, which is five times slower."""
        state = object.__new__(TeamState)
        vars(state).update(vars(self), **changes)
        return state

    @property
    def position(self) -> Array:
        """(N, d): the entries of `x` that the agents call their position."""
        return self.team.positions(self.x)

    @property
    def phase_t(self) -> float:
        return max(self.t - self.phase_start, 0.0) if self.phase else self.t

    @property
    def run_t(self) -> float:
        """The run's time, also for a cost or a law."""
        return self.t + self.origin

    def on_task_clock(self) -> "TeamState":
        """As a cost and a law see it: each phase's time starts at 0."""
        task = (
            self.replace(t=self.phase_t, phase_start=0.0, origin=self.phase_start)
            if self.phase
            else self
        )
        return task if self.is_silent is None else task.stopping(self.is_silent, Mark(0))

    def signals(self, on_task_clock: bool = False) -> ReadingSignals:
        """The context in which to evaluate anything at this state."""
        return ReadingSignals(self.signals_seen, self.phase_start if on_task_clock else 0.0)

    def ahead(self, lead: float) -> "TeamState":
        """At `x_ahead`, that many seconds later."""
        return self.replace(t=self.t + lead, x=self.x_ahead, x_ahead=None, present=self)

    def marking(self, agents: Any, mark: Mark) -> "TeamState":
        marks = self.marks.copy()
        marks[agents] |= int(mark)
        return self.replace(marks=marks)

    def stopping(self, agents: Any, why: Mark) -> "TeamState":
        active = self.active.copy()
        active[agents] = False
        return self.marking(agents, why).replace(active=active, stopped=(~active).nonzero()[0])
