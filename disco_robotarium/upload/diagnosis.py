"""Explains why a script under the check raised, and decides whether the testbed would raise too."""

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

# Another version of a library can cause these errors, unless the message is of a plain mistake.
VERSION_ERRORS = (TypeError, ValueError, AttributeError, ImportError, OverflowError, Warning)
PLAIN_MISTAKES = (
    "broadcast|not aligned|mismatch|must match|same shape|same number of dim|same first dim"
    "|cannot reshape|inhomogeneous|truth value of an array with more|Singular|not callable"
    "|out of bounds|unhashable|zero-size|empty sequence|to unpack"
)


def diagnose(
    error: BaseException, gate: ImportGate, places: Places, report: Report
) -> tuple[str, str]:
    """Return the level and the text of the finding for an exception that ended the script.

    The level is `UNKNOWN` if the cause may lie in this computer's simulator or libraries, and
    otherwise `ERROR`. `gate` knows which imports were hidden.
    """
    module = (error.name or "") if isinstance(error, ImportError) else ""
    package, trace = module.partition(".")[0], _format_traceback(error)
    if package and (own := _explain_missing_module(module, places)):
        return ERROR, f"{own}\n{trace}"
    if package in gate.blocked:
        hint = USE_A_BUNDLE if package == "disco_robotarium" else "--libraries takes a newer list"
        return ERROR, f"a blocked import: {gate.describe_lack(package)}; {hint}\n{trace}"
    if simulator.generation() != simulator.CURRENT and _needs_current_rps(error):
        advice = f"Install it from {simulator.UPSTREAM}"
        return (
            UNKNOWN,
            f"the script needs a newer rps than {simulator.generation()}\n{advice}\n{trace}",
        )
    if package in gate.packages.names and package not in sys.modules:
        return UNKNOWN, f"the testbed has `{package}`, but this computer does not; install it"
    if (name := _find_missing_name(error)) and libraries.has(name):
        return UNKNOWN, f"the testbed has `{name}`, but this computer does not\n{trace}"
    if isinstance(error, OSError) and (why := _explain_missing_file(error, places)):
        return ERROR, f"{why}\n{trace}"
    if isinstance(error, FileNotFoundError):
        trace += f"\n{_advise_on_missing_file(error)}"
    if doubtful := _find_libraries_to_blame(error, report.other_versions):
        text = f"{type(error).__name__}, perhaps only for {', '.join(doubtful.values())}"
        return UNKNOWN, f"{text}\nFor a verdict, add --testbed to this command.\n{trace}"
    if isinstance(error, IndexError) and "set_velocities" in "".join(
        traceback.format_tb(error.__traceback__)
    ):
        trace += "\nThe ids of `set_velocities` are indices, and robots count from 0."
    return ERROR, f"a crash: {type(error).__name__}\n{trace}"


def _find_libraries_to_blame(error: BaseException, versions: dict[str, str]) -> dict[str, str]:
    """Return the entries of `versions` for the libraries whose version may explain this error.

    `versions` holds the libraries that differ from the testbed's. One is suspected if the error was
    raised in it, or names one of its attributes or functions.
    """
    while error.__cause__:  # this package wraps the errors of a user's functions
        error = error.__cause__
    message = str(error)
    if not isinstance(error, VERSION_ERRORS) or re.search(PLAIN_MISTAKES, message):
        return {}
    frames = [frame for frame, _ in traceback.walk_tb(error.__traceback__)]
    suspects = {str(frames[-1].f_globals.get("__name__")).partition(".")[0]} if frames else set()
    if isinstance(error, AttributeError):  # suspect the library of the object that lacks it
        owner = getattr(error, "obj", None)
        name = owner.__name__ if isinstance(owner, ModuleType) else type(owner).__module__
        if owner is not None and error.name not in libraries.list_all_names():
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


def _explain_missing_module(module: str, places: Places) -> str | None:
    """Return why an upload would lack this module, or `None` if it is not one of the user's."""
    top, home = module.partition(".")[0], places.original.parent
    if top in ("rps", "disco_robotarium"):
        return None
    for folder in filter(None, [places.find_original(entry) for entry in sys.path]):
        if (folder / top).is_dir() and any((folder / top).glob("**/*.py")):
            return f"`{top}` is a folder of yours, and an upload has no folders; {USE_A_BUNDLE}"
        if why := why_not_uploaded(folder / f"{top}.py", home):
            return why
    return None


def _explain_missing_file(error: OSError, places: Places) -> str | None:
    """Return why an upload would lack the file of this error, or `None` if the user has none."""
    name = error.filename or str(error).removesuffix(" not found.")  # as `numpy.loadtxt` puts it
    wanted = places.find_original(name) if isinstance(name, str) else None
    return why_not_uploaded(wanted, places.original.parent) if wanted else None


def _advise_on_missing_file(error: FileNotFoundError) -> str:
    if any(frame.name == "run_bundle" for frame in traceback.extract_tb(error.__traceback__)):
        return "The bundle does not carry that file; name it with `disco bundle --add`."
    if Path(str(error.filename or error)).suffix.lower() in UPLOADABLE:
        return "There is no such file beside the script."
    return "Only .py, .npy, .mat and image files can be uploaded, and no folders."


def _find_missing_name(error: BaseException) -> str | None:
    """Return the dotted name of the module, or the module's attribute, that was not found."""
    patterns = (
        r"module '(?P<module>[\w.]+)' has no attribute '(?P<name>\w+)'",
        r"cannot import name '(?P<name>\w+)' from '(?P<module>[\w.]+)'",
    )
    found = next(filter(None, (re.match(pattern, str(error)) for pattern in patterns)), None)
    if found:
        return f"{found['module']}.{found['name']}"
    return error.name if isinstance(error, ModuleNotFoundError) else None


def _needs_current_rps(error: BaseException) -> bool:
    """Tell whether the error is about a name or a keyword that rps 2.1 has."""
    message = str(error)
    owner, _, name = (_find_missing_name(error) or "").rpartition(".")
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


def filter_script_frames(frames: traceback.StackSummary) -> list[traceback.FrameSummary]:
    """Return the frames without those of the check itself and of Python's import machinery."""
    here = str(Path(__file__).parent)
    return [
        frame
        for frame in frames
        if not frame.filename.startswith((here, "<")) and not frame.filename.endswith("runpy.py")
    ]


def _format_traceback(error: BaseException) -> str:
    """Return the error with its causes, each with the script's last eight frames."""
    cause = _format_traceback(error.__cause__) + "\nwhich led to\n" if error.__cause__ else ""
    lines = traceback.format_list(
        filter_script_frames(traceback.extract_tb(error.__traceback__))[-8:]
    )
    text = "".join(lines + traceback.format_exception_only(error)).rstrip()
    if (hint := _find_suggestion(error)) not in text:
        text += hint
    return cause + text.replace(os.getcwd() + os.sep, "")


def _find_suggestion(error: BaseException) -> str:
    """Return Python's "Did you mean" hint, which before 3.12 only its own hook prints."""
    with redirect_stderr(io.StringIO()) as printed:
        sys.__excepthook__(type(error), error, error.__traceback__)
    found = re.search(
        r"\.? Did you (mean|forget).*", printed.getvalue().rstrip().rpartition("\n")[2]
    )
    return found[0] if found else ""
