"""`disco run`: runs a scenario, and writes its record and a picture."""

import shutil
import sys
from argparse import Namespace
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from tqdm import tqdm

from ..control.costs.goal import find_goal_costs
from ..control.step import Step
from ..errors import InputError
from ..files.outputs import drafts, reserved
from ..results.live import LiveWindow
from ..results.metrics import safety
from ..results.plot_files import write_overview
from ..results.record import FINISHED, INTERRUPTED, Record
from ..results.record_file import OutputFolder
from ..running.simulation import Simulation
from ..scenarios.catalogue import build
from ..testbed.display import require_display
from ..testbed.drive_in import require_reachable
from ..testbed.rehearsal import Rehearsal
from .options import read_rehearsal, read_scenario_options

RECORD, PICTURE = "run.npy", "run.png"


def execute(arguments: Namespace) -> int:
    rehearsal = read_rehearsal(arguments)
    setup = build(arguments.name, **read_scenario_options(arguments))
    default = Path("runs", f"{setup.name}-{setup.controller.law.name}-seed{setup.seed}")
    wanted = arguments.out or default
    with reserved(wanted, [RECORD, PICTURE], arguments.force, is_new=not arguments.out) as out:
        return _run(setup, rehearsal, out, arguments)


def _run(setup: Any, rehearsal: Rehearsal, out: Path, arguments: Namespace) -> int:
    """Run the scenario with a progress bar, write its files, and return the exit status."""
    if arguments.show:
        require_display()
    window, settings = None, {}
    if isinstance(setup, Simulation):
        setup.check_rehearsal(rehearsal)
        if arguments.show:
            # The window must have room for the start, and for the goals wherever they move.
            costs = [c for c in find_goal_costs(setup.controller.costs) if c.knows_goals_ahead]
            goals = [cost.goals(t) for cost in costs for t in setup.times()[::100]]
            extent = np.concatenate([setup.start, *goals])
            window = LiveWindow(setup.contents.scene, len(setup.start), extent)
    else:
        setup.pilot.response = not arguments.no_prediction  # whether it makes up for the delay
        settings = {
            "show": arguments.show,
            "drive_in": arguments.drive_in,
            "park": not arguments.no_park,
        }
        if arguments.drive_in and (arguments.no_park or not setup.has_time_to_park):
            require_reachable(setup.start)

    # With `disable=None`, nothing is written to a stream that is no terminal.
    bar = tqdm(
        total=setup.steps, desc=setup.name, unit="step", leave=False, mininterval=0.5, disable=None
    )

    def on_step(step: Step) -> None:
        if window is not None:
            window(step)
        bar.update()
        if bar.n == setup.steps:
            bar.close()  # before the summary is printed

    are_files_written = False

    def on_saved(saved: Path, record: Record) -> Path:
        nonlocal are_files_written
        bar.close()
        # An interrupted run is drawn too, but only a finished one replaces an older record.
        is_first = saved.name == RECORD and record.outcome == INTERRUPTED and len(record) > 0
        if not (record.outcome == FINISHED or is_first):
            return saved
        try:
            _replace_files(saved, record)
        except InputError as error:
            print(f"disco: error: {error}. The new record is {saved}", file=sys.stderr)
            return saved
        are_files_written = True
        return out / RECORD

    folder = OutputFolder(out, on_saved)
    record = setup.run(folder, rehearsal=rehearsal, on_step=on_step, **settings)
    if not are_files_written:
        return 2  # the cause has been printed
    print(f"Wrote {out / RECORD} and {out / PICTURE}")
    has_robots = "poses" in record  # the testbed's rules do not apply to point agents
    return 1 if has_robots and not safety(record).accepted else 0


def _replace_files(saved: Path, record: Record) -> None:
    """Put the record that is in the file `saved`, and its picture, in place of both old files.

    While there is an old record, a run saves under the next free name, such as `run-2.npy`.
    """
    with drafts(saved.parent) as draft:
        write_overview(record, draft / PICTURE)
        if saved.name != RECORD:
            shutil.copyfile(saved, draft / RECORD)
    if saved.name != RECORD:
        with suppress(OSError):  # a spare copy does no harm
            saved.unlink()
