"""`disco check`."""

from argparse import Namespace
from pathlib import Path

from tqdm import tqdm

from ..testbed.rehearsal import Rehearsal
from ..upload.check import check_script
from .options import rehearsal_from


def execute(arguments: Namespace) -> int:
    rehearsal = rehearsal_from(arguments)
    return check_and_print(arguments.script, arguments, arguments.seed, False, rehearsal)


def check_and_print(
    script: Path, arguments: Namespace, seed: int, alone: bool, rehearsal: Rehearsal | None = None
) -> int:
    with tqdm(desc="checking", unit="step", leave=False, mininterval=1, delay=1) as bar:
        report = check_script(
            script,
            time_limit=arguments.time_limit,
            testbed=arguments.testbed,
            rehearsal=rehearsal,
            seed=seed,
            alone=alone,
            on_progress=lambda so_far: bar.update(so_far.drive_in_steps + so_far.steps - bar.n),
        )
    print(report)
    if report.exit_status == 0:
        print(report.form())
    return report.exit_status
