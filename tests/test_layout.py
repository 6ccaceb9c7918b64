"""Imports point one way, and the docs agree with the code."""

import ast
import graphlib
import importlib.util
import re
import runpy
from functools import cache

from helpers import ROOT

import disco_robotarium as disco
from disco_robotarium.upload.packages import TESTBED_PACKAGES
from disco_robotarium.upload.reading.libraries import standard_library
from disco_robotarium.upload.sources import collect

PACKAGE = ROOT / "disco_robotarium"
BASE = {
    "arrays",
    "arguments",
    "caches",
    "current_run",
    "edges",
    "errors",
    "free_space",
    "reprs",
    "shapes",
}
STEP = {"control", "network", "planner", "stages", "tasks", "pipeline", "controller"}
MAY_IMPORT = {
    "drawing": set(),
    "files": set(),
    "control": set(),  # the core knows of no stage, task or vehicle
    "planner": {"control"},
    "stages": {"control"},
    "network": {"control", "stages", "pipeline"},
    "tasks": {"control"},
    "testbed": STEP,
    "results": STEP | {"drawing", "testbed"},
    "running": STEP | {"drawing", "testbed", "results"},
    "scenarios": STEP | {"testbed", "running"},
    "studies": STEP | {"drawing", "files", "testbed", "results", "running", "scenarios"},
    "upload": {"files", "network", "testbed", "results", "running", "scenarios"},
    "cli": {
        "control",
        "files",
        "network",
        "testbed",
        "results",
        "running",
        "scenarios",
        "studies",
        "upload",
    },
}


@cache
def find_import_statements(path):
    nodes = ast.walk(ast.parse(path.read_text(encoding="utf-8")))
    return tuple(node for node in nodes if isinstance(node, ast.Import | ast.ImportFrom))


def imports(path):
    package = ".".join(path.relative_to(ROOT).parent.parts)
    for node in find_import_statements(path):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield importlib.util.resolve_name(
                "." * node.level + (node.module or ""), package
            ).split(".")


def test_imports_point_one_way():
    for path in PACKAGE.glob("*/**/*.py"):
        layer = path.relative_to(PACKAGE).parts[0]
        used = {name[1] for name in imports(path) if name[0] == PACKAGE.name and name[1:]}
        assert used <= MAY_IMPORT[layer] | BASE | {layer}, path


def package_imports(path):
    """The package's own modules that this one names, also for types alone."""
    package = ".".join(path.relative_to(ROOT).parent.parts)
    for node in find_import_statements(path):
        if isinstance(node, ast.ImportFrom) and node.level:
            base = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
            for name in [base, *(f"{base}.{alias.name}" for alias in node.names)]:
                if (file := ROOT / f"{name.replace('.', '/')}.py").exists():
                    yield file


def test_no_import_goes_round_in_a_circle():
    graph = {path: set(package_imports(path)) for path in PACKAGE.rglob("*.py")}
    assert PACKAGE / "running" / "session.py" in graph[PACKAGE / "running" / "experiment.py"]
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(graph)


def test_point_agents_and_results_need_no_pilot():
    files = collect("main.py", "from disco_robotarium import Simulation, plot", None).modules
    assert not {"pilot.py", "simulator.py"} & {name.split("/")[-1] for name in files}


def test_control_knows_only_numbers_and_one_module_knows_rps():
    outside = {name[0] for path in PACKAGE.glob("control/**/*.py") for name in imports(path)}
    assert outside - standard_library() == {PACKAGE.name, "numpy", "scipy", "shapely", "quadprog"}
    users = [
        path.name for path in PACKAGE.rglob("*.py") if any(n[0] == "rps" for n in imports(path))
    ]
    assert users == ["simulator.py"]


def test_the_whole_api_runs_on_the_testbeds_packages():
    files = collect("main.py", "from disco_robotarium import *", None).modules
    used = {name[0] for file in files if file != "main.py" for name in imports(ROOT / file)}
    # Only `compare` needs the last, and imports it when it runs.
    assert used - standard_library() - TESTBED_PACKAGES == {PACKAGE.name, "quadprog", "tqdm"}


def test_every_export_loads_is_typed_and_is_documented():
    reference = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    current = runpy.run_path(str(ROOT / "tools" / "write_reference.py"))["reference"]()
    assert reference == current, "run python tools/write_reference.py"
    typed = re.findall(r"import (\w+) as \1", (PACKAGE / "__init__.py").read_text())
    assert sorted(typed) == disco.__all__
    for name in disco.__all__:
        assert getattr(disco, name) is not None and f"### `{name}`" in reference, name
