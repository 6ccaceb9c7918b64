"""What the check finds by reading a script, and the tables that it goes by."""

import importlib
import inspect
import json
import lzma
import pkgutil
import re
import sys
from pathlib import Path

import numpy as np
import pytest
import rps
from helpers import HAS_CURRENT_RPS, ROOT, RUNS_ALL, TESTBED_PYTHON, python

from disco_robotarium.testbed import simulator
from disco_robotarium.upload.reading import libraries, rps_current, rps_renamed
from disco_robotarium.upload.reading.new_names import find_syntax_fault, new_names
from disco_robotarium.upload.reading.old_names import old_names
from disco_robotarium.upload.reading.script import Script

HEAD = "import rps.robotarium as R; r = R.Robotarium(number_of_robots=1)\n"


def found(finder, *sources):
    scripts = [
        Script(name, text) for name, text in zip(("main.py", "helper.py"), sources, strict=False)
    ]
    return [re.search(r"`([\w.]+)", remark.text)[1] for remark in finder(scripts, {})]


@pytest.mark.parametrize(
    ("source", "names"),
    [
        (
            "if r.number_of_robots > 9:\n    r.figure.clf(); print(r.boundaries)",
            "boundaries figure",
        ),
        ("def draw(sim): sim.axes\ndraw(r)", "axes"),
        ("class A:\n def __init__(s, sim): s.sim = sim\n def go(s): s.sim.poses\nA(r)", "poses"),
        ("def make(): return R.Robotarium()\nsim, n = make(), 3\nsim.time_step", "time_step"),
        ("class Mine(R.Robotarium):\n def go(self): self.leds", "leds"),
        ("getattr(r, 'axes')", "axes"),
        ("if hasattr(r, 'debug'): r.axes", "axes"),
        ("try:\n while True: r.axes\nexcept Exception: pass", "axes"),
        ("from rps.utilities.misc import *\nat_pose(1, 2); plt.show()", "at_pose plt"),
        ("from rps.utilities.graph import cycle_GL as ring", "cycle_GL"),
        ("import rps.utilities.graph as g\ng.cycle_GL(3)", "cycle_GL"),
        ("from rps.utilities import barrier_certificates2", "rps.utilities.barrier_certificates2"),
        (
            "from rps.utilities.transformations import *\n"
            "create_si_to_uni_mapping(angular_velocity_limit=1)",
            "angular_velocity_limit",
        ),
        ("R.Robotarium(5, True)", "Robotarium"),
        # None of these is a finding.
        (
            "import matplotlib.pyplot as plt\nfig = plt.figure(); fig.axes; poses = r.get_poses()",
            "",
        ),
        ("class Log:\n poses = []\nlog = Log(); log.poses; [r.poses for r in [log]]", ""),
        ("def show(r): r.axes\nshow(3)", ""),
        ("r.step()\nr = open('f')\nr.figure", ""),
        ("from rps.utilities.misc import *\ndef at_pose(): pass\nat_pose()", ""),
        ("r.debug() if hasattr(r, 'debug') else r.call_at_scripts_end()", ""),
        ("end = getattr(r, 'debug', None) or r.call_at_scripts_end", ""),
        ("OLD = not hasattr(r, '_fig')\nif OLD: r.figure", ""),
        ("def end():\n if hasattr(r, 'debug'): return r.debug()\n r.call_at_scripts_end()", ""),
        ("try: ax = r._axes_handle\nexcept AttributeError: ax = r.axes", ""),
        (
            "try:\n from rps.utilities.graph import cycleGL\n NEW = True\nexcept ImportError:\n"
            " from rps.utilities.graph import cycle_GL\n NEW = False\nif not NEW: r.axes",
            "",
        ),
        ("if not hasattr(r, 'axes'): r.axes = r._axes_handle\nr.axes.plot()", ""),
    ],
)
def test_old_names(source, names):
    assert found(old_names, HEAD + source) == names.split()


def test_old_names_across_files():
    helper = "from rps.utilities.graph import *\ndef finish(sim): sim.call_at_scripts_end()"
    main = HEAD + "from helper import *\nfinish(r); cycle_GL(3)"
    assert found(old_names, main, helper) == ["call_at_scripts_end", "cycle_GL"]


@pytest.mark.parametrize(
    ("source", "names"),
    [
        ("from typing import Self, Literal", "typing.Self"),
        (
            "import datetime as dt, math\nif 0: dt.UTC, math.cbrt, math.dist",
            "datetime.UTC math.cbrt",
        ),
        ("def later():\n import tomllib\n raise ExceptionGroup('', [])", "tomllib ExceptionGroup"),
        ("from pathlib import Path\nPath.walk, Path.home", "pathlib.Path.walk"),
        (
            "import numpy as np\nnp.mat('1'); np.float; np.trapz; np.strings.slice",
            "numpy.float numpy.mat numpy.strings.slice",
        ),
        ("import numpy as np\nnp.unique([1], sorted=True); np.sum([1], axis=0)", "numpy.unique"),
        (
            "from scipy.spatial.transform import RigidTransform, Rotation",
            "scipy.spatial.transform.RigidTransform",
        ),
        (
            "import matplotlib.pyplot as plt\nplt.grouped_bar; plt.cm.viridis; plt.plot(a=1)",
            "matplotlib.pyplot.grouped_bar",
        ),
        ("import msvcrt, os\nos.startfile; os.path.join", "os.startfile"),
        ("import scipy.optimize as so\nso.differential_evolution(f, seed=1)", ""),
        ("try: from typing import Self\nexcept ImportError: Self = None", ""),
        ("import sys\nif sys.version_info >= (3, 11): import tomllib", ""),
        ("import sys\nif sys.version_info < (3, 11): import tomllib", "tomllib"),
        ("import math\nif hasattr(math, 'cbrt'): math.cbrt(8)", ""),
        ("from __future__ import annotations\nimport typing\ndef f() -> typing.Self: pass", ""),
        ("import time\ndef f(time): time.seconds", ""),
    ],
)
def test_new_names(source, names):
    assert found(new_names, source) == names.split()


def test_a_method_that_is_newer_than_the_testbeds():
    newer = {"grouped_bar": "matplotlib.axes.Axes"}
    assert new_names([Script("a.py", "ax.grouped_bar()")], newer)
    assert not new_names([Script("a.py", "def grouped_bar(): pass\nax.grouped_bar()")], newer)
    assert ("add_note" in libraries.newer_methods()) == (sys.version_info >= (3, 11))


def test_this_package_and_its_examples_have_no_finding():
    files = [*ROOT.glob("disco_robotarium/[!u]*/**/*.py"), *ROOT.glob("ex*/*.py")]
    scripts = [Script(f"{k}.py", path.read_text(encoding="utf-8")) for k, path in enumerate(files)]
    assert new_names(scripts, {}) == [] and len(scripts) > 100


@pytest.mark.parametrize(
    "source",
    [
        "try: pass\nexcept* ValueError: pass",
        "\nx[*y]",
        "\ndef f(*a: *T): pass",
        "\ntype X = int",
        "\ndef f[T](): pass",
        "\nf'{x['a']}'",
        "\nf'{\"\\n\".join(x)}'",
        "\nreturn 1",
    ],
)
def test_syntax_that_python_3_10_refuses(source):
    assert find_syntax_fault("a.py", source).line == 2


def test_syntax_that_it_takes():
    source = "x[(*y,)]\nmatch x:\n case 1: f'{x[\"a\"]!r:>{w}}\\n' f'''{x['a']}'''"
    assert find_syntax_fault("a.py", source) is None


TOOL = ROOT / "tools" / "list_library_names.py"
LIBRARY_MODULES = ["numpy", "numpy.linalg", "scipy.optimize", "scipy.spatial", "matplotlib.pyplot"]
STANDARD_MODULES = ["typing", "math", "itertools", "datetime"]
LIST_SOME_NAMES = """
import json, runpy, sys

tool, names = runpy.run_path(sys.argv[1]), sys.argv[2:]
modules = dict(each for name in names for each in tool["modules_under"](name))
tables = {name: tool["names_of"](modules[name]) for name in names}
print(json.dumps(["%d.%d" % sys.version_info[:2], tables]))
"""


def list_the_testbeds_names():
    """Return the testbed's version of Python, and the tool's table of each module's names.

    Only under `--all` does the tool import every module, also those that are not compared.
    """
    if RUNS_ALL:
        assert python(TOOL, "t.xz", executable=TESTBED_PYTHON).returncode == 0
        made = json.loads(lzma.decompress(Path("t.xz").read_bytes()))
        return made["versions"]["python"], made["modules"]
    arguments = "-c", LIST_SOME_NAMES, TOOL, *LIBRARY_MODULES, *STANDARD_MODULES
    return json.loads(python(*arguments, executable=TESTBED_PYTHON, check=True).stdout)


@pytest.mark.skipif(not TESTBED_PYTHON, reason=".ci/run builds the testbed environment")
def test_the_table_of_library_names_is_that_of_the_testbeds_versions():
    version, tables = list_the_testbeds_names()
    for module in LIBRARY_MODULES + STANDARD_MODULES * (version == "3.10"):
        assert tables[module].keys() == libraries.names_in(module).keys(), module


def installed_interface():
    modules = {}
    for entry in pkgutil.walk_packages(rps.__path__, "rps."):
        if "examples" not in entry.name and "__" not in entry.name:
            names = vars(importlib.import_module(entry.name)).items()
            modules[entry.name] = {
                name: value
                for name, value in names
                if name[0] != "_" and not (entry.ispkg and inspect.ismodule(value))
            }
    sensors = {"use_distance_sensors": True, "show_distance_rays": True} if HAS_CURRENT_RPS else {}
    robotarium = simulator.open_robotarium(np.zeros((1, 3)), drive_in=False, **sensors)
    simulator.close_figure(robotarium)
    return modules, {name for name in dir(robotarium) if not name.startswith(("__", "_abc"))}


@pytest.mark.skipif(not HAS_CURRENT_RPS, reason="needs rps 2.1")
def test_the_table_of_the_current_simulator():
    modules, attributes = installed_interface()
    assert {name: set(names) for name, names in modules.items()} | {
        "rps": set()
    } == rps_current.MODULES
    assert attributes == rps_current.ATTRIBUTES
    functions = {
        name: f
        for names in modules.values()
        for name, f in names.items()
        if inspect.isfunction(f) and f.__module__.startswith("rps")
    }
    assert {
        name: list(inspect.signature(f).parameters) for name, f in functions.items()
    } == rps_current.PARAMETERS
    keywords = re.findall(r"kwargs.get\(.(\w+)", inspect.getsource(simulator.robotarium_class()))
    assert set(keywords) == {*simulator.OTHER_KEYWORDS, *simulator.RESERVED_KEYWORDS}


def test_every_name_of_the_installed_simulator_is_current_or_has_advice():
    modules, attributes = installed_interface()
    for module, names in modules.items():
        assert module in rps_current.MODULES | rps_renamed.GONE_MODULES
        assert set(names) - rps_current.MODULES.get(module, set()) <= rps_renamed.LOST_NAMES.get(
            module, set()
        )
    assert {
        name for name in attributes if name[0] != "_"
    } <= rps_current.ATTRIBUTES | rps_renamed.OLD_ATTRIBUTES


def test_every_replacement_exists():
    current = frozenset().union(*rps_current.MODULES.values())
    assert {new for new, _ in rps_renamed.RENAMED.values()} <= current
    assert {
        re.match(r"\w+", new)[0] for new in rps_renamed.ATTRIBUTES.values()
    } <= rps_current.ATTRIBUTES
    assert not rps_renamed.OLD_ATTRIBUTES & rps_current.ATTRIBUTES
    for name in frozenset().union(*rps_renamed.LOST_NAMES.values()):
        assert rps_renamed.advise_on_name(name).startswith(f"`{name}")
