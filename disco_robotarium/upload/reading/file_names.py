"""Finds the strings in a script that may be the names of files that it reads."""

import ast
import re
from collections.abc import Iterator
from typing import Any

from .script import get_called_name

# The functions whose first argument is no file to read: it is one to write or delete, or is data.
WRITERS = re.compile(
    r"save(z|z_compressed|txt|mat|fig)?|imsave|imwrite|tofile|to_csv|write_(text|bytes)|dump|remove|unlink"
)


def find_file_literals(tree: ast.AST) -> list[Any]:
    """Return the string constants that may name a file to read, and not only one to write."""
    nodes = list(ast.walk(tree))
    written = {
        target
        for node in nodes
        if isinstance(node, ast.Call)
        for target in _find_write_targets(node)
    }
    # A variable that is used only as the name of a file to write makes its value one too.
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


def _find_write_targets(call: ast.Call) -> Iterator[ast.AST]:
    """Yield each node in the expression of the file that this call writes."""
    name = get_called_name(call)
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
