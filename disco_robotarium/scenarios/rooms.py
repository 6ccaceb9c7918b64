"""A team crosses a floor plan, through doors that take one robot at a time."""

from typing import TYPE_CHECKING, Any

import numpy as np
import shapely
from numpy.typing import ArrayLike
from scipy.optimize import linear_sum_assignment

from ..errors import InputError
from ..free_space import free_space
from ..running.experiment import Experiment
from ..tasks.domain import Domain
from ..tasks.go_to import GoTo
from ..testbed.arena import ARENA
from ..testbed.pilot import DISC_MARGIN, Pilot
from ..testbed.starts import check_start, random_start
from ..testbed.surroundings import find_surroundings
from .options import choose_gains, count_robots, make_barriers

if TYPE_CHECKING:  # so that an upload without a network need not carry this file
    from ..network.emulation import Network

# Four rooms, with doors of 0.34 m. Each row is a wall: left, bottom, right and top.
WALLS = np.array(
    [
        (-0.58, -1.0, -0.52, 0.28),
        (-0.58, 0.62, -0.52, 1.0),
        (0.42, -1.0, 0.48, -0.68),
        (0.42, -0.34, 0.48, 1.0),
        (0.48, 0.07, 0.9, 0.13),
        (1.24, 0.07, 1.6, 0.13),
    ]
)


def rooms(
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
    goals: ArrayLike | None = None,
) -> Experiment:
    """Return the `Experiment` in which eight robots cross four rooms, through doors of 0.34 m.

    The cost is a `GoTo` with `alpha` 1, `gain` 1 and `cap` 0.2 under every law.

    Args:
        law, steps, gain, robots, start, obstacles, network: as in `coverage`.
        seed: draws the start and the goals, in the largest connected part of the floor. Drawn goals
            are given out so that the total squared distance to them is greatest.
        map: a floor plan in place of the four rooms, as for `Obstacles`.
        goals: (N, 2) each robot's goal in m. They set the number of robots.
    """
    size = count_robots(8, robots, start=start, goals=goals)
    barriers = make_barriers(obstacles, shapely.box(*WALLS.T) if map is None else map)
    solids = find_surroundings(barriers)
    kept_out = [barrier.for_bodies(DISC_MARGIN).kept_out() for barrier in barriers]
    floor = shapely.Polygon(ARENA).intersection(free_space(kept_out))
    if not floor.area:
        raise InputError("the map leaves no floor for a robot; dark is wall")
    largest_part = Domain(max(shapely.get_parts(floor), key=shapely.area))
    start = random_start(size, seed, solids, largest_part) if start is None else start
    start = check_start(start, size, solids)
    if goals is None:
        places = random_start(size, seed + 2**32, solids, largest_part)[:, :2]
        squared_distances = ((start[:, None, :2] - places) ** 2).sum(axis=2)
        goals = places[linear_sum_assignment(squared_distances, maximize=True)[1]]
    cost = GoTo(goals, **choose_gains(law, gain, {}, {}))
    pilot = Pilot(size, cost, barriers, law=law, network=network)
    return Experiment(pilot, start, steps, name="rooms", seed=seed, tolerance=1e-3)
