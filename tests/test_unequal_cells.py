"""Power cells, and cells that end at a sensing range."""

import numpy as np
import pytest
import shapely
from helpers import LATE, assert_derivatives_are_right, example, run_quietly, state_of, violations

import disco_robotarium as disco

DENSITY = disco.Gaussians(lambda t: [(0.1 * t, 0.2), (-0.8, -0.3)], [0.4, 0.3], floor=0.02)
L_SHAPE = [(-1.6, -1), (1.6, -1), (1.6, 0), (0, 0), (0, 1), (-1.6, 1)]


def cell_by_shapely(i, x, weights, radius, domain):
    cell = shapely.Polygon(domain)
    for j in np.delete(np.arange(len(x)), i):
        way = x[j] - x[i]
        foot = x[i] + way * (0.5 + (weights[i] - weights[j]) / (2 * way @ way))
        unit = 50 * way / np.linalg.norm(way)
        side = unit[::-1] * (-1, 1)
        cell &= shapely.Polygon(foot + [side, -side, -side - unit, side - unit])
    return cell if radius is None else cell & shapely.Point(x[i]).buffer(radius[i], quad_segs=256)


def drawn(seed):
    rng = np.random.default_rng(seed)
    count, domain = [1, 2, 7, 30][seed % 4], [disco.ARENA, L_SHAPE][seed // 4 % 2]
    x = rng.uniform((-1.7, -1.1), (1.7, 1.1), (count, 2))
    radius = rng.uniform(0.1, 1.2, count) if seed % 3 else None
    return x, rng.uniform(0, 0.3, count), radius, domain


@pytest.mark.parametrize("seed", range(24))
def test_the_cells_of_a_flat_density_are_those_of_shapely(seed):
    x, weights, radius, domain = drawn(seed)
    flat = disco.Gaussians([(0, 0)], 1e4)
    found = disco.Coverage(flat, domain, weights=weights, radius=radius).centroids(x, 0.0)
    for i in range(len(x)):
        cell = cell_by_shapely(i, x, weights, radius, domain)
        assert found.mass[i] == pytest.approx(cell.area, abs=1e-4)
        if cell.area > 1e-4:
            assert found.points[i] == pytest.approx(cell.centroid.coords[0], abs=2e-5)


@pytest.mark.parametrize("seed", [1, 2, 4, 6, 10, 14])
def test_the_derivatives_are_exact(seed):
    x, weights, radius, domain = drawn(seed)
    cost = disco.Coverage(DENSITY, domain, weights=weights, radius=radius, order=10)
    assert_derivatives_are_right(cost, state_of(x, 1.0), within=1e-5)


@pytest.mark.parametrize(
    "density", [DENSITY, lambda q, t: DENSITY(q, t), [DENSITY, lambda q, t: DENSITY(q, t)]]
)
def test_centroids_and_the_locational_cost_agree_with_a_sum_over_pixels(density):
    x = np.array([(-0.4, 0.1), (0.1, 0.8)])
    cost = disco.Coverage(density, disco.ARENA, weights=[0.1, 0], radius=0.6)
    q = np.mgrid[-0.999:0.7:0.002, -0.499:1:0.002].reshape(2, -1).T
    squared = ((q[:, None] - x) ** 2).sum(axis=2)
    mass = DENSITY(q, 1.0)[:, None] * ((squared - (0.1, 0)).argmin(axis=1)[:, None] == (0, 1))
    mass *= 0.002**2 * (squared < 0.36)
    assert cost.centroids(x, 1.0).points == pytest.approx(
        mass.T @ q / mass.sum(axis=0)[:, None], abs=1e-4
    )
    assert cost.locational_cost(x, 1.0) == pytest.approx((mass * squared).sum(), rel=1e-3)


@pytest.mark.parametrize("radius", [None, 0.5])
def test_a_robot_without_a_cell_goes_and_gets_one(radius):
    cost = disco.Coverage(DENSITY, disco.ARENA, weights=[1.0, 0, 1.0], radius=radius)
    controller = disco.Controller([disco.Agent(max_input=0.3)] * 3, cost, law="tracking")
    record = run_quietly(disco.Simulation(controller, [(-0.3, 0), (0, 0), (0.3, 0)], 200, dt=0.05))
    assert record["marks"][0, 1] & disco.Mark.DEGENERATE
    assert cost.centroids(record["x"][-1], record["t"][-1]).mass.min() > 0.005


@pytest.mark.long
def test_two_sensors():
    sensors = example("two_sensors")
    sensors["experiment"].steps = 450
    record = run_quietly(sensors["experiment"], LATE)
    x, t = record["x"][-1], record["t"][-1]
    for cost in (sensors["cameras"], sensors["microphones"]):
        assert cost.centroids(x[cost.agents], t).points == pytest.approx(x[cost.agents], abs=0.01)
    assert violations(record) == 0 and [layer.kind for layer in record.layers].count("field") == 1


@pytest.mark.parametrize(
    "given, words",
    [
        ({"weights": [1, 2]}, "2 weights for 3"),
        ({"radius": 0}, "positive"),
        ({"radius": [1, 1]}, "2 radii"),
    ],
)
def test_bad_input(given, words):
    with pytest.raises(disco.InputError, match=words):
        disco.Pilot(3, disco.Coverage(DENSITY, disco.ARENA, **given))
