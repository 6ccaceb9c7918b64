import re
import runpy
from functools import partial
from itertools import chain

import missions
import numpy as np
import pytest
from helpers import HAS_CURRENT_RPS, RELEASES, ROOT, example, run_quietly, violations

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
    names = example("warehouse")
    methods = {name: partial(build, steps=700) for name, build in names["methods"].items()}
    table = disco.compare(methods, score=names["score"], seeds=1, jobs=1)
    assert [row["deliveries"] >= 3 for row in table] == [True, True] and not table[0]["violations"]

    record = run_quietly(methods["pilot"](1))
    is_loaded = record["robot_colours"][..., 0] == 255
    unloads = np.argwhere(is_loaded[:-1] & ~is_loaded[1:])
    assert len(unloads) == record["delivered"][-1] >= 3
    for step, robot in unloads:
        assert np.linalg.norm(record["x"][step, robot] - names["DOCKS"][robot]) < 0.06


def test_the_flock_aligns_safely_on_late_robots():
    record = run_quietly(example("flocking")["experiment"], disco.Rehearsal.plausible())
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
    result = cli("bundle", ROOT / "examples" / f"{name}.py", "-o", "upload.py")
    assert result.status == 0 and "ready to upload" in result.out


@pytest.mark.parametrize(("name", "law"), [("santos", "santos"), ("directed", "notomista")])
def test_appendix(name, law):
    result = run(f"appendix_{name}.py")
    assert all(result["all_held"].values())
    assert result["decay"][law] > 1.1 * result["promised"]
    assert result["decay"]["paper"] <= 1.01 * result["promised"]  # Euler steps cost the 1%


def snippets_of(page):
    names, text = {}, (ROOT / page).read_text(encoding="utf-8")
    for snippet in re.findall(r"```python\n(.*?)```", text, re.DOTALL):
        exec(snippet, names)
        yield names


def test_the_readme_puts_four_robots_on_its_circle():
    list(snippets_of("README.md"))
    record = disco.load_record("run.npy")
    centre = (0.5 * np.sin(0.1 * record["t"][-1]), 0)
    assert np.linalg.norm(record["x"][-1] - centre, axis=1) == pytest.approx([0.4] * 4, abs=0.002)
    assert violations(record) == 0


def test_the_tutorial_surrounds_its_target(capsys):
    *_, names = snippets_of("docs/tutorial.md")
    record, printed = names["record"], capsys.readouterr().out
    x, target = record["x"][-1], record["target"][-1]
    assert np.linalg.norm(x - target, axis=1) == pytest.approx([0.5] * 5, abs=0.003)
    assert x.mean(axis=0) == pytest.approx(target, abs=0.003)
    assert record["x"][..., 1].max() <= 0.85 and violations(record) == 0
    assert "shared cost" in printed and "wheel" in printed
    for v, w in (names["commands"], names["safe_commands"]):
        assert 0.05 < (np.abs(v) + 0.055 * np.abs(w)).max() <= 0.2


def test_the_snippets_on_networks():
    *_, names = snippets_of("docs/networks.md")
    assert names["record"].total_cost[-1] < 1e-3 and violations(names["record"]) == 0
    assert names["robot"].ages == {1: 0.033} and names["robot"].unheard


def test_the_snippets_on_experiments():
    *_, names = snippets_of("docs/experiments.md")
    assert not any(
        violations(names[run]) for run in ("crossing", "following", "returning", "facing")
    )
    assert names["following"].total_cost[-1] < 1e-5 and names["returning"]["h"].min() > 0
    assert names["facing"]["poses"][-1, 1] == pytest.approx([-0.4, 0, 0], abs=0.02)


@pytest.mark.usefixtures("without_drawing")
def test_the_snippet_on_late_robots():
    [names] = snippets_of("docs/real-robots.md")
    predicted, raw = names["predicted"], names["raw"]
    assert predicted.info["response"]["delay"] == pytest.approx(0.2, abs=0.033)
    assert predicted.total_cost[-1] < 1e-4 and violations(predicted) == 0
    assert np.abs(predicted["commands"] - raw["commands"]).max() > 0.1


def test_the_snippets_on_policies():
    *_, names = snippets_of("docs/policies.md")
    bare, guarded = (disco.summarize(names[run]) for run in ("bare", "guarded"))
    assert bare["collisions"] > 0 and guarded["accepted"] and guarded["filter"]["changed"] > 0
    assert len(names["guarded"]) < 900 and names["guarded"]["robot_colours"][-1].any()


def test_the_snippet_on_maps():
    [names] = snippets_of("docs/maps.md")
    assert names["record"].total_cost[-1] < 1e-3 and violations(names["record"]) == 0


def test_the_snippet_on_studies(monkeypatch):
    monkeypatch.setattr(disco, "compare", partial(disco.compare, jobs=1))
    *_, names = snippets_of("docs/studies.md")
    assert min(row["time (s)"] for row in names["race"]) < 15 and "p (Wilcoxon)" in str(
        names["race"]
    )
    assert len(names["table"]) == 8 and not any(row["error"] for row in names["table"])


def test_the_shorter_guides_snippets_do_what_they_say():
    pages = chain(
        *(snippets_of(f"docs/{name}.md") for name in ("controller", "missions", "values"))
    )
    step = next(pages)["step"]  # V = 1 and ∂V/∂t = -2, so dV/dt <= -V holds at rest
    assert step.V.sum() == pytest.approx(1) and not step.u.any() and step.certified
    assert next(pages)["gather"](np.ones((3, 20, 2)), 20) == pytest.approx([1, 1, 1])
    pilot, poses = next(pages)["pilot"], disco.coverage(robots=5).start.T
    assert [pilot.step(poses, t).marks[2] for t in (19, 20, 25)] == [0, disco.Mark.RETIRED, 0]
    docking = disco.Controller([disco.Agent()], (), next(pages)["dock"])
    figures = disco.summarize(disco.Simulation(docking, [(0.3, 0)], 300).run(None, quiet=True))
    assert 2 < figures["barriers"][0]["reached_at"] < 3
    record = next(pages)["record"]
    assert record["height"][[0, -1], 0] == pytest.approx([1, 0], abs=1e-3)
    assert record["x"][-1, 0] == pytest.approx(record["target"][-1], abs=1e-3)
    assert next(pages, None) is None
