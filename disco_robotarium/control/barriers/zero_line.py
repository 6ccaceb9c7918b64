"""The line `h = 0` of a user's barrier in the plane, for pictures and for the local planner."""

import warnings
from contextlib import suppress

import numpy as np

from ...arrays import Array
from ...errors import UserFunctionError
from ...shapes import Shape, ZeroLine
from ..agents import make_trial_states
from ..functions.derivatives import FunctionSet
from ..team import Team

TRIAL_STATES = 5  # states at which to test whether `h` depends on more than the position


def find_zero_line(functions: FunctionSet, team: Team) -> list[Shape]:
    """Return `[ZeroLine]` if the barrier depends on a planar position alone, and otherwise `[]`."""
    functions.bind(team)
    function, group, agents = functions.function, functions.groups[0], functions.members
    name = function.function.own_name

    def h(x: Array, t: float) -> float:
        return function.find_value(group, x[None], t)

    if not team.has_positions:
        return [ZeroLine(name, h)] if (team.dims[agents] == 2).all() else []
    entries = team.agents[agents[0]].position
    if len(entries) != 2:
        return []

    def of_the_position(point: Array, t: float) -> float:
        x = np.zeros(team.dim)
        x[entries] = point
        return h(x, t)

    with suppress(UserFunctionError), np.errstate(all="ignore"):
        states = make_trial_states(TRIAL_STATES, team.dim)
        if all(h(x, 0.0) == of_the_position(x[entries], 0.0) for x in states):
            return [ZeroLine(name, of_the_position)]
    return []


def make_grid(box: Array, shape: tuple[int, ...]) -> Array:
    """Return a grid of points (rows, columns, 2) over the box, from corner to corner."""
    (left, bottom), (right, top) = box
    xs, ys = np.linspace(left, right, shape[1]), np.linspace(bottom, top, shape[0])
    return np.stack(np.meshgrid(xs, ys), axis=-1)


def sample_barrier(line: ZeroLine, points: Array, t: float) -> Array:
    """Return `h` at these points, and NaN where it fails, as it may where no agent goes."""
    values = np.full(points.size // 2, np.nan)
    with np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for index, point in enumerate(points.reshape(-1, 2).copy()):
            try:
                values[index] = line.function(point, float(t))
            except Exception:
                continue
    return np.where(np.isfinite(values), values, np.nan).reshape(points.shape[:-1])
