"""Gathers all that a scenario or a user's script needs, and writes it as one script to upload."""

import ast
import base64
import io
import os
import re
import zlib
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from .. import __version__
from ..arrays import Array
from ..errors import InputError, warn
from ..files.loading import read_bytes
from ..network.emulation import Network
from ..running.experiment import Experiment
from ..scenarios.catalogue import build
from ..testbed.drive_in import require_reachable
from ..testbed.parking import warn_if_within_margins
from .child import TRACE, run_probe, scratch_copy
from .file_use import file_literals
from .report import Report
from .sources import MAX_MEGABYTES, Sources, collect, read_source

MOST_LITERAL_NUMBERS = 2000  # a larger array is packed
MOST_COPIED_FILES = 2000  # the run fetches any others as it opens them
MOST_COPIED_BYTES = 200_000_000

HEADER = f'''"""A Robotarium upload, made by `disco bundle` (disco_robotarium {__version__}).

Upload this one file and mark it as the main file. SOURCES holds the original files as text, the
experiment first. To change anything, edit the originals and bundle again.
"""
'''


def scenario_sources(name: str, options: Mapping[str, Any], park: bool) -> tuple[Sources, Report]:
    """Return a scenario's sources, and a report of its length.

    The main script makes the same call as `disco run`, with its files' values written in.
    """
    experiment = build(name, **options)
    if not isinstance(experiment, Experiment):
        raise InputError(
            f"{name} is in 3-D and cannot run on the testbed; `formation` is the same cost in the "
            "plane"
        )
    if park and experiment.has_time_to_park:
        warn_if_within_margins(experiment.start)
    else:
        require_reachable(experiment.start)
    arguments = "".join(f"    {key}={_literal(value)},\n" for key, value in options.items())
    run_arguments = "" if park else "park=False"
    imports = "import base64\nimport io\nimport zlib\n\n" if "zlib." in arguments else ""
    imports += "import numpy as np\n" + ("import shapely\n" if "shapely." in arguments else "")
    source = (
        f"{imports}\nimport disco_robotarium as disco\n\n"
        f"experiment = disco.{name}(\n{arguments})\nexperiment.run({run_arguments})\n"
    )
    planned = Report(
        robots=len(experiment.start),
        steps=experiment.steps,
        seconds=experiment.steps * experiment.dt,
        parks=park and experiment.has_time_to_park,
    )
    return collect(f"{name}_main.py", source, None), planned


def _literal(value: Any) -> str:
    if isinstance(value, list):  # a map's geometries, to the last digit
        shapes = "".join(f"        {shapely.to_wkb(each, hex=True)!r},\n" for each in value)
        return f"list(shapely.from_wkb([\n{shapes}    ]))"
    if isinstance(value, shapely.Geometry):
        return f"shapely.from_wkb({shapely.to_wkb(value, hex=True)!r})"
    if isinstance(value, Network):
        return f"disco.{value!r}"
    if not isinstance(value, np.ndarray):
        return repr(value)
    if value.size <= MOST_LITERAL_NUMBERS:
        return "np.array([\n" + "".join(f"        {row!r},\n" for row in value.tolist()) + "    ])"
    return f'np.load(io.BytesIO(zlib.decompress(base64.b64decode("""\n{_packed(_npy(value))}"""))))'


def _npy(array: Array) -> bytes:
    buffer = io.BytesIO()
    np.save(buffer, array, allow_pickle=False)
    return buffer.getvalue()


def _packed(content: bytes) -> str:
    return base64.encodebytes(zlib.compress(content)).decode("ascii")


def script_sources(
    script: Path, added: Sequence[Path] = (), time_limit: float = 900
) -> tuple[Sources, Report]:
    """Return a script's sources, and the report of the trial run by which they were found.

    That run is in a copy of the script's folder, without the drive-in and without drawing.
    """
    source, folder = read_source(script), script.parent.resolve()
    collect(script.name, source, folder)  # what cannot be parsed is refused before anything runs
    extra = {_name_for(path, folder): read_bytes(path, MAX_MEGABYTES) for path in added}
    with scratch_copy(folder / script.name, _nearby_files(folder)) as places:
        run = run_probe(places, TRACE, 0, time_limit, lambda _: None)
    if {"crash", "time", "newer rps"} & run.findings.keys():
        warn("the trial run ended early, so the bundle may lack files; name those with --add")

    added_modules = {
        Path(name).stem: str(folder / Path(name).parent) for name in extra if name.endswith(".py")
    }
    sources = collect(script.name, source, folder, added_modules | run.modules)
    imported = {str(Path(root, *name.split("."))) for name, root in run.modules.items()}
    for path in [*map(Path, run.read), *_named_in(sources, folder)]:
        stem = str(path.parent if path.name == "__init__.py" else path.with_suffix(""))
        is_module = path.suffix == ".py" and (stem in imported or path == folder / script.name)
        if is_module or str(path) in run.written or not path.is_file():
            continue
        if path.is_relative_to(folder):
            sources.data[path.relative_to(folder).as_posix()] = read_bytes(path, MAX_MEGABYTES)
        else:
            warn(f"the script reads {path}, outside its folder; a bundle cannot carry that")
    sources.data |= {name: data for name, data in extra.items() if name not in sources.modules}
    return sources, run


def _name_for(path: Path, folder: Path) -> str:
    """A file from elsewhere will lie beside the script."""
    path = path.parent.resolve() / path.name
    return path.relative_to(folder).as_posix() if path.is_relative_to(folder) else path.name


def _named_in(sources: Sources, folder: Path) -> Iterator[Path]:
    """Files whose names are whole strings in the source: a run may not reach every one."""
    for text in sources.own_modules().values():
        for name in (literal.value for literal in file_literals(ast.parse(text))):
            inside = not Path(name).is_absolute() and ".." not in Path(name).parts
            if (
                inside
                and not name.endswith(".py")
                and name != "run.npy"
                and os.path.isfile(folder / name)
            ):
                yield folder / name


def _nearby_files(folder: Path) -> list[Path]:
    """The nearest first, so that a script can list them or ask whether they exist."""
    files: list[Path] = []
    folders, size = deque([folder]), 0
    while folders and len(files) < MOST_COPIED_FILES:
        with suppress(OSError):
            for entry in sorted(folders.popleft().iterdir()):
                if entry.is_dir():
                    is_tooling = (
                        entry.name.startswith((".", "__")) or (entry / "pyvenv.cfg").exists()
                    )
                    folders.extend([] if is_tooling or entry.is_symlink() else [entry])
                elif (
                    entry.is_file()
                    and os.access(entry, os.R_OK)
                    and size + (own := entry.stat().st_size) <= MOST_COPIED_BYTES
                ):
                    files.append(entry)
                    size += own
    return files


def bundle_text(sources: Sources) -> str:
    parts = [HEADER, "SOURCES = {}\nDATA = {}\n"]
    parts += [
        f"SOURCES[{ascii(file)}] = {_quoted(text)}\n" for file, text in sources.modules.items()
    ]
    parts += [
        f'DATA[{ascii(name)}] = """\n{_packed(data)}"""\n' for name, data in sources.data.items()
    ]
    parts.append(read_source(Path(__file__).with_name("loader.py")))
    main, roots = ascii(sources.main), ascii(sources.roots)
    parts.append(f"\nrun_bundle({main}, SOURCES, DATA, {roots}, __file__)\n")
    return "\n".join(parts)


def _quoted(text: str) -> str:
    """A string literal for exactly this text, which shows it unchanged wherever that can be."""
    control = re.compile(r"[\x00-\x08\x0b-\x1f\x7f]")
    if "'''" not in text and text.endswith("\n") and not control.search(text):
        return f"r'''{text}'''"
    escaped = text.replace("\\", "\\\\").replace("'", "\\'")
    return "'''" + control.sub(lambda match: f"\\x{ord(match[0]):02x}", escaped) + "'''"
