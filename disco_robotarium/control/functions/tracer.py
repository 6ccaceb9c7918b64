"""Traces a user's function: calls it on numbers that record what is computed from them.

The states are NumPy arrays of `Traced` objects, so NumPy does all indexing, sums and products of
matrices by itself. `tape.py` describes the trace that results, and replays it.

A comparison gives a plain `True` or `False`, so `if`, `max` and `sorted` work. It is recorded with
its outcome, and the trace is valid only while that stays the same. `np.maximum` and `abs` are
nodes, which are valid on both sides of their kink. Whatever needs a plain number, such as
`math.sin`, makes the function untraceable.
"""

import operator
import traceback
from collections.abc import Callable
from functools import partial
from typing import Any, NoReturn

import numpy as np

from ...arrays import Array
from .tape import COMPARISONS, UFUNCS, Trace

# A trace that is larger or deeper than this would be no quicker than central differences.
MOST_NODES_PER_INPUT, MOST_DEPTH_PER_INPUT = 1500, 20
MOST_TERMS = 64  # every addition copies a sum's terms, so a longer sum is split into nodes

NUMBERS = (float, int, np.floating, np.integer, np.bool_)
UFUNC_INDEX = {ufunc: index for index, ufunc in enumerate(UFUNCS)}
UFUNC_BY_NAME = {ufunc.__name__: ufunc for ufunc in UFUNCS}
LINEAR: dict[np.ufunc, Callable[..., Any]] = {
    np.add: operator.add,
    np.subtract: operator.sub,
    np.negative: operator.neg,
    np.multiply: operator.mul,
    np.divide: operator.truediv,
}


class TracingError(Exception):
    """A function cannot be traced. The message says why, and where."""


def trace(function: Callable[[Any, Any], Any], x: Array, t: float) -> Trace:
    """Return the trace of `function(x, t)`, which gives one number, or raise `TracingError`."""
    recorder = Recorder([*x.ravel().tolist(), t])
    states = np.array(recorder.inputs[:-1], object).reshape(x.shape).view(TracedArray)
    try:
        with np.errstate(all="ignore"):
            result = recorder.lift(np.asarray(function(states, recorder.inputs[-1])).item())
            recorder.add_node(np.positive, result)
    except Exception as error:
        kind = type(error).__name__
        fault = recorder.fault or f"it uses something that cannot be traced ({kind}: {error})"
        raise TracingError(fault + _describe_location(error)) from None
    finally:
        recorder.is_finished = True
    if recorder.fault:  # the function caught the error itself, so the trace is incomplete
        raise TracingError(recorder.fault)
    return recorder.make_trace()


def _describe_location(error: Exception) -> str:
    """Return a text that names the last line of the user's code that the error passed through."""
    libraries, place = ("numpy", "scipy", __name__.partition(".")[0]), ""
    for frame, line in traceback.walk_tb(error.__traceback__):
        if frame.f_globals.get("__name__", "").partition(".")[0] not in libraries:
            place = f", in `{frame.f_code.co_name}` at line {line}"
    return place


class Recorder:
    """Collects the nodes of one trace while the function runs.

    A node is its ufunc, its operands and its value. The first nodes are the function's inputs.
    """

    def __init__(self, inputs: list[float]) -> None:
        self.inputs = [Traced(self, value, {m: 1.0}, 0.0) for m, value in enumerate(inputs)]
        self.nodes: list[tuple[np.ufunc, tuple[Traced, ...], float]] = [
            (np.positive, (), value) for value in inputs
        ]
        self.depths = [0] * len(inputs)
        self.fault: str | None = None
        # The function may keep traced numbers, as in a cache. Afterwards they act as constants.
        self.is_finished = False

    def lift(self, number: Any) -> "Traced":
        """Return a variable of this trace as it is, and any other number as a constant."""
        if isinstance(number, Traced) and number.recorder is self:
            return number
        value = number.value if isinstance(number, Traced) else float(number)
        return Traced(self, value, {}, value)

    def apply(self, ufunc: np.ufunc, *numbers: Any) -> Any:
        """Return the result of a ufunc of `UFUNCS`, and record it unless it is a constant."""
        operands = [self.lift(each) for each in numbers]
        if ufunc is np.power and not operands[1].terms and operands[1].value == 2:
            ufunc, operands = np.square, operands[:1]
        if self.is_finished or not any(each.terms for each in operands):
            result = self.lift(ufunc(*(each.value for each in operands)))
        else:
            result = self.add_node(ufunc, *operands)
        return bool(result.value) if ufunc in COMPARISONS else result

    def add_node(self, ufunc: np.ufunc, *operands: "Traced") -> "Traced":
        """Record a node, and return its value as a variable."""
        depth = 1 + max([self.depths[m] for each in operands for m in each.terms], default=0)
        inputs = len(self.inputs)
        if len(self.nodes) > MOST_NODES_PER_INPUT * inputs or depth > MOST_DEPTH_PER_INPUT * inputs:
            self.fail("it has so many operations that a trace would be no quicker")
        value = float(ufunc(*[each.value for each in operands]))
        self.nodes.append((ufunc, operands, value))
        self.depths.append(depth)
        return Traced(self, value, {len(self.nodes) - 1: 1.0}, 0.0)

    def shorten(self, terms: dict[int, float]) -> dict[int, float]:
        """Return the same sum, with one new node in place of its shallower half."""
        nodes = sorted(terms, key=self.depths.__getitem__)
        half = {m: terms[m] for m in nodes[: len(nodes) // 2]}
        value = sum(weight * self.nodes[m][2] for m, weight in half.items())
        total = self.add_node(np.positive, Traced(self, value, half, 0.0))
        return {m: terms[m] for m in nodes[len(nodes) // 2 :]} | total.terms

    def fail(self, fault: str) -> NoReturn:
        """Note why the function cannot be traced, and raise `TypeError` within it."""
        self.fault = self.fault or fault
        raise TypeError(fault)

    def make_trace(self) -> Trace:
        """Return the trace, without the nodes that neither the result nor a comparison needs."""
        is_needed = [ufunc in COMPARISONS for ufunc, _, _ in self.nodes[:-1]] + [True]
        for m in reversed(range(len(self.nodes))):
            for operand in self.nodes[m][1] if is_needed[m] else ():
                for source in operand.terms:
                    is_needed[source] = True
        reads_time = is_needed[len(self.inputs) - 1]
        is_needed[: len(self.inputs)] = [True] * len(self.inputs)
        kept = np.flatnonzero(is_needed)
        nodes = [self.nodes[m] for m in kept.tolist()]

        offsets = np.zeros((len(nodes), 2))
        operands: list[int] = []
        sources: list[int] = []
        weights: list[float] = []
        for m, (_, own, _) in enumerate(nodes):
            for side, operand in enumerate(own):
                offsets[m, side] = operand.offset
                operands += [2 * m + side] * len(operand.terms)
                sources += operand.terms
                weights += operand.terms.values()
        return Trace(
            np.array([UFUNC_INDEX[ufunc] for ufunc, _, _ in nodes]),
            np.array(self.depths)[kept],
            offsets,
            np.array([value if ufunc in COMPARISONS else np.nan for ufunc, _, value in nodes]),
            np.array(operands, np.intp),
            kept.searchsorted(sources),
            np.array(weights, float),
            reads_time,
        )


def _make_operator(ufunc: np.ufunc, is_reflected: bool = False) -> Callable[..., Any]:
    """Return a method of `Traced` that applies a ufunc to that number and another."""

    def method(self: "Traced", other: Any) -> Any:
        if not isinstance(other, (Traced, *NUMBERS)):
            return NotImplemented
        return self.recorder.apply(ufunc, *((other, self) if is_reflected else (self, other)))

    return method


class Traced:
    """A number that is an affine function of the nodes: `offset + Σ weight · v_m`.

    `terms` maps each node `m` to its weight, and is empty for a constant. `value` is what the
    number equals in the call that is being traced.
    """

    __slots__ = ("recorder", "value", "terms", "offset")

    def __init__(
        self, recorder: Recorder, value: float, terms: dict[int, float], offset: float
    ) -> None:
        self.recorder, self.value, self.terms, self.offset = recorder, value, terms, offset

    def _add(self, other: Any, sign: float = 1.0) -> Any:
        if not isinstance(other, (Traced, *NUMBERS)):
            return NotImplemented
        other, terms = self.recorder.lift(other), dict(self.terms)
        for m, weight in other.terms.items():
            terms[m] = terms.get(m, 0.0) + sign * weight
            if not terms[m]:  # so that the distance from an agent to itself is a constant
                del terms[m]
        if len(terms) > MOST_TERMS and not self.recorder.is_finished:
            terms = self.recorder.shorten(terms)
        value, offset = self.value + sign * other.value, self.offset + sign * other.offset
        return Traced(self.recorder, value, terms, offset if terms else value)

    def _scale(self, factor: float, value: float) -> "Traced":
        terms = {m: factor * weight for m, weight in self.terms.items()} if factor else {}
        return Traced(self.recorder, value, terms, factor * self.offset if terms else value)

    def __mul__(self, other: Any) -> Any:
        if not isinstance(other, (Traced, *NUMBERS)):
            return NotImplemented
        other = self.recorder.lift(other)
        if self.terms and other.terms:
            return self.recorder.apply(np.multiply, self, other)
        variable, constant = (self, other) if self.terms else (other, self)
        return variable._scale(constant.value, self.value * other.value)

    def __truediv__(self, other: Any) -> Any:
        if not isinstance(other, (Traced, *NUMBERS)):
            return NotImplemented
        other = self.recorder.lift(other)
        if other.terms or not other.value:
            return self.recorder.apply(np.divide, self, other)
        return self._scale(1 / other.value, self.value / other.value)

    def __sub__(self, other: Any) -> Any:
        return self._add(other, -1.0)

    def __rsub__(self, other: Any) -> Any:
        return (-self)._add(other)

    def __neg__(self) -> "Traced":
        return self._scale(-1.0, -self.value)

    def __pos__(self) -> "Traced":
        return self

    def __abs__(self) -> Any:
        return self.recorder.apply(np.absolute, self)

    def __bool__(self) -> bool:
        return self != 0

    def __float__(self) -> float:
        if self.terms and not self.recorder.is_finished:
            self.recorder.fail(
                "it needs a plain number, as float, int, round, math and arrays of floats do"
            )
        return self.value

    def __int__(self) -> int:
        return int(float(self))

    def __round__(self, digits: int | None = None) -> float:
        return round(float(self), digits)

    def clip(self, min: Any = None, max: Any = None, out: None = None) -> Any:
        """Return the number within these bounds. `np.clip` calls this."""
        raised = self if min is None else np.maximum(self, min)
        return raised if max is None else np.minimum(raised, max)

    def __deepcopy__(self, memo: Any) -> "Traced":
        return self

    __add__ = __radd__ = _add
    __rmul__, __rtruediv__ = __mul__, _make_operator(np.divide, True)
    __pow__, __rpow__ = _make_operator(np.power), _make_operator(np.power, True)
    __mod__, __floordiv__ = _make_operator(np.remainder), _make_operator(np.floor_divide)
    __lt__, __le__ = _make_operator(np.less), _make_operator(np.less_equal)
    __gt__, __ge__ = _make_operator(np.greater), _make_operator(np.greater_equal)
    __eq__, __ne__ = _make_operator(np.equal), _make_operator(np.not_equal)
    conjugate, real = __pos__, property(__pos__)  # `np.linalg.norm` and `np.var` ask for these

    def __getattr__(self, name: str) -> Any:
        """Return a ufunc as a method, because `np.sin` of an array of objects calls `.sin()`."""
        if name not in UFUNC_BY_NAME:
            raise AttributeError(f"a traced number has no `{name}`")
        return partial(self.recorder.apply, UFUNC_BY_NAME[name], self)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        return _call_ufunc(ufunc, method, inputs, options)


class TracedArray(np.ndarray):
    """An array of `Traced` numbers, for which `np.maximum` makes nodes instead of comparisons."""

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        return _call_ufunc(ufunc, method, inputs, options)

    def __array_function__(self, function: Any, types: Any, arguments: Any, options: Any) -> Any:
        return _keep_traced(super().__array_function__(function, types, arguments, options))


def _keep_traced(result: Any) -> Any:
    is_objects = isinstance(result, np.ndarray) and result.dtype == object
    return result.view(TracedArray) if is_objects else result


def _call_ufunc(
    ufunc: np.ufunc, method: str, inputs: tuple[Any, ...], options: dict[str, Any]
) -> Any:
    """Call a ufunc, or its `reduce` or another method, on inputs of which some are traced."""
    is_on_numbers = all(isinstance(each, (Traced, *NUMBERS)) for each in inputs)
    if method == "__call__" and is_on_numbers and not options and ufunc in (*LINEAR, *UFUNCS):
        return _apply_to_numbers(ufunc, *inputs)
    if ufunc.__name__ == "clip" and not options:
        return np.minimum(np.maximum(*inputs[:2]), inputs[2])
    arrays = [np.asarray(each) for each in inputs]
    if "out" in options:
        options["out"] = tuple(np.asarray(each) for each in options["out"])
    is_plain = options.get("where", True) is True and not {"initial", "out"} & set(options)
    if method == "reduce" and ufunc in (np.maximum, np.minimum) and is_plain:
        return _reduce_in_pairs(ufunc, arrays[0], **options)
    if method == "__call__" and ufunc in UFUNCS and ufunc not in (*LINEAR, *COMPARISONS):
        ufunc = np.frompyfunc(partial(_apply_to_numbers, ufunc), ufunc.nin, 1)
    return _keep_traced(getattr(ufunc, method)(*arrays, **options))


def _apply_to_numbers(ufunc: np.ufunc, *numbers: Any) -> Any:
    """Return a ufunc of single numbers, and record it if any of them is traced."""
    recorder = next((each.recorder for each in numbers if isinstance(each, Traced)), None)
    if recorder is None:
        return ufunc(*numbers)
    if ufunc in LINEAR:
        return LINEAR[ufunc](*map(recorder.lift, numbers))
    return recorder.apply(ufunc, *numbers)


def _reduce_in_pairs(
    ufunc: np.ufunc, array: Array, axis: Any = 0, keepdims: bool = False, **_: Any
) -> Any:
    """Return the maximum or the minimum along some axes, as a tree of logarithmic depth."""
    axes = np.arange(array.ndim) if axis is None else np.atleast_1d(axis)
    for own in axes.tolist():
        rows = _keep_traced(np.moveaxis(array, own, 0))
        while (half := len(rows) // 2) > 0:
            rows = np.concatenate([ufunc(rows[:half], rows[half : 2 * half]), rows[2 * half :]])
        array = np.moveaxis(rows, 0, own)
    return array if keepdims else array.squeeze(tuple(axes))[()]
