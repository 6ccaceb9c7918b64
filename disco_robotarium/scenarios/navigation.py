"""A square of four robots crosses a field of discs."""

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ..arguments import whole_number
from ..arrays import Array
from ..control.functions.trajectory import Drift
from ..errors import InputError
from ..running.experiment import Experiment
from ..tasks.formation.cost import Formation
from ..tasks.formation.orientation import Orientation
from ..tasks.paths import path_from
from ..testbed.arena import TIME_STEP
from ..testbed.pilot import Pilot
from ..testbed.starts import checked_start
from ..testbed.surroundings import surroundings_of
from ..testbed.unicycle import LOOK_AHEAD
from .options import barriers_from, gains_for, nearest_slots, team_size

if TYPE_CHECKING:  # a bundle without a network does not carry it
    from ..network.emulation import Network

SQUARE = 0.2 * np.array([(1, 1), (1, -1), (-1, -1), (-1, 1)])
SIDES = np.array([(0, 1), (1, 2), (2, 3), (3, 0)])
TRAVEL_TIME = 1500 * TIME_STEP
LEADER = Drift(np.array([-1.2, 0.0]), np.array([2.4 / TRAVEL_TIME, 0.0]), until=TRAVEL_TIME)
ORIENTED_ROBOT = 1  # the paper's robot 2

BY_NOMINAL = {"alpha": 3.0, "gain": 1.5, "slack_penalty": 1000.0}
TRACKING = BY_NOMINAL | {"gain": 1.2, "cap": 0.35}  # searched on seeds 2000 to 2011
BY_CONSTRAINT = {"alpha": 10.0, "slack_penalty": 3000.0}


def random_field(seed: int) -> Array:
    """12 to 14 discs, as rows `x, y, radius`, with rims at least 0.26 m apart."""
    rng = np.random.default_rng(whole_number(seed, "seed", 0))
    while True:
        discs = np.zeros((0, 3))
        for disc in rng.uniform((-0.75, -0.75, 0.04), (0.6, 0.75, 0.07), (2000, 3)):
            gaps = np.linalg.norm(discs[:, :2] - disc[:2], axis=1) - discs[:, 2] - disc[2]
            if gaps.min(initial=np.inf) >= 0.26:
                discs = np.vstack([discs, disc])
            if len(discs) == 14:
                break
        if len(discs) >= 12:
            return discs


def navigation(
    *,
    law: str = "smooth",
    seed: int = 0,
    steps: int = 2000,
    gain: float | None = None,
    robots: int | None = None,
    start: ArrayLike | None = None,
    obstacles: ArrayLike | None = None,
    waypoints: ArrayLike | None = None,
    map: Any = None,
    network: "Network | None" = None,
) -> Experiment:
    """The standard navigation experiment. `seed` draws the field, unless you give one."""
    gains = gains_for(law, gain, TRACKING if law == "tracking" else BY_NOMINAL, BY_CONSTRAINT)
    if (size := team_size(4, robots, start=start)) != 4:
        raise InputError(
            f"navigation is a square of 4 robots, not {size}; for other teams, give `formation` "
            "obstacles and waypoints"
        )
    is_standard = obstacles is None and map is None
    barriers = barriers_from(random_field(seed) if is_standard else obstacles, map)
    leader = LEADER if waypoints is None else path_from(waypoints)
    if start is None:
        start = np.column_stack([leader(0.0) + SQUARE - (LOOK_AHEAD, 0), np.zeros(4)])
    start = checked_start(start, 4, surroundings_of(barriers))
    slots = nearest_slots(start, leader(0.0) + SQUARE)
    square = Formation(SQUARE[slots], leader, edges=slots.argsort()[SIDES], **gains)
    held: dict[str, Any] = gains | {"cap": 1.0}
    costs = [square, Orientation(square, ORIENTED_ROBOT, **held)]
    pilot = Pilot(4, costs, barriers, law=law, network=network)
    return Experiment(pilot, start, steps, name="navigation", seed=seed, tolerance=1e-3)
