"""Parses one source file, and resolves its scopes and imports."""

import ast
import warnings
from collections.abc import Iterator
from typing import Any, NamedTuple

FUNCTIONS = (ast.FunctionDef, ast.AsyncFunctionDef, ast.Lambda)
SCOPES = (
    *FUNCTIONS,
    ast.ListComp,
    ast.SetComp,
    ast.DictComp,
    ast.GeneratorExp,
    ast.ClassDef,
    ast.Module,
)


class Remark(NamedTuple):
    """A finding at one line of a source file."""

    file: str
    line: int
    text: str

    def __str__(self) -> str:
        return f"{self.file}, line {self.line}: {self.text}"


class Binding(NamedTuple):
    """One place where a name gets a value."""

    node: Any
    value: ast.expr | None = None  # the assigned expression, for an assignment
    imported: str | None = None  # the dotted name, for an import


def get_called_name(call: ast.Call) -> str:
    """Return the last name of what is called, such as "load" for `np.load(...)`, if it has one."""
    return getattr(call.func, "attr", getattr(call.func, "id", ""))


class Script:
    """The syntax tree of one file. Text that is not Python raises `SyntaxError` or `ValueError`.

    Attributes:
        attribute_stores: the targets of the assignments to an attribute, as in `a.b = 1`.
        stars: the modules from which the file imports `*`.
    """

    def __init__(self, file: str, source: str) -> None:
        self.file, self.source = file, source
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # the run itself shows them
            self.tree = ast.parse(source, file)
        self.nodes = list(ast.walk(self.tree))
        self.parent = {child: node for node in self.nodes for child in ast.iter_child_nodes(node)}
        attributes = [node for node in self.nodes if isinstance(node, ast.Attribute)]
        self.attribute_stores = [node for node in attributes if isinstance(node.ctx, ast.Store)]
        self.stars: list[str] = []
        self._bindings: dict[tuple[ast.AST, str], list[Binding]] = {}
        declared_outer = {
            (self.find_scope(node), name)
            for node in self.nodes
            if isinstance(node, ast.Global | ast.Nonlocal)
            for name in node.names
        }
        for node in self.nodes:
            for name, binding in self._find_bindings(node):
                scope = self.find_scope(node)
                while (scope, name) in declared_outer and scope is not self.tree:
                    scope = self.find_scope(scope)
                self._bindings.setdefault((scope, name), []).append(binding)

    def ancestors(self, node: ast.AST) -> Iterator[ast.AST]:
        while node in self.parent:
            node = self.parent[node]
            yield node

    def find_scope(self, node: ast.AST) -> ast.AST:
        """Return the innermost function, class, comprehension or module around a node."""
        return next((each for each in self.ancestors(node) if isinstance(each, SCOPES)), self.tree)

    def bindings(self, name: ast.Name) -> list[Binding]:
        """Return each place where the variable that this name refers to gets a value.

        The list is empty for a built-in name, and for one that comes from `import *`.
        """
        scope = innermost = self.find_scope(name)
        while True:
            is_visible = scope is innermost or not isinstance(scope, ast.ClassDef)
            if is_visible and (scope, name.id) in self._bindings:
                return self._bindings[scope, name.id]
            if scope is self.tree:
                return []
            scope = self.find_scope(scope)

    def dotted(self, node: ast.AST) -> str | None:
        """Return the imported name that an expression stands for, or `None` if it is uncertain.

        For `np.linalg.norm` it is "numpy.linalg.norm", provided that nothing else binds `np`.
        """
        if isinstance(node, ast.Attribute):
            owner = self.dotted(node.value)
            return owner and f"{owner}.{node.attr}"
        if not isinstance(node, ast.Name):
            return None
        imports = {binding.imported for binding in self.bindings(node)}
        return imports.pop() if len(imports) == 1 else None

    def find_assigned_value(self, target: Any) -> ast.expr | None:
        """Return the expression that is assigned to a target, also in `a, b = 1, 2`; or `None`."""
        parent = self.parent[target]
        if isinstance(parent, ast.Assign | ast.AnnAssign | ast.NamedExpr):
            return parent.value
        if isinstance(parent, ast.Tuple):
            values = self.find_assigned_value(parent)
            if isinstance(values, ast.Tuple) and len(values.elts) == len(parent.elts):
                return values.elts[parent.elts.index(target)]
        return None

    def remark(self, node: Any, text: str) -> Remark:
        """Return a remark at a node's line. For an attribute, that is the line of its own name."""
        line = node.end_lineno if isinstance(node, ast.Attribute) else node.lineno
        return Remark(self.file, line or node.lineno, text)

    def _find_bindings(self, node: ast.AST) -> Iterator[tuple[str, Binding]]:
        """Yield each name that this node binds, with its binding. Also note an `import *`."""
        if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
            yield node.id, Binding(node, self.find_assigned_value(node))
        elif isinstance(node, ast.arg):
            yield node.arg, Binding(node)
        elif isinstance(
            node,
            ast.FunctionDef | ast.AsyncFunctionDef | ast.ClassDef | ast.ExceptHandler | ast.MatchAs,
        ):
            yield node.name or "", Binding(node)
        elif isinstance(node, ast.Import):
            for alias in node.names:
                top = alias.name.partition(".")[0]
                imported = alias.name if alias.asname else top
                yield alias.asname or top, Binding(node, imported=imported)
        elif isinstance(node, ast.ImportFrom):
            module = "." * node.level + (node.module or "")
            for alias in node.names:
                if alias.name == "*":
                    self.stars.append(module)
                else:
                    imported = f"{module}.{alias.name}"
                    yield alias.asname or alias.name, Binding(node, imported=imported)

    def names(self) -> set[str]:
        """Return the names that this file binds at its top level, without those of `import *`."""
        return {name for scope, name in self._bindings if scope is self.tree}
