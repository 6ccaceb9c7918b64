"""One self-contained script, for an upload."""

import base64
import io
import re
import zlib
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from .. import __version__
from ..arrays import Array
from ..errors import InputError, warn
from ..network.emulation import Network
from ..running.experiment import Experiment
from ..scenarios.catalogue import build
from ..testbed.drive_in import require_reachable
from ..testbed.parking import warn_if_within_margins
from ..testbed.rehearsal import Rehearsal
from .sources import Sources, collect, read_source

LONGEST_LITERAL = 2000  # numbers; a larger array is packed

HEADER = f'''"""A Robotarium upload, made by `disco bundle` (disco_robotarium {__version__}).

Upload this one file and mark it as the main file. SOURCES holds the original files as text, the
experiment first. To change anything, edit the originals and bundle again.
"""
'''


def scenario_sources(
    name: str, options: Mapping[str, Any], rehearsal: Rehearsal, park: bool = True
) -> Sources:
    """A main script that makes the same call as `disco run`, with its files' values written in."""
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
    if rehearsal != Rehearsal():
        warn("the rehearsal is part of this bundle, and would add to the real robots' own faults")
    arguments = "".join(f"    {key}={_literal(value)},\n" for key, value in options.items())
    rehearsed = {key: value for key, value in asdict(rehearsal).items() if value}
    settings = [f"rehearsal=disco.Rehearsal(**{rehearsed!r})"] if rehearsed else []
    run = ", ".join(settings if park else [*settings, "park=False"])
    imports = "import base64\nimport io\nimport zlib\n\n" if "zlib." in arguments else ""
    imports += "import numpy as np\n" + ("import shapely\n" if "shapely." in arguments else "")
    source = (
        f"{imports}\nimport disco_robotarium as disco\n\n"
        f"experiment = disco.{name}(\n{arguments})\nexperiment.run({run})\n"
    )
    return collect(f"{name}_main.py", source, None)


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
    if value.size <= LONGEST_LITERAL:
        return "np.array([\n" + "".join(f"        {row!r},\n" for row in value.tolist()) + "    ])"
    return f'np.load(io.BytesIO(zlib.decompress(base64.b64decode("""\n{_packed(_npy(value))}"""))))'


def _npy(array: Array) -> bytes:
    buffer = io.BytesIO()
    np.save(buffer, array, allow_pickle=False)
    return buffer.getvalue()


def _packed(content: bytes) -> str:
    return base64.encodebytes(zlib.compress(content)).decode("ascii")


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
