"""Finding the modules that a script needs, by following its imports."""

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

PACKAGE = "disco_robotarium"
PACKAGE_PARENT = Path(__file__).parents[2]
MAX_MEGABYTES = 20


@dataclass
class Sources:
    main: str
    modules: dict[str, str] = field(default_factory=dict)  # by relative file name
    data: dict[str, bytes] = field(default_factory=dict)
    roots: list[str] = field(default_factory=lambda: [""])  # the folders that modules are in

    def own_modules(self) -> dict[str, str]:
        return {
            file: text for file, text in self.modules.items() if not file.startswith(f"{PACKAGE}/")
        }


def read_source(path: Path) -> str:
    """The text as Python would read it, whatever its encoding and line ends."""
    try:
        return importlib.util.decode_source(read_bytes(path, MAX_MEGABYTES))
    except (SyntaxError, UnicodeDecodeError) as error:
        raise InputError(f"{path} is not Python source text; save it as UTF-8 ({error})") from None


def collect(
    main: str, source: str, folder: Path | None, found: Mapping[str, str] | None = None
) -> Sources:
    """Follow the imports of `source` into this package and into `folder`.

    `found` holds the modules that a run imported, each with the folder that it was found in.
    """
    sources = Sources(main, {main: source})
    folders = {} if folder is None else {folder.resolve(): ""}
    for each in map(Path, (found or {}).values()):
        # A module from outside the script's folder is carried as if it lay beside the script.
        inside = folder is not None and each.is_relative_to(folder.resolve())
        folders.setdefault(
            each, f"{each.relative_to(next(iter(folders))).as_posix()}/" if inside else ""
        )
    pending = [*_imports_of(main, main, source), *(found or {})]
    while pending:
        for root, file, path in _files_of(pending.pop(0), folders):
            if root + file not in sources.modules:
                text = sources.modules[root + file] = read_source(path) if path.exists() else ""
                pending += _imports_of(root + file, file, text)
    sources.roots = list(dict.fromkeys(["", *folders.values()]))
    return sources


def uploaded_sources(main: str, source: str, folder: Path | None) -> dict[str, str]:
    """The user's own files in an upload: those in a bundle, or the script and what it imports."""
    files, pending = {}, [(main, source)]
    while pending:
        file, text = pending.pop(0)
        files[file] = text
        with suppress(SyntaxError, ValueError), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            tree = ast.parse(text)
            if bundled := _bundled(tree):
                return Sources(main, bundled).own_modules()
            for module in sorted(set(_imports(tree, file))) if folder else ():
                name = f"{module}.py"
                is_new = name not in files and name not in dict(pending)
                if folder and is_new and module.isidentifier() and (folder / name).is_file():
                    pending.append((name, read_source(folder / name)))
    return files


def _bundled(tree: ast.Module) -> dict[str, str]:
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
def _imports_of(name: str, file: str, text: str) -> list[str]:
    """`file` is relative to the folder in which the module is looked for."""
    try:
        return sorted(set(_imports(ast.parse(text, name), file)))
    except (SyntaxError, ValueError) as error:
        raise InputError(f"{name} is not valid Python: {error}") from None


def _files_of(module: str, folders: Mapping[Path, str]) -> list[tuple[str, str, Path]]:
    """The root, name and path of the module and its parent packages, if it is ours to carry."""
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


def _running_nodes(node: ast.AST) -> Iterator[ast.AST]:
    pending = [node]
    while pending:
        yield (node := pending.pop())
        if isinstance(node, ast.If) and ast.unparse(node.test).endswith("TYPE_CHECKING"):
            pending += node.orelse
        else:
            pending += ast.iter_child_nodes(node)


def _imports(tree: ast.AST, file: str) -> Iterator[str]:
    """Every name that may be a module. Names that are not find no file, and drop out."""
    aliases, exports, is_ours = set(), [], file.startswith(f"{PACKAGE}/")
    for node in _running_nodes(tree):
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
        elif isinstance(node, ast.Call) and _name_of(node.func) == "import_module":
            yield from (str(arg.value) for arg in node.args[:1] if isinstance(arg, ast.Constant))
        elif isinstance(node, ast.Attribute) and node.attr == "local" and not is_ours:
            yield f"{PACKAGE}.network.local"  # which `pilot.local` loads only when it is called
    exports += _attributes_used(tree, aliases) if aliases else []
    yield from (home for name, home in _HOME.items() if name in exports or "*" in exports)


def _name_of(function: ast.expr) -> str:
    return getattr(function, "attr", getattr(function, "id", ""))


def _attributes_used(tree: ast.AST, aliases: set[str]) -> list[str]:
    """What is taken from the package; "*" if it is also passed around whole."""
    nodes = list(ast.walk(tree))
    uses = [node for node in nodes if isinstance(node, ast.Name) and node.id in aliases]
    names = [node.attr for node in nodes if isinstance(node, ast.Attribute) and node.value in uses]
    return names if len(names) == len(uses) else ["*"]
