"""Finding the modules and data files that a script needs, by reading it."""

import ast
import importlib.util
import os
from collections.abc import Iterator
from dataclasses import dataclass, field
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


def read_source(path: Path) -> str:
    """The text as Python would read it, whatever its encoding and line ends."""
    try:
        return importlib.util.decode_source(read_bytes(path, MAX_MEGABYTES))
    except (SyntaxError, UnicodeDecodeError) as error:
        raise InputError(f"{path} is not Python source text; save it as UTF-8 ({error})") from None


def collect(main: str, source: str, folder: Path | None) -> Sources:
    """Follow the imports of `source` into this package and into `folder`."""
    sources = Sources(main)
    pending = [(main, source)]
    seen = {main}
    while pending:
        file, text = pending.pop(0)
        sources.modules[file] = text
        try:
            tree = ast.parse(text, file)
        except (SyntaxError, ValueError) as error:
            raise InputError(f"{file} is not valid Python: {error}") from None
        for module in sorted(set(_imports(tree, file))):
            for needed, path in _files_of(module, folder):
                if needed not in seen:
                    seen.add(needed)
                    pending.append((needed, read_source(path) if path.exists() else ""))
        if folder is not None and not file.startswith(f"{PACKAGE}/"):
            sources.data |= _named_files(tree, folder)
    return sources


def _files_of(module: str, folder: Path | None) -> list[tuple[str, Path]]:
    """The module's file and those of its parent packages; none if it is not ours to carry."""
    parts = module.split(".")
    root = PACKAGE_PARENT if parts[0] == PACKAGE else folder
    if root is None or parts[0] == "rps" or not all(part.isidentifier() for part in parts):
        return []
    stem = "/".join(parts)
    for file in (f"{stem}/__init__.py", f"{stem}.py"):
        if (root / file).is_file():
            parents = ["/".join([*parts[:depth], "__init__.py"]) for depth in range(1, len(parts))]
            return [(name, root / name) for name in (*parents, file)]
    return []


def _running_nodes(node: ast.AST) -> Iterator[ast.AST]:
    yield node
    for_types = isinstance(node, ast.If) and ast.unparse(node.test).endswith("TYPE_CHECKING")
    for child in (
        node.orelse if isinstance(node, ast.If) and for_types else ast.iter_child_nodes(node)
    ):
        yield from _running_nodes(child)


def _imports(tree: ast.AST, file: str) -> Iterator[str]:
    """Every name that may be a module. Names that are not find no file, and drop out."""
    aliases, exports = set(), []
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
        elif isinstance(node, ast.Call) and ast.unparse(node.func).endswith("import_module"):
            yield from (str(arg.value) for arg in node.args[:1] if isinstance(arg, ast.Constant))
    exports += _attributes_used(tree, aliases)
    yield from (home for name, home in _HOME.items() if name in exports or "*" in exports)


def _attributes_used(tree: ast.AST, aliases: set[str]) -> list[str]:
    """What is taken from the package; "*" if it is also passed around whole."""
    nodes = list(ast.walk(tree))
    uses = [node for node in nodes if isinstance(node, ast.Name) and node.id in aliases]
    names = [node.attr for node in nodes if isinstance(node, ast.Attribute) and node.value in uses]
    return names if len(names) == len(uses) else ["*"]


def _named_files(tree: ast.AST, folder: Path) -> dict[str, bytes]:
    """The files beside the script whose names appear in it as whole strings."""
    files = {}
    for node in ast.walk(tree):
        name = node.value if isinstance(node, ast.Constant) else None
        if not isinstance(name, str) or name.endswith(".py") or name == "run.npy":
            continue
        inside = not Path(name).is_absolute() and ".." not in Path(name).parts
        if inside and os.path.isfile(folder / name):
            files[name] = read_bytes(folder / name, MAX_MEGABYTES)
    return files
