"""An old result stays whole until the new one is safe, and a full disk loses no run."""

import errno
import os
import subprocess
import sys
from pathlib import Path

import pytest
from helpers import ROOT, RUNS_ALL

import disco_robotarium as disco
from disco_robotarium.cli import run
from disco_robotarium.files.outputs import drafts, reserved
from disco_robotarium.results import plot_files, record_file

RUN = "run", "swap", "--robots", 2, "--out", "o", "--steps"


@pytest.fixture(autouse=True)
def text_for_a_picture(monkeypatch):
    """Without `--all`, make `run.png` hold the number of steps, which tells two runs apart."""

    def write_length(record, path):
        path.write_text(str(len(record)))

    if not RUNS_ALL:
        monkeypatch.setattr(run, "write_overview", write_length)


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


@pytest.mark.parametrize("name", ["run.npy", "run.png"])
def test_a_forced_run_replaces_both_of_its_files_or_neither(cli, monkeypatch, name):
    cli(*RUN, 4)
    before, replace = contents("o"), Path.replace

    def replace_unless_open(source, target):
        if Path(target) == Path("o", name):
            raise IN_USE
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", replace_unless_open)
    result = cli(*RUN, 6, "--force")
    assert result.status == 2 and name in result.err and "Wrote" not in result.out
    assert before.items() <= contents("o").items()
    assert "run-2.npy" in result.err and len(disco.load_record("o/run-2.npy")) == 6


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


def write_drafts(monkeypatch, failure):
    """Write four files over three old ones. `failure(source, target)` may give a move's error."""
    Path("o").mkdir()
    for name in "ace":
        Path("o", name).write_text("old")
    replace = Path.replace

    def replace_or_fail(source, target):
        if error := failure(source, target):
            raise error
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", replace_or_fail)
    with drafts(Path("o")) as draft:
        (draft / "b").mkdir()
        for name in ("a", "b/new", "c", "e"):
            (draft / name).write_text("new")


IN_USE = PermissionError(errno.EACCES, "Access is denied")


@pytest.mark.parametrize("name", ["a", "new", "c", "e"])
@pytest.mark.parametrize("error", [IN_USE, KeyboardInterrupt()])
def test_outputs_are_replaced_all_or_none(monkeypatch, name, error):
    with pytest.raises((disco.InputError, KeyboardInterrupt)) as caught:
        write_drafts(monkeypatch, lambda source, target: target.name == name and error)
    assert caught.value is error or f"{name}: Access is denied. What was" in str(caught.value)
    assert {path.name: path.read_text() for path in Path("o").iterdir()} == dict.fromkeys(
        "ace", "old"
    )


def test_an_old_file_that_cannot_be_put_back_is_kept_and_named(monkeypatch):
    def failure(source, target):
        return (target.name == "c" or source.parent.name.startswith(".old")) and IN_USE

    with pytest.raises(disco.InputError, match="change to a could not be undone") as caught:
        write_drafts(monkeypatch, failure)
    assert Path(str(caught.value).split(" are in ")[1], "a").read_text() == "old"


@pytest.mark.parametrize("exists", [False, True])
@pytest.mark.parametrize("is_new", [False, True])
def test_the_lock_holds_whatever_tmpdir_is_and_dies_with_its_process(tmp_path, exists, is_new):
    folder = Path("runs", "o")
    Path("tmp").mkdir()
    if exists:
        folder.mkdir(parents=True)
    program = (
        "import pathlib\nfrom disco_robotarium.files.outputs import reserved\n"
        "with reserved(pathlib.Path('runs', 'o'), ['a', 'b'], True) as folder:\n"
        "    folder.mkdir(parents=True, exist_ok=True); print(flush=True); input()"
    )
    environment = os.environ | {"TMPDIR": str(tmp_path / "tmp"), "PYTHONPATH": str(ROOT)}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", program], env=environment, **pipes) as writer:
        assert writer.stdout.readline()
        with (
            pytest.raises(disco.InputError, match="another command"),
            reserved(folder, ["b"], True),
        ):
            pass
        with reserved(folder, ["c"], True):
            pass
        writer.kill()
    with reserved(folder, ["a", "b"], True, is_new) as chosen:
        assert chosen.name == ("o-2" if is_new else "o")
    assert contents(".") == {}
