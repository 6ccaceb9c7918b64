"""A breathing polygon follows a virtual leader around the arena."""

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
from ..tasks.paths import path_from
from ..testbed.arena import HALF_SIZE
from ..testbed.pilot import Pilot
from ..testbed.starts import checked_start, random_start
from ..testbed.surroundings import surroundings_of
from .options import barriers_from, gains_for, nearest_slots, team_size

if TYPE_CHECKING:  # a bundle without a network does not carry it
    from ..network.emulation import Network

BREATH = 0.1
BY_NOMINAL = {"alpha": 1.0, "gain": 1.0}
BY_CONSTRAINT = {"alpha": 10.0, "slack_penalty": 100.0}


def breathing(t: float) -> float:
    return 1 + BREATH * math.sin(0.2 * t)


def regular_polygon(robots: int) -> Array:
    """Sides of at least 0.32 m, or as long as the arena allows."""
    radius = np.clip(0.16 / math.sin(math.pi / max(robots, 2)), 0.35, 0.77)
    angles = 2 * np.pi * np.arange(robots) / robots
    return radius * np.column_stack([np.cos(angles), np.sin(angles)])


def ellipse_for(shape: Array) -> Callable[[float], Array]:
    """A leader's path on which this shape stays clear of the walls."""
    room = HALF_SIZE - 0.1 - (1 + BREATH) * np.abs(shape).max(axis=0)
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
    """The planar formation experiment. A `shape` of one's own keeps its size."""
    gains = gains_for(law, gain, BY_NOMINAL, BY_CONSTRAINT)
    size = team_size(6, robots, start=start, shape=shape)
    barriers = barriers_from(obstacles, map)
    offsets = (
        regular_polygon(size) if shape is None else finite_array(shape, "the shape", (size, 2))
    )
    path = ellipse_for(offsets) if waypoints is None else path_from(waypoints)
    leader = as_trajectory(path, "the leader's position", (2,))
    solids = surroundings_of(barriers)
    start = random_start(size, seed, solids) if start is None else start
    start = checked_start(start, size, solids)
    slots = nearest_slots(start, leader(0.0) + offsets)
    if shape is None:
        ring = slots.argsort()
        edges = [(ring[i - 1], ring[i]) for i in range(size) if size > 1]
        cost = Formation(offsets[slots], leader, edges=edges, scale=breathing, **gains)
    else:
        cost = Formation(offsets[slots], leader, **gains)
    pilot = Pilot(size, cost, barriers, law=law, network=network)
    return Experiment(pilot, start, steps, name="formation", seed=seed, tolerance=1e-3)
