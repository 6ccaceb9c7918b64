import sys

import matplotlib
import numpy as np
import pytest
from helpers import HAS_CURRENT_RPS, floor_picture, pixel_at, rate
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

import disco_robotarium as disco
from disco_robotarium.drawing import floor
from disco_robotarium.drawing.layer import Layer, Moment
from disco_robotarium.drawing.plane import PlanePainter
from disco_robotarium.testbed import arena, simulator
from disco_robotarium.testbed.rehearsal import Imperfections
from disco_robotarium.testbed.starts import random_start
from disco_robotarium.testbed.unicycle import Unicycles


def test_the_point_ahead_moves_as_commanded():
    rng = np.random.default_rng(0)
    poses, u = rng.normal(size=(8, 3)), rng.uniform(-0.05, 0.05, (8, 2))
    v, w = Unicycles(poses).commands(u)
    motion = np.column_stack([v * np.cos(poses[:, 2]), v * np.sin(poses[:, 2]), w])
    assert rate(lambda s: Unicycles(poses + s * motion).points, 0.0) == pytest.approx(u, abs=1e-8)


def test_the_wheel_constraints_are_the_wheel_limit():
    rng, pilot = np.random.default_rng(1), disco.Pilot(1)
    for heading, v, w in rng.uniform(-1, 1, (100, 3)) * (3, 0.2, 3.6):
        qp, cos, sin = pilot.qp(0, [[0], [0], [heading]]), np.cos(heading), np.sin(heading)
        u = v * np.array([cos, sin]) + 0.03 * w * np.array([-sin, cos])
        assert qp.labels == ["wheel"] * 4
        assert (qp.A @ u + qp.b).max() == pytest.approx(abs(v) + 0.055 * abs(w) - 0.2, abs=1e-6)


def test_the_filter_keeps_safe_commands_and_changes_unsafe_ones():
    pilot, commands = disco.Pilot(2), np.array([[0.1, 0.15], [0.5, -0.2]])
    apart, head_on = (
        np.array([[-1, 1], [0, 0], [0, np.pi]]),
        np.array([[-0.12, 0.12], [0, 0], [0, np.pi]]),
    )
    assert pilot(apart, commands=commands) == pytest.approx(commands)
    assert pilot(head_on, commands=commands)[0].max() < 0.02
    with pytest.raises(disco.InputError, match="3×2"):
        pilot(apart.T)


def test_random_starts_are_spaced_and_seeded():
    for seed in range(10):
        start = random_start(20, seed)
        assert arena.pair_distances(start, 0.0)[1].min() >= 0.3
        assert np.array_equal(start, random_start(20, seed))


def test_imperfections():
    def driven(commands, **settings):
        imperfect = Imperfections(disco.Rehearsal(**settings), 1, seed=0)
        return np.array([imperfect.driven(np.array([command]))[0] for command in commands])

    assert driven([(0.1, 0), (0.2, 0), (0, 0), (0, 0)], delay=2)[:, 0] == pytest.approx(
        [0, 0, 0.1, 0.2]
    )
    assert driven([(0.02, 0), (0.04, 0)], dead_band=0.03)[:, 0] == pytest.approx([0, 0.04])
    rims = arena.rim_speeds(driven([(0.1, 0)] * 2, wheel_gain=0.05))
    assert (
        rims[0, 0] != rims[0, 1]
        and (rims[0] == rims[1]).all()
        and np.abs(rims - 0.1).max() <= 0.005
    )
    noisy = Imperfections(disco.Rehearsal(noise=0.001, heading_noise=0.02), 1, seed=0)
    assert noisy.measured_poses(np.zeros((4000, 3))).std(axis=0) == pytest.approx(
        [0.001, 0.001, 0.02], rel=0.05
    )


@pytest.mark.parametrize("name", ["coverage", "navigation"])
def test_the_task_is_projected_and_the_robots_are_drawn(name):
    experiment = getattr(disco, name)(steps=2)
    robotarium = disco.open_robotarium(experiment.start, drive_in=False)
    axes = simulator.floor_axes(robotarium)

    def picture():
        axes.figure.canvas.draw()
        return np.array(axes.figure.canvas.buffer_rgba())

    bare, limits = picture(), axes.axis()
    with disco.Session(experiment, robotarium, out=None) as session:
        poses = robotarium.get_poses()
        step = experiment.pilot.solve(poses, 0.0)
        session.log(poses, step, experiment.pilot.commands(step.u, poses))
    assert (picture() != bare).any(axis=2).mean() > 0.01 and axes.axis() == limits
    assert len(axes.patches) > experiment.pilot.robots
    simulator.close_figure(robotarium)


def test_a_projection_that_fails_does_not_end_the_run(monkeypatch, capsys):
    monkeypatch.setattr(simulator, "floor_axes", lambda robotarium: object())
    assert len(disco.formation(steps=3).run(None, show=False, drive_in=False)) == 3
    assert "projection is off" in capsys.readouterr().out


def test_a_task_needs_the_time():
    experiment = disco.formation(steps=1)
    with pytest.raises(disco.InputError, match="give the time"):
        experiment.pilot(experiment.start.T)


@pytest.mark.parametrize(
    ("cause", "options"),
    [
        ("faster than the robots", {"waypoints": [(-0.5, 0, 0), (0.5, 0, 3)]}),
        ("into a wall", {"waypoints": [(0, 0), (0, 0.9)]}),
        ("ends before", {"waypoints": [(0, 0), (1, 0)], "steps": 100}),
        ("closer than", {"shape": [(0.3, 0), (0.3, 0.1), (-0.2, 0.1)]}),
        ("disc moves", {"obstacles": [(0, 0, 0.05, 0.3, 0)]}),
    ],
)
def test_a_task_beyond_the_robots_gets_a_warning(cause, options):
    with pytest.warns(disco.DiscoWarning, match=cause):
        disco.formation(**options)


def test_the_standard_formation_fits_every_team_without_a_warning():
    assert [disco.formation(robots=n).pilot.robots for n in range(1, 21)] == list(range(1, 21))


def test_one_run_does_not_inherit_the_errors_of_another(capsys):
    for start in ([[0, 0, 0], [0.05, 0, 0]], [[0, 0, 0], [1, 0, 0]]):
        capsys.readouterr()
        robotarium = disco.open_robotarium(start, show=False, drive_in=False)
        simulator.stop_robots(robotarium, 2)
        simulator.end_script(robotarium)
        simulator.close_figure(robotarium)
        assert ("No errors" in capsys.readouterr().out) == (start[1][0] == 1)


def test_a_missing_simulator_is_explained(monkeypatch):
    monkeypatch.setitem(sys.modules, "rps.robotarium", None)
    with pytest.raises(disco.InputError, match="robotarium-python-simulator"):
        disco.open_robotarium([[0, 0, 0]])


@pytest.mark.skipif(not HAS_CURRENT_RPS, reason="only rps 2.1 drives in")
def test_a_seeded_drive_in_repeats_and_the_run_copes_with_it():
    first, second = (disco.formation(robots=3, steps=500).run(None, show=False) for _ in range(2))
    assert np.array_equal(first["poses"], second["poses"])
    assert 1e-4 < np.abs(first["poses"][0] - disco.formation(robots=3).start)[:, :2].max() < 0.01
    assert first.total_cost[-1] < 1e-4


@pytest.mark.parametrize("corners", [disco.ARENA, [(-1.5, -0.9), (1.5, -0.9), (0, 0.9)]])
def test_the_density_on_the_floor_is_smooth_and_in_its_place(corners):
    cost = disco.Coverage(disco.Gaussians([[0.3, -0.4]], 0.4), corners)
    axes = floor_picture(disco.Experiment(disco.Pilot(1, cost), [(-0.9, -0.7, 0)], 2))
    xs = np.linspace(0.4, 0.95, 100)
    seen = pixel_at(axes, np.column_stack([xs, 0 * xs - 0.4])).astype(int)
    expected = matplotlib.colormaps["rainbow"](np.exp(-((xs - 0.3) ** 2) / 0.32), bytes=True)[:, :3]
    assert np.abs(seen - expected).max() < 15 and np.abs(np.diff(seen, axis=0)).max() < 15
    assert (pixel_at(axes, [(1.3, 0.7)]).min() > 250) == (len(corners) == 3)


def test_the_floors_limits_and_aspect_are_left_alone():
    experiment = disco.coverage(steps=1)
    robotarium = disco.open_robotarium(experiment.start, drive_in=False)
    axes = simulator.floor_axes(robotarium)
    axes.set_aspect("auto")
    limits = axes.axis()
    with disco.Session(experiment, robotarium, out=None, quiet=True):
        assert (axes.get_aspect(), axes.axis()) == ("auto", limits)
    simulator.close_figure(robotarium)


def test_the_robots_are_drawn_before_the_first_step_as_after_it():
    robotarium = disco.open_robotarium([(0.5, 0.2, 2.0)], drive_in=False)
    axes, around = (
        simulator.floor_axes(robotarium),
        np.random.default_rng(0).normal((0.5, 0.2), 0.05, (500, 2)),
    )
    before = pixel_at(axes, around)
    simulator.stop_robots(robotarium, 1)
    assert before.min() < 50 and (pixel_at(axes, around) != before).any(axis=1).mean() < 0.05
    simulator.close_figure(robotarium)


def test_the_other_keywords_of_rps_are_passed_on():
    options = {"show": False, "drive_in": False}
    disco.open_robotarium([(0, 0, 0)], show_arena_boundaries=False, **options)
    sensors = {"use_distance_sensors": True, "obstacles": np.array([[[0.5, -1], [0.5, 1]]])}
    if simulator.generation() == simulator.PYPI:
        with pytest.raises(disco.InputError, match="needs the current simulator"):
            disco.open_robotarium([(0, 0, 0)], **sensors, **options)
    else:
        robotarium = disco.open_robotarium([(0, 0, 0)], **sensors, **options)
        assert robotarium.obstacles is sensors["obstacles"]
    for wrong, cause in (("use_sensors", "nearest is 'use_distance"), ("show_figure", "`show`")):
        with pytest.raises(disco.InputError, match=cause):
            disco.open_robotarium([(0, 0, 0)], **{wrong: True})


@pytest.mark.skipif(not HAS_CURRENT_RPS, reason="only rps 2.1 drives in")
def test_without_a_display_the_drive_in_is_not_drawn(monkeypatch):
    draws, base = [], simulator.robotarium_class().__mro__[1]
    monkeypatch.setattr(
        base, "_draw_robots", lambda robotarium: draws.append(robotarium._iteration)
    )
    robotarium = disco.open_robotarium([(0, 0, 0)])
    assert draws == [robotarium._iteration] and draws[0] > 100
    simulator.close_figure(robotarium)


def test_the_projection_on_the_canvas_is_what_a_saved_figure_shows():
    """Saving takes Matplotlib's own way: no held pixels, and each artist drawn by its axes."""
    experiment = disco.coverage(robots=4, steps=5)
    robotarium = disco.open_robotarium(experiment.start, drive_in=False)
    figure = simulator.floor_axes(robotarium).figure
    with disco.Session(experiment, robotarium, out=None, quiet=True) as session:
        seen = []
        for k, t in enumerate(experiment.times()):
            poses = experiment.start.T + 0.02 * k
            step = experiment.pilot.step(poses, t)
            session.log(poses, step, step.commands)
            figure.canvas.draw()
            seen.append(np.array(figure.canvas.buffer_rgba()))
    figure.savefig("saved.png", dpi=figure.dpi)
    simulator.close_figure(robotarium)
    changed = (np.diff(seen, axis=0) != 0).any(axis=3).mean(axis=(1, 2))
    assert (changed[::2] == 0).all() and (changed[1::2] > 0.005).all()
    assert np.abs(np.asarray(Image.open("saved.png"), int) - seen[-1]).max() <= 1


def test_all_that_is_projected_can_be_seen_on_a_white_floor():
    """Each kind of layer is drawn alone, and so are the trail and the badge of each robot."""
    ends, x = np.array([[(-1, 0), (1, 0.0)]]), np.array([(-1, 0), (1, 0.0)])
    fields = {"point": x[:1], "line": x, "ends": ends, "pair": np.array([(0, 1)])}
    fields |= {"area": np.array([(0, 0), (1, 0), (0, 1.0)]), "ring": np.array([(0, 0, 0.5)])}
    fields["white"] = np.full((2, 4), 255)
    layers = [
        Layer("points", ["point"], look=look)
        for look in ("", "leader", "centroid", "ring", "target")
    ]
    layers += [Layer("segments", ["ends"], look=look) for look in ("", "border", "gauge")]
    layers += [Layer("circles", ["ring", "ring"], look=look) for look in ("", "solid", "range")]
    layers += [Layer("links", ["pair"], look=look) for look in ("", "network")]
    layers += [Layer("line", ["line"]), Layer("polygon", ["area"]), Layer("halos", ["white"])]
    for layer in layers:
        figure = Figure((4, 2.5))
        axes = figure.add_axes((0, 0, 1, 1), xlim=(-1.6, 1.6), ylim=(-1, 1), frameon=False)
        painter = PlanePainter(axes, [layer], fields, floor.LINE_WIDTH, on_floor=True)
        painter.show(Moment(0, 0, 0, np.zeros(2, bool)), x, {})
        axes.set_axis_off()
        (canvas := FigureCanvasAgg(figure)).draw()
        brightness = np.asarray(canvas.buffer_rgba())[..., :3] @ (0.3, 0.6, 0.1) / 255
        assert (brightness < 0.65).sum() > 30, layer

    axes = Figure().add_subplot(xlim=(-1.6, 1.6), ylim=(-1, 1))
    projection = floor.Projection(axes, [], {}, 20, arena.HALF_SIZE)
    lanes = np.linspace(-0.9, 0.9, 20)
    for k in range(17):
        projection.update(
            Moment(0, 0, 0, np.zeros(20, bool)), np.column_stack([0 * lanes + k / 16, lanes]), {}
        )
    assert (
        pixel_at(axes, np.column_stack([0 * lanes + 0.3, lanes])) @ (0.3, 0.6, 0.1)
    ).max() < 0.65 * 255
