"""Finds the files and modules that a script uses: by watching it run, and by reading its source."""

import ast
import os
import re
import shutil
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import suppress
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path
from typing import Any

from .places import UPLOADABLE, Places, in_any_case, why_not_uploaded
from .report import ERROR, Report

DATA_FILES = UPLOADABLE | {".npz", ".csv", ".txt", ".json", ".yaml", ".yml", ".tif", ".pt", ".pkl"}
NEVER_CARRIED = ("rps", "disco_robotarium", "__main__")
WRITERS = re.compile(
    r"save(z|z_compressed|txt|mat|fig)?|imsave|imwrite|tofile|to_csv|write_(text|bytes)|dump|remove|unlink"
)


class FileUse:
    """With `fetches`, what the copy lacks is taken from the original as the script asks for it."""

    def __init__(self, places: Places, report: Report, fetches: bool) -> None:
        self._places, self._report, self._fetches = places, report, fetches
        self._libraries = [
            Path(each).resolve() for each in (*sys.path, sys.prefix, sys.base_prefix) if each
        ]
        self._first_modules = set(sys.modules)
        self._busy, self._started = threading.local(), time.time()

    def install(self) -> None:
        sys.addaudithook(self._hear)
        if self._fetches:
            sys.meta_path.append(self)

    def find_spec(self, name: str, path: Any = None, *_: Any) -> ModuleSpec | None:
        originals = map(self._places.original_of, path or sys.path)
        return PathFinder.find_spec(name, [str(each) for each in originals if each])

    def note_modules(self) -> None:
        """The user's own, with the folders in which they were found."""
        for name, module in list(sys.modules.items()):
            file = getattr(module, "__dict__", {}).get("__file__")
            if (
                name in self._first_modules
                or name.partition(".")[0] in NEVER_CARRIED
                or not str(file).endswith(".py")
            ):
                continue
            file = self._places.original_of(str(file)) or Path(os.path.abspath(str(file)))
            parts = file.parent.parts if file.name == "__init__.py" else file.with_suffix("").parts
            depth = name.count(".") + 1
            root = Path(*parts[:-depth])
            is_ours = root == self._places.original.parent or not self._is_library(root)
            if ".".join(parts[-depth:]) == name and is_ours:
                self._report.modules[name] = str(root)

    def _is_library(self, path: Path) -> bool:
        installed = {"site-packages", "dist-packages"} & set(path.parts)
        known = [each for each in self._libraries if not self._places.original.is_relative_to(each)]
        return bool(installed) or any(path.is_relative_to(each) for each in known)

    def _hear(self, event: str, arguments: tuple) -> None:
        if event != "open" or isinstance(arguments[0], int) or getattr(self._busy, "yes", False):
            return
        self._busy.yes = True  # what follows opens files too
        try:
            with suppress(OSError, ValueError):
                self._opened(Path(os.path.abspath(os.fsdecode(arguments[0]))), arguments[2])
        finally:
            self._busy.yes = False

    def _opened(self, path: Path, flags: int) -> None:
        report, original = self._report, self._places.original_of(path)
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
            if (spelled := in_any_case(path)) and spelled.name != path.name:  # not on Linux
                text = why_not_uploaded(original, self._places.original.parent)
                report.add(f"file {name}", ERROR, str(text))
        elif self._is_the_users(path):
            report.read.append(name)
            text = f"it reads {path}, which is on this computer alone; put it beside the script"
            report.add(f"file {name}", ERROR, text)

    def _is_the_users(self, path: Path) -> bool:
        """For a file outside the copy. Libraries read their own, and their caches."""
        is_system = path.parts[1:2] in [(top,) for top in ("usr", "etc", "proc", "sys", "dev")]
        is_cache = path.name.startswith("fontlist") or path.parent.name.endswith("-info")
        is_new = path.stat().st_mtime >= self._started  # made by this run, in some other way
        is_data = path.suffix.lower() in DATA_FILES - {".py"}
        return is_data and not (is_system or is_cache or is_new or self._is_library(path))


def file_literals(tree: ast.AST) -> list[Any]:
    """Return the string constants that may name a file to read, and not only one to write."""
    nodes = list(ast.walk(tree))
    written = {target for node in nodes if isinstance(node, ast.Call) for target in _targets(node)}
    for node in nodes:
        if isinstance(node, ast.Assign) and isinstance(name := node.targets[0], ast.Name):
            uses = [
                n
                for n in nodes
                if isinstance(n, ast.Name) and n.id == name.id and isinstance(n.ctx, ast.Load)
            ]
            if uses and written.issuperset(uses):
                written.update(ast.walk(node.value))
    texts = [node for node in nodes if isinstance(node, ast.Constant) and node not in written]
    return [
        node
        for node in texts
        if isinstance(node.value, str) and 0 < len(node.value) < 256 and "\0" not in node.value
    ]


def _targets(call: ast.Call) -> Iterator[ast.AST]:
    """Yield each node in the expression of the file that this call writes."""
    name = getattr(call.func, "attr", None) or getattr(call.func, "id", "")
    modes = [each.value for each in call.keywords if each.arg == "mode"] + call.args[:2]
    is_for_writing = any(
        isinstance(mode, ast.Constant) and re.fullmatch(r"[bt]?[wxa][bt+]*", str(mode.value))
        for mode in modes
    )
    if name in ("write_text", "write_bytes") or (name == "open" and is_for_writing):
        yield from ast.walk(call.func)
    if (name == "open" and is_for_writing) or WRITERS.fullmatch(name):
        for argument in call.args[:1] or [each.value for each in call.keywords[:1]]:
            yield from ast.walk(argument)
