"""The record that an upload prints: its size, its agreement with the file, and the loop's pace.

    python benchmarks/logs.py [size] [agreement] [pace]

Bundles run under `DISCO_TESTBED_PYTHON` if that is set, as `.ci/run` builds it. The exit status is
1 if a target is missed.
"""

import io
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from parts import run_parts
from PIL import Image

import disco_robotarium as disco
from disco_robotarium.studies.batch import in_parallel
from disco_robotarium.studies.tables import markdown
from disco_robotarium.upload.bundle import format_bundle
from disco_robotarium.upload.sources import collect

EXAMPLES = Path(__file__).parents[1] / "examples"
PYTHON = os.environ.get("DISCO_TESTBED_PYTHON", sys.executable)
MOST_BYTES = 1_000_000  # for 30 s of ten robots
MOST_LOST_STEPS = 60  # two seconds
MOST_CHANGED_PIXELS = 0.01  # of a figure, that differ by more than an eighth of the range

HEAD = "import os\nimport numpy as np\nimport disco_robotarium as disco\n"
HEAVY = """
image = np.random.default_rng(0).random((3, 60, 90))
wave = disco.PrivateBarrier(lambda x, t: 1.2 + 0.1 * np.sin(t + 3 * x[0]) - x[1], range(10))
cost = disco.Coverage(disco.GridDensity(image, disco.ARENA, smoothing=0.04), disco.ARENA)
pilot = disco.Pilot(10, cost, wave, law="tracking", network=disco.Network(loss=0.1))
experiment = disco.Experiment(pilot, steps=STEPS, log={"gap": lambda step: step.x[:, 0]})
"""
TEN_ROBOTS = {
    "coverage": "experiment = disco.coverage(law='tracking', steps=STEPS)",
    "swap": "experiment = disco.swap(law='tracking', robots=10, steps=STEPS)",
    "an animated image, a moving barrier, a network and a logged value": HEAVY,
}
# An upload does not rehearse, but noise is what makes a log large. So rps itself gets some.
NOISE = """
import rps.robotarium
exact = rps.robotarium.Robotarium.get_poses
rps.robotarium.Robotarium.get_poses = lambda r: exact(r) + np.random.normal(0, 1e-3, (3, 10))
"""


def start_bundle(source, folder, output):
    text = format_bundle(collect("mine.py", HEAD + source, None))
    Path(folder, "main.py").write_text(text, encoding="utf-8")
    environment = os.environ | {"MPLBACKEND": "Agg"}
    options = {"cwd": folder, "stdout": output, "stdin": subprocess.DEVNULL, "env": environment}
    return subprocess.Popen([PYTHON, "main.py"], stderr=subprocess.STDOUT, **options)


def run_bundle(source):
    """Return the log's size, and the records from the log alone and from the file."""
    with tempfile.TemporaryDirectory() as folder:
        with open(log := Path(folder, "log.txt"), "wb") as output:
            start_bundle(source, folder, output).wait()
        file = disco.load_record(folder)
        Path(folder, "run.npy").unlink()
        return log.stat().st_size, disco.load_record(folder), file


def size():
    run = "\nexperiment.run(show=False, drive_in=False)"
    sources = [
        (NOISE + build.replace("STEPS", str(steps)) + run,)
        for build in TEN_ROBOTS.values()
        for steps in (909, 3636)
    ]
    sizes = np.reshape([each[0] for each in in_parallel(run_bundle, sources, "logs")], (-1, 2))
    rows = [["ten robots with 1 mm of noise", "30 s", "120 s", "ratio"]]
    for name, (short, long) in zip(TEN_ROBOTS, sizes, strict=True):
        rows.append([name, f"{short / 1e6:.2f} MB", f"{long / 1e6:.2f} MB", f"{long / short:.1f}"])
    print(markdown(rows))
    return sizes[:, 0].max() <= MOST_BYTES and (sizes[:, 1] < 4.4 * sizes[:, 0]).all()


def draw(record):
    pictures = {}
    for name, figure in disco.plot(record).items():
        figure.savefig(png := io.BytesIO(), dpi=80)
        pictures[name] = np.asarray(Image.open(png), float)
    return pictures


def cut(record, steps):
    rows = {name for name in record.keys() if record[name].shape[:1] == (len(record),)}  # noqa: SIM118
    arrays = {
        name: array[:steps] if name in rows else array for name, array in dict(record).items()
    }
    return disco.Record(arrays, record.info, record.outcome, record.layers)


def compare_log(build, is_killed):
    """Return the steps that the log lost, its largest error of a pose, and the changed pixels."""
    source = f"{build}\nhalf = experiment.steps // 2\n"
    kill = "lambda step: os._exit(9) if round(step.t / 0.033) == half - 1 else None"
    source += f"experiment.run(on_step={kill if is_killed else None})"
    _, logged, file = run_bundle(source)
    lost = file.info["steps"] // (2 if is_killed else 1) - len(logged)
    logged, file = (cut(each, min(len(logged), len(file))) for each in (logged, file))
    ours, theirs = draw(logged), draw(file)
    assert ours.keys() == theirs.keys()
    changed = max((np.abs(ours[k] - theirs[k]).max(axis=2) > 32).mean() for k in ours)
    return lost, np.abs(logged["poses"] - file["poses"]).max(), changed


def agreement():
    names = ["coverage", "navigation", "formation", "swap", "rooms"]
    builds = {name: f"experiment = disco.{name}(law='tracking')" for name in names}
    builds["the flock"] = (EXAMPLES / "flocking.py").read_text().partition("if __name__")[0]
    calls = [(build, is_killed) for build in builds.values() for is_killed in (False, True)]
    results = in_parallel(compare_log, calls, "bundles")
    rows = [["bundle", "end", "steps lost", "largest error of a pose", "pixels that differ"]]
    for k, (lost, error, changed) in enumerate(results):
        name, end = list(builds)[k // 2], ("finished", "killed halfway")[k % 2]
        rows.append([name, end, str(lost), f"{1000 * error:.4f} mm", f"{changed:.2%}"])
    print(markdown(rows))
    return bool((np.max(results, axis=0) <= (MOST_LOST_STEPS, 1e-4, MOST_CHANGED_PIXELS)).all())


def time_steps(is_read):
    """Return the mean and the longest period of a run whose log is read at once, or not at all."""
    source = "disco.coverage(law='tracking', steps=900).run(drive_in=False)"
    with tempfile.TemporaryDirectory() as folder:
        child = start_bundle(source, folder, subprocess.PIPE)
        while not is_read and not is_finished(folder):
            time.sleep(1)
        Path(folder, "log.txt").write_bytes(child.communicate()[0])
        periods = np.diff(disco.load_record(Path(folder, "log.txt"))["clock"])[5:]
    assert len(periods) == 894
    return periods.mean(), periods.max()


def is_finished(folder):
    return Path(folder, "run.npy").exists() and disco.load_record(folder).outcome == "finished"


def pace():
    quick, stuck = np.median([[time_steps(True), time_steps(False)] for _ in range(3)], axis=0)
    mean, longest = stuck / quick
    print(
        f"With a reader that takes nothing until the run has ended, the mean period is {mean:.2f} "
        f"times that with a quick reader, and the longest {longest:.2f} times"
    )
    return mean < 1.2


if __name__ == "__main__":
    run_parts([size, agreement, pace], __doc__)
