"""The check before an upload: reads a script, and runs it as the testbed would."""

import os
import re
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np

from ..arguments import positive, whole_number
from ..errors import InputError
from ..results.record import Record, load_record
from ..testbed import simulator
from ..testbed.arena import MAX_ROBOTS
from ..testbed.rehearsal import Rehearsal
from .child import CHECK, OnProgress, make_scratch_copy, run_probe
from .packages import find_packages, install_testbed_versions
from .places import MAX_SIBLING_BYTES, UPLOADABLE, Places, why_not_uploaded
from .reading.file_names import find_file_literals
from .reading.new_names import find_3d_uses, find_syntax_fault, new_names
from .reading.old_names import old_names
from .reading.script import Remark, Script
from .report import ERROR, WARNING, Report
from .sources import read_source, read_uploaded_sources
from .track import read_track


def check_script(
    script: Path,
    *,
    time_limit: float = 900,
    seed: int = 0,
    alone: bool = False,
    testbed: bool = False,
    libraries: Path | None = None,
    rehearsal: Rehearsal | None = None,
    on_progress: OnProgress = lambda report: None,
    on_record: Callable[[Record], object] | None = None,
) -> Report:
    """Return the report on whether the Robotarium would accept and run `script`.

    Args:
        script: a plain script for rps, or a bundle. It runs in a temporary folder, but with the
            user's own rights: this is no sandbox.
        time_limit: the real time in s after which a run is given up, without a verdict.
        seed: for the global random generators, from which rps draws, and for the rehearsal.
        alone: copy none of the files beside the script. Otherwise, all that the form takes are
            copied.
        testbed: install the testbed's versions of the libraries, for this and every later check.
        libraries: a list of the testbed's packages, in place of the one that `find_packages` finds.
        rehearsal: if the script passes, run it again with this rehearsal. That adds only warnings.
        on_progress: called with the report so far, about four times a second.
        on_record: called with the record of each run that took a step.
    """
    positive(time_limit, "the time limit")
    whole_number(seed, "seed", 0)
    packages = find_packages(libraries)
    if script.suffix != ".py":
        raise InputError(f"{script} is not a Python script: its name must end in .py")
    sources = read_uploaded_sources(
        script.name, read_source(script), None if alone else script.parent
    )
    faults = [fault for file, text in sources.items() if (fault := find_syntax_fault(file, text))]
    if faults:
        report = Report(simulator.generation())
        _add_remarks(
            report, "crash", ERROR, "a crash: SyntaxError in the testbed's Python 3.10", faults
        )
        return report

    script = script.parent.resolve() / script.name
    if testbed:
        install_testbed_versions()
    siblings = [] if alone else _list_siblings(script)

    def run(rehearsal: Rehearsal | None) -> Report:
        with make_scratch_copy(script, siblings) as places:
            report = run_probe(places, CHECK, seed, time_limit, on_progress, rehearsal, packages)
            if not rehearsal:
                _confirm_the_log(places, report)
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
            each
            for source in scripts
            for each in _find_files_left_behind(source, script.parent, report)
        ]
        _add_remarks(report, "files", WARNING, "these files would not be on the testbed", files)
    plots = [remark for each in scripts for remark in find_3d_uses(each)]
    heading = "logs from the testbed say that it cannot import `Axes3D`, so these may crash there"
    _add_remarks(report, "3-D", WARNING, heading, plots)
    if "duration" not in report.findings:
        report.add_advice()
    if rehearsal and rehearsal != Rehearsal() and report.exit_status == 0:
        rehearsal.require_team(report.robots or MAX_ROBOTS)
        report.add_rehearsal(run(rehearsal))
    return report


def _list_siblings(script: Path) -> list[Path]:
    """Return the files beside the script that could be uploaded with it."""
    files = [file for file in script.parent.iterdir() if file.suffix.lower() in UPLOADABLE]
    return [file for file in files if file.is_file() and file.stat().st_size <= MAX_SIBLING_BYTES]


def _add_remarks(
    report: Report, kind: str, level: str, heading: str, remarks: Sequence[Remark]
) -> None:
    if remarks:
        report.add(kind, level, "\n".join([f"{heading}:", *map(str, remarks)]))


def _find_files_left_behind(script: Script, folder: Path, report: Report) -> Iterator[Remark]:
    """Yield a remark on each file that the source names and an upload would lack.

    Files that the run wrote, or that it has reported already, are left out.
    """
    reported = "".join(finding.text for finding in report.findings.values())
    for literal in find_file_literals(script.tree):
        path = Path(os.path.normpath(folder / literal.value))
        if (
            str(path) not in report.written
            and (why := why_not_uploaded(path, folder))
            and why not in reported
        ):
            yield script.remark(literal, why)


def _confirm_the_log(places: Places, report: Report) -> None:
    """Compare the record in the script's output with the `run.npy` that it wrote, if any.

    The log may be all that comes back from the testbed, so a difference gets a warning.
    """
    files = []
    for name in report.written:
        if re.fullmatch(r"run(-\d+)?\.npy", Path(name).name):
            with suppress(InputError):  # a file of the user's own may have such a name
                files.append(load_record(places.find_copy(Path(name))))
    files = [record for record in files if "poses" in record]
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # a damaged log gets a finding below
            logged = load_record(places.log)
    except InputError:
        logged = None
    if logged is not None and any(_records_agree(logged, file) for file in files):
        size = places.log.stat().st_size
        report.log_text = (
            f"{size / 1000:,.0f} kB; its record of {len(logged)} steps matches the file"
        )
    elif files and report.ended:
        fault = "holds no record" if logged is None else "holds a record that differs from the file"
        text = (
            f"the printed log {fault}, and files may not come back from the testbed. Bundle the "
            "script with this release, and do not redirect its output"
        )
        report.add("log", WARNING, text)


def _records_agree(logged: Record, file: Record) -> bool:
    """Tell whether the rows of two records are the same, but for the log's rounding."""
    # The log may keep the slack, and the fields that are drawn, with fewer digits or frames.
    skipped = {"slack"} | {layer.fields[0] for layer in file.layers}
    return (logged.outcome, len(logged)) == (file.outcome, len(file)) and all(
        name in logged
        and logged[name].shape == file[name].shape
        and np.allclose(logged[name], file[name], rtol=1e-6, atol=1e-300, equal_nan=True)
        for name in file.keys() - skipped
    )
