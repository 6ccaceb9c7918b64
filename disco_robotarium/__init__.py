"""Disentangled control for the Robotarium: each robot solves its own QP.

The names below are the public API. Each loads on first use, which keeps `disco --help` quick and
lets a bundle, the one file that is uploaded to the testbed, carry only the modules that it needs.

Start reading at `pipeline.py`, which is one control step. `controller.py` builds that pipeline for
a task and keeps its memory, and `testbed/pilot.py` wraps it for the Robotarium's unicycles. Each
folder's `__init__.py` says what the folder is for. The other files here serve all of them:

- `arguments.py`, `errors.py`: the checks of a user's arguments, and the errors that they raise.
- `arrays.py`, `caches.py`, `reprs.py`: small tools for arrays, cached methods and `repr`s.
- `current_run.py`: the run in progress, for code that cannot be handed it.
- `edges.py`, `free_space.py`: the plane geometry of obstacles.
- `shapes.py`: what a cost or a barrier can ask to have drawn.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:  # for editors and type checkers
    from .control.agents import Agent as Agent
    from .control.barriers.barrier import Barrier as Barrier
    from .control.barriers.connectivity import Connectivity as Connectivity
    from .control.barriers.discs import Discs as Discs
    from .control.barriers.obstacles import Obstacles as Obstacles
    from .control.barriers.private import PrivateBarrier as PrivateBarrier
    from .control.barriers.separation import Separation as Separation
    from .control.barriers.shared import SharedBarrier as SharedBarrier
    from .control.class_k import ClassK as ClassK
    from .control.constraints import Mark as Mark
    from .control.costs.cost import Cost as Cost
    from .control.costs.graphs import Within as Within
    from .control.costs.private import PrivateCost as PrivateCost
    from .control.costs.shared import SharedCost as SharedCost
    from .control.evaluation import Evaluation as Evaluation
    from .control.functions.signal import Signal as Signal
    from .control.laws.law import Law as Law
    from .control.laws.priorities import Priorities as Priorities
    from .control.step import Step as Step
    from .controller import Controller as Controller
    from .current_run import get_robotarium as get_robotarium
    from .errors import DiscoError as DiscoError
    from .errors import DiscoWarning as DiscoWarning
    from .errors import InputError as InputError
    from .errors import UserFunctionError as UserFunctionError
    from .files.grids import read_density as read_density
    from .files.maps import read_map as read_map
    from .files.moving_ai import read_scen as read_scen
    from .files.tables import read_table as read_table
    from .network.emulation import Network as Network
    from .network.message import Message as Message
    from .results.pictures import plot as plot
    from .results.record import Record as Record
    from .results.record import load_record as load_record
    from .results.summary import summarize as summarize
    from .running.experiment import Experiment as Experiment
    from .running.session import Session as Session
    from .running.simulation import Simulation as Simulation
    from .scenarios.coverage import coverage as coverage
    from .scenarios.formation import formation as formation
    from .scenarios.icosahedron import icosahedron as icosahedron
    from .scenarios.navigation import navigation as navigation
    from .scenarios.rooms import rooms as rooms
    from .scenarios.swap import swap as swap
    from .stages.phases import Phases as Phases
    from .studies.compare import compare as compare
    from .tasks.coverage.cost import Coverage as Coverage
    from .tasks.coverage.densities import Density as Density
    from .tasks.coverage.densities import Gaussians as Gaussians
    from .tasks.coverage.densities import GridDensity as GridDensity
    from .tasks.formation.cost import Formation as Formation
    from .tasks.formation.outlines import points_along as points_along
    from .tasks.go_to import GoTo as GoTo
    from .tasks.laws import find_law as find_law
    from .tasks.paths import Waypoints as Waypoints
    from .testbed.arena import ARENA as ARENA
    from .testbed.estimation.model import Response as Response
    from .testbed.internal import InternalState as InternalState
    from .testbed.pilot import Pilot as Pilot
    from .testbed.rehearsal import Rehearsal as Rehearsal
    from .testbed.simulator import open_robotarium as open_robotarium

__version__ = "0.4.0"

_MODULES = {
    "control.agents": ["Agent"],
    "control.barriers.barrier": ["Barrier"],
    "control.barriers.connectivity": ["Connectivity"],
    "control.barriers.discs": ["Discs"],
    "control.barriers.obstacles": ["Obstacles"],
    "control.barriers.private": ["PrivateBarrier"],
    "control.barriers.separation": ["Separation"],
    "control.barriers.shared": ["SharedBarrier"],
    "control.class_k": ["ClassK"],
    "control.constraints": ["Mark"],
    "control.costs.cost": ["Cost"],
    "control.costs.graphs": ["Within"],
    "control.costs.private": ["PrivateCost"],
    "control.costs.shared": ["SharedCost"],
    "control.evaluation": ["Evaluation"],
    "control.functions.signal": ["Signal"],
    "control.laws.law": ["Law"],
    "control.laws.priorities": ["Priorities"],
    "control.step": ["Step"],
    "controller": ["Controller"],
    "current_run": ["get_robotarium"],
    "errors": ["DiscoError", "DiscoWarning", "InputError", "UserFunctionError"],
    "files.grids": ["read_density"],
    "files.maps": ["read_map"],
    "files.moving_ai": ["read_scen"],
    "files.tables": ["read_table"],
    "network.emulation": ["Network"],
    "network.message": ["Message"],
    "results.pictures": ["plot"],
    "results.record": ["Record", "load_record"],
    "results.summary": ["summarize"],
    "running.experiment": ["Experiment"],
    "running.session": ["Session"],
    "running.simulation": ["Simulation"],
    "scenarios.coverage": ["coverage"],
    "scenarios.formation": ["formation"],
    "scenarios.icosahedron": ["icosahedron"],
    "scenarios.navigation": ["navigation"],
    "scenarios.rooms": ["rooms"],
    "scenarios.swap": ["swap"],
    "stages.phases": ["Phases"],
    "studies.compare": ["compare"],
    "tasks.coverage.cost": ["Coverage"],
    "tasks.coverage.densities": ["Density", "Gaussians", "GridDensity"],
    "tasks.formation.cost": ["Formation"],
    "tasks.formation.outlines": ["points_along"],
    "tasks.go_to": ["GoTo"],
    "tasks.laws": ["find_law"],
    "tasks.paths": ["Waypoints"],
    "testbed.arena": ["ARENA"],
    "testbed.estimation.model": ["Response"],
    "testbed.internal": ["InternalState"],
    "testbed.pilot": ["Pilot"],
    "testbed.rehearsal": ["Rehearsal"],
    "testbed.simulator": ["open_robotarium"],
}
_HOME = {name: f"{__name__}.{module}" for module, names in _MODULES.items() for name in names}
__all__ = sorted(_HOME)


def __getattr__(name: str) -> Any:
    if name not in _HOME:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(_HOME[name]), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
