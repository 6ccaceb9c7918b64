"""`disco check`."""

from argparse import Namespace
from pathlib import Path

from tqdm import tqdm

from ..upload.check import check_script


def execute(arguments: Namespace) -> int:
    return check_and_print(arguments.script, arguments.time_limit, arguments.seed, alone=False)


def check_and_print(script: Path, time_limit: float, seed: int, alone: bool) -> int:
    with tqdm(desc="checking", unit="step", leave=False, mininterval=1, delay=1) as bar:
        report = check_script(
            script,
            time_limit=time_limit,
            seed=seed,
            alone=alone,
            on_progress=lambda so_far: bar.update(so_far.drive_in_steps + so_far.steps - bar.n),
        )
    print(report)
    if report.exit_status == 0:
        print(report.form())
    return report.exit_status
