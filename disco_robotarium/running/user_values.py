"""The numbers, points and lines that a user adds to a run, by name."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array
from ..control.functions.user_function import UserFunction, as_input_error
from ..control.step import Step
from ..controller import Controller
from ..errors import InputError
from ..results.scene import Scene
from ..shapes import Line, Points

LONGEST_NAME = 60
MOST_AXES = 3

Readings = Mapping[str, Callable[[Step], Any]] | None
Drawings = Mapping[str, ArrayLike | Callable[[float], ArrayLike]] | None


@dataclass(frozen=True)
class Reading:
    """One value that is read at every step. `example` is the one at the start."""

    read: Callable[[Step], Any]
    example: Array


def require_free(name: str, scene: Scene) -> None:
    is_text = isinstance(name, str) and name.isprintable() and name.strip()
    if not is_text or len(name) > LONGEST_NAME:
        raise InputError(
            f"a name must be 1 to {LONGEST_NAME} printable characters, not {name!r:.80}"
        )
    if scene.has_field(name):
        raise InputError(f"the record has a field {name!r} already; choose another name")


def as_numbers(name: str, value: Any) -> Array:
    """NaN is allowed: it leaves a gap in the curve."""
    try:
        if np.asarray(value).dtype.kind in "fiub" and np.ndim(value) <= MOST_AXES:
            return np.array(value, dtype=float)
    except ValueError:
        pass  # rows of different lengths
    raise InputError(
        f"{name!r} must be a real number, or an array of them with up to {MOST_AXES} axes, "
        f"not {value!r:.60}"
    )


def shown_readings(
    controller: Controller, scene: Scene, first: Step
) -> tuple[dict[str, Reading], dict[str, Reading]]:
    """Those of the controller's stages: the drawn ones, and the logged ones."""
    drawn, logged = {}, {}
    for name, read, shape in (each for stage in controller.preprocessors for each in stage.shown()):
        require_free(name, scene)
        if shape:
            scene.add_read(shape)
            drawn[name] = Reading(read, read(first))
        else:
            logged[name] = Reading(read, read(first))
    return drawn, logged


def logged_readings(log: Readings, scene: Scene, first: Step) -> dict[str, Reading]:
    readings = {}
    for name, function in _items(log, "log", "functions of the step"):
        require_free(name, scene)
        read = UserFunction(function, f"the log of {name!r}, a function of the step,").raw
        with as_input_error():
            readings[name] = Reading(read, as_numbers(name, read(first)))
    return readings


def drawn_readings(points: Drawings, lines: Drawings, scene: Scene, dim: int) -> dict[str, Reading]:
    """Add the shapes to the scene, and return the readings of those that move."""
    readings = {}
    for keyword, given, kind in (("points", points, Points), ("lines", lines, Line)):
        for name, where in _items(given, keyword, "arrays or functions of time"):
            require_free(name, scene)
            example: Any = where
            if callable(where):
                at = UserFunction(where, f"the place of {name!r}, a function of time,").raw
                with as_input_error():
                    example = as_numbers(name, at(0.0))
                readings[name] = Reading(partial(_at_its_time, at), example)
            _require_drawable(name, as_numbers(name, example).shape, kind is Line, dim)
            scene.add_users(kind(name, where))
    return readings


def _at_its_time(at: Callable[[float], Any], step: Step) -> Any:
    return at(step.t)


def _require_drawable(name: str, shape: tuple[int, ...], is_line: bool, dim: int) -> None:
    has_rows = len(shape) == 2 and shape[0] >= (2 if is_line else 1)
    if not (has_rows or (len(shape) == 1 and not is_line)) or shape[-1] not in (2, dim):
        wanted = f"two or more rows (K, {dim})" if is_line else f"({dim},), or rows (K, {dim})"
        raise InputError(f"to be drawn, {name!r} needs the shape of {wanted}, not {shape}")


def _items(given: Any, keyword: str, values: str) -> Iterable[tuple[str, Any]]:
    if given is not None and not isinstance(given, Mapping):
        raise InputError(f"{keyword} must be a dict from names to {values}, not {given!r:.60}")
    return (given or {}).items()
