"""The control step against rps's own barrier certificate, and the whole loop against 33 ms.

Everything in one row of a table is timed in turns, on the same poses, from the standard runs.
"""

import io
import itertools
import tempfile
import time
from contextlib import redirect_stdout
from unittest.mock import patch

import matplotlib
import numpy as np
import shapely
from rps.utilities import barrier_certificates

import disco_robotarium as disco
from disco_robotarium.control.qp import least_distance
from disco_robotarium.scenarios.rooms import WALLS
from disco_robotarium.studies.batch import run_quietly
from disco_robotarium.studies.tables import markdown
from disco_robotarium.testbed import simulator

SEEDS = range(3)
CHUNK = 100  # steps timed before the next contender's turn


def certificate():
    current = "create_si_barrier_certificate_with_boundary"
    old = "create_single_integrator_barrier_certificate_with_boundary"
    return (getattr(barrier_certificates, current, None) or getattr(barrier_certificates, old))()


def seconds(function, steps):
    started = time.perf_counter()
    for step in steps:
        function(step)
    return time.perf_counter() - started


def mean_step_times(experiment):
    """Ours, ours without quadprog, and the certificate, over a whole run."""
    record, peer = run_quietly(experiment), certificate()

    def ours(step):
        experiment.pilot(record["poses"][step].T, record["t"][step])

    def theirs(step):
        peer(record["u"][step].T.copy(), record["x"][step].T.copy())

    totals = np.zeros(3)
    for first in range(0, len(record), CHUNK):
        steps = range(first, min(first + CHUNK, len(record)))
        totals[0] += seconds(ours, steps)
        with patch.object(least_distance, "quadprog", None):
            totals[1] += seconds(ours, steps)
        totals[2] += seconds(theirs, steps)
    return 1000 * totals / len(record)


def among_pillars(robots, seed):
    """`rooms` with a map of 200 edges: its own six walls, and eleven pillars of 16 each."""
    xs = [-1.3, -1.0, -1.3, -0.05, -0.05, -0.05, 1.0, 1.3, 1.25, 0.8, -1.0]
    ys = [-0.6, 0.0, 0.6, -0.6, 0.0, 0.6, -0.45, -0.8, 0.65, 0.65, -0.95]
    pillars = shapely.buffer(shapely.points(xs, ys), 0.04, quad_segs=4)
    return disco.rooms(robots=robots, seed=seed, map=[*shapely.box(*WALLS.T), *pillars], steps=1000)


def step_table():
    rows = [["step", "ours", "certificate", "ratio", "target", "without quadprog (target 1.5)"]]
    for name, robots, target in [
        ("coverage", 10, 0.75),
        ("coverage", 20, 0.75),
        ("navigation", 4, 0.5),
        ("map of 200 edges", 20, 1),
    ]:
        build = getattr(disco, name, among_pillars)
        times = [mean_step_times(build(robots=robots, seed=seed)) for seed in SEEDS]
        ours, without, peer = np.mean(times, axis=0)
        cells = f"{ours:.2f} ms", f"{peer:.2f} ms", f"{ours / peer:.2f}", str(target)
        rows.append([f"{name}, {robots} robots", *cells, f"{without / ours:.2f} × ours"])
    return markdown(rows)


def loop_times(experiment, show, out):
    """Milliseconds from each step's end to the next, with the simulator and the record."""
    stamps = []
    with redirect_stdout(io.StringIO()):
        experiment.run(
            out, show=show, drive_in=False, on_step=lambda _: stamps.append(time.perf_counter())
        )
    return 1000 * np.diff(stamps)


def loop_table(out):
    rows = [
        ["loop with projection, 20 robots", "median", "99th percentile", "under 33 ms (target 99%)"]
    ]
    for name, law in itertools.product(("coverage", "formation"), ("smooth", "tracking")):
        times = loop_times(getattr(disco, name)(robots=20, law=law), True, out)
        median, high = np.percentile(times, [50, 99])
        rows.append(
            [f"{name}, {law}", f"{median:.1f} ms", f"{high:.1f} ms", f"{(times < 33).mean():.1%}"]
        )
    return markdown(rows)


def relative_loop_time(steps, out):
    """The loop's time over that of a fixed step run in between, so that machine drift cancels."""
    fixed, reference = disco.coverage(steps=1), []

    def run_fixed_step(_):
        reference.append(seconds(lambda _: fixed.pilot(fixed.start.T, 0.0), [0]))

    experiment, started = disco.coverage(steps=steps), time.perf_counter()
    with redirect_stdout(io.StringIO()):
        experiment.run(out, show=False, drive_in=False, on_step=run_fixed_step)
    return (time.perf_counter() - started) / sum(reference) - 1


def length_line(out):
    ratio = relative_loop_time(14000, out) / relative_loop_time(1400, out)
    return f"Time per step in a run of 14,000 steps, over that in a run of 1,400: {ratio:.2f}"


if __name__ == "__main__":
    matplotlib.use("Agg")
    print(f"rps {simulator.generation()}; the targets are for 2.1\n")
    print(step_table(), end="\n\n", flush=True)
    with tempfile.TemporaryDirectory() as folder:
        print(loop_table(folder), end="\n\n", flush=True)
        print(length_line(folder))
