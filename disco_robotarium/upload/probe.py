"""The child process of the pre-flight check: it runs the script and writes a report."""

import builtins
import getpass
import io
import os
import random
import re
import runpy
import sys
import traceback
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any, NoReturn

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.figure import Figure

from ..testbed import simulator
from .imports import TESTBED_PACKAGES, ImportGate
from .report import ERROR, UNKNOWN, WARNING, Report
from .watcher import Watcher


class Probe:
    def __init__(self, script: Path, report_path: Path) -> None:
        self._script, self._report_path = script, report_path
        self._report = Report(simulator.generation())
        self._gate = ImportGate(script.parent)
        self._watcher = Watcher(self._report, self._save, self._halt)

    def run(self, seed: int) -> NoReturn:
        self._save()
        self._watcher.install()
        self._catch_waiting()
        self._gate.install()
        warnings.filterwarnings("ignore", ".*non-interactive.*")
        random.seed(seed)
        np.random.seed(seed % 2**32)
        sys.argv = [str(self._script)]
        sys.path.insert(0, str(self._script.parent))
        try:
            runpy.run_path(str(self._script), run_name="__main__")
        except SystemExit as error:
            if error.code in (None, 0):
                self._judge_ending()
            else:
                self._add("crash", ERROR, f"a crash: the script exited with {error.code!r}")
        except BaseException as error:
            self._explain(error)
        else:
            self._judge_ending()
        self._halt()

    def _save(self) -> None:
        self._report.save(self._report_path)

    def _halt(self) -> NoReturn:
        """Leave without an exception, which the script could catch."""
        self._report.complete = True
        self._save()
        for stream in (sys.stdout, sys.stderr):
            if not stream.closed:
                stream.flush()
        os._exit(0)

    def _add(self, kind: str, level: str, text: str) -> None:
        self._report.add(kind, level, text, self._report.steps + 1 if self._watcher.built else None)

    def _judge_ending(self) -> None:
        report = self._report
        if not self._watcher.built:
            report.add("unused", ERROR, "the script never builds a Robotarium")
        elif not self._watcher.ended:
            calls = f"`{simulator.END_CALL}()`, or `{simulator.OLD_END_CALL}()` before rps 2"
            report.add(
                "end", ERROR, f"the end-of-script call is missing after the last step: {calls}"
            )
        for module, importer in self._gate.blocked.items():
            if not importer.startswith("disco_robotarium."):
                text = f"the testbed has no `{module}`; the script went on without it"
                report.add(f"optional {module}", WARNING, text)

    def _explain(self, error: BaseException) -> None:
        missing = (
            error.name.partition(".")[0] if isinstance(error, ImportError) and error.name else ""
        )
        trace = _trace(error)
        if missing in self._gate.blocked:
            hint = (
                "; `disco bundle` puts it into the script" if missing == "disco_robotarium" else ""
            )
            self._add(
                "import", ERROR, f"a blocked import: the testbed has no `{missing}`{hint}\n{trace}"
            )
        elif self._needs_newer_rps(error):
            text = f"the script needs a newer rps than {self._report.simulator}"
            self._add("newer", UNKNOWN, f"{text}\nInstall it from {simulator.UPSTREAM}\n{trace}")
        elif missing in TESTBED_PACKAGES and missing not in sys.modules:
            text = f"the testbed has `{missing}`, but this computer does not; install it"
            self._add("not installed", UNKNOWN, text)
        else:
            if isinstance(error, FileNotFoundError):
                trace += "\nOnly .py, .npy, .mat and image files can be uploaded, and no folders."
            if simulator.OLD_END_CALL in str(error):
                trace += f"\nThe current rps calls this `{simulator.END_CALL}()`."
            self._add("crash", ERROR, f"a crash: {type(error).__name__}\n{trace}")

    def _needs_newer_rps(self, error: BaseException) -> bool:
        if self._report.simulator == simulator.CURRENT:
            return False
        names = set(re.findall(r"'(\w+)'", str(error))) & simulator.CURRENT_ONLY
        about_rps = isinstance(error, NameError) or re.search(r"Robotarium|\brps\b", str(error))
        lacking = isinstance(error, AttributeError | TypeError | NameError | ImportError)
        return bool(lacking and names and about_rps) or (
            getattr(error, "name", None) in simulator.CURRENT_ONLY_MODULES
        )

    def _catch_waiting(self) -> None:
        def waits(call: str) -> Callable[..., NoReturn]:
            def report(*_: Any, **__: Any) -> NoReturn:
                caller = _script_frames(traceback.extract_stack())[-1]
                place = f"{Path(caller.filename).name}, line {caller.lineno}"
                self._add("waits", ERROR, f"`{call}` waits for a person ({place})")
                self._halt()

            return report

        def show(*_: Any, block: bool | None = None) -> None:
            if block or (block is None and not plt.isinteractive()):
                waits("plt.show()")()

        def unless_timed(call: str, position: int, default: float, result: Any) -> Any:
            def wait(*arguments: Any, **options: Any) -> Any:
                timeout = options.get("timeout", (*arguments[position:], default)[0])
                return result if timeout > 0 else waits(call)()

            return wait

        reads = {name: waits("sys.stdin") for name in ("read", "readline", "readlines", "__next__")}
        for owner, name, replacement in (
            (builtins, "input", waits("input()")),
            (getpass, "getpass", waits("getpass()")),
            (sys, "breakpointhook", waits("breakpoint()")),
            (sys, "stdin", type("Keyboard", (io.StringIO,), reads)()),
            (plt, "show", show),
            (Figure, "waitforbuttonpress", unless_timed("waitforbuttonpress()", 1, -1, None)),
            (Figure, "ginput", waits("ginput()")),
        ):
            setattr(owner, name, replacement)


def _script_frames(frames: traceback.StackSummary) -> list[traceback.FrameSummary]:
    """Without the frames of this check."""
    here = str(Path(__file__).parent)
    return [
        frame
        for frame in frames
        if not frame.filename.startswith((here, "<")) and not frame.filename.endswith("runpy.py")
    ]


def _trace(error: BaseException) -> str:
    cause = _trace(error.__cause__) + "\nwhich led to\n" if error.__cause__ else ""
    lines = traceback.format_list(_script_frames(traceback.extract_tb(error.__traceback__))[-8:])
    text = "".join(lines + traceback.format_exception_only(error)).rstrip()
    return cause + text.replace(os.getcwd() + os.sep, "")


def main() -> None:
    script, report, seed = sys.argv[1:]
    Probe(Path(script), Path(report)).run(int(seed))
