"""A polygon that grows and shrinks follows a virtual leader around the arena."""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ..arguments import finite_array
from ..arrays import Array
from ..control.functions.trajectory import as_trajectory
from ..running.experiment import Experiment
from ..tasks.formation.cost import Formation
from ..tasks.paths import make_path
from ..testbed.arena import HALF_SIZE
from ..testbed.pilot import Pilot
from ..testbed.starts import check_start, random_start
from ..testbed.surroundings import find_surroundings
from .options import assign_slots, choose_gains, count_robots, make_barriers

if TYPE_CHECKING:  # so that an upload without a network need not carry this file
    from ..network.emulation import Network

SCALE_AMPLITUDE = 0.1
NOMINAL_GAINS = {"alpha": 1.0, "gain": 1.0}
CONSTRAINT_GAINS = {"alpha": 10.0, "slack_penalty": 100.0}


def polygon_scale(t: float) -> float:
    return 1 + SCALE_AMPLITUDE * math.sin(0.2 * t)


def regular_polygon(robots: int) -> Array:
    """Return the corners (N, 2), with sides of at least 0.32 m if the arena has room for that."""
    radius = np.clip(0.16 / math.sin(math.pi / max(robots, 2)), 0.35, 0.77)
    angles = 2 * np.pi * np.arange(robots) / robots
    return radius * np.column_stack([np.cos(angles), np.sin(angles)])


def make_ellipse(shape: Array) -> Callable[[float], Array]:
    """Return a leader's elliptic path, on which this shape (N, 2) stays clear of the walls."""
    room = HALF_SIZE - 0.1 - (1 + SCALE_AMPLITUDE) * np.abs(shape).max(axis=0)
    width, height = room.clip(0, (0.6, 0.3))

    def ellipse(t: float) -> Array:
        return np.array([width * math.sin(0.07 * t), -height * math.cos(0.07 * t)])

    return ellipse


def formation(
    *,
    law: str = "smooth",
    seed: int = 0,
    steps: int = 1500,
    gain: float | None = None,
    robots: int | None = None,
    start: ArrayLike | None = None,
    obstacles: ArrayLike | None = None,
    waypoints: ArrayLike | None = None,
    shape: ArrayLike | None = None,
    map: Any = None,
    network: "Network | None" = None,
) -> Experiment:
    """Return the `Experiment` in which a polygon of six robots follows a leader on an ellipse.

    The polygon is regular, and its size varies by ±10%. The robots take its slots so that their
    total squared distance from the start is least. The cost has `alpha` 1, `gain` 1 and `cap` 0.2.
    Under a law without a nominal input, such as `paper`, it has `alpha` 10 and `slack_penalty` 100.

    Args:
        law, seed, steps, gain, robots, start, obstacles, map, network: as in `coverage`.
        waypoints: the leader's path, as rows `x, y` in m, or `x, y, t` with times in s. Without
            times, the leader averages 0.05 m/s.
        shape: (N, 2) each robot's slot relative to the leader, in m. Such a shape keeps its size,
            and sets the number of robots.
    """
    gains = choose_gains(law, gain, NOMINAL_GAINS, CONSTRAINT_GAINS)
    size = count_robots(6, robots, start=start, shape=shape)
    barriers = make_barriers(obstacles, map)
    offsets = (
        regular_polygon(size) if shape is None else finite_array(shape, "the shape", (size, 2))
    )
    path = make_ellipse(offsets) if waypoints is None else make_path(waypoints)
    leader = as_trajectory(path, "the leader's position", (2,))
    solids = find_surroundings(barriers)
    start = random_start(size, seed, solids) if start is None else start
    start = check_start(start, size, solids)
    slots = assign_slots(start, leader(0.0) + offsets)
    if shape is None:
        ring = slots.argsort()
        edges = [(ring[i - 1], ring[i]) for i in range(size) if size > 1]
        cost = Formation(offsets[slots], leader, edges=edges, scale=polygon_scale, **gains)
    else:
        cost = Formation(offsets[slots], leader, **gains)
    pilot = Pilot(size, cost, barriers, law=law, network=network)
    return Experiment(pilot, start, steps, name="formation", seed=seed, tolerance=1e-3)
