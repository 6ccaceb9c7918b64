"""Each thing that `disco check` reports, from a small script that has that fault."""

import ast
import json
import ntpath
import os
import re
import sys
import zipfile
from dataclasses import asdict
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import rps
from helpers import CASES, HAS_CURRENT_RPS, ROOT, python, sized

from disco_robotarium.upload import diagnosis, packages, places
from disco_robotarium.upload.check import check_script
from disco_robotarium.upload.report import Journal, Report

SCRIPT = """\
import time
import matplotlib.pyplot as plt
import numpy as np
from rps.robotarium import Robotarium
start = np.array([[-0.2, 0.2], [0.7, 0.7], [0.0, np.pi]])
{before}
r = Robotarium(number_of_robots=start.shape[1], show_figure={show}, initial_conditions=start)
for k in range({steps}):
    poses = r.get_poses()
    u = np.zeros((2, start.shape[1]))
    {each}
    r.set_velocities(np.arange(start.shape[1]), u)
    r.step()
{end}
"""
END = "r.debug() if hasattr(r, 'debug') else r.call_at_scripts_end()"


def script(before="", each="pass", end=END, steps=5, show=False):
    path = Path("mine.py")
    path.write_text(SCRIPT.format(before=before, each=each, end=end, steps=steps, show=show))
    return path


def test_a_good_script_passes_with_its_siblings_and_leaves_nothing(cli, fresh_process):
    Path("helper.py").write_text("SPEED = 0.01")
    np.save("data.npy", np.ones(2))
    before = "import helper, importlib.util\nassert importlib.util.find_spec('tqdm') is None"
    result = cli(
        "check",
        script(before, "u[0] = helper.SPEED * np.load('data.npy'); np.save('o', u)", show=True),
    )
    assert result.status == 0 and "ready to upload" in result.out and "error:" not in result.out
    assert re.search(r"with rps \d.*2 robots, 5 steps", result.out)
    assert sorted(path.name for path in Path().iterdir()) == ["data.npy", "helper.py", "mine.py"]


@pytest.mark.parametrize(
    ("fault", "status", "expected"),
    [
        ({"each": "u[0] = 0.15", "steps": 60}, 1, r"collision at step [23]\d, robots 0, 1"),
        (
            {"before": "start[2, 1] = 1.57", "each": "u[0, 1] = 0.15", "steps": 90},
            1,
            r"outside the arena.* at step [67]\d, robot 1",
        ),
        ({"each": "u[0, 1] = 0.3 * (k == 2)"}, 0, "warning: saturated wheels at step 3, robot 1\n"),
        ({"each": "u[:, 0] = 0.15, 1.5"}, 0, r"saturated wheels at step 1, robot 0 \(in 5 steps"),
        ({"each": "u[1, 0] = np.nan if k == 3 else 0"}, 1, "non-finite.* at step 4, robot 0"),
        ({"before": "start = np.zeros((3, 21))"}, 1, "21 robots"),
        (
            {"each": "time.sleep(0.3 if k else 890)", "steps": 10**9},
            1,
            "longer than 900 s at step [23]\\d\n",
        ),
        ({"each": "time.sleep(0 if k else 880)", "steps": 10**9}, 1, r"900 s at step \d{3}\n"),
        ({"end": END + "\nwhile True: time.sleep(1)"}, 1, "does not exit after its end-of-script"),
        ({"before": "import math; math.sqr(2)"}, 1, "Did you mean: 'sqrt'"),
        ({"end": ""}, 1, "end-of-script call is missing"),
        ({"before": "import quadprog"}, 1, "blocked import.*`quadprog`"),
        ({"each": "import disco_robotarium"}, 1, "blocked import.*disco bundle"),
        ({"before": "try:\n import tqdm\nexcept ImportError:\n pass"}, 0, "warning.*`tqdm`"),
        (
            {"each": "1 / (2 - k)"},
            1,
            r'crash: ZeroDivisionError at step 3\s+File "mine.py", line 11',
        ),
        ({"each": "import os; os._exit(3)"}, 1, "crash: the process died with status 3"),
        ({"before": "def broken(:"}, 1, "SyntaxError"),
        ({"before": "open('table.csv')"}, 1, "Only .py, .npy"),
        (
            {"end": "input('Press enter')"},
            1,
            r"`input\(\)` waits for a person \(mine.py, line 14\)",
        ),
        ({"end": "plt.ioff(); plt.show()"}, 1, "waits for a person"),
        ({"end": "plt.waitforbuttonpress()"}, 1, "waits for a person"),
        ({"each": "time.sleep(0.04)"}, 0, "over 33 ms on this computer: 80.0%"),
        ({}, 0, "show_figure is off"),
        ({"before": "import tqdm"}, 1, r"no `tqdm`, by its list of \w+ 2026"),
        (
            {"before": "import juliapkg"},
            2,
            "the testbed has `juliapkg`, but this computer does not",
        ),
        ({"before": "start[0] = -0.19, 0.19"}, 0, "0.28 m apart, but .* drive-in"),
    ],
)
def test_fault(cli, fault, status, expected):
    result = cli("check", script(**fault))
    assert re.search(expected, result.out), result.out
    assert result.status == status


def test_the_time_limit(cli):
    limit = sized(1, 2)
    result = cli("check", script(each="while True: pass"), "--time-limit", limit)
    assert result.status == 2 and f"time limit of {limit} s" in result.out and "raise" in result.out


def test_a_script_without_a_robotarium(cli):
    Path("idle.py").write_text("print('hello')")
    result = cli("check", "idle.py")
    assert result.status == 1 and "never builds" in result.out and "hello" in result.out
    assert cli("check", "absent.py").status == 2


@pytest.mark.parametrize(
    "use",
    [
        {"end": "r.debug()"},
        {"before": "from rps.utilities.misc import generate_random_poses"},
        {"before": "import rps.utilities.sensors"},
    ],
)
def test_a_script_for_the_current_rps(cli, use):
    result = cli("check", script(**use))
    assert result.status == (0 if HAS_CURRENT_RPS else 2)
    assert ("needs a newer rps" in result.out) != HAS_CURRENT_RPS


def test_an_older_simulator_says_what_it_could_not_check(cli):
    assert ("not checked" in cli("check", script()).out) != HAS_CURRENT_RPS


@pytest.mark.parametrize(
    ("name", "status", "expected"),
    [
        (
            "old_api",
            1,
            r"line 6: .*is `create_si_barrier_certificate`.*\n.*line 7: `axes` is `_axes_h",
        ),
        ("old_end_call", 1, r"line 7: `call_at_scripts_end\(\)` is `debug\(\)`"),
        ("old_keyword", 1, "`number_of_agents` is `number_of_robots`"),
        ("new_names", *((0, "ready to upload") if HAS_CURRENT_RPS else (2, "needs a newer rps"))),
        ("paced", 0, r"\(1[23] s of experiment"),
        ("long_pause", 0, r"warning: robots stop after 0.5 s .* 4.0 s at step 12 \(in 3 steps"),
        ("by_the_clock", 0, r"\(8 s of experiment"),
        ("never_exits", 1, "a thread keeps it alive"),
        ("hard_exit", 1, "end-of-script call is missing"),
        ("ids_from_one", 1, "robots count from 0"),
        ("figure_default", 1, "pass show_figure=True"),
        ("three_d", 0, r"warning: .*`Axes3D`.*\n.*line 3"),
        ("subpackage", 1, "`helpers` is a folder of yours.*`disco bundle`"),
        ("syspath", 1, "`lib/gains.py` is in another folder.*`disco bundle`"),
    ],
)
def test_a_script_from_the_wild(cli, name, status, expected):
    result = cli("check", CASES / "scripts" / name / "main.py")
    assert re.search(expected, result.out) and result.status == status, result.out


def test_ids_pick_the_robots_under_every_simulator(cli):
    each = "r.set_velocities([1], np.array([[-0.1], [0]])); r.step(); continue"
    end = f"assert np.allclose(r.get_poses()[0] - poses[0], [0, 0.0033], atol=1e-4); {END}"
    assert cli("check", script(each=each, end=end)).status == 0


def test_a_script_is_not_blamed_for_this_computers_numpy(cli):
    result = cli("check", CASES / "scripts" / "size_one_array" / "main.py")
    if np.lib.NumpyVersion(np.__version__) >= "2.4.0":
        assert result.status == 2 and "add --testbed" in result.out
    else:
        assert "TypeError" not in result.out


@pytest.mark.parametrize(
    ("line", "blamed"),
    [
        ("np.ones(2) + np.ones(3)", False),
        ("np.linalg.inv(np.zeros((2, 2)))", False),
        ("np.ones(2).lenght", False),
        ("np.zeross(2)", False),
        ("int('x')", False),
        ("(lambda: 0)(a=1)", False),
        ("np.sum(np.ones(2), newshape=1)", True),
        ("np.ones(2).__array_namespace__(api_version='1')", True),
        ("np.cross(np.ones(4), np.ones(4))", True),
        ("float(np.ones(2))", True),
    ],
)
def test_which_errors_another_version_could_explain(line, blamed):
    with pytest.raises(Exception) as raised:
        eval(line)
    assert bool(diagnosis._find_libraries_to_blame(raised.value, {"numpy": "9.0"})) == blamed
    assert not diagnosis._find_libraries_to_blame(raised.value, {})


def test_the_testbeds_libraries_are_installed_once_and_then_used(cli, monkeypatch, fresh_process):
    with zipfile.ZipFile("shapely-2.1.2-py3-none-any.whl", "w") as wheel:
        wheel.writestr("shapely/__init__.py", "ORIGIN = 'the testbed'")
        wheel.writestr(
            "shapely-2.1.2.dist-info/METADATA",
            "Metadata-Version: 2.1\nName: shapely\nVersion: 2.1.2",
        )
        wheel.writestr(
            "shapely-2.1.2.dist-info/WHEEL",
            "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any",
        )
        wheel.writestr("shapely-2.1.2.dist-info/RECORD", "")
    monkeypatch.setattr(packages, "TESTBED_VERSIONS", {"shapely": "2.1.2"})
    monkeypatch.setenv("PIP_NO_INDEX", "1")
    monkeypatch.setenv("PIP_FIND_LINKS", str(Path.cwd()))
    mine = script("import shapely; assert shapely.ORIGIN")
    result = cli("check", mine, "--testbed")
    assert result.status == 0 and "Installing shapely==2.1.2" in result.out
    monkeypatch.setattr(packages, "TESTBED_VERSIONS", {"shapely": "0.0.1"})
    result = cli("check", mine, "--testbed")
    assert result.status == 2 and "could not be installed" in result.err
    assert len(list(Path(".cache").iterdir())) == 1


def test_ci_has_the_same_versions():
    listed = (ROOT / ".ci" / "testbed-requirements.txt").read_text()
    assert dict(re.findall(r"(\w+)==(\S+)", listed)) == packages.TESTBED_VERSIONS


@pytest.mark.parametrize(("speed", "collides"), [(0.2, True), (0.02, False)])
def test_a_rehearsal_warns_of_what_changes(cli, speed, collides):
    each = f"u[0] = {speed} * (poses[0, 1] - poses[0, 0] > 0.22)"
    result = cli("check", script(each=each, steps=60), "--rehearse")
    assert result.status == 0 and "no promise" in result.out
    assert ("warning: in the rehearsal: a collision" in result.out) == collides


def test_the_allowance_for_the_drive_in_grows_with_the_team():
    needed = [Report(robots=robots, seconds=60).needed_seconds for robots in (4, 16, 20)]
    assert needed[0] == 310 and 60 + 1.5 * 192 < needed[1] < needed[2]


@pytest.mark.parametrize("robots", [2, 20])
def test_the_form_never_gets_more_than_600_s_and_the_advised_steps_fit(robots):
    def advise(steps):
        report = Report(robots=robots, steps=steps, seconds=0.04 * steps, parks=True)
        report.add_advice()
        return report

    long = advise(15_000)
    assert long.exit_status == 0 and "duration  600 s (600 s of experiment" in long.form()
    fitting = int(re.search(r"(\d+) steps would fit", long.findings["long"].text)[1])
    assert "long" not in advise(fitting).findings and "long" in advise(1.05 * fitting).findings
    assert ("team" in long.findings) == (robots > 18)


def test_a_second_robotarium_is_named_and_both_are_timed(cli):
    path = script(steps=100)
    path.write_text(2 * path.read_text())
    result = cli("check", path)
    assert "second Robotarium (mine.py, line 21)" in result.out and "200 steps" in result.out
    assert re.search(r"\(7 s of experiment, and room for 2 drive-ins", result.out)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_the_users_list_of_packages_is_gone_by(cli, encoding):
    Path("list.txt").write_text(
        "# today's\r\nnumpy==2.2.6\r\nMatplotlib 3.10\r\nPyYAML>=6", encoding
    )
    assert packages.find_packages(Path("list.txt")).names >= {"numpy", "pylab", "yaml", "rps"}
    if encoding == "utf-16":
        result = cli("check", script("import shapely"), "--libraries", "list.txt")
        assert result.status == 1 and re.search(r"`shapely`, by list.txt of 20\d\d-", result.out)
    Path("list.txt").write_text("no list")
    assert "does not name numpy" in cli("check", script(), "--libraries", "list.txt").err


def test_the_list_in_the_simulators_clone_is_gone_by_unless_it_is_the_old_one(monkeypatch):
    Path("clone/rps").mkdir(parents=True)
    spec = SimpleNamespace(submodule_search_locations=["clone/rps"])
    monkeypatch.setattr(packages, "find_spec", lambda name: spec)
    assert packages.find_packages().names == packages.TESTBED_PACKAGES
    Path("clone/libraries.txt").write_text("numpy==2.2.6\nimageio-ffmpeg==1\nz3-solver==5")
    assert packages.find_packages().names == {"rps", "numpy", "imageio_ffmpeg", "z3"}
    april = packages.TESTBED_PACKAGES - packages.GAINED_SINCE_APRIL
    Path("clone/libraries.txt").write_text("\n".join(april - {"PIL"}) + "\npillow")
    assert packages.find_packages().names == packages.TESTBED_PACKAGES


def test_a_file_on_another_drive(monkeypatch):
    def relpath(path, start):
        return ntpath.relpath("D:\\gains.npy", "C:\\mine")

    Path("data").mkdir()
    Path("data/gains.npy").write_text("1")
    monkeypatch.setattr(
        places, "os", SimpleNamespace(path=SimpleNamespace(relpath=relpath), listdir=os.listdir)
    )
    assert "in another folder" in places.why_not_uploaded(Path("data/gains.npy"), Path())


def test_an_old_python_gets_the_quick_starts_message():
    source = (ROOT / "quickstart.py").read_text(encoding="utf-8")
    first = ast.parse(source, feature_version=(3, 7)).body[1]
    assert ast.unparse(first) == "from __future__ import annotations"  # or `list[str]` would fail


def test_a_valid_script_that_outlasts_the_time_limit_gets_no_verdict(cli):
    result = cli("check", CASES / "scripts" / "time_limit" / "main.py", "--time-limit", sized(1, 2))
    assert result.status == 2 and "Verdict: none" in result.out


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("new_syntax", "main.py, line 5: `except*`"),
        ("new_library", "main.py, line 1: Python 3.10 has no `typing.Self`"),
    ],
)
def test_a_bundle_is_judged_by_the_testbeds_python(cli, name, expected):
    result = cli("bundle", CASES / "scripts" / name / "main.py", "-o", "up.py")
    if name == "new_syntax" and sys.version_info < (3, 11):
        assert result.status == 2 and "not valid Python" in result.err
    else:
        assert result.status == 1 and expected in result.out


def test_every_clock_and_a_logging_thread_follow_the_steps(cli):
    before = """
import atexit, datetime, threading
def clocks():
    now = datetime.datetime.now().timestamp()
    return np.array([time.time(), time.monotonic(), time.perf_counter_ns() / 1e9, now])
def log():
    while len(ticks) < 5:
        time.sleep(1)
        ticks.append(time.time())
ticks = []
"""
    each = "if k == 0: first = clocks(); threading.Thread(target=log).start()\n    time.sleep(0.1)"
    each += "; threading.Thread(target=time.sleep, args=[5000], daemon=True).start()"
    end = "assert np.allclose(clocks() - first, 3.3, atol=0.7), clocks() - first\n"
    end += f"atexit.register(lambda: {END})"
    result = cli("check", script(before, each, end, steps=30))
    assert result.status == 0, result.out


@pytest.mark.parametrize(
    ("saved", "read", "expected"),
    [
        ("Gains.npy", "np.load('gains.npy')", "`gains.npy` is spelled `Gains.npy`"),
        ("map.tif", "plt.imread('map.tif')", "refuses `map.tif`; rename it to `.tiff`"),
        ("g.csv", "np.loadtxt('g' + '.csv')", "refuses `g.csv`; `disco bundle`"),
        ("g.npy", "open({here!r} + '/g.npy', 'rb')", "on this computer alone"),
    ],
)
def test_a_file_that_would_not_be_there(cli, saved, read, expected):
    Path(saved).write_text("1")
    result = cli("check", script(read.format(here=str(Path.cwd()))))
    assert result.status == 1 and expected in result.out, result.out


def test_frames_that_are_left_out_still_take_their_time(cli):
    each = "if k == 0: plt.gcf().canvas.mpl_connect('draw_event', lambda _: time.sleep(0.1))"
    result = cli("check", script(each=each, steps=40, show=True))
    assert "many steps take over 33 ms" in result.out and re.search(r"\([4-7] s of exp", result.out)


def test_a_robotarium_that_only_the_run_can_find(cli):
    result = cli("check", script(each="box = {'r': r}; box['r'].time_step"))
    assert result.status == 1 and "line 11: `time_step` is `TIME_STEP`" in result.out


def test_the_report_can_be_read_while_it_is_written():
    journal = Journal(Path())
    Journal(Path()).write(Report(steps=1))
    with open("report.jsonl", "ab") as file:
        line = json.dumps(asdict(Report(steps=2))).encode() + b"\n"
        for part, steps in ((line[:20], 1), (line[20:], 2)):
            file.write(part)
            file.flush()
            assert journal.latest().steps == steps


@pytest.mark.skipif(not HAS_CURRENT_RPS, reason="the examples come with rps 2.1")
@pytest.mark.parametrize(
    ("name", "collides"), [("consensus", True), ("consensus_fewer_errors", False)]
)
def test_the_verdict_agrees_with_the_simulator(name, collides):
    example = Path(rps.__file__).parent / "examples" / "consensus" / f"{name}.py"
    if not example.exists():
        pytest.skip("this copy of rps was installed without its examples")
    report = check_script(example)
    assert ("collision" in report.findings) == collides == ("will NOT run" in report.output)
    assert report.exit_status == collides


def test_the_check_starts_without_loading_the_solver():
    result = python("-X", "importtime", "-c", "import disco_robotarium.upload.probe")
    assert "upload.watcher" in result.stderr and "scipy" not in result.stderr
