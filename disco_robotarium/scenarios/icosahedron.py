"""Twelve followers hold a breathing icosahedron around a leader that climbs a helix."""

import math
from typing import TYPE_CHECKING

import numpy as np

from ..arguments import whole_number
from ..arrays import Array
from ..control.agents import Agent
from ..controller import Controller
from ..errors import InputError
from ..running.simulation import Simulation
from ..tasks.formation.cost import Formation
from .options import gains_for

if TYPE_CHECKING:  # a bundle without a network does not carry it
    from ..network.emulation import Network

GOLDEN = (1 + math.sqrt(5)) / 2
VERTICES = 0.5 * np.array(
    [np.roll((0, a, b * GOLDEN), shift) for shift in range(3) for a in (1, -1) for b in (1, -1)]
)
EDGES = np.argwhere(np.triu(np.isclose(np.linalg.norm(VERTICES[:, None] - VERTICES, axis=2), 1)))
SPEED_LIMIT = 2.0  # m/s along each axis; without one the printed law asks for over 100

BY_NOMINAL = {"alpha": 3.0, "gain": 2.0, "cap": 5.0, "leader_weight": 5.0}
TRACKING = BY_NOMINAL | {"gain": 3.0}  # below its floor, the constraint no longer helps
BY_CONSTRAINT = {"alpha": 30.0, "leader_weight": 5.0}


def helix(t: float) -> Array:
    return np.array([2 * math.sin(0.1 * t), 2 - 2 * math.cos(0.1 * t), 0.03 * t])


def edge_length(t: float) -> float:
    return 1 + 0.3 * math.sin(0.2 * t)


def icosahedron(
    *,
    law: str = "smooth",
    seed: int = 0,
    steps: int = 7000,
    gain: float | None = None,
    robots: int = 12,
    network: "Network | None" = None,
) -> Simulation:
    """The standard 3-D formation, which runs without rps."""
    gains = gains_for(law, gain, TRACKING if law == "tracking" else BY_NOMINAL, BY_CONSTRAINT)
    if robots != 12:
        raise InputError(f"an icosahedron has 12 followers, not {robots}")
    cost = Formation(VERTICES, helix, edges=EDGES, scale=edge_length, **gains)
    controller = Controller([Agent(3, max_input=SPEED_LIMIT)] * 12, cost, law=law, network=network)
    rng = np.random.default_rng(whole_number(seed, "seed", 0))
    start = VERTICES + rng.normal(0, 0.3, VERTICES.shape)
    return Simulation(controller, start, steps, name="icosahedron", seed=seed, tolerance=0.05)
