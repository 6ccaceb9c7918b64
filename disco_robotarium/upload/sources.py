"""Finds the modules that a script needs, by following the imports in its source."""

import ast
import importlib.util
import warnings
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path

from .. import _HOME
from ..errors import InputError
from ..files.loading import read_bytes
from .reading.script import get_called_name

PACKAGE = "disco_robotarium"
PACKAGE_PARENT = Path(__file__).parents[2]
MAX_MEGABYTES = 20  # of each file in a bundle


@dataclass
class Sources:
    """All that a bundle carries. File names are relative to the script's folder, with slashes.

    Attributes:
        main: the file name of the script to run.
        modules: the text of each Python file, by its name. That includes the script and the modules
            of this package.
        data: the content of each other file, by its name.
        roots: the folders in which the bundle looks for modules, such as "" and "lib/".
    """

    main: str
    modules: dict[str, str] = field(default_factory=dict)
    data: dict[str, bytes] = field(default_factory=dict)
    roots: list[str] = field(default_factory=lambda: [""])

    def own_modules(self) -> dict[str, str]:
        """Return the user's modules, which are all but this package's."""
        return {
            file: text for file, text in self.modules.items() if not file.startswith(f"{PACKAGE}/")
        }


def read_source(path: Path) -> str:
    """Return a file's text as Python would read it, whatever its encoding and line ends."""
    try:
        return importlib.util.decode_source(read_bytes(path, MAX_MEGABYTES))
    except (SyntaxError, UnicodeDecodeError) as error:
        raise InputError(f"{path} is not Python source text; save it as UTF-8 ({error})") from None


def collect(
    main: str, source: str, folder: Path | None, found: Mapping[str, str] | None = None
) -> Sources:
    """Return the script and every module that it reaches in this package and in `folder`.

    Args:
        main: the script's file name.
        source: the script's text.
        folder: the script's folder, or `None` if it has no modules of its own.
        found: the modules that a run imported, each with the folder that it was found in. They are
            carried too, and their folders are searched.
    """
    sources = Sources(main, {main: source})
    folders = {} if folder is None else {folder.resolve(): ""}
    for each in map(Path, (found or {}).values()):
        if folder is not None and each.is_relative_to(folder.resolve()):
            folders.setdefault(each, f"{each.relative_to(folder.resolve()).as_posix()}/")
        else:  # a module from elsewhere is carried as if it lay beside the script
            folders.setdefault(each, "")
    pending = [*_list_imports(main, main, source), *(found or {})]
    while pending:
        for root, file, path in _find_module_files(pending.pop(0), folders):
            if root + file not in sources.modules:
                text = sources.modules[root + file] = read_source(path) if path.exists() else ""
                pending += _list_imports(root + file, file, text)
    sources.roots = list(dict.fromkeys(["", *folders.values()]))
    return sources


def read_uploaded_sources(main: str, source: str, folder: Path | None) -> dict[str, str]:
    """Return the text of each of the user's own Python files in an upload, by its name.

    For a bundle, those are the files inside it. For a plain script, they are the script and the
    modules that it reaches in `folder`, without subfolders. A file that does not parse is returned
    too, so that the check can report its fault.
    """
    files, pending = {}, [(main, source)]
    while pending:
        file, text = pending.pop(0)
        files[file] = text
        with suppress(SyntaxError, ValueError), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            tree = ast.parse(text)
            if bundled := _extract_bundled_sources(tree):
                return Sources(main, bundled).own_modules()
            if folder is None:
                continue
            for module in sorted(set(_find_imports(tree, file))):
                name = f"{module}.py"
                is_new = name not in files and name not in dict(pending)
                if is_new and module.isidentifier() and (folder / name).is_file():
                    pending.append((name, read_source(folder / name)))
    return files


def _extract_bundled_sources(tree: ast.Module) -> dict[str, str]:
    """Return the modules inside a bundle by their file names, or nothing if this is no bundle."""
    files = {}
    for node in tree.body:
        match node:
            case ast.Assign(
                targets=[
                    ast.Subscript(value=ast.Name(id="SOURCES"), slice=ast.Constant(str(file)))
                ],
                value=ast.Constant(str(text)),
            ):
                files[file] = text
    return files if tree.body and ast.unparse(tree.body[-1]).startswith("run_bundle(") else {}


@lru_cache(maxsize=512)  # a script's sources are collected several times
def _list_imports(name: str, file: str, text: str) -> list[str]:
    """Return the names that a file may import as modules, or raise `InputError` if it is invalid.

    `name` is the file's name in the bundle, and `file` is its name relative to its import root.
    """
    try:
        return sorted(set(_find_imports(ast.parse(text, name), file)))
    except (SyntaxError, ValueError) as error:
        raise InputError(f"{name} is not valid Python: {error}") from None


def _find_module_files(module: str, folders: Mapping[Path, str]) -> list[tuple[str, str, Path]]:
    """Return the root, the file name and the path of a module and of each of its parent packages.

    `folders` maps each folder to search to its root in the bundle. The list is empty for a module
    that is in none of them, such as a library, which a bundle does not carry.
    """
    parts = module.split(".")
    if parts[0] == "rps" or not all(part.isidentifier() for part in parts):
        return []
    stem = "/".join(parts)
    parents = ["/".join([*parts[:depth], "__init__.py"]) for depth in range(1, len(parts))]
    for folder, root in ({PACKAGE_PARENT: ""} if parts[0] == PACKAGE else folders).items():
        for file in (f"{stem}/__init__.py", f"{stem}.py"):
            if (folder / file).is_file():
                return [(root, name, folder / name) for name in (*parents, file)]
    return []


def _walk_runtime_nodes(node: ast.AST) -> Iterator[ast.AST]:
    """Yield each node of the tree, except those under `if TYPE_CHECKING`."""
    pending = [node]
    while pending:
        yield (node := pending.pop())
        if isinstance(node, ast.If) and ast.unparse(node.test).endswith("TYPE_CHECKING"):
            pending += node.orelse
        else:
            pending += ast.iter_child_nodes(node)


def _find_imports(tree: ast.AST, file: str) -> Iterator[str]:
    """Yield each dotted name that this file may import as a module.

    In `from a import b`, the name `a.b` may or may not be a module, so it is yielded, and is
    dropped later if it has no file. This package loads its exports lazily, so a use of `disco.Name`
    yields the module that defines `Name`, which is `_HOME["Name"]`.
    """
    aliases, exports, is_ours = set(), [], file.startswith(f"{PACKAGE}/")
    for node in _walk_runtime_nodes(tree):
        if isinstance(node, ast.Import):
            for alias in node.names:
                yield alias.name
                if alias.name == PACKAGE or (
                    alias.name.startswith(f"{PACKAGE}.") and not alias.asname
                ):
                    aliases.add(alias.asname or PACKAGE)
        elif isinstance(node, ast.ImportFrom):
            base = file.split("/")[: -node.level] if node.level else []
            module = ".".join([*base, *filter(None, [node.module])])
            yield module
            yield from (f"{module}.{alias.name}" for alias in node.names)
            if module == PACKAGE:
                exports += [alias.name for alias in node.names]
        elif isinstance(node, ast.Call) and get_called_name(node) == "import_module":
            yield from (str(arg.value) for arg in node.args[:1] if isinstance(arg, ast.Constant))
        elif isinstance(node, ast.Attribute) and node.attr == "local" and not is_ours:
            yield f"{PACKAGE}.network.local"  # `Controller.local` imports it by a computed name
    exports += _list_used_exports(tree, aliases) if aliases else []
    yield from (home for name, home in _HOME.items() if name in exports or "*" in exports)


def _list_used_exports(tree: ast.AST, aliases: set[str]) -> list[str]:
    """Return the exports that are used as `alias.name`, or ["*"] if an alias is used otherwise."""
    nodes = list(ast.walk(tree))
    uses = [node for node in nodes if isinstance(node, ast.Name) and node.id in aliases]
    names = [node.attr for node in nodes if isinstance(node, ast.Attribute) and node.value in uses]
    return names if len(names) == len(uses) else ["*"]
