"""Graphs for formations: a default one, and a test of rigidity."""

from typing import Any

import numpy as np
from scipy.spatial import Delaunay, QhullError

from ...arguments import finite_array
from ...arrays import Array
from ...errors import InputError


def find_nearby_edges(points: Array) -> Array:
    """Return the edges (E, 2) of the points' Delaunay triangulation.

    Points that have none, such as those on a line, are sorted, and each is joined to the next
    `n + 1`, where `n` is the number of coordinates.
    """
    count, dim = points.shape
    try:
        starts, others = Delaunay(points).vertex_neighbor_vertices
        edges = np.column_stack([np.arange(count).repeat(np.diff(starts)), others])
        return edges[edges[:, 0] < edges[:, 1]]
    except (QhullError, ValueError):
        order = np.lexsort(points.T)
        hops = range(1, dim + 2)
        return np.concatenate([np.column_stack([order[:-hop], order[hop:]]) for hop in hops])


def check_edges(edges: Any, count: int) -> Array:
    """Return the distinct undirected edges (E, 2) among `count` agents, or raise `InputError`."""
    pairs = finite_array(edges if len(edges) else np.zeros((0, 2)), "edges", (None, 2))
    bad = ((pairs % 1 != 0) | (pairs < 0) | (pairs >= count)).any(axis=1)
    bad |= pairs[:, 0] == pairs[:, 1]
    if bad.any():
        first, second = pairs[bad][0]
        raise InputError(
            f"the edge ({first:g}, {second:g}) must join two different agents from 0 to {count - 1}"
        )
    return np.unique(np.sort(pairs.astype(np.intp), axis=1), axis=0)


def count_flexes(points: Array, edges: Array) -> int:
    """Return the number of infinitesimal flexes of the graph, which is 0 if it is rigid.

    A flex moves the points other than rigidly, and changes no edge's length to first order. The
    number is how far the rank of the rigidity matrix falls short of that of a rigid graph.
    """
    count, dim = points.shape
    if len(np.unique(np.sort(edges, axis=1), axis=0)) == count * (count - 1) // 2:
        return 0  # with every distance fixed, even points on a line cannot flex
    matrix = np.zeros((len(edges), count, dim))
    offset = points[edges[:, 0]] - points[edges[:, 1]]
    matrix[np.arange(len(edges)), edges[:, 0]] = offset
    matrix[np.arange(len(edges)), edges[:, 1]] = -offset
    needed = dim * count - dim * (dim + 1) // 2 if count > dim else count * (count - 1) // 2
    return needed - int(np.linalg.matrix_rank(matrix.reshape(len(edges), -1)))
