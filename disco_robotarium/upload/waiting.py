"""Catches the calls with which a script would wait for a person."""

import builtins
import getpass
import io
import sys
from collections.abc import Callable
from typing import Any, NoReturn

import matplotlib.pyplot as plt
from matplotlib.figure import Figure


def catch_waiting(on_wait: Callable[[str], NoReturn]) -> None:
    """From now on, each such call goes to `on_wait`, by its name."""

    def waits(call: str) -> Callable[..., NoReturn]:
        return lambda *_, **__: on_wait(call)

    def show(*_: Any, block: bool | None = None) -> None:
        if block or (block is None and not plt.isinteractive()):
            on_wait("plt.show()")

    def wait_for_button(_: Figure, timeout: float = -1) -> None:
        if timeout <= 0:
            on_wait("waitforbuttonpress()")

    reads = dict.fromkeys(("read", "readline", "readlines", "__next__"), waits("sys.stdin"))
    for owner, name, replacement in (
        (builtins, "input", waits("input()")),
        (getpass, "getpass", waits("getpass()")),
        (sys, "breakpointhook", waits("breakpoint()")),
        (sys, "stdin", type("Keyboard", (io.StringIO,), reads)()),
        (plt, "show", show),
        (Figure, "waitforbuttonpress", wait_for_button),
        (Figure, "ginput", waits("ginput()")),
    ):
        setattr(owner, name, replacement)
