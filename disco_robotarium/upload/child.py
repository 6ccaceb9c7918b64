"""Runs a script in a child process, whose program is `probe.py`, and collects its report."""

import json
import os
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict
from pathlib import Path

from ..results.record_log import LINE
from ..testbed import simulator
from ..testbed.rehearsal import Rehearsal
from .packages import PackageList, find_packages, get_cache_folder
from .places import Places
from .report import ERROR, UNKNOWN, Journal, Report
from .sources import PACKAGE_PARENT

# The probe's modes: judge a script, or only note what it reads, in a bundle's trial run.
CHECK, TRIAL = "check", "trial"
# A script hangs if it neither steps nor sleeps for the longer of this and `time_limit / 15`.
MAX_SILENT_SECONDS = 60.0
OUTPUT_LINES = 16  # the report shows this many of the last lines that the script printed

# This package is put on the path only while the probe is imported, since the testbed lacks it.
START_PROBE = (
    "import sys; sys.path[0] = sys.argv.pop(1); "
    "from disco_robotarium.upload.probe import main; del sys.path[0]; main()"
)

OnProgress = Callable[[Report], object]


@contextmanager
def make_scratch_copy(script: Path, files: Iterable[Path]) -> Iterator[Places]:
    """Copy the script, and these files from its folder or below, into a temporary folder."""
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as temporary:
        places = Places(script, Path(temporary).resolve())
        for file in {script, *files}:
            copied = places.folder / file.relative_to(script.parent)
            copied.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(file, copied)
        yield places


def run_probe(
    places: Places,
    mode: str,
    seed: int,
    time_limit: float,
    on_progress: OnProgress,
    rehearsal: Rehearsal | None = None,
    packages: PackageList | None = None,
) -> Report:
    """Run the script's copy in the `mode` `CHECK` or `TRIAL`, and return the probe's report.

    The script's output goes to `places.log`. `check_script` describes the seed, the time limit,
    `on_progress` and the rehearsal.
    """
    paths = os.environ.get("PYTHONPATH", "").split(os.pathsep)
    if get_cache_folder().exists():
        paths.insert(0, str(get_cache_folder()))
    environment = os.environ | {
        "MPLBACKEND": "Agg",
        "PYTHONIOENCODING": "utf-8",
        "PYTHONUNBUFFERED": "1",
        "PYTHONPATH": os.pathsep.join(os.path.abspath(path) for path in paths if path),
    }
    names, origin = packages or find_packages()
    settings = json.dumps([asdict(rehearsal or Rehearsal()), [sorted(names), origin]])
    arguments = map(str, (PACKAGE_PARENT, places.original, places.base, seed, mode, settings))
    journal = Journal(places.base)
    journal.write(Report(simulator.generation()))
    with places.log.open("wb") as log:
        child = subprocess.Popen(
            [sys.executable, "-c", START_PROBE, *arguments],
            cwd=places.folder,
            env=environment,
            stdin=subprocess.DEVNULL,
            stdout=log,
            stderr=subprocess.STDOUT,
            start_new_session=True,
        )
        try:
            overrun = _wait(child, journal, time_limit, on_progress)
        finally:
            _kill(child)

    report = journal.latest()
    if overrun:
        report.add("time", *overrun)
    elif not report.complete:
        report.add("crash", ERROR, f"a crash: the process died with status {child.returncode}")
    with places.log.open("rb") as output:
        lines = (LINE.sub(b"", line).rstrip() for line in output)  # drop the encoded record
        last_lines = deque((line for line in lines if line), OUTPUT_LINES)
    report.output = b"\n".join(last_lines)[-4000:].decode(errors="replace")
    return report


def _wait(
    child: subprocess.Popen, journal: Journal, time_limit: float, on_progress: OnProgress
) -> tuple[str, str] | None:
    """Wait for the child. Return `None` if it ends, or a finding's level and text if it hangs."""
    started = last_progress = time.monotonic()
    progress, silence = None, max(MAX_SILENT_SECONDS, time_limit / 15)
    while True:
        with suppress(subprocess.TimeoutExpired):
            child.wait(0.25)
            return None
        report, now = journal.latest(), time.monotonic()
        on_progress(report)
        latest = (report.steps, report.drive_in_steps + report.parking_steps, report.seconds)
        if latest != progress:
            progress, last_progress = latest, now
        if now - last_progress > silence and report.ended:
            return ERROR, f"the script does not exit: it still ran {silence:g} s after its end call"
        if now - started > time_limit or now - last_progress > silence:
            limit = (
                f"the time limit of {time_limit:g} s"
                if now - started > time_limit
                else f"{silence:g} s without a step"
            )
            return (
                UNKNOWN,
                f"the check gave up after {limit} and {report.steps} steps; raise --time-limit",
            )


def _kill(child: subprocess.Popen) -> None:
    """Kill the child process and all of its own children."""
    with suppress(OSError):
        if hasattr(os, "killpg"):
            os.killpg(child.pid, signal.SIGKILL)
        child.kill()
    child.wait()
