"""The manual's snippets run, and show what their pages say."""

import re

import numpy as np
import pytest
from helpers import ROOT, run_quietly, violations

import disco_robotarium as disco

pytestmark = pytest.mark.usefixtures("without_drawing")


def read(page):
    return (ROOT / page).read_text(encoding="utf-8")


def run_snippets(page):
    names = {}
    for snippet in re.findall(r"```python\n(.*?)```", read(page), re.DOTALL):
        exec(snippet, names)
    return names


def test_links_lead_somewhere():
    notes = ["benchmarks/README.md", "examples/README.md", "disco_robotarium/**/README.md"]
    for page in [page for each in ["README.md", "docs/*.md", *notes] for page in ROOT.glob(each)]:
        for target in re.findall(r"\]\((?!https?:|#)([^)#]+)", read(page)):
            assert (page.parent / target).exists(), (page, target)


def test_every_example_is_listed():
    assert all(path.name in read("examples/README.md") for path in ROOT.glob("examples/*.py"))


def test_the_readme_puts_four_robots_on_its_circle():
    run_snippets("README.md")
    record = disco.load_record("run.npy")
    centre = (0.5 * np.sin(0.1 * record["t"][-1]), 0)
    assert np.linalg.norm(record["x"][-1] - centre, axis=1) == pytest.approx([0.4] * 4, abs=0.002)
    assert violations(record) == 0


def test_the_tutorial_surrounds_its_target_below_a_line_that_it_would_cross(capsys):
    names, printed = run_snippets("docs/tutorial.md"), capsys.readouterr().out
    record = names["record"]
    x, target = record["x"][-20:].mean(axis=0), record["target"][-20:].mean(axis=0)
    assert np.linalg.norm(x - target, axis=1) == pytest.approx([0.5] * 5, abs=0.003)
    assert x.mean(axis=0) == pytest.approx(target, abs=0.003)
    assert record["x"][..., 1].max() <= 0.6 and violations(record) == 0
    assert record["x"][590, 0, 1] > 0.58 and "private barrier" in printed and "wheel" in printed

    free = disco.Experiment(disco.Pilot(5, names["cost"], law="tracking"), names["start"], 600)
    assert run_quietly(free)["x"][..., 1].max() > 0.7

    [shown] = re.findall(r"```text\n(.*?)```", read("docs/tutorial.md"), re.DOTALL)
    label = re.compile(r"^  (\w.{11}) ", re.MULTILINE)
    assert label.findall(shown) == label.findall(printed.split("minimise")[0])


def test_the_tasks_get_done():
    names = run_snippets("docs/tasks.md")
    for name in ("formed", "covered", "crossed", "passed", "spelled"):
        assert names[name].total_cost[-1] < 1e-4 and violations(names[name]) == 0, name
    headings = names["crossed"]["poses"][-1, :, 2]
    assert headings == pytest.approx(names["inwards"], abs=0.02)
    spelled = names["spelled"]
    is_home = np.abs(spelled["x"][-1, :, 1] + 0.85) < 0.01
    assert spelled["phase"][-1] == 1 and is_home.tolist() == [False] + [True] * 6


def test_the_own_costs_agents_and_classes_work():
    names = run_snippets("docs/own-costs.md")
    followed, swapped, stopped = (names[name] for name in ("followed", "swapped", "stopped"))
    chain = [(0.05 * followed["t"][-1] - 0.3 * i, 0) for i in range(3)]
    assert followed["x"][-1] == pytest.approx(np.array(chain), abs=0.002)
    assert swapped.positions[-1] == pytest.approx(np.array([(1, 0), (-1, 0)]), abs=0.002)
    assert swapped["h"].min() >= 0
    assert stopped.info["law"] == "Saturated" and stopped.info["barriers"] == ["Ceiling"]
    assert stopped["x"][-1, 0] == pytest.approx([1.0, 0.5], abs=0.02) and stopped["h"].min() >= 0
    assert [layer.label for layer in stopped.layers] == ["beacon", "ceiling"]


def test_the_policy_collides_alone_and_arrives_behind_the_filter():
    names = run_snippets("docs/own-controller.md")
    bare, guarded = (disco.summarize(names[run]) for run in ("bare", "guarded"))
    assert bare["collisions"] > 0 and guarded["accepted"] and guarded["filter"]["changed"] > 0
    assert len(names["guarded"]) < 900
    looped = names["session"].record
    assert looped["poses"][-1, :, :2] == pytest.approx(names["goals"], abs=0.05)
    assert violations(looped) == 0


def test_late_robots_swing_without_the_prediction():
    predicted, raw = (
        line.get_ydata() for line in run_snippets("docs/real-robots.md")["axes"].lines
    )
    assert predicted[300:].mean() < 1e-4 and raw[300:].mean() > 20 * predicted[300:].mean()


def test_the_square_holds_over_lossy_links():
    names = run_snippets("docs/networks.md")
    assert names["record"].total_cost[-1] < 1e-3 and violations(names["record"]) == 0
    assert names["robot"].ages == {1: 0.033} and names["robot"].unheard


@pytest.mark.parametrize("seeds", [1, 6])
@pytest.mark.sampled(2)
def test_the_logged_value_and_the_comparison(monkeypatch, seeds):
    compare, options = disco.compare, {"jobs": 1, "seeds": seeds}
    monkeypatch.setattr(
        disco, "compare", lambda methods, **given: compare(methods, **given | options)
    )
    names = run_snippets("docs/records.md")
    assert names["record"]["distance"][0] > 0.6 and names["record"]["distance"][-1] < 1e-3
    times = {(row["method"], row["seed"]): row["time (s)"] for row in names["race"]}
    assert all(2 < times["mine", seed] - times["baseline", seed] < 4 for seed in range(seeds))

    documented = set(re.findall(r"`(\w+)`", read("docs/records.md")))
    assert set(disco.summarize(names["record"])) <= documented
