"""Disentangled control for the Robotarium: each robot solves its own QP.

The names below are the public API. Each loads on first use, which keeps `disco --help` quick and
lets a bundle carry only the modules that its script needs.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:  # for editors and type checkers
    from .control.agents import Agent as Agent
    from .control.barriers import PrivateBarrier as PrivateBarrier
    from .control.barriers import SharedBarrier as SharedBarrier
    from .control.class_k import ClassK as ClassK
    from .control.clearance import Discs as Discs
    from .control.clearance import Separation as Separation
    from .control.controller import Controller as Controller
    from .control.controller import Step as Step
    from .control.private_cost import PrivateCost as PrivateCost
    from .control.rows import Mark as Mark
    from .control.shared_cost import SharedCost as SharedCost
    from .errors import DiscoError as DiscoError
    from .errors import DiscoWarning as DiscoWarning
    from .errors import InputError as InputError
    from .errors import UserFunctionError as UserFunctionError
    from .files.grids import read_density as read_density
    from .files.tables import read_table as read_table
    from .results.record import Record as Record
    from .results.record import load_record as load_record
    from .running.experiment import Experiment as Experiment
    from .running.session import Session as Session
    from .running.simulation import Simulation as Simulation
    from .scenarios.coverage import coverage as coverage
    from .scenarios.formation import formation as formation
    from .scenarios.icosahedron import icosahedron as icosahedron
    from .scenarios.navigation import navigation as navigation
    from .tasks.coverage import Coverage as Coverage
    from .tasks.densities import Density as Density
    from .tasks.densities import Gaussians as Gaussians
    from .tasks.densities import GridDensity as GridDensity
    from .tasks.earlier import find_law as find_law
    from .tasks.formation import Formation as Formation
    from .tasks.paths import Waypoints as Waypoints
    from .testbed.arena import ARENA as ARENA
    from .testbed.pilot import Pilot as Pilot
    from .testbed.rehearsal import Rehearsal as Rehearsal
    from .testbed.simulator import open_robotarium as open_robotarium

__version__ = "0.1.0"

_MODULES = {
    "errors": ["DiscoError", "DiscoWarning", "InputError", "UserFunctionError"],
    "control.agents": ["Agent"],
    "control.barriers": ["PrivateBarrier", "SharedBarrier"],
    "control.class_k": ["ClassK"],
    "control.clearance": ["Discs", "Separation"],
    "control.controller": ["Controller", "Step"],
    "control.private_cost": ["PrivateCost"],
    "control.rows": ["Mark"],
    "control.shared_cost": ["SharedCost"],
    "tasks.coverage": ["Coverage"],
    "tasks.densities": ["Density", "Gaussians", "GridDensity"],
    "tasks.earlier": ["find_law"],
    "tasks.formation": ["Formation"],
    "tasks.paths": ["Waypoints"],
    "files.grids": ["read_density"],
    "files.tables": ["read_table"],
    "testbed.arena": ["ARENA"],
    "testbed.pilot": ["Pilot"],
    "testbed.rehearsal": ["Rehearsal"],
    "testbed.simulator": ["open_robotarium"],
    "results.record": ["Record", "load_record"],
    "running.experiment": ["Experiment"],
    "running.session": ["Session"],
    "running.simulation": ["Simulation"],
    "scenarios.coverage": ["coverage"],
    "scenarios.formation": ["formation"],
    "scenarios.icosahedron": ["icosahedron"],
    "scenarios.navigation": ["navigation"],
}
_HOME = {name: f"{__name__}.{module}" for module, names in _MODULES.items() for name in names}
__all__ = sorted(_HOME)


def __getattr__(name: str) -> Any:
    if name not in _HOME:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(_HOME[name]), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
