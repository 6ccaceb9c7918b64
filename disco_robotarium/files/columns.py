"""The columns of each kind of table, and how people name them in a header."""

import math
import re
from dataclasses import dataclass

from ..arrays import Array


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
# As logs name them. These count only where no column has one of the names above.
_OF_LOGS = {
    "t": ["timestamp", "time_stamp", "timestamps", "stamp", "times", "secs", "seconds", "elapsed"],
    "x": ["tx", "px", "pos_x", "position_x"],
    "y": ["ty", "py", "pos_y", "position_y"],
}
_NAMES = {alias: name for name, aliases in _ALIASES.items() for alias in (name, *aliases)}
_LOGS_NAMES = {alias: name for name, aliases in _OF_LOGS.items() for alias in aliases}

_LENGTHS = {"m": 1.0, "metres": 1.0, "meters": 1.0, "cm": 0.01, "mm": 0.001}
_SPEEDS = {f"{unit}/s": factor for unit, factor in _LENGTHS.items()}
_DEGREE = math.pi / 180
_UNITS = {
    "x": _LENGTHS,
    "y": _LENGTHS,
    "radius": _LENGTHS,
    "vx": _SPEEDS,
    "vy": _SPEEDS,
    "t": {"s": 1.0, "sec": 1.0, "seconds": 1.0, "ms": 1e-3, "us": 1e-6, "μs": 1e-6, "ns": 1e-9},
    "heading": {"rad": 1.0, "radians": 1.0, "deg": _DEGREE, "degrees": _DEGREE, "°": _DEGREE},
}


WALL_CLOCK = 1e8  # s; a later time counts from 1970, not from the start of a run
LIKE_A_TIME = re.compile(r"\W*(time|stamp|t[\s_(\[])", re.IGNORECASE)


def recognise(cell: str, also_of_logs: bool = True) -> tuple[str, float] | None:
    """A header cell such as `X (cm)` as its column, and the factor to SI units."""
    text, names = cell.strip("\"' ").lower(), _NAMES | _LOGS_NAMES if also_of_logs else _NAMES
    if (whole := text.replace(" ", "_").replace(".", "_")) in names:
        return names[whole], 1.0
    for alias, name in names.items():
        unit = re.fullmatch(re.escape(alias) + r"(?:\s+in\s+|[\s_/(\[]+)([^\s)\]]+)[)\]]?", text)
        if unit and unit[1] in _UNITS[name]:
            return name, _UNITS[name][unit[1]]
    return None


def factor_of(unit: str, column: str) -> float | None:
    return _UNITS[column].get(unit.lower().strip("\"'()[] "))


def from_the_start(times: Array) -> Array:
    """A clock's times, in seconds or a thousandth of that or less, as seconds from the first."""
    if times[0] < WALL_CLOCK:
        return times
    return (times - times[0]) / 1000 ** math.floor(math.log(times[0] / WALL_CLOCK, 1000))
