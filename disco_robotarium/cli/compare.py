"""`disco compare`."""

from argparse import Namespace
from pathlib import Path

from ..files.outputs import require_writable, unused_folder
from ..scenarios.catalogue import builder_for
from ..studies.compare import compare
from ..studies.scoreboard import FILES, table, write_comparison
from ..testbed.rehearsal import Rehearsal
from .options import rehearsal_from, scenario_options


def execute(arguments: Namespace) -> int:
    builder_for(arguments.name)
    rehearsal = rehearsal_from(arguments, default=Rehearsal(delay=3, noise=0.001))
    options = scenario_options(arguments)
    out = arguments.out or unused_folder(Path("runs", f"compare-{arguments.name}"))
    require_writable([out / name for name in FILES], arguments.force)
    laws = None if arguments.laws is None else arguments.laws.replace(",", " ").split()
    comparison = compare(arguments.name, laws, arguments.seeds, rehearsal, options, arguments.jobs)
    print(table(comparison))
    write_comparison(comparison, out)
    print(f"\nWrote {', '.join(FILES)} in {out}")
    return 0
