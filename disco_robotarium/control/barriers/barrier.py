"""What every barrier gives the controller. Each keeps `h >= 0` through `dh/dt >= -γ(h)`."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ...arrays import NO_AGENTS, TINY, Array, as_complex
from ...steering.obstruction import NO_SIDES, Neighbours, Obstruction, Sides
from ..class_k import ClassK, as_class_k
from ..requirement import Requirement
from ..rows import Priority, Rows
from ..team import Team


class Pairs(NamedTuple):
    other: Array  # the other agent of each row
    at_rest: Array  # its `b` outside the moving frame
    spacing: float


@dataclass(kw_only=True)
class SafetyRows(Rows):
    """A barrier at one state and time, as rows on the velocities `ẋ`."""

    h: Array  # the barrier's values, in any shape; a run records the least
    priority: Priority = Priority.SAFETY
    is_on_inputs: bool = False  # they are on `u` already, and not on `ẋ`
    flat: bool = False  # some `h <= 0` has no gradient, so nothing leads back
    obstruction: Obstruction | None = None  # what steering should take these rows for
    pairs: Pairs | None = None  # for rows between agents, whose `a` is twice their offset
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
    near, sides = None, []
    for rows, is_mapped in zip(safety, mapped, strict=True):
        if not len(rows.b):
            continue
        if rows.obstruction:
            sides.append(_sides(rows, is_mapped))
        elif rows.pairs and not (near and near.spacing > rows.pairs.spacing):  # the widest blocks
            near = _neighbours(rows, rows.pairs)
    if near and len(team.retired):
        near, standing = near.among(team.is_active)
        sides.append(standing)
    if len(sides) < 2:
        return near, sides[0] if sides else NO_SIDES
    return near, Sides(*map(np.concatenate, zip(*sides, strict=True)))


def _neighbours(rows: SafetyRows, pairs: Pairs) -> Neighbours:
    twice = as_complex(rows.a)
    size = np.abs(twice)
    room = np.maximum(-pairs.at_rest, 0) / size
    return Neighbours(rows.owner, pairs.other, twice / 2, twice / size, room, pairs.spacing)


def _sides(rows: SafetyRows, is_mapped: bool) -> Sides:
    toward, count = as_complex(rows.a), len(rows.b)
    size = np.abs(toward) + TINY
    # Inside a margin the room is negative: backing out is the row's job, not a reason to swerve.
    room = np.maximum(-rows.b, 0) / size
    is_boundary = np.zeros(count, bool) | (rows.obstruction is Obstruction.BOUNDARY)
    return Sides(rows.owner, toward / size, room, is_boundary, np.zeros(count, bool) | is_mapped)
