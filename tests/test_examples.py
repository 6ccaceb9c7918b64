import re
import runpy

import missions
import numpy as np
import pytest
from helpers import ROOT, violations

import disco_robotarium as disco

EXAMPLES = sorted((ROOT / "examples").glob("*.py"))
RECORDED = [path for path in EXAMPLES if ".run()" in path.read_text(encoding="utf-8")]
RECORDED.remove(ROOT / "examples" / "momentum.py")  # it has no cost
pytestmark = pytest.mark.usefixtures("without_drawing")


def run(name):
    return runpy.run_path(str(ROOT / "examples" / name))


def test_examples_are_short():
    assert max(len(path.read_text(encoding="utf-8").splitlines()) for path in EXAMPLES) < 40


@pytest.mark.parametrize("path", RECORDED, ids=lambda path: path.stem)
def test_example_converges_safely_and_plots(path):
    run(path.name)
    record = disco.load_record("run.npy")
    assert disco.summarize(record)["V_level"] <= 0.01 * record.total_cost.max()
    assert "poses" not in record or violations(record) == 0
    disco.plot(record)["summary"].savefig("summary.png", dpi=40)


def test_the_agents_with_momentum_swap_under_their_ceiling():
    corners, record = run("momentum.py")["corners"], disco.load_record("run.npy")
    assert record["h"].min() > -1e-3 and record.positions[-1] == pytest.approx(-corners, abs=0.02)


def test_the_mission_is_short_and_is_carried_out():
    assert len(missions.SCRIPT.read_text(encoding="utf-8").splitlines()) < 40
    assert (np.array(missions.mission_run(0)) <= (0.02, 0.02, 0.01, 0.02, 0)).all()


def test_the_safety_filter_lets_robots_swap_places(capsys):
    assert np.linalg.norm(run("safety_filter.py")["wanted"], axis=0).max() < 0.05
    assert "No errors" in capsys.readouterr().out


@pytest.mark.parametrize(("name", "law"), [("santos", "santos"), ("directed", "notomista")])
def test_appendix(name, law):
    result = run(f"appendix_{name}.py")
    assert all(result["all_rows_held"].values())
    assert result["decay"][law] > 1.1 * result["promised"]
    assert result["decay"]["paper"] <= 1.01 * result["promised"]  # Euler steps cost the 1%


@pytest.mark.parametrize("page", ["README.md", "docs/tutorial.md", "docs/api.md"])
def test_the_snippets_in_the_docs_run(page):
    snippets = re.findall(
        r"```python\n(.*?)```", (ROOT / page).read_text(encoding="utf-8"), re.DOTALL
    )
    names = {}
    for snippet in snippets:
        exec(snippet, names)
    assert names["disco"] is disco
