"""`disco.compare`, and the notebook."""

import csv
import json
import re
import runpy
import shutil
import subprocess
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from helpers import ROOT, RUNS_ALL, python, run_quietly

import disco_robotarium as disco
from disco_robotarium.studies import batch, statistics, trials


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


def creep(speed, seed, steps=6):
    """One robot drives straight on, at a speed that depends on the seed."""
    v = speed * (1 + np.random.default_rng(seed).random())
    return disco.Experiment(lambda poses, t: [[v], [0]], [(0, 0, 0)], steps, seed=seed)


def distance(record):
    return {"distance": record["poses"][-1, 0, 0]}


METHODS = {"=fast $1$": partial(creep, 0.08), "baseline": partial(creep, 0.05)}


def test_methods_are_scored_on_the_same_seeds_and_paired():
    table = disco.compare(METHODS, score=distance, seeds=9, jobs=1)
    assert [(row["method"], row["seed"]) for row in table] == [
        (m, s) for m in METHODS for s in range(9)
    ]
    speeds = 1 + np.array([np.random.default_rng(seed).random() for seed in range(9)])
    fast, slow = (np.sort(speed * speeds * 2 * 0.033) for speed in (0.08, 0.05))  # 3 steps are late
    assert sorted(row["distance"] for row in table[:9]) == pytest.approx(fast)
    assert np.isnan(table[0]["mean_V"]) and table[0]["violations"] == 0 and table[0]["delay"] == 3

    # Of nine values, the second and the eighth hold the median with 1 - 2 (1 + 9) / 512 = 96%.
    found = next(each for each in table.summarize() if each["score"] == "distance")
    assert [found[key] for key in ("low", "median", "high")] == pytest.approx(fast[[1, 4, 7]])
    paired = [found[key] for key in ("difference_low", "difference", "difference_high")]
    assert paired == pytest.approx((fast - slow)[[1, 4, 7]]) and found["p"] == 2 / 512
    text = str(table)
    assert "95% confidence" in text and "milder than the testbed's" in text and "mean V" not in text

    scores, differences = table.figure().axes
    assert scores.containers[0].lines[0].get_ydata() == pytest.approx([fast[4], slow[4]])
    assert differences.containers[0].lines[0].get_ydata() == pytest.approx([paired[1]])
    assert not scores.get_xticklabels()[0].get_parse_math()
    table.to_csv("runs.csv")
    assert Path("runs.csv").read_text().splitlines()[1].startswith("'=fast")


def test_few_seeds_claim_no_more_confidence_than_they_have_and_an_unused_seed_is_told():
    methods = {"mine": lambda seed: creep(0.05, 0)}
    text = str(disco.compare(methods, score=distance, seeds=3, jobs=1))
    assert "at least 75% confidence" in text and "`mine` does not pass its seed on" in text


@pytest.mark.parametrize("count", [4, 6, 15])
def test_an_interval_holds_the_true_median_as_often_as_it_says(count):
    draws = np.random.default_rng(count).lognormal(size=(300, count))  # whose median is 1
    held = [low <= 1 <= high for low, _, high in map(statistics.find_confidence_interval, draws)]
    assert statistics.find_confidence(count) - 0.04 < np.mean(held) < 0.995


def test_a_pilot_inside_a_policy_is_scored_as_it_is_alone():
    def build(is_wrapped, seed):
        pilot = disco.Pilot(2, disco.GoTo([(0.5, 0), (-0.5, 0)]), law="tracking")
        policy = (lambda poses, t: pilot.step(poses, t)) if is_wrapped else pilot
        return disco.Experiment(policy, 2, 30, seed=seed)

    methods = {"wrapped": partial(build, True), "alone": partial(build, False)}
    wrapped, alone = disco.compare(methods, seeds=1, jobs=1)
    assert wrapped["mean_V"] == alone["mean_V"] > 0


class Mine(disco.Law):
    def __init__(self, share=0.5):
        self.share = share

    def nominal(self, state, objectives, memory):
        return -self.share * objectives[0].gradient


def test_laws_of_ones_own_are_compared():
    options = {"gains": [1], "seeds": 1, "jobs": 1}
    assert {"Mine", "tracking"} <= {
        row["law"] for row in disco.compare(chase(law=Mine()), **options)
    }
    weak, strong = disco.compare(chase(), [Mine(0.1), Mine(2)], baseline="Mine", **options)
    assert (weak["method"], strong["method"]) == ("Mine", "Mine (2)")
    assert strong["mean_V"] < weak["mean_V"]


STATEFUL = """
import disco_robotarium as disco

target, calls = disco.Signal([[0.0, 0.0]]), []
pilot = disco.Pilot(1, disco.GoTo(target), law="tracking")


def move(step):
    calls.append(step.t)
    target.update([[0.003 * len(calls), 0]], step.t)
    if len(calls) == 50:
        pilot.retire(0)


experiment = disco.Experiment(pilot, [(-0.03, 0, 0)], 80, on_step=move)
"""


@pytest.mark.parametrize("given", ["object", "script", "argument of run"])
def test_each_trial_gets_on_step_with_a_state_of_its_own(given):
    source = STATEFUL
    if given == "argument of run":
        source = STATEFUL.replace(", on_step=move)", ").run(on_step=move)")
    Path("mine.py").write_text(source)
    task = runpy.run_path("mine.py")["experiment"] if given == "object" else "mine.py"
    table = disco.compare(
        task, "tracking", gains=[1], seeds=2, rehearsals=disco.Rehearsal(), jobs=1
    )
    Path("alone.py").write_text(STATEFUL)
    alone = run_quietly(runpy.run_path("alone.py")["experiment"])
    assert not alone["u"][50:].any() and (effort := 0.033 * (alone["u"] ** 2).sum()) > 0.005
    assert [row["effort"] for row in table] == pytest.approx([effort] * 2)


def test_a_scripts_own_loop_that_feeds_a_signal_is_refused():
    loop = STATEFUL.replace(", on_step=move)", ")") + "disco.open_robotarium(experiment.start)"
    Path("mine.py").write_text(loop)
    with pytest.raises(disco.InputError, match="loop of your own"):
        disco.compare("mine.py")


@pytest.mark.parametrize("change", ["policy", "score", "name of the score", "other seeds"])
def test_a_folder_is_refused_once_anything_that_is_scored_has_changed(change):
    options = {"score": distance, "seeds": 2, "out": "sweep", "jobs": 1}
    first = disco.compare(METHODS, **options)
    assert [r["distance"] for r in disco.compare(METHODS, **options)] == [
        r["distance"] for r in first
    ]
    before, methods = Path("sweep/progress.jsonl").read_bytes(), METHODS
    if change in ("policy", "other seeds"):
        methods = METHODS | {"baseline": partial(creep, 0.0501)}
    options |= {
        "score": {"score": lambda record: {"distance": 1}},
        "name of the score": {"score": lambda record: {"way": distance(record)["distance"]}},
        "other seeds": {"seeds": [5]},
    }.get(change, {})
    with pytest.raises(disco.InputError, match="another task or score"):
        disco.compare(methods, **options)
    assert Path("sweep/progress.jsonl").read_bytes() == before


@pytest.mark.parametrize(
    "methods, given, words",
    [
        ({}, {}, "no methods"),
        ({"mine": 3}, {}, "a function from a seed"),
        ({"mine": lambda seed: 1 / 0}, {}, "cannot build the method `mine`: ZeroDivisionError"),
        ({"mine": lambda seed: None}, {}, "must return an Experiment"),
        (METHODS, {"out": __file__}, "is a file, not a folder"),
        (METHODS, {"gains": [1]}, "as it was built"),
        (METHODS, {"baseline": "base"}, "unknown baseline"),
        (METHODS, {"networks": disco.Network()}, "needs a Pilot"),
        (METHODS, {"score": lambda record: 1.0}, "dict of numbers"),
        (METHODS, {"score": lambda record: {"x": record["t"]}}, "one number"),
        (METHODS, {"score": lambda record: {"effort": 1}}, "column of the table already"),
        (partial(creep, 0.1), {}, "compare it as a method"),
    ],
)
def test_bad_methods(methods, given, words):
    with pytest.raises(disco.InputError, match=words):
        disco.compare(methods, seeds=1, jobs=1, **given)


@pytest.mark.usefixtures("blank_pictures")
def test_no_progress_bar_is_written_to_a_pipe(cli):
    assert not cli("run", "swap", "--robots", 2, "--steps", 3).err
    options = "--laws smooth --seeds 1 --steps 2 --jobs 1".split()
    assert not cli("compare", "icosahedron", *options).err


@pytest.mark.usefixtures("blank_pictures")
def test_the_notebooks_cells_run_in_this_process(cli, monkeypatch):
    def run_here(command, **_):
        result = cli(*command[3:])
        printed.append(result.out)
        return subprocess.CompletedProcess(command, result.status, result.out, result.err)

    notebook = json.loads((ROOT / "examples" / "first_hour.ipynb").read_text(encoding="utf-8"))
    first, *cells = ["".join(c["source"]) for c in notebook["cells"] if c["cell_type"] == "code"]
    magic, _, source = first.partition("\n")
    script, printed = Path(magic.removeprefix("%%writefile ")), []
    script.write_text(source, encoding="utf-8")
    if RUNS_ALL:  # by default, the tutorial's test in test_manual.py takes this cost to its end
        record = run_quietly(runpy.run_path(str(script))["experiment"], disco.Rehearsal.plausible())
        assert record.total_cost[-1] < 1e-3

    script.write_text(re.sub(r"steps=\d+", "steps=3", source), encoding="utf-8")
    monkeypatch.setattr(tempfile, "tempdir", str(Path.cwd()))
    names = {"run_here": run_here}
    for cell in cells:
        exec(cell.replace("subprocess.run(", "run_here("), names)
    assert Path(names["out"], "plots", "run.gif").exists()
    assert "Verdict: ready to upload" in printed[-1]


@pytest.mark.long
def test_the_notebook_runs(monkeypatch):
    monkeypatch.setenv("IPYTHONDIR", ".")
    monkeypatch.setenv("TMPDIR", str(Path.cwd()))
    shutil.copy(ROOT / "examples" / "first_hour.ipynb", ".")
    result = python("-m", "IPython", "first_hour.ipynb")
    assert result.returncode == 0 and "Verdict: ready to upload" in result.stdout, result.stdout
    [run] = Path().glob("tmp*/run.npy")
    assert (run.parent / "plots" / "run.gif").exists()
    assert disco.load_record(run).total_cost[-1] < 1e-3
