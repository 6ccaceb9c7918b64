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
from ..tasks.paths import make_path
from ..testbed.arena import TIME_STEP
from ..testbed.pilot import Pilot
from ..testbed.starts import check_start
from ..testbed.surroundings import find_surroundings
from ..testbed.unicycle import LOOK_AHEAD
from .options import assign_slots, choose_gains, count_robots, make_barriers

if TYPE_CHECKING:  # so that an upload without a network need not carry this file
    from ..network.emulation import Network

SQUARE = 0.2 * np.array([(1, 1), (1, -1), (-1, -1), (-1, 1)])
SIDES = np.array([(0, 1), (1, 2), (2, 3), (3, 0)])
TRAVEL_TIME = 1500 * TIME_STEP
LEADER = Drift(np.array([-1.2, 0.0]), np.array([2.4 / TRAVEL_TIME, 0.0]), until=TRAVEL_TIME)
ORIENTED_ROBOT = 1  # the paper's robot 2, since it counts from 1

NOMINAL_GAINS = {"alpha": 3.0, "gain": 1.5, "slack_penalty": 1000.0}
TRACKING_GAINS = NOMINAL_GAINS | {"gain": 1.2, "cap": 0.35}  # tuned on seeds 2000 to 2011
CONSTRAINT_GAINS = {"alpha": 10.0, "slack_penalty": 3000.0}


def random_field(seed: int) -> Array:
    """Return 12 to 14 discs, as rows `x, y, radius` in m, with rims at least 0.26 m apart."""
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
    """Return the `Experiment` in which a square of four robots crosses a field of discs.

    The square's side is 0.4 m. Its leader goes from (-1.2, 0) to (1.2, 0) in 1,500 steps, and then
    rests. A soft constraint on the second robot holds the square's orientation.

    The cost has `alpha` 3, `slack_penalty` 1000, `gain` 1.5 and `cap` 0.2, or `gain` 1.2 and `cap`
    0.35 under `tracking`. Under a law without a nominal input, such as `paper`, it has `alpha` 10
    and `slack_penalty` 3000.

    Args:
        law, steps, gain, obstacles, map, network: as in `coverage`.
        seed: draws 12 to 14 discs of radius 0.04 to 0.07 m, with rims at least 0.26 m apart, unless
            you give `obstacles` or a `map`.
        robots: must be 4. For another team, give `formation` obstacles and waypoints.
        start: (4, 3) rows `x, y, heading` in m and rad. By default the robots start in their slots.
        waypoints: another path for the leader, as in `formation`.
    """
    nominal_gains = TRACKING_GAINS if law == "tracking" else NOMINAL_GAINS
    gains = choose_gains(law, gain, nominal_gains, CONSTRAINT_GAINS)
    if (size := count_robots(4, robots, start=start)) != 4:
        raise InputError(
            f"navigation is a square of 4 robots, not {size}; for other teams, give `formation` "
            "obstacles and waypoints"
        )
    is_standard = obstacles is None and map is None
    barriers = make_barriers(random_field(seed) if is_standard else obstacles, map)
    leader = LEADER if waypoints is None else make_path(waypoints)
    if start is None:
        start = np.column_stack([leader(0.0) + SQUARE - (LOOK_AHEAD, 0), np.zeros(4)])
    start = check_start(start, 4, find_surroundings(barriers))
    slots = assign_slots(start, leader(0.0) + SQUARE)
    square = Formation(SQUARE[slots], leader, edges=slots.argsort()[SIDES], **gains)
    orientation_gains: dict[str, Any] = gains | {"cap": 1.0}
    costs = [square, Orientation(square, ORIENTED_ROBOT, **orientation_gains)]
    pilot = Pilot(4, costs, barriers, law=law, network=network)
    return Experiment(pilot, start, steps, name="navigation", seed=seed, tolerance=1e-3)
