"""Whether the input reaches a user's barrier at the degree that was given."""

import numpy as np

from ...errors import InputError, warn
from ..agents import made_up_states
from ..functions.group_function import GroupFunction
from ..functions.user_function import shapes_only
from ..team import Team
from .second_order import bends

NONE = 1e-6  # of the gradient; an effect this small is rounding


def check_degree(function: GroupFunction, degree: int, team: Team) -> bool:
    """Warn of a member whose state matters, but whose input does not. True if all is well."""
    if team.are_integrators and degree == 1:
        return True
    matters, direct, indirect = np.zeros((3, len(function.members)), bool)
    for x in made_up_states(3 * team.size, team.dim).reshape(3, team.size, team.dim):
        with shapes_only():
            gradient, g = function.slope(x, 0.0, team)[1], team.motion(x).g
            size = np.abs(gradient).max(axis=1)
            effect = (
                gradient if g is None else np.einsum("kn,knm->km", gradient, g[function.members])
            )
            direct |= np.abs(effect).max(axis=1) > NONE * size
            indirect |= np.abs(bends(function, x, 0.0, team).lever).max(axis=1) > 100 * NONE * size
            matters |= size > 0

    name = function.function.name
    if degree == 2 and direct.any():
        raise InputError(
            f"{name} has degree=2, but the input of agent {function.members[direct.argmax()]} "
            "changes it directly; use degree=1"
        )
    helpless = matters & ~(direct if degree == 1 else indirect)
    if helpless.any():
        remedy = (
            "write it in the entries that the input drives, or in their integrals with degree=2"
        )
        if indirect[helpless].all():
            remedy = "add that agent's velocity to it" if direct.any() else "give it degree=2"
        agent = function.members[helpless.argmax()]
        warn(f"the input of agent {agent} cannot affect {name}, so it will not be kept; {remedy}")
    return not helpless.any()
