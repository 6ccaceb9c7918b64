"""`disco compare`."""

import sys
from argparse import Namespace
from functools import partial
from pathlib import Path

from ..errors import InputError
from ..files.outputs import drafts, reserved
from ..scenarios.catalogue import builder_for, scenario_variant
from ..studies import progress
from ..studies.compare import DEFAULT_REHEARSAL, Study
from ..studies.own_script import script_variant
from ..studies.scoreboard import FILES, table, write_comparison
from .options import rehearsal_from, scenario_options


def execute(arguments: Namespace) -> int:
    rehearsal = rehearsal_from(arguments, default=DEFAULT_REHEARSAL)
    name, options = arguments.name, scenario_options(arguments)
    if name.endswith(".py"):
        if options:
            raise InputError("scenario options do not apply to a script; set them in its source")
        build_run, name = partial(script_variant, Path(name).resolve()), Path(name).stem
    else:
        builder_for(name)
        build_run = partial(scenario_variant, name, options)
    wanted = arguments.out or Path("runs", f"compare-{name}")
    laws = None if arguments.laws is None else arguments.laws.replace(",", " ").split()
    with reserved(wanted, FILES, arguments.force, not arguments.out) as out:
        study = Study(build_run, laws, arguments.seeds, [(rehearsal, None)], arguments.jobs, out)
        try:
            comparison = study.run(rehearsal)
        except KeyboardInterrupt:
            print(f"To go on from here, run the same command with --out {out}", file=sys.stderr)
            raise
        print(table(comparison))
        with drafts(out) as draft:
            write_comparison(comparison, draft)
        (out / progress.FILE).unlink(missing_ok=True)
    print(f"\nWrote {', '.join(FILES)} in {out}")
    return 0
