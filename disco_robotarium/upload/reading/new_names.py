"""Finds what a script uses that the testbed's Python and packages lack: syntax, names and 3-D."""

import ast
import json
import re
import subprocess
import warnings
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from ruff import find_ruff_bin

from . import libraries
from .branches import walk_reachable
from .script import Remark, Script

KNOWN_LIBRARIES = {
    "numpy",
    "scipy",
    "matplotlib",
    "mpl_toolkits",
    "pylab",
    "rps",
    "disco_robotarium",
}
THREE_D = "mpl_toolkits.mplot3d"  # logs from the testbed say that it cannot be imported there


def find_syntax_fault(file: str, source: str) -> Remark | None:
    """Return a file's first syntax error under Python 3.10, whichever Python runs this."""
    # Ruff's parser knows every version's syntax, and reports it whichever rules are selected.
    options = "--isolated --no-cache --target-version py310 --select E902 --output-format json"
    command = [find_ruff_bin(), "check", *options.split(), "-"]
    faults = json.loads(subprocess.run(command, input=source.encode(), capture_output=True).stdout)
    if faults:
        too_new = r"Cannot (?:use )?(.*) on Python 3.10 \(syntax was added in (Python [\d.]+)\)"
        text = re.sub(too_new, r"\1 needs \2", faults[0]["message"])
        return Remark(file, faults[0]["location"]["row"], text)
    try:  # the compiler refuses more than a parser does, such as `return` outside a function
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            compile(source, file, "exec", dont_inherit=True)
    except (SyntaxError, ValueError) as error:
        return Remark(file, getattr(error, "lineno", None) or 1, getattr(error, "msg", str(error)))
    return None


def new_names(scripts: Sequence[Script], newer_methods: Mapping[str, str]) -> list[Remark]:
    """Return a remark on each use of a name or keyword that the testbed's libraries lack.

    `newer_methods` maps each method that the testbed's classes lack to a class that has it here.
    """
    own_modules = {Path(script.file).parts[0].removesuffix(".py") for script in scripts}
    methods = _keep_unambiguous_methods(newer_methods, scripts, own_modules)
    remarks = set()
    for script in scripts:
        added = set(map(script.dotted, script.attribute_stores))  # what it gives to a module itself
        for node, caught in walk_reachable(script):
            for error, name in _find_missing_names(script, node, methods):
                is_the_users = name in added or name.partition(".")[0] in own_modules
                if error not in caught and not is_the_users:
                    text = f"{libraries.name_library(name)} has no `{name}`"
                    remarks.add(script.remark(node, text))
    return sorted(remarks)


def _find_missing_names(
    script: Script, node: ast.AST, methods: Mapping[str, str]
) -> Iterator[tuple[str, str]]:
    """Yield the exception's name and the dotted name for each name here that the testbed lacks."""
    if isinstance(node, ast.Import | ast.ImportFrom):
        start = "" if isinstance(node, ast.Import) else f"{'.' * node.level}{node.module or ''}."
        for alias in node.names:
            if missing := libraries.look_up((start + alias.name).removesuffix(".*")).missing:
                yield "ImportError", missing
    elif isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Load):
        dotted = script.dotted(node)
        if dotted and libraries.look_up(dotted).missing == dotted:
            yield "AttributeError", dotted
    elif isinstance(node, ast.Name) and node.id in libraries.list_newer_builtins():
        if not script.bindings(node):
            yield "NameError", node.id
    elif isinstance(node, ast.Call):
        dotted = script.dotted(node.func)
        if dotted and isinstance(keywords := libraries.look_up(dotted).entry, list):
            unknown = [each.arg for each in node.keywords if each.arg and each.arg not in keywords]
            yield from (("TypeError", f"{dotted}({keyword}=)") for keyword in unknown)
        elif not dotted and isinstance(node.func, ast.Attribute) and node.func.attr in methods:
            yield "AttributeError", f"{methods[node.func.attr]}.{node.func.attr}"


def _keep_unambiguous_methods(
    methods: Mapping[str, str], scripts: Sequence[Script], own_modules: set[str]
) -> dict[str, str]:
    """Return the `methods` whose calls in these scripts can only mean the library's method.

    The type of `x` in `x.method()` is unknown. So a name is dropped if the scripts use it for
    anything of their own, and all are dropped if they import a package that the table does not
    cover.
    """
    familiar = KNOWN_LIBRARIES | own_modules | libraries.standard_library() | {""}
    mentioned = set()
    for node in (node for script in scripts for node in script.nodes):
        if isinstance(node, ast.Import | ast.ImportFrom):
            modules = (
                [node.module or ""]
                if isinstance(node, ast.ImportFrom)
                else [a.name for a in node.names]
            )
            if any(module.partition(".")[0] not in familiar for module in modules):
                return {}
        elif isinstance(node, ast.Attribute):
            mentioned.add(node.attr if isinstance(node.ctx, ast.Store) else "")
        else:
            mentioned |= {text for _, text in ast.iter_fields(node) if isinstance(text, str)}
    return {name: owner for name, owner in methods.items() if name not in mentioned}


def find_3d_uses(script: Script) -> Iterator[Remark]:
    """Yield a remark on each import or option by which the script would draw in 3-D."""
    for node, caught in walk_reachable(script):
        if isinstance(node, ast.Import | ast.ImportFrom) and "ImportError" not in caught:
            start = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            if any((start + alias.name).startswith(THREE_D) for alias in node.names):
                yield script.remark(node, f"`{THREE_D}` is imported")
        elif isinstance(node, ast.Call):
            options = ", ".join(map(ast.unparse, node.keywords))
            if "projection='3d'" in options or "'projection': '3d'" in options:
                yield script.remark(node, '`projection="3d"` is asked for')
