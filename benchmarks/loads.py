"""What `speed.py` times: tasks for twenty robots, as we ship them and as users bring them."""

import numpy as np
import shapely
from costs import centre, ring
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

import disco_robotarium as disco
from disco_robotarium.scenarios.rooms import WALLS

ROBOTS, STEPS = 20, 700
SLOTS = ring(ROBOTS, 0.75)


def logo():
    """Two letters on an empty ground, 640 by 400 pixels."""
    canvas = FigureCanvasAgg(figure := Figure((6.4, 4), dpi=100))
    figure.text(0.5, 0.45, "GT", size=270, weight="bold", ha="center", va="center")
    canvas.draw()
    return 255.0 - np.asarray(canvas.buffer_rgba())[..., 0]


def image(smoothing, seed):
    return disco.coverage(
        robots=ROBOTS, density=logo(), smoothing=smoothing, seed=seed, steps=STEPS
    )


def blocks(seed):
    """A sharp image: squares of 0.2 m, each of a random density."""
    pixels = np.random.default_rng(seed).random((10, 16)).repeat(20, axis=0).repeat(20, axis=1)
    return disco.coverage(robots=ROBOTS, density=pixels, smoothing=0.04, seed=seed, steps=STEPS)


def bumps(q, t):
    """The standard density, as a user would write it."""
    peak = np.array([0.8 * np.cos(0.08 * t), 0.4 * np.sin(0.08 * t)])
    squares = [(q[:, 0] - x) ** 2 + (q[:, 1] - y) ** 2 for x, y in (peak, -peak)]
    return 0.05 + np.exp(-squares[0] / 0.405) + np.exp(-squares[1] / 0.405)


def bare_function(seed):
    return disco.coverage(robots=ROBOTS, density=bumps, seed=seed, steps=STEPS)


# Both count their axes from the end, so they take one state or a batch.


def surround(x, t):
    target = 0.3 * centre(t)
    off_centre, off_ring = x.mean(axis=-2) - target, np.linalg.norm(x - target, axis=-1) - 0.75
    return 2 * (off_centre**2).sum(axis=-1) + 0.5 * (off_ring**2).sum(axis=-1)


def follow(i, x, t):
    wanted = x[i - 1] + SLOTS[i] - SLOTS[i - 1] if i else SLOTS[0] + 0.3 * centre(t)
    return 0.5 * ((x[i] - wanted) ** 2).sum(axis=-1)


# These are written as first drafts, with loops, on a grid of five by four places.

GRID = 0.3 * (np.array([(i % 5, i // 5) for i in range(ROBOTS)]) - (2, 1.5))
SPANS = np.linalg.norm(GRID[:, None] - GRID, axis=-1)
FOUR_SIDES = [np.flatnonzero(np.isclose(row, 0.3)).tolist() for row in SPANS]


def lattice(i, x, t):
    cost = 0.0
    for j in FOUR_SIDES[i]:
        cost += (np.linalg.norm(x[i] - x[j]) - 0.3 - 0.02 * np.sin(0.2 * t)) ** 2
    return cost + 0.1 * np.sum((x[i] - GRID[i] - 0.3 * centre(t)) ** 2)


def all_pairs(x, t):
    cost = np.sum((x.mean(axis=0) - 0.3 * centre(t)) ** 2)
    for i in range(len(x)):
        for j in range(i):
            cost += (np.linalg.norm(x[i] - x[j]) - SPANS[i, j]) ** 2
    return cost


def untraceable(function):
    """The same function, with a `float` that ends a trace."""
    return lambda *arguments: float(function(*arguments))


OWN_COSTS = {  # the function, its neighbours (None for a shared cost), and the places that it wants
    "shared": (surround, None, SLOTS),
    "private": (follow, [[i - 1] if i else [] for i in range(ROBOTS)], SLOTS),
    "lattice": (lattice, FOUR_SIDES, GRID),
    "all pairs": (all_pairs, None, GRID),
}


def make_own_cost(kind, traces=True):
    function, neighbours, _ = OWN_COSTS[kind]
    function = function if traces else untraceable(function)
    if neighbours is None:
        return disco.SharedCost(function, range(ROBOTS))
    return disco.PrivateCost(function, neighbours)


def own_cost(kind, law, seed, traces=True):
    cost, places = make_own_cost(kind, traces), OWN_COSTS[kind][2]
    headings = np.random.default_rng(seed).uniform(-3, 3, ROBOTS)
    start = np.column_stack([1.15 * places, headings])
    return disco.Experiment(disco.Pilot(ROBOTS, cost, law=law), start, STEPS)


def among_pillars(seed):
    """`rooms` with a map of 200 edges: its own six walls, and eleven pillars of 16 each."""
    xs = [-1.3, -1.0, -1.3, -0.05, -0.05, -0.05, 1.0, 1.3, 1.25, 0.8, -1.0]
    ys = [-0.6, 0.0, 0.6, -0.6, 0.0, 0.6, -0.45, -0.8, 0.65, 0.65, -0.9]
    pillars = shapely.buffer(shapely.points(xs, ys), 0.04, quad_segs=4)
    return disco.rooms(
        robots=ROBOTS, seed=seed, map=[*shapely.box(*WALLS.T), *pillars], steps=STEPS
    )
