"""The line in the plane along which a user's function of one agent is zero."""

from contextlib import suppress

import numpy as np

from ...arrays import Array
from ...errors import UserFunctionError
from ...shapes import Shape, ZeroLine
from ..agents import made_up_states
from ..functions.group_function import GroupFunction
from ..team import Team

TRIALS = 5  # states at which to see whether it depends on more than the position


def zero_line_of(function: GroupFunction, agents: Array, team: Team) -> list[Shape]:
    """There is none unless it is a function of a planar position alone."""
    h, name = function.at_a_point(team), function.function.own_name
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
        states = made_up_states(TRIALS, team.dim)
        if all(h(x, 0.0) == of_the_position(x[entries], 0.0) for x in states):
            return [ZeroLine(name, of_the_position)]
    return []
