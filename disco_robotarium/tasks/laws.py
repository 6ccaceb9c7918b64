"""The catalogue of laws."""

import re

from ..arguments import unknown_name, whole_number
from ..control.laws.centralized import Centralized
from ..control.laws.law import Law
from ..control.laws.own_cost import OwnCost
from ..control.laws.paper import Paper
from ..control.laws.smooth import GradientFlow, NominalOnly, Smooth
from ..control.laws.tracking import Tracking, TrackingNominal
from ..errors import InputError
from .coverage.laws import Cortes, Lee, Lloyd, Neumann, SingularPerturbation

LAWS: dict[str, Law] = {
    law.name: law
    for law in (
        Smooth(),
        Tracking(),
        TrackingNominal(),
        Paper(),
        NominalOnly(),
        GradientFlow(),
        OwnCost("notomista", with_time=False),
        OwnCost("santos", with_time=True),
        Centralized(),
        Lloyd(),
        Cortes(),
        Lee(),
        Neumann(1),
        Neumann(2),
        SingularPerturbation(1),
        SingularPerturbation(10),
    )
}


def find_law(name: str | Law) -> Law:
    """Return the `Law` with this name. A `Law` that is given instead is returned as it is.

    The main laws are "tracking", "smooth" and "paper". The others are for comparisons.
    "tracking-nominal", "nominal", "gradient", "notomista", "santos" and "centralized" apply to any
    cost. "lloyd", "cortes", "lee", "neumann-K" and "perturbation-K" apply to coverage only. `K` is
    the number of hops, from 0 to 100, or the number of iterations, from 1 to 100.
    """
    if isinstance(name, Law):
        return name
    if isinstance(name, type) and issubclass(name, Law):
        raise InputError(f"a law must be an instance, as in law={name.__name__}()")
    if hops := re.fullmatch(r"neumann(?:-([0-9]{1,9}))?", str(name)):
        return Neumann(whole_number(int(hops[1] or 1), "the number of hops", 0, 100))
    if steps := re.fullmatch(r"perturbation(?:-([0-9]{1,9}))?", str(name)):
        return SingularPerturbation(
            whole_number(int(steps[1] or 1), "the number of iterations", 1, 100)
        )
    if name not in LAWS:
        raise unknown_name("law", name, LAWS)
    return LAWS[name]
