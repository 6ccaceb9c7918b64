"""`disco.compare`, and the notebook."""

import csv
import shutil
from pathlib import Path

import numpy as np
import pytest
from helpers import ROOT, python, run_quietly

import disco_robotarium as disco
from disco_robotarium.studies import batch, trials


def chase(speed=0.1, law="smooth"):
    cost = disco.PrivateCost(lambda i, x, t: np.sum((x[i] - (speed * t, i)) ** 2), [[1], [0]])
    controller = disco.Controller([disco.Agent()] * 2, cost, law=law)
    return disco.Simulation(controller, [(0, 0), (0, 1)], 30, dt=0.05, name="chase")


def test_a_sweep_is_a_table_and_a_figure():
    networks = [disco.Network(loss=loss) for loss in (0.0, 0.5)]
    table = disco.compare(
        chase(),
        ["gradient", "tracking"],
        gains=[1],
        seeds=[0, 7],
        networks=networks,
        rehearsals=disco.Rehearsal(),
        jobs=1,
    )
    assert [(row["loss"], row["law"], row["seed"]) for row in table[:3]] == [
        (0, "gradient", 0), (0, "gradient", 7), (0, "tracking", 0)
    ]  # fmt: skip
    alone = run_quietly(chase(law="gradient"))
    assert len(table) == 8 and table[0]["mean_V"] == pytest.approx(alone.total_cost[15:].mean())
    table.to_csv("runs.csv")
    with open("runs.csv") as file:
        assert float(next(csv.DictReader(file))["mean_V"]) == table[0]["mean_V"]
    with pytest.raises(disco.InputError, match="force=True"):
        table.to_csv("runs.csv")
    [axes] = table.figure().axes
    assert axes.get_xlabel() == "messages lost" and len(axes.containers) == 2
    assert axes.containers[0].lines[0].get_ydata()[0] == pytest.approx(table[0]["mean_V"])
    assert "loss=0.5" in str(table)


def test_an_experiment_with_a_map_travels_to_other_processes():
    pilot = disco.Pilot(2, disco.GoTo([(1, 0), (1, 0.5)]), disco.Obstacles([(0, -0.5), (0, 0.5)]))
    tables = [
        disco.compare(disco.Experiment(pilot, steps=8), "smooth", gains=[1, 2], seeds=2, jobs=jobs)
        for jobs in (1, 2)
    ]
    assert [row["mean_V"] for row in tables[0]] == [row["mean_V"] for row in tables[1]]
    assert len({row["mean_V"] for row in tables[0]}) > 1 and not any(
        row["error"] for row in tables[1]
    )


def test_an_interrupted_sweep_goes_on_where_it_stopped(monkeypatch):
    runs, limit = [], [3]

    def counted(*arguments, **options):
        if len(runs) == limit[0]:
            raise KeyboardInterrupt
        runs.append(1)
        return batch.run_quietly(*arguments, **options)

    monkeypatch.setattr(trials, "run_quietly", counted)
    options = {"gains": [1, 2], "seeds": 3, "out": "sweep", "jobs": 1}
    with pytest.raises(KeyboardInterrupt):
        disco.compare(chase(), "gradient", **options)
    with Path("sweep/progress.jsonl").open("a") as file:
        file.write('\n{"task": "cut off in mid')
    limit[0] = 99
    resumed = disco.compare(chase(), "gradient", **options)
    assert len(runs) == 6 + 1  # one of the first three is run again, as a check
    fresh = disco.compare(chase(), "gradient", **options | {"out": None})
    assert [row["mean_V"] for row in resumed] == [row["mean_V"] for row in fresh]
    with pytest.raises(disco.InputError, match="another task"):
        disco.compare(chase(speed=0.2), "gradient", **options)


@pytest.mark.parametrize(
    "given, words",
    [
        ({"laws": "lloyd"}, "coverage only"),
        ({"laws": "centralized", "networks": disco.Network()}, "every agent's state"),
        ({"gains": [0]}, "positive"),
        ({"seeds": []}, "no seeds"),
        ({"rehearsals": [3]}, "rehearsals must be"),
    ],
)
def test_bad_input(given, words):
    with pytest.raises(disco.InputError, match=words):
        disco.compare(chase(), **given)


def test_the_notebook_runs(monkeypatch):
    monkeypatch.setenv("IPYTHONDIR", ".")
    monkeypatch.setenv("TMPDIR", str(Path.cwd()))
    shutil.copy(ROOT / "examples" / "first_hour.ipynb", ".")
    result = python("-m", "IPython", "first_hour.ipynb")
    assert result.returncode == 0 and "Verdict: ready to upload" in result.stdout, result.stdout
    [run] = Path().glob("tmp*/run.npy")
    assert (run.parent / "plots" / "run.gif").exists()
    assert disco.load_record(run).total_cost[-1] < 1e-3
