"""What release 0.1.0 promised still holds. The files in `released/` are never edited."""

import csv
import json
import runpy
from functools import partial

import numpy as np
import pytest
import release_snapshot
from helpers import CASES, RELEASED

import disco_robotarium as disco
from disco_robotarium.scenarios import navigation

PROGRAMS = sorted((RELEASED / "programs").glob("*.py"))
RECORDS = sorted(RELEASED.glob("record-v1-*.npy"))
STEERED = {"navigation smooth": [2]}  # one robot blocks another, and steering may improve
HEADER = {"format", "version", "info", "outcome"}


def released(name):
    return json.loads((RELEASED / f"{name}.json").read_text())


def test_every_call_that_worked_still_binds_with_the_same_defaults():
    now = release_snapshot.signatures()
    for name, old in released("signatures").items():
        positional = [parameter for parameter in old if parameter[1] != "KEYWORD_ONLY"]
        assert now[name][: len(positional)] == positional, name
        assert all(parameter in now[name] for parameter in old), name
        for parameter in now[name]:
            _, kind, default = parameter
            assert parameter in old or default is not None or kind.startswith("VAR"), name


def test_every_flag_is_as_it_was_and_no_new_one_is_required():
    old, now = released("flags"), release_snapshot.flags()
    assert {flag: now.get(flag) for flag in old} == old
    commands = {flag.split()[0] for flag in old}
    assert not [f for f in now.keys() - old.keys() if f.split()[0] in commands and now[f][-1]]


def test_constants_errors_and_attributes():
    names = "VANISHED_GRADIENT DEGENERATE TASK_GAVE_WAY SAFETY_CONFLICT BAD_STATE".split()
    assert [disco.Mark[name] for name in names] == [1, 2, 4, 8, 16]
    assert disco.ARENA.tolist() == [[-1.6, -1], [1.6, -1], [1.6, 1], [-1.6, 1]]
    assert disco.Rehearsal.plausible() == disco.Rehearsal(3, 0.001, 0.01, 0.03, 0.01)
    assert {disco.DiscoError, ValueError} <= set(disco.InputError.__mro__)
    assert issubclass(disco.UserFunctionError, disco.DiscoError)
    assert issubclass(disco.DiscoWarning, UserWarning)

    experiment = disco.coverage(steps=1)
    pilot, poses = experiment.pilot, experiment.start.T
    for thing, attributes in (
        (experiment, "pilot controller start steps dt name seed tolerance"),
        (pilot, "robots controller"),
        (pilot.controller, "costs barriers law"),
        (pilot.solve(poses, 0), "t x u V slack marks"),
        (pilot.qp(0, poses), "H nominal A b penalty cap labels solve"),
        (pilot.controller.costs[0].centroids(poses[:2].T, 0), "mass points"),
        (disco.UserFunctionError(""), "step"),
    ):
        assert all(hasattr(thing, name) for name in attributes.split()), thing


def test_every_law_is_found():
    names = "smooth paper nominal gradient notomista santos centralized lloyd cortes lee neumann-3"
    assert [disco.coverage(law=law, steps=1).controller.law.name for law in names.split()] == (
        names.split()
    )


@pytest.mark.parametrize("case", released("inputs"))
def test_the_laws_give_the_released_inputs(case):
    expected = np.array(released("inputs")[case])
    assert np.abs(expected).max() > 0.1
    same = np.abs(release_snapshot.inputs(*case.split()) - expected).max(axis=(1, 2)) <= 1e-9
    assert np.delete(same, STEERED.get(case, [])).all()


def test_a_steered_state_gives_the_released_inputs_without_steering(monkeypatch):
    monkeypatch.setattr(navigation, "Pilot", partial(disco.Pilot, sidestep=False))
    expected = released("inputs-unsteered")["navigation smooth"]
    assert (
        np.abs(np.subtract(release_snapshot.inputs("navigation", "smooth"), expected)).max() <= 1e-9
    )


@pytest.mark.parametrize("path", PROGRAMS, ids=lambda path: path.stem)
def test_a_released_program_runs(path, without_drawing, capsys):
    runpy.run_path(str(path), run_name="__main__")
    printed = capsys.readouterr().out
    if "appendix" in path.stem:
        assert "paper: V(1 s) / V(0) = 0.368; every row held: True" in printed
    elif path.stem == "safety_filter":
        assert "No errors" in printed and float(printed.split("robot is ")[1].split()[0]) < 0.05
    else:
        record = disco.load_record("run.npy")
        assert (record.outcome, record.info["law"]) == ("finished", "smooth")
        # In that run a centroid ends in a disc, where its robot cannot follow.
        end = 500 if path.stem == "coverage_with_obstacles" else len(record)
        assert np.median(record.total_cost[end - 50 : end]) < 0.01 * record.total_cost.max()
        assert "poses" not in record or "No errors" in printed


@pytest.mark.parametrize("path", RECORDS, ids=lambda path: path.stem)
def test_a_released_record_opens_whole_and_plots(path, cli):
    saved, record = np.load(path), disco.load_record(path)
    for name in set(saved.dtype.names) - HEADER:
        assert np.array_equal(record[name], saved[name]), name
    assert json.loads(saved["info"].item()).items() <= record.info.items()
    assert record.outcome == saved["outcome"].item().decode()

    assert cli("plot", path, "--csv", "--out", "plots").status == 0
    with open("plots/run.csv") as file:
        last = list(csv.DictReader(file))[-1]
    assert float(last["V"]) == saved["V"][-1, -1]


def test_format_2_opens_whole_and_plots(cli):
    path = CASES / "record-v2.npy"
    saved, record = np.load(path), disco.load_record(path)
    assert set(record.keys()) == set(saved.dtype.names) - HEADER - {"layers"}
    assert all(np.array_equal(record[name], saved[name], equal_nan=True) for name in dict(record))
    assert (record.info["barriers"], record.info["logged"]) == (["wall"], ["gap"])
    assert cli("plot", path, "--csv", "--out", "plots").status == 0


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("navigation", {"obstacles": [(0, 0.5, 0.1, 0, -0.05), (0.5, -0.4, 0.06, 0, 0)]}),
        ("icosahedron", {}),
        ("coverage", {"start": np.load(RELEASED / "record-v1-coverage.npy")["poses"][0]}),
    ],
)
def test_a_new_record_has_the_released_fields(name, options, without_drawing):
    old = np.load(RELEASED / f"record-v1-{name}.npy")
    getattr(disco, name)(steps=5, **options).run()
    new = np.load("run.npy")
    for field in set(old.dtype.names) - HEADER:
        assert (new[field].shape, new[field].dtype) == (old[field].shape, old[field].dtype), field
        assert field == "compute_s" or np.allclose(new[field][:1], old[field][:1]), field
