"""Finds 3-D plots. Logs from the testbed say that Matplotlib cannot import `Axes3D` there."""

import ast
from collections.abc import Iterator

from .branches import reachable
from .script import Remark, Script

MODULE = "mpl_toolkits.mplot3d"


def three_d_uses(script: Script) -> Iterator[Remark]:
    if script.file.startswith("disco_robotarium/"):  # which draws in 3-D only for point agents
        return
    for node, caught in reachable(script):
        if isinstance(node, ast.Import | ast.ImportFrom) and "ImportError" not in caught:
            start = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            if any((start + alias.name).startswith(MODULE) for alias in node.names):
                yield script.remark(node, f"`{MODULE}` is imported")
        elif isinstance(node, ast.Call) and "ValueError" not in caught:
            options = ", ".join(map(ast.unparse, node.keywords))
            if "projection='3d'" in options or "'projection': '3d'" in options:
                yield script.remark(node, '`projection="3d"` is asked for')
