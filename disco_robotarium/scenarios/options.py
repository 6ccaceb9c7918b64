"""Pieces that the scenario builders share."""

from typing import Any

from numpy.typing import ArrayLike
from scipy.optimize import linear_sum_assignment

from ..arguments import finite_array, positive, whole_number
from ..arrays import Array
from ..control.barriers.clearance import Clearance
from ..control.barriers.discs import Discs
from ..control.barriers.obstacles import Obstacles
from ..control.functions.trajectory import Drift
from ..errors import InputError
from ..tasks.laws import find_law
from ..testbed import arena

Gains = dict[str, Any]


def gains_for(law: str, gain: float | None, by_nominal: Gains, by_constraint: Gains) -> Gains:
    """A cost's settings under a law that follows a nominal input, or one with constraints alone.

    `gain` overrides the one setting that acts as that law's gain.
    """
    setting = find_law(law).tuned_by
    gains = by_nominal if setting == "gain" else by_constraint
    return gains if gain is None else gains | {setting: positive(gain, "gain")}


def team_size(default: int, robots: int | None, **tables: ArrayLike | None) -> int:
    """The number of robots, on which `robots` and every table that is given must agree."""
    sizes = {} if robots is None else {"robots is": robots}
    for name, table in tables.items():
        if table is not None:
            sizes[f"the {name} has"] = len(finite_array(table, f"the {name}", (None, None)))
    if len(set(sizes.values())) > 1:
        told = ", but ".join(f"{source} {size}" for source, size in sizes.items())
        raise InputError(f"the number of robots is unclear: {told}")
    size = next(iter(sizes.values()), default)
    return whole_number(size, "the number of robots", 1, arena.MAX_ROBOTS)


def barriers_from(obstacles: ArrayLike | None, floor_plan: Any) -> list[Clearance]:
    """Discs from rows `x, y, radius`, with `vx, vy` if they move; and a map's `Obstacles`."""
    barriers: list[Clearance] = []
    if obstacles is not None:
        rows = finite_array(obstacles, "the obstacles", (None, None))
        if rows.shape[1] not in (3, 5):
            raise InputError("obstacles need the columns x, y, radius, and vx, vy if they move")
        centres = Drift(rows[:, :2], rows[:, 3:]) if rows[:, 3:].any() else rows[:, :2]
        barriers.append(Discs(centres, rows[:, 2]))
    return barriers if floor_plan is None else [*barriers, Obstacles(floor_plan)]


def nearest_slots(start: Array, slots: Array) -> Array:
    """The slot for each robot that makes the least squared travel, so that no paths cross."""
    return linear_sum_assignment(((start[:, None, :2] - slots) ** 2).sum(axis=2))[1]
