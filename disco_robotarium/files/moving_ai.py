"""Reads the `.map` and `.scen` files of the Moving AI benchmarks.

The formats are those of Sturtevant (2012) and Stern et al. (2019). A cell `x, y` is counted from
the upper left corner.
"""

import re
from pathlib import Path, PureWindowsPath
from typing import Any, NamedTuple

import numpy as np
import shapely
from numpy.typing import ArrayLike

from ..arguments import whole_number
from ..arrays import Array
from ..errors import InputError
from .loading import MAX_MAP_TEXT_MEGABYTES, FilePath, explaining_memory_errors, read_bytes
from .text import decode
from .tracing import bounding_box, largest_box_within, solid_around

PASSABLE = ".GS"  # ground, ground and swamp
SOLID = "@OTW"  # out of bounds, out of bounds, trees and water
MIN_CELL_SIZE = 0.22  # m. A robot's controlled point keeps 0.1 m from a wall on either side.
DEFAULT_ROBOTS = 20  # The testbed has no more robots than this.


class Scen(NamedTuple):
    walls: list[Any]  # Shapely polygons for `Obstacles`
    start: Array  # (N, 3), with rows `x, y, heading`
    goals: Array  # (N, 2)


class _Row(NamedTuple):
    """One robot's row of a scenario."""

    map_name: str
    size: list[int]  # the map's `width, height`, as the row states them
    start: list[int]  # the cell `x, y`
    goal: list[int]


def is_grid_map(text: str) -> bool:
    first_line = re.search(r"^[ \t]*([^#\s].*\n)", text, re.MULTILINE)
    keyword = r"(type\s+\w+|(height|width)\s+\d+)\s"
    return bool(first_line and re.match(keyword, first_line[1], re.IGNORECASE))


def parse_grid_map(text: str, path: FilePath, box: Array) -> list[Any]:
    """Return the walls of a `.map`, scaled to fit in the middle of the box."""
    is_free = _parse_cells(text, path)
    return _build_walls(is_free, *_fit_cells(is_free.shape, path, box), box)


def read_scen(path: FilePath, domain: ArrayLike, robots: int | None = None) -> Scen:
    """Read a Moving AI scenario, and return its `walls`, `start` (N, 3) and `goals` (N, 2).

    The `.map` that it names must lie beside it, and is scaled to fit as by `read_map`, so it may
    have at most 14 by 9 cells in the arena. Starts and goals are the middles of cells, in metres,
    and every heading is 0. If a row gives another size than the map has, its cells are scaled to
    the map. A size of 0 stands for the map's own. Each file may have 10 MB.

    Args:
        domain: corners (K, 2) in metres, such as `ARENA`. The map goes in their bounding box.
        robots: how many rows to use, from the first. The default is all of them, up to 20.
    """
    box = bounding_box(domain)
    with explaining_memory_errors(path):
        lines = _number_lines(decode(read_bytes(path, MAX_MAP_TEXT_MEGABYTES)))
        lines = [each for each in lines if not each[1].lower().startswith("version")]
        if robots is None:
            robots = min(len(lines), DEFAULT_ROBOTS) or 1  # An empty file is refused below.
        if whole_number(robots, "robots", 1) > len(lines):
            raise InputError(f"{path} has {len(lines)} rows, and {robots} are needed")
        rows = {n: _parse_row(line, f"{path}, line {n}") for n, line in lines[:robots]}
        map_name = next(iter(rows.values())).map_name
        map_path = Path(path).parent / map_name
        is_free = _parse_cells(decode(read_bytes(map_path, MAX_MAP_TEXT_MEGABYTES)), map_path)
    corner, size = _fit_cells(is_free.shape, map_path, box)
    cells, taken = [], dict[tuple[str, int, int], int]()
    for number, row in rows.items():
        where = f"{path}, line {number}"
        if row.map_name != map_name:
            raise InputError(f"{where} is for another map than {map_path}")
        for kind, given in (("start", row.start), ("goal", row.goal)):
            x, y = _scale_cell(given, row.size, is_free.shape, where)
            if not (y < len(is_free) and x < len(is_free[0]) and is_free[y, x]):
                raise InputError(f"{where}: the {kind} {tuple(given)} is no free cell of the map")
            if (other := taken.setdefault((kind, x, y), number)) != number:
                raise InputError(f"{where} has the same {kind} as line {other}; use fewer robots")
            cells.append((x, y))
    middles = corner + size * (np.array(cells) + 0.5) * (1, -1)  # A cell's y counts downwards.
    start, goals = middles[::2], middles[1::2]
    return Scen(_build_walls(is_free, corner, size, box), np.pad(start, [(0, 0), (0, 1)]), goals)


def _number_lines(text: str) -> list[tuple[int, str]]:
    """Return each line that is neither empty nor a comment, with its number."""
    numbered = enumerate((line.strip() for line in text.splitlines()), start=1)
    return [(number, line) for number, line in numbered if line and not line.startswith("# ")]


def _parse_row(line: str, where: str) -> _Row:
    if match := re.fullmatch(r"\d+\s+(\S.*?)((?:\s+\d{1,6}){6})\s+[\d.,eE+-]+", line[:1000]):
        numbers = [int(number) for number in match[2].split()]
        return _Row(PureWindowsPath(match[1]).name, numbers[:2], numbers[2:4], numbers[4:])
    raise InputError(
        f"{where} must be: bucket, map, its width and height, start x and y, goal x and y, length"
    )


def _scale_cell(
    cell: list[int], stated_size: list[int], shape: tuple[int, ...], where: str
) -> tuple[int, int]:
    """Return the map's cell for a cell `x, y` of a scenario that states this `width, height`."""
    height, width = shape
    if width != height and stated_size == [height, width]:
        raise InputError(
            f"{where} gives the size {height} by {width}, but the map is {width} wide and {height} "
            "high. Put the width first, and check that each x comes before its y"
        )
    return (
        cell[0] * width // (stated_size[0] or width),
        cell[1] * height // (stated_size[1] or height),
    )


def _parse_cells(text: str, path: FilePath) -> Array:
    """Return whether each cell of a `.map` is passable, (height, width), top row first."""
    lines = _number_lines(text)
    first = next((k for k, (_, line) in enumerate(lines) if line.lower() == "map"), 0)
    above = " ".join(line for _, line in lines[:first]).lower()
    header = dict(re.findall(r"(height|width)\s+(\d{1,6})", above))
    if len(header) < 2:
        raise InputError(f"{path} needs the lines `height N`, `width N` and `map` above its rows")
    rows, height, width = lines[first + 1 :], int(header["height"]), int(header["width"])
    for number, row in rows:
        if unknown := set(row) - set(PASSABLE + SOLID):
            raise InputError(
                f"{path}, line {number}: {min(unknown)!r} is none of {PASSABLE + SOLID}"
            )
        if len(row) != width:
            raise InputError(f"{path}, line {number}: {len(row)} cells, but the width is {width}")
    if len(rows) != height or not rows:
        raise InputError(f"{path} has {len(rows)} rows, but its height is {height}")
    return np.array([[cell in PASSABLE for cell in row] for _, row in rows])


def _fit_cells(shape: tuple[int, ...], path: FilePath, box: Array) -> tuple[Array, float]:
    """Fit a grid into the box, and return its upper left corner and a cell's side, in m."""
    (left, _), (right, top) = largest_box_within(box, np.array(shape[::-1]))
    if (size := (right - left) / shape[1]) < MIN_CELL_SIZE:
        columns, rows = (np.ptp(box, axis=0) // MIN_CELL_SIZE).astype(int)
        raise InputError(
            f"{path} is {shape[1]} cells wide and {shape[0]} high, so each would be {size:.3f} m, "
            f"and a robot needs {MIN_CELL_SIZE} m. At most {columns} by {rows} cells fit; cut out "
            "a part"
        )
    return np.array([left, top]), size


def _build_walls(is_free: Array, corner: Array, size: float, box: Array) -> list[Any]:
    rows, columns = is_free.nonzero()
    squares = shapely.union_all(shapely.box(columns, -rows - 1, columns + 1, -rows)).simplify(0)
    return solid_around(shapely.transform(squares, lambda points: corner + size * points), box)
