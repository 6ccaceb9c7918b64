"""`disco compare`: scores the laws over many seeds, on a scenario or a user's script."""

import sys
from argparse import Namespace
from contextlib import suppress
from pathlib import Path

from ..errors import InputError
from ..files.outputs import drafts, reserved
from ..studies import progress
from ..studies.compare import Study, check_seeds
from ..studies.methods import gather_laws
from ..studies.table import DEFAULT_REHEARSAL, FILES
from .options import read_rehearsal, read_scenario_options


def execute(arguments: Namespace) -> int:
    conditions = [(read_rehearsal(arguments, default=DEFAULT_REHEARSAL), None)]  # no other network
    name, options = arguments.name, read_scenario_options(arguments)
    seeds = check_seeds(arguments.seeds)
    if name.endswith(".py") and options:
        raise InputError("scenario options do not apply to a script; set them in its source")
    laws = None if arguments.laws is None else arguments.laws.replace(",", " ").split()
    methods = gather_laws(name, options, laws, conditions)
    wanted = arguments.out or Path("runs", f"compare-{Path(name).stem}")
    with reserved(wanted, FILES, arguments.force, is_new=not arguments.out) as out:
        try:
            study = Study(methods, score=None, jobs=arguments.jobs, folder=out)
            table = study.run(seeds, conditions)
        except KeyboardInterrupt:
            print(f"To go on from here, run the same command with --out {out}", file=sys.stderr)
            raise
        print(table)
        with drafts(out) as draft:
            table.write_files(draft)
        with suppress(OSError):  # the results are whole, even if this file stays
            (out / progress.FILE).unlink()
    print(f"\nWrote {', '.join(FILES)} in {out}")
    return 0
