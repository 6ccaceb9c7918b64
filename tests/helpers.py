import json
import os
import runpy
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg

import disco_robotarium as disco
from disco_robotarium.testbed import simulator

ROOT = Path(__file__).parents[1]
CASES = ROOT / "tests" / "cases"
RELEASES = ROOT / "tests" / "released"
FIRST_RELEASE = RELEASES / "0.1.0"
TESTBED_PYTHON = os.environ.get("DISCO_TESTBED_PYTHON")
HAS_CURRENT_RPS = simulator.generation() == simulator.CURRENT
RUNS_ALL = bool(os.environ.get("DISCO_ALL_TESTS"))  # `conftest.py` sets it under `--all`


def sized(quick, whole):
    """Return `whole` under `--all`, and otherwise `quick`, which must show the same property."""
    return whole if RUNS_ALL else quick


def long_case(*values):
    """Return a case for `parametrize` that runs only under `--all`."""
    return pytest.param(*values, marks=pytest.mark.long)


def each_once(many, few):
    """Return all pairs as cases. Without `--all`, each of `many` meets one of `few`, in turn."""
    return [
        (first, second) if i % len(few) == j else long_case(first, second)
        for i, first in enumerate(many)
        for j, second in enumerate(few)
    ]


def load_case(name):
    return json.loads((CASES / name).read_text())


def jacobian(function, x, step=1e-6):
    """Central differences, with the result's axes first and those of `x` last."""
    columns = []
    for index in np.ndindex(x.shape):
        nudge = np.zeros_like(x)
        nudge[index] = step
        columns.append((np.asarray(function(x + nudge)) - function(x - nudge)) / (2 * step))
    return np.stack(columns, axis=-1).reshape(*np.shape(columns[0]), *x.shape)


def rate(function, t, step=1e-6):
    return (np.asarray(function(t + step)) - function(t - step)) / (2 * step)


def run_quietly(setup, rehearsal=None, out=None):
    placed = {"show": False, "drive_in": False} if isinstance(setup, disco.Experiment) else {}
    return setup.run(out, rehearsal=rehearsal, quiet=True, **placed)


def violations(record):
    figures = disco.summarize(record)
    return sum(
        figures[kind]
        for kind in ("collisions", "outside", "disc_contacts", "obstacle_contacts", "saturated")
    )


def state_of(x, t=0.0):
    return disco.Controller([disco.Agent(x.shape[1])] * len(x)).state(x, t)


def dense_gradient(evaluation, agents):
    """`∂F_k/∂x_j` as (K, N, n)."""
    dense = np.zeros((len(evaluation.value), agents, evaluation.gradient.shape[1]))
    rows = range(len(evaluation.agents)) if evaluation.functions is None else evaluation.functions
    np.add.at(dense, (list(rows), evaluation.agents), evaluation.gradient)
    return dense


def assert_derivatives_are_right(cost, state, within=1e-6, step=1e-6, rel=0):
    """Those of each `V_k` by each state and by the time, against finite differences."""
    found = cost.evaluate(state)
    by_x = jacobian(lambda x: cost.evaluate(state.replace(x=x)).value, np.array(state.x), step)
    by_t = rate(lambda t: cost.evaluate(state.replace(t=t)).value, state.t)
    assert dense_gradient(found, len(state.x)) == pytest.approx(by_x, abs=within, rel=rel)
    assert found.time_partial == pytest.approx(by_t, abs=1e-6, rel=10 * rel)
    return found


def python(*arguments, executable=sys.executable, **options):
    command = [executable, *map(str, arguments)]
    environment = os.environ | {"PYTHONIOENCODING": "utf-8"}
    return subprocess.run(
        command, capture_output=True, encoding="utf-8", env=environment, timeout=280, **options
    )


def pixel_at(axes, points):
    """The colours (K, 3) that the axes show at these points."""
    canvas = FigureCanvasAgg(axes.figure)
    axes.figure.set_dpi(200)
    canvas.draw()
    picture = np.asarray(canvas.buffer_rgba())[::-1]
    columns, rows = axes.transData.transform(points).astype(int).T
    return picture[rows, columns, :3]


def floor_picture(experiment):
    """The floor's axes, after the first step of a loop of one's own."""
    robotarium = disco.open_robotarium(experiment.start, drive_in=False)
    with disco.Session(experiment, robotarium, out=None, quiet=True) as session:
        poses = robotarium.get_poses()
        step = experiment.pilot.solve(poses, 0.0)
        session.log(poses, step, experiment.pilot.commands(step.u, poses))
    simulator.close_figure(robotarium)
    return session.axes


LATE = disco.Rehearsal(delay=6, lag=0.11, noise=0.001, heading_noise=0.001)


def puck(**settings):
    """A double integrator in the plane."""
    drift = {"f": lambda x: [x[2], x[3], 0, 0], "g": np.eye(4)[:, 2:], "position": [0, 1]}
    return disco.Agent(4, **drift | settings)


def example(name):
    return runpy.run_path(str(ROOT / "examples" / f"{name}.py"))
