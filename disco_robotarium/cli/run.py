"""`disco run`: runs a scenario, and writes its record and a picture."""

from argparse import Namespace
from pathlib import Path
from typing import Any

import numpy as np
from tqdm import tqdm

from ..control.costs.goal import find_goal_costs
from ..control.step import Step
from ..files.outputs import drafts, reserved
from ..results.live import LiveWindow
from ..results.metrics import safety
from ..results.plot_files import write_overview
from ..results.record import Record, load_record
from ..results.record_file import FolderToReplaceIn
from ..running.simulation import Simulation
from ..scenarios.catalogue import build
from ..testbed.display import require_display
from ..testbed.drive_in import require_reachable
from ..testbed.rehearsal import Rehearsal
from .options import read_rehearsal, read_scenario_options

FILES = ("run.npy", "run.png")


def execute(arguments: Namespace) -> int:
    rehearsal = read_rehearsal(arguments)
    setup = build(arguments.name, **read_scenario_options(arguments))
    default = Path("runs", f"{setup.name}-{setup.controller.law.name}-seed{setup.seed}")
    wanted = arguments.out or default
    with reserved(wanted, FILES, arguments.force, is_new=not arguments.out) as out:
        return _run(setup, rehearsal, out, arguments)


def _run(setup: Any, rehearsal: Rehearsal, out: Path, arguments: Namespace) -> int:
    """Run the scenario with a progress bar, write its files, and return the exit status."""
    record_path, picture = (out / name for name in FILES)
    place = FolderToReplaceIn(out)  # the run sets its `path` to where it has saved the record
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

    try:
        record = setup.run(place, rehearsal=rehearsal, on_step=on_step, **settings)
    except KeyboardInterrupt:
        bar.close()
        if place.path == record_path and len(record := load_record(record_path)):
            _draw(record, picture)
        raise
    if place.path is None:
        return 2  # the record could not be saved in `out`, and the run has said so
    _draw(record, picture)
    print(f"Wrote {record_path} and {picture}")
    has_robots = "poses" in record  # the testbed's rules do not apply to point agents
    return 1 if has_robots and not safety(record).accepted else 0


def _draw(record: Record, picture: Path) -> None:
    picture.unlink(missing_ok=True)  # an old picture shows the record that was just replaced
    with drafts(picture.parent) as draft:
        write_overview(record, draft / picture.name)
