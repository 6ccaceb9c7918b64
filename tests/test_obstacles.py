"""Polygons and walls, maps of them, and going to goals."""

import json
from pathlib import Path

import numpy as np
import pytest
import shapely
from helpers import (
    assert_derivatives_are_right,
    jacobian,
    pixel_at,
    python,
    run_quietly,
    sized,
    state_of,
    violations,
)
from PIL import Image, ImageDraw

import disco_robotarium as disco
from disco_robotarium.results import metrics
from disco_robotarium.results.summary_text import summary_text

ELL = [(-0.4, -0.5), (0.4, -0.5), (0.4, -0.2), (-0.1, -0.2), (-0.1, 0.4), (-0.4, 0.4)]
FRAME = shapely.box(0.6, 0.1, 1.4, 0.9).difference(shapely.box(0.8, 0.3, 1.2, 0.7))
WALL = shapely.LineString([(-1.2, -0.8), (-1.0, 0.0), (-1.3, 0.6)])
SHAPES = [ELL, FRAME, WALL, shapely.box(0.3, -0.6, 0.6, -0.4)]


def signed_distance(point):
    areas = shapely.union_all([shapely.Polygon(ELL), FRAME, SHAPES[3]])
    distance = shapely.distance([areas.boundary, WALL], shapely.Point(point)).min()
    return -distance if areas.contains(shapely.Point(point)) else distance


def test_h_and_the_tightest_constraint_are_shapelys_signed_distance():
    controller = disco.Controller([disco.Agent()], barriers=disco.Obstacles(SHAPES, 0.02, gamma=3))
    points = np.random.default_rng(0).uniform((-1.6, -1), (1.6, 1), (150, 2))
    for point in points:
        h, qp = signed_distance(point) - 0.02, controller.qp(0, [point], 0)
        assert controller.step([point], 0).h == pytest.approx([h]) and qp.b.max() == pytest.approx(
            -3 * h
        )
        assert -qp.A[qp.b.argmax()] == pytest.approx(jacobian(signed_distance, point), abs=1e-6)
    assert sum(signed_distance(point) < 0 for point in points) > 10


def random_shapes(rng):
    angles = np.sort(rng.uniform(0, 2 * np.pi, 9))
    star = rng.uniform(0.1, 0.6, (9, 1)) * np.column_stack([np.cos(angles), np.sin(angles)])
    return [
        shapely.make_valid(shapely.Polygon(star)),
        shapely.LineString(rng.uniform(-1, 1, (3, 2))),
    ]


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.sampled(3)
def test_no_body_touches_a_spike_or_a_wall_that_it_is_driven_at(seed):
    rng = np.random.default_rng(seed)
    shapes, phases = random_shapes(rng), rng.uniform(0, 6, (5, 2))
    obstacles = disco.Obstacles(shapes)
    pilot = disco.Pilot(
        5, (), obstacles, nominal=lambda x, t: 0.5 * np.sin(0.5 * t + phases) - x, sidestep=seed < 3
    )
    rehearsal = disco.Rehearsal.plausible() if seed % 2 else None
    record = run_quietly(disco.Experiment(pilot, steps=400, seed=seed), rehearsal)
    axles = shapely.points(record["poses"][..., :2])
    closest = min(shapely.distance(shape, axles).min() for shape in shapes) - 0.055
    assert 0 < closest < 0.08 and disco.summarize(record)["closest_obstacle"] == pytest.approx(
        closest
    )
    assert not violations(record)


def test_a_start_one_millimetre_from_a_corner_or_an_edge_stays_safe():
    rng, box = np.random.default_rng(0), disco.Obstacles([(-1, -1), (0, -1), (0, 0), (-1, 0)])
    for k in range(sized(8, 30)):
        start = [(*[(0.056, -0.5), (0.0396, 0.0396)][k % 2], rng.uniform(-np.pi, np.pi))]
        wanted = rng.normal(0, 0.3, (1, 2))
        pilot = disco.Pilot(1, barriers=box, nominal=lambda x, t, u=wanted: u)
        assert not violations(run_quietly(disco.Experiment(pilot, start, 25)))


@pytest.mark.parametrize(
    ("barriers", "touching"),
    [
        (disco.Obstacles(shapely.box(0, -0.6, 0.1, 0.6)), -0.055),
        (disco.Discs([(0.3, 0)], [0.3]), -0.055),
        ((), 1.6),
    ],
    ids=["obstacle", "disc", "wall"],
)
def test_a_robot_that_turns_round_beside_something_solid_keeps_a_gap(barriers, touching):
    for seed, gap in list(enumerate(np.linspace(0.004, 0.012, 8)))[:: sized(4, 1)]:
        start = [(touching - gap, 0, np.pi / 2)]
        pilot = disco.Pilot(1, disco.GoTo([(touching - 0.1, -0.5)]), barriers)
        record = run_quietly(
            disco.Experiment(pilot, start, 70, seed=seed), disco.Rehearsal.plausible()
        )
        gaps = np.min(list(metrics.clearances(record).values()), axis=0)
        assert gaps.min() > 0.001 and gaps[-1] > 0.012


def test_an_agent_inside_or_on_an_edge_is_led_out():
    controller = disco.Controller([disco.Agent()] * 2, barriers=disco.Obstacles(ELL, 0.05))
    x = np.array([(-0.3, 0.0), (0.0, -0.5)])
    assert controller.step(x, 0).u == pytest.approx(np.array([(-0.3, 0), (0, -0.1)]))


def test_they_are_drawn_and_audited_from_the_record():
    barriers = [disco.Obstacles(SHAPES), disco.Obstacles(shapely.box(-0.3, -0.4, 0, -0.3))]
    run_quietly(disco.Experiment(disco.Pilot(1, barriers=barriers), [(1.2, -0.6, 0)], 3), out=".")
    record = disco.load_record("run.npy")
    axes = disco.plot(record)["summary"].axes[0]
    solid, free = (
        [(-0.25, 0), (-0.2, -0.35), (0.7, 0.5), (-1.1, -0.4)],
        [(0.1, 0.1), (1, 0.5), (-1.3, 0)],
    )
    assert (pixel_at(axes, solid)[:, 0] < 100).all() and (pixel_at(axes, free) > 250).all()
    record["poses"][1, 0, :2] = -0.2, -0.35
    assert "a body touching an obstacle in 1 steps" in summary_text(record)


@pytest.mark.parametrize(
    ("cause", "shapes"),
    [
        (
            "obstacle 1 is not a valid shape: Self-intersection",
            [ELL, [(0, 0), (1, 1), (1, 0), (0, 1)]],
        ),
        ("is a point", shapely.Point(0, 0)),
        ("NaN", [(0, 0), (1, np.nan), (1, 1)]),
        ("no obstacles", []),
        ("Shapely geometries or lists", "map.png"),
        ("centimetres, millimetres or pixels", 100 * np.array(ELL)),
        ("robot 0 starts inside an obstacle", shapely.box(0.9, -0.1, 1.1, 0.1)),
    ],
)
def test_refused(cause, shapes):
    with pytest.raises(disco.InputError, match=cause):
        disco.Experiment(disco.Pilot(1, barriers=disco.Obstacles(shapes)), [(1, 0, 0)])


def save_picture(name, mode="RGB", width=320):
    picture = Image.new(mode, (width, width * 5 // 8), (0, 0, 0, 0) if mode == "RGBA" else "white")
    pixels = (np.array(ELL) * (1, -1) + (1.6, 1)) * width / 3.2
    ImageDraw.Draw(picture).polygon((pixels - 0.5).ravel().tolist(), fill="black")
    picture.save(name)


def test_a_map_is_the_same_however_it_was_saved():
    ell = shapely.Polygon(ELL)
    feature = {"type": "Feature", "properties": {}, "geometry": shapely.geometry.mapping(ell)}
    Path("a.wkt").write_text(ell.wkt.replace(", ", ",\r\n").lower(), encoding="utf-16")
    Path("b.csv").write_text(f'# a polygon (mine)\nid,WKT\n1,"{ell.wkt}"\n', encoding="utf-8-sig")
    Path("c.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": [feature]}))
    for name in ("a.wkt", "b.csv", "c.geojson"):
        assert shapely.union_all(disco.read_map(name, disco.ARENA)).equals(ell)
    for name, *how in (("d.png", "RGBA"), ("e.jpg",), ("f.bmp", "1"), ("g.png", "L", 2400)):
        save_picture(name, *how)
        [traced] = disco.read_map(name, disco.ARENA)
        assert traced.hausdorff_distance(ell) < 0.02 and len(traced.exterior.coords) < 20


def test_a_thin_wall_in_a_large_picture_is_kept():
    pixels = np.full((2000, 3200), 255, np.uint8)
    pixels[:1000, 2001] = 0
    Image.fromarray(pixels).save("thin.png")
    [wall] = disco.read_map("thin.png", disco.ARENA)
    assert wall.bounds == pytest.approx((0.4, 0, 0.4, 1), abs=0.01) and wall.is_valid


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("hello", "neither an image"),
        ("POLYGON ((0 0, 1", "not valid WKT"),
        ("{}", "not valid GeoJSON"),
    ],
)
def test_a_bad_map(cli, content, cause):
    Path("map").write_text(content)
    result = cli("run", "navigation", "--map", "map")
    assert result.status == 2 and cause in result.err and not Path("runs").exists()


@pytest.mark.usefixtures("blank_pictures")
def test_a_map_in_a_run_and_in_its_bundle(cli):
    save_picture("map.png")
    options = "formation --map map.png --robots 2 --steps 5".split()
    assert "to an obstacle" in cli("run", *options, "--out", "desk").out
    assert cli("bundle", *options, "-o", "up/main.py", "--no-check").status == 0
    assert python("main.py", cwd="up").returncode == 0
    assert np.array_equal(np.load("up/run.npy")["obstacles"], np.load("desk/run.npy")["obstacles"])


@pytest.mark.parametrize("law", ["smooth", "tracking"])
@pytest.mark.sampled(2)
def test_robots_go_to_goals_that_stand_or_move(law):
    corners = np.array([(0.8, 0.5), (-0.8, 0.5), (0.0, -0.6)])
    for goals in (corners, lambda t: corners + (0.02 * t, 0)):
        pilot = disco.Pilot(
            3, disco.GoTo(goals), disco.Obstacles(shapely.Point(0, 0).buffer(0.15)), law=law
        )
        start = np.column_stack([-corners, [0, 0, 0]])
        record = run_quietly(disco.Experiment(pilot, start, sized(560, 800)))
        wanted = record["goals"][-1] if callable(goals) else record["goals"]
        assert record["x"][-1] == pytest.approx(wanted, abs=0.002)
        assert not violations(record)
        assert law == "smooth" or record["certified"][-50:].all()


def test_the_derivatives_of_going_to_goals():
    x, base = np.random.default_rng(0).normal(size=(2, 4, 3))
    assert_derivatives_are_right(disco.GoTo(lambda t: base * np.sin(t)), state_of(x, 1))
