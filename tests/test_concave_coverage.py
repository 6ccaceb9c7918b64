import numpy as np
import pytest
import shapely
from helpers import (
    assert_derivatives_are_right,
    floor_picture,
    pixel_at,
    run_quietly,
    sized,
    state_of,
    violations,
)

import disco_robotarium as disco

ELL = [(-1.5, -0.9), (1.5, -0.9), (1.5, 0), (0, 0), (0, 0.9), (-1.5, 0.9)]
COURT = shapely.box(-1.5, -0.9, 1.5, 0.9).difference(shapely.box(-0.6, -0.3, 0.6, 0.3))


def uniform(q, t):
    return np.ones(len(q))


def random_room(rng):
    angles = 2 * np.pi * (np.arange(12) + rng.uniform(0, 0.9, 12)) / 12
    star = rng.uniform(0.6, 1.5, (12, 1)) * np.column_stack([np.cos(angles), np.sin(angles)])
    pillar = shapely.Point(rng.uniform(-0.2, 0.2, 2)).buffer(0.15, quad_segs=2)
    return shapely.Polygon(star).difference(pillar)


def cells_by_shapely(room, x):
    """Each agent's side of every bisector, as large polygons."""
    for own in x:
        cell = room
        for other in x[(x != own).any(axis=1)]:
            back = 50 * (own - other) / np.linalg.norm(own - other)
            side, middle = back[::-1] * (1, -1), (own + other) / 2
            cell = cell.intersection(
                shapely.Polygon(middle + [side, -side, back - side, back + side])
            )
        yield cell


def assert_as_shapely(room, x):
    found = disco.Coverage(disco.Density(uniform, scale=5), room).centroids(x, 0)
    for mass, centroid, cell in zip(
        found.mass, found.points, cells_by_shapely(room, x), strict=True
    ):
        assert mass == pytest.approx(cell.area, abs=1e-8)
        assert cell.is_empty or centroid == pytest.approx(cell.centroid.coords[0], abs=1e-8)


@pytest.mark.parametrize("robots", [1, 2, 3, 7, 20, 40])
def test_masses_and_centroids_are_shapelys(robots):
    rng = np.random.default_rng(robots)
    for room in (random_room(rng), random_room(rng), COURT):
        assert_as_shapely(room, rng.uniform(-1.3, 1.3, (robots, 2)))


# Each pair's border is on a line along which the room may be cut into convex pieces.
LAYOUTS = [
    [(-0.93, -0.15), (-0.57, -0.75)],
    [(0.93, -0.15), (0.57, -0.75)],
    [(-0.93, 0.15), (-0.57, 0.75)],
]


@pytest.mark.parametrize("case", range(6))
def test_derivatives_agree_with_finite_differences(case):
    rng = np.random.default_rng(case)
    room, x = (
        (ELL, np.array(LAYOUTS[case]))
        if case < 3
        else (random_room(rng), rng.uniform(-0.7, 0.7, (5, 2)))
    )
    density = disco.Gaussians(lambda t: [[0.3 * t, 0.2]], 0.5, floor=0.1)
    # The first three have a border through a corner, where V has no second derivative.
    cost, within = disco.Coverage(density, room, order=12), 1e-4 if case < 3 else 1e-6
    assert_derivatives_are_right(cost, state_of(x, 1.0), within, step=1e-5)


def test_the_density_is_never_asked_outside_the_room():
    def only_inside(q, t):
        return np.where(shapely.contains_xy(COURT.buffer(1e-6), *q.T), 1.0, np.nan)

    cost = disco.Coverage(disco.Density(only_inside, scale=1), COURT)
    assert cost.centroids([(-1, 0.1), (1, 0)], 0).mass.sum() == pytest.approx(COURT.area)


@pytest.mark.parametrize(("robots", "law"), [(1, "smooth"), (2, "paper"), (6, "tracking")])
@pytest.mark.sampled(3)
def test_robots_stay_inside_wherever_their_centroids_are(robots, law):
    steps = sized(200, 400)
    experiment = disco.coverage(robots=robots, law=law, domain=COURT, density=uniform, steps=steps)
    record = run_quietly(experiment, disco.Rehearsal.plausible())
    assert shapely.contains_xy(COURT, *record["poses"][..., :2].T).all()
    assert not violations(record)
    if robots == 1:  # its centroid is in the middle of the hole
        assert np.linalg.norm(record["x"][-1]) < 0.66
    if robots == 6:
        assert record.total_cost[-1] < 1e-3


def test_a_hole_is_left_blank_on_the_floor():
    axes = floor_picture(disco.coverage(start=[(-1.2, -0.6, 0)], domain=COURT, steps=2))
    in_the_hole, in_the_room = pixel_at(axes, [(0.3, 0.1), (1.0, 0.6)])
    assert in_the_hole.min() > 250 > in_the_room.min()


@pytest.mark.usefixtures("blank_pictures")
def test_a_domain_with_a_hole_is_read_from_wkt(cli, tmp_path):
    (tmp_path / "court.wkt").write_text(COURT.wkt)
    assert cli("run", "coverage", "--domain", "court.wkt", "--steps", 3, "--out", "run").status == 0
    corners = disco.load_record("run")["domain"]
    assert set(map(tuple, corners)) == set(map(tuple, shapely.get_coordinates(COURT)))


@pytest.mark.parametrize(
    ("domain", "cause"),
    [
        ([(0, 0), (1, 1), (1, 0), (0, 1)], "crosses itself"),
        (shapely.box(0, 0, 1, 1) | shapely.box(2, 0, 3, 1), "one polygon, not a MultiPolygon of 2"),
        (shapely.LineString([(0, 0), (1, 1)]), "one polygon"),
        (shapely.Polygon(), "one polygon"),
    ],
)
def test_what_is_no_room_is_refused(domain, cause):
    with pytest.raises(disco.InputError, match=cause):
        disco.Coverage(uniform, domain)
