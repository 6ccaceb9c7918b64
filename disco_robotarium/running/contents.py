"""What a run's record holds and draws: the controller's task, and the values that a user adds."""

from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import astuple
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from matplotlib.colors import to_rgba_array
from numpy.typing import ArrayLike

from ..arrays import Array
from ..control.agents import make_trial_states
from ..control.barriers.barrier import name_of
from ..control.costs.goal import GoalCost
from ..control.functions.user_function import UserFunction, as_input_error
from ..control.state import TeamState
from ..control.step import Step
from ..controller import Controller
from ..errors import InputError, UserFunctionError
from ..results.record_file import require_room
from ..results.record_format import RESERVED, ZERO_LINE_SPAN
from ..results.sampling import sample_zero_line
from ..results.scene import Scene
from ..shapes import Line, Points

MAX_NAME_LENGTH = 60
MAX_VALUE_AXES = 3
ZERO_LINE_SECONDS = 3.0  # of computing time, for sampling all the barriers that are drawn

Readings = Mapping[str, Callable[[Step], Any]] | None
Drawings = Mapping[str, ArrayLike | Callable[[float], ArrayLike]] | None


class UserValues(NamedTuple):
    """The keywords of a run with which a user asks for values to be recorded and drawn."""

    log: Readings = None
    points: Drawings = None
    lines: Drawings = None
    colours: Callable[[Step], Any] | None = None


class Contents:
    """The fields of a run's record, and the functions that read them from each step.

    Args:
        first: a first step of the controller, which shows what its costs and barriers record.
        box: the lower and the upper corner (2, 2), in m, of the area over which barriers are drawn.
        duration: the planned length of the run, in s.

    Attributes:
        scene: the layers to paint, and the fields that they are painted from.
        readers: for each field's name, a function from a step to that field's value. The fields
            that the scene does not draw are the record's `logged` values, plotted as curves.
    """

    def __init__(
        self, controller: Controller, first: Step, box: Array, duration: float, user: UserValues
    ) -> None:
        self.controller, self.first, self._duration = controller, first, duration
        with as_input_error():
            later = [controller.try_phase(k, first) for k in range(1, len(controller.phases))]
        self.scene = Scene(controller, [first, *later], duration)
        self.readers: dict[str, Callable[[Step], Any]] = {}

        for stage in controller.pipeline.estimators:  # for internal states and external robots
            for name, read, shape in stage.list_shown():
                self._add_reader(name, read)
                if shape:
                    self.scene.add_shape_from_steps(shape, read(first))
        self._add_drawings(user.points, "points", Points)
        self._add_drawings(user.lines, "lines", Line)
        for name, function in _get_items(user.log, "log", "functions of the step"):
            role = f"the log of {name!r}, a function of the step,"
            self._add_reader(name, UserFunction(function, role).raw)
        if user.colours is not None:
            choose = UserFunction(user.colours, "the colours, a function of the step,")
            self.readers[self.scene.add_halos()] = partial(_read_colours, choose)

        self.scene.fixed |= self.sample_zero_lines(box)
        require_room([*RESERVED.union(self.scene.fixed, self.scene.blank, self.readers)])

    def require_free_name(self, name: str) -> None:
        """Raise `InputError` unless a user's value can be recorded under this name."""
        is_text = isinstance(name, str) and name.isprintable() and name.strip()
        if not is_text or len(name) > MAX_NAME_LENGTH:
            raise InputError(
                f"a name must be 1 to {MAX_NAME_LENGTH} printable characters, not {name!r:.80}"
            )
        if self.scene.has_field(name) or name in self.readers:
            raise InputError(f"the record has a field {name!r} already; choose another name")

    def try_readers(self) -> None:
        """Raise `InputError` if one of the user's values cannot be read at the first step."""
        with as_input_error():
            for name, read in self.readers.items():
                check_numbers(name, read(self.first))

    def sample_zero_lines(self, box: Array) -> dict[str, Array]:
        """Sample each drawn barrier's `h` over this box (2, 2), and return the record's fields."""
        lines, duration = self.scene.zero_lines, self._duration
        fields = {ZERO_LINE_SPAN: np.column_stack([box, (0, duration)])} if lines else {}
        for field, line in lines.items():
            frames = sample_zero_line(line, box, duration, ZERO_LINE_SECONDS / len(lines))
            fields[field] = frames.clip(-1e38, 1e38).astype(np.float32)
        return fields

    def describe_task(self, last_t: float) -> dict[str, Any]:
        """Return the part of a record's `info` that is about the controller and its task.

        `last_t` is the time of the last planned step, in s.
        """
        controller, team, phases = self.controller, self.controller.team, self.controller.phases
        units = {cost.unit for cost in controller.costs if cost.is_goal}
        return {
            "law": controller.law.name,
            "phases": [phase.name for phase in phases] if len(phases) > 1 else [],
            "position": [agent.position for agent in team.agents] if team.has_positions else [],
            "external": np.setdiff1d(team.everyone, team.controlled).tolist(),
            "alphas": [
                [astuple(cost.class_k) for cost in phase.costs if cost.is_goal] for phase in phases
            ],
            "network": controller.network.as_json() if controller.network else None,
            "barriers": [name_of(barrier) for barrier in controller.barriers],
            "to_reach": [k for k, barrier in enumerate(controller.barriers) if barrier.to_reach],
            "cost_unit": units.pop() if len(units) == 1 else "",
            # This says that the law trails behind a moving goal. It is not the motors' lag.
            "lags": controller.law.lags and self._has_time_varying_cost(last_t),
        }

    def _has_time_varying_cost(self, last_t: float) -> bool:
        """Tell whether a cost changes with time, and has no nominal input that follows the change.

        A `GoalCost` brings such an input. Any other cost in `V` is compared at two late times.
        """
        team = self.controller.team
        # At a symmetric state, a cost could have the same value although its goal has moved.
        x = self.first.x + 0.01 * make_trial_states(team.size, team.dim)
        states = [TeamState.at_rest(team, x, share * last_t) for share in (0.83, 1.0)]
        for cost in self.controller.costs:
            if cost.is_goal and not isinstance(cost, GoalCost):
                with suppress(UserFunctionError), np.errstate(all="ignore"):
                    before, last = (cost.evaluate(state).value for state in states)
                    if not np.array_equal(before, last):
                        return True
        return False

    def _add_reader(self, name: str, read: Callable[[Step], Any]) -> None:
        self.require_free_name(name)
        self.readers[name] = read

    def _add_drawings(self, given: Drawings, keyword: str, kind: type[Points | Line]) -> None:
        """Check the user's `points` or `lines`, and add them to the scene."""
        for name, where in _get_items(given, keyword, "arrays or functions of time"):
            self.require_free_name(name)
            example: Any = where
            if callable(where):
                locate = UserFunction(where, f"the place of {name!r}, a function of time,").raw
                with as_input_error():
                    example = locate(0.0)
                self.readers[name] = partial(_read_position, locate)
            example = check_numbers(name, example)
            _require_drawable(name, example.shape, kind is Line, self.controller.team.space)
            self.scene.add_user_shape(kind(name, where), example)


def check_numbers(name: str, value: Any) -> Array:
    """Return a user's value as a float array. NaN is allowed: it leaves a gap in the curve."""
    with suppress(ValueError):  # which NumPy raises for rows of different lengths
        if np.asarray(value).dtype.kind in "fiub" and np.ndim(value) <= MAX_VALUE_AXES:
            return np.array(value, dtype=float)
    raise InputError(
        f"{name!r} must be a real number, or an array of them with up to {MAX_VALUE_AXES} axes, "
        f"not {value!r:.60}"
    )


def _read_position(locate: Callable[[float], Any], step: Step) -> Any:
    return locate(step.t)


def _read_colours(choose: UserFunction, step: Step) -> Array:
    """Return the robots' colours (N, 4) as red, green, blue and opacity, from 0 to 255."""
    colours = choose.raw(step)
    with suppress(TypeError, ValueError):
        rgba = to_rgba_array(["none" if each is None else each for each in colours])
        if len(rgba) == len(step.x) and not isinstance(colours, str):
            return np.rint(255 * rgba)
    raise UserFunctionError(
        f"{choose.name} must return a Matplotlib colour or None for each of the {len(step.x)} "
        f"robots, not {colours!r:.60}"
    )


def _require_drawable(name: str, shape: tuple[int, ...], is_line: bool, dim: int) -> None:
    has_rows = len(shape) == 2 and shape[0] >= (2 if is_line else 1)
    if not (has_rows or (len(shape) == 1 and not is_line)) or shape[-1] not in (2, dim):
        wanted = f"two or more rows (K, {dim})" if is_line else f"({dim},), or rows (K, {dim})"
        raise InputError(f"to be drawn, {name!r} needs the shape of {wanted}, not {shape}")


def _get_items(given: Any, keyword: str, values: str) -> Iterable[tuple[str, Any]]:
    if given is not None and not isinstance(given, Mapping):
        raise InputError(f"{keyword} must be a dict from names to {values}, not {given!r:.60}")
    return (given or {}).items()
