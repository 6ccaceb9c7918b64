"""From the velocities that agents wish for to those that get them there."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..arrays import TINY, Array, as_complex, as_points, lengths, row_dot
from .free_space import free_space
from .obstruction import Neighbours, Sides
from .outline import Round, follow_outlines
from .passing import swerve
from .right_of_way import Claims, make_way
from .routes import Routes

# A route takes over from the task's own input by degrees, so that nothing jumps: in full once it
# departs from the straight way by this share of that, plus this length.
FULL_BEND = 0.3, 0.08
IDLE = 0.05  # of the pace; a slower wish is no reason to go round an obstacle


class Manoeuvres(NamedTuple):
    """What steering remembers from one step to the next."""

    rounds: dict[int, Round]
    claims: Claims | None


NO_MANOEUVRES = Manoeuvres({}, None)


class Destinations(NamedTuple):
    places: Array  # (N, 2)
    gain: float  # 1/s, from the length of a way to a speed


class Traffic(NamedTuple):
    """What the agents know at one step, besides their wishes."""

    x: Array  # (N, 2)
    velocity: Array | None  # (N, 2) at the last step; `None` after a start from rest
    period: float
    destinations: Destinations | None
    near: Neighbours | None
    sides: Sides


@dataclass
class Detour:
    nominal: Array  # (N, 2)
    urge: Array  # (N,), from 0 to 1 as an agent leaves the way that its task asks for
    manoeuvres: Manoeuvres

    def loosened(self, owner: Array, a: Array, b: Array) -> Array:
        """A lower `b` for task rows, which would otherwise undo a detour that raises the cost."""
        nominal = self.nominal.take(owner, 0)
        demand = np.maximum(row_dot(a, nominal) + b, 0)
        return b - self.urge[owner] ** 2 * (demand + lengths(a) * lengths(nominal))


class Steering:
    """First each agent's own way past what is solid, and then their ways past each other.

    `kept_out` holds the Shapely geometries that standing barriers close to the agents. None is
    thinner than `thinnest`, so a goal within that distance needs no route.
    """

    def __init__(self, kept_out: Sequence[Any], thinnest: float, top_speed: float) -> None:
        self._kept_out, self._thinnest, self._top_speed = kept_out, thinnest, top_speed

    @cached_property
    def routes(self) -> Routes:
        return Routes(free_space(self._kept_out))

    def steer(self, nominal: Array, traffic: Traffic, last: Manoeuvres) -> Detour:
        wishes, urge, sides = as_complex(nominal), np.zeros(len(nominal)), traffic.sides
        if traffic.destinations and self.routes.can_bend:
            wishes, urge = self._on_routes(wishes, traffic.x, traffic.destinations)
        pace = self._top_speed if self._top_speed < np.inf else np.abs(wishes).max() + TINY

        rounds: dict[int, Round] = {}
        if last.rounds or sides.any_blocks(wishes):
            urge = np.maximum(urge, 2 * sides.share_taken(wishes))
            if traffic.destinations:  # the routes see to all that they know of
                sides = sides._replace(is_boundary=sides.is_boundary | sides.is_mapped)
            if last.rounds or not sides.is_boundary.all():
                wishes, rounds = follow_outlines(
                    wishes, IDLE * pace, sides, last.rounds, traffic.period
                )
            for agent, each in rounds.items():
                urge[agent] += 2 * abs(each.turn)

        claims = None
        if near := traffic.near:
            if traffic.velocity is not None:
                moving = as_complex(traffic.velocity)
                claims = make_way(wishes, moving, near, sides, last.claims, pace, traffic.period)
            intents = claims.intent if claims else wishes
            steered = swerve(intents, near, pace, looks_ahead=traffic.velocity is not None)
            if steered is not wishes:
                departure = 2 * np.abs(intents - wishes) + np.abs(steered - intents)
                wishes, urge = steered, np.maximum(urge, departure / (np.abs(steered) + TINY))
        return Detour(as_points(wishes), np.minimum(urge, 1), Manoeuvres(rounds, claims))

    def _on_routes(self, wishes: Array, x: Array, to: Destinations) -> tuple[Array, Array]:
        points, goals, urge = as_complex(x), as_complex(to.places), np.zeros(len(x))
        far = (np.abs(goals - points) > self._thinnest).nonzero()[0]
        if not len(far):
            return wishes, urge
        routed, straight = self.routes.headings(points[far], goals[far])
        if routed is straight:
            return wishes, urge
        bend = np.abs(routed - straight) / (FULL_BEND[0] * np.abs(straight) + FULL_BEND[1])
        urge[far], routed = np.minimum(bend, 1), to.gain * routed
        routed /= np.maximum(np.abs(routed) / self._top_speed, 1)
        wishes = wishes.copy()
        wishes[far] += urge[far] * (routed - wishes[far])
        return wishes, urge
