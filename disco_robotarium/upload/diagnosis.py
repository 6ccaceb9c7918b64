"""Why a script under the check raised, in its author's terms."""

import os
import re
import sys
import traceback
from collections.abc import Container
from pathlib import Path

from ..testbed import simulator
from .imports import TESTBED_PACKAGES
from .report import ERROR, UNKNOWN


def diagnose(error: BaseException, blocked: Container[str], generation: str) -> tuple[str, str]:
    """The level and the text of the finding. `blocked` holds the imports that were hidden."""
    module = (error.name or "") if isinstance(error, ImportError) else ""
    package, trace = module.partition(".")[0], _trace(error)
    if package in blocked:
        hint = "; `disco bundle` puts it into the script" if package == "disco_robotarium" else ""
        return ERROR, f"a blocked import: the testbed has no `{package}`{hint}\n{trace}"
    if generation != simulator.CURRENT and _wants_current_rps(error, module):
        advice = f"Install it from {simulator.UPSTREAM}"
        return UNKNOWN, f"the script needs a newer rps than {generation}\n{advice}\n{trace}"
    if package in TESTBED_PACKAGES and package not in sys.modules:
        return UNKNOWN, f"the testbed has `{package}`, but this computer does not; install it"
    if isinstance(error, FileNotFoundError):
        trace += "\nOnly .py, .npy, .mat and image files can be uploaded, and no folders."
    if simulator.OLD_END_CALL in str(error):
        trace += f"\nThe current rps calls this `{simulator.END_CALL}()`."
    return ERROR, f"a crash: {type(error).__name__}\n{trace}"


def _wants_current_rps(error: BaseException, module: str) -> bool:
    names = set(re.findall(r"'(\w+)'", str(error))) & simulator.CURRENT_ONLY
    about_rps = isinstance(error, NameError) or re.search(r"Robotarium|\brps\b", str(error))
    lacking = isinstance(error, AttributeError | TypeError | NameError | ImportError)
    return bool(lacking and names and about_rps) or module in simulator.CURRENT_ONLY_MODULES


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
    return cause + text.replace(os.getcwd() + os.sep, "")
