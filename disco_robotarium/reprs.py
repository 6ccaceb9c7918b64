"""Short `repr`s that look like the call which built an object."""

import inspect
from collections.abc import Mapping
from typing import Any

import numpy as np

LONGEST_ARGUMENT = 60  # characters


def call_repr(thing: object, *arguments: Any, **keywords: Any) -> str:
    """Return `ClassName(arguments)` for this object, with each argument abbreviated."""
    parts = [
        *map(abbreviate, arguments),
        *(f"{key}={abbreviate(value)}" for key, value in keywords.items()),
    ]
    return f"{type(thing).__name__}({', '.join(parts)})"


def repr_from_attributes(thing: object) -> str:
    """Return a `repr` with each constructor argument that is an attribute, and not the default."""
    shown = {}
    for name, parameter in inspect.signature(type(thing)).parameters.items():
        if name in vars(thing) and abbreviate(vars(thing)[name]) != abbreviate(parameter.default):
            shown[name] = vars(thing)[name]
    return call_repr(thing, **shown)


def abbreviate(value: Any) -> str:
    """Return a short `repr`, which gives a function by its name and a large table by its size."""
    if inspect.isroutine(value):
        return value.__name__
    if isinstance(value, np.ndarray):
        return repr(value.round(4).tolist()) if value.size <= 4 else f"<array {value.shape}>"
    if isinstance(value, list | tuple) and any(map(_is_ours, value)) and len(value) <= 6:
        return f"[{', '.join(map(abbreviate, value))}]"
    text = repr(value)
    if len(text) <= LONGEST_ARGUMENT or _is_ours(value):
        return text
    if isinstance(value, list | tuple | Mapping):
        return f"<{type(value).__name__} of {len(value)}>"
    return f"<{type(value).__name__}>"


def _is_ours(value: Any) -> bool:
    return any(kind.__module__.startswith(__package__) for kind in type(value).__mro__)
