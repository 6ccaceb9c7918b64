"""What runs with robots and runs with point agents have in common."""

import bisect
import copy
import os
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import astuple
from typing import Any, Protocol, TypeVar

import numpy as np

from ..arguments import positive, whole_number
from ..arrays import Array, as_complex
from ..control.agents import made_up_states
from ..control.barriers.barrier import name_of
from ..control.costs.cost import HasGoals
from ..control.functions.user_function import as_input_error
from ..control.laws.law import Law
from ..control.laws.smooth import HasNominalVelocity
from ..control.state import TeamState
from ..control.step import Step
from ..controller import Controller
from ..errors import UserFunctionError, warn
from ..network.emulation import Network
from ..planner.local_planner import LocalPlanner
from ..reprs import call_repr
from ..results.metrics import ROUNDING
from ..results.record_format import RESERVED, ZERO_LINE_SPAN
from ..results.recorder import require_room
from ..results.sampling import flat_spot, zero_line_keyframes
from ..results.scene import Scene
from ..results.summary_text import FLAT_ADVICE
from .user_values import Drawings, Readings, drawn_readings, logged_readings, shown_readings

Folder = str | os.PathLike[str] | None
OnStep = Callable[[Step], object] | None

Setup = TypeVar("Setup", bound="RunSetup")

ZERO_LINE_SECONDS = 3.0  # to sample all of a run's barriers
UNTIL_A_CONDITION = 10.0  # s that are checked of a phase whose length is not known


class Plant(Protocol):
    """Where a run's measurements come from, and where its commands go."""

    def control(self, t: float) -> Step:
        """Measure, and take the controller's step."""

    def apply(self, step: Step) -> None:
        """Log that step, and move on under its commands."""


class RunSetup:
    """A controller, how long it runs, and what its record is to hold.

    Everything is tried on the `first` step, so that a fault shows before any robot moves. `box`
    (2, 2) is the part of the plane over which barriers are drawn.
    """

    def __init__(
        self,
        controller: Controller,
        first: Step,
        box: Array,
        *,
        name: str,
        steps: int,
        dt: float,
        seed: int,
        tolerance: float | None,
        log: Readings,
        points: Drawings,
        lines: Drawings,
    ) -> None:
        self.controller, self.name, self.steps, self.first = controller, str(name), steps, first
        self.dt, self.seed = positive(dt, "dt"), whole_number(seed, "seed", 0)
        self.tolerance = None if tolerance is None else positive(tolerance, "tolerance")
        with as_input_error():
            later = [
                controller.try_phase(index, first) for index in range(1, len(controller.phases))
            ]
        self._firsts = [first, *later]
        self.scene = Scene(controller, self._firsts, steps * self.dt)
        self.readings, logged = shown_readings(controller, self.scene, first)
        self.readings |= drawn_readings(points, lines, self.scene, controller.team.space)
        logged |= logged_readings(log, self.scene, first)
        self.readings |= logged
        self.logged = list(logged)
        self.scene.fixed |= self.sample_zero_lines(box)
        require_room([*RESERVED.union(self.scene.fixed, self.scene.blank, self.readings)])
        self._warn_about_barriers(box)
        self._warn_about_closed_ways()
        self._warn_if_too_short()

    def __repr__(self) -> str:
        law, agents = self.controller.law.name, self.controller.team.size
        return call_repr(
            self, self.name, agents=agents, law=law, steps=self.steps, dt=self.dt, seed=self.seed
        )

    def _loop(self, plant: Plant, on_step: OnStep) -> None:
        for t in self.times():
            step = plant.control(t)
            plant.apply(step)
            if on_step is not None:
                on_step(step)

    def variant(self: Setup, law: Law, gain: float, seed: int) -> Setup:
        """The same run under another law, gain and seed, for a comparison."""
        other = self._with(self.controller.under(law, gain))
        other.seed = seed
        return other

    def on(self: Setup, network: Network) -> Setup:
        return self._with(self.controller.changed(network=network))

    def _with(self: Setup, controller: Controller) -> Setup:
        other = copy.copy(self)
        other.controller = controller
        return other

    def times(self) -> list[float]:
        """The scenario time of each step. It counts steps, so a slow loop does not skip ahead."""
        return [step * self.dt for step in range(self.steps)]

    def phase_times(self) -> Iterator[tuple[int, list[float]]]:
        """Each phase's number, with the times of its own that it is expected to see."""
        times = self.times()
        for index, phase in enumerate(self.controller.phases):
            seconds = UNTIL_A_CONDITION if phase.condition else phase.seconds
            own = times[: bisect.bisect_left(times, seconds - 1e-9)]
            if own:
                yield index, own
            times = times if phase.condition else times[: len(times) - len(own)]

    def info(self) -> dict[str, Any]:
        units = {cost.unit for cost in self.controller.costs if cost.is_goal}
        phases, team, network = (
            self.controller.phases,
            self.controller.team,
            self.controller.network,
        )
        return {
            "phases": [phase.name for phase in phases] if len(phases) > 1 else [],
            "position": [agent.position for agent in team.agents] if team.has_positions else [],
            "external": np.setdiff1d(team.everyone, team.controlled).tolist(),
            "alphas": [
                [astuple(cost.class_k) for cost in phase.costs if cost.is_goal] for phase in phases
            ],
            "network": network.as_json() if network else None,
            "name": self.name,
            "law": self.controller.law.name,
            "seed": self.seed,
            "steps": self.steps,
            "dt": self.dt,
            "tolerance": self.tolerance,
            "barriers": [name_of(barrier) for barrier in self.controller.barriers],
            "logged": self.logged,
            "cost_unit": units.pop() if len(units) == 1 else "",
            "lags": self.controller.law.lags and self._has_a_moving_goal_of_the_users(),
        }

    def _has_a_moving_goal_of_the_users(self) -> bool:
        """A cost that changes with time, and that brings no nominal input to follow it with."""
        team = self.controller.team
        x = self.first.x + 0.01 * made_up_states(team.size, team.dim)  # off any symmetry
        late = [share * (self.steps - 1) * self.dt for share in (0.83, 1.0)]
        for cost in self.controller.costs:
            if cost.is_goal and not isinstance(cost, HasNominalVelocity):
                with suppress(UserFunctionError), np.errstate(all="ignore"):
                    before, last = (
                        cost.evaluate(TeamState.at_rest(team, x, t)).value for t in late
                    )
                    if not np.array_equal(before, last):
                        return True
        return False

    def sample_zero_lines(self, box: Array) -> dict[str, Array]:
        """The record's fields for the zero lines within this box."""
        lines, duration = self.scene.zero_lines, self.steps * self.dt
        fields = {ZERO_LINE_SPAN: np.column_stack([box, (0, duration)])} if lines else {}
        for field, line in lines.items():
            frames = zero_line_keyframes(line, box, duration, ZERO_LINE_SECONDS / len(lines))
            fields[field] = frames.clip(-1e38, 1e38).astype(np.float32)
        return fields

    def _warn_if_too_short(self) -> None:
        reached = len(list(self.phase_times()))
        if any(phase.costs for phase in self.controller.phases[reached:]):
            warn(f"the run ends before phase {reached} begins; give it more steps")

    def _warn_about_closed_ways(self) -> None:
        if not isinstance(planner := self.controller.planner, LocalPlanner):
            return
        for index, times in self.phase_times():
            for cost in self.controller.phases[index].costs:
                if not isinstance(cost, HasGoals):
                    continue
                with suppress(UserFunctionError):  # the run reports that, where it happens
                    owners = cost.goal_owners(self.controller.team)
                    ends = as_complex(self.first.x[owners, :2]), as_complex(cost.goals(times[-1]))
                    cut_off = np.zeros(len(owners), bool)
                    for rows in planner.maps[index].groups(owners, np.arange(len(owners))):
                        routes = planner.maps[index].routes(owners[rows[0]])
                        cut_off[rows] = routes.cut_off(ends[0][rows], ends[1][rows])
                    if cut_off.any():
                        agents = ", ".join(map(str, owners[cut_off]))
                        warn(
                            f"there is no way to the goal for robot {agents}: every gap is closed, "
                            "or too narrow with the margins. It will wait as near as it can get"
                        )

    def _warn_about_barriers(self, box: Array) -> None:
        for barrier, h in zip(self.controller.barriers, self.first.h, strict=False):
            if h < -ROUNDING:
                warn(
                    f"the barrier `{name_of(barrier)}` is {h:.3g} at the start, so the run begins "
                    "with it broken. Safe means h >= 0: check its sign, or move the start"
                )
        for field, line in self.scene.zero_lines.items():
            if (spot := flat_spot(self.scene.fixed[field], box)) is not None:
                where = f"({spot[0]:.2f}, {spot[1]:.2f})"
                warn(
                    f"the barrier `{line.name}` is flat where it is broken, as at {where}. "
                    f"{FLAT_ADVICE}"
                )
