"""An old result stays whole until the new one is safe, and a full disk loses no run."""

import errno
from pathlib import Path

import pytest

import disco_robotarium as disco
from disco_robotarium.cli import run
from disco_robotarium.results import plot_files, record_file

RUN = "run", "swap", "--robots", 2, "--out", "o", "--steps"


def contents(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def no_space(*_, **__):
    raise OSError(errno.ENOSPC, "No space left on device")


def at_step(monkeypatch, number, action):
    """Of a `disco run`."""
    update = run.tqdm.update
    calls = iter(range(1, 10**6))
    monkeypatch.setattr(
        run.tqdm, "update", lambda bar: action() if next(calls) == number else update(bar)
    )


@pytest.mark.parametrize("step", [0, 3])
def test_a_forced_run_that_cannot_write_leaves_the_old_one(cli, monkeypatch, step):
    cli(*RUN, 4)
    before = contents("o")

    def fill_the_disk():
        monkeypatch.setattr(record_file, "_write", no_space)

    at_step(monkeypatch, step, fill_the_disk) if step else fill_the_disk()
    result = cli(*RUN, 6, "--force")
    assert result.status == 2 and "No space" in result.err and "Wrote" not in result.out
    assert before.items() <= contents("o").items()


def test_a_forced_run_replaces_the_old_one_only_if_it_finishes(cli, monkeypatch):
    cli(*RUN, 4)
    assert "run-2" not in cli(*RUN, 5, "--force").out and len(disco.load_record("o")) == 5
    assert sorted(path.name for path in Path("o").iterdir()) == ["run.npy", "run.png"]

    def interrupt():
        raise KeyboardInterrupt

    at_step(monkeypatch, 3, interrupt)
    assert "run-2.npy" in cli(*RUN, 9, "--force").out
    assert [len(disco.load_record(f"o/{name}.npy")) for name in ("run", "run-2")] == [5, 3]


def test_of_two_forced_runs_the_second_is_refused(cli, monkeypatch):
    second = []
    at_step(monkeypatch, 2, lambda: second.append(cli(*RUN, 7, "--force")))
    assert cli(*RUN, 4, "--force").status == 0 and len(disco.load_record("o")) == 4
    assert second[0].status == 2 and "another command is writing" in second[0].err


@pytest.mark.parametrize("everywhere", [True, False])
def test_a_run_whose_disk_fills_hands_back_every_step(monkeypatch, capsys, everywhere):
    write = record_file._write

    def on_a_full_disk(file, *arguments):
        (no_space if everywhere or str(file.name).startswith("o") else write)(file, *arguments)

    def fill(step):
        monkeypatch.setattr(record_file, "_write", on_a_full_disk)

    monkeypatch.setattr("tempfile.tempdir", str(Path.cwd()))
    record = disco.swap(robots=2, steps=8).run("o", show=False, drive_in=False, on_step=fill)
    out, err = capsys.readouterr()
    assert len(record) == 8 and "verdict" in out and "o/run.npy: No space" in err.replace("\\", "/")
    assert [len(disco.load_record(each)) for each in Path().glob("disco-*")] == [8] * (
        not everywhere
    )


def test_plots_and_bundles_that_fail_leave_the_old_ones(cli, monkeypatch):
    cli(*RUN, 4)
    Path("p").mkdir()
    for name in ("summary.png", "run.csv", "up.py"):
        Path("p", name).write_text("old")
    before = contents("p")
    monkeypatch.setattr(
        plot_files, "_write_figure", lambda draw, source, path: path.write_text("new")
    )
    monkeypatch.setattr(plot_files, "write_csv", no_space)
    assert cli("plot", "o", "--csv", "--out", "p", "--force").status == 2
    monkeypatch.setattr("os.fsync", no_space)
    assert cli("bundle", "swap", "-o", "p/up.py", "--force", "--no-check").status == 2
    assert contents("p") == before
