import re
import runpy
from functools import partial
from pathlib import Path

import missions
import numpy as np
import pytest
from helpers import (
    HAS_CURRENT_RPS,
    RELEASES,
    ROOT,
    RUNS_ALL,
    example,
    run_quietly,
    sized,
    violations,
)

import disco_robotarium as disco

EXAMPLES = sorted((ROOT / "examples").glob("*.py"))
# Those with a `__main__` are tested with their feature.
RECORDED = [
    p for p in EXAMPLES if re.search(r"^\S.*\.run\(\)", p.read_text(encoding="utf-8"), re.M)
]
RECORDED.remove(ROOT / "examples" / "momentum.py")  # it has no cost
RELEASED = {path.read_bytes() for path in RELEASES.glob("*/programs/*.py")}
RECORDED = [path for path in RECORDED if path.read_bytes() not in RELEASED]  # those run there
pytestmark = pytest.mark.usefixtures("without_drawing")


def run(name):
    return runpy.run_path(str(ROOT / "examples" / name))


def test_examples_are_short():
    lines = {path.stem: len(path.read_text(encoding="utf-8").splitlines()) for path in EXAMPLES}
    assert lines.pop("warehouse") <= 60 and max(lines.values()) < 40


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


@pytest.mark.long
def test_the_mission_is_short_and_is_carried_out():
    assert len(missions.SCRIPT.read_text(encoding="utf-8").splitlines()) < 40
    assert (np.array(missions.mission_run(0)) <= (0.02, 0.02, 0.01, 0.02, 0)).all()


def test_the_safety_filter_lets_robots_swap_places(capsys):
    assert np.linalg.norm(run("safety_filter.py")["wanted"], axis=0).max() < 0.05
    assert "No errors" in capsys.readouterr().out


def test_the_warehouse_delivers_by_both_methods_and_colours_the_loaded():
    def score(record):
        records.append(record)
        return names["score"](record)

    names, records = example("warehouse"), []
    methods = {name: partial(build, steps=700) for name, build in names["methods"].items()}
    table = disco.compare(methods, score=score, seeds=1, jobs=1)
    assert [row["deliveries"] >= 3 for row in table] == [True, True] and not table[0]["violations"]

    record = run_quietly(methods["pilot"](1)) if RUNS_ALL else records[0]
    is_loaded = record["robot_colours"][..., 0] == 255
    unloads = np.argwhere(is_loaded[:-1] & ~is_loaded[1:])
    assert len(unloads) == record["delivered"][-1] >= 3
    for step, robot in unloads:
        assert np.linalg.norm(record["x"][step, robot] - names["DOCKS"][robot]) < 0.06


def test_the_flock_aligns_safely_on_late_robots():
    experiment = example("flocking")["experiment"]
    experiment.steps = sized(750, experiment.steps)
    record = run_quietly(experiment, disco.Rehearsal.plausible())
    order = np.abs(np.exp(1j * record["poses"][..., 2]).mean(axis=1))
    assert order[0] < 0.5 and order[600:].mean() > 0.9 and violations(record) == 0
    assert record["commands"][600:, :, 0].mean() > 0.08


def test_range_sensors_keep_the_robots_in_a_pen_that_the_filter_does_not_know():
    names = example("range_sensors")
    if not HAS_CURRENT_RPS:
        with pytest.raises(disco.InputError, match="needs the current simulator"):
            run_quietly(names["experiment"])
        return
    names["experiment"].steps = 600
    record, again = (run_quietly(names["experiment"]) for _ in range(2))
    places = record["poses"][..., :2]
    assert (np.abs(places) < names["PEN"].max(axis=0) - 0.055).all() and violations(record) == 0
    assert np.linalg.norm(np.diff(places, axis=0), axis=2).sum(axis=0).min() > 1.5
    assert np.array_equal(record["poses"], again["poses"])  # the sensors' noise follows the seed


@pytest.mark.parametrize("name", ["flocking", "warehouse", "range_sensors"])
@pytest.mark.sampled(3)
def test_an_example_with_a_policy_uploads(cli, name):
    if name == "range_sensors" and not HAS_CURRENT_RPS:
        pytest.skip("it needs rps 2.1")
    script = ROOT / "examples" / f"{name}.py"
    if not RUNS_ALL:  # `test_the_flock_aligns_safely_on_late_robots` shows that it stays safe
        source = script.read_text(encoding="utf-8").replace("N, 1200,", "N, 70,")
        (script := Path(script.name)).write_text(source, encoding="utf-8")
    result = cli("bundle", script, "-o", "upload.py")
    assert result.status == 0 and "ready to upload" in result.out


@pytest.mark.parametrize(("name", "law"), [("santos", "santos"), ("directed", "notomista")])
def test_appendix(name, law):
    result = run(f"appendix_{name}.py")
    assert all(result["all_held"].values())
    assert result["decay"][law] > 1.1 * result["promised"]
    assert result["decay"]["paper"] <= 1.01 * result["promised"]  # Euler steps cost the 1%
