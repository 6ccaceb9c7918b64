"""What a run costs beyond its policy: time in each step, memory, and time in a notebook.

    python benchmarks/runs.py [overhead] [memory] [notebook]

The exit status is 1 if a target is missed. `memory` needs Linux, and `notebook` needs IPython.
"""

import multiprocessing
import re
import tempfile
import time
from functools import partial
from pathlib import Path

import matplotlib
import numpy as np
from parts import run_parts

import disco_robotarium as disco
from disco_robotarium.running.session import silence
from disco_robotarium.studies.tables import markdown
from disco_robotarium.testbed import arena, simulator

ROBOTS, TURNS = 20, 7
MOST_OVERHEAD = 1.0  # ms in a step
MOST_MEMORY = 3.0  # times the record's size
MOST_IN_A_NOTEBOOK = 1.2  # times as long as under Agg


def do_nothing(poses, t):
    return np.zeros((2, ROBOTS))


def circle(poses, t):
    return np.array([np.full(ROBOTS, 0.03 * np.sin(t)), np.full(ROBOTS, np.cos(t))])


def time_bare_steps(start, steps, show):
    robotarium = disco.open_robotarium(start, show=show, drive_in=False)
    started = time.perf_counter()
    for _ in range(steps):
        robotarium.set_velocities(np.arange(ROBOTS), do_nothing(robotarium.get_poses(), 0))
        robotarium.step()
    seconds = time.perf_counter() - started
    simulator.close_figure(robotarium)
    return 1000 * seconds / steps


def time_our_steps(experiment, show):
    with tempfile.TemporaryDirectory() as out:
        record = experiment.run(out, show=show, drive_in=False, quiet=True)
    return 1000 * record["clock"][-1] / (len(record) - 1)


def overhead():
    """Time a policy that does nothing in turns with a bare rps loop."""
    rows, is_met = [["20 robots", "rps's own step", "a run adds", "ratio"]], True
    for show, steps in ((False, 1000), (True, 150)):
        experiment = disco.Experiment(do_nothing, ROBOTS, steps)
        turns = [
            (time_bare_steps(experiment.start, steps, show), time_our_steps(experiment, show))
            for _ in range(TURNS)
        ]
        bare, added = np.median(turns, axis=0)[0], np.median(np.diff(turns, axis=1))
        name = "with the figure and our projection" if show else "without the figure"
        rows.append([name, f"{bare:.2f} ms", f"{added:.2f} ms", f"{added / bare:.2f}"])
        is_met &= added <= MOST_OVERHEAD
    print(markdown(rows))
    return is_met


def read_memory(kind):
    """Return the process's resident bytes now ("VmRSS"), or at their peak ("VmHWM")."""
    return 1024 * int(re.search(rf"{kind}:\s*(\d+)", Path("/proc/self/status").read_text())[1])


def measure_memory(build, rehearsal):
    """Return the record's size, and by how much the run and its summary raise the peak."""
    options = {"show": False, "drive_in": False, "rehearsal": rehearsal}
    with tempfile.TemporaryDirectory() as out, silence(True):
        build(steps=60).run(out, **options)  # which loads all that a run needs
        experiment, before = build(steps=arena.MAX_STEPS), read_memory("VmRSS")
        Path("/proc/self/clear_refs").write_text("5")  # the peak starts anew
        record = experiment.run(out, **options)
    return sum(array.nbytes for array in dict(record).values()), read_memory("VmHWM") - before


def memory():
    """Run for 900 s, each time in a new process."""
    late = disco.Rehearsal.plausible()
    runs = {
        "coverage, 10 robots": (partial(disco.coverage, law="tracking"), None),
        "swap, 20 late robots": (partial(disco.swap, robots=20, law="tracking"), late),
        "navigation, 4 robots": (disco.navigation, None),
        "a policy of one's own, 20 late robots": (partial(disco.Experiment, circle, ROBOTS), late),
    }
    with multiprocessing.get_context("spawn").Pool(maxtasksperchild=1) as pool:
        results = pool.starmap(measure_memory, runs.values(), chunksize=1)
    rows = [["900 s of", "record", "peak above the start", "ratio"]]
    for name, (size, peak) in zip(runs, results, strict=True):
        rows.append([name, f"{size / 1e6:.0f} MB", f"{peak / 1e6:.0f} MB", f"{peak / size:.1f}"])
    print(markdown(rows))
    return all(peak <= MOST_MEMORY * size for size, peak in results)


def time_under(backend):
    """Return the seconds that a run with its figure takes in IPython, under this backend."""
    from IPython.core.interactiveshell import InteractiveShell

    shell = InteractiveShell.instance()
    shell.enable_gui = lambda gui=None: None  # a kernel has this, and no window loop
    shell.enable_matplotlib(backend) if backend == "inline" else matplotlib.use(backend)
    experiment, started = disco.swap(robots=4, steps=300), time.perf_counter()
    experiment.run(None, drive_in=False, quiet=True)
    return time.perf_counter() - started


def notebook():
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        seconds = pool.map(time_under, ["agg", "inline"] * 3, chunksize=1)
    ratio = np.median(seconds[1::2]) / np.median(seconds[::2])
    print(f"A run under the inline backend takes {ratio:.2f} times as long as under Agg")
    return ratio <= MOST_IN_A_NOTEBOOK


if __name__ == "__main__":
    matplotlib.use("Agg")
    run_parts([overhead, memory, notebook], __doc__)
