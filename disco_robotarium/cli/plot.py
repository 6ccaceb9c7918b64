"""`disco plot`: prints the summary of one record or two, and writes their pictures and videos."""

from argparse import Namespace

from ..errors import InputError
from ..files.outputs import drafts, reserved
from ..results.plot_files import EXTRAS, make_plot_writers
from ..results.record import load_record
from ..results.summary_text import summary_text
from ..results.video import TALK_SIZE, video_size


def execute(arguments: Namespace) -> int:
    size = TALK_SIZE if arguments.size is None else video_size(arguments.size)
    for flag, given in (("--size", arguments.size), ("--real-time", arguments.real_time)):
        if given and not (arguments.gif or arguments.mp4):
            raise InputError(f"{flag} is for a video, and needs --gif or --mp4")
    paths = [path for path in (arguments.record, arguments.other) if path is not None]
    records = {}
    for number, path in enumerate(paths, start=1):
        record = load_record(path)
        if not len(record):
            kind = "whole steps" if "log" in record.info else "steps"  # a log may be cut short
            raise InputError(f"{path} has no {kind} to plot; that run was {record.outcome}")
        records[f"{number}: {'/'.join(path.parts[-2:])[-40:]}"] = record
    extras = [extra for extra in EXTRAS if getattr(arguments, extra)]
    beside = paths[0] if paths[0].is_dir() else paths[0].parent
    writers = make_plot_writers(records, extras, size, arguments.real_time)
    wanted = arguments.out or beside / "plots"
    with reserved(wanted, list(writers), arguments.force, is_new=not arguments.out) as out:
        for record in records.values():
            print(summary_text(record))
        with drafts(out) as draft:
            for name, write in writers.items():
                write(draft / name)
    print(f"Wrote {', '.join(writers)} in {out}")
    return 0
