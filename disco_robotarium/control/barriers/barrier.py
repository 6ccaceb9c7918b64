"""What every barrier gives the controller. Each keeps `h >= 0` through `dh/dt >= -γ(h)`."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...arrays import NO_AGENTS, TINY, Array, as_complex
from ...steering.obstruction import NO_SIDES, Neighbours, Obstruction, Sides
from ..class_k import ClassK, as_class_k
from ..requirement import Requirement
from ..rows import Priority, Rows
from ..team import Team


@dataclass(kw_only=True)
class SafetyRows(Rows):
    """A barrier at one state and time, as rows on the velocities `ẋ`."""

    h: Array  # the barrier's values, in any shape; a run records the least
    priority: Priority = Priority.SAFETY
    is_on_inputs: bool = False  # they are on `u` already, and not on `ẋ`
    flat: bool = False  # some `h <= 0` has no gradient, so nothing leads back
    obstruction: Obstruction | None = None  # what steering should take these rows for
    neighbours: Neighbours | None = None  # for rows between agents
    degenerate: Array = field(default_factory=lambda: NO_AGENTS)
    recorded: Mapping[str, Array] = field(default_factory=dict)  # kept by a run, by name


@dataclass(kw_only=True, eq=False)
class Barrier(Requirement):
    """`gamma` is the extended class-K function γ, or its slope in 1/s."""

    gamma: ClassK | float = 2.0

    def __post_init__(self) -> None:
        self.allowance = as_class_k(self.gamma, "gamma")

    @abstractmethod
    def rows(self, x: Array, t: float, team: Team) -> SafetyRows:
        """The rows at the states `x` (N, n)."""

    def moving_rows(self, x: Array, t: float, team: Team, v: Array) -> SafetyRows:
        """The rows for agents that were moving at `v`. Only a shared barrier has a use for that."""
        return self.rows(x, t, team)

    @property
    def name(self) -> str:
        """What a summary calls this barrier."""
        return type(self).__name__

    @property
    def needs_time(self) -> bool:
        return True

    def for_bodies(self, radius: float) -> "Barrier":
        """This barrier for agents whose bodies reach this far from their points."""
        return self

    def kept_out(self) -> Any:
        """The Shapely geometry that the rows keep planar agents out of for good, if any."""
        return None


def in_the_way(
    safety: list[SafetyRows], mapped: list[bool], team: Team
) -> tuple[Neighbours | None, Sides]:
    """What steering is told of these rows; its routes know those that are `mapped`."""
    pairs = [rows.neighbours for rows in safety if rows.neighbours]
    # Of several spacings, the widest is what blocks.
    near = max(pairs, key=lambda each: each.spacing, default=None)
    sides = [
        _sides(*each)
        for each in zip(safety, mapped, strict=True)
        if each[0].obstruction and len(each[0].b)
    ]
    if near and len(team.retired):
        near, standing = near.among(team.is_active)
        sides.append(standing)
    if len(sides) < 2:
        return near, sides[0] if sides else NO_SIDES
    return near, Sides(*map(np.concatenate, zip(*sides, strict=True)))


def _sides(rows: SafetyRows, is_mapped: bool) -> Sides:
    toward, count = as_complex(rows.a), len(rows.b)
    size = np.abs(toward) + TINY
    # Inside a margin the room is negative: backing out is the row's job, not a reason to swerve.
    room = np.maximum(-rows.b, 0) / size
    is_boundary = np.full(count, rows.obstruction is Obstruction.BOUNDARY)
    return Sides(rows.owner, toward / size, room, is_boundary, np.full(count, is_mapped))
