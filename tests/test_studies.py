import csv
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from scipy.spatial.distance import pdist

import disco_robotarium as disco
from disco_robotarium.studies import compare, reproduce, trials
from disco_robotarium.studies.dependency_graph import EDGES, entangled_parts


def read_csv(path):
    with open(path, encoding="utf-8") as file:
        return list(csv.DictReader(file))


def test_entangled_parts():
    assert [part.tolist() for part in entangled_parts(EDGES, 9)] == [[0, 1, 2, 3, 4, 5]]
    assert entangled_parts(np.array([(0, 1), (1, 2), (0, 2)]), 3) == []


def test_reproduce_and_redraw(cli, monkeypatch):
    result = cli("reproduce", "--out", "paper")
    assert result.status == 0 and "scenarios and the thresholds are ours" in result.out
    for number in range(1, 10):
        assert Path(f"paper/fig{number}.pdf").read_bytes().startswith(b"%PDF")
        assert Image.open(f"paper/fig{number}.png").width == 3.5 * 60  # inches, at the tests' dpi
    claims = {row["claim"]: row for row in read_csv("paper/claims.csv")}
    cost = np.load("paper/records/coverage-paper.npy")["V"].sum(axis=1)
    measured = float(claims["V is zero from step 140"]["measured"])
    assert measured == pytest.approx(cost[139:].max() / cost[0], rel=0.01)
    failing = [claim for claim, row in claims.items() if row["holds"] == "no"]
    assert failing == [
        "the leader stays near the centre",
        "V then stays zero to numerical precision",
    ]
    assert claims["the leader stays near the centre"]["tracking"].endswith("yes")

    cost = np.load("paper/records/icosahedron-paper.npy")["V"].sum(axis=1)
    assert 250 < (cost < 0.01 * cost[0]).argmax() < 350  # as in the paper's Figure 3
    for x in np.load("paper/records/navigation-paper.npy")["x"][[499, 999]]:
        assert np.abs(np.sort(pdist(x)) / (0.4 * np.sqrt([1, 1, 1, 1, 2, 2])) - 1).max() > 0.15

    assert cli("reproduce", "--out", "paper").status == 2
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


def test_compare_tunes_on_other_seeds_than_it_scores(cli):
    options = "--laws smooth,lloyd --seeds 2 --steps 30 --robots 3 --out c --jobs 1"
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
