"""The pre-flight check: read a script, and run it as the testbed would, in a child process.

This runs the script with the user's own rights. It is no sandbox.
"""

import os
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from ..arguments import positive, whole_number
from ..errors import InputError
from ..results.record import Record
from ..testbed import arena, simulator
from ..testbed.rehearsal import Rehearsal
from . import versions
from .child import CHECK, OnProgress, run_probe, scratch_copy
from .late import add_what_changes
from .places import LARGEST_SIBLING, UPLOADABLE, why_not_uploaded
from .reading.file_names import file_literals
from .reading.new_names import new_names
from .reading.old_names import old_names
from .reading.script import Remark, Script
from .reading.syntax import syntax_fault
from .reading.three_d import three_d_uses
from .report import ERROR, WARNING, Report
from .sources import read_source, uploaded_sources
from .track import read_track


def check_script(
    script: Path,
    *,
    time_limit: float = 900,
    seed: int = 0,
    alone: bool = False,
    testbed: bool = False,
    rehearsal: Rehearsal | None = None,
    on_progress: OnProgress = lambda report: None,
    on_record: Callable[[Record], object] | None = None,
) -> Report:
    """Run `script` in an empty folder, with the files beside it unless `alone`.

    `testbed` installs the testbed's libraries for this and every later check. Under a `rehearsal`,
    a script that passes runs a second time. `on_record` gets the record of each run that took a
    step.
    """
    positive(time_limit, "the time limit")
    whole_number(seed, "seed", 0)
    if script.suffix != ".py":
        raise InputError(f"{script} is not a Python script: its name must end in .py")
    sources = uploaded_sources(script.name, read_source(script), None if alone else script.parent)
    faults = [fault for file, text in sources.items() if (fault := syntax_fault(file, text))]
    if faults:
        report = Report(simulator.generation())
        _add_remarks(
            report, "crash", ERROR, "a crash: SyntaxError in the testbed's Python 3.10", faults
        )
        return report

    script = script.parent.resolve() / script.name
    if testbed:
        versions.install()
    siblings = [] if alone else _siblings(script)

    def run(rehearsal: Rehearsal | None) -> Report:
        with scratch_copy(script, siblings) as places:
            report = run_probe(places, CHECK, seed, time_limit, on_progress, rehearsal)
            if on_record and (record := read_track(places.base, script.name, seed, report)):
                on_record(record)
        return report

    report = run(None)
    scripts = [Script(file, text) for file, text in sources.items()]
    old = old_names(scripts, {(file, line, name) for file, line, name in report.attributes})
    _add_remarks(report, "old names", ERROR, "the testbed's rps 2.1 no longer has these", old)
    new = new_names(scripts, report.newer_methods)
    _add_remarks(report, "new names", ERROR, "the testbed's Python and packages lack these", new)
    if not alone:
        files = [
            each for source in scripts for each in _files_left_behind(source, script.parent, report)
        ]
        _add_remarks(report, "files", WARNING, "these files would not be on the testbed", files)
    plots = [remark for each in scripts for remark in three_d_uses(each)]
    heading = "logs from the testbed say that it cannot import `Axes3D`, so these may crash there"
    _add_remarks(report, "3-D", WARNING, heading, plots)
    _add_advice(report)
    if rehearsal and rehearsal != Rehearsal() and report.exit_status == 0:
        add_what_changes(report, run(rehearsal))
    return report


def _siblings(script: Path) -> list[Path]:
    files = [file for file in script.parent.iterdir() if file.suffix.lower() in UPLOADABLE]
    return [file for file in files if file.is_file() and file.stat().st_size <= LARGEST_SIBLING]


def _add_remarks(
    report: Report, kind: str, level: str, heading: str, remarks: Sequence[Remark]
) -> None:
    if remarks:
        report.add(kind, level, "\n".join([f"{heading}:", *map(str, remarks)]))


def _files_left_behind(script: Script, folder: Path, report: Report) -> Iterator[Remark]:
    """Those that the run did not trip over, because it did not get there or went on without."""
    told = "".join(finding.text for finding in report.findings.values())
    for literal in file_literals(script.tree):
        path = Path(os.path.normpath(folder / literal.value))
        if (
            str(path) not in report.written
            and (why := why_not_uploaded(path, folder))
            and why not in told
        ):
            yield script.remark(literal, why)


def _add_advice(report: Report) -> None:
    if report.slow_steps > 0.05 * report.steps:
        text = "many steps take over 33 ms; on the testbed that stretches the period"
        report.add("slow", WARNING, text)
    if report.needed_seconds > arena.MAX_SECONDS and "duration" not in report.findings:
        text = f"with the drive-in, the run may be cut off at the limit of {arena.MAX_SECONDS} s"
        report.add("long", WARNING, text)
