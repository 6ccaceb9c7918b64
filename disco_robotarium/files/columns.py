"""The columns of each kind of table, and how people name them in a header."""

import math
import re
from dataclasses import dataclass


@dataclass(frozen=True)
class Columns:
    required: tuple[str, ...]
    optional: tuple[str, ...] = ()  # A table has all or none of these, and needs a header.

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
# Logs use these names. They count only where no column has one of the names above.
_LOG_ALIASES = {
    "t": ["timestamp", "time_stamp", "timestamps", "stamp", "times", "secs", "seconds", "elapsed"],
    "x": ["tx", "px", "pos_x", "position_x"],
    "y": ["ty", "py", "pos_y", "position_y"],
}
_NAMES = {alias: name for name, aliases in _ALIASES.items() for alias in (name, *aliases)}
_LOG_NAMES = {alias: name for name, aliases in _LOG_ALIASES.items() for alias in aliases}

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
LIKE_A_TIME = re.compile(r"\W*(time|stamp|t[\s_(\[])", re.IGNORECASE)
_ANY_UNIT = "|".join(re.escape(unit) for units in _UNITS.values() for unit in units)
_NAME_AND_UNIT = re.compile(rf"(.{{1,20}}?)(?:\s+in\s+|[\s_/(\[]+)({_ANY_UNIT})[)\]]?")


def recognise_column(cell: str, log_names: bool = True) -> tuple[str, float] | None:
    """Return the column that a header's cell names and its factor to SI units, or `None`.

    For example, `X (cm)` gives `("x", 0.01)`. With `log_names`, names such as `tx` count too.
    """
    text, factor = cell.strip("\"' ").lower(), None
    with_unit = _NAME_AND_UNIT.fullmatch(text)
    alias = (with_unit[1] if with_unit else text).replace(" ", "_").replace(".", "_")
    if name := _NAMES.get(alias) or (_LOG_NAMES.get(alias) if log_names else None):
        factor = unit_factor(with_unit[2], name) if with_unit else 1.0
    return (name, factor) if name and factor else None


def unit_factor(unit: str, column: str) -> float | None:
    """Return the factor from a unit to SI units, or `None` if the column has no such unit."""
    return _UNITS[column].get(unit.lower().strip("\"'()[] "))
