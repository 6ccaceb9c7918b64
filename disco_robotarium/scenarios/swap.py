"""Robots on a ring each cross to the opposite point."""

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ..arguments import whole_number
from ..running.experiment import Experiment
from ..tasks.go_to import GoTo
from ..testbed.arena import points_ahead
from ..testbed.pilot import Pilot
from ..testbed.starts import checked_start
from ..testbed.unicycle import LOOK_AHEAD
from .options import barriers_from, gains_for, team_size

if TYPE_CHECKING:  # a bundle without a network does not carry it
    from ..network.emulation import Network

RADIUS = 0.85


def swap(
    *,
    law: str = "smooth",
    seed: int = 0,
    steps: int = 1500,
    gain: float | None = None,
    robots: int | None = None,
    start: ArrayLike | None = None,
    obstacles: ArrayLike | None = None,
    map: Any = None,
    network: "Network | None" = None,
) -> Experiment:
    """Each robot's goal is its start, mirrored in the arena's middle. `seed` draws the headings."""
    size = team_size(12, robots, start=start)
    if start is None:
        angles = 2 * np.pi * np.arange(size) / size
        headings = np.random.default_rng(whole_number(seed, "seed", 0)).uniform(-np.pi, np.pi, size)
        start = np.column_stack([RADIUS * np.cos(angles), RADIUS * np.sin(angles), headings])
        start[:, :2] = points_ahead(start, -LOOK_AHEAD)
    start = checked_start(start, size)
    cost = GoTo(-points_ahead(start, LOOK_AHEAD), **gains_for(law, gain, {}, {}))
    pilot = Pilot(size, cost, barriers_from(obstacles, map), law=law, network=network)
    return Experiment(pilot, start, steps, name="swap", seed=seed, tolerance=1e-3)
