import ast
import re
import runpy
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from helpers import (
    CASES,
    ROOT,
    RUNS_ALL,
    TESTBED_PYTHON,
    load_case,
    long_case,
    python,
    run_quietly,
    sized,
)

import disco_robotarium as disco
from disco_robotarium.upload.bundle import format_bundle
from disco_robotarium.upload.sources import Sources, collect

needs_testbed = pytest.mark.skipif(
    not TESTBED_PYTHON, reason=".ci/run builds the testbed environment"
)


def carried(text):
    """The files in a bundle, read without running it."""
    entries = [node for node in ast.parse(text).body if ast.unparse(node).startswith("SOURCES[")]
    return {node.targets[0].slice.value: node.value.value for node in entries}


def bundle(cli, *arguments):
    result = cli("bundle", *arguments, "-o", "upload/main.py", "--no-check")
    assert result.status == 0, result.err
    return carried(Path("upload/main.py").read_text(encoding="utf-8"))


def run_alone(executable=sys.executable):
    return python("main.py", executable=executable, cwd="upload")


def test_the_testbeds_cut_off_is_called_so_and_no_3_d_axes_are_needed(cli):
    Path("mine.py").write_text(
        "import sys\n"
        "sys.modules['mpl_toolkits.mplot3d'] = None\n"
        "import disco_robotarium as disco\n"
        "def cut_off(step):\n"
        "    if step.t > 0.1:\n"
        "        raise KeyboardInterrupt\n"
        "disco.swap(robots=2).run(drive_in=False, on_step=cut_off)\n"
    )
    sources = collect("mine.py", Path("mine.py").read_text(), Path.cwd())
    Path("main.py").write_text(format_bundle(sources), encoding="utf-8")
    assert "steps, cut off" in python("main.py", stdin=subprocess.DEVNULL).stdout
    assert disco.load_record("run.npy").outcome == "cut off"


@needs_testbed
@pytest.mark.parametrize(
    ("name", "law", "steps"),
    [
        ("coverage", "tracking", 200),
        ("navigation", "smooth", 20),
        long_case("coverage", "tracking", None),
        long_case("navigation", "smooth", None),
        long_case("formation", "smooth", None),
    ],
)
@pytest.mark.usefixtures("blank_pictures")
def test_bundles_run_to_the_end_with_the_testbeds_packages(cli, name, law, steps):
    bundle(cli, name, "--law", law, *(["--steps", steps] if steps else []))
    result = run_alone(TESTBED_PYTHON)
    assert result.returncode == 0 and "No errors" in result.stdout and "converged" in result.stdout
    returned = disco.load_record("upload")
    assert len(returned) == returned.info["steps"] >= (steps or 1400)
    Path("log.txt").write_text(result.stdout)
    assert disco.load_record("log.txt")["poses"] == pytest.approx(returned["poses"], abs=1e-5)

    np.save("start.npy", returned["poses"][0])
    first = min(sized(30, 100), len(returned))
    cli("run", name, "--law", law, "--start", "start.npy", "--steps", first, "--out", "desk")
    assert returned["commands"][:first] == pytest.approx(
        np.load("desk/run.npy")["commands"], abs=1e-6
    )


@needs_testbed
def test_a_users_cost_under_tracking_runs_on_the_testbeds_packages_as_it_does_here(cli):
    source = (ROOT / "examples" / "directed_cycle.py").read_text()
    Path("mine.py").write_text(
        source.replace("700", sized("40", "150")).replace(
            "run()", "run(show=False, drive_in=False)"
        )
    )
    bundle(cli, "mine.py")
    runpy.run_path("mine.py")
    assert run_alone(TESTBED_PYTHON).returncode == 0
    here, there = disco.load_record("."), disco.load_record("upload")
    assert there.info["law"] == "tracking" and np.array_equal(there["certified"], here["certified"])
    assert there["commands"] == pytest.approx(here["commands"], abs=1e-5)


@needs_testbed
def test_the_qp_cases_with_the_testbeds_scipy(cli):
    Path("qp.json").write_bytes((CASES / "qp.json").read_bytes())
    Path("solve.py").write_text(
        "import importlib.util, json, scipy, numpy as np\n"
        "from disco_robotarium.control.qp.least_distance import least_distance, quadprog\n"
        "assert scipy.__version__ == '1.15.3' and quadprog is None\n"
        "for case in json.load(open('qp.json')):\n"
        "    norm = np.linalg.norm(case['G'], axis=1)\n"
        "    print(least_distance(case['G'] / norm[:, None], case['h'] / norm).tolist())\n"
    )
    bundle(cli, "solve.py")
    for line, case in zip(
        run_alone(TESTBED_PYTHON).stdout.splitlines(), load_case("qp.json"), strict=True
    ):
        assert ast.literal_eval(line) == pytest.approx(case["z"], abs=1e-9)
    assert python("-c", "import disco_robotarium", executable=TESTBED_PYTHON).returncode == 1


def test_a_bundle_is_checked_and_says_what_to_type(cli):
    result = cli("bundle", "formation", "--robots", 2, "--steps", 30, "-o", "up.py")
    assert result.status == 0 and "ready to upload" in result.out
    assert "number of robots    2" in result.out and "estimated duration  310 s" in result.out
    assert [path.name for path in Path().iterdir()] == ["up.py"]
    assert "record of 30 steps matches the file" in result.out and "#disco" not in result.out
    assert "|   verdict" in result.out


def test_a_bundle_that_hides_its_output_is_warned_of(cli):
    source = "import io, sys, disco_robotarium as disco\nsys.stdout = io.StringIO()\n"
    Path("mine.py").write_text(source + "disco.swap(robots=2, steps=3).run()")
    result = cli("bundle", "mine.py", "-o", "up.py")
    assert result.status == 0 and "warning: the printed log holds no record" in result.out


REHEARSED = """
import numpy as np
import disco_robotarium as disco

late = disco.Rehearsal(delay=6, noise=0.01)
experiment = disco.Experiment(lambda poses, t: [[0.1], [0]], [(0, 0, 0)], 3)
"""
PLAIN_RUN = "experiment.run('plain', drive_in=False, rehearsal=late)"
OWN_LOOP = """
r = disco.open_robotarium(experiment.start, drive_in=False, rehearsal=late)
pilot = disco.Pilot(1)
with disco.Session(experiment, r, 'own', rehearsal=late) as session:
    for t in experiment.times():
        step = pilot.step(poses := r.get_poses(), t, commands=[[0.1], [0]])
        session.log(poses, step, step.commands)
        r.set_velocities(np.arange(1), step.commands)
        r.step()
"""


@pytest.mark.parametrize(
    ("runs", "folders"),
    [
        (PLAIN_RUN + OWN_LOOP, ["plain", "own"]),
        long_case(PLAIN_RUN, ["plain"]),
        long_case(OWN_LOOP, ["own"]),
    ],
    ids=["both", "plain", "own loop"],
)
def test_an_upload_never_rehearses(cli, runs, folders):
    Path("mine.py").write_text(REHEARSED + runs)
    result = cli("bundle", "mine.py", "-o", "upload/main.py", "--no-check")
    assert "runs without the rehearsal" in result.err and run_alone().returncode == 0
    for folder in folders:
        record = disco.load_record(Path("upload", folder))
        assert record["x"][:, 0, 0] == pytest.approx([0.03, 0.0333, 0.0366])
        assert not any(record.info["rehearsal"].values())


def test_without_the_check_a_scenario_is_still_held_to_the_form(cli):
    options = "--robots 19 --steps 9000 --rehearse --no-check -o up.py".split()
    warnings = cli("bundle", "swap", *options).err
    assert all(
        each in warnings for each in ("gives 18", "steps would fit", "without the rehearsal")
    )
    assert "Rehearsal" not in carried(Path("up.py").read_text(encoding="utf-8"))["swap_main.py"]


def test_it_holds_the_very_source_and_only_what_it_needs(cli):
    script = ROOT / "experiments" / "run_navigation.py"
    if not RUNS_ALL:  # bundling runs the script, to see what it reads
        source = script.read_text(encoding="utf-8").replace("seed=0", "seed=0, steps=5")
        (script := Path(script.name)).write_text(source, encoding="utf-8")
    files = bundle(cli, script)
    for name, text in files.items():
        assert text == (ROOT / name if "/" in name else script.parent / name).read_text("utf-8")
    assert "disco_robotarium/tasks/formation/cost.py" in files
    for unwanted in (
        "coverage/cost",
        "densities",
        "quadrature",
        "cells",
        "cli/",
        "upload/",
        "studies/",
        "figures",
        "files/",
    ):
        assert not any(unwanted in name for name in files)
    assert files["disco_robotarium/control/qp/agent_qp.py"] in Path("upload/main.py").read_text(
        encoding="utf-8"
    )


def test_files_given_by_option_travel_inside(cli):
    odd = Path("a'''b\"\"\"\\n\nprint(1).csv")
    odd.write_text("x,y,heading\n-0.5,0.8,0\n0.5,0.8,0")
    np.save("grid.npy", grid := np.random.default_rng(0).random((40, 64)))
    bundle(cli, "coverage", "--start", odd, "--density", "grid.npy", "--steps", 5)
    assert run_alone().returncode == 0
    returned = disco.load_record("upload")
    expected = run_quietly(disco.coverage(start=returned["poses"][0], density=grid, steps=5))
    assert returned["poses"][0, :, 0] == pytest.approx([-0.5, 0.5], abs=0.05)
    assert returned["commands"] == pytest.approx(expected["commands"])


def test_siblings_data_and_tracebacks(cli):
    name = 'it\'s "odd"\\\nimport os.py'
    Path("parts").mkdir()
    Path("parts/__init__.py").write_text("from .deep import fail")
    Path("parts/deep.py").write_bytes(
        b"# coding: latin-1\r\ndef fail():\r\n    raise KeyError('\xe9')\r\n"
    )
    Path("unused.py").write_text("")
    Path("gain.txt").write_text("7")
    Path(name).write_text(
        "import parts\nif __name__ == '__main__':\n"
        "    print(open('gain.txt').read())\n    parts.fail()"
    )
    assert set(bundle(cli, name)) == {name, "parts/__init__.py", "parts/deep.py"}
    result = run_alone()
    assert result.stdout == "7\n" and f'File "{name}", line 4' in result.stderr
    assert "\"parts/deep.py\", line 3, in fail\n    raise KeyError('é')" in result.stderr


@pytest.mark.parametrize(
    ("name", "carries"),
    [("computed_name", ["gains1.npy"]), ("syspath", ["lib/gains.py"]), ("stale_output", [])],
)
def test_a_bundle_carries_and_lists_what_the_script_reads(cli, name, carries):
    before = sorted((CASES / "scripts" / name).rglob("*"))
    result = cli("bundle", CASES / "scripts" / name / "main.py", "-o", "up.py")
    assert result.status == 0 and "ready to upload" in result.out
    assert re.findall(r"  (\S+) \(.* bytes\)", result.out) == ["main.py", *carries]
    assert sorted((CASES / "scripts" / name).rglob("*")) == before


def test_listed_added_and_unreached_files_and_a_module_from_next_door(cli):
    for name in (
        "job/data/a.txt",
        "job/rare.txt",
        "job/out.txt",
        "job/log.txt",
        "far.bin",
        "common/k.py",
    ):
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text("K = 7")
    Path("job/mine.py").write_text(
        "import glob, sys; sys.path.append('../common'); import k\n"
        "print(k.K, [open(name).read() for name in glob.glob('data/*')])\n"
        "open('log.txt', 'w').write('new'); open('log.txt').read()\n"
        "OUT = 'out.txt'\n"
        "if k.K > 7: open('rare.txt'); open(OUT, 'w')"
    )
    result = cli("bundle", "job/mine.py", "--add", "far.bin", "-o", "upload/main.py", "--no-check")
    listed = re.findall(r"  (\S+) \(.* bytes\)", result.out)
    assert listed == ["mine.py", "k.py", "data/a.txt", "rare.txt", "far.bin"]
    assert run_alone().stdout == "7 ['K = 7']\n" and Path("job/log.txt").read_text() == "K = 7"


def test_a_file_that_a_bundle_lacks_is_not_blamed_on_its_type(cli):
    Path("mine.py").write_text("open('gains' + '.npy')")
    result = cli("bundle", "mine.py", "-o", "up.py")
    assert result.status == 1 and "ended early" in result.err
    assert "does not carry that file" in result.out and "Only .py" not in result.out


def test_any_text_survives_quoting():
    rng = np.random.default_rng(0)
    pieces = ["'", "'''", '"""', "\\", "\n", "\r", "\x00", "\x0c", "é", "\u2028", "{x}", "\\N", "a"]
    for _ in range(200):
        name, text = ("".join(rng.choice(np.array(pieces, object), 6)) for _ in range(2))
        assert carried(format_bundle(Sources(name, {name: text}))) == {name: text}


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("icosahedron -o up.py", "`formation`"),
        ("coverage -o up.txt", ".py"),
        ("coverage -o mine.py", "--force"),
        ("mine.py -o mine.py --force", "own sources"),
        ("mine.py -o up.py --add absent.npy", "absent.npy"),
        ("coverage -o up.py --add tight.csv", "for a script"),
        ("mine.py -o up.py --seed 1", "do not apply"),
        ("coverage -o up.py --start tight.csv --no-park", "drive-in"),
    ],
)
def test_refused(cli, arguments, cause):
    Path("mine.py").write_text("# mine")
    Path("tight.csv").write_text("0,0,0\n0,0.15,0")
    result = cli("bundle", *arguments.split())
    assert result.status == 2 and cause in result.err
    assert Path("mine.py").read_text() == "# mine" and not Path("up.py").exists()


@pytest.mark.parametrize(
    "name", ["coverage", "navigation", "formation", "icosahedron", "swap", "rooms"]
)
def test_experiment_scripts_do_what_disco_run_does(monkeypatch, name):
    build, open_robotarium = getattr(disco, name), disco.open_robotarium
    monkeypatch.setattr(disco, name, lambda **options: build(steps=15, **options))
    monkeypatch.setattr(
        disco,
        "open_robotarium",
        lambda start: open_robotarium(start, show=RUNS_ALL, drive_in=False),
    )
    runpy.run_path(str(ROOT / "experiments" / f"run_{name}.py"))
    assert np.array_equal(
        np.load("run.npy")["u"], run_quietly(build(steps=15, law="tracking"))["u"]
    )
