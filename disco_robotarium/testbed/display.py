"""Whether Matplotlib can open a window here."""

from contextlib import suppress

import matplotlib.pyplot as plt
from matplotlib.backends import BackendFilter, backend_registry

from ..errors import InputError


def has_display() -> bool:
    """It opens no window to find out, because the testbed's figure must be the only one."""
    return plt.get_backend().lower() not in backend_registry.list_builtin(
        BackendFilter.NON_INTERACTIVE
    )


def require_display() -> None:
    with suppress(Exception):  # each window toolkit fails in its own way
        if has_display():
            plt.close(plt.figure())
            return
    raise InputError(
        "--show needs a display, and Matplotlib cannot open a window here (no screen, no Tk or Qt, "
        "or MPLBACKEND=Agg). Leave out --show, then watch the run with `disco plot RECORD --gif`"
    )
