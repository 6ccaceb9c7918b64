"""Finds and builds a standard scenario by its name."""

import inspect
from collections.abc import Callable
from typing import Any

from ..arguments import unknown_name
from ..errors import InputError
from .coverage import coverage
from .formation import formation
from .icosahedron import icosahedron
from .navigation import navigation
from .rooms import rooms
from .swap import swap

BUILDERS: dict[str, Callable[..., Any]] = {
    builder.__name__: builder
    for builder in (coverage, navigation, formation, icosahedron, swap, rooms)
}


def build(name: str, **options: Any) -> Any:
    """Return the named scenario's `Experiment` or `Simulation`, built with these options.

    An option that the scenario lacks is refused under the name of its command-line flag.
    """
    if name not in BUILDERS:
        raise unknown_name("scenario", name, BUILDERS)
    builder = BUILDERS[name]
    for option in options:
        if option not in inspect.signature(builder).parameters:
            users = [n for n, b in BUILDERS.items() if option in inspect.signature(b).parameters]
            flag = option.replace("_", "-")
            raise InputError(f"--{flag} does not apply to {name}, only to {', '.join(users)}")
    return builder(**options)
