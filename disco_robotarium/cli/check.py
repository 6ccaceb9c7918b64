"""`disco check`: tells whether the Robotarium would accept a script."""

from argparse import Namespace
from collections.abc import Callable
from pathlib import Path

from tqdm import tqdm

from ..errors import InputError
from ..files.outputs import drafts, reserved
from ..results.record import Record
from ..results.record_file import write_record
from ..results.summary_text import summary_text
from ..testbed.rehearsal import Rehearsal
from ..upload.check import check_script
from .options import read_rehearsal


def execute(arguments: Namespace) -> int:
    script, seed, rehearsal = arguments.script, arguments.seed, read_rehearsal(arguments)
    if arguments.out is None:
        if arguments.force:
            raise InputError("--force replaces the record in --out, and needs that")
        return check_and_print(script, arguments, seed, rehearsal)
    with reserved(arguments.out, ["run.npy"], arguments.force) as out:
        records: list[Record] = []
        status = check_and_print(script, arguments, seed, rehearsal, on_record=records.append)
        if not records:
            print("\nThere is no record, because the robots took no step.")
            return status
        with drafts(out) as draft:
            write_record(draft / "run.npy", records[-1])  # the rehearsal's, if there was one
    print(f"\n{summary_text(records[-1], out / 'run.npy')}")
    return status


def check_and_print(
    script: Path,
    arguments: Namespace,
    seed: int,
    rehearsal: Rehearsal,
    *,
    alone: bool = False,
    on_record: Callable[[Record], object] | None = None,
) -> int:
    """Run the check with a progress bar, print its report, and return its exit status."""
    # With `disable=None`, nothing is written to a stream that is no terminal.
    with tqdm(
        desc="checking", unit="step", leave=False, mininterval=1, delay=1, disable=None
    ) as bar:
        report = check_script(
            script,
            time_limit=arguments.time_limit,
            testbed=arguments.testbed,
            libraries=arguments.libraries,
            rehearsal=rehearsal,
            seed=seed,
            alone=alone,
            on_progress=lambda so_far: bar.update(so_far.drive_in_steps + so_far.steps - bar.n),
            on_record=on_record,
        )
    print(report)
    if report.exit_status == 0:
        print(report.form())
    return report.exit_status
