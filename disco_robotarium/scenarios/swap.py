"""Robots on a ring each cross to the opposite point."""

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ..arguments import whole_number
from ..running.experiment import Experiment
from ..tasks.go_to import GoTo
from ..testbed.arena import points_ahead
from ..testbed.pilot import Pilot
from ..testbed.starts import check_start
from ..testbed.unicycle import LOOK_AHEAD
from .options import choose_gains, count_robots, make_barriers

if TYPE_CHECKING:  # so that an upload without a network need not carry this file
    from ..network.emulation import Network

RADIUS = 0.85  # m, of the ring on which the points ahead of the axles start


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
    """Return the `Experiment` in which twelve robots on a ring each cross to the opposite point.

    The cost is a `GoTo` with `alpha` 1, `gain` 1 and `cap` 0.2 under every law.

    Args:
        law, steps, gain, robots, obstacles, map, network: as in `coverage`.
        seed: draws the headings at the start.
        start: (N, 3) rows `x, y, heading` in m and rad, in place of the ring of radius 0.85 m. Each
            robot's goal is its start, mirrored through the middle of the arena.
    """
    size = count_robots(12, robots, start=start)
    if start is None:
        angles = 2 * np.pi * np.arange(size) / size
        headings = np.random.default_rng(whole_number(seed, "seed", 0)).uniform(-np.pi, np.pi, size)
        start = np.column_stack([RADIUS * np.cos(angles), RADIUS * np.sin(angles), headings])
        start[:, :2] = points_ahead(start, -LOOK_AHEAD)
    start = check_start(start, size)
    cost = GoTo(-points_ahead(start, LOOK_AHEAD), **choose_gains(law, gain, {}, {}))
    pilot = Pilot(size, cost, make_barriers(obstacles, map), law=law, network=network)
    return Experiment(pilot, start, steps, name="swap", seed=seed, tolerance=1e-3)
