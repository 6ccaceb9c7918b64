"""The `.map` and `.scen` files of the Moving AI benchmarks (Sturtevant, 2012; Stern et al.,
2019)."""

import re
from pathlib import Path, PureWindowsPath
from typing import Any, NamedTuple

import numpy as np
import shapely
from numpy.typing import ArrayLike

from ..arguments import finite_array, whole_number
from ..arrays import Array
from ..errors import InputError
from .loading import FilePath, read_bytes
from .text_table import decoded
from .tracing import fitted_box, solid_around

PASSABLE, SOLID = ".GS", "@OTW"  # ground, and swamp; out of bounds, trees, and water
SMALLEST_CELL = 0.22  # m; a robot's point keeps 0.1 m from a wall on either side
MOST_ROBOTS = 20
MAX_MEGABYTES = 5


class Scen(NamedTuple):
    walls: list[Any]  # for `Obstacles`
    start: Array  # rows `x, y, heading`
    goals: Array


def is_grid_map(text: str) -> bool:
    return bool(re.match(r"\s*(#.*\s+)*(type\s+\w+|(height|width)\s+\d+)\s", text, re.IGNORECASE))


def grid_map(text: str, path: FilePath, box: Array) -> list[Any]:
    is_free = _cells(text, path)
    return _walls(is_free, *_placed(is_free.shape, path, box), box)


def _lines(text: str) -> list[tuple[int, str]]:
    numbered = enumerate((line.strip() for line in text.splitlines()), start=1)
    return [(number, line) for number, line in numbered if line and not line.startswith("# ")]


def _cells(text: str, path: FilePath) -> Array:
    """Whether each is passable, with the first row at the top."""
    lines = _lines(text)
    first = next((k for k, (_, line) in enumerate(lines) if line.lower() == "map"), 0)
    header = dict(
        re.findall(
            r"(height|width)\s+(\d{1,6})", " ".join(line for _, line in lines[:first]).lower()
        )
    )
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


def _placed(shape: tuple[int, ...], path: FilePath, box: Array) -> tuple[Array, float]:
    """The upper left corner, and a cell's size."""
    (left, _), (right, top) = fitted_box(np.array(shape[::-1]), box)
    if (size := (right - left) / shape[1]) < SMALLEST_CELL:
        columns, rows = (np.ptp(box, axis=0) // SMALLEST_CELL).astype(int)
        raise InputError(
            f"{path} is {shape[1]} cells wide and {shape[0]} high, so each would be {size:.3f} m, "
            f"and a robot needs {SMALLEST_CELL} m. At most {columns} by {rows} cells fit; cut out "
            "a part"
        )
    return np.array([left, top]), size


def _walls(is_free: Array, corner: Array, size: float, box: Array) -> list[Any]:
    rows, columns = is_free.nonzero()
    squares = shapely.union_all(shapely.box(columns, -rows - 1, columns + 1, -rows)).simplify(0)
    return solid_around(shapely.transform(squares, lambda points: corner + size * points), box)


def read_scen(path: FilePath, domain: ArrayLike, robots: int | None = None) -> Scen:
    """The `walls`, `start` and `goals` of a Moving AI scenario, fitted into the corners `domain`.

    Its first `robots` rows are used; by default up to 20. The map must lie beside it.
    """
    corners = finite_array(domain, "the domain's corners", (None, 2))
    box = np.array([corners.min(axis=0), corners.max(axis=0)])
    lines = _lines(decoded(read_bytes(path, MAX_MEGABYTES), path))
    lines = [(number, line) for number, line in lines if not line.lower().startswith("version")]
    count = min(len(lines), MOST_ROBOTS) if robots is None else whole_number(robots, "robots", 1)
    if not 0 < count <= len(lines):
        raise InputError(f"{path} has {len(lines)} rows, and {count or 1} are needed")
    rows = [_row(line, f"{path}, line {number}") for number, line in lines[:count]]
    map_path = Path(path).parent / PureWindowsPath(rows[0][0]).name
    is_free = _cells(decoded(read_bytes(map_path, MAX_MEGABYTES), map_path), map_path)
    corner, size = _placed(is_free.shape, map_path, box)
    taken: dict[tuple[str, int, int], int] = {}
    for (number, _), (name, (width, height, *ends)) in zip(lines, rows, strict=False):
        where = f"{path}, line {number}"
        if (name, height, width) != (rows[0][0], *is_free.shape):
            raise InputError(f"{where} is for another map than {map_path}, or another size")
        for kind, (x, y) in (("start", ends[:2]), ("goal", ends[2:])):
            if not (x < width and y < height and is_free[y, x]):
                raise InputError(f"{where}: the {kind} ({x}, {y}) is no free cell of the map")
            if (other := taken.setdefault((kind, x, y), number)) != number:
                raise InputError(f"{where} has the same {kind} as line {other}; use fewer robots")
    cells = np.array([numbers[2:] for _, numbers in rows]).reshape(-1, 2, 2)
    start, goals = (corner + size * (cells + 0.5) * (1, -1)).swapaxes(0, 1)
    return Scen(_walls(is_free, corner, size, box), np.pad(start, [(0, 0), (0, 1)]), goals)


def _row(line: str, where: str) -> tuple[str, list[int]]:
    if match := re.fullmatch(r"\d+\s+(\S.*?)((?:\s+\d{1,6}){6})\s+[\d.,eE+-]+", line[:1000]):
        return match[1], [int(number) for number in match[2].split()]
    raise InputError(
        f"{where} must be: bucket, map, its width and height, start x and y, goal x and y, length"
    )
