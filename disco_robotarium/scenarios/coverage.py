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
from .options import barriers_from, gains_for, team_size

if TYPE_CHECKING:  # a bundle without a network does not carry it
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
    """The standard coverage experiment. An array as `density` becomes a `GridDensity`."""
    gains = gains_for(law, gain, {}, {})  # the defaults of `Coverage` suit both kinds of law
    if density is None:
        density = standard_density()
    elif isinstance(density, np.ndarray):
        density = GridDensity(density, domain, smoothing=smoothing, frame_time=frame_time)
    barriers = barriers_from(obstacles, map)
    cost = Coverage(density, domain, **gains)
    # Cells already keep robots out of each other's way, so only obstacles call for the planner.
    plans = bool(barriers) or not cost.region.is_convex
    pilot = Pilot(
        team_size(10, robots, start=start), cost, barriers, law=law, sidestep=plans, network=network
    )
    return Experiment(pilot, start, steps, name="coverage", seed=seed, tolerance=1e-3)
