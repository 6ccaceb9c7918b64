import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from helpers import CASES, FIRST_RELEASE, long_case, run_quietly

import disco_robotarium as disco
from disco_robotarium.results import record_file
from disco_robotarium.results.record_file import RecordFile
from disco_robotarium.testbed import simulator


def test_plain_numpy_opens_it():
    kept = run_quietly(disco.navigation(steps=7), out=".")
    record = np.load("run.npy")
    shapes = {"t": (), "x": (4, 2), "u": (4, 2), "V": (4,), "slack": (4,), "poses": (4, 3)}
    for name, shape in (shapes | {"commands": (4, 2), "compute_s": ()}).items():
        assert record[name].shape == (7, *shape)
        assert np.array_equal(record[name], kept[name])
    assert record["t"] == pytest.approx(0.033 * np.arange(7)) and record["version"] == 2

    np.save("again.npy", record)
    assert np.array_equal(disco.load_record("again.npy")["poses"], kept["poses"])


@pytest.mark.usefixtures("blank_pictures")
def test_format_1_opens_whole(cli):
    record = disco.load_record(FIRST_RELEASE / "record-v1-coverage.npy")
    assert (record.info["name"], len(record), record.outcome) == ("coverage", 5, "finished")
    assert record["poses"][0] == pytest.approx(disco.read_table(CASES / "start.csv", "start"))
    assert record["density"].any() and record["centroids"].shape == (5, 10, 2)
    assert cli("plot", FIRST_RELEASE / "record-v1-coverage.npy", "--out", "plots").status == 0


def test_an_earlier_record_is_kept(capsys):
    for steps in (3, 4):
        disco.icosahedron(steps=steps).run()
    assert [len(disco.load_record(name)) for name in ("run.npy", "run-2.npy")] == [3, 4]
    assert "run-2.npy" in capsys.readouterr().out


def test_a_slow_disk_does_not_hold_up_the_steps(monkeypatch):
    """The save below can end only after the loop has gone on by ten steps."""
    steps, waited, save = [], [], RecordFile._save

    def stuck_save(self, draft, count):
        if 0 < count < 30 and not waited:
            waited.append(True)
            deadline = time.monotonic() + 20
            while len(steps) < count + 10 and time.monotonic() < deadline:
                time.sleep(0.001)
            waited.append(len(steps) - count)
        save(self, draft, count)

    monkeypatch.setattr(record_file, "SAVE_SECONDS", 0.001)
    monkeypatch.setattr(RecordFile, "_save", stuck_save)
    disco.icosahedron(steps=60).run(on_step=lambda step: (steps.append(step), time.sleep(0.002)))
    assert waited[1] >= 10


@pytest.mark.parametrize(
    ("how", "status", "outcome"),
    [
        # `test_a_run_that_is_killed_in_its_second_phase_plots_each_as_it_was` cuts a run off too.
        long_case(signal.SIGKILL, -9, "cut off"),
        long_case(signal.SIGTERM, 143, "cut off"),
        (signal.SIGINT, 130, "interrupted"),
    ],
)
@pytest.mark.usefixtures("blank_pictures")
def test_a_stopped_run_keeps_its_record(cli, how, status, outcome):
    start = "import signal, runpy; signal.signal(2, signal.default_int_handler); "
    start += "runpy.run_module('disco_robotarium', run_name='__main__')"
    command = [sys.executable, "-c", start, "run", "formation", "--steps", "27000", "--out", "."]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    ) as child:
        saved = 0
        while saved < 20 and child.poll() is None:
            time.sleep(0.05)
            with suppress(disco.InputError):
                saved = len(disco.load_record("run.npy"))
        child.send_signal(how)
        out, err = child.communicate()
    record = disco.load_record("run.npy")
    assert (child.returncode, record.outcome) == (status, outcome) and "Traceback" not in err
    assert saved <= len(record) < 27000 and len(np.load("run.npy")["t"]) == len(record)
    assert np.array_equal(record["poses"][:20], run_quietly(disco.formation(steps=20))["poses"])
    assert ("No errors" in out) == (how != signal.SIGKILL)
    assert cli("plot", "run.npy").status == 0 and Path("plots/summary.png").exists()


@pytest.mark.parametrize("fault", ["raised ZeroDivisionError", "returned NaN"])
def test_a_failing_user_function_stops_the_robots_and_keeps_the_record(monkeypatch, capsys, fault):
    def fragile(x, t):
        if t > 0.32:
            return np.nan if "NaN" in fault else 1 / 0
        return np.sum(x**2)

    sent, robotarium = [], simulator.robotarium_class()
    original = robotarium.set_velocities
    monkeypatch.setattr(
        robotarium, "set_velocities", lambda r, ids, v: (sent.append(v), original(r, ids, v))
    )
    experiment = disco.Experiment(disco.Pilot(2, disco.SharedCost(fragile, [0, 1])), steps=50)
    with pytest.raises(disco.UserFunctionError, match=f"step 11: the cost `fragile` {fault}"):
        experiment.run(show=False, drive_in=False)
    record = disco.load_record("run.npy")
    assert len(record) == 10 and "step 11: the cost `fragile`" in record.outcome
    assert sent[-2].any() and not sent[-1].any()
    assert "No errors" in capsys.readouterr().out  # rps's end-of-script message


def edited(path, old, new):
    content = path.read_bytes()
    assert old in content
    path.write_bytes(content.replace(old, new))


@pytest.mark.parametrize(
    ("message", "spoil"),
    [
        ("cannot read", lambda path: path.unlink()),
        ("not a disco_robotarium record", lambda path: path.write_text("hello")),
        ("not a disco_robotarium record", lambda path: np.save(path, np.zeros((4, 3)))),
        ("not a disco_robotarium record", lambda path: np.save(path, np.array([{}], dtype=object))),
        ("damaged", lambda path: path.write_bytes(path.read_bytes()[:3000])),
        (
            "damaged",
            lambda path: edited(path, b"('x', '<f8', (5, 10, 2))", b"('x', '<f8', (10, 5, 2))"),
        ),
        ("damaged", lambda path: edited(path, b'"law"', b'"wal"')),
        ("newer", lambda path: edited(path, b"record\x01", b"record\x03")),
    ],
)
def test_bad_files_get_a_message(cli, message, spoil):
    path = Path("run.npy")
    path.write_bytes((FIRST_RELEASE / "record-v1-coverage.npy").read_bytes())
    spoil(path)
    result = cli("plot", path)
    assert result.status == 2 and message in result.err and not Path("plots").exists()
