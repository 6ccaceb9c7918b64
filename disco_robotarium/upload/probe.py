"""The check's child process: runs the script, and writes what it finds into a `Journal`."""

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
from .diagnosis import diagnose, filter_script_frames
from .file_use import FileUse
from .packages import ImportGate, PackageList, list_other_versions
from .places import Places
from .reading.libraries import newer_methods
from .report import ERROR, WARNING, Journal, Report
from .watcher import Watcher

REAL_EXIT = os._exit
MAX_LINGERING_SECONDS = 10.0  # of real time, for threads that outlive the script and take no step


class Probe:
    """Runs a script in this process, with its clock, imports, files and `Robotarium` watched.

    In a bundle's trial run, it hides no package, judges no step and draws no frame.
    """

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
        """Install the hooks, run the script to its end, write the report, and exit."""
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
        self._clock.install(lambda file: self._places.find_upload_name(file) is not None)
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

    def _tick(self, save_now: bool = False) -> None:
        """Halt a run that is too long, and save the report if that is due.

        This is called after each step and each sleep, and at the end-of-script call.
        """
        # The margin is for the step of zero commands that follows a run of the full length.
        if self._clock.least_seconds > arena.MAX_SECONDS + 2 * arena.TIME_STEP:
            if self._report.ended or self._clock.is_ending:
                self._report.add("duration", ERROR, self._explain_no_exit())
            else:
                self._add("duration", ERROR, f"the run is longer than {arena.MAX_SECONDS} s")
            self._halt()
        if save_now or REAL["perf_counter"]() - self._last_save > 0.3:
            self._save()

    def _save(self) -> None:
        with self._lock:
            self._report.seconds, self._last_save = self._watcher.seconds(), REAL["perf_counter"]()
            if os.getpid() == self._pid:  # not a process that the script has forked
                self._journal.write(self._report)

    def _halt(self) -> NoReturn:
        """Write the final report and exit, without an exception that the script could catch."""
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
        """Add a finding at the step that the script is about to take, if it has a `Robotarium`."""
        self._report.add(
            kind, level, text, self._report.steps + 1 if self._report.robotariums else None
        )

    def _let_threads_end(self) -> None:
        """Wait for the script's threads and run its exit functions, as Python does at its exit.

        One of those may still drive the robots, or make the end-of-script call.
        """
        self._clock.is_ending = True
        threading.Thread(target=self._give_up_on_threads, daemon=True).start()
        for stop_idle_workers in reversed(getattr(threading, "_threading_atexits", [])):
            stop_idle_workers()
        while lingering := _list_lingering_threads():
            lingering[0].join()
        atexit._run_exitfuncs()

    def _give_up_on_threads(self) -> None:
        """Report that the script does not exit, once it has taken no step for a while."""
        steps = -1
        while steps < (steps := self._report.steps + self._report.drive_in_steps):
            REAL["sleep"](MAX_LINGERING_SECONDS)
        self._report.add("duration", ERROR, self._explain_no_exit())
        self._halt()

    def _explain_no_exit(self) -> str:
        names = ", ".join(f"`{thread.name}`" for thread in _list_lingering_threads())
        if not (names and self._clock.is_ending):
            return "the script does not exit after its end-of-script call"
        remedy = "end it, or give it daemon=True"
        return f"the script does not exit: a thread keeps it alive ({names}); {remedy}"

    def _judge_exit(self, code: object) -> None:
        if code not in (None, 0):
            self._add("crash", ERROR, f"a crash: the process died with status {code!r}")

    def _judge_ending(self) -> None:
        """Report a missing `Robotarium` or end-of-script call, and optional imports that failed."""
        report = self._report
        if "crash" in report.findings:
            return
        if not report.robotariums:
            report.add("unused", ERROR, "the script never builds a Robotarium")
        elif not report.ended:
            report.add(
                "end", ERROR, "the end-of-script call is missing after the last step: `debug()`"
            )
        for module, importer in self._gate.blocked.items():
            if not importer.startswith("disco_robotarium."):  # this package expects to lack some
                text = f"{self._gate.describe_lack(module)}; the script went on without it"
                report.add(f"optional {module}", WARNING, text)

    def _on_hard_exit(self, status: int) -> NoReturn:
        """Stand in for `os._exit`, which would end the process before the report is complete."""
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
        caller = filter_script_frames(traceback.extract_stack())[-1]
        place = f"{Path(caller.filename).name}, line {caller.lineno}"
        self._add("waits", ERROR, f"`{call}` waits for a person ({place})")
        self._halt()


def _catch_waiting(on_wait: Callable[[str], NoReturn]) -> None:
    """Replace each function that would wait for a person by a call of `on_wait` with its name."""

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


def _list_lingering_threads() -> list[threading.Thread]:
    """Return the threads that would keep Python from exiting."""
    main = threading.main_thread()
    return [
        each
        for each in threading.enumerate()
        if not each.daemon and each is not main and each.is_alive()
    ]


def main() -> None:
    """Run the probe with the command line that `child.run_probe` has made."""
    script, base, seed, mode, settings = sys.argv[1:]
    rehearsal, (names, origin) = json.loads(settings)
    probe = Probe(Places(Path(script), Path(base)), mode, PackageList(frozenset(names), origin))
    probe.run(int(seed), Rehearsal(**rehearsal))
