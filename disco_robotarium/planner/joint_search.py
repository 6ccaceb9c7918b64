"""Multi-agent path finding for a group that has locked: who is to move where, one at a time.

This is a greedy best-first search. A node holds every agent's place, and a move takes one agent to
a place that it can reach while the others stand. The heuristic counts the agents that are not at
their goals, and those that stand on another's shortest way.

Countless nodes differ only by centimetres, and would hold the search in a dip of the heuristic. So
nodes in which the same agents block each other are of one *type* (Xie et al., 2014), and each
expansion makes its whole type less urgent. No node is dropped, and some moves are drawn at random,
so a solution on the grid is found in the end.

The functions yield their work, in flood fills of the grid, so a caller can spread it over steps.
"""

import heapq
from collections.abc import Generator, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..caches import Cached
from .grid import Grid

# The heuristic's weights, where an agent that is not at its goal counts 1.
BLOCKING_COST = 2.5  # for an agent on another's way
PASSABLE_COST = 0.7  # in place of that, where there is room to go round it
MOVE_COST = 0.1  # for each move so far
EXPANSION_COST = 3.0  # for each time that a node of the same type has been expanded

GOAL_ROOM = 0.9  # spacings from the others at which an agent can take its goal
HEMMING_DISTANCE = 1.6  # spacings within which an agent may be what hems another in
RANDOM_MOVE_CHANCE = 0.3  # for an agent that has nothing to do with any blocked way
FLOODS_PER_SHORTEST_WAYS = 12  # the work of one run of Dijkstra's method, in flood fills

Places = tuple[complex, ...]
Move = tuple[int, complex]  # the agent, and where it goes


class Node(NamedTuple):
    places: Places  # of all agents
    moves: tuple[Move, ...]  # that led there


class JointSearch:
    """A search for moves that bring a group to its `goals`. `floors` has each one's free cells."""

    def __init__(self, grid: Grid, floors: Sequence[Array], goals: Places, spacing: float) -> None:
        self._grid, self._floors, self._goals, self._spacing = grid, floors, goals, spacing
        self._following: list[Array] = []
        self._is_wide = grid.find_wide_part(np.any(floors, axis=0))
        self._lane = Cached(self._make_lane, 2048)
        self._chance = np.random.default_rng(0)  # every member must find the same plan

    def solve(self, starts: Places) -> Generator[int, None, list[Move]]:
        """Return the moves. Yield the work as it is done, for ever if there is no solution."""
        for goal, floor in zip(self._goals, self._floors, strict=True):
            self._following.append(self._grid.find_successors(goal, floor))
            yield FLOODS_PER_SHORTEST_WAYS
        if starts == self._goals:
            return []
        types, seen = {b"": [(0.0, 0, Node(starts, ()))]}, {starts}
        queue = [(0.0, b"")]
        while True:
            score, kind = queue[0]
            heapq.heapreplace(queue, (score + EXPANSION_COST, kind))
            node = self._pick_node(types[kind])
            for agent, is_involved in enumerate(self._find_involved(node.places)):
                for place in self._list_options(agent, node.places, is_involved):
                    places = (*node.places[:agent], place, *node.places[agent + 1 :])
                    moves = (*node.moves, (agent, place))
                    if places == self._goals:
                        return (yield from self._shorten(starts, list(moves)))
                    if places in seen:
                        continue
                    seen.add(places)
                    score, kind = self._judge(places)
                    if kind not in types:
                        heapq.heappush(queue, (score + MOVE_COST * len(moves), kind))
                    heapq.heappush(
                        types.setdefault(kind, []),
                        (self._chance.random(), len(seen), Node(places, moves)),
                    )
                yield 1 + 2 * is_involved

    def _pick_node(self, nodes: list[tuple[float, int, Node]]) -> Node:
        """Return one of the nodes of a type that have been expanded least."""
        turn, number, node = nodes[0]
        heapq.heapreplace(nodes, (int(turn) + 1 + self._chance.random(), number, node))
        return node

    def _make_lane(self, agent: int, place: complex) -> Array:
        """Return the cells in which another agent would stand on this one's shortest way."""
        goal, floor = self._goals[agent], self._floors[agent]
        way = self._grid.trace_way(place, goal, self._following[agent], floor)
        return self._grid.find_taken([*way[3::2], way[-1]])

    def _find_blocks(self, places: Places) -> Array:
        """Return (N, N) whether agent j stands on agent i's way."""
        cells = tuple(np.transpose([self._grid.find_cell(place) for place in places]))
        blocks = np.zeros((len(places), len(places)), bool)
        for agent, place in enumerate(places):
            if place != self._goals[agent]:
                blocks[agent] = self._lane(agent, place)[cells]
                blocks[agent, agent] = False
        return blocks

    def _judge(self, places: Places) -> tuple[float, bytes]:
        """Return a node's heuristic and its type."""
        blocks, is_away = self._find_blocks(places), np.not_equal(places, self._goals)
        is_narrow = np.array([not self._is_wide[self._grid.find_cell(place)] for place in places])
        weights = np.where(is_narrow, BLOCKING_COST, PASSABLE_COST)
        kind = np.packbits(np.vstack([blocks, is_away])).tobytes()
        return is_away.sum() + blocks.sum(axis=0) @ weights, kind

    def _find_involved(self, places: Places) -> list[bool]:
        """Tell for each agent whether it blocks, is blocked, or is beside one that is either."""
        blocks, points = self._find_blocks(places), np.array(places)
        in_conflict = blocks.any(axis=0) | blocks.any(axis=1)
        distances = np.abs(points - points[in_conflict, None])
        is_beside = (distances < HEMMING_DISTANCE * self._spacing).any(axis=0)
        return (is_beside | (self._chance.random(len(places)) < RANDOM_MOVE_CHANCE)).tolist()

    def find_free_cells(self, agent: int, places: Sequence[complex]) -> Array:
        """Return the cells that this agent may use while the others stand at their places."""
        return self._floors[agent] & ~self._grid.find_taken([*places[:agent], *places[agent + 1 :]])

    def _can_reach(
        self, agent: int, places: Sequence[complex], place: complex, reached: Array
    ) -> bool:
        """Tell whether `place` is clear of the other agents, and next to the `reached` cells."""
        others = (abs(other - place) for k, other in enumerate(places) if k != agent)
        has_room = min(others, default=np.inf) >= GOAL_ROOM * self._spacing
        return has_room and bool(self._grid.select_beside(place, reached).any())

    def _list_options(self, agent: int, places: Places, is_involved: bool) -> Iterator[complex]:
        """Yield places to which an agent can move while the others stand.

        The first is its goal. An agent that `is_involved` also gets the nearest places that are off
        all other ways, off one of them, and in the open; and two places drawn at random.
        """
        own, goal, chance = places[agent], self._goals[agent], self._chance
        if own == goal and not is_involved:
            return
        reached = self._grid.find_reachable(own, self.find_free_cells(agent, places))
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

    def _shorten(self, starts: Places, moves: list[Move]) -> Generator[int, None, list[Move]]:
        """Leave out each move without which the rest still work."""
        for index in reversed(range(len(moves))):
            agent = moves[index][0]
            again = next((k for k in range(index + 1, len(moves)) if moves[k][0] == agent), None)
            if again is None:  # the agent's last move takes it to its goal
                continue
            places = list(starts)
            for mover, place in moves[:index]:
                places[mover] = place
            for mover, place in moves[index + 1 : again + 1]:
                free = self.find_free_cells(mover, places)
                reached = self._grid.find_reachable(places[mover], free)
                yield 1
                if not self._can_reach(mover, places, place, reached):
                    break
                places[mover] = place
            else:
                del moves[index]
        return moves
