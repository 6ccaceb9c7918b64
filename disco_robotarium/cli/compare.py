"""`disco compare`."""

from argparse import Namespace
from functools import partial
from pathlib import Path

from ..errors import InputError
from ..files.outputs import drafts, reserved
from ..scenarios.catalogue import builder_for, scenario_variant
from ..studies.compare import compare
from ..studies.own_script import script_variant
from ..studies.scoreboard import FILES, table, write_comparison
from ..testbed.rehearsal import Rehearsal
from .options import rehearsal_from, scenario_options


def execute(arguments: Namespace) -> int:
    rehearsal = rehearsal_from(arguments, default=Rehearsal(delay=3, noise=0.001))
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
        comparison = compare(build_run, laws, arguments.seeds, rehearsal, arguments.jobs)
        print(table(comparison))
        with drafts(out) as draft:
            write_comparison(comparison, draft)
    print(f"\nWrote {', '.join(FILES)} in {out}")
    return 0
