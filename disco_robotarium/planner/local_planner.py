"""Lists the planner's stages. Each is a `Filter` whose fields are its settings."""

from collections.abc import Sequence

import numpy as np

from ..control.barriers.barrier import Barrier
from ..control.problem import Filter
from ..control.team import Team
from ..errors import InputError
from .deadlock import ResolveDeadlocks
from .deflection import Deflect
from .evasion import Evade, has_intruders
from .floor_map import FloorMap
from .passing import Swerve
from .right_of_way import MakeWay
from .route_following import FollowRoutes
from .steering import MatchPace, Survey
from .taking_turns import TakeTurns
from .wall_following import FollowWalls


def make_planner(team: Team, barriers: Sequence[Sequence[Barrier]], margin: float) -> list[Filter]:
    """Return the planner's stages for this team.

    `barriers` holds those of each phase. They keep the agents at least `margin` from any obstacle.
    """
    if not (team.is_steered and team.space == 2):  # the stages below need `ṗ = u` in the plane
        if team.has_positions:
            return [Deflect()]
        raise InputError("sidestep needs planar single integrators, or agents with a `position`")
    maps = {own: FloorMap(own, team) for own in set(map(tuple, barriers))}  # phases may share one
    return [
        Survey([maps[tuple(own)] for own in barriers]),
        *([Evade()] if has_intruders(team, [each for own in barriers for each in own]) else []),
        FollowRoutes(thinnest=2 * margin),
        *([MatchPace()] if team.top_speed == np.inf else []),
        TakeTurns(),
        ResolveDeadlocks(),
        FollowWalls(),
        MakeWay(),
        Swerve(),
    ]
