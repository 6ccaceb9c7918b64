"""From parsed arguments to the values that the library takes."""

from argparse import Namespace
from dataclasses import fields, replace
from typing import Any

from ..errors import InputError
from ..files.grids import read_density
from ..files.maps import read_domain, read_map
from ..files.moving_ai import read_scen
from ..files.tables import read_table
from ..network.emulation import Network
from ..testbed.arena import ARENA
from ..testbed.rehearsal import Rehearsal

PLAIN = ("law", "gain", "seed", "steps", "robots", "smoothing", "frame_time")
TABLES = {
    "start": "start",
    "obstacles": "obstacles",
    "waypoints": "waypoints",
    "shape": "points",
    "goals": "points",
}


def _given(arguments: Namespace, names: Any) -> dict[str, Any]:
    values = {name: getattr(arguments, name, None) for name in names}
    return {name: value for name, value in values.items() if value is not None}


def scenario_options(arguments: Namespace) -> dict[str, Any]:
    """The options that were given, with each file read into an array."""
    options = _given(arguments, PLAIN)
    for name, path in _given(arguments, TABLES).items():
        options[name] = read_table(path, TABLES[name])
    links = _given(arguments, ("range", "message_delay", "loss"))
    if links or getattr(arguments, "network", False):
        delay = links.pop("message_delay", 0)
        options["network"] = Network(delay=delay, seed=options.get("seed", 0), **links)
    if arguments.domain is not None:
        options["domain"] = read_domain(arguments.domain, ARENA[::2])
    if arguments.map is not None:
        options["map"] = read_map(arguments.map, ARENA, fit=arguments.fit_map)
    elif arguments.fit_map:
        raise InputError("--fit-map needs --map")
    if arguments.scen is not None:
        if arguments.name != "rooms" or {"map", "start", "goals"} & set(options):
            raise InputError("--scen is for `rooms`, and gives its map, start and goals")
        scen = read_scen(arguments.scen, ARENA, arguments.robots)
        options |= {"map": scen.walls, "start": scen.start, "goals": scen.goals}
    if arguments.density is not None:
        options["density"] = read_density(arguments.density, invert=arguments.invert)
    elif arguments.invert or {"smoothing", "frame_time"} & set(options):
        raise InputError("--invert, --smoothing and --frame-time need --density")
    return options


def rehearsal_from(arguments: Namespace, default: Rehearsal | None = None) -> Rehearsal:
    base = Rehearsal.plausible() if arguments.rehearse else default or Rehearsal()
    return replace(base, **_given(arguments, [field.name for field in fields(Rehearsal)]))
