"""What a step is given, and the estimate of the team's state that it makes from that."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any, Generic, NamedTuple, TypeVar

from ..arrays import Array
from ..errors import UserFunctionError
from ..shapes import Points, Segments
from .barriers.barrier import Barrier
from .constraints import Mark
from .functions.signal import ReadingSignals, SignalsSeen
from .state import TeamState
from .step import Step
from .team import Dynamics

Nominal = Callable[[TeamState], Array]  # returns the inputs (N, m) to stay near
Kept = TypeVar("Kept")  # the type of what a stage keeps from one step to the next
Result = TypeVar("Result")


class Measurement(NamedTuple):
    """Everything that one step gets from outside. With the memory, it determines the step."""

    t: float  # s
    x: Array  # (N, n) the measured states
    dynamics: Dynamics  # at those states
    signals_seen: SignalsSeen  # filled in as the step reads each `Signal`
    retired: tuple[int, ...] = ()  # the rows of the agents that the user has taken out
    nominal: Nominal | None = None  # the user's nominal input, in place of the law's own
    is_timed: bool = True  # whether the caller gave `t`; otherwise it was counted in steps


class Estimate(NamedTuple):
    """Where the agents are believed to be, and where they will be when a command takes effect.

    An estimator that makes up for the robots' delay sets `lead` and `x_ahead`.
    """

    measurement: Measurement
    state: TeamState  # at the time of the measurement
    x_measured: Array  # (N, n) for the record; `state.x` differs where a pose was dead-reckoned
    marks: Array  # (N,) `Mark` flags, such as why an agent is not active
    follows: bool  # whether this step continues the last one in time, even if a state has jumped
    x_ahead: Array  # (N, n) the predicted states; they count only if `lead` is not 0
    lead: float = 0.0  # s from now until a command takes effect
    barriers: Sequence[Barrier] = ()  # for this step alone, such as a disc round a lost robot

    def with_state(self, **changes: Any) -> "Estimate":
        return self._replace(state=self.state.replace(**changes))

    def mark(self, agents: Any, mark: Mark) -> "Estimate":
        """Return a copy in which these agents have this mark too."""
        marks = self.marks.copy()
        marks[agents] |= int(mark)
        return self._replace(marks=marks)

    def stop(self, agents: Any, reason: Mark) -> "Estimate":
        """Return a copy in which these agents are not active, and are marked with the reason."""
        active = self.state.active.copy()
        active[agents] = False
        return self.mark(agents, reason).with_state(active=active)

    def read_signals(self, origin: float = 0.0) -> ReadingSignals:
        """Return the context for a user's function whose time is 0 at the run's time `origin`."""
        return ReadingSignals(self.measurement.signals_seen, origin)

    def call_ahead(self, function: Callable[[TeamState], Result]) -> Result:
        """Return `function(state)` at the predicted state and time, if it is defined there.

        A user's function may fail beyond some time or place. That is no error until the run gets
        there. So it is then tried at the predicted state and the present time, and last of all at
        the present state.
        """
        for lead in (self.lead, 0.0) if self.lead else ():
            with suppress(UserFunctionError):
                return function(self.state.replace(t=self.state.t + lead, x=self.x_ahead))
        return function(self.state)


class Shown(NamedTuple):
    """A value that a run records at each step. With a shape it is drawn, and otherwise plotted."""

    name: str
    read: Callable[[Step], Array]
    shape: Points | Segments | None = None


class Estimator(ABC, Generic[Kept]):
    """A stage that improves the estimate, before the costs and barriers see it."""

    @abstractmethod
    def apply(self, estimate: Estimate, last: Kept | None) -> tuple[Estimate, Kept | None]:
        """Return the improved estimate, and what to keep. Do not change the arguments.

        `last` is what the last step kept, even after a pause or a jump, and `None` after a reset.
        """

    def list_shown(self) -> list[Shown]:
        """Return the values of this estimator that a run should record."""
        return []
