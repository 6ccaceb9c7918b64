import csv
import shutil
import sys
from pathlib import Path

import imageio_ffmpeg
import numpy as np
import pytest
from helpers import CASES, python, run_quietly
from PIL import Image

import disco_robotarium as disco


def test_help_loads_nothing_heavy():
    result = python("-X", "importtime", "-m", "disco_robotarium", "--help")
    assert "reproduce" in result.stdout and "argparse" in result.stderr
    assert not any(name in result.stderr for name in ("matplotlib", "scipy", "numpy"))


@pytest.mark.parametrize(
    "name", ["coverage", "navigation", "formation", "icosahedron", "swap", "rooms"]
)
def test_run_writes_a_record_and_a_picture(cli, name):
    result = cli("run", name, "--steps", 25, "--out", "a b")
    assert result.status == 0 and "cost V" in result.out and "certified" in result.out
    assert ("accepted" in result.out) == (name != "icosahedron")
    assert len(np.load("a b/run.npy")["t"]) == 25
    assert np.asarray(Image.open("a b/run.png").convert("L")).std() > 10


@pytest.mark.usefixtures("blank_pictures")
def test_the_same_seed_gives_the_same_run_in_a_new_folder(cli):
    for seed in (1, 1, 2):
        cli("run", "coverage", "--steps", 10, "--seed", seed, "--rehearse", "--robots", 3)
    first, again, other = (
        np.load(path)["commands"] for path in sorted(Path("runs").glob("*/run.npy"))
    )
    assert np.array_equal(first, again) and not np.array_equal(first, other)


@pytest.mark.usefixtures("blank_pictures")
def test_results_are_replaced_only_on_request(cli):
    cli("run", "icosahedron", "--steps", 3, "--out", "kept")
    refused = cli("run", "icosahedron", "--steps", 4, "--out", "kept")
    assert refused.status == 2 and "--force" in refused.err and len(disco.load_record("kept")) == 3
    assert cli("run", "icosahedron", "--steps", 4, "--out", "kept", "--force").status == 0
    assert len(disco.load_record("kept")) == 4


@pytest.mark.usefixtures("blank_pictures")
def test_a_run_that_would_be_rejected_exits_with_1(cli):
    Path("start.csv").write_text("1.3,0,0")
    Path("path.csv").write_text("t,x,y\n0,1.2,0\n4,2.5,0")
    result = cli(
        "run",
        "formation",
        "--start",
        "start.csv",
        "--waypoints",
        "path.csv",
        "--delay",
        90,
        "--steps",
        250,
    )
    assert result.status == 1 and "REJECTED" in result.out
    assert "faster than the robots" in result.err


@pytest.mark.usefixtures("blank_pictures")
def test_own_files(cli):
    Path("domain.csv").write_text("-1.5,-1\n1.5,-1\n0,1")
    Path("discs.csv").write_text("x,y,radius,vx,vy\n0,0,0.1,0.02,0")
    Path("shape.csv").write_text("0.3,0\n-0.2,0.25\n-0.2,-0.25")
    np.save("stack.npy", np.random.default_rng(0).random((2, 5, 8)))
    for out, *options in (
        ("a", "coverage", "--domain", "domain.csv", "--density", "stack.npy", "--robots", 4),
        ("b", "formation", "--shape", "shape.csv", "--obstacles", "discs.csv"),
        ("c", "coverage", "--start", CASES / "start.csv", "--obstacles", "discs.csv"),
    ):
        assert cli("run", *options, "--steps", 31, "--out", out).status == 0
    assert len(disco.load_record("a")["domain"]) == 3 and disco.load_record("b")["x"].shape[1] == 3
    assert disco.load_record("c")["disc_centres"][-1, 0] == pytest.approx([0.02 * 0.99, 0])


@pytest.mark.parametrize(
    ("arguments", "content", "cause"),
    [
        ("coverge", "", "nearest is 'coverage'"),
        ("coverage --law papr", "", "nearest is 'paper'"),
        ("navigation --law lee", "", "coverage only"),
        ("coverage --robots 21", "", "1 to 20"),
        ("coverage --robots 0", "", "1 to 20"),
        ("navigation --robots 5", "", "4 robots"),
        ("coverage --steps 30000", "", "900 s"),
        ("icosahedron --steps 300000", "", "200000"),
        ("coverage --steps ten", "", "--steps"),
        ("coverage --seed -1", "", "seed"),
        ("coverage --delay -1", "", "delay"),
        ("coverage --noise nan", "", "noise"),
        ("icosahedron --rehearse", "", "wheels"),
        ("coverage --show", "", "display"),
        ("coverage --start missing.csv", "", "missing.csv"),
        ("coverage --start f", "0,0,0\n0.1,0,0", "overlap"),
        ("coverage --start f", "1.7,0,0", "outside the arena"),
        ("coverage --start f", "0,nan,0", "NaN"),
        ("coverage --start f --robots 2", "0,0,0", "robots is 2, but the start has 1"),
        ("navigation --obstacles f", "-1,0.2,0.05", "inside a disc"),
        ("navigation --obstacles f", "0,0,-0.05", "negative"),
        ("coverage --domain f", "0,0\n1,1\n1,0\n0,1", "crosses itself"),
        ("coverage --density f", "0,0", "zero everywhere"),
        ("coverage --density f", "some words", "none of these: an image"),
        ("coverage --waypoints f", "0,0\n1,0", "does not apply"),
        ("coverage --out f/inside", "", "is a file"),
    ],
)
def test_bad_input_gets_one_message_before_any_work(cli, arguments, content, cause):
    Path("f").write_text(content)
    result = cli("run", *arguments.split())
    assert result.status == 2 and cause in result.err and result.err.count("\n") == 1
    assert not result.out and [path.name for path in Path().iterdir()] == ["f"]


@pytest.mark.skipif(not shutil.which("xvfb-run"), reason="needs a virtual display")
@pytest.mark.parametrize("name", ["coverage", "icosahedron"])
def test_show_opens_a_window(name):
    pytest.importorskip("tkinter")
    window = ["-a", "env", "MPLBACKEND=TkAgg", sys.executable, "-m", "disco_robotarium"]
    result = python(*window, "run", name, "--show", "--steps", 5, executable="xvfb-run")
    assert result.returncode == 0 and "5 of 5 steps" in result.stdout


@pytest.mark.usefixtures("blank_pictures")
def test_headings_in_degrees_get_a_warning(cli):
    Path("start.csv").write_text("0,0,90\n1,0,180")
    result = cli("run", "coverage", "--start", "start.csv", "--steps", 2)
    assert result.status == 0 and result.err.count("looks like degrees") == 1


@pytest.mark.parametrize("name", ["navigation", "icosahedron"])
@pytest.mark.usefixtures("blank_pictures")
def test_plot_with_video_and_csv(cli, name):
    record = run_quietly(getattr(disco, name)(steps=6, law="paper"), out=".")
    assert cli("plot", "run.npy", "--gif", "--mp4", "--csv", "--out", "p").status == 0
    assert Image.open("p/run.gif").n_frames > 1
    assert Image.open("p/run.gif").size == (1280, 720)
    frames = imageio_ffmpeg.read_frames("p/run.mp4")
    assert next(frames)["size"] == (1280, 720)
    frames.close()
    assert imageio_ffmpeg.count_frames_and_secs("p/run.mp4")[0] == 6
    with open("p/run.csv") as file:
        last = list(csv.DictReader(file))[-1]
    assert (float(last["step"]), float(last["x1"])) == (6, record["x"][-1, -1, 1])
    assert cli("plot", "run.npy", "--out", "p").status == 2


def test_an_overlay_keeps_names_as_text(cli):
    odd = r"_$\undefined{$"
    run_quietly(disco.Experiment(disco.Pilot(2), steps=3, name=odd), out=odd)
    run_quietly(disco.formation(steps=1), out="other")
    assert cli("plot", odd, "other", "--out", "p").status == 0
    assert {"overlay.png", "first-cost.png", "second-snapshots.png"} <= {
        p.name for p in Path("p").iterdir()
    }
