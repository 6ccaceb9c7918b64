"""The base class of the built-in tasks, which know a goal point for each of their agents."""

import copy
from abc import abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, TypeVar

from ...arguments import agent_indices
from ...arrays import Array, row_dot
from ..barriers.clearance import Clearance
from ..evaluation import Evaluation
from ..requirement import Needs
from ..state import TeamState
from ..team import Part, Team
from .cost import Cost
from .placement import Placement, place_points

Same = TypeVar("Same", bound="GoalCost")


@dataclass(kw_only=True, eq=False)
class GoalEvaluation(Evaluation):
    """The evaluation of a `GoalCost`, with one row for each of its K points."""

    to_goal: Array  # (K, d) the goal less the point
    goal_velocity: Array  # (K, d) the goal's partial derivative by time


class TrackingStep(NamedTuple):
    """What a `GoalCost` asks of `tracking`. Arrays have a row for each of its points."""

    velocity: Array  # (K, d) the nominal velocity
    curvature: Array  # (K,) `L_i`, a bound on the second derivatives
    correction_gain: Array | None  # (K,) the constraint's largest gain, or `None` for `cap / L_i`


@dataclass(kw_only=True, eq=False, repr=False)
class GoalCost(Cost):
    """A private cost that leads each of its agents to a goal point.

    It supplies its own nominal velocity to the laws. A subclass is written for a team of K
    *points*, which are single integrators with `d` coordinates. `placement` says which agents those
    are, and which entries of their states, and translates between the two.

    Args:
        agents: the numbers of the agents that have this task, in the order of the points. By
            default, all agents that are not external.
    """

    agents: Iterable[int] | None = None

    unit: ClassVar[str] = "m²"
    knows_goals_ahead: ClassVar[bool] = True  # whether the goals depend on the time alone
    placement = Placement()

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.agents is not None:
            self.agents = agent_indices(self.agents, "agents").tolist()

    # What a subclass must define.

    @property
    @abstractmethod
    def space(self) -> int:
        """The number of coordinates of a point."""

    @abstractmethod
    def evaluate_points(self, points: TeamState) -> GoalEvaluation:
        """Return the values and derivatives for the team of points."""

    @abstractmethod
    def find_tracking_step(self, points: TeamState, found: Any, change: Array) -> TrackingStep:
        """Return the nominal velocities under `tracking`, from the cost's evaluation `found`.

        `change` (K, d) is the points' last velocity less the one before it.
        """

    @abstractmethod
    def find_needs(self, point: int) -> Needs:
        """Return the other points whose states one point's own controller needs."""

    @abstractmethod
    def keep_points(self: Same, points: Part) -> Same:
        """Return a copy of the cost for these points alone, as one agent on a network sees them."""

    # What a subclass may define.

    def find_nominal_velocity(self, found: Any) -> Array:
        """Return the nominal velocities (K, d) under `smooth`, from the evaluation `found`."""
        return found.goal_velocity + self.gain * found.to_goal

    def goals(self, t: float) -> Array:
        """Return where the points should be at time `t`, (K, d), if `knows_goals_ahead`."""
        raise NotImplementedError

    def duration(self) -> float:
        """Return the seconds that the task needs to play out, or 0 if it has no end."""
        return 0.0

    def workspace(self) -> Any:
        """Return the Shapely polygon in which the agents work, or `None` if there is none."""
        return None

    def confine(self, team: Team) -> list[Clearance]:
        """Return barriers that keep the agents in the workspace, where the cost alone would not."""
        return []

    def describe_freedom(self) -> str:
        """Name what `V` leaves free and only the nominal input holds, such as an angle, or ""."""
        return ""

    def depends_on_start(self) -> bool:
        """Tell whether `begin` needs the states of all agents."""
        return False

    def begin(self, state: TeamState) -> "GoalCost":
        """Return the cost to use in a phase that begins at this state. Do not change this one."""
        return self

    def note_step(self) -> None:
        """Note that a step has used this copy from `begin`. A `Formation` shares its assignment."""

    # The interface of a `Cost`, which these methods translate from the points to the real team.

    def for_team(self, team: Team) -> "GoalCost":
        if (placement := place_points(self.agents, self.space, self.label, team)) is None:
            return self
        placed = copy.copy(self)
        placed.placement = placement
        return placed

    def find_members(self, team: Team) -> Array:
        """Return the agents (K,) whose task this is, in the order of the points."""
        return self.placement.find_agents(self.placement.select_team(team).everyone)

    def evaluate(self, state: TeamState) -> Evaluation:
        found = self.evaluate_points(self.placement.select_state(state))
        return self.placement.widen_evaluation(found, state)

    def needs(self, team: Team, agent: int) -> Needs | None:
        if (point := self.placement.find_point(agent)) is None:
            return None
        needs = self.find_needs(point)
        return Needs(self.placement.find_agents(needs.agents), needs.within)

    def for_part(self, part: Part) -> "GoalCost":
        placement, points = self.placement.for_part(part)
        own = self.keep_points(points)
        own.placement = placement
        return own

    def check_derivatives(self, state: TeamState) -> None:
        return  # the derivatives are exact, and the user gave none of them


def evaluate_squared_distance(x: Array, goals: Array, velocity: Array) -> GoalEvaluation:
    """Evaluate `V_i = ½ ‖x_i - goal_i(t)‖²` for points and goals (K, d) with these velocities."""
    error = x - goals
    return GoalEvaluation(
        0.5 * row_dot(error, error),
        error,
        -row_dot(error, velocity),
        goals=goals,
        to_goal=-error,
        goal_velocity=velocity,
    )


def find_goal_costs(costs: Iterable[Cost]) -> list[GoalCost]:
    return [cost for cost in costs if isinstance(cost, GoalCost)]
