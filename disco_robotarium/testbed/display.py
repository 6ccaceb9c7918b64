"""Tells whether Matplotlib can open a window on this computer."""

from contextlib import suppress

import matplotlib.pyplot as plt
from matplotlib.backends import BackendFilter, backend_registry

from ..errors import InputError


def has_display() -> bool:
    """Tell whether figures are shown live. A notebook's inline backend shows them only at the end.

    This opens no window to find out, because the testbed's figure must be the only one.
    """
    backend = plt.get_backend().lower()
    windowless = backend_registry.list_builtin(BackendFilter.NON_INTERACTIVE)
    return backend not in windowless and not backend.endswith("inline")


def require_display() -> None:
    """Raise `InputError` unless a window really opens."""
    with suppress(Exception):  # each window toolkit fails in its own way
        if has_display():
            plt.close(plt.figure())
            return
    raise InputError(
        "--show needs a display, and Matplotlib cannot open a window here (no screen, no Tk or Qt, "
        "or MPLBACKEND=Agg). Leave out --show, then watch the run with `disco plot RECORD --gif`"
    )
