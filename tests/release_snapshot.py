"""What a release promises, as plain data: its interface, its flags and its inputs.

`python tests/release_snapshot.py FOLDER` writes the signatures and flags of the installed package.
Those in `released/` are never written again.
"""

import argparse
import inspect
import json
import sys
from functools import partial
from pathlib import Path

import numpy as np

import disco_robotarium as disco
from disco_robotarium.cli.parser import build_parser

METHODS = {
    "Barrier": "evaluate shapes",
    "ClassK": "__call__",
    "Controller": "step qp check_derivatives retire restore reset local state",
    "Cost": "evaluate shapes",
    "Coverage": "centroids locational_cost",
    "Density": "__call__",
    "Experiment": "run times",
    "Formation": "slots",
    "Gaussians": "__call__",
    "GridDensity": "__call__",
    "Law": "nominal update constraints",
    "Message": "to_bytes from_bytes",
    "Pilot": "__call__ step solve commands qp check_derivatives retire restore reset local",
    "Record": "__getitem__ __contains__ __len__ keys",
    "Rehearsal": "plausible",
    "Session": "log",
    "Signal": "__call__ update",
    "Simulation": "run times",
    "Waypoints": "__call__",
}


def parameters(function):
    """Each one's name, kind, and default or `None`."""
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
    ]


def signatures():
    found = {}
    for name in disco.__all__:
        export = getattr(disco, name)
        is_error = isinstance(export, type) and issubclass(export, Exception)
        found[name] = [] if is_error or name in ("ARENA", "Mark") else parameters(export)
        for method in METHODS.get(name, "").split():
            found[f"{name}.{method}"] = parameters(getattr(export, method))
    return found


def flags():
    """For each command and flag: where it goes, its type, default and count, and if it must."""
    [commands] = [a for a in build_parser()._actions if isinstance(a, argparse._SubParsersAction)]
    return {
        f"{command} {flag}": [
            action.dest,
            getattr(action.type, "__name__", None),
            action.default,
            action.nargs,
            action.required,
        ]
        for command, parser in commands.choices.items()
        for action in parser._actions
        for flag in action.option_strings or [action.dest]
    }


def spread(x, t):
    return 0.5 * np.sum((x[0] - x[1] - [np.sin(t), 0.3]) ** 2) + np.sum(x[2] ** 2) ** 2


def follow(i, x, t):
    return 0.5 * np.sum((x[i] - x[(i + 1) % 3] - [0.4 * np.cos(t + 2 * i), 0.1]) ** 2)


def own_pilot(law):
    costs = [
        disco.SharedCost(spread, [0, 1, 2], weights=[0.5, 0.3, 0.2]),
        disco.PrivateCost(follow, [[1], [2], [0]], slack_penalty=50),
    ]
    barriers = [
        disco.PrivateBarrier(lambda x, t: 0.5 - x[1] + 0.01 * t, [0, 2]),
        disco.SharedBarrier(lambda x, t: 1.5 - np.sum((x[0] - x[1]) ** 2), [0, 1], gamma=1),
        disco.Discs(lambda t: [[0.02 * t, 0.1]], 0.1, margin=0.02),
    ]
    return disco.Pilot(3, costs, barriers, law=law, sidestep=False)


def boats(law):
    boat = disco.Agent(
        f=lambda x: 0.2 * np.sin(x[::-1]),
        g=[[1, -0.5, -0.5], [0, 0.9, -0.9]],
        H=np.diag([1, 2, 3]),
        max_input=2,
    )
    cost = disco.PrivateCost(follow, [[1], [2], [0]], alpha=disco.ClassK(1, 0.5))
    return disco.Controller([boat] * 3, cost, disco.Separation(0.3), law=law)


def scenario_inputs(name, law, rng):
    run = getattr(disco, name)(law=law, steps=1)
    state, t = run.start + rng.normal(0, 0.05, run.start.shape), rng.uniform(0, 2)
    return run.controller.step(state, t).u if name == "icosahedron" else run.pilot(state.T, t)


def own_inputs(law, rng):
    return own_pilot(law)(rng.uniform(-0.8, 0.8, (3, 3)), rng.uniform(0, 9))


def boat_inputs(law, rng):
    return boats(law).step(rng.uniform(-0.5, 0.5, (3, 2)), rng.uniform(0, 9)).u


def filter_inputs(law, rng):
    poses = rng.uniform([[0.8], [0.4], [-3]], [[1.6], [1], [3]], (3, 5))
    return disco.Pilot(5, law=law, sidestep=False)(poses, velocities=rng.normal(0, 0.2, (2, 5)))


TASKS = {
    **{
        name: partial(scenario_inputs, name)
        for name in ("coverage", "navigation", "formation", "icosahedron")
    },
    "own": own_inputs,
    "boats": boat_inputs,
    "filter": filter_inputs,
}


def inputs(task, law):
    """What a new controller gives at each of four seeded states."""
    return [TASKS[task](law, np.random.default_rng(seed)).tolist() for seed in range(4)]


def mission():
    """Twelve steps that fill every kind of field of a record."""
    cover = disco.Coverage(disco.Gaussians([[0.2, 0]], 0.5), disco.ARENA)
    line = disco.Formation([(-0.5, 0), (0.5, 0), (0, 0.4)], (0, -0.4), assign=True)
    barriers = [
        disco.Discs(lambda t: [[1, 0.5 - 0.05 * t]], 0.1),
        disco.Obstacles([(-1.2, 0.4), (-0.9, 0.4), (-0.9, 0.7)]),
    ]
    pilot = disco.Pilot(3, disco.Phases([(cover, 0.2), (line, None)]), barriers, law="tracking")
    pilot.retire(1, at=0.3)
    start = [(0.4, 0.1, 1), (-0.6, -0.2, 0), (0, 0.6, 2)]
    return disco.Experiment(pilot, start, 12, log={"top": lambda step: step.x[:, 1].max()})


def networked():
    """A late run whose record has the fields of a network, a battery and an external robot."""
    battery = disco.InternalState([0.9] * 3, lambda i, x, t: -0.02)
    pilot = disco.Pilot(
        3,
        disco.GoTo([(0.6, 0.3), (-0.6, 0.3)]),
        disco.PrivateBarrier(lambda x, t: x[2] - 0.2 * x[0] ** 2, [0]),
        law="tracking",
        network=disco.Network(range=2, loss=0.2),
        external={2: lambda poses, t: (0.05, 0.2)},
        internal=battery,
    )
    return disco.Experiment(pilot, [(0, 0.4, 0), (-0.3, -0.2, 2), (0.5, -0.5, 0)], 60)


def write(path, table):
    lines = [f"{json.dumps(key)}: {json.dumps(value)}" for key, value in table.items()]
    with path.open("x") as file:
        file.write("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    write(folder / "signatures.json", signatures())
    write(folder / "flags.json", flags())
