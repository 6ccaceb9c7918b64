import os

os.environ["MPLBACKEND"] = "Agg"
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the tests already run in parallel

import compileall
import gc
import sys
from collections import Counter
from contextlib import closing
from pathlib import Path
from types import SimpleNamespace

import pytest
import warm_probe
from matplotlib.figure import Figure

import disco_robotarium as disco
from disco_robotarium.cli.main import main
from disco_robotarium.control.qp import least_distance
from disco_robotarium.drawing import style
from disco_robotarium.running import experiment
from disco_robotarium.testbed.simulator import open_robotarium
from disco_robotarium.upload import child


def pytest_sessionstart():
    # Where writing bytecode is turned off, each of many child processes would compile it anew.
    compileall.compile_dir(disco.__path__[0], quiet=2)


def pytest_addoption(parser):
    parser.addoption("--all", action="store_true", help="run every test and case, at its full size")


def pytest_configure(config):
    os.environ["DISCO_ALL_TESTS"] = "yes" if config.getoption("--all") else ""  # for `helpers.py`


def pytest_collection_modifyitems(config, items):
    """Without `--all`, drop the `long` tests, and keep every n-th case of a `sampled(n)` one."""
    counts, kept = Counter(), []
    for item in items:
        mark = item.get_closest_marker("sampled")
        is_drawn = not mark or counts[item.function] % mark.args[0] == 0
        if config.getoption("--all") or (is_drawn and not item.get_closest_marker("long")):
            kept.append(item)
        counts[item.function] += 1
    items[:] = kept


def pytest_collection_finish():
    gc.freeze()  # spares each later collection the libraries' objects
    gc.set_threshold(20_000)


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.setitem(style._STYLE, "savefig.dpi", 60)  # print quality takes long to compress
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("DISCO_CACHE", str(tmp_path / ".cache"))


@pytest.fixture(params=["quadprog", "scipy"])
def solver(request, monkeypatch):
    """Run a test as on a desk, and again as on the testbed."""
    if request.param == "scipy":
        monkeypatch.setattr(least_distance, "quadprog", None)
    else:
        assert least_distance.quadprog is not None


@pytest.fixture(scope="session")
def probe_server():
    with closing(warm_probe.Server()) as server:
        yield server


@pytest.fixture
def cli(capsys, request, monkeypatch, probe_server):
    """Return a function that runs `disco` in this process, and returns its status and output."""
    is_fresh = request.config.getoption("--all") or "fresh_process" in request.fixturenames
    if sys.platform == "linux" and not is_fresh:
        monkeypatch.setattr(child, "subprocess", probe_server)

    def run(*arguments):
        status = main([str(argument) for argument in arguments])
        out, err = capsys.readouterr()
        return SimpleNamespace(status=status, out=out, err=err)

    return run


@pytest.fixture
def fresh_process():
    """Make each `disco check` of this test start a new Python, as it does for a user."""


@pytest.fixture
def blank_pictures(request, monkeypatch):
    """Without `--all`, build each figure but save an empty file, for a test that opens none."""
    save = Figure.savefig

    def touch(figure, target, **options):
        if isinstance(target, Path):
            target.touch()
        else:  # a frame of a video
            save(figure, target, **options)

    if not request.config.getoption("--all"):
        monkeypatch.setattr(Figure, "savefig", touch)


@pytest.fixture
def without_drawing(monkeypatch):
    def bare(start, **options):
        return open_robotarium(start, **options | {"show": False, "drive_in": False})

    monkeypatch.setattr(experiment, "open_robotarium", bare)
    monkeypatch.setattr(disco, "open_robotarium", bare)
