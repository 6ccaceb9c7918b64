"""Reads the arguments that the scenarios share."""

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


def choose_gains(
    law: str, gain: float | None, nominal_gains: Gains, constraint_gains: Gains
) -> Gains:
    """Return a cost's settings for this law, with the user's `gain` if there is one.

    A law with a nominal input takes `nominal_gains`, and `gain` replaces its `gain`. A law that has
    only constraints, such as `paper`, takes `constraint_gains`, and `gain` replaces its `alpha`.
    """
    setting = find_law(law).tuned_by
    gains = nominal_gains if setting == "gain" else constraint_gains
    return gains if gain is None else gains | {setting: positive(gain, "gain")}


def count_robots(default: int, robots: int | None, **tables: ArrayLike | None) -> int:
    """Return the number of robots, on which `robots` and the rows of each table must agree."""
    sizes = {} if robots is None else {"robots is": robots}
    for name, table in tables.items():
        if table is not None:
            sizes[f"the {name} has"] = len(finite_array(table, f"the {name}", (None, None)))
    if len(set(sizes.values())) > 1:
        told = ", but ".join(f"{source} {size}" for source, size in sizes.items())
        raise InputError(f"the number of robots is unclear: {told}")
    size = next(iter(sizes.values()), default)
    return whole_number(size, "the number of robots", 1, arena.MAX_ROBOTS)


def make_barriers(obstacles: ArrayLike | None, floor_plan: Any) -> list[Clearance]:
    """Return `Discs` for rows `x, y, radius[, vx, vy]`, and `Obstacles` for a floor plan."""
    barriers: list[Clearance] = []
    if obstacles is not None:
        rows = finite_array(obstacles, "the obstacles", (None, None))
        if rows.shape[1] not in (3, 5):
            raise InputError("obstacles need the columns x, y, radius, and vx, vy if they move")
        centres = Drift(rows[:, :2], rows[:, 3:]) if rows[:, 3:].any() else rows[:, :2]
        barriers.append(Discs(centres, rows[:, 2]))
    return barriers if floor_plan is None else [*barriers, Obstacles(floor_plan)]


def assign_slots(start: Array, slots: Array) -> Array:
    """Return the index (N,) of each robot's slot, for the least total squared distance."""
    return linear_sum_assignment(((start[:, None, :2] - slots) ** 2).sum(axis=2))[1]
