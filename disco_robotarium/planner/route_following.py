"""The planner's stage that leads each agent along the shortest route to its goal."""

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array
from ..control.problem import Filter
from .steering import Steering


@dataclass(frozen=True, eq=False)
class FollowRoutes(Filter[None]):
    """Turns the nominal input from the straight way to the route round what is on the map."""

    thinnest: float  # m; nothing on a map is thinner, so a goal that near needs no route
    # A route is blended in by degrees, so that nothing jumps. It counts in full once it departs
    # from the straight way by this share of that way, plus this many metres.
    full_share: float = 0.3
    full_distance: float = 0.08

    def apply(self, problem: Steering, last: None) -> tuple[Steering, None]:
        state, floor, goals, points = problem.state, problem.floor, problem.goals, problem.points
        if floor.is_open:
            return problem, None
        is_far = goals.has_one & (problem.to_go > self.thinnest) & state.active
        standing = points[~state.active & ~state.team.is_external]
        straight = goals.places - points
        routed = straight.copy()
        for rows in floor.group(state.team.numbers, np.flatnonzero(is_far & state.team.is_local)):
            routes = floor.find_routes(state.team.numbers[rows[0]], standing, problem.spacing)
            if routes.can_bend:
                routed[rows], straight[rows] = routes.headings(points[rows], goals.places[rows])
        return self._blend_in(problem, routed, straight), None

    def _blend_in(self, problem: Steering, routed: Array, straight: Array) -> Steering:
        """Steer along the routes. Both arrays (N,) are headings with the length of their way."""
        full = self.full_share * np.abs(straight) + self.full_distance
        weight = np.minimum(np.abs(routed - straight) / full, 1)
        wanted = problem.goals.gain * routed
        wanted /= np.maximum(np.abs(wanted) / problem.state.top_speed, 1)
        steered = problem.steer(problem.velocity + weight * (wanted - problem.velocity), weight)
        return replace(steered, to_go=np.abs(routed))
