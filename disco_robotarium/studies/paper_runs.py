"""The runs behind the paper's figures: the scenarios, with settings that match the paper's text."""

from collections.abc import Callable

import numpy as np

from ..arrays import Array
from ..control.agents import Agent
from ..control.costs.shared import SharedCost
from ..controller import Controller
from ..running.experiment import Experiment
from ..running.simulation import Simulation
from ..scenarios.coverage import coverage
from ..scenarios.icosahedron import helix, icosahedron
from ..scenarios.navigation import navigation
from ..testbed.pilot import Pilot

# This is the first seed on whose field of discs the square, under the law `paper`, has a side or a
# diagonal off by 20% at both steps 500 and 1,000, and then gets back into formation.
FIELD_SEED = 2
DISC_PITCH = 0.52  # m between the discs' centres


def make_slow_icosahedron(law: str) -> Simulation:
    """Return the icosahedron's run, slowed so that `V` takes the paper's 300 steps to fall.

    The followers start twice as far out, and make at most 0.3 m/s along each axis. A lower `alpha`
    would slow them too, but the paper's law then lags far behind the leader. They close in at top
    speed, with none left to follow the leader, so they start around its place at step 300.
    """
    run = icosahedron(law=law)
    controller = Controller([Agent(3, max_input=0.3)] * 12, run.controller.costs, law=law)
    start = 2 * run.start + helix(300 * run.dt)
    return Simulation(controller, start, run.steps, name=run.name, tolerance=run.tolerance)


def make_dense_field(seed: int) -> Array:
    """Return discs as rows `x, y, radius`, in four staggered columns with gaps from 0.22 m."""
    rng = np.random.default_rng(seed)
    column, row = np.mgrid[:4, -2:3].reshape(2, -1)
    x = DISC_PITCH * 0.866 * (column - 1.5)  # √3/2, for a hexagonal lattice
    y = DISC_PITCH * (row + column % 2 / 2 + rng.uniform(-0.5, 0))
    discs = np.column_stack([x, y, rng.uniform(0.8, 1, len(x)) * (DISC_PITCH - 0.22) / 2])
    return discs[np.abs(y) < 0.85]


def surround(x: Array, t: float) -> float:
    """Return a cost that is 0 when the robots `x` (N, 2) ring a moving target at 0.5 m."""
    target = np.array([0.6 * np.sin(0.08 * t), 0.0])
    off_centre, off_ring = x.mean(axis=0) - target, np.linalg.norm(x - target, axis=1) - 0.5
    return 2 * off_centre @ off_centre + 0.5 * off_ring @ off_ring


def make_surround_experiment(law: str) -> Experiment:
    return Experiment(Pilot(5, SharedCost(surround, range(5)), law=law), steps=900, name="surround")


RUNS: dict[str, Callable[[str], Experiment | Simulation]] = {
    "icosahedron": make_slow_icosahedron,
    "coverage": lambda law: coverage(law=law),
    "navigation": lambda law: navigation(law=law, obstacles=make_dense_field(FIELD_SEED)),
    "surround": make_surround_experiment,
}
