"""Runs of 200 steps under `paper` and `smooth`, whose inputs must stay exactly as released.

`test_sequences.py` replays them. The planner is off, and no response is predicted, because those
are heuristics: they may change, and other tests hold them to their outcomes.

`python tests/sequences.py NAME ...` records those runs anew. Do that only where a wrong result was
corrected, and say so in the commit.
"""

import sys
from collections import deque
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from unittest.mock import patch

import numpy as np

import disco_robotarium as disco

FOLDER = Path(__file__).parent / "released" / "sequences"
LAWS = ("paper", "smooth")
STEPS = 200
GRID = 1e-5  # measurements are multiples of this, and are stored as integers
DIGITS = 1e11  # likewise the results, whose noise below that would not compress


@dataclass
class Case:
    controller: object  # or a pilot
    start: np.ndarray
    dt: float = 0.033
    delay: int = 0
    noise: float = 0.0
    wanted: object = None  # a plain filter's velocities, from the poses
    agents: list = None


def scenario(name, law, late=False, **options):
    if name == "icosahedron":
        run = disco.icosahedron(law=law)
        return Case(run.controller, run.start, run.dt)
    module = sys.modules[getattr(disco, name).__module__]
    with patch.object(module, "Pilot", unplanned):
        run = getattr(disco, name)(law=law, **options)
    return Case(run.pilot, run.start, delay=3 * late, noise=0.001 * late)


def unplanned(*task, **settings):
    return disco.Pilot(*task, **settings | {"sidestep": False, "response": False})


def ring(count, radius):
    angles = 2 * np.pi * np.arange(count) / count + 0.1 * np.sin(np.arange(count) + 1)
    return np.column_stack([radius * np.cos(angles), radius * np.sin(angles), angles + 2.5])


def target(t):
    return np.array([0.4 * np.sin(0.2 * t), 0.02 * t])


def surround(x, t):
    off_centre, off_ring = x.mean(axis=-2) - target(t), np.linalg.norm(x - target(t), axis=-1) - 0.4
    return 2 * (off_centre**2).sum(axis=-1) + 0.5 * (off_ring**2).sum(axis=-1)


def follow(i, x, t):
    wanted = x[i - 1] - (0.3, 0) if i else target(t) + (0.4, 0)
    return 0.5 * ((x[i] - wanted) ** 2).sum(axis=-1)


CHAIN = [[], [0], [1], [2]]


def own(kind, law, batch=False):
    cost = {
        "shared": disco.SharedCost(surround, range(4), weights=[0.4, 0.3, 0.2, 0.1], batch=batch),
        "private": disco.PrivateCost(follow, CHAIN, batch=batch),
    }[kind]
    return Case(unplanned(4, cost, law=law), ring(4, 0.5), delay=3, noise=0.001)


def phases(law):
    cover = disco.Coverage(disco.Gaussians([[0.3, 0]], 0.5), disco.ARENA)
    shape = disco.Formation(ring(4, 0.4)[::-1, :2], target, angle=lambda t: 0.1 * t, assign=True)
    chase = disco.PrivateCost(follow, CHAIN)
    tasks = [(cover, 1.5), (shape, lambda step: step.phase_t > 1.4), (chase, 0.7), (chase, 1.5)]
    pilot = unplanned(4, disco.Phases(tasks), law=law)
    pilot.retire(1, at=1.2)
    pilot.restore(1, at=3.3)
    return Case(pilot, ring(4, 0.6))


def dropout(task, law):
    cost = {
        "coverage": disco.Coverage(disco.Gaussians(lambda t: [target(t)], 0.5), disco.ARENA),
        "formation": disco.Formation(-ring(4, 0.3)[:, :2], target),
        "own": [disco.SharedCost(surround, range(4)), disco.PrivateCost(follow, CHAIN)],
    }[task]
    tether = disco.SharedBarrier(lambda x, t: 0.75 - np.linalg.norm(x[0] - x[1]), [0, 1])
    pilot = unplanned(4, cost, tether, law=law)
    pilot.retire(1, at=1.5)
    pilot.restore(1, at=5)
    return Case(pilot, ring(4, 0.45))


def door(is_filter):
    walls = disco.Obstacles([[(0, -1), (0, -0.16)], [(0, 0.16), (0, 1)]])
    start = np.array([(-0.14, 0.01, 0), (0.1, -0.02, 3), (-0.3, 0.4, 0), (0.32, 0.02, 3)])
    goals = np.array([(0.8, 0), (-0.8, 0), (0.6, 0.5), (-0.6, -0.4)])
    if is_filter:
        return Case(unplanned(4, barriers=walls), start, wanted=lambda x: goals - x[:, :2])
    return Case(unplanned(4, disco.GoTo(goals), walls), start, delay=3, noise=0.001)


def beside_things():
    """Axles within millimetres of a wall, a moving disc and a polygon."""
    barriers = [
        disco.Discs(lambda t: [[0.03 * t, 0]], 0.1, margin=0.01),
        disco.Obstacles([(-1, -0.5), (-0.6, -0.5), (-0.8, -0.2)]),
        disco.PrivateBarrier(
            lambda x, t: 0.3 + 0.01 * t - x[0], [0, 2], gamma=disco.ClassK(1, 0.7)
        ),
    ]
    pilot = unplanned(3, (), barriers, nominal=lambda x, t: [(0.1, 0.05), (0, 0), (0.1, 0.1)])
    return Case(pilot, np.array([(0, 0.995, 0.4), (0.16, 0.01, 1.5), (-0.8, -0.56, 0.1)]))


def puck(mass=1.0):
    model = {"f": lambda x: np.array([x[2], x[3], -0.1 * x[2], 0]), "g": np.eye(4)[:, 2:] / mass}
    return model, disco.Agent(4, **model, max_input=2, position=[0, 1])


def relative_degree_two(is_own):
    drifter = {"f": lambda x: np.array([0.1, 0, 0, 0]), "g": np.eye(4)[:, :2]}
    team = [puck(), puck(2), puck(), (drifter, disco.Agent(4, **drifter, position=[0, 1]))]
    places = ring(4, 1.2)[:, :2]
    barriers = [
        disco.Separation(0.5),
        disco.Discs(lambda t: [[0.2 * np.sin(t), 0.6]], 0.2),
        disco.Obstacles([(-0.9, -0.9), (-0.3, -0.6), (-0.3, -0.9)]),
    ]
    if is_own:
        barriers = [
            disco.PrivateBarrier(lambda x, t: x[0] + 0.2 - 0.05 * t, [0], degree=2),
            disco.SharedBarrier(
                lambda x, t: np.sum((x[0, :2] - x[1, :2]) ** 2) - 1,
                [1, 2],
                weights=[0.7, 0.3],
                degree=2,
            ),
        ]
    controller = disco.Controller(
        [agent for _, agent in team],
        barriers=barriers,
        nominal=lambda x, t: -places - x[:, :2] - 1.2 * x[:, 2:],
    )
    controller.retire(2, at=2.5)
    return Case(
        controller, np.hstack([places, 0 * places]), 0.02, agents=[model for model, _ in team]
    )


def boats(law):
    model = {"f": lambda x: 0.2 * np.sin(x[::-1]), "g": np.array([[1, -0.5, -0.5], [0, 0.9, -0.9]])}
    boat = disco.Agent(**model, H=np.diag([1, 2, 3]), max_input=2)
    cost = disco.PrivateCost(follow, {1: [0], 2: [1]}, alpha=disco.ClassK(1, 0.5))
    controller = disco.Controller([boat] * 4, cost, disco.Separation(0.28), law=disco.find_law(law))
    return Case(controller, ring(4, 0.4)[:, :2], 0.02, agents=[model] * 4)


TASKS = {
    "coverage": partial(scenario, "coverage", robots=4),
    "navigation": partial(scenario, "navigation", seed=3),
    "formation": partial(scenario, "formation", robots=4),
    "icosahedron": partial(scenario, "icosahedron"),
    "swap-late": partial(scenario, "swap", late=True, robots=8),
    "phases": phases,
    "boats": boats,
    "shared": partial(own, "shared"),
    "private-batch": partial(own, "private", batch=True),
    "dropout-coverage": partial(dropout, "coverage"),
    "dropout-formation": partial(dropout, "formation"),
    "dropout-own": partial(dropout, "own"),
}
CASES = {
    **{f"{name}-{law}": partial(task, law) for name, task in TASKS.items() for law in LAWS},
    "door-go-to": partial(door, False),
    "door-filter": partial(door, True),
    "beside-things": beside_things,
    "degree-two-clearances": partial(relative_degree_two, False),
    "degree-two-own": partial(relative_degree_two, True),
}


def answer(case, measured, k):
    """The inputs, the marks, and each agent's `V` and slack with the verdict and the floor."""
    if case.wanted:
        commands = case.controller(measured.T, velocities=case.wanted(measured).T).T
        return commands, np.zeros(len(commands), np.uint8), np.zeros(1)
    if isinstance(case.controller, disco.Pilot):
        step = case.controller.solve(measured.T, k * case.dt)
    else:
        step = case.controller.step(measured, k * case.dt)
    totals = [step.slack.sum(), step.V_floor, step.certified, step.phase_t, *step.h]
    return step.u, step.marks, np.append(step.V, totals)


def rate(case, x, u):
    if isinstance(case.controller, disco.Pilot):
        return np.column_stack([u[:, 0] * np.cos(x[:, 2]), u[:, 0] * np.sin(x[:, 2]), u[:, 1]])
    if case.agents is None:
        return u
    return np.array([m["f"](own) + m["g"] @ i for m, own, i in zip(case.agents, x, u, strict=True)])


def record(name):
    case, rng, rows, on_the_way = CASES[name](), np.random.default_rng(0), [], deque()
    x = np.array(case.start, float)
    for k in range(STEPS):
        ticks = np.rint((x + rng.normal(0, case.noise, x.shape)) / GRID).astype(np.int32)
        rows.append((ticks, *answer(case, GRID * ticks, k)))
        u = rows[-1][1]
        if isinstance(case.controller, disco.Pilot) and not case.wanted:
            u = case.controller.commands(u, GRID * ticks.T).T
        on_the_way.append(u)
        x = x + case.dt * rate(case, x, on_the_way.popleft() if k >= case.delay else 0 * u)
    ticks, u, marks, values = map(np.array, zip(*rows, strict=True))
    fields = {"measured": ticks, "u": u * DIGITS, "marks": marks, "values": values * DIGITS}
    # Differences along time compress better.
    packed = {k: np.diff(np.rint(v).astype(np.int64), axis=0, prepend=0) for k, v in fields.items()}
    np.savez_compressed(FOLDER / name, **{k: np.asfortranarray(v) for k, v in packed.items()})


def load(name):
    with np.load(FOLDER / f"{name}.npz") as file:
        measured, u, marks, values = (
            file[k].cumsum(axis=0) for k in ("measured", "u", "marks", "values")
        )
    return GRID * measured, u / DIGITS, marks, values / DIGITS


if __name__ == "__main__":
    for name in sys.argv[1:]:
        record(name)
