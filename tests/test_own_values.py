"""The numbers, points and lines that a user adds to a run, and the pictures made from them."""

import csv
import math
import time
from pathlib import Path

import imageio_ffmpeg
import matplotlib.pyplot as plt
import numpy as np
import pytest
from helpers import FIRST_RELEASE, floor_picture, long_case, pixel_at, run_quietly
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from PIL import Image

import disco_robotarium as disco
from disco_robotarium.drawing import colours
from disco_robotarium.results import record_file
from disco_robotarium.testbed import simulator

START = [(-1.0, -0.6, 0), (-1.0, 0.0, 0), (-1.0, 0.6, 0)]


def onward(x, t):
    return np.tile([0.1, 0], (3, 1))


def experiment(steps=5, barriers=(), **options):
    return disco.Experiment(disco.Pilot(3, (), barriers, nominal=onward), START, steps, **options)


def simulation(steps=5, **options):
    controller = disco.Controller([disco.Agent()] * 3, nominal=onward)
    return disco.Simulation(controller, np.array(START)[:, :2], steps, **options)


def csv_rows(cli):
    assert cli("plot", "run.npy", "--csv", "--out", "p").status == 0
    with open("p/run.csv", encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


@pytest.mark.parametrize("build", [experiment, simulation])
@pytest.mark.sampled(2)
@pytest.mark.usefixtures("blank_pictures")
def test_logged_values_come_back_in_the_record_the_csv_and_as_curves(cli, build):
    log = {
        "front": lambda step: step.x[:, 0].max(),
        "height": lambda step: step.x[:, 1],
        "middle": lambda step: step.x.mean(axis=0),
    }
    run_quietly(build(log=log), out=".")
    record, x = disco.load_record("run.npy"), np.load("run.npy")["x"]
    assert np.array_equal(record["front"], x[..., 0].max(axis=1))
    assert np.array_equal(np.load("run.npy")["middle"], x.mean(axis=1))
    last = csv_rows(cli)[-1]
    assert [float(last[name]) for name in ("front", "height", "middle[0]")] == [
        record["front"][-1],
        x[-1, 2, 1],
        record["middle"][-1, 0],
    ]
    panels = disco.plot(record)["values"].axes
    assert [axes.get_ylabel() for axes in panels] == list(log) and Path("p/values.png").exists()
    assert np.array_equal(panels[0].lines[0].get_ydata(), record["front"])


def test_a_session_takes_values_at_any_step_and_saves_them_as_it_goes(monkeypatch):
    monkeypatch.setattr(record_file, "SAVE_SECONDS", 0.01)
    mine = experiment(steps=9)
    robotarium = disco.open_robotarium(mine.start, show=False, drive_in=False)
    with disco.Session(mine, robotarium) as session:
        session.axes.plot([0, 1], [0, 1])  # there is no figure
        for k, t in enumerate(mine.times()[:4]):
            poses = robotarium.get_poses()
            step = mine.pilot.solve(poses, t)
            late = {"late": [k, True]} if k == 2 else {}
            session.log(poses, step, mine.pilot.commands(step.u, poses), count=k, **late)
            robotarium.step()
        deadline = time.monotonic() + 20
        while len(killed := disco.load_record("run.npy")) < 4 and time.monotonic() < deadline:
            time.sleep(0.01)
    simulator.close_figure(robotarium)
    assert killed.outcome == "cut off" and [p.name for p in Path().iterdir()] == ["run.npy"]
    for record in (killed, session.record, disco.load_record("run.npy")):
        assert record["count"].tolist() == [0, 1, 2, 3] and record["late"][2].tolist() == [2, 1]
        assert np.isnan(record["late"][[0, 1, 3]]).all() and record.info["logged"] == [
            "count",
            "late",
        ]


def test_a_value_that_fails_in_mid_run_leaves_a_gap_and_the_run_goes_on(capsys):
    log = {"fragile": lambda step: 1 / (step.t < 0.05), "grows": lambda s: [0] * (1 + (s.t > 0))}
    record = run_quietly(experiment(log=log))
    assert record.outcome == "finished" and np.isnan(record["grows"][1:]).all()
    assert np.array_equal(record["fragile"], [1, 1, np.nan, np.nan, np.nan], equal_nan=True)
    assert capsys.readouterr().out.count("'fragile' is NaN at step 3") == 1


def test_names_stay_text(cli):
    names = ["=1+1", "@x", r"_$\undefined{$", 'a,"b"', "x;-1", "v", "größe", "leader"]

    def odd(x, t):
        return 0.9 - x[1]

    odd.__name__ = r"$\oops{$"
    log = {name: lambda step: 7 for name in names}
    mine = experiment(barriers=disco.PrivateBarrier(odd, [0]), log=log, points={r"_$\no{$": (0, 0)})
    run_quietly(mine, out=".")
    assert all(np.load("run.npy")[name][0] == 7 for name in names)
    header = list(csv_rows(cli)[0])[-len(names) :]
    assert header == ["'=1+1", "'@x", names[2], 'a,"b"', "x;'-1", "v (logged)", "größe", "leader"]
    legend = disco.plot("run.npy")["summary"].axes[0].get_legend()
    assert [text.get_text() for text in legend.get_texts()] == [odd.__name__, r"_$\no{$"]


@pytest.mark.parametrize(
    ("cause", "options"),
    [
        ("has a field 'x' already", {"log": {"x": lambda step: 0}}),
        ("has a field 'a' already", {"log": {"a": lambda step: 0}, "points": {"a": (0, 0)}}),
        ("printable", {"log": {"a\nb": lambda step: 0}}),
        ("must be a dict", {"log": [len]}),
        ("must be a function", {"log": {"a": 3}}),
        ("a function of the step.*TypeError", {"log": {"a": lambda x, t: 0}}),
        ("real number", {"log": {"a": lambda step: "3"}}),
        ("one array in place", {"log": {f"n{k}": lambda step: 0 for k in range(200)}}),
        (r"not \(2, 5\)", {"points": {"a": np.zeros((2, 5))}}),
        ("two or more rows", {"lines": {"a": lambda t: (0, t)}}),
    ],
)
def test_refused_before_the_run(cause, options):
    with pytest.raises(disco.InputError, match=cause):
        experiment(**options)


def read_pixels(axes, *groups):
    """Return the colours at each group of points, from one rendering of the figure."""
    ends = np.cumsum([len(points) for points in groups])
    return np.split(pixel_at(axes, np.vstack(groups)), ends[:-1])


def has_colour(pixels, colour):
    return np.abs(pixels / 255 - to_rgb(colour)).max(axis=1) < 0.3


def is_coloured(axes, points, colour):
    return has_colour(pixel_at(axes, points), colour)


@pytest.mark.parametrize("where", ["floor", "summary", "snapshots"])
@pytest.mark.sampled(2)
def test_zero_lines_targets_and_lines_are_drawn_where_they_are(where):
    def closing(x, t):
        return 1.2 - 0.1 * t - x[0]

    def pillar(x, t):
        return np.linalg.norm(x - (0.2, -0.5)) - 0.25

    mine = experiment(
        steps=100,
        barriers=[disco.PrivateBarrier(each, range(3)) for each in (closing, pillar)],
        points={"target": lambda t: (0.1 * t, 0.7)},
        lines={"lane": [(0, 0.3), (0.6, 0.3)]},
    )
    if where == "floor":
        axes, t = floor_picture(mine), 0
    else:
        run_quietly(mine, out=".")
        axes, t = disco.plot("run.npy")[where].axes[0 if where == "summary" else 3], 99 * 0.033
    wall, ring, target, lane, (forbidden, free) = read_pixels(
        axes,
        [(1.2 - 0.1 * t, y) for y in (-0.8, 0, 0.8)],
        [(0.45, -0.5), (0.2, -0.25)],
        [(0.1 * t, 0.7)],
        np.linspace((0, 0.3), (0.6, 0.3), 20),
        [(1.4, 0.5), (0.7, 0.5)],
    )
    assert has_colour(wall, colours.BARRIERS[0]).all()
    assert has_colour(ring, colours.BARRIERS[1]).all()
    assert has_colour(target, colours.TARGETS[0]).all()
    assert has_colour(lane, colours.TARGETS[1]).any()
    assert forbidden.min() < 240 < free.min()


def test_a_simulation_draws_a_barrier_far_from_its_start():
    """This one is not defined in the lower part of the picture."""
    wall = disco.PrivateBarrier(lambda x, t: 50 - x[0] + 0 * math.sqrt(x[1] + 1), [0])
    controller = disco.Controller([disco.Agent()], barriers=wall, nominal=lambda x, t: [[40, 0]])
    disco.Simulation(controller, [[0, 0]], 400).run(quiet=True)
    axes = disco.plot("run.npy")["summary"].axes[0]
    assert is_coloured(axes, [(50, 8)], colours.BARRIERS[0]).all()


def test_robots_are_told_apart_by_number_and_trail():
    axes = disco.plot(run_quietly(experiment(steps=300)))["summary"].axes[0]
    trails = read_pixels(axes, *([(-0.6, y)] for _, y, _ in START))
    for trail, colour in zip(trails, colours.agent_colours(3), strict=True):
        assert has_colour(trail, colour[:3]).all()
    numbers = max(axes.collections, key=lambda each: (each.zorder, len(each.get_paths())))
    assert [len(number.to_polygons()) for number in numbers.get_paths()] == [2, 1, 1]  # 0, 1, 2


def test_plot_returns_figures_that_show_in_a_notebook_and_writes_nothing():
    open_figures = plt.get_fignums()
    figures = disco.plot(run_quietly(disco.icosahedron(steps=3)))
    assert list(figures) == ["summary", "snapshots", "cost"]
    assert all(isinstance(figure, Figure) for figure in figures.values())
    assert figures["cost"]._repr_png_().startswith(b"\x89PNG")
    assert figures._repr_html_().count("<img") == 3
    assert plt.get_fignums() == open_figures and not list(Path().iterdir())


@pytest.mark.parametrize(
    ("size", "pixels"),
    [
        long_case((), (1280, 720)),  # `test_plot_with_video_and_csv` checks the default size too
        (("--size", "642x402"), (642, 402)),
    ],
)
@pytest.mark.usefixtures("blank_pictures")
def test_the_size_of_a_video(cli, size, pixels):
    run_quietly(experiment(steps=3), out=".")
    assert cli("plot", "run.npy", "--gif", "--mp4", *size).status == 0
    assert Image.open("plots/run.gif").size == pixels
    frames = imageio_ffmpeg.read_frames("plots/run.mp4")
    assert next(frames)["size"] == pixels and len(list(frames)) == 3
    for wrong in (["--gif", "--size", "big"], ["--gif", "--size", "9x9"], ["--size", "640x480"]):
        assert cli("plot", "run.npy", *wrong).status == 2


def test_format_1_is_drawn_with_its_cells_and_leader():
    def drawn(name):
        return disco.plot(FIRST_RELEASE / f"record-v1-{name}.npy")["summary"].axes[0]

    record = disco.load_record(FIRST_RELEASE / "record-v1-coverage.npy")
    x = record["x"][-1]
    distances = np.linalg.norm(x[:, None] - x, axis=2) + 9 * np.eye(len(x))
    first, second = np.unravel_index(distances.argmin(), distances.shape)
    assert is_coloured(drawn("coverage"), [(x[first] + x[second]) / 2], "white").all()
    record = disco.load_record(FIRST_RELEASE / "record-v1-navigation.npy")
    leader, discs = read_pixels(
        drawn("navigation"), record["leader"][-1:], record["disc_centres"][-1]
    )
    assert has_colour(leader, colours.LEADER).all() and has_colour(discs, colours.OBSTACLE).all()
