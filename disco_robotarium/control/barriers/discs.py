"""A barrier that keeps the agents clear of discs."""

import copy
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import shapely
from numpy.typing import ArrayLike

from ...arguments import finite_array, number_between
from ...arrays import COINCIDENT, NO_AGENTS, Array, lengths, parting_directions, row_dot
from ...errors import InputError
from ...shapes import Circles, Shape
from ...steering.free_space import grown
from ...steering.obstruction import Obstruction
from ..functions.derivatives import time_derivative
from ..functions.trajectory import as_trajectory
from ..team import Team
from .barrier import Barrier, SafetyRows
from .contacts import Contacts, check_positions, contact_rows


@dataclass(eq=False)
class Discs(Barrier):
    """Keeps agents out of discs, or balls: `h = ‖x - c(t)‖² - (radius + margin)²`.

    A disc gets no row while it is so far off that the row would hold at top speed.

    Args:
        centres: (K, n), or a function of time that returns them. Moving discs get the term
            `∂h/∂t` in their rows.
        radii: one number, or (K,).
        margin: added to each radius. A `Pilot` adds room for the robot's body on top.
    """

    centres: Any
    radii: ArrayLike
    margin: float = 0.0

    def __post_init__(self) -> None:
        super().__post_init__()
        self.path = as_trajectory(self.centres, "the discs' centres", (None, None))
        self.moving = callable(self.centres)
        count, self._dim = self.path(0.0).shape
        radii = finite_array(self.radii, "the discs' radii")
        if radii.shape not in ((), (count,)):
            raise InputError(f"{count} discs need one radius or {count}, not shape {radii.shape}")
        self.radius = radii * np.ones(count)
        if (self.radius <= 0).any():
            disc = int(self.radius.argmin())
            raise InputError(
                f"disc {disc} has the radius {self.radius[disc]:g}; a radius cannot be negative "
                "or zero"
            )
        self._rim = self.radius + number_between(self.margin, "margin", 0)
        self._rim_squared = self._guarded_squared = self._rim**2

    @property
    def needs_time(self) -> bool:
        return self.moving

    def for_bodies(self, radius: float) -> "Discs":
        """The rows get the room for the body. `h` stays the user's own."""
        padded = copy.copy(self)
        padded._guarded_squared = (self._rim + radius) ** 2
        return padded

    def kept_out(self) -> Any:
        if self.moving:
            return None
        return grown(shapely.points(self.path(0.0)), np.sqrt(self._guarded_squared))

    def shapes(self, team: Team) -> list[Shape]:
        centres = self.path if self.moving else self.path(0.0)
        circles = Circles("disc_centres", centres, radii=self.radius, solid=True)
        return [circles] if team.space == 2 else []

    def check(self, team: Team) -> None:
        team.require_space(self._dim, "Discs")
        check_positions(team, "Discs")

    def rows(self, x: Array, t: float, team: Team) -> SafetyRows:
        centres, velocities = self.path.at(t)
        offset = centres - team.positions(x)[:, None]
        squared = row_dot(offset, offset)
        recorded = {"disc_centres": centres} if self.moving and self._dim == 2 else {}
        if team.has_positions:
            contacts, h = self._contacts(offset, velocities, t), squared - self._rim_squared
            return replace(
                contact_rows(contacts, h, "disc", self.allowance, x, team), recorded=recorded
            )
        b = self.allowance(self._guarded_squared - squared)
        if self.moving:
            b -= 2 * row_dot(offset, velocities)  # ∂h/∂t
        near = b > -2 * team.top_speed * np.sqrt(squared + COINCIDENT**2)
        owner, disc = near.nonzero()
        offset = offset[near]

        degenerate = NO_AGENTS
        if np.count_nonzero(same := squared[near] < COINCIDENT**2):
            degenerate = owner[same]
            offset[same] = -parting_directions(degenerate + 1, self._dim)
            offset[same] *= np.sqrt(self._guarded_squared[disc[same], None])
        return SafetyRows(
            owner=owner,
            a=2 * offset,
            b=b[near],
            label="disc",
            h=squared - self._rim_squared,
            obstruction=Obstruction.OBSTACLE,
            degenerate=degenerate,
            recorded=recorded,
        )

    def _contacts(self, offset: Array, velocities: Array, t: float) -> Contacts:
        """Of every agent with every disc."""
        owner, disc = np.indices(offset.shape[:2]).reshape(2, -1)
        offset = offset[owner, disc]
        distance = lengths(offset)
        offset[distance < COINCIDENT, 0] = 1.0
        accelerations = time_derivative(lambda time: self.path.at(time)[1], t)
        gap, toward = (
            distance - np.sqrt(self._guarded_squared[disc]),
            offset / lengths(offset)[:, None],
        )
        return Contacts(owner, toward, gap, None, velocities[disc], accelerations[disc])
