import csv
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from helpers import sized
from PIL import Image
from scipy.spatial.distance import pdist

import disco_robotarium as disco
from disco_robotarium.results import figures
from disco_robotarium.studies import compare, reproduce, trials
from disco_robotarium.studies.dependency_graph import EDGES, find_entangled_parts


def read_csv(path):
    with open(path, encoding="utf-8") as file:
        return list(csv.DictReader(file))


def test_entangled_parts():
    assert [part.tolist() for part in find_entangled_parts(EDGES, 9)] == [[0, 1, 2, 3, 4, 5]]
    assert find_entangled_parts(np.array([(0, 1), (1, 2), (0, 2)]), 3) == []


def assert_is_drawn(number):
    assert Path(f"paper/fig{number}.pdf").read_bytes().startswith(b"%PDF")
    assert Image.open(f"paper/fig{number}.png").width == 3.5 * 60  # inches, at the tests' dpi


def reproduce_the_claims(cli):
    """Run `disco reproduce`, check what it finds under the printed law, and return the claims."""
    result = cli("reproduce", "--out", "paper")
    assert result.status == 0 and "scenarios and the thresholds are ours" in result.out
    claims = {row["claim"]: row for row in read_csv("paper/claims.csv")}
    cost = np.load("paper/records/coverage-paper.npy")["V"].sum(axis=1)
    measured = float(claims["V is zero from step 140"]["measured"])
    assert measured == pytest.approx(cost[139:].max() / cost[0], rel=0.01)
    failing = [claim for claim, row in claims.items() if row["holds"] == "no"]
    assert failing == [
        "the leader stays near the centre",
        "V then stays zero to numerical precision",
    ]

    cost = np.load("paper/records/icosahedron-paper.npy")["V"].sum(axis=1)
    assert 250 < (cost < 0.01 * cost[0]).argmax() < 350  # as in the paper's Figure 3
    for x in np.load("paper/records/navigation-paper.npy")["x"][[499, 999]]:
        assert np.abs(np.sort(pdist(x)) / (0.4 * np.sqrt([1, 1, 1, 1, 2, 2])) - 1).max() > 0.15

    assert cli("reproduce", "--out", "paper").status == 2
    return claims


@pytest.fixture
def short_reproduction(monkeypatch):
    """Cut `disco reproduce` down to the steps that its claims need, and render only Figure 6."""
    builders, save, snapshots = dict(reproduce.RUNS), reproduce.save, figures.draw_snapshots
    steps = {"icosahedron": 400, "coverage": 200, "navigation": 1650, "surround": 20}

    def build(name, law):
        setup = builders[name](law)
        setup.steps = steps[name]
        return setup

    def save_or_touch(figure, path):
        return save(figure, path) if path.stem == "fig6" else path.touch()

    def draw_snapshots(record, at, *rest, **options):
        return snapshots(record, [min(step, len(record)) for step in at], *rest, **options)

    for name, value in {
        "STEPS": steps,
        "RUNS": {name: partial(build, name) for name in steps},
        "EVERY_RUN": [*((name, "paper") for name in steps), ("icosahedron", "tracking")],
        "in_parallel": partial(reproduce.in_parallel, jobs=1),
        "save": save_or_touch,
    }.items():
        monkeypatch.setattr(reproduce, name, value)
    monkeypatch.setattr(figures, "draw_snapshots", draw_snapshots)


def test_reproduce_and_redraw_from_short_runs(cli, monkeypatch, short_reproduction):
    reproduce_the_claims(cli)
    assert all(Path(f"paper/fig{number}.png").exists() for number in range(1, 10))
    record = disco.load_record("paper/records/icosahedron-tracking.npy")
    assert np.linalg.norm(record["x"].mean(axis=1) - record["leader"], axis=1)[299:].max() <= 0.05

    every = reproduce._drawings
    monkeypatch.setattr(reproduce, "in_parallel", None)  # a redraw must not run anything
    monkeypatch.setattr(
        reproduce, "_drawings", lambda law: {name: every(law)[name] for name in ("fig6", "fig9")}
    )
    for name in ("records/surround-paper.npy", "fig6.png"):  # release 0.1.0 lacked that run
        Path("paper", name).unlink()
    assert cli("reproduce", "--out", "paper", "--redraw").status == 0
    assert_is_drawn(6)


@pytest.mark.long
def test_reproduce_and_redraw(cli, monkeypatch):
    claims = reproduce_the_claims(cli)
    assert claims["the leader stays near the centre"]["tracking"].endswith("yes")
    for number in range(1, 10):
        assert_is_drawn(number)
    monkeypatch.setattr(reproduce, "in_parallel", None)  # a redraw must not run anything
    every = reproduce._drawings
    monkeypatch.setattr(
        reproduce, "_drawings", lambda law: {name: every(law)[name] for name in ("fig6", "fig9")}
    )
    for path in Path("paper/records").glob("*.npy"):  # down to what release 0.1.0 kept
        if "surround" in path.name or "tracking" in path.name:
            path.unlink()
    before = Path("paper/fig6.png").read_bytes()
    assert cli("reproduce", "--out", "paper", "--redraw", "--law", "smooth").status == 0
    assert Path("paper/fig6.png").read_bytes() != before


@pytest.mark.usefixtures("blank_pictures")
def test_compare_tunes_on_other_seeds_than_it_scores(cli):
    # `test_a_script_of_ones_own_is_compared_and_a_grid_is_widened` tunes two laws side by side.
    laws = sized("lloyd", "smooth,lloyd")
    options = f"--laws {laws} --seeds 2 --steps {sized(6, 30)} --robots 3 --out c --jobs 1"
    result = cli("compare", "coverage", *options.split())
    assert (
        result.status == 0 and "locational cost" in result.out and Path("c/comparison.png").exists()
    )
    runs = read_csv("c/runs.csv")
    for summary in read_csv("c/comparison.csv"):
        tuning, scoring = (
            [run for run in runs if (run["law"], run["stage"]) == (summary["law"], stage)]
            for stage in ("tuning", "scoring")
        )
        tried = {float(run["gain"]) for run in tuning}
        assert tried >= set(compare.GAINS)
        assert min(tried) < float(summary["gain"]) < max(tried) or len(tried) == 9
        assert not {run["seed"] for run in tuning} & {run["seed"] for run in scoring}
        totals = {run["gain"]: 0.0 for run in tuning}
        for run in tuning:
            totals[run["gain"]] += float(run["tracking"])
        assert summary["gain"] == min(totals, key=totals.get)
        median = np.median([float(run["tracking"]) for run in scoring])
        assert float(summary["tracking_median"]) == pytest.approx(median)


@pytest.mark.usefixtures("blank_pictures")
def test_a_failed_run_costs_no_other(monkeypatch):
    run_quietly = trials.run_quietly

    def flaky(setup, *arguments, **options):
        if setup.seed == 1 or setup.controller.law.name == "gradient":
            raise RuntimeError("broken")
        return run_quietly(setup, *arguments, **options)

    monkeypatch.setattr(trials, "run_quietly", flaky)
    table = disco.compare(disco.icosahedron(steps=5), ["smooth", "gradient"], seeds=3, jobs=1)
    assert [bool(row["error"]) for row in table if row["law"] == "smooth"] == [False, True, False]
    assert "seed 1: RuntimeError: broken" in str(table)
    table.write_files(Path.cwd())
    assert [row["failed"] for row in read_csv("comparison.csv")] == ["1", "3"]


OWN_SCRIPT = """
import numpy as np
import disco_robotarium as disco

cost = disco.SharedCost(lambda x, t: 0.005 * np.sum((x[0] - np.sin(0.3 * t)) ** 2), [0])
disco.Simulation(disco.Controller([disco.Agent(1)], cost), [[0]], 60, dt=0.1, name="mine").run()
raise SystemExit("the comparison must not get here")
"""


@pytest.mark.usefixtures("blank_pictures")
def test_a_script_of_ones_own_is_compared_and_a_grid_is_widened(cli):
    Path("mine.py").write_text(OWN_SCRIPT)
    options = "--laws tracking,gradient --seeds 1 --jobs 1 --delay 0 --out c"
    result = cli("compare", "mine.py", *options.split())
    assert result.status == 0 and "mean V" in result.out and "median V" in result.out
    best, other = read_csv("c/comparison.csv")
    assert best["law"] == "tracking" and float(other["gain"]) > max(compare.FAST_GAINS)
    assert float(best["median_median"]) < 0.1 * float(other["median_median"])
    assert sorted(path.name for path in Path().iterdir()) == ["c", "mine.py"]


@pytest.mark.parametrize(
    ("source", "cause"),
    [("print(1)", "builds no Experiment"), ("1 / 0", "ZeroDivisionError"), (None, "no such file")],
)
def test_a_script_that_cannot_be_compared(cli, source, cause):
    if source:
        Path("mine.py").write_text(source)
    result = cli("compare", "mine.py")
    assert result.status == 2 and cause in result.err and not Path("runs").exists()
