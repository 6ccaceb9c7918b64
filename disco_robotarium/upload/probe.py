"""The child process of the check: it runs the script, and writes down what it finds."""

import atexit
import builtins
import getpass
import io
import json
import os
import random
import runpy
import sys
import threading
import traceback
import warnings
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, NoReturn

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.figure import Figure

from ..testbed import arena, simulator
from ..testbed.rehearsal import Rehearsal
from .child import CHECK
from .clock import REAL, Clock
from .diagnosis import diagnose, script_frames
from .file_use import FileUse
from .packages import ImportGate, PackageList, list_other_versions
from .places import Places
from .reading.libraries import newer_methods
from .report import ERROR, WARNING, Journal, Report
from .watcher import Watcher

REAL_EXIT = os._exit
LINGERING = 10.0  # real seconds for which a script's threads may outlive it


class Probe:
    """Under `TRACE` it only notes what is read, so it hides no package and draws nothing."""

    def __init__(self, places: Places, mode: str, packages: PackageList) -> None:
        self._places, self._is_check = places, mode == CHECK
        self._journal, self._report = Journal(places.base), Report(simulator.generation())
        self._report.other_versions = list_other_versions()
        self._gate, self._clock = ImportGate(places.folder, packages), Clock(self._tick)
        self._files = FileUse(places, self._report, fetches=not self._is_check)
        self._watcher = Watcher(
            self._report, self._clock, places, self._is_check, self._tick, self._halt
        )
        self._last_save, self._pid = 0.0, os.getpid()
        self._lock = threading.RLock()

    def run(self, seed: int, rehearsal: Rehearsal) -> NoReturn:
        self._watcher.install(rehearsal, seed)
        _catch_waiting(self._on_wait)
        if self._is_check:
            self._gate.install()
        warnings.filterwarnings("ignore", ".*non-interactive.*")
        random.seed(seed)
        np.random.seed(seed % 2**32)
        script = str(self._places.script)
        sys.argv, sys.dont_write_bytecode = [script], True
        sys.path.insert(0, str(self._places.folder))
        os._exit, threading.excepthook = self._on_hard_exit, self._on_thread_error
        self._clock.install(lambda file: self._places.name_of(file) is not None)
        self._files.install()
        try:
            runpy.run_path(script, run_name="__main__")
        except SystemExit as error:
            self._judge_exit(error.code)
        except BaseException as error:
            self._add_crash(error)
        self._let_threads_end()
        self._judge_ending()
        self._halt()

    def _tick(self, is_news: bool = False) -> None:
        """After each step and each sleep, and at the end-of-script call."""
        if self._clock.certain > arena.MAX_SECONDS + 2 * arena.TIME_STEP:  # a step stops the robots
            if self._report.ended or self._clock.is_ending:
                self._report.add("duration", ERROR, self._why_it_does_not_exit())
            else:
                self._add("duration", ERROR, f"the run is longer than {arena.MAX_SECONDS} s")
            self._halt()
        if is_news or REAL["perf_counter"]() - self._last_save > 0.3:
            self._save()

    def _save(self) -> None:
        with self._lock:
            self._report.seconds, self._last_save = self._watcher.seconds(), REAL["perf_counter"]()
            if os.getpid() == self._pid:  # not a process that the script has forked
                self._journal.write(self._report)

    def _halt(self) -> NoReturn:
        """Leave without an exception, which the script could catch."""
        with self._lock:
            self._files.note_modules()
            self._report.seconds = self._watcher.seconds()
            self._report.newer_methods = newer_methods() if self._is_check else {}
            self._report.complete = True
            if os.getpid() == self._pid:
                self._journal.write(self._report)
            for stream in (sys.stdout, sys.stderr):
                with suppress(AttributeError, OSError, ValueError):
                    stream.flush()
            REAL_EXIT(0)

    def _add(self, kind: str, level: str, text: str) -> None:
        self._report.add(
            kind, level, text, self._report.steps + 1 if self._report.robotariums else None
        )

    def _let_threads_end(self) -> None:
        """As Python does at its exit. A thread may still be driving the robots."""
        self._clock.is_ending = True
        threading.Thread(target=self._give_up_on_threads, daemon=True).start()
        for stop_idle_workers in reversed(getattr(threading, "_threading_atexits", [])):
            stop_idle_workers()
        while lingering := _lingering_threads():
            lingering[0].join()
        atexit._run_exitfuncs()

    def _give_up_on_threads(self) -> None:
        steps = -1
        while steps < (steps := self._report.steps + self._report.drive_in_steps):
            REAL["sleep"](LINGERING)
        self._report.add("duration", ERROR, self._why_it_does_not_exit())
        self._halt()

    def _why_it_does_not_exit(self) -> str:
        names = ", ".join(f"`{thread.name}`" for thread in _lingering_threads())
        if not (names and self._clock.is_ending):
            return "the script does not exit after its end-of-script call"
        remedy = "end it, or give it daemon=True"
        return f"the script does not exit: a thread keeps it alive ({names}); {remedy}"

    def _judge_exit(self, code: object) -> None:
        if code not in (None, 0):
            self._add("crash", ERROR, f"a crash: the process died with status {code!r}")

    def _judge_ending(self) -> None:
        report = self._report
        if "crash" in report.findings:
            return
        if not self._report.robotariums:
            report.add("unused", ERROR, "the script never builds a Robotarium")
        elif not report.ended:
            report.add(
                "end", ERROR, "the end-of-script call is missing after the last step: `debug()`"
            )
        for module, importer in self._gate.blocked.items():
            if not importer.startswith("disco_robotarium."):
                text = f"{self._gate.describe_lack(module)}; the script went on without it"
                report.add(f"optional {module}", WARNING, text)

    def _on_hard_exit(self, status: int) -> NoReturn:
        if os.getpid() != self._pid:
            REAL_EXIT(status)
        self._judge_exit(status)
        self._judge_ending()
        self._halt()

    def _on_thread_error(self, failure: Any) -> None:
        if failure.exc_type is not SystemExit:
            self._add_crash(failure.exc_value)

    def _add_crash(self, error: BaseException) -> None:
        self._add("crash", *diagnose(error, self._gate, self._places, self._report))

    def _on_wait(self, call: str) -> NoReturn:
        caller = script_frames(traceback.extract_stack())[-1]
        place = f"{Path(caller.filename).name}, line {caller.lineno}"
        self._add("waits", ERROR, f"`{call}` waits for a person ({place})")
        self._halt()


def _catch_waiting(on_wait: Callable[[str], NoReturn]) -> None:
    """From now on, pass the name of each call that would wait for a person to `on_wait`."""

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


def _lingering_threads() -> list[threading.Thread]:
    main = threading.main_thread()
    return [
        each
        for each in threading.enumerate()
        if not each.daemon and each is not main and each.is_alive()
    ]


def main() -> None:
    script, base, seed, mode, settings = sys.argv[1:]
    rehearsal, (names, origin) = json.loads(settings)
    probe = Probe(Places(Path(script), Path(base)), mode, PackageList(frozenset(names), origin))
    probe.run(int(seed), Rehearsal(**rehearsal))
