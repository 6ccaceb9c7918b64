"""The manual's snippets run, and show what their pages say."""

import re

import numpy as np
import pytest
from helpers import ROOT, RUNS_ALL, run_quietly, sized, violations

import disco_robotarium as disco
from disco_robotarium.running.setup import RunSetup

pytestmark = pytest.mark.usefixtures("without_drawing")


def read(page):
    return (ROOT / page).read_text(encoding="utf-8")


def run_snippets(page):
    names = {}
    for snippet in re.findall(r"```python\n(.*?)```", read(page), re.DOTALL):
        exec(snippet, names)
    return names


def limit_steps(monkeypatch, most):
    """Cut every run that a snippet sets up to `most` steps. `None` leaves the runs whole."""
    set_up = RunSetup.__init__

    def set_up_shorter(setup, name, steps, *rest):
        set_up(setup, name, min(steps, most or steps), *rest)

    monkeypatch.setattr(RunSetup, "__init__", set_up_shorter)


def test_links_lead_somewhere():
    notes = ["benchmarks/README.md", "examples/README.md", "disco_robotarium/**/README.md"]
    for page in [page for each in ["README.md", "docs/*.md", *notes] for page in ROOT.glob(each)]:
        for target in re.findall(r"\]\((?!https?:|#)([^)#]+)", read(page)):
            assert (page.parent / target).exists(), (page, target)


def test_every_example_is_listed():
    assert all(path.name in read("examples/README.md") for path in ROOT.glob("examples/*.py"))


def test_the_readme_puts_four_robots_on_its_circle(monkeypatch):
    limit_steps(monkeypatch, sized(350, None))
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

    if RUNS_ALL:  # the lines above already show that a robot presses on the barrier
        free = disco.Experiment(disco.Pilot(5, names["cost"], law="tracking"), names["start"], 600)
        assert run_quietly(free)["x"][..., 1].max() > 0.7

    [shown] = re.findall(r"```text\n(.*?)```", read("docs/tutorial.md"), re.DOTALL)
    label = re.compile(r"^  (\w.{11}) ", re.MULTILINE)
    assert label.findall(shown) == label.findall(printed.split("minimise")[0])


@pytest.mark.parametrize(
    ("page", "runs"),
    [
        ("tasks", ["formed", "covered", "crossed", "passed", "spelled"]),
        ("own-costs", ["followed", "swapped", "stopped"]),
    ],
)
def test_each_run_of_a_page_sets_out_safely_towards_its_goal(monkeypatch, page, runs):
    limit_steps(monkeypatch, 60)
    names = run_snippets(f"docs/{page}.md")
    for name in runs:
        record = names[name]
        assert record.total_cost[-1] < 0.8 * record.total_cost[0], name
        assert violations(record) == 0 if "poses" in record else record["h"].min() >= 0, name


# By default, the test above runs this page, and these tests take its kinds of task to the end:
# `test_a_shape_that_turns_and_morphs_is_held`, `test_coverage_settles_from_a_line`,
# `test_robots_end_in_their_poses_and_rest`, `test_a_layout_of_each_kind_is_solved_on_late_robots`
# and `test_a_condition_ends_a_phase_and_the_team_rests_after_the_last`.
@pytest.mark.long
def test_the_tasks_get_done():
    names = run_snippets("docs/tasks.md")
    for name in ("formed", "covered", "crossed", "passed", "spelled"):
        assert names[name].total_cost[-1] < 1e-4 and violations(names[name]) == 0, name
    headings = names["crossed"]["poses"][-1, :, 2]
    assert headings == pytest.approx(names["inwards"], abs=0.02)
    spelled = names["spelled"]
    is_home = np.abs(spelled["x"][-1, :, 1] + 0.85) < 0.01
    assert spelled["phase"][-1] == 1 and is_home.tolist() == [False] + [True] * 6


# By default, `test_each_run_of_a_page_sets_out_safely_towards_its_goal` runs this page. Its runs
# have their like in test_signal.py, `test_double_integrators_swap` and test_new_kinds.py.
@pytest.mark.long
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


def test_late_robots_swing_without_the_prediction(monkeypatch):
    limit_steps(monkeypatch, sized(250, None))
    predicted, raw = (
        line.get_ydata() for line in run_snippets("docs/real-robots.md")["axes"].lines
    )
    late = slice(sized(200, 300), None)
    assert predicted[late].mean() < 1e-4 and raw[late].mean() > 20 * predicted[late].mean()


def test_the_square_holds_over_lossy_links(monkeypatch):
    limit_steps(monkeypatch, sized(100, None))
    names = run_snippets("docs/networks.md")
    cost = names["record"].total_cost
    assert cost[-1] < 0.5 * cost[0] and violations(names["record"]) == 0
    # By default, `test_the_links_have_the_range_delay_and_loss_that_were_asked_for` converges.
    if RUNS_ALL:
        assert cost[-1] < 1e-3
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
