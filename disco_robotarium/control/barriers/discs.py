"""A barrier that keeps the agents clear of discs."""

import copy
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import shapely
from numpy.typing import ArrayLike

from ...arguments import finite_array, number_between
from ...arrays import COINCIDENT, NO_AGENTS, Array, parting_directions, row_dot
from ...errors import InputError
from ...free_space import inflate
from ...shapes import Circles, Shape
from ..evaluation import Evaluation
from ..functions.differences import find_rate
from ..functions.trajectory import as_trajectory
from ..state import TeamState
from ..team import Team
from .clearance import (
    Clearance,
    Keeps,
    check_positions,
    convert_to_distance,
    convert_to_inputs,
    is_indirect,
    pad_gradient,
)


@dataclass(eq=False, repr=False)
class Discs(Clearance):
    """Keeps agents out of discs, or balls: `h = ‖x - c(t)‖² - (radius + margin)²`.

    A disc gets no constraint while it is so far off that the constraint would hold at top speed.
    For agents with a `position`, the relative degree may be one or two. The keywords are those of
    every `Barrier`.

    Args:
        centres: (K, d) in m, or a function of time that returns them. Moving discs get the term
            `∂h/∂t` in their constraints.
        radii: one positive number, or (K,), in m.
        margin: a further distance to keep, in m. A `Pilot` adds 0.10 m for the robot's body, which
            the recorded `h` leaves out.
    """

    centres: Any
    radii: ArrayLike
    margin: float = 0.0

    label: ClassVar[str] = "disc"
    keeps: ClassVar[Keeps] = Keeps.OUT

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
        # The record's `h` is measured from the rim. `for_bodies` enlarges only the guarded radius.
        self._rim_squared = self._guarded_squared = self._rim**2

    def depends_on_time(self) -> bool:
        return self.moving

    def for_bodies(self, radius: float) -> "Discs":
        """Return a copy that keeps agents `radius` further off, but records the same `h`."""
        padded = copy.copy(self)
        padded._guarded_squared = (self._rim + radius) ** 2
        return padded

    @property
    def guarded_radii(self) -> Array:
        """The radii (K,) that the constraints keep, with the margin and the room for the body."""
        return np.sqrt(self._guarded_squared)

    def kept_out(self) -> Any:
        if self.moving:
            return None
        return inflate(shapely.points(self.path(0.0)), self.guarded_radii)

    def shapes(self, team: Team) -> list[Shape]:
        centres = self.path if self.moving else self.path(0.0)
        circles = Circles("disc_centres", centres, radii=self.radius, solid=True)
        return [circles] if team.space == 2 else []

    def check(self, team: Team) -> None:
        check_positions(team, self._dim, "Discs")

    def evaluate(self, state: TeamState) -> Evaluation:
        centres, velocities = self.path.at(state.t)
        offset = state.position[:, None] - centres
        squared = row_dot(offset, offset)
        h = squared - self._guarded_squared
        time_partial = -2 * row_dot(offset, velocities) if self.moving else 0.0
        fastest_fall = 2 * state.team.fastest * np.sqrt(squared + COINCIDENT**2)
        near = self.class_k(h) < fastest_fall - time_partial
        (agents, disc), offset = near.nonzero(), offset[near]

        # At a disc's very centre the gradient is zero, so make up a direction out.
        degenerate = NO_AGENTS
        if np.count_nonzero(same := squared[near] < COINCIDENT**2):
            degenerate = agents[same]
            offset[same] = parting_directions(state.team.numbers[degenerate] + 1, self._dim)
            offset[same] *= np.sqrt(self._guarded_squared[disc[same], None])
        found = Evaluation(
            h[near],
            2 * offset,
            time_partial[near] if isinstance(time_partial, np.ndarray) else 0.0,
            agents=agents,
            recorded={"disc_centres": centres} if self.moving and self._dim == 2 else {},
            reported=squared - self._rim_squared,
            degenerate=degenerate,
        )
        if not is_indirect(state.team):
            return pad_gradient(found, state.team)
        distances = np.sqrt(squared[near]) - np.sqrt(self._guarded_squared[disc])
        gaps = convert_to_distance(found, distances)
        accelerations = find_rate(lambda t: self.path.at(t)[1], state.t, velocities).rate[disc]
        return convert_to_inputs(gaps, self.class_k, state, -row_dot(gaps.gradient, accelerations))
