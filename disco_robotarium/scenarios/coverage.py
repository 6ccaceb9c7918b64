"""Ten robots cover two Gaussians that circle the arena."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array
from ..running.experiment import Experiment
from ..tasks.coverage.cost import Coverage
from ..tasks.coverage.densities import Gaussians, GridDensity
from ..testbed.arena import ARENA
from ..testbed.pilot import Pilot
from .options import choose_gains, count_robots, make_barriers

if TYPE_CHECKING:  # so that an upload without a network need not carry this file
    from ..network.emulation import Network


def bump_centres(t: float) -> Array:
    x, y = 0.8 * math.cos(0.08 * t), 0.4 * math.sin(0.08 * t)
    return np.array([[x, y], [-x, -y]])


def standard_density() -> Gaussians:
    return Gaussians(bump_centres, sigma=0.45, floor=0.05)


def coverage(
    *,
    law: str = "smooth",
    seed: int = 0,
    steps: int = 1400,
    gain: float | None = None,
    robots: int | None = None,
    start: ArrayLike | None = None,
    obstacles: ArrayLike | None = None,
    domain: Any = ARENA,
    density: Any = None,
    smoothing: float = 0.08,
    frame_time: float = 10.0,
    map: Any = None,
    network: "Network | None" = None,
) -> Experiment:
    """Return the `Experiment` in which ten robots cover two Gaussians that circle the arena.

    The density is `φ = 0.05 + Σ± exp(-‖q ∓ c(t)‖² / (2 · 0.45²))`, with
    `c = (0.8 cos 0.08t, 0.4 sin 0.08t)` in m. The cost has `alpha` 2, `gain` 2 and `cap` 1 under
    every law. The local planner is on only if there are obstacles or the domain is concave. As in
    every scenario with robots, the run counts as converged at `V` below 0.001.

    Args:
        law: the name of a law; see `find_law`.
        seed: draws the start, and a rehearsal's noise.
        steps: the number of steps of 0.033 s, at most 27,272.
        gain: replaces the cost's `gain` in 1/s. Under `paper`, `notomista`, `santos` and
            `centralized`, which have no nominal input, it replaces the slope of `alpha`.
        robots: the number of robots, from 1 to 20. A given `start` sets it too.
        start: (N, 3) rows `x, y, heading` in m and rad. By default the poses are random, and at
            least 0.3 m apart.
        obstacles: discs as rows `x, y, radius` in m, with `vx, vy` in m/s if they move.
        domain: the polygon to cover, as for `Coverage`.
        density: any density that `Coverage` takes, or a NumPy array, which becomes a `GridDensity`.
        smoothing, frame_time: the settings of that `GridDensity`, in m and s.
        map: walls and other shapes, as for `Obstacles`. `read_map` reads them from a file.
        network: with a `Network`, each robot runs its own controller.
    """
    gains = choose_gains(law, gain, {}, {})  # the defaults of `Coverage` suit both kinds of law
    if density is None:
        density = standard_density()
    elif isinstance(density, np.ndarray):
        density = GridDensity(density, domain, smoothing=smoothing, frame_time=frame_time)
    barriers = make_barriers(obstacles, map)
    cost = Coverage(density, domain, **gains)
    # Cells already keep robots out of each other's way, so only obstacles call for the planner.
    needs_planner = bool(barriers) or not cost.region.is_convex
    size = count_robots(10, robots, start=start)
    pilot = Pilot(size, cost, barriers, law=law, sidestep=needs_planner, network=network)
    return Experiment(pilot, start, steps, name="coverage", seed=seed, tolerance=1e-3)
