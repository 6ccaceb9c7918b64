import numpy as np
import pytest
from helpers import assert_derivatives_are_right, rate, state_of

import disco_robotarium as disco
from disco_robotarium.control.barriers.walls import Walls
from disco_robotarium.scenarios.formation import regular_polygon
from disco_robotarium.scenarios.icosahedron import EDGES, VERTICES
from disco_robotarium.scenarios.navigation import LEADER, random_field
from disco_robotarium.tasks.formation.orientation import Orientation


@pytest.mark.parametrize("dim", [2, 3])
def test_cost_and_derivatives(dim):
    rng = np.random.default_rng(dim)
    shape, x = rng.normal(size=(2, 6, dim))

    def leader(t):
        return np.sin(t * np.arange(1, dim + 1))

    cost = disco.Formation(
        shape, leader, scale=lambda t: 1 + 0.2 * t, edge_weight=2, leader_weight=3
    )

    def printed(x, t):
        size = 1 + 0.2 * t
        V = (
            1.5
            * (np.linalg.norm(x - leader(t), axis=1) - size * np.linalg.norm(shape, axis=1)) ** 2
        )
        for i, j in cost.edges:
            V[[i, j]] += (
                np.linalg.norm(x[i] - x[j]) - size * np.linalg.norm(shape[i] - shape[j])
            ) ** 2
        return V

    assert assert_derivatives_are_right(cost, state_of(x, 0.8)).value == pytest.approx(
        printed(x, 0.8)
    )
    assert_derivatives_are_right(Orientation(cost, 1), state_of(x, 0.8))
    in_place = disco.Controller([disco.Agent(dim)] * 6, cost, law="nominal").step(
        cost.slots(0.8), 0.8
    )
    assert in_place.u == pytest.approx(rate(cost.slots, 0.8), abs=1e-6)


def test_clearance_constraints_are_the_barrier_conditions():
    """The constraints of a barrier add up to -(dh/dt + γ h), whatever the velocities."""
    x, v = np.random.default_rng(0).normal(size=(2, 2, 2))

    def centre(t):
        return np.array([[np.cos(t), t]])

    for barrier, h in (
        (disco.Separation(0.3), lambda x, t: np.sum((x[0] - x[1]) ** 2) - 0.09),
        (
            disco.Discs(centre, 0.2, margin=0.1),
            lambda x, t: np.sum((x - centre(t)) ** 2) - 2 * 0.09,
        ),
        (Walls(np.array([[0.6, 0.8]]), np.array([1.0])), lambda x, t: np.sum(1 - x @ [0.6, 0.8])),
    ):
        qps = [disco.Controller([disco.Agent()] * 2, (), barrier).qp(i, x, 0.5) for i in (0, 1)]
        change = rate(lambda s, h=h: h(x + s * v, 0.5 + s), 0.0)
        total = sum((qp.A @ own + qp.b).sum() for qp, own in zip(qps, v, strict=True))
        assert total == pytest.approx(-change - 2 * h(x, 0.5))


@pytest.mark.parametrize("law", ["smooth", "paper"])
def test_an_input_does_not_depend_on_robots_outside_the_neighbourhood(law):
    shape, ring = regular_polygon(10), [(i, (i + 1) % 10) for i in range(10)]
    pilot = disco.Pilot(10, disco.Formation(shape, lambda t: [0.05 * t, 0], edges=ring), law=law)
    rng = np.random.default_rng(0)
    poses = np.vstack([shape.T, np.zeros(10)]) + rng.normal(0, 0.03, (3, 10))
    moved = poses.copy()
    moved[:, 3:8] += rng.normal(0, 0.05, (3, 5))
    before, after = pilot(poses, 1.0), pilot(moved, 1.0)
    assert after[:, 0] == pytest.approx(before[:, 0], abs=1e-12)
    assert np.abs(after - before).max() > 1e-3


def test_a_graph_that_is_not_rigid_gets_a_warning():
    with pytest.warns(disco.DiscoWarning, match="not rigid"):
        disco.Formation(regular_polygon(4), [0, 0], edges=[(0, 1), (2, 3)])


def test_waypoints_are_joined_smoothly_and_without_overshoot():
    points, times = np.array([(0, 0), (1, 0), (1, 0.8), (-1, 0.8)]), [1, 11, 13, 40]
    path = disco.Waypoints(points, times)
    assert np.array([path(t) for t in times]) == pytest.approx(points)
    for t in [*times, *np.linspace(0, 45, 50)]:
        position, velocity = path.at(t)
        assert velocity == pytest.approx(rate(path, t), abs=1e-5)
        assert (position >= np.array([-1, 0]) - 1e-12).all() and (
            position <= np.array([1, 0.8]) + 1e-12
        ).all()
    with pytest.raises(disco.InputError, match="must increase"):
        disco.Waypoints(points, [0, 2, 2, 3])


def test_the_scenarios_are_as_defined():
    assert len(EDGES) == 30 and np.linalg.norm(VERTICES, axis=1) == pytest.approx(
        np.sin(0.4 * np.pi)
    )
    assert np.array([LEADER(0), LEADER(49.5), LEADER(60)]) == pytest.approx(
        np.array([(-1.2, 0), (1.2, 0), (1.2, 0)])
    )
    for seed in range(10):
        discs = random_field(seed)
        assert 12 <= len(discs) <= 14
        assert (discs >= (-0.75, -0.75, 0.04)).all() and (discs <= (0.6, 0.75, 0.07)).all()
        i, j = np.triu_indices(len(discs), 1)
        assert (
            np.linalg.norm(discs[i, :2] - discs[j, :2], axis=1) - discs[i, 2] - discs[j, 2]
        ).min() >= 0.26
