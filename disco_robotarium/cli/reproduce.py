"""`disco reproduce`."""

from argparse import Namespace
from pathlib import Path

from ..errors import InputError
from ..files.outputs import unused_folder
from ..studies.reproduce import reproduce


def execute(arguments: Namespace) -> int:
    if arguments.redraw and arguments.out is None:
        raise InputError("--redraw needs --out, the folder of an earlier `disco reproduce`")
    out = arguments.out or unused_folder(Path("runs", "reproduce"))
    print(reproduce(out, arguments.law, redraw=arguments.redraw, force=arguments.force))
    print(f"{'Replaced' if arguments.redraw else 'Wrote'} the figures and the claims in {out}")
    return 0
