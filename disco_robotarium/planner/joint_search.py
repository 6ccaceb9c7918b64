"""Multi-agent path finding for a group that has locked: who is to move where, one at a time.

This is a greedy best-first search. A node holds every agent's place, and a move takes one agent to
a place that it can reach while the others stand. The heuristic counts the agents that are not at
their goals, and those that stand on another's shortest way.

Countless nodes differ only by centimetres, and would hold the search in a dip of the heuristic. So
nodes in which the same agents block each other are of one *type* (Xie et al., 2014), and each
expansion makes its whole type less urgent. No node is dropped, and some moves are drawn at random,
so a solution on the grid is found in the end.

The functions yield after each flood of the grid, so that a caller can spread them over its steps.
"""

import heapq
from collections.abc import Generator, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..caches import Cached
from .grid import Grid

# In the heuristic, where an agent that is not at its goal counts 1.
BLOCKING, MOVE, AGAIN = 2.5, 0.1, 3.0  # an agent on another's way; a move so far; an expansion
PASSING = 0.7  # in place of the first, where there is room to go round it
GOAL_ROOM = 0.9  # spacings from the others at which an agent can take its goal
BESIDE = 1.6  # spacings within which an agent may be what hems another in
WHIM = 0.3  # the chance of a move by an agent that has nothing to do with any blocked way

WAYS = 12  # floods that one search for shortest ways is worth

Places = tuple[complex, ...]
Move = tuple[int, complex]  # the agent, and where it goes


class Node(NamedTuple):
    places: Places
    moves: tuple[Move, ...]


class JointSearch:
    """`floors` holds the cells that each agent may use."""

    def __init__(self, grid: Grid, floors: Sequence[Array], goals: Places, spacing: float) -> None:
        self._grid, self._floors, self._goals, self._spacing = grid, floors, goals, spacing
        self._following: list[Array] = []
        self._is_wide = grid.wide_part(np.any(floors, axis=0))
        self._lane = Cached(self._new_lane, 2048)
        self._chance = np.random.default_rng(0)  # every member must find the same plan

    def solve(self, starts: Places) -> Generator[int, None, list[Move]]:
        """It yields the work done, in floods, and goes on for ever if there is no solution."""
        for goal, floor in zip(self._goals, self._floors, strict=True):
            self._following.append(self._grid.ways_to(goal, floor))
            yield WAYS
        if starts == self._goals:
            return []
        types, seen = {b"": [(0.0, 0, Node(starts, ()))]}, {starts}
        queue = [(0.0, b"")]
        while True:
            score, kind = queue[0]
            heapq.heapreplace(queue, (score + AGAIN, kind))
            node = self._next_of(types[kind])
            for agent, is_involved in enumerate(self._involved(node.places)):
                for place in self._options(agent, node.places, is_involved):
                    places = (*node.places[:agent], place, *node.places[agent + 1 :])
                    moves = (*node.moves, (agent, place))
                    if places == self._goals:
                        return (yield from self._shortened(starts, list(moves)))
                    if places in seen:
                        continue
                    seen.add(places)
                    score, kind = self._judged(places)
                    if kind not in types:
                        heapq.heappush(queue, (score + MOVE * len(moves), kind))
                    heapq.heappush(
                        types.setdefault(kind, []),
                        (self._chance.random(), len(seen), Node(places, moves)),
                    )
                yield 1 + 2 * is_involved

    def _next_of(self, nodes: list[tuple[float, int, Node]]) -> Node:
        """One of those that were expanded least."""
        turn, number, node = nodes[0]
        heapq.heapreplace(nodes, (int(turn) + 1 + self._chance.random(), number, node))
        return node

    def _new_lane(self, agent: int, place: complex) -> Array:
        """The cells in which another agent would stand on this one's shortest way."""
        way = self._grid.way(place, self._goals[agent], self._following[agent], self._floors[agent])
        return self._grid.around([*way[3::2], way[-1]])

    def _blocks(self, places: Places) -> Array:
        """(N, N) whether agent j stands on agent i's way."""
        cells = tuple(np.transpose([self._grid.cell_of(place) for place in places]))
        blocks = np.zeros((len(places), len(places)), bool)
        for agent, place in enumerate(places):
            if place != self._goals[agent]:
                blocks[agent] = self._lane(agent, place)[cells]
                blocks[agent, agent] = False
        return blocks

    def _judged(self, places: Places) -> tuple[float, bytes]:
        """The heuristic, and the type."""
        blocks, is_away = self._blocks(places), np.not_equal(places, self._goals)
        is_narrow = np.array([not self._is_wide[self._grid.cell_of(place)] for place in places])
        weights = np.where(is_narrow, BLOCKING, PASSING)
        return is_away.sum() + blocks.sum(axis=0) @ weights, np.packbits(
            np.vstack([blocks, is_away])
        ).tobytes()

    def _involved(self, places: Places) -> list[bool]:
        blocks, points = self._blocks(places), np.array(places)
        in_conflict = blocks.any(axis=0) | blocks.any(axis=1)
        is_beside = (np.abs(points - points[in_conflict, None]) < BESIDE * self._spacing).any(
            axis=0
        )
        return (is_beside | (self._chance.random(len(places)) < WHIM)).tolist()

    def free_for(self, agent: int, places: Sequence[complex]) -> Array:
        return self._floors[agent] & ~self._grid.around([*places[:agent], *places[agent + 1 :]])

    def _can_reach(
        self, agent: int, places: Sequence[complex], place: complex, reached: Array
    ) -> bool:
        others = (abs(other - place) for k, other in enumerate(places) if k != agent)
        has_room = min(others, default=np.inf) >= GOAL_ROOM * self._spacing
        return has_room and bool(self._grid.beside(place, reached).any())

    def _options(self, agent: int, places: Places, is_involved: bool) -> Iterator[complex]:
        """Its goal; the nearest places off all other ways, off one, and in the open; two far
        ones."""
        own, goal, chance = places[agent], self._goals[agent], self._chance
        if own == goal and not is_involved:
            return
        reached = self._grid.reachable(own, self.free_for(agent, places))
        if self._can_reach(agent, places, goal, reached):
            yield goal
        if not is_involved or not len(options := self._grid.places[reached]):
            return
        on_lanes = [
            self._lane(other, place)[reached]
            for other, place in enumerate(places)
            if other != agent and place != self._goals[other]
        ]
        distance = np.abs(options - own)
        if on_lanes:
            yield options[np.argmin(distance + 1e3 * np.sum(on_lanes, axis=0))]
            yield options[np.argmin(distance + 1e3 * on_lanes[chance.integers(len(on_lanes))])]
            crowding = 1e3 * (np.sum(on_lanes, axis=0) + ~self._is_wide[reached])
            yield options[np.argmin(distance + crowding)]
        for _ in range(2):
            wish = own + 6 * self._spacing * complex(*chance.normal(size=2))
            yield options[np.abs(options - wish).argmin()]

    def _shortened(self, starts: Places, moves: list[Move]) -> Generator[int, None, list[Move]]:
        """Leave out each move without which the rest still work."""
        for index in reversed(range(len(moves))):
            agent = moves[index][0]
            again = next((k for k in range(index + 1, len(moves)) if moves[k][0] == agent), None)
            places = list(starts)
            for mover, place in moves[:index]:
                places[mover] = place
            for mover, place in moves[index + 1 : again + 1] if again else ():
                reached = self._grid.reachable(places[mover], self.free_for(mover, places))
                yield 1
                if not self._can_reach(mover, places, place, reached):
                    break
                places[mover] = place
            else:
                moves = [*moves[:index], *moves[index + bool(again) :]]
        return moves
