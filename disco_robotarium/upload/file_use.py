"""Notes the files and modules that a script uses while it runs."""

import os
import shutil
import sys
import threading
import time
from contextlib import suppress
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path
from typing import Any

from .places import UPLOADABLE, Places, find_in_any_case, why_not_uploaded
from .report import ERROR, Report

# Outside the script's copy, only a file of one of these types is taken to be the user's data.
DATA_FILES = UPLOADABLE | {".npz", ".csv", ".txt", ".json", ".yaml", ".yml", ".tif", ".pt", ".pkl"}
NOT_THE_USERS = ("rps", "disco_robotarium", "__main__")


class FileUse:
    """Adds the user's files that a script opens to the report, through Python's audit hook.

    A file that compiled code opens by itself, as OpenCV does, raises no audit event and is not
    seen.

    Args:
        fetches: take each file or module that the copy lacks from the original folder when the
            script asks for it. A bundle's trial run does that, and the check does not.
    """

    def __init__(self, places: Places, report: Report, fetches: bool) -> None:
        self._places, self._report, self._fetches = places, report, fetches
        self._libraries = [
            Path(each).resolve() for each in (*sys.path, sys.prefix, sys.base_prefix) if each
        ]
        self._first_modules = set(sys.modules)
        self._busy, self._started = threading.local(), time.time()

    def install(self) -> None:
        sys.addaudithook(self._on_audit_event)
        if self._fetches:
            sys.meta_path.append(self)

    def find_spec(self, name: str, path: Any = None, *_: Any) -> ModuleSpec | None:
        """Find a module that the copy lacks among the originals. This is the last import finder."""
        originals = map(self._places.find_original, path or sys.path)
        return PathFinder.find_spec(name, [str(each) for each in originals if each])

    def note_modules(self) -> None:
        """Add the user's loaded modules to the report, each with the folder it was found in."""
        for name, module in list(sys.modules.items()):
            file = getattr(module, "__dict__", {}).get("__file__")
            if (
                name in self._first_modules
                or name.partition(".")[0] in NOT_THE_USERS
                or not str(file).endswith(".py")
            ):
                continue
            file = self._places.find_original(str(file)) or Path(os.path.abspath(str(file)))
            parts = file.parent.parts if file.name == "__init__.py" else file.with_suffix("").parts
            depth = name.count(".") + 1
            root = Path(*parts[:-depth])
            is_the_users = root == self._places.original.parent or not self._is_library(root)
            if ".".join(parts[-depth:]) == name and is_the_users:
                self._report.modules[name] = str(root)

    def _is_library(self, path: Path) -> bool:
        installed = {"site-packages", "dist-packages"} & set(path.parts)
        known = [each for each in self._libraries if not self._places.original.is_relative_to(each)]
        return bool(installed) or any(path.is_relative_to(each) for each in known)

    def _on_audit_event(self, event: str, arguments: tuple) -> None:
        if event != "open" or isinstance(arguments[0], int) or getattr(self._busy, "yes", False):
            return
        self._busy.yes = True  # the files that this hook opens itself must not call it again
        try:
            with suppress(OSError, ValueError):
                self._note_opening(Path(os.path.abspath(os.fsdecode(arguments[0]))), arguments[2])
        finally:
            self._busy.yes = False

    def _note_opening(self, path: Path, flags: int) -> None:
        """Note a file as read or written, by its first use, and report one that is not uploaded."""
        report, original = self._report, self._places.find_original(path)
        name = str(original or path)
        if name in report.read or name in report.written or path.suffix == ".pyc":
            return
        if flags & (os.O_WRONLY | os.O_TRUNC | os.O_EXCL):
            if original or path.suffix in DATA_FILES:
                report.written.append(name)
            return
        if original and self._fetches and original.is_file() and not path.exists():
            path.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(original, path)
        if not path.is_file():
            return
        if original:
            report.read.append(name)
            # Windows and macOS ignore the case of a file's name, but the testbed does not.
            if (spelled := find_in_any_case(path)) and spelled.name != path.name:
                text = why_not_uploaded(original, self._places.original.parent)
                report.add(f"file {name}", ERROR, str(text))
        elif self._is_the_users(path):
            report.read.append(name)
            text = f"it reads {path}, which is on this computer alone; put it beside the script"
            report.add(f"file {name}", ERROR, text)

    def _is_the_users(self, path: Path) -> bool:
        """Tell whether a file outside the copy is the user's data, rather than a library's."""
        is_system = path.parts[1:2] in [(top,) for top in ("usr", "etc", "proc", "sys", "dev")]
        is_cache = path.name.startswith("fontlist") or path.parent.name.endswith("-info")
        is_new = path.stat().st_mtime >= self._started  # this run has made it, without `open`
        is_data = path.suffix.lower() in DATA_FILES - {".py"}
        return is_data and not (is_system or is_cache or is_new or self._is_library(path))
