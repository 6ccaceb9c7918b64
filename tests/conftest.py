import os

os.environ["MPLBACKEND"] = "Agg"
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the tests already run in parallel

import compileall
import gc
from collections import Counter
from types import SimpleNamespace

import pytest

import disco_robotarium as disco
from disco_robotarium.cli.main import main
from disco_robotarium.control.qp import least_distance
from disco_robotarium.drawing import style
from disco_robotarium.running import experiment
from disco_robotarium.testbed.simulator import open_robotarium


def pytest_sessionstart():
    # Where writing bytecode is turned off, each of many child processes would compile it anew.
    compileall.compile_dir(disco.__path__[0], quiet=2)


def pytest_addoption(parser):
    parser.addoption(
        "--all", action="store_true", help="also run the `long` tests, and every sample"
    )


def pytest_collection_modifyitems(config, items):
    """Of a test that is marked `sampled(n)`, every n-th case runs, from the first."""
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


@pytest.fixture
def cli(capsys):
    def run(*arguments):
        status = main([str(argument) for argument in arguments])
        out, err = capsys.readouterr()
        return SimpleNamespace(status=status, out=out, err=err)

    return run


@pytest.fixture
def without_drawing(monkeypatch):
    def bare(start, **options):
        return open_robotarium(start, **options | {"show": False, "drive_in": False})

    monkeypatch.setattr(experiment, "open_robotarium", bare)
    monkeypatch.setattr(disco, "open_robotarium", bare)
