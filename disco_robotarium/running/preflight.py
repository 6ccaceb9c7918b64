"""Warnings about a task, from a trial step that is taken before any robot moves."""

import bisect
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from ..arrays import Array, as_complex
from ..control.barriers.barrier import name_of
from ..control.costs.goal import find_goal_costs
from ..controller import Controller
from ..errors import UserFunctionError, warn
from ..planner.steering import Survey
from ..results.metrics import ROUNDING
from ..results.sampling import find_flat_spot
from ..results.summary_text import FLAT_ADVICE
from .contents import Contents

OPEN_ENDED_PHASE_SECONDS = 10.0  # how much is checked of a phase that ends on a condition


def check_task(contents: Contents, box: Array, times: list[float]) -> None:
    """Refuse values that cannot be recorded, and warn of a task that will not go as intended.

    `box` (2, 2) is the area over which the barriers were sampled, and `times` has the time of each
    step of the run, in s.
    """
    controller = contents.controller
    contents.try_readers()
    _warn_about_barriers(contents, box)
    _warn_about_unreachable_goals(controller, contents.first.x, times)
    reached = len(list(split_by_phase(controller, times)))
    if any(phase.costs or phase.barriers for phase in controller.phases[reached:]):
        warn(f"the run ends before phase {reached} begins; give it more steps")


def split_by_phase(controller: Controller, times: list[float]) -> Iterator[tuple[int, list[float]]]:
    """Yield the number of each phase that the run can reach, with the times of its steps.

    Those times count from the phase's own start. A phase that ends on a condition may end at once,
    so it takes no time away from the later ones.
    """
    for index, phase in enumerate(controller.phases):
        seconds = OPEN_ENDED_PHASE_SECONDS if phase.condition else phase.seconds
        own = times[: bisect.bisect_left(times, seconds - 1e-9)]
        if own:
            yield index, own
        times = times if phase.condition else times[: len(times) - len(own)]


def _warn_about_barriers(contents: Contents, box: Array) -> None:
    """Warn of each barrier that is broken at the start, or has no gradient where it is broken."""
    for barrier, h in zip(contents.controller.barriers, contents.first.h, strict=False):
        if h < -ROUNDING and not barrier.to_reach:
            warn(
                f"the barrier `{name_of(barrier)}` is {h:.3g} at the start, so the run begins "
                "with it broken. Safe means h >= 0: check its sign, or move the start. If it is "
                "a region to be reached, give it to_reach=True"
            )
    for field, line in contents.scene.zero_lines.items():
        if (spot := find_flat_spot(contents.scene.fixed[field], box)) is not None:
            where = f"({spot[0]:.2f}, {spot[1]:.2f})"
            warn(
                f"the barrier `{line.name}` is flat where it is broken, as at {where}. "
                f"{FLAT_ADVICE}"
            )


def _warn_about_unreachable_goals(controller: Controller, start: Array, times: list[float]) -> None:
    """Warn of robots for which the planner's map has no route from the start to the last goal."""
    if not (controller.planner and isinstance(survey := controller.planner[0], Survey)):
        return
    for index, own_times in split_by_phase(controller, times):
        floor_map = survey.maps[index]
        for cost in find_goal_costs(controller.phases[index].costs):
            if not cost.knows_goals_ahead:
                continue
            with suppress(UserFunctionError):  # the run will report a failing goal at its own step
                owners = cost.find_members(controller.team)
                places, goals = as_complex(start[owners, :2]), as_complex(cost.goals(own_times[-1]))
                cut_off = np.zeros(len(owners), bool)
                for rows in floor_map.group(owners, np.arange(len(owners))):
                    routes = floor_map.find_routes(owners[rows[0]])
                    cut_off[rows] = routes.cut_off(places[rows], goals[rows])
                if cut_off.any():
                    agents = ", ".join(map(str, owners[cut_off]))
                    warn(
                        f"there is no way to the goal for robot {agents}: every gap is closed, "
                        "or too narrow with the margins. It will wait as near as it can get"
                    )
