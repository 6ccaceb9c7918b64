"""Twelve followers hold an icosahedron of varying size around a leader that climbs a helix."""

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
from .options import choose_gains

if TYPE_CHECKING:  # so that an upload without a network need not carry this file
    from ..network.emulation import Network

GOLDEN = (1 + math.sqrt(5)) / 2
VERTICES = 0.5 * np.array(
    [np.roll((0, a, b * GOLDEN), shift) for shift in range(3) for a in (1, -1) for b in (1, -1)]
)
EDGES = np.argwhere(np.triu(np.isclose(np.linalg.norm(VERTICES[:, None] - VERTICES, axis=2), 1)))
SPEED_LIMIT = 2.0  # m/s along each axis; without a limit, `paper` asks for over 100 m/s

NOMINAL_GAINS = {"alpha": 3.0, "gain": 2.0, "cap": 5.0, "leader_weight": 5.0}
# The constraint of `tracking` asks for nothing within `precision`, so the gain has to do more.
TRACKING_GAINS = NOMINAL_GAINS | {"gain": 3.0}
CONSTRAINT_GAINS = {"alpha": 30.0, "leader_weight": 5.0}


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
    """Return the `Simulation` in which twelve points hold an icosahedron in 3-D. It needs no rps.

    The edges are `1 + 0.3 sin 0.2t` long, and the leader is at
    `(2 sin 0.1t, 2 - 2 cos 0.1t, 0.03t)`, in m. Each point may move at 2 m/s along each axis. The
    run counts as converged at `V` below 0.05.

    The cost has `leader_weight` 5, `alpha` 3, `cap` 5 and `gain` 2, or `gain` 3 under `tracking`.
    Under a law without a nominal input, such as `paper`, it has `alpha` 30.

    Args:
        law, gain, network: as in `coverage`.
        seed: draws the start, which is the vertices plus normal noise of 0.3 m.
        steps: the number of steps of 0.01 s, at most 200,000.
        robots: must be 12.
    """
    nominal_gains = TRACKING_GAINS if law == "tracking" else NOMINAL_GAINS
    gains = choose_gains(law, gain, nominal_gains, CONSTRAINT_GAINS)
    if robots != 12:
        raise InputError(f"an icosahedron has 12 followers, not {robots}")
    cost = Formation(VERTICES, helix, edges=EDGES, scale=edge_length, **gains)
    controller = Controller([Agent(3, max_input=SPEED_LIMIT)] * 12, cost, law=law, network=network)
    rng = np.random.default_rng(whole_number(seed, "seed", 0))
    start = VERTICES + rng.normal(0, 0.3, VERTICES.shape)
    return Simulation(controller, start, steps, name="icosahedron", seed=seed, tolerance=0.05)
