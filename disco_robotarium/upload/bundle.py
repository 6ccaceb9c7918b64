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
from ..errors import InputError, warn
from ..files.loading import read_bytes
from ..network.emulation import Network
from ..running.experiment import Experiment
from ..scenarios.catalogue import build
from ..testbed.drive_in import require_reachable
from ..testbed.parking import warn_if_within_margins
from .child import TRIAL, make_scratch_copy, run_probe
from .reading.file_names import find_file_literals
from .report import Report
from .sources import MAX_MEGABYTES, Sources, collect, read_source

MAX_LITERAL_NUMBERS = 2000  # a larger array is written as compressed text
MAX_COPIED_FILES = 2000  # for the trial run, which fetches any others as it opens them
MAX_COPIED_BYTES = 200_000_000

HEADER = f'''"""A Robotarium upload, made by `disco bundle` (disco_robotarium {__version__}).

Upload this one file and mark it as the main file. SOURCES holds the original files as text, the
experiment first. To change anything, edit the originals and bundle again.
"""
'''


def gather_scenario_sources(
    name: str, options: Mapping[str, Any], park: bool
) -> tuple[Sources, Report]:
    """Return a scenario's sources, and a report of its planned length. Nothing is run.

    The generated main script builds the scenario as `disco run` does. The contents of the files
    that the options name are written into it as literals.
    """
    experiment = build(name, **options)
    if not isinstance(experiment, Experiment):
        raise InputError(
            f"{name} is in 3-D and cannot run on the testbed; `formation` is the same cost in the "
            "plane"
        )
    parks = park and experiment.has_time_to_park
    if parks:
        warn_if_within_margins(experiment.start)
    else:
        require_reachable(experiment.start)
    arguments = "".join(f"    {key}={_format_literal(value)},\n" for key, value in options.items())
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
        parks=parks,
    )
    return collect(f"{name}_main.py", source, None), planned


def _format_literal(value: Any) -> str:
    """Return a Python expression that evaluates to exactly this option's value."""
    if isinstance(value, list):  # a map's geometries; WKB keeps every digit
        shapes = "".join(f"        {shapely.to_wkb(each, hex=True)!r},\n" for each in value)
        return f"list(shapely.from_wkb([\n{shapes}    ]))"
    if isinstance(value, shapely.Geometry):
        return f"shapely.from_wkb({shapely.to_wkb(value, hex=True)!r})"
    if isinstance(value, Network):
        return f"disco.{value!r}"
    if not isinstance(value, np.ndarray):
        return repr(value)
    if value.size <= MAX_LITERAL_NUMBERS:
        return "np.array([\n" + "".join(f"        {row!r},\n" for row in value.tolist()) + "    ])"
    npy = io.BytesIO()
    np.save(npy, value, allow_pickle=False)
    packed = _pack(npy.getvalue())
    return f'np.load(io.BytesIO(zlib.decompress(base64.b64decode("""\n{packed}"""))))'


def _pack(content: bytes) -> str:
    """Return the bytes as compressed base64 text, which `loader.unpack` reverses."""
    return base64.encodebytes(zlib.compress(content)).decode("ascii")


def gather_script_sources(
    script: Path, added: Sequence[Path], time_limit: float
) -> tuple[Sources, Report]:
    """Return a script's modules and data files, and the report of the trial run that found them.

    The trial runs in a copy of the script's folder, without the drive-in and without drawing.
    `added` are the files of `--add`, and `time_limit` is in s.
    """
    source, folder = read_source(script), script.parent.resolve()
    collect(script.name, source, folder)  # this refuses invalid Python before anything runs
    extra = {_choose_carried_name(path, folder): read_bytes(path, MAX_MEGABYTES) for path in added}
    with make_scratch_copy(folder / script.name, _list_nearby_files(folder)) as places:
        run = run_probe(places, TRIAL, 0, time_limit, lambda _: None)
    if {"crash", "time", "newer rps"} & run.findings.keys():
        warn("the trial run ended early, so the bundle may lack files; name those with --add")

    added_modules = {
        Path(name).stem: str(folder / Path(name).parent) for name in extra if name.endswith(".py")
    }
    sources = collect(script.name, source, folder, added_modules | run.modules)
    imported = {str(Path(root, *name.split("."))) for name, root in run.modules.items()}
    for path in [*map(Path, run.read), *_find_named_files(sources, folder)]:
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


def _choose_carried_name(path: Path, folder: Path) -> str:
    """Return an added file's name in the bundle; one outside `folder` goes beside the script."""
    path = path.parent.resolve() / path.name
    return path.relative_to(folder).as_posix() if path.is_relative_to(folder) else path.name


def _find_named_files(sources: Sources, folder: Path) -> Iterator[Path]:
    """Yield the data files that the source names, since the trial run may not open every one."""
    for text in sources.own_modules().values():
        for name in (literal.value for literal in find_file_literals(ast.parse(text))):
            inside = not Path(name).is_absolute() and ".." not in Path(name).parts
            # An old record must not come back from the testbed as if it were the result.
            is_data = not name.endswith(".py") and name != "run.npy"
            if inside and is_data and os.path.isfile(folder / name):
                yield folder / name


def _list_nearby_files(folder: Path) -> list[Path]:
    """Return the files in and below `folder` to copy for the trial run, breadth first.

    The run could fetch each file when it opens it, but a script may also list a folder, or ask
    whether a file exists. Hidden folders, caches and virtual environments are left out.
    """
    files: list[Path] = []
    folders, size = deque([folder]), 0
    while folders and len(files) < MAX_COPIED_FILES:
        with suppress(OSError):
            for entry in sorted(folders.popleft().iterdir()):
                if entry.is_dir():
                    is_tooling = (
                        entry.name.startswith((".", "__")) or (entry / "pyvenv.cfg").exists()
                    )
                    if not is_tooling and not entry.is_symlink():
                        folders.append(entry)
                elif (
                    entry.is_file()
                    and os.access(entry, os.R_OK)
                    and size + (file_size := entry.stat().st_size) <= MAX_COPIED_BYTES
                ):
                    files.append(entry)
                    size += file_size
    return files


def format_bundle(sources: Sources) -> str:
    """Return the text of the bundle: the modules, the data files, the loader, and a call of it."""
    parts = [HEADER, "SOURCES = {}\nDATA = {}\n"]
    parts += [
        f"SOURCES[{ascii(file)}] = {_quote(text)}\n" for file, text in sources.modules.items()
    ]
    parts += [
        f'DATA[{ascii(name)}] = """\n{_pack(data)}"""\n' for name, data in sources.data.items()
    ]
    parts.append(read_source(Path(__file__).with_name("loader.py")))
    main, roots = ascii(sources.main), ascii(sources.roots)
    parts.append(f"\nrun_bundle({main}, SOURCES, DATA, {roots}, __file__)\n")
    return "\n".join(parts)


def _quote(text: str) -> str:
    """Return a string literal for exactly this text, without escapes where that is possible."""
    control = re.compile(r"[\x00-\x08\x0b-\x1f\x7f]")
    if "'''" not in text and text.endswith("\n") and not control.search(text):
        return f"r'''{text}'''"
    escaped = text.replace("\\", "\\\\").replace("'", "\\'")
    return "'''" + control.sub(lambda match: f"\\x{ord(match[0]):02x}", escaped) + "'''"
