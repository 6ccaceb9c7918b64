"""Replays the traces of many functions at once, and finds their gradients in reverse mode.

A trace is a list of nodes. The first are the function's inputs. Every other node applies one ufunc
to one or two operands, each of which is affine in the values `v` of earlier nodes:

    v_m = φ_m(p_m, q_m),        p_m = offset + Σ weight · v_source,   and likewise q_m

So sums and constant factors need no nodes of their own. Where one is wanted all the same, as for
the inputs and the result, its ufunc is the identity, `np.positive`.

Nodes of equal depth do not depend on each other. Those that also have the same ufunc form a layer,
which takes a few calls of NumPy however many functions it serves.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...arrays import Array

# For each ufunc that can be a node: its partial derivatives, from its operands and its result `v`.
# At a node's kink they are the mean of both sides.
PARTIALS: dict[np.ufunc, Callable[..., Any]] = {
    np.positive: lambda p, v: 1.0,
    np.square: lambda p, v: 2 * p,
    np.sqrt: lambda p, v: 0.5 / v,
    np.cbrt: lambda p, v: 1 / (3 * v**2),
    np.absolute: lambda p, v: np.sign(p),
    np.fabs: lambda p, v: np.sign(p),
    np.exp: lambda p, v: v,
    np.expm1: lambda p, v: v + 1,
    np.log: lambda p, v: 1 / p,
    np.log1p: lambda p, v: 1 / (1 + p),
    np.log2: lambda p, v: 1 / (p * np.log(2)),
    np.log10: lambda p, v: 1 / (p * np.log(10)),
    np.sin: lambda p, v: np.cos(p),
    np.cos: lambda p, v: -np.sin(p),
    np.tan: lambda p, v: 1 + v**2,
    np.arcsin: lambda p, v: 1 / np.sqrt(1 - p**2),
    np.arccos: lambda p, v: -1 / np.sqrt(1 - p**2),
    np.arctan: lambda p, v: 1 / (1 + p**2),
    np.sinh: lambda p, v: np.cosh(p),
    np.cosh: lambda p, v: np.sinh(p),
    np.tanh: lambda p, v: 1 - v**2,
    np.arcsinh: lambda p, v: 1 / np.sqrt(1 + p**2),
    np.multiply: lambda p, q, v: (q, p),
    np.divide: lambda p, q, v: (1 / q, -v / q),
    np.power: lambda p, q, v: (q * p ** (q - 1), v * np.log(p)),
    np.hypot: lambda p, q, v: (p / v, q / v),
    np.arctan2: lambda p, q, v: (q / (p**2 + q**2), -p / (p**2 + q**2)),
    np.logaddexp: lambda p, q, v: (np.exp(p - v), np.exp(q - v)),
    np.maximum: lambda p, q, v: (np.heaviside(p - q, 0.5), np.heaviside(q - p, 0.5)),
    np.minimum: lambda p, q, v: (np.heaviside(q - p, 0.5), np.heaviside(p - q, 0.5)),
    np.remainder: lambda p, q, v: (1.0, -(p // q)),
}
ROUNDINGS = (np.floor, np.ceil, np.floor_divide)  # these and `np.sign` have the derivative zero
COMPARISONS = (np.less, np.less_equal, np.greater, np.greater_equal, np.equal, np.not_equal)
UFUNCS: tuple[np.ufunc, ...] = (*PARTIALS, np.sign, *ROUNDINGS, *COMPARISONS)


class Trace(NamedTuple):
    """One call of a function, as M nodes with T terms in their operands.

    The inputs are the entries of the states, and then the time. The last node is the result. Node
    `m` has the operands `2m` and `2m + 1`.
    """

    ufuncs: Array  # (M,) indices into `UFUNCS`
    depths: Array  # (M,) one more than the depth of the node's deepest source; 0 for an input
    offsets: Array  # (M, 2) the constant part of each operand
    outcomes: Array  # (M,) a comparison's result, on which the trace depends; NaN for other nodes
    operands: Array  # (T,) the operand to which each term belongs
    sources: Array  # (T,) the node that each term reads
    weights: Array  # (T,) the factor of each term
    reads_time: bool  # whether the result or a comparison depends on the time

    @property
    def has_steps(self) -> bool:
        """Whether a node rounds its operand, as `t // 0.1` does."""
        return bool(np.isin(self.ufuncs, [UFUNCS.index(each) for each in ROUNDINGS]).any())


class Replay(NamedTuple):
    """The results of K traces."""

    values: Array  # (K,)
    gradient: Array  # (I,) each trace's derivatives by its own inputs; I counts all inputs
    same_branches: Array  # (K,) whether all comparisons came out as they did in the trace
    rounding_scales: Array  # (K,) Σ |v_m ∂V/∂v_m|; the rounding error is about 1e-16 of this


class Layer(NamedTuple):
    """Nodes with one ufunc and one depth, and the terms of their operands."""

    ufunc: np.ufunc
    nodes: slice
    offsets: Array
    operands: Array  # as in `Trace`, but counted from the layer's first operand
    sources: Array
    weights: Array


class Tape:
    """The nodes of several traces, sorted into layers."""

    def __init__(self, traces: Sequence[Trace]) -> None:
        *arrays, _ = zip(*traces, strict=True)  # every field but `reads_time`
        ufuncs, depths, offsets, outcomes, operands, sources, weights = map(np.concatenate, arrays)
        sizes = np.array([len(trace.ufuncs) for trace in traces])
        first_node = (sizes.cumsum() - sizes).repeat([len(trace.weights) for trace in traces])
        operands, sources = operands + 2 * first_node, sources + first_node

        # Sort the nodes into layers, and renumber the terms to match. The sorts are stable, so that
        # a trace gives the same digits whichever other traces share its tape.
        keys = depths * len(UFUNCS) + ufuncs
        order = keys.argsort(kind="stable")
        place = np.empty_like(order)
        place[order] = np.arange(len(order))
        operands = 2 * place[operands // 2] + operands % 2
        by_operand = operands.argsort(kind="stable")
        operands, sources = operands[by_operand], place[sources[by_operand]]
        weights, offsets = weights[by_operand], offsets[order].ravel()

        self._trace_of_node = np.arange(len(traces)).repeat(sizes)[order]
        self._results = place[sizes.cumsum() - 1]
        self._comparisons = np.flatnonzero(~np.isnan(outcomes[order]))
        self._outcomes = outcomes[order][self._comparisons]
        self._layers = []
        starts = [*(np.flatnonzero(np.diff(keys[order])) + 1).tolist(), len(order)]
        for start, stop in zip(starts, starts[1:], strict=False):
            terms = slice(*operands.searchsorted([2 * start, 2 * stop]))
            own = operands[terms] - 2 * start, sources[terms], weights[terms]
            ufunc, nodes = UFUNCS[ufuncs[order[start]]], slice(start, stop)
            self._layers.append(Layer(ufunc, nodes, offsets[2 * start : 2 * stop], *own))

    @np.errstate(all="ignore")  # the caller treats a result that is not finite as no result
    def replay(self, inputs: Array) -> Replay:
        """Return the values and the gradients of all traces, for their `inputs` (I,)."""
        values = np.empty(len(self._trace_of_node))
        values[: len(inputs)] = inputs
        arguments = []
        for layer in self._layers:
            terms = layer.weights * values[layer.sources]
            operands = layer.offsets + np.bincount(layer.operands, terms, len(layer.offsets))
            arguments.append((operands[::2], operands[1::2])[: layer.ufunc.nin])
            values[layer.nodes] = layer.ufunc(*arguments[-1])

        # The adjoint of a node is the derivative of its trace's result by that node.
        adjoints = np.zeros(len(values))
        adjoints[self._results] = 1.0
        for layer, own in zip(self._layers[::-1], arguments[::-1], strict=True):
            if layer.ufunc not in PARTIALS:
                continue
            adjoint = adjoints[layer.nodes]
            partials = PARTIALS[layer.ufunc](*own, values[layer.nodes])
            by_operand = np.empty(len(layer.offsets))
            for side, partial in enumerate(partials if len(own) == 2 else [partials]):
                by_operand[side::2] = adjoint * partial
            np.add.at(adjoints, layer.sources, layer.weights * by_operand[layer.operands])

        count = len(self._results)
        changed = self._comparisons[values[self._comparisons] != self._outcomes]
        return Replay(
            values[self._results],
            adjoints[: len(inputs)],
            np.bincount(self._trace_of_node[changed], minlength=count) == 0,
            np.bincount(self._trace_of_node, np.abs(values * adjoints), count),
        )
