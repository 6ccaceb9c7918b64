"""Seeded layouts in which robots must change their order, and a proof that each can be solved.

A layout is drawn on a grid of squares, each of which holds one robot. The proof is a search on that
grid, and has nothing in common with the package's.
"""

import heapq
import itertools
from typing import NamedTuple

import numpy as np
import shapely

KINDS = ("corridor with bays", "dead end", "two doors", "packed corner")
FLOOR = shapely.box(-1.6, -1, 1.6, 1)


class Layout(NamedTuple):
    solids: object  # None on an open floor
    start: np.ndarray
    goals: np.ndarray
    retired: int | None


def corridor(rng):
    length = int(rng.integers(6, 11))
    squares = {(x, 2) for x in range(length)}
    for x in rng.choice(np.arange(1, length - 1), rng.integers(1, 3), replace=False):
        side = rng.choice([1, 3])
        squares |= {(x + k, side) for k in range(rng.integers(1, 3))}
    line, count = [(x, 2) for x in range(length)], int(rng.integers(2, 5))
    return squares, some(rng, line, count), some(rng, line, count)


def dead_end(rng):
    depth, row = int(rng.integers(2, 6)), int(rng.integers(5))
    room, alley = list(itertools.product(range(4), range(5))), [(4 + k, row) for k in range(depth)]
    if depth < 5 and rng.random() < 0.4:
        alley.append((3 + depth, row + (1 if row < 4 else -1)))
    inside = int(rng.integers(2, min(len(alley), 4) + 1))
    count = inside + int(rng.integers(3))
    start, goals = (some(rng, alley, inside) + some(rng, room, count - inside) for _ in range(2))
    return {*room, *alley}, start, some(rng, goals, count)


def two_doors(rng):
    thickness, count = int(rng.integers(1, 3)), int(rng.integers(4, 9))
    west = list(itertools.product(range(4), range(5)))
    east = list(itertools.product(range(4 + thickness, 10), range(5)))
    doors = [
        (4 + k, row) for row in (rng.integers(2), rng.integers(3, 5)) for k in range(thickness)
    ]
    half = count // 2
    start = some(rng, west, half) + some(rng, east, count - half - 1) + doors[:1]
    goals = some(rng, east, half) + some(rng, west, count - half - 1) + doors[:1]
    return {*west, *east, *doors}, start, goals


def packed_corner(rng):
    columns, rows = rng.integers(2, 5), rng.integers(2, 4)
    squares, corner = (
        list(itertools.product(range(14), range(8))),
        list(itertools.product(range(columns), range(rows))),
    )
    start = some(rng, corner if rng.random() < 0.3 else squares, len(corner))
    return set(squares), start, some(rng, corner, len(corner))


def some(rng, squares, count):
    return [squares[k] for k in rng.choice(len(squares), count, replace=False)]


def is_solvable(squares, start, goals, limit=30_000):
    """Greedy best-first search, in which one robot moves by one square.

    A robot that is home counts for less the shallower its goal is, so that the deep ones fill
    first.
    """
    beside = {
        (x, y): [s for s in ((x + 1, y), (x - 1, y), (x, y + 1), (x, y - 1)) if s in squares]
        for x, y in squares
    }

    def distances(goal):
        found, edge = {goal: 0}, [goal]
        for square in edge:
            for other in (each for each in beside[square] if each not in found):
                found[other] = found[square] + 1
                edge.append(other)
        return found

    tables = [distances(goal) for goal in goals]
    if any(own not in table for own, table in zip(start, tables, strict=True)):
        return False
    depth = [sum(table.values()) for table in tables]
    weights = [1.6 ** sorted(depth).index(each) for each in depth]
    queue, seen = [(0, tuple(start))], {tuple(start)}
    while queue and len(seen) < 20 * limit:
        score, places = heapq.heappop(queue)
        if places == tuple(goals):
            return True
        for robot, square in enumerate(places):
            for other in (each for each in beside[square] if each not in places):
                if (moved := (*places[:robot], other, *places[robot + 1 :])) not in seen:
                    seen.add(moved)
                    change = weights[robot] * (tables[robot][other] - tables[robot][square])
                    heapq.heappush(queue, (score + change, moved))
    return False


def layout(seed):
    """Of the kind `KINDS[seed % 4]`. It is drawn again until the search has solved it."""
    rng, kind = np.random.default_rng([seed, 23]), seed % 4
    while True:
        squares, start, goals = (corridor, dead_end, two_doors, packed_corner)[kind](rng)
        retired = len(start) - 1 if kind == 2 and rng.random() < 0.5 else None
        count = len(start) - (retired is not None)
        is_tangled = kind > 0 or list(np.argsort(np.array(start)[:, 0])) != list(
            np.argsort(np.array(goals)[:, 0])
        )
        if is_tangled and is_solvable(squares - set(start[count:]), start[:count], goals[:count]):
            break
    mirror = rng.choice([-1, 1], 2)
    if kind == 3:
        size = rng.uniform(0.18, 0.22)
        origin, solids = np.array([-1.6, -1]) + rng.uniform(0.06, 0.1), None
    else:
        size = rng.uniform(0.27, 0.31)
        origin = -size * np.array([4.5, 2]) + rng.uniform(-1, 1, 2) * (0.04, 0.2)
        middles = mirror * (origin + size * np.array(list(squares)))
        solids = FLOOR - shapely.union_all(
            shapely.box(*(middles - size / 2 - 1e-6).T, *(middles + size / 2 + 1e-6).T)
        ).simplify(1e-4)
    points, goals = (mirror * (origin + size * np.array(each)) for each in (start, goals))
    headings = rng.uniform(-np.pi, np.pi, len(points))
    axles = points - 0.03 * np.column_stack([np.cos(headings), np.sin(headings)])
    return Layout(solids, np.column_stack([axles, headings]), goals, retired)
