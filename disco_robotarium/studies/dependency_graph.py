"""The paper's first figure: which agents' dynamics are entangled."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Circle, FancyArrowPatch, Patch, Polygon
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components
from scipy.spatial import ConvexHull

from ..arrays import Array
from ..drawing.style import COLUMN

# An edge (i, j) says that the dynamics of agent j depend on those of agent i. This is the
# graph of the paper, which counts the agents from 1. They are counted from 0 here, as everywhere.
EDGES = np.array(
    [(0, 1), (1, 0), (1, 2), (2, 1), (2, 3), (3, 1), (2, 5), (5, 2), (3, 4), (4, 3), (4, 5)]
    + [(5, 6), (6, 7), (7, 8), (6, 8)]
)
PLACES = np.array(
    [
        (0, 0.5),
        (1, 0.5),
        (1.9, 1.1),
        (1.9, -0.1),
        (2.95, -0.1),
        (2.95, 1.1),
        (4.3, 1.1),
        (4.3, -0.1),
        (5.2, 0.5),
    ]
)
NODE_RADIUS = 0.2
ARROW_STYLE: dict[str, Any] = {
    "arrowstyle": "-|>",
    "mutation_scale": 7,
    "shrinkA": 8.5,
    "shrinkB": 8,
    "lw": 0.7,
}
PINK, BLUE = "#fbd3e3", "#cfe3f8"


def find_entangled_parts(edges: Array, count: int) -> list[Array]:
    """Return the graph's strongly connected components that have more than one agent.

    The inputs of the agents in such a component all depend on each other.
    """
    graph = coo_matrix((np.ones(len(edges)), edges.T), (count, count))
    parts, labels = connected_components(graph, connection="strong")
    members = [(labels == part).nonzero()[0] for part in range(parts)]
    return [agents for agents in members if len(agents) > 1]


def draw_dependency_graph() -> Figure:
    figure = Figure((COLUMN, 1.6))
    axes = figure.add_subplot(aspect="equal", xlim=(-0.45, 5.65), ylim=(-0.55, 1.55))
    axes.set_axis_off()
    parts = find_entangled_parts(EDGES, len(PLACES))
    free = np.setdiff1d(np.arange(len(PLACES)), np.concatenate(parts))
    angles = np.linspace(0, 2 * np.pi, 60)
    halo = 0.38 * np.column_stack([np.cos(angles), np.sin(angles)])
    for agents, colour in [(part, PINK) for part in parts] + [(free, BLUE)]:
        points = (PLACES[agents, None] + halo).reshape(-1, 2)
        axes.add_patch(Polygon(points[ConvexHull(points).vertices], color=colour, lw=0))
    for source, target in EDGES.tolist():
        bend = 0.25 if [target, source] in EDGES.tolist() else 0
        ends = tuple(PLACES[source]), tuple(PLACES[target])
        axes.add_patch(
            FancyArrowPatch(*ends, connectionstyle=f"arc3,rad={bend}", color="black", **ARROW_STYLE)
        )
    for agent, (x, y) in enumerate(PLACES):
        axes.add_patch(Circle((x, y), NODE_RADIUS, fc="white", ec="black", lw=0.7))
        axes.text(x, y, str(agent), ha="center", va="center_baseline")
    key = [
        Patch(color=PINK, label="entangled (strongly connected)"),
        Patch(color=BLUE, label="not entangled"),
    ]
    figure.legend(handles=key, loc="outside lower center", ncols=2)
    return figure
