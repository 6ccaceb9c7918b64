"""Short `repr`s that look like the call which built an object."""

import inspect
from collections.abc import Mapping
from typing import Any

import numpy as np

LONGEST = 60  # characters for one argument


def call_repr(thing: object, *arguments: Any, **keywords: Any) -> str:
    parts = [*map(brief, arguments), *(f"{key}={brief(value)}" for key, value in keywords.items())]
    return f"{type(thing).__name__}({', '.join(parts)})"


def repr_from_attributes(thing: object) -> str:
    """The constructor's arguments that are kept under their own names, and are not the default."""
    shown = {}
    for name, parameter in inspect.signature(type(thing)).parameters.items():
        if name in vars(thing) and brief(vars(thing)[name]) != brief(parameter.default):
            shown[name] = vars(thing)[name]
    return call_repr(thing, **shown)


def brief(value: Any) -> str:
    """A function by its name, and a large table by its size."""
    if inspect.isroutine(value):
        return value.__name__
    if isinstance(value, np.ndarray):
        return repr(value.round(4).tolist()) if value.size <= 4 else f"<array {value.shape}>"
    if isinstance(value, list | tuple) and any(map(_is_ours, value)) and len(value) <= 6:
        return f"[{', '.join(map(brief, value))}]"
    text = repr(value)
    if len(text) <= LONGEST or _is_ours(value):
        return text
    if isinstance(value, list | tuple | Mapping):
        return f"<{type(value).__name__} of {len(value)}>"
    return f"<{type(value).__name__}>"


def _is_ours(value: Any) -> bool:
    return any(kind.__module__.startswith(__package__) for kind in type(value).__mro__)
