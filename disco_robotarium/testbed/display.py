"""Whether Matplotlib can open a window here."""

import matplotlib.pyplot as plt

from ..errors import InputError


def has_display() -> bool:
    try:
        figure = plt.figure()
    except Exception:  # each window toolkit fails in its own way
        return False
    plt.close(figure)
    return figure.canvas.required_interactive_framework is not None


def require_display() -> None:
    if not has_display():
        raise InputError(
            "--show needs a display, and Matplotlib cannot open a window here (no screen, no Tk "
            "or Qt, or MPLBACKEND=Agg). Leave out --show, then watch the run with "
            "`disco plot RECORD --gif`"
        )
