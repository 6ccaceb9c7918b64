"""Many runs at once, without windows or printing."""

import os
from collections.abc import Callable, Sequence
from typing import Any

from joblib import Parallel, delayed, effective_n_jobs

from ..results.record import Record
from ..running.experiment import Experiment
from ..running.recorder import Folder
from ..running.setup import OnStep
from ..running.simulation import Simulation
from ..testbed.rehearsal import Rehearsal


def run_quietly(
    setup: Experiment | Simulation,
    rehearsal: Rehearsal | None = None,
    out: Folder = None,
    on_step: OnStep = None,
) -> Record:
    """Run without a window or any printing, and return the record.

    Robots are placed exactly at their start, so that every generation of rps gives the same result.
    """
    placing = {"show": False, "drive_in": False} if isinstance(setup, Experiment) else {}
    return setup.run(out, rehearsal=rehearsal, on_step=on_step, quiet=True, **placing)


def in_parallel(
    function: Callable[..., Any],
    calls: Sequence[tuple],
    label: str,
    jobs: int = -1,
    on_result: Callable[[Any], object] = lambda result: None,
    on_copies: bool = False,
) -> list[Any]:
    """Return `function(*call)` for each call, in order. A terminal shows a progress bar.

    Args:
        label: the text beside the progress bar.
        jobs: the number of processes, or -1 for one on each core.
        on_result: a function that is called in this process with each result, in order.
        on_copies: give each call its own copy of its arguments, even with one job.
    """
    # The testbed lacks tqdm, and `from disco_robotarium import *` loads this module there.
    from tqdm import tqdm

    options: dict[str, Any] = {"n_jobs": jobs}
    if on_copies:  # joblib copies once for each batch, and with one job not at all
        workers = effective_n_jobs(jobs)
        options = {"n_jobs": max(workers, 2), "pre_dispatch": workers, "batch_size": 1}
    tasks = (delayed(_call_in)(os.getcwd(), function, *call) for call in calls)
    results = []
    with tqdm(desc=label, total=len(calls), unit="run", leave=False, disable=None) as bar:
        parallel = Parallel(**options, return_as="generator")
        for result in parallel(tasks) if calls else ():
            on_result(result)
            results.append(result)
            bar.update()
    return results


def _call_in(folder: str, function: Callable[..., Any], *arguments: Any) -> Any:
    """Call a function in this working folder. A reused worker would still be in its first one."""
    os.chdir(folder)
    return function(*arguments)
