"""The child process of the pre-flight check: it runs the script and writes a report."""

import os
import random
import runpy
import sys
import traceback
import warnings
from pathlib import Path
from typing import NoReturn

import numpy as np

from ..testbed import simulator
from .diagnosis import diagnose, script_frames
from .imports import ImportGate
from .report import ERROR, WARNING, Report
from .waiting import catch_waiting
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
        catch_waiting(self._on_wait)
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
            self._add("crash", *diagnose(error, self._gate.blocked, self._report.simulator))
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

    def _on_wait(self, call: str) -> NoReturn:
        caller = script_frames(traceback.extract_stack())[-1]
        place = f"{Path(caller.filename).name}, line {caller.lineno}"
        self._add("waits", ERROR, f"`{call}` waits for a person ({place})")
        self._halt()


def main() -> None:
    script, report, seed = sys.argv[1:]
    Probe(Path(script), Path(report)).run(int(seed))
