"""Looks up names in the testbed's Python, NumPy, SciPy and Matplotlib.

`tools/list_library_names.py` made the table from those very versions. For each module, it maps each
public name to an entry: a string for a module (its full name), a list for a function (its
keywords), a dict for a class (its "attributes"), and `None` for anything else. A module that the
tool did not import maps to `None`, and its names are not judged.
"""

import builtins
import json
import lzma
import sys
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

TITLES = {"numpy": "NumPy", "scipy": "SciPy", "matplotlib": "Matplotlib"}
NEWER_MODULES = {"tomllib", "annotationlib", "compression"}  # standard only after Python 3.10
# These modules gain names during a run, or have names that depend on how Python was started.
SET_AT_RUN_TIME = {"sys", "builtins", "site"}


@cache
def _load_table() -> dict[str, Any]:
    return json.loads(
        lzma.decompress(Path(__file__).with_name("library_names.json.xz").read_bytes())
    )


def standard_library() -> frozenset[str]:
    """Return the names of the top-level modules in the testbed's standard library."""
    return frozenset(_load_table()["standard library"])


def names_in(module: str) -> dict[str, Any] | None:
    """Return a module's entries by their names, or `None` if the table does not list them."""
    return _load_table()["modules"].get(module)


def name_library(dotted: str) -> str:
    """Return the library that a dotted name belongs to, with its version, as "NumPy 2.2.6"."""
    top = dotted.partition(".")[0]
    top = "matplotlib" if top in ("mpl_toolkits", "pylab") else top
    versions = _load_table()["versions"]
    return f"{TITLES[top]} {versions[top]}" if top in TITLES else f"Python {versions['python']}"


@cache
def list_newer_builtins() -> frozenset[str]:
    """Return the built-in classes, such as `ExceptionGroup`, that the testbed's Python lacks."""
    known = {"ExceptionGroup", "BaseExceptionGroup", "PythonFinalizationError", *dir(builtins)}
    return frozenset(name for name in known - set(names_in("builtins") or ()) if name[0].isupper())


class Lookup(NamedTuple):
    """What the table knows of a dotted name. Both fields are `None` if it cannot tell."""

    missing: str | None = None  # the dotted name up to its first part that the testbed lacks
    entry: Any = None  # what the table has for the whole name


def look_up(dotted: str) -> Lookup:
    """Follow a dotted name through the table, part by part. Private names are not judged."""
    modules = _load_table()["modules"]
    owner, *parts = dotted.split(".")
    entry: Any = owner
    if owner in NEWER_MODULES | sys.stdlib_module_names and owner not in modules:
        return Lookup(owner)
    for depth, part in enumerate(parts, start=2):
        if part.startswith("_"):
            return Lookup()
        missing = Lookup(".".join([owner, *parts][:depth]))
        if isinstance(entry, dict):  # a class
            if part not in entry["attributes"]:
                return missing
            entry = None
        elif not isinstance(entry, str):  # no module either, so its attributes are not listed
            return Lookup()
        elif part in (names := modules.get(entry) or {}):
            entry = names[part]
        elif f"{entry}.{part}" in modules:
            entry = f"{entry}.{part}"
        else:
            is_set_later = entry in SET_AT_RUN_TIME and not hasattr(sys.modules.get(entry), part)
            return missing if names and not is_set_later else Lookup()
    return Lookup(entry=entry)


def has(dotted: str) -> bool:
    """Tell whether the table lists this dotted name as a module, or as a name in one."""
    module, _, name = dotted.rpartition(".")
    return dotted in _load_table()["modules"] or name in (names_in(module) or ())


def list_all_names() -> set[str]:
    """Return the names of the attributes of all modules and classes in the table."""
    found: set[str] = set()
    for names in filter(None, _load_table()["modules"].values()):
        classes = [entry for entry in names.values() if isinstance(entry, dict)]
        found.update(names, *(entry["attributes"] for entry in classes))
    return found


def newer_methods() -> dict[str, str]:
    """Return the methods that a loaded library class has here, and none has on the testbed.

    Each method's name maps to the dotted name of a class that has it.
    """
    modules, known = _load_table()["modules"], list_all_names()
    found: dict[str, str] = {}
    for module in modules.keys() & sys.modules.keys():
        for name, entry in (modules[module] or {}).items():
            here = vars(sys.modules[module]).get(name) if isinstance(entry, dict) else None
            if isinstance(here, type):
                newer = (each for each in dir(here) if each[0] != "_" and each not in known)
                found |= dict.fromkeys(newer, f"{here.__module__}.{here.__name__}")
    return found
