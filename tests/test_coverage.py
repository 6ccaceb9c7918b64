import numpy as np
import pytest
import shapely
from helpers import (
    assert_derivatives_are_right,
    dense_gradient,
    jacobian,
    load_case,
    rate,
    state_of,
)
from scipy.spatial import Delaunay, KDTree

import disco_robotarium as disco
from disco_robotarium.arrays import pixel_centres
from disco_robotarium.scenarios.coverage import standard_density
from disco_robotarium.tasks.coverage.cells import voronoi_borders
from disco_robotarium.tasks.domain import Domain

CASES = load_case("coverage.json")
SCATTERED = np.array(CASES["scattered_10"]["x"])
PENTAGON = [(1.5, 0), (0.5, 1), (-1.2, 0.7), (-1.4, -0.6), (0.4, -1)]


def by_pixels(density, x, t, columns=1600):
    """Masses, centroids and the locational cost from a fine grid and nearest neighbours."""
    q = pixel_centres(disco.ARENA[0], disco.ARENA[2], columns).reshape(-1, 2)
    distance, cell = KDTree(x).query(q)
    weight = density(q, t) * 6.4 / len(q)
    mass = np.bincount(cell, weight)
    moments = np.column_stack([np.bincount(cell, weight * q[:, k]) for k in (0, 1)])
    return mass, moments / np.maximum(mass, 1e-300)[:, None], weight @ distance**2


@pytest.mark.parametrize("name", CASES)
@pytest.mark.parametrize(("options", "tolerance"), [({}, 1e-4), ({"order": 16}, 1e-6)])
def test_reference_cases(name, options, tolerance):
    case = CASES[name]
    cost, x = disco.Coverage(standard_density(), disco.ARENA, **options), np.array(case["x"])
    got, cells = cost.evaluate(state_of(x, case["t"])), cost.centroids(x, case["t"])
    for key, value in {
        "mass": cells.mass,
        "centroid": cells.points,
        "V": got.value,
        "grad_total_V": dense_gradient(got, len(x)).sum(axis=0),
        "partial_t_V": got.time_partial,
    }.items():
        assert value == pytest.approx(np.array(case[key]), abs=tolerance), key


def ripple(q, t):
    return 1.5 + np.sin(3 * q[:, 0] + t) * np.cos(2 * q[:, 1])


def stack():
    frames = np.random.default_rng(0).random((3, 6, 9))
    return disco.GridDensity(frames, disco.ARENA, smoothing=0.2, frame_time=2)


@pytest.mark.parametrize(
    "density",
    [
        standard_density,
        lambda: ripple,
        stack,
        lambda: [standard_density(), disco.Density(ripple, scale=0.3)] * 3,
    ],
    ids=["gaussians", "function", "stack", "one each"],
)
def test_derivatives_match_finite_differences(density):
    cost, x, t = disco.Coverage(density(), PENTAGON, order=16), 0.8 * SCATTERED[:6], 2.7
    cells = cost.centroids(x, t)
    expected = jacobian(lambda y: cost.centroids(y, t).points, x)
    v = np.random.default_rng(1).normal(size=x.shape)
    assert cells.jacobian_times(v) == pytest.approx(np.einsum("iajb,jb->ia", expected, v), abs=1e-4)
    assert_derivatives_are_right(cost, state_of(x, t), within=1e-5)
    assert cells.mass_rate == pytest.approx(rate(lambda s: cost.centroids(x, s).mass, t), abs=1e-6)


def layouts():
    rng = np.random.default_rng(0)
    for count in (3, 4, 7, 12, 20, 30, 60):
        angles = 2 * np.pi * np.arange(count) / count
        ring = rng.uniform(0.2, 0.6) * np.column_stack([np.cos(angles), np.sin(angles)])
        yield from (ring, np.vstack([ring, [0, 0]]), np.outer(np.linspace(-1, 1, count), [1, 0.3]))
        yield rng.uniform(-2, 2, (count, 2))
    yield np.array([[1.5, 0.0], [1.7, 0.0]])  # their bisector is the wall
    yield 0.4 * np.argwhere(np.ones((7, 5))) - (1.2, 0.8)


@pytest.mark.parametrize("corners", [disco.ARENA, PENTAGON[::-1]])
def test_cells_match_clipping_by_shapely(corners):
    cost = disco.Coverage(disco.Gaussians([[0, 0]], 1.0, weights=0, floor=1), corners)
    for x in layouts():
        mass = cost.centroids(x, 0).mass
        for i, site in enumerate(x):
            cell = shapely.Polygon(corners)
            for other in np.delete(x, i, axis=0):
                back = 50 * (site - other) / np.linalg.norm(site - other)
                side, middle = back[::-1] * (1, -1), (site + other) / 2
                cell &= shapely.Polygon(middle + np.array([side, side + back, back - side, -side]))
            assert mass[i] == pytest.approx(cell.area, abs=1e-8)


@pytest.mark.parametrize("count", [3, 40])
def test_agents_at_one_point_share_the_domain(count):
    cost = disco.Coverage(standard_density(), disco.ARENA)
    cells = cost.centroids(np.zeros((count, 2)), 0)
    assert cells.mass.sum() == pytest.approx(cost.centroids([[0, 0]], 0).mass[0], rel=1e-5)
    assert len(cells.degenerate) == count


def test_a_narrow_density_has_the_right_centroids():
    bump = disco.Gaussians([[0.3, 0.25]], sigma=0.02, weights=100, floor=0.01)
    mass, centroids, locational = by_pixels(bump, SCATTERED, 0)
    for density in (bump, lambda q, t: bump(q, t)):
        cost = disco.Coverage(density, disco.ARENA)
        cells = cost.centroids(SCATTERED, 0)
        assert cells.mass == pytest.approx(mass, rel=3e-3)
        assert cells.points == pytest.approx(centroids, abs=1e-3)
        assert cost.locational_cost(SCATTERED, 0) == pytest.approx(locational, rel=1e-3)


def test_a_density_that_narrows_later_is_still_resolved():
    def shrinking(q, t):
        sigma = max(0.4 - 0.02 * t, 0.015)
        return 0.01 + np.exp(-np.sum((q - [0.3, 0.25]) ** 2, axis=1) / (2 * sigma**2)) / sigma

    cells = disco.Coverage(shrinking, disco.ARENA).centroids(SCATTERED, 30)
    assert cells.points == pytest.approx(by_pixels(shrinking, SCATTERED, 30)[1], abs=1e-3)


def test_a_cell_without_mass_gets_its_geometric_centroid():
    def right_only(q, t):
        return np.maximum(q[:, 0] - 0.5, 0) ** 2

    cells = disco.Coverage(right_only, disco.ARENA).centroids([[-0.5, 0.2], [0.5, 0.2]], 0)
    assert cells.points == pytest.approx(np.array([[-0.8, 0], [0.5 + 0.75 * 1.1, 0]]), abs=1e-4)


def test_a_jump_that_appears_in_mid_run_is_reported():
    def sliding(q, t):
        return 0.01 + (t > 1) * (np.hypot(q[:, 0] - 0.1 * t, q[:, 1]) < 0.03)

    with pytest.raises(disco.UserFunctionError, match="`sliding` has a jump.*GridDensity"):
        disco.Coverage(sliding, disco.ARENA).centroids(SCATTERED, 3.0)


def test_a_wrong_time_partial_of_a_density_is_found():
    density = disco.Density(ripple, time_partial=ripple, scale=0.3)
    controller = disco.Controller([disco.Agent()] * 10, disco.Coverage(density, disco.ARENA))
    with pytest.raises(disco.InputError, match="time partial `ripple` gives"):
        controller.check_derivatives(SCATTERED)


def test_a_grid_has_its_first_row_at_the_top():
    values = np.zeros((20, 32))
    values[2:4, 24:26] = 1
    cost = disco.Coverage(disco.GridDensity(values, disco.ARENA, smoothing=0.05), disco.ARENA)
    assert cost.centroids([[0, 0]], 0).points[0] == pytest.approx([0.9, 0.7], abs=2e-3)


@pytest.mark.parametrize(
    ("cause", "density", "domain"),
    [
        ("crosses itself", ripple, [(0, 0), (1, 1), (1, 0), (0, 1)]),
        ("crosses itself", ripple, np.array(PENTAGON)[[0, 2, 4, 1, 3]]),
        ("one line", ripple, [(0, 0), (1, 1), (2, 2)]),
        ("negative", lambda q, t: q[:, 0], disco.ARENA),
        ("zero everywhere", lambda q, t: 0 * q[:, 0], disco.ARENA),
        ("NaN", lambda q, t: np.nan * q[:, 0], disco.ARENA),
        ("expected shape", lambda q, t: 1.0, disco.ARENA),
        ("jump.*GridDensity", lambda q, t: 1.0 * (q[:, 0] > 0), disco.ARENA),
        ("too narrow", disco.Gaussians([[0, 0]], 0.001), disco.ARENA),
    ],
)
def test_refused(cause, density, domain):
    with pytest.raises(disco.InputError, match=cause):
        disco.Coverage(density, domain)


@pytest.mark.parametrize("law", ["smooth", "paper"])
def test_an_input_needs_only_two_delaunay_hops_and_the_barrier_range(law):
    rng, cost = np.random.default_rng(0), disco.Coverage(standard_density(), disco.ARENA)
    x = 0.32 * np.argwhere(np.ones((9, 6))) - (1.28, 0.8) + rng.uniform(-0.07, 0.07, (54, 2))
    barrier = disco.Separation(0.17)

    def inputs(points):
        agents = [disco.Agent(max_input=0.2)] * len(points)
        return disco.Controller(agents, cost, barrier, law=law).step(points, 3.0).u

    whole = inputs(x)
    starts, others = Delaunay(x).vertex_neighbor_vertices
    for i in range(0, 54, 3):
        one_hop = others[starts[i] : starts[i + 1]]
        known = {k for j in one_hop for k in others[starts[j] : starts[j + 1]]} | set(one_hop)
        known |= set(np.flatnonzero(np.linalg.norm(x - x[i], axis=1) <= barrier.reach(0.283)))
        assert len(known) < 40
        assert inputs(x[[i, *known - {i}]])[0] == pytest.approx(whole[i], abs=1e-7)


def test_borders_for_drawing_appear_once():
    segments = np.asarray(voronoi_borders(np.array([[-0.5, 0.0], [0.5, 0.0]]), Domain(disco.ARENA)))
    assert segments[:1] == pytest.approx(np.array([[[0, -1], [0, 1]]]), abs=1e-9)
    assert np.isnan(segments[1:]).all()
