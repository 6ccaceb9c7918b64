"""Many runs at once, without windows or printing."""

from collections.abc import Callable, Sequence
from typing import Any

from joblib import Parallel, delayed

from ..results.record import Record
from ..running.experiment import Experiment
from ..running.setup import Folder
from ..running.simulation import Simulation
from ..testbed.rehearsal import Rehearsal


def run_quietly(
    setup: Experiment | Simulation, rehearsal: Rehearsal | None = None, out: Folder = None
) -> Record:
    """Robots are placed exactly, so that every generation of rps gives the same run."""
    if isinstance(setup, Experiment):
        return setup.run(out, show=False, drive_in=False, rehearsal=rehearsal, quiet=True)
    return setup.run(out, rehearsal=rehearsal, quiet=True)


def in_parallel(
    function: Callable[..., Any],
    calls: Sequence[tuple],
    label: str,
    jobs: int = -1,
    on_result: Callable[[Any], object] = lambda result: None,
) -> list[Any]:
    """`function(*call)` for each call, in order, with a progress bar."""
    from tqdm import tqdm  # the testbed lacks it, and `import *` gets here

    results = []
    with tqdm(desc=label, total=len(calls), unit="run", leave=False) as bar:
        for result in Parallel(jobs, return_as="generator")(
            delayed(function)(*call) for call in calls
        ):
            on_result(result)
            results.append(result)
            bar.update()
    return results
