"""The entry point: runs a command, and turns its errors into one message and an exit status."""

import importlib
import io
import sys
import warnings
from collections.abc import Sequence
from typing import Any

from ..errors import DiscoError, DiscoWarning
from .parser import build_parser

BAD_INPUT, INTERRUPTED = 2, 130


def main(argv: Sequence[str] | None = None) -> int:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a code page such as cp1252 has no α
    with warnings.catch_warnings():
        warnings.simplefilter("default", DiscoWarning)
        warnings.showwarning = _show_warning
        try:
            arguments = build_parser().parse_args(argv)
            command = importlib.import_module(f"{__package__}.{arguments.command}")
            return command.execute(arguments)
        except (DiscoError, OSError) as error:
            print(f"disco: error: {error}", file=sys.stderr)
            return BAD_INPUT
        except KeyboardInterrupt:
            print("disco: interrupted", file=sys.stderr)
            return INTERRUPTED


def _show_warning(message: Any, *_: Any, **__: Any) -> None:
    print(f"disco: warning: {message}", file=sys.stderr)
