"""Turns the parsed options of a scenario or a rehearsal into the values that the library takes."""

from argparse import Namespace
from collections.abc import Iterable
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

PLAIN_OPTIONS = ("law", "gain", "seed", "steps", "robots", "smoothing", "frame_time")
# The options that name a table, each with its kind for `read_table`.
TABLE_KINDS = {
    "start": "start",
    "obstacles": "obstacles",
    "waypoints": "waypoints",
    "shape": "points",
    "goals": "points",
}


def _select_given(arguments: Namespace, names: Iterable[str]) -> dict[str, Any]:
    """Return the values of those of the named options that the user gave."""
    values = {name: getattr(arguments, name, None) for name in names}
    return {name: value for name, value in values.items() if value is not None}


def read_scenario_options(arguments: Namespace) -> dict[str, Any]:
    """Return the keywords for a scenario's builder, with each file replaced by its contents."""
    options = _select_given(arguments, PLAIN_OPTIONS)
    for name, path in _select_given(arguments, TABLE_KINDS).items():
        options[name] = read_table(path, TABLE_KINDS[name])
    links = _select_given(arguments, ("range", "message_delay", "loss"))
    if links or getattr(arguments, "network", False):
        delay = links.pop("message_delay", 0)
        options["network"] = Network(delay=delay, seed=options.get("seed", 0), **links)
    if arguments.domain is not None:
        options["domain"] = read_domain(arguments.domain, box=ARENA[::2])  # two opposite corners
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


def read_rehearsal(arguments: Namespace, default: Rehearsal | None = None) -> Rehearsal:
    """Return the rehearsal of `--rehearse`, or else `default`, with each given option set in it."""
    base = Rehearsal.plausible() if arguments.rehearse else default or Rehearsal()
    return replace(base, **_select_given(arguments, [field.name for field in fields(Rehearsal)]))
