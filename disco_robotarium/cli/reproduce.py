"""`disco reproduce`: runs the paper's experiments, and writes its figures and claims."""

from argparse import Namespace
from pathlib import Path

from ..errors import InputError
from ..files.outputs import reserved
from ..studies.reproduce import reproduce


def execute(arguments: Namespace) -> int:
    if arguments.redraw and arguments.out is None:
        raise InputError("--redraw needs --out, the folder of an earlier `disco reproduce`")
    wanted = arguments.out or Path("runs", "reproduce")
    # This only takes a lock. `reproduce` itself refuses to replace a file without `--force`.
    with reserved(wanted, ["claims.md"], force=True, is_new=not arguments.out) as out:
        print(reproduce(out, arguments.law, redraw=arguments.redraw, force=arguments.force))
    print(f"{'Replaced' if arguments.redraw else 'Wrote'} the figures and the claims in {out}")
    return 0
