"""`disco plot`."""

from argparse import Namespace

from ..errors import InputError
from ..files.outputs import require_writable, unused_folder
from ..results.plots import EXTRAS, file_names, write_plots
from ..results.record import load_record
from ..results.summary import summary


def execute(arguments: Namespace) -> int:
    paths = [path for path in (arguments.record, arguments.other) if path is not None]
    records = {}
    for number, path in enumerate(paths, start=1):
        record = load_record(path)
        if not len(record):
            raise InputError(f"{path} has no steps to plot; that run was {record.outcome}")
        records[f"{number}: {'/'.join(path.parts[-2:])[-40:]}"] = record
    extras = [extra for extra in EXTRAS if getattr(arguments, extra)]
    beside = paths[0] if paths[0].is_dir() else paths[0].parent
    out = arguments.out or unused_folder(beside / "plots")
    names = file_names(len(records), extras)
    require_writable([out / name for name in names], arguments.force)
    for record in records.values():
        print(summary(record))
    write_plots(records, out, extras)
    print(f"Wrote {', '.join(names)} in {out}")
    return 0
