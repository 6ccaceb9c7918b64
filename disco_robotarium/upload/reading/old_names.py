"""Finds what a script uses of an older simulator, and says what to write in its place."""

import ast
from collections.abc import Collection, Iterator, Sequence

from . import rps_current, rps_renamed
from .branches import walk_reachable
from .libraries import names_in
from .script import Remark, Script, get_called_name

FACTORIES = ("Robotarium", "open_robotarium", "RobotariumABC", "ARobotarium")


def old_names(scripts: Sequence[Script], seen: Collection[tuple[str, int, str]]) -> list[Remark]:
    """Return a remark on each use of a name or keyword that rps 2.1 no longer has.

    `seen` holds the file, line and name of each attribute of a `Robotarium` that the run noted.
    A use is excused if the script handles the exception that it would raise.
    """
    finder, remarks = RobotariumFinder(scripts, seen), set()
    lost_attributes = rps_renamed.OLD_ATTRIBUTES - finder.list_own_attributes()
    for script in scripts:
        lost = _find_lost_star_imports(script, scripts)
        for node, caught in walk_reachable(script):
            found = [*_find_old_imports(node), *_find_old_calls(script, node)]
            if isinstance(node, ast.Name) and node.id in lost and not script.bindings(node):
                found.append(("NameError", rps_renamed.advise_on_name(node.id)))
            if read := _find_attribute_read(node):
                owner, name = read
                if name in lost_attributes and finder.is_robotarium(script, owner):
                    found.append(("AttributeError", rps_renamed.advise_on_attribute(name)))
                elif name in rps_renamed.LOST_NAMES.get(script.dotted(owner) or "", ()):
                    found.append(("AttributeError", rps_renamed.advise_on_name(name)))
            remarks |= {script.remark(node, text) for error, text in found if error not in caught}
    return sorted(remarks)


def _find_attribute_read(node: ast.AST) -> tuple[ast.expr, str] | None:
    """Return `a` and "b" if the node reads `a.b`, or is `getattr(a, "b")` without a default."""
    match node:
        case ast.Attribute(ctx=ast.Load()):
            return node.value, node.attr
        case ast.Call(func=ast.Name(id="getattr"), args=[owner, ast.Constant(str(name))]):
            return owner, name
    return None


def _find_lost_star_imports(script: Script, scripts: Sequence[Script]) -> set[str]:
    """Return the names that this file's `import *` brings from an older rps, but not from 2.1."""
    own = {each.file.removesuffix(".py").replace("/", "."): each for each in scripts}
    lost: set[str] = set()
    kept: set[str] = set()
    pending, visited = list(script.stars), set()
    while pending:
        visited.add(module := pending.pop())
        if module in own:
            kept |= own[module].names()
            pending += set(own[module].stars) - visited
        elif module.partition(".")[0] == "rps":
            lost |= rps_renamed.LOST_NAMES.get(module, frozenset())
            kept |= rps_current.MODULES.get(module, frozenset())
        else:
            kept |= set(names_in(module) or ())
    return lost - kept


def _find_old_imports(node: ast.AST) -> Iterator[tuple[str, str]]:
    """Yield the exception's name and the advice for each imported name that rps 2.1 lacks."""
    if isinstance(node, ast.Import):
        modules = [alias.name for alias in node.names]
    elif isinstance(node, ast.ImportFrom) and node.module:
        modules = [node.module, *(f"{node.module}.{alias.name}" for alias in node.names)]
        for alias in node.names:
            if alias.name in rps_renamed.LOST_NAMES.get(node.module, ()):
                yield "ImportError", rps_renamed.advise_on_name(alias.name)
    else:
        return
    for module in modules:
        if module in rps_renamed.GONE_MODULES:
            yield "ImportError", f"`{module}` {rps_renamed.GONE_MODULES[module]}"


def _find_old_calls(script: Script, node: ast.AST) -> Iterator[tuple[str, str]]:
    """Yield the exception's name and the advice for each argument that rps 2.1 does not take."""
    if not isinstance(node, ast.Call):
        return
    dotted = script.dotted(node.func)
    if dotted is None and isinstance(node.func, ast.Name) and not script.bindings(node.func):
        dotted = next(
            (f"{each}.{node.func.id}" for each in script.stars if each.startswith("rps.")), None
        )
    if not dotted or not dotted.startswith("rps."):
        return
    name = dotted.rpartition(".")[2]
    keywords = [each.arg for each in node.keywords if each.arg]
    if name == "Robotarium":
        if node.args:
            yield "TypeError", "`Robotarium` takes keywords only, as in `number_of_robots=5`"
        if "number_of_robots" not in keywords:
            for old in rps_renamed.OLD_KEYWORDS.keys() & keywords:
                # No `except` excuses this, because 2.1 ignores a keyword that it does not know.
                yield "", f"`{old}` is `{rps_renamed.OLD_KEYWORDS[old]}`"
        return
    function = rps_renamed.RENAMED[name][0] if name in rps_renamed.RENAMED else name
    parameters = rps_current.PARAMETERS.get(function, keywords)
    error = "TypeError" if function == name else "NameError"
    for keyword in (each for each in keywords if each not in parameters):
        new = rps_renamed.KEYWORDS.get(keyword)
        remedy = f"is `{new}`" if new in parameters else "is gone; leave it out"
        yield error, f"the keyword `{keyword}` of `{function}` {remedy}"
    if name in rps_current.PARAMETERS and len(node.args) > len(parameters):
        yield error, f"`{name}` takes only ({', '.join(parameters)})"


class RobotariumFinder:
    """Tells which expressions are a `Robotarium`, so that a user's own `axes` is no finding.

    It starts from the calls that build one, and from the uses in `seen`, which are as for
    `old_names`. It then follows assignments, attributes, arguments and returns across all the
    files, until nothing more is found.
    """

    def __init__(self, scripts: Sequence[Script], seen: Collection[tuple[str, int, str]]) -> None:
        self._nodes = [(script, node) for script in scripts for node in script.nodes]
        self._holders: set[ast.AST] = set()  # targets, parameters and expressions that hold one
        self._factories = set(FACTORIES)  # classes and functions whose call gives one
        self._attributes: dict[str, list[tuple[Script, ast.Attribute]]] = {}
        self._functions: dict[str, list[ast.FunctionDef]] = {}
        self._methods: set[ast.FunctionDef] = set()  # a call does not pass their `self`
        for script, node in self._nodes:
            if isinstance(node, ast.Attribute):
                if isinstance(node.ctx, ast.Store):
                    self._attributes.setdefault(node.attr, []).append((script, node))
                if (script.file, node.end_lineno, node.attr) in seen:
                    self._note_receiver(script, node.value)
            elif isinstance(node, ast.FunctionDef):
                owner, name = script.parent[node], node.name
                if isinstance(owner, ast.ClassDef):
                    name = owner.name if name == "__init__" else name
                    if "staticmethod" not in map(ast.unparse, node.decorator_list):
                        self._methods.add(node)
                self._functions.setdefault(name, []).append(node)
        # A class of the user's with that name is theirs, unless it derives from the real one.
        self._factories -= {node.name for _, node in self._nodes if isinstance(node, ast.ClassDef)}
        known = -1
        while known < (known := len(self._holders) + len(self._factories)):
            for script, node in self._nodes:
                self._propagate(script, node)

    def is_robotarium(self, script: Script, node: ast.AST | None) -> bool:
        """Tell whether an expression is a `Robotarium`, or its class."""
        if node in self._holders:
            return True
        if isinstance(node, ast.Call):
            return self._is_factory(script, node.func)
        if node and (script.dotted(node) or "").endswith(".Robotarium"):
            return True
        if isinstance(node, ast.IfExp):
            return self.is_robotarium(script, node.body) or self.is_robotarium(script, node.orelse)
        if isinstance(node, ast.Attribute):
            stores = [
                store
                for each, store in self._attributes.get(node.attr, [])
                if not _is_none(each.find_assigned_value(store))
            ]
            return bool(stores) and all(store in self._holders for store in stores)
        return isinstance(node, ast.Name) and self._holds_one(script, node)

    def list_own_attributes(self) -> set[str]:
        """Return the attributes that the user's code assigns to a `Robotarium` or its subclass."""
        own = {
            name
            for name, stores in self._attributes.items()
            if any(self.is_robotarium(script, store.value) for script, store in stores)
        }
        for _, node in self._nodes:
            if isinstance(node, ast.ClassDef) and node.name in self._factories:
                own |= {each.name for each in node.body if isinstance(each, ast.FunctionDef)}
        return own

    def _is_factory(self, script: Script, callee: ast.AST) -> bool:
        return (script.dotted(callee) or ast.unparse(callee)).rpartition(".")[2] in self._factories

    def _holds_one(self, script: Script, name: ast.Name) -> bool:
        """Tell whether every value that this variable can have here is a `Robotarium` or `None`."""
        bindings = [each for each in script.bindings(name) if not _is_none(each.value)]
        earlier = [each for each in bindings if each.node.lineno <= name.lineno]
        in_one_scope = all(
            script.find_scope(each.node) is script.find_scope(name) for each in bindings
        )
        if earlier and in_one_scope:  # the name may be reused, so only its latest binding counts
            bindings = [max(earlier, key=lambda each: each.node.lineno)]
        return bool(bindings) and all(each.node in self._holders for each in bindings)

    def _note_receiver(self, script: Script, receiver: ast.AST) -> None:
        """Mark an expression that was a `Robotarium` in the run, and a variable's only binding."""
        self._holders.add(receiver)
        if isinstance(receiver, ast.Name) and len(bindings := script.bindings(receiver)) == 1:
            self._holders.add(bindings[0].node)

    def _propagate(self, script: Script, node: ast.AST) -> None:
        """Mark the target, parameter, function or subclass that gets a `Robotarium` here."""
        if isinstance(node, ast.Name | ast.Attribute) and isinstance(node.ctx, ast.Store):
            if self.is_robotarium(script, script.find_assigned_value(node)):
                self._holders.add(node)
        elif isinstance(node, ast.arg) and node.annotation is not None:
            if ast.unparse(node.annotation).strip("'").rpartition(".")[2] in self._factories:
                self._holders.add(node)
        elif isinstance(node, ast.Return) and self.is_robotarium(script, node.value):
            self._factories.add(getattr(script.find_scope(node), "name", ""))
        elif isinstance(node, ast.ClassDef) and any(
            self._is_factory(script, base) for base in node.bases
        ):
            self._factories.add(node.name)
            methods = [each for each in node.body if isinstance(each, ast.FunctionDef)]
            self._holders.update(method.args.args[0] for method in methods if method.args.args)
        elif isinstance(node, ast.Call):
            self._propagate_to_parameters(script, node)

    def _propagate_to_parameters(self, script: Script, call: ast.Call) -> None:
        """Mark each parameter that gets a `Robotarium`, in all functions of the called name."""
        for function in self._functions.get(get_called_name(call), []):
            parameters = function.args.args[function in self._methods :]
            by_name = {each.arg: each for each in parameters + function.args.kwonlyargs}
            passed = list(zip(parameters, call.args, strict=False))
            passed += [
                (by_name[each.arg], each.value) for each in call.keywords if each.arg in by_name
            ]
            self._holders.update(to for to, value in passed if self.is_robotarium(script, value))


def _is_none(value: ast.AST | None) -> bool:
    return isinstance(value, ast.Constant) and value.value is None
