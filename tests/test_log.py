"""The record that an upload prints into its log, and reading it back."""

import contextlib
import io
import os
import re
import sys
import threading
import warnings
import zlib
from pathlib import Path
from unittest import mock

import logs
import numpy as np
import pytest
from helpers import LATE, RELEASES, run_quietly

import disco_robotarium as disco
from disco_robotarium.results import record_log
from disco_robotarium.results.record_log import Piece, write_piece
from disco_robotarium.results.summary_text import summary_text
from disco_robotarium.running import recorder

as_an_upload = mock.patch.object(recorder, "is_an_upload", lambda: True)


def mission(steps=130):
    """Its record has phases, both kinds of keyframes, colours and values of the user's."""
    cover = disco.Coverage(disco.Gaussians(lambda t: [[0.2 * t, 0]], 0.5), disco.ARENA)
    phases = disco.Phases([(cover, 2), (disco.GoTo([(0, 0), (0.5, 0), (-0.5, 0)]), None)])
    ceiling = disco.PrivateBarrier(lambda x, t: 0.95 - 0.02 * t - x[1], [0])
    pilot = disco.Pilot(3, phases, [ceiling, disco.Discs([(1, 0.6)], 0.1)], law="tracking")
    return disco.Experiment(
        pilot,
        [(0.4, 0.1, 1), (-0.6, -0.2, 0), (0, 0.6, 2)],
        steps,
        name="état",
        log={"clock of mine": lambda step: [1.7e9 + step.t, np.nan]},
        colours=lambda step: ["red", None, "blue"],
        on_step=lambda step: print("some other output", end="" if step.t > 1 else "\n"),
    )


def print_run(experiment, **options):
    with as_an_upload, contextlib.redirect_stdout(io.StringIO()) as log:
        record = experiment.run(None, show=False, drive_in=False, **options)
    return log.getvalue(), record


@pytest.fixture(scope="module")
def run():
    return print_run(mission(), rehearsal=LATE)


def read(text, encoding="utf-8"):
    Path("log.txt").write_bytes(text.encode(encoding) if isinstance(text, str) else text)
    return disco.load_record("log.txt")


def test_the_log_gives_the_record_with_its_stated_rounding(run):
    text, record = run
    logged = read(text)
    assert logged.keys() == record.keys() and logged.layers == record.layers
    for name in (
        "t",
        "clock",
        "h",
        "marks",
        "certified",
        "discs",
        "clock of mine",
        "robot_colours",
    ):
        assert np.array_equal(logged[name], record[name], equal_nan=True), name
    for name in ("poses", "commands", "x", "u", "V"):
        assert logged[name] == pytest.approx(record[name], rel=1e-6, abs=0, nan_ok=True), name
    assert (np.abs(logged["commands"]) <= np.abs(record["commands"])).all()
    for name in ("borders", "centroids"):
        assert logged[name] == pytest.approx(record[name], abs=3e-4, nan_ok=True)
    assert logged["zero_line"] == pytest.approx(record["zero_line"], rel=0.01, abs=1e-3)
    assert np.abs(logged["density"] - record["density"].astype(float)).max() < 25
    assert summary_text(logged) == summary_text(record)

    lines = re.findall("#disco.*", text)
    assert len(set(lines)) == len(lines) and max(map(len, lines)) < 200
    assert text.rindex("#disco") < text.rindex("verdict")


@pytest.mark.usefixtures("blank_pictures")
def test_the_command_plots_a_log_or_its_folder(run, cli):
    Path("returned").mkdir()
    Path("returned/log.txt").write_text(run[0], encoding="utf-8")
    Path("returned/run.npy").write_bytes(b"")  # as a download that failed
    result = cli("plot", "returned", "--csv")
    assert result.status == 0 and "130 of 130 steps, finished" in result.out
    assert "log.txt instead" in result.err
    written = {path.stem for path in Path("returned/plots").iterdir()}
    assert written == {"summary", "snapshots", "cost", "response", "values", "run"}


def test_a_log_of_the_first_format_still_opens():
    record = disco.load_record(RELEASES / "log-v1.txt")
    assert (record.info["name"], len(record), record.outcome) == ("état", 26, "finished")
    assert record["poses"][0, 1] == pytest.approx([-0.6, -0.2, 0], abs=1e-6)


@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.replace("\n", "\r\n").encode("utf-16"),
        lambda text: text.replace("\n", "\r").encode("utf-16-be"),
        lambda text: text.encode("utf-32"),
        lambda text: text.encode("cp1252", "replace"),
        lambda text: text.replace("\n", "  \n\n").encode("utf-8-sig"),
        lambda text: text.replace("\n", "\n[2026-10-21 15:31:02,123] \x1b[32mINFO\x1b[0m #disco "),
        lambda text: text.replace("\n", "<br>\n"),
        lambda text: repr(text),
        lambda text: text + text,
        lambda text: "".join(reversed(text.splitlines(keepends=True))),
    ],
)
def test_a_log_that_was_saved_another_way_gives_the_same_record(run, save):
    plain, saved = read(run[0]), read(save(run[0]))
    assert plain.info == saved.info
    assert all(np.array_equal(plain[k], saved[k], equal_nan=True) for k in dict(plain))


def find_rows(text):
    """Return the first line of each piece of rows, with the steps in it."""
    [lines] = record_log._collect_lines(text.encode(), "").values()
    found = []
    for number, data in record_log._join_lines(lines).items():
        header, arrays = record_log._unpack_piece(data, record_log.Budget(""))
        if "first_step" in header:
            line = re.search(rf"#disco1 \w+ {number} 1/.*", text)[0]
            found.append((line, header["first_step"] + 1, header["first_step"] + len(arrays["t"])))
    return found


@pytest.mark.parametrize("which", [0, 2, -1])
def test_a_damaged_piece_is_named_and_left_blank(run, which, cli, request):
    if which != 2:  # a gap in the middle is drawn in every run of the tests
        request.getfixturevalue("blank_pictures")
    text, record = run
    line, first, last = find_rows(text)[which]
    with pytest.warns(disco.DiscoWarning, match=f"steps {first}( to {last})? are missing"):
        logged = read(text.replace(line, line[:40] + line[40:].swapcase()))
    is_there = np.array([not first <= step <= last for step in range(1, len(logged) + 1)])
    assert np.isnan(logged["poses"][~is_there]).all() and is_there.sum() == 130 - (last - first + 1)
    assert logged["poses"][is_there] == pytest.approx(record["poses"][: len(logged)][is_there])
    for name in ("t", "phase", "phase_t"):
        assert logged[name] == pytest.approx(record[name][: len(logged)])
    result = cli("plot", "log.txt")
    assert result.status == 0 and f"MISSING      steps {first}" in result.out
    assert "1 piece(s) in all" in result.out and "verdict      none" in result.out
    assert "steps are missing from the log" in result.out and "nan" not in result.out


def test_a_log_that_is_cut_at_either_end_gives_what_is_whole(run):
    text, record = run
    line, first, _ = find_rows(text)[3]
    head = read(text[: text.index(line) + 300])
    assert (len(head), head.outcome) == (first - 1, "cut off")
    assert f"any step after {first - 1}" in summary_text(head)
    with pytest.warns(disco.DiscoWarning, match=f"steps 1 to {first - 1} are missing"):
        tail = read(text[text.index(line) :])
    assert tail["V"][first - 1 :] == pytest.approx(record["V"][first - 1 :]) and disco.plot(tail)


def test_of_two_runs_the_first_is_read_and_that_is_said(run):
    second, _ = print_run(disco.swap(robots=2, steps=3))
    with pytest.warns(disco.DiscoWarning, match="2 runs"):
        assert len(read(second + run[0])) == 3
    with pytest.warns(disco.DiscoWarning, match="2 runs"):
        assert len(read(second[:400] + run[0])) == 130


def test_a_task_and_a_value_that_appear_in_mid_run_are_in_the_log():
    centre = disco.Signal([[0.0, 0.0]], hold=True)
    pilot = disco.Pilot(1, disco.Coverage(disco.Gaussians(centre, 0.3), disco.ARENA))

    def policy(poses, t):
        centre.update([[t > 2, 0]], t)
        return pilot.step(poses, t) if t > 1 else [[0], [0]]

    text, record = print_run(disco.Experiment(policy, 1, 100))
    logged = read(text)
    assert logged["V"] == pytest.approx(record["V"], nan_ok=True) and logged["task_jumped"].any()
    assert np.array_equal(logged["density"][-1], record["density"][-1])


def test_no_damage_gives_a_wrong_number_or_any_error_but_ours(run):
    whole, rng = read(run[0]), np.random.default_rng(0)
    for _ in range(60):
        data = bytearray(run[0].encode())
        for place in rng.integers(len(data), size=rng.integers(1, 12)):
            data[place : place + rng.integers(300)] = rng.bytes(rng.integers(3))
        with warnings.catch_warnings(), contextlib.suppress(disco.InputError):
            warnings.simplefilter("ignore", disco.DiscoWarning)
            logged = read(bytes(data))
            present = logged.is_present
            assert np.array_equal(logged["poses"][present], whole["poses"][: len(logged)][present])
            assert np.isnan(logged["poses"][~present]).all() and summary_text(logged)


def rewrite(text, change):
    """Return the log with `change` made to each piece's bytes, and with right checksums."""
    [lines] = record_log._collect_lines(text.encode(), "").values()
    contents = [change(zlib.decompress(data)) for data in record_log._join_lines(lines).values()]
    compressed = [zlib.compress(content, 1) for content in contents]
    with mock.patch.object(zlib, "compress", side_effect=compressed):
        pieces = [write_piece("abcd", k, Piece({}, {}), {}) for k in range(len(contents))]
    return "".join(sum(pieces, []))


def test_nonsense_behind_right_checksums_gets_our_error_too():
    text, rng = (RELEASES / "log-v1.txt").read_text(encoding="utf-8"), np.random.default_rng(0)
    junk = [b"-1", b"0", b"99999999999", b"1e999", b"null", b"[]", b"{}", b'"O"', b"2.5", b"true"]

    def spoil(content):
        header, newline, data = content.partition(b"\n")
        if rng.random() < 0.3:
            tokens = list(re.finditer(rb'"[^"]*"|[\d.]+|\[[\d,]*\]', header))
            start, end = tokens[rng.integers(len(tokens))].span()
            header = header[:start] + junk[rng.integers(len(junk))] + header[end:]
        return header + newline + data

    refused = 0
    for _ in range(200):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", disco.DiscoWarning)
            try:
                read(rewrite(text, spoil))
            except disco.InputError:
                refused += 1
    assert 50 < refused < 200


@pytest.mark.parametrize(
    "change",
    [
        lambda content: content + bytes(3_000_000),
        lambda content: content.replace(b'"first_step":24', b'"first_step":10000000000'),
    ],
)
def test_a_log_that_would_unpack_beyond_the_limit_is_refused(monkeypatch, change):
    monkeypatch.setattr(record_log, "MAX_MEGABYTES", 5)
    with pytest.raises(disco.InputError, match="more than the limit of 5 MB"):
        read(rewrite((RELEASES / "log-v1.txt").read_text(encoding="utf-8"), change))


def test_a_newer_format_is_refused():
    with mock.patch.object(record_log, "LOG_VERSION", 2):
        text, _ = print_run(disco.swap(robots=2, steps=2))
    with pytest.raises(disco.InputError, match="log format 2.*upgrade"):
        read(text)


def test_nothing_is_printed_at_the_desk_or_to_a_terminal(capsys, monkeypatch):
    run_quietly(disco.swap(robots=2, steps=2))
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    with as_an_upload:
        run_quietly(disco.swap(robots=2, steps=2))
    assert "#disco" not in capsys.readouterr().out


@pytest.mark.skipif(os.name == "nt", reason="its pipes cannot be made non-blocking")
@pytest.mark.parametrize("is_blocking", [True, False])
def test_a_reader_that_takes_nothing_holds_up_no_step(is_blocking):
    """The pipe is read only once the last step has been taken, or else after a long wait."""
    reading, writing = os.pipe()
    os.set_blocking(writing, is_blocking)
    is_over, found = threading.Event(), []

    def read_late():
        found.append(is_over.wait(60))
        with open(reading, "rb") as pipe:
            found.append(pipe.read())

    (reader := threading.Thread(target=read_late)).start()
    noise = {"noise": lambda step: np.random.default_rng(round(100 * step.t)).random(500)}
    experiment = disco.Experiment(lambda poses, t: [[0], [0]], 1, 200, log=noise)
    with (
        open(writing, "w") as stream,
        mock.patch.multiple(sys, stdout=stream, __stdout__=stream),
        as_an_upload,
    ):
        last = {"on_step": lambda step: step.t > 6.55 and is_over.set()}
        record = experiment.run(None, show=False, drive_in=False, quiet=True, **last)
    reader.join()
    assert found[0] and len(found[1]) > 500_000  # a pipe holds 64 kB
    assert np.array_equal(read(found[1])["noise"], record["noise"])


def test_a_bundle_that_is_killed_has_printed_all_but_its_last_two_seconds():
    source = "kill = lambda step: round(step.t / 0.033) == 129 and os._exit(9)\n"
    _, logged, _ = logs.run_bundle(source + "disco.swap(robots=2).run(on_step=kill, show=False)")
    assert 0 <= 130 - len(logged) <= 60 and logged.outcome == "cut off"


@pytest.mark.long
def test_a_bundle_that_is_killed_halfway_has_its_plots_in_the_log():
    build = "experiment = disco.coverage(robots=4, law='tracking', steps=400)"
    lost, error, changed = logs.compare_log(build, is_killed=True)
    assert 0 <= lost <= 60 and error < 1e-5 and changed < 0.01
