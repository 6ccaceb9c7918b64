"""The columns of each kind of table, and how people name them in a header."""

import math
import re
from dataclasses import dataclass


@dataclass(frozen=True)
class Columns:
    required: tuple[str, ...]
    optional: tuple[str, ...] = ()  # all or none of them, and only under a header

    def __str__(self) -> str:
        return ", ".join(self.required)


KINDS = {
    "start": Columns(("x", "y", "heading")),
    "obstacles": Columns(("x", "y", "radius"), ("vx", "vy")),
    "waypoints": Columns(("x", "y"), ("t",)),
    "points": Columns(("x", "y")),
}

_ALIASES = {
    "heading": ["theta", "θ", "yaw", "angle", "orientation"],
    "radius": ["r"],
    "t": ["time"],
    "x": ["cx"],
    "y": ["cy"],
    "vx": ["v_x"],
    "vy": ["v_y"],
}
_NAMES = {alias: name for name, aliases in _ALIASES.items() for alias in (name, *aliases)}

_LENGTHS = {"m": 1.0, "metres": 1.0, "meters": 1.0, "cm": 0.01, "mm": 0.001}
_SPEEDS = {f"{unit}/s": factor for unit, factor in _LENGTHS.items()}
_DEGREE = math.pi / 180
_UNITS = {
    "x": _LENGTHS,
    "y": _LENGTHS,
    "radius": _LENGTHS,
    "vx": _SPEEDS,
    "vy": _SPEEDS,
    "t": {"s": 1.0, "sec": 1.0, "seconds": 1.0, "ms": 0.001},
    "heading": {"rad": 1.0, "radians": 1.0, "deg": _DEGREE, "degrees": _DEGREE, "°": _DEGREE},
}


def recognise(cell: str) -> tuple[str, float] | None:
    """A header cell such as `X (cm)` as its column, and the factor to SI units."""
    text = cell.strip("\"' ").lower()
    if text in _NAMES:
        return _NAMES[text], 1.0
    match = re.fullmatch(r"(\w+?)(?:\s+in\s+|[\s_/(\[]+)([^\s)\]]+)[)\]]?", text)
    if match and (name := _NAMES.get(match[1])) and match[2] in _UNITS[name]:
        return name, _UNITS[name][match[2]]
    return None
