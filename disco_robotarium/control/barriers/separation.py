"""A barrier that keeps the agents clear of each other."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from ...arguments import positive
from ...arrays import (
    COINCIDENT,
    NO_AGENTS,
    Array,
    lengths,
    ordered_pairs,
    parting_directions,
    row_dot,
)
from ..team import Team
from .barrier import Barrier, Pairs, SafetyRows
from .contacts import Contacts, check_positions, contact_rows

SMALL_TEAM = 32  # up to here, looking at every pair is quicker than a tree


@dataclass(eq=False)
class Separation(Barrier):
    """Keeps agents `distance` apart: `h = ‖x_i - x_j‖² - distance²`, shared half and half.

    A pair gets no row while it is so far apart that the row would hold at top speed. Beside an
    agent that has dropped out, the other has the whole duty.
    """

    distance: float

    def __post_init__(self) -> None:
        super().__post_init__()
        positive(self.distance, "distance")

    def check(self, team: Team) -> None:
        team.require_space(team.space, "Separation")
        check_positions(team, "Separation")

    def reach(self, top_speed: float) -> float:
        """The distance `d` beyond which `γ(h) / 2 >= 2 d · top_speed`, so that a row is idle."""
        if self.allowance.exponent != 1:
            return np.inf
        lead = 2 * top_speed / self.allowance.gain
        return lead + float(np.hypot(lead, self.distance))

    def rows(self, x: Array, t: float, team: Team) -> SafetyRows:
        if not team.has_positions:
            return self._pair_rows(x, team)
        (owner, other), positions = ordered_pairs(team.size), team.positions(x)
        offset = positions[other] - positions[owner]
        distance = lengths(offset)
        apart = parting_directions(other, team.space) - parting_directions(owner, team.space)
        offset = np.where(distance[:, None] < COINCIDENT, apart, offset)
        contacts = Contacts(
            owner, offset / lengths(offset)[:, None], distance - self.distance, other
        )
        return contact_rows(
            contacts, distance**2 - self.distance**2, "pair", self.allowance, x, team
        )

    def moving_rows(self, x: Array, t: float, team: Team, v: Array) -> SafetyRows:
        """Each pair's rows, in the frame of the motion along their line that both share.

        That is the slower of the two if they go the same way, and zero otherwise. With their mean
        as the frame, robots collide at six steps of delay.
        """
        if team.has_positions:
            return self.rows(x, t, team)
        rows = self._pair_rows(x, team)
        if not (rows.pairs and len(rows.b)):
            return rows
        other, room = rows.pairs.other, -rows.b
        own, others = row_dot(rows.a, v.take(rows.owner, 0)), row_dot(rows.a, v.take(other, 0))
        # More than the follower can use at top speed would only bind the leader.
        usable = np.maximum(team.top_speed * lengths(rows.a) - room, 0)
        away, towards = np.maximum(others, 0), np.minimum(others, 0)
        rows.b = rows.b - np.minimum(
            np.maximum(own, np.maximum(towards, -usable)), np.minimum(away, usable)
        )
        return rows

    def _pair_rows(self, x: Array, team: Team) -> SafetyRows:
        """The rows for agents at rest."""
        idle = self.reach(team.top_speed)
        if len(x) <= SMALL_TEAM or np.isinf(idle):
            owner, other = ordered_pairs(len(x))
        else:
            pairs = _pairs_within(x, idle)
            owner, other = np.concatenate([pairs, pairs[:, ::-1]]).T
        offset = x.take(other, 0) - x.take(owner, 0)
        squared = row_dot(offset, offset)
        h = squared - self.distance**2
        near = (squared <= idle**2).nonzero()[0]
        owner, other, offset, squared = (
            owner[near],
            other[near],
            offset.take(near, 0),
            squared[near],
        )

        degenerate = NO_AGENTS
        if np.count_nonzero(same := squared < COINCIDENT**2):
            degenerate, dim = owner[same], x.shape[1]
            apart = parting_directions(other[same], dim) - parting_directions(degenerate, dim)
            offset[same] = apart * self.distance / 2
        share: Array | float = 0.5
        if len(team.retired):
            share = team.is_active[owner] * (1 - 0.5 * team.is_active[other])
        b = -share * self.allowance(h[near])
        return SafetyRows(
            owner=owner,
            a=2 * offset,
            b=b,
            label="pair",
            h=h,
            degenerate=degenerate,
            pairs=Pairs(other, b, self.distance),
        )


def _pairs_within(x: Array, distance: float) -> Array:
    """The pairs (P, 2) within that distance; failing that, the closest, for the least `h`."""
    tree = KDTree(x)
    pairs = tree.query_pairs(distance, output_type="ndarray")
    if len(pairs):
        return pairs
    gaps, nearest = tree.query(x, k=2)
    return nearest[gaps[:, 1].argmin(), None]
