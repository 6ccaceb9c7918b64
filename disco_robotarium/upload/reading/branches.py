"""Tells which code can run on the testbed, and which errors the script handles there.

A portable script may use a name that the testbed lacks, provided that it asks first, as with
`hasattr` or `sys.version_info`, or catches the error. Such a use must not become a finding.
"""

import ast
import operator
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from enum import Enum, auto
from functools import partial

from . import libraries, rps_current, rps_renamed
from .script import FUNCTIONS, Script


class Answer(Enum):
    """The value of a condition on the testbed."""

    YES = auto()
    NO = auto()
    EITHER = auto()  # an ordinary condition: both branches may run
    UNCLEAR = auto()  # a test of the environment that cannot be evaluated: no branch is judged


YES, NO, EITHER, UNCLEAR = Answer
MISSING_NAME_ERRORS = frozenset({"AttributeError", "ImportError", "NameError", "TypeError"})
ASKS_ABOUT_THE_ENVIRONMENT = re.compile(
    r"__version__|\bversion(_info)?\b|\bplatform\b|\bos\.name\b|\bfind_spec\b|\bsignature\("
)
COMPARISONS = {
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
}
TESTBED_PYTHON = (3, 10, 12)  # what `sys.version_info` is taken to be


def walk_reachable(script: Script) -> Iterator[tuple[ast.AST, frozenset[str]]]:
    """Yield each node that may run on the testbed, with the errors that are handled around it.

    The errors are given by name, as a subset of `MISSING_NAME_ERRORS`.
    """
    postponed = "from __future__ import annotations" in script.source
    pending: list[tuple[ast.AST, frozenset[str]]] = [(script.tree, frozenset())]
    while pending:
        node, caught = pending.pop()
        yield node, caught
        # A function's body runs later, outside any `try` around its definition.
        caught = frozenset() if isinstance(node, FUNCTIONS) else caught
        skipped = set(_find_skipped_children(node, script))
        if postponed:
            skipped |= {getattr(node, name, node) for name in ("annotation", "returns")}
        covered, errors = _find_guarded_parts(node)
        pending += [
            (child, caught | errors if child in covered else caught)
            for child in ast.iter_child_nodes(node)
            if child not in skipped
        ]


def _find_skipped_children(node: ast.AST, script: Script) -> Iterator[ast.AST]:
    """Yield a node's children that the testbed does not run, or that an unclear test guards."""
    if isinstance(node, ast.If | ast.IfExp):
        found = evaluate(node.test, script)
        for branch, ruled_out in ((node.body, NO), (node.orelse, YES)):
            if found in (ruled_out, UNCLEAR):
                yield from branch if isinstance(branch, list) else [branch]
    elif isinstance(node, ast.BoolOp):
        decides = (NO if isinstance(node.op, ast.And) else YES, UNCLEAR)
        for index, value in enumerate(node.values):
            if evaluate(value, script) in decides:
                yield from node.values[index + 1 :]
    for block in (getattr(node, name, None) for name in ("body", "orelse")):
        if isinstance(block, list):
            for index, statement in enumerate(block):
                if isinstance(statement, ast.If) and _leaves_block(statement, script):
                    yield from block[index + 1 :]


def _leaves_block(statement: ast.If, script: Script) -> bool:
    """Tell whether this `if` skips the rest of its block on the testbed.

    If its test is unclear, it is enough that one of the branches does.
    """
    branches = {YES: [statement.body], NO: [statement.orelse], EITHER: []}
    taken = branches.get(evaluate(statement.test, script), [statement.body, statement.orelse])
    return any(
        branch and isinstance(branch[-1], ast.Return | ast.Continue | ast.Break) for branch in taken
    )


def _find_guarded_parts(node: ast.AST) -> tuple[set[ast.AST], frozenset[str]]:
    """Return the children that a `try` or `with suppress` guards, and the errors it handles.

    A handler that ends by raising or exiting handles nothing. The other handlers and the `else`
    count as guarded too, because they run only on one outcome of the attempt.
    """
    if isinstance(node, ast.With):
        kinds = []
        for call in (item.context_expr for item in node.items):
            if isinstance(call, ast.Call) and ast.unparse(call.func).endswith("suppress"):
                kinds += call.args
        return set(node.body), _list_handled_errors(ast.Tuple(kinds), node.body)
    if not isinstance(node, ast.Try):
        return set(), frozenset()
    errors: frozenset[str] = frozenset()
    for handler in node.handlers:
        last = handler.body[-1]
        exits = re.match(r"(sys\.)?(exit|quit)\(", ast.unparse(last))
        if not (exits or isinstance(last, ast.Raise)):
            errors |= _list_handled_errors(handler.type, node.body)
    return {*node.body, *node.handlers, *node.orelse}, errors


def _list_handled_errors(caught: ast.expr | None, body: list[ast.stmt]) -> frozenset[str]:
    """Return those of `MISSING_NAME_ERRORS` that `except caught` around `body` handles."""
    text = "Exception" if caught is None else ast.unparse(caught)
    named = frozenset(re.findall(r"\w+", text.replace("ModuleNotFound", "Import")))
    if not named & {"Exception", "BaseException"}:
        return named & MISSING_NAME_ERRORS
    # A catch-all around a loop or a long block is no fallback: it only ends the experiment quietly.
    has_loop = any(isinstance(n, ast.For | ast.While) for each in body for n in ast.walk(each))
    return MISSING_NAME_ERRORS if len(body) <= 5 and not has_loop else named & MISSING_NAME_ERRORS


def evaluate(test: ast.expr, script: Script, depth: int = 0) -> Answer:
    """Return the value of a condition on the testbed. `depth` limits the recursion."""
    if depth > 8:
        return EITHER
    ask = partial(evaluate, script=script, depth=depth + 1)
    match test:
        case ast.UnaryOp(op=ast.Not()):
            return _negate(ask(test.operand))
        case ast.BoolOp():
            answers = set(map(ask, test.values))
            decisive, other = (NO, YES) if isinstance(test.op, ast.And) else (YES, NO)
            return next(each for each in (decisive, UNCLEAR, EITHER, other) if each in answers)
        case ast.Name(id="TYPE_CHECKING") | ast.Attribute(attr="TYPE_CHECKING"):
            return NO
        case ast.Name() | ast.Attribute() if found := _evaluate_flag(test, script, ask):
            return found
        case ast.Call(
            func=ast.Name(id="hasattr" | "getattr"), args=[owner, ast.Constant(str(name)), *_]
        ):
            return _evaluate_existence(name, script.dotted(owner))
        case ast.Call(func=ast.Name(id="callable" | "bool"), args=[value]):
            return ask(value)
        case ast.Call(func=ast.Name() as helper) if _calls_hasattr(helper, script):
            return UNCLEAR
        case ast.Compare(ops=[ast.Is() | ast.IsNot() as op], comparators=[ast.Constant(None)]):
            return ask(test.left) if isinstance(op, ast.IsNot) else _negate(ask(test.left))
        case ast.Compare(
            left=ast.Constant(str(name)), ops=[ast.In() | ast.NotIn() as op], comparators=[names]
        ) if re.match(r"(dir|vars|globals|locals)\(|.*__dict__$", ast.unparse(names)):
            exists = _evaluate_existence(name, None)
            return exists if isinstance(op, ast.In) else _negate(exists)
        case ast.Compare(ops=[op], comparators=[ast.Tuple() as version]) if (
            script.dotted(test.left) == "sys.version_info" and type(op) in COMPARISONS
        ):
            with suppress(ValueError, TypeError):
                holds = COMPARISONS[type(op)](TESTBED_PYTHON, ast.literal_eval(version))
                return YES if holds else NO
    return UNCLEAR if ASKS_ABOUT_THE_ENVIRONMENT.search(ast.unparse(test)) else EITHER


def _negate(found: Answer) -> Answer:
    return {YES: NO, NO: YES}.get(found, found)


def _evaluate_flag(
    flag: ast.Name | ast.Attribute, script: Script, ask: Callable[[ast.expr], Answer]
) -> Answer | None:
    """Return the value of a variable that holds a test of the environment, or else `None`.

    Such a flag is set as in `OLD = hasattr(r, "axes")`, or in the branches of a `try` or an `if`
    that makes the test. In the second case it is `UNCLEAR`.
    """
    if isinstance(flag, ast.Name):
        targets = [binding.node for binding in script.bindings(flag)]
    else:
        targets = [store for store in script.attribute_stores if store.attr == flag.attr]
    if len(targets) == 1 and (value := script.find_assigned_value(targets[0])) is not None:
        return None if (found := ask(value)) is EITHER else found
    for target in targets:
        for outer in script.ancestors(target):
            if _find_guarded_parts(outer)[1] or (
                isinstance(outer, ast.If) and len(targets) <= 3 and ask(outer.test) is not EITHER
            ):
                return UNCLEAR
    return None


def _calls_hasattr(helper: ast.Name, script: Script) -> bool:
    """Tell whether this names a function of the script's own that calls `hasattr`."""
    bodies = [
        each.node for each in script.bindings(helper) if isinstance(each.node, ast.FunctionDef)
    ]
    return any("hasattr(" in ast.unparse(body) for body in bodies)


def _evaluate_existence(name: str, module: str | None) -> Answer:
    """Return whether `name` exists on the testbed: in `module` if it is known, or else in rps."""
    if module and (names := rps_current.MODULES.get(module) or libraries.names_in(module)):
        return YES if name in names else NO
    if name in rps_current.ATTRIBUTES or name in rps_current.PARAMETERS:
        return YES
    is_old = (
        name in rps_renamed.OLD_ATTRIBUTES or name in rps_renamed.RENAMED | rps_renamed.REWRITTEN
    )
    return NO if is_old else UNCLEAR if name in libraries.list_newer_builtins() else EITHER
