"""A built-in task for some of the agents, or for agents whose state is more than a position.

The task itself sees a team of points. This picks those out of the states, and puts its results
back.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np

from ..arrays import Array, shallow_copy
from ..control.agents import Agent
from ..control.barriers.clearance import Clearance
from ..control.costs.cost import Cost, HasGoals, HasWorkspace
from ..control.evaluation import Evaluation
from ..control.laws.smooth import HasNominalVelocity
from ..control.laws.tracking import TracksInClosedForm
from ..control.locality import Needs
from ..control.state import TeamState
from ..control.team import SINGLE_INTEGRATORS, Team
from ..errors import InputError
from ..shapes import Links, Shape
from ..stages.schedule import DependsOnStart


def on_positions(task: Any, team: Team) -> Cost:
    """For a task with `agents`, and `space` dimensions. As a rule that is the task itself."""
    members = team.controlled if task.agents is None else np.array(task.agents, np.intp)
    if np.array_equal(members, team.everyone) and not team.has_positions:
        return cast(Cost, task)
    team.require_members(members, f"the {task.label}")
    if not len(members):
        raise InputError(f"the {task.label} needs at least one agent that is controlled")
    if len(outsiders := np.setdiff1d(members, team.controlled)):
        raise InputError(f"the {task.label} names robot {outsiders[0]}, which is external")
    kind = GoalsOnPositions if isinstance(task, HasGoals) else WorkspaceOnPositions
    return kind(task, team, members)


@dataclass(kw_only=True, eq=False)
class PointsEvaluation(Evaluation):
    of_points: Evaluation


class OnPositions(Cost, HasNominalVelocity, TracksInClosedForm):
    def __init__(self, task: Any, team: Team, members: Array) -> None:
        self._take(task)
        self._members, self._is_for_all = members, len(members) == len(team.controlled)
        entries = np.array([_position_of(i, team.agents[i], task) for i in members])
        self._place(Team([Agent(task.space)] * len(members)), members, entries)

    def _take(self, task: Any) -> None:
        self.task = task
        shared = (
            "alpha",
            "class_k",
            "gain",
            "cap",
            "slack_penalty",
            "precision",
            "label",
            "unit",
            "rank",
        )
        vars(self).update({name: getattr(task, name) for name in shared})

    def _place(self, points: Team, rows: Array, entries: Array) -> None:
        """Point `k` is `x[rows[k], entries[k]]`. A cost's results go by rising row."""
        self._points, self._rows, self._entries, self._order = points, rows, entries, rows.argsort()

    def _with(self, task: Any) -> Any:
        other = shallow_copy(self)
        other._take(task)
        return other

    def __repr__(self) -> str:
        return repr(self.task)

    def with_gain(self, setting: str, value: float) -> Cost:
        return self._with(self.task.with_gain(setting, value))

    def check(self, team: Team) -> None:
        self.task.check(self._points)

    def check_derivatives(self, state: TeamState) -> None:
        self.task.check_derivatives(self._seen(state))

    def shapes(self, team: Team) -> list[Shape]:
        return [
            replace(shape, pairs=self._rows[shape.pairs]) if isinstance(shape, Links) else shape
            for shape in self.task.shapes(self._points)
        ]

    def needs(self, team: Team, agent: int) -> Needs | None:
        if agent not in self._members:
            return None
        needs = self.task.needs(self._points, int((self._members == agent).argmax()))
        return Needs(self._members[needs.agents], needs.within)

    def for_part(self, part: Team) -> "OnPositions":
        present = np.isin(self._members, part.numbers).nonzero()[0]
        rows = part.numbers.searchsorted(self._members[present])
        points = self._points.part(present, int(present[rows == part.own][0]), part.is_heard[rows])
        other = self._with(self.task.for_part(points))
        other._place(points, rows, self._entries[present])
        return other

    def _seen(self, state: TeamState) -> TeamState:
        at, active = (self._rows[:, None], self._entries), state.active[self._rows]
        return state.replace(
            team=self._points,
            x=state.x[at],
            velocity=state.velocity[at],
            dynamics=SINGLE_INTEGRATORS,
            active=active,
            stopped=(~active).nonzero()[0],
        )

    def _widened(self, vectors: Array, points: Array, dim: int) -> Array:
        """Vectors of these points, with zeros for the other entries of the states."""
        wide = np.zeros((len(vectors), dim))
        np.put_along_axis(wide, self._entries[points], vectors, axis=1)
        return wide

    def evaluate(self, state: TeamState) -> Evaluation:
        found, rows, order = self.task.evaluate(self._seen(state)), self._rows, self._order
        goals, headings, recorded = state.x.copy(), None, dict(found.recorded)
        goals[rows[:, None], self._entries] = found.goals
        if found.headings is not None:
            headings = np.full((len(goals), 3), np.nan)
            headings[rows] = found.headings
        if "links" in recorded:
            recorded["links"] = rows[recorded["links"]]
        return PointsEvaluation(
            found.value[order],
            self._widened(found.gradient, found.agents, state.team.dim),
            found.time_partial[order],
            agents=rows[found.agents],
            functions=order.argsort()[found.function_of_row],
            owners=rows[order],
            goals=goals,
            headings=headings,
            recorded=recorded,
            degenerate=rows[np.asarray(found.degenerate, int)],
            of_points=found,
        )

    def velocities(
        self, of_points: Callable[[TeamState, Any], Array], state: TeamState, found: Evaluation
    ) -> Array:
        """What that function gives for the points, as one row for each agent of this cost."""
        velocities = of_points(self._seen(state), cast(PointsEvaluation, found).of_points)
        return self._widened(velocities[self._order], self._order, state.team.dim)

    def nominal_velocity(self, state: TeamState, evaluation: Evaluation) -> Array:
        return self.velocities(self.task.nominal_velocity, state, evaluation)

    def left_free(self) -> str:
        return str(self.task.left_free())

    def tracking_step(self, state: TeamState, evaluation: Evaluation, last_change: Array) -> Array:
        change = last_change[self._rows[:, None], self._entries]
        return self.velocities(lambda *at: self.task.tracking_step(*at, change), state, evaluation)

    def curvature(self, evaluation: Evaluation) -> Array:
        return self.task.curvature(cast(PointsEvaluation, evaluation).of_points)[self._order]

    def correction_gain(self, evaluation: Evaluation, curvature: Array) -> Array | float:
        found, by_point = cast(PointsEvaluation, evaluation).of_points, self._order.argsort()
        gain = self.task.correction_gain(found, curvature[by_point])
        return gain[self._order] if np.ndim(gain) else gain


class GoalsOnPositions(OnPositions, HasGoals, DependsOnStart):
    def goals(self, t: float) -> Array:
        return self.task.goals(t)

    def goal_owners(self, team: Team) -> Array:
        return self._members

    def duration(self) -> float:
        return self.task.duration()

    def depends_on_start(self) -> bool:
        return isinstance(self.task, DependsOnStart) and self.task.depends_on_start()

    def begun(self, state: TeamState) -> Cost:
        return self._with(self.task.begun(self._seen(state))) if self.depends_on_start() else self

    def note_run(self, begun: Cost) -> None:
        if self.depends_on_start():
            self.task.note_run(cast(OnPositions, begun).task)


class WorkspaceOnPositions(OnPositions, HasWorkspace):
    def workspace(self) -> Any:
        return self.task.workspace()

    def confines(self) -> list[Clearance]:
        confines = self.task.confines()
        return confines if self._is_for_all else [each.only_for(self._members) for each in confines]


def _position_of(number: int, agent: Agent, task: Any) -> list[int]:
    for entries in (agent.position, list(range(agent.dim))):
        if len(entries) == task.space:
            return entries
    raise InputError(
        f"the {task.label} is in {task.space}-D, but the position of agent {number} has "
        f"{len(agent.position)} entries"
    )
