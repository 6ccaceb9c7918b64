"""Runs the sources above as if they were files. This text is the end of every bundle."""

import base64
import linecache
import os
import sys
import traceback
import types
import zlib
from importlib.abc import Loader
from importlib.machinery import ModuleSpec


class BundleImporter(Loader):
    """An import finder and loader for the modules in `sources`, which maps file names to text."""

    is_a_bundle = True  # `current_run.is_an_upload` looks for this

    def __init__(self, sources: dict[str, str], roots: list[str], folder: str) -> None:
        self.sources, self.roots, self.folder = sources, roots, folder

    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        for stem in (root + name.replace(".", "/") for root in self.roots):
            for file, is_package in ((f"{stem}/__init__.py", True), (f"{stem}.py", False)):
                if file in self.sources:
                    return ModuleSpec(name, self, origin=file, is_package=is_package)
        return None

    def exec_module(self, module: types.ModuleType) -> None:
        assert module.__spec__ is not None
        self.execute(str(module.__spec__.origin), module)

    def execute(self, file: str, module: types.ModuleType) -> None:
        """Run a file in `module` under its own name, so that a traceback shows its lines."""
        source = self.sources[file]
        lines = [line + "\n" for line in source.split("\n")]
        linecache.cache[file] = (len(source), None, lines, file)
        module.__file__ = os.path.join(self.folder, file)
        exec(compile(source, file, "exec", dont_inherit=True), vars(module))


def unpack(name: str, packed: str, folder: str) -> None:
    """Write a data file into `folder`, unless a file of that name is there already."""
    path, content = os.path.join(folder, name), zlib.decompress(base64.b64decode(packed))
    if not os.path.exists(path):
        os.makedirs(os.path.dirname(path), exist_ok=True)
        with open(path, "xb") as file:
            file.write(content)
    with open(path, "rb") as existing:
        if existing.read() != content:
            print(f"Using the existing {name!a}, which differs from the one in this bundle.")


def run_bundle(
    main: str, sources: dict[str, str], data: dict[str, str], roots: list[str], bundle: str
) -> None:
    """Unpack the data beside the file `bundle` and in the working folder, and run `main`."""
    folder = os.path.dirname(os.path.abspath(bundle))
    for name, packed in data.items():
        for place in {folder, os.getcwd()}:
            unpack(name, packed, place)
    importer = BundleImporter(sources, roots, folder)
    sys.meta_path.insert(0, importer)
    sys.excepthook = traceback.print_exception  # the built-in hook reads lines from disk only
    sys.modules["__main__"] = module = types.ModuleType("__main__")
    importer.execute(main, module)
