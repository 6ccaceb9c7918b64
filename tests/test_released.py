"""What each release promised still holds. The files in `released/` are never edited."""

import csv
import json
import runpy
from functools import partial

import numpy as np
import pytest
import release_snapshot
from helpers import FIRST_RELEASE, RELEASES, violations

import disco_robotarium as disco
from disco_robotarium.running.setup import RunSetup
from disco_robotarium.scenarios import navigation

VERSIONS = ["0.1.0", "0.2.0", "0.3.0"]
PROGRAMS = sorted(RELEASES.glob("*/programs/*.py"))
# The examples of these names have a test of their own outcome, in other files.
TESTED_AS_EXAMPLES = (
    "appendix_directed appendix_santos batteries herding icosahedron_in_wind learned_density "
    "momentum run_mission safety_filter two_sensors yielding_formation"
).split()
RECORDS = sorted(RELEASES.glob("*/record-*.npy"))
STEERED = {"navigation smooth": [2]}  # one robot blocks another, and the planner may improve
HEADER = {"format", "version", "info", "outcome", "layers"}


def released(name, version="0.1.0"):
    return json.loads((RELEASES / version / f"{name}.json").read_text())


@pytest.mark.parametrize("version", VERSIONS)
def test_every_call_that_worked_still_binds_with_the_same_defaults(version):
    now = release_snapshot.signatures()
    for name, old in released("signatures", version).items():
        positional = [parameter for parameter in old if "POSITIONAL" in parameter[1]]
        assert now[name][: len(positional)] == positional, name
        assert all(parameter in now[name] for parameter in old), name
        for parameter in now[name]:
            _, kind, default = parameter
            assert parameter in old or default is not None or kind.startswith("VAR"), name


@pytest.mark.parametrize("version", VERSIONS)
def test_every_flag_is_as_it_was_and_no_new_one_is_required(version):
    old, now = released("flags", version), release_snapshot.flags()
    assert {flag: now.get(flag) for flag in old} == old
    commands = {flag.split()[0] for flag in old}
    assert not [f for f in now.keys() - old.keys() if f.split()[0] in commands and now[f][-1]]


def test_constants_errors_and_attributes():
    names = "VANISHED_GRADIENT DEGENERATE TASK_GAVE_WAY SAFETY_CONFLICT BAD_STATE LOST RETIRED"
    assert [disco.Mark[name] for name in names.split()] == [1, 2, 4, 8, 16, 32, 64]
    assert disco.ARENA.tolist() == [[-1.6, -1], [1.6, -1], [1.6, 1], [-1.6, 1]]
    assert disco.Rehearsal.plausible() == disco.Rehearsal(6, 0.001, 0.001, 0.03, lag=0.11)
    assert {disco.DiscoError, ValueError} <= set(disco.InputError.__mro__)
    assert issubclass(disco.UserFunctionError, disco.DiscoError)
    assert issubclass(disco.DiscoWarning, UserWarning)

    experiment = disco.coverage(steps=1)
    pilot, poses = experiment.pilot, experiment.start.T
    for thing, attributes in (
        (experiment, "pilot controller start steps dt name seed tolerance"),
        (pilot, "robots controller"),
        (pilot.controller, "costs barriers law"),
        (pilot.solve(poses, 0), "t x u V slack marks certified V_floor h phase phase_t"),
        (pilot.qp(0, poses), "H nominal A b penalty cap labels solve"),
        (pilot.controller.costs[0].centroids(poses[:2].T, 0), "mass points"),
        (disco.UserFunctionError(""), "step"),
    ):
        assert all(hasattr(thing, name) for name in attributes.split()), thing


def test_a_pilots_controller_takes_points():
    controller = disco.Pilot(2, disco.GoTo([(0, 0), (1, 0)]), law="tracking").controller
    steps = [controller.step([[0, 0.3 - 0.2 * t], [1, 0.3]], t) for t in (0, 0.033, 0.066)]
    assert steps[0].u == pytest.approx(np.array([[0, -0.2], [0, -0.2]]))
    assert controller.qp(0, steps[1].x, 0.033).solve() == pytest.approx(steps[1].u[0])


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


def test_the_state_that_it_changes_gives_the_released_inputs_without_the_planner(monkeypatch):
    monkeypatch.setattr(navigation, "Pilot", partial(disco.Pilot, sidestep=False))
    expected = released("inputs-unsteered")["navigation smooth"]
    assert (
        np.abs(np.subtract(release_snapshot.inputs("navigation", "smooth"), expected)).max() <= 1e-9
    )


def name_program(path):
    return f"{path.parts[-3]}-{path.stem}"


def run_program(path, capsys):
    """Run a program that keeps a record, check that it ended well, and return the record."""
    runpy.run_path(str(path), run_name="__main__")
    record = disco.load_record("run.npy")
    law = "tracking" if 'law="tracking"' in path.read_text(encoding="utf-8") else "smooth"
    assert (record.outcome, record.info["law"]) == ("finished", law)
    assert "poses" not in record or "No errors" in capsys.readouterr().out
    assert "poses" not in record or violations(record) == 0
    return record


@pytest.mark.filterwarnings("ignore:.*ends before")
@pytest.mark.parametrize(
    "path",
    [path for path in PROGRAMS if not path.stem.startswith(("appendix", "safety_filter"))],
    ids=name_program,
)
def test_a_released_program_takes_its_first_steps(path, without_drawing, capsys, monkeypatch):
    set_up = RunSetup.__init__
    monkeypatch.setattr(
        RunSetup, "__init__", lambda setup, name, steps, *rest: set_up(setup, name, 12, *rest)
    )
    record = run_program(path, capsys)
    assert len(record) == 12 and record["u"].any()


@pytest.mark.long
@pytest.mark.parametrize(
    "path", [path for path in PROGRAMS if path.stem not in TESTED_AS_EXAMPLES], ids=name_program
)
def test_a_released_program_converges(path, without_drawing, capsys):
    record = run_program(path, capsys)
    # In that run a centroid ends in a disc, where its robot cannot follow.
    end = 500 if path.stem == "coverage_with_obstacles" else len(record)
    assert np.median(record.total_cost[end - 50 : end]) < 0.01 * record.total_cost.max()


@pytest.mark.parametrize("name", ["directed", "santos"])
def test_the_first_releases_appendix_gives_its_counterexample(name):
    result = runpy.run_path(str(FIRST_RELEASE / "programs" / f"appendix_{name}.py"))
    assert all(result["all_rows_held"].values())
    assert result["decay"]["paper"] <= 1.01 * result["promised"] < max(result["decay"].values())


@pytest.mark.parametrize("path", RECORDS, ids=lambda path: path.stem)
def test_a_released_record_opens_whole_and_plots(path, cli, request):
    if path.stem != "record-v2-mission":  # which has every kind of field
        request.getfixturevalue("blank_pictures")
    saved, record = np.load(path), disco.load_record(path)
    for name in set(saved.dtype.names) - HEADER:
        assert np.array_equal(record[name], saved[name], equal_nan=True), name
    assert json.loads(saved["info"].item()).items() <= record.info.items()
    assert record.outcome == saved["outcome"].item().decode()

    assert cli("plot", path, "--csv", "--out", "plots").status == 0
    with open("plots/run.csv") as file:
        last = list(csv.DictReader(file))[-1]
    assert float(last["V"]) == saved["V"][-1, -1]


def test_format_2_gains_no_field_and_keeps_the_users_names():
    path = RELEASES / "0.2.0" / "record-v2-own.npy"
    record = disco.load_record(path)
    assert set(record.keys()) == set(np.load(path).dtype.names) - HEADER
    assert (record.info["barriers"], record.info["logged"]) == (["wall"], ["gap"])


@pytest.mark.parametrize(("version", "name"), [("0.2.0", "mission"), ("0.3.0", "networked")])
def test_a_new_run_is_recorded_in_the_released_fields(version, name):
    old = np.load(RELEASES / version / f"record-v2-{name}.npy")
    getattr(release_snapshot, name)().run(show=False, drive_in=False)
    new = np.load("run.npy")
    assert json.loads(old["info"].item()).keys() <= json.loads(new["info"].item()).keys()
    assert json.loads(old["layers"].item()) == json.loads(new["layers"].item())
    for field in set(old.dtype.names) - HEADER - {"compute_s", "clock"}:
        assert (new[field].shape, new[field].dtype) == (old[field].shape, old[field].dtype), field
        if field in ("t", "phase", "phase_t", "disc_centres") or len(old[field]) != len(old["t"]):
            assert np.allclose(new[field], old[field], atol=1e-6), field  # whatever the law does


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("navigation", {"obstacles": [(0, 0.5, 0.1, 0, -0.05), (0.5, -0.4, 0.06, 0, 0)]}),
        ("icosahedron", {}),
        ("coverage", {"start": np.load(FIRST_RELEASE / "record-v1-coverage.npy")["poses"][0]}),
    ],
)
def test_a_new_record_has_the_released_fields(name, options, without_drawing):
    old = np.load(FIRST_RELEASE / f"record-v1-{name}.npy")
    getattr(disco, name)(steps=5, **options).run()
    new = np.load("run.npy")
    for field in set(old.dtype.names) - HEADER:
        assert (new[field].shape, new[field].dtype) == (old[field].shape, old[field].dtype), field
        assert field == "compute_s" or np.allclose(new[field][:1], old[field][:1]), field
