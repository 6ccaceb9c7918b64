"""Why a script under the check raised, in its author's terms."""

import io
import linecache
import os
import re
import sys
import traceback
from contextlib import redirect_stderr
from pathlib import Path
from types import ModuleType

from ..testbed import simulator
from .packages import ImportGate
from .places import UPLOADABLE, USE_A_BUNDLE, Places, why_not_uploaded
from .reading import libraries, rps_current
from .report import ERROR, UNKNOWN, Report

# The errors by which a library's changes show, and the messages of plain mistakes among them.
CHANGEABLE = (TypeError, ValueError, AttributeError, ImportError, OverflowError, Warning)
IN_EVERY_VERSION = (
    "broadcast|not aligned|mismatch|must match|same shape|same number of dim|same first dim"
    "|cannot reshape|inhomogeneous|truth value of an array with more|Singular|not callable"
    "|out of bounds|unhashable|zero-size|empty sequence|to unpack"
)


def diagnose(
    error: BaseException, gate: ImportGate, places: Places, report: Report
) -> tuple[str, str]:
    """Return the level and the text of the finding. `gate` knows which imports were hidden."""
    module = (error.name or "") if isinstance(error, ImportError) else ""
    package, trace = module.partition(".")[0], _trace(error)
    if package and (own := _own_module(module, places)):
        return ERROR, f"{own}\n{trace}"
    if package in gate.blocked:
        hint = USE_A_BUNDLE if package == "disco_robotarium" else "--libraries takes a newer list"
        return ERROR, f"a blocked import: {gate.describe_lack(package)}; {hint}\n{trace}"
    if simulator.generation() != simulator.CURRENT and _wants_current_rps(error):
        advice = f"Install it from {simulator.UPSTREAM}"
        return (
            UNKNOWN,
            f"the script needs a newer rps than {simulator.generation()}\n{advice}\n{trace}",
        )
    if package in gate.packages.names and package not in sys.modules:
        return UNKNOWN, f"the testbed has `{package}`, but this computer does not; install it"
    if (name := _missing_name(error)) and libraries.has(name):
        return (
            UNKNOWN,
            f"the testbed has `{name}`, but this computer does not\n{trace}",
        )
    if isinstance(error, OSError) and (why := _missing_file(error, places)):
        return ERROR, f"{why}\n{trace}"
    if isinstance(error, FileNotFoundError):
        trace += f"\n{_where_to_put(error)}"
    if doubtful := _libraries_to_blame(error, report.other_versions):
        text = f"{type(error).__name__}, perhaps only for {', '.join(doubtful.values())}"
        return UNKNOWN, f"{text}\nFor a verdict, add --testbed to this command.\n{trace}"
    if isinstance(error, IndexError) and "set_velocities" in "".join(
        traceback.format_tb(error.__traceback__)
    ):
        trace += "\nThe ids of `set_velocities` are indices, and robots count from 0."
    return ERROR, f"a crash: {type(error).__name__}\n{trace}"


def _libraries_to_blame(error: BaseException, versions: dict[str, str]) -> dict[str, str]:
    """Those of other versions than the testbed's, if this is how a change to one would show."""
    while error.__cause__:  # this package reports a user's function so
        error = error.__cause__
    message = str(error)
    if not isinstance(error, CHANGEABLE) or re.search(IN_EVERY_VERSION, message):
        return {}
    frames = [frame for frame, _ in traceback.walk_tb(error.__traceback__)]
    suspects = {str(frames[-1].f_globals.get("__name__")).partition(".")[0]} if frames else set()
    if isinstance(error, AttributeError):  # the owner's type, or the module, says whose it is
        owner = getattr(error, "obj", None)
        name = owner.__name__ if isinstance(owner, ModuleType) else type(owner).__module__
        if owner is not None and not libraries.mentions(str(error.name)):
            return {}
        suspects.add(name.partition(".")[0])
    elif called := re.match(r"(\w+)[\w.]*\(\) (got|takes|missing)", message):
        loaded = [name for name in sys.modules if name.partition(".")[0] in versions]
        suspects |= {
            name.partition(".")[0] for name in loaded if called[1] in vars(sys.modules[name])
        }
    elif re.search("array|numpy|scalar", message, re.IGNORECASE):  # from NumPy's compiled part
        suspects.add("numpy")
    return {name: version for name, version in versions.items() if name in suspects}


def _own_module(module: str, places: Places) -> str | None:
    """Why a module of the user's own did not come along."""
    top, home = module.partition(".")[0], places.original.parent
    added = [places.original_of(entry) for entry in sys.path]
    for folder in (
        [each for each in added if each] if top not in ("rps", "disco_robotarium") else []
    ):
        if (folder / top).is_dir() and any((folder / top).glob("**/*.py")):
            return f"`{top}` is a folder of yours, and an upload has no folders; {USE_A_BUNDLE}"
        if why := why_not_uploaded(folder / f"{top}.py", home):
            return why
    return None


def _missing_file(error: OSError, places: Places) -> str | None:
    name = error.filename or str(error).removesuffix(" not found.")  # as `numpy.loadtxt` puts it
    wanted = places.original_of(name) if isinstance(name, str) else None
    return why_not_uploaded(wanted, places.original.parent) if wanted else None


def _where_to_put(error: FileNotFoundError) -> str:
    if any(frame.name == "run_bundle" for frame in traceback.extract_tb(error.__traceback__)):
        return "The bundle does not carry that file; name it with `disco bundle --add`."
    if Path(str(error.filename or error)).suffix.lower() in UPLOADABLE:
        return "There is no such file beside the script."
    return "Only .py, .npy, .mat and image files can be uploaded, and no folders."


def _missing_name(error: BaseException) -> str | None:
    """The dotted name that a module lacks."""
    patterns = (
        r"module '(?P<module>[\w.]+)' has no attribute '(?P<name>\w+)'",
        r"cannot import name '(?P<name>\w+)' from '(?P<module>[\w.]+)'",
    )
    found = next(filter(None, (re.match(pattern, str(error)) for pattern in patterns)), None)
    if found:
        return f"{found['module']}.{found['name']}"
    return error.name if isinstance(error, ModuleNotFoundError) else None


def _wants_current_rps(error: BaseException) -> bool:
    message = str(error)
    owner, _, name = (_missing_name(error) or "").rpartition(".")
    if name in rps_current.MODULES.get(owner, ()) or f"{owner}.{name}" in rps_current.MODULES:
        return True
    if found := re.search(r"'Robotarium'.* has no attribute '(\w+)'", message):
        return found[1] in rps_current.ATTRIBUTES
    if found := re.match(r"(\w+)\(\) got an unexpected keyword argument '(\w+)'", message):
        return found[2] in rps_current.PARAMETERS.get(found[1], ())
    if isinstance(error, NameError):
        source = "".join(linecache.getlines(traceback.extract_tb(error.__traceback__)[-1].filename))
        stars = re.findall(r"from\s+(rps[\w.]*)\s+import\s+\*", source)
        return any(error.name in rps_current.MODULES.get(star, ()) for star in stars)
    return isinstance(error, ValueError) and simulator.NEEDS_CURRENT in message


def script_frames(frames: traceback.StackSummary) -> list[traceback.FrameSummary]:
    """Without the frames of this check."""
    here = str(Path(__file__).parent)
    return [
        frame
        for frame in frames
        if not frame.filename.startswith((here, "<")) and not frame.filename.endswith("runpy.py")
    ]


def _trace(error: BaseException) -> str:
    cause = _trace(error.__cause__) + "\nwhich led to\n" if error.__cause__ else ""
    lines = traceback.format_list(script_frames(traceback.extract_tb(error.__traceback__))[-8:])
    text = "".join(lines + traceback.format_exception_only(error)).rstrip()
    if (hint := _hint(error)) not in text:
        text += hint
    return cause + text.replace(os.getcwd() + os.sep, "")


def _hint(error: BaseException) -> str:
    """Python's "Did you mean", which before 3.12 only its own hook prints."""
    with redirect_stderr(io.StringIO()) as printed:
        sys.__excepthook__(type(error), error, error.__traceback__)
    found = re.search(
        r"\.? Did you (mean|forget).*", printed.getvalue().rstrip().rpartition("\n")[2]
    )
    return found[0] if found else ""
