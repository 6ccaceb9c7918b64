"""Each earlier method against a property of its own."""

import numpy as np
import pytest
from helpers import jacobian, rate

import disco_robotarium as disco
from disco_robotarium.scenarios.coverage import standard_density

GAIN, ALPHA, T = 1.5, 2.0, 4.0
COST = disco.Coverage(standard_density(), disco.ARENA, gain=GAIN, alpha=ALPHA, order=12)
X = np.array([[-0.9, 0.1], [-0.1, -0.5], [0.7, 0.4], [1.0, -0.4]])


def inputs(law, cost=COST, x=X):
    return disco.Controller([disco.Agent()] * len(x), cost, law=disco.find_law(law)).step(x, T).u


def error(x, t):
    return x - COST.centroids(x, t).points


def own_costs(x, t):
    return 0.5 * np.sum(error(x, t) ** 2, axis=1)


def along(function, u):
    return rate(lambda s: function(X + s * u, T + s), 0.0)


def test_lloyd_descends_the_locational_cost():
    gradient = jacobian(lambda x: COST.locational_cost(x, T), X)
    mass = COST.centroids(X, T).mass[:, None]
    assert inputs("lloyd") == pytest.approx(-GAIN * gradient / (2 * mass), abs=1e-6)


def test_gradient_flow():
    gradient = jacobian(lambda x: own_costs(x, T).sum(), X)
    assert inputs("gradient") == pytest.approx(-GAIN * gradient, abs=1e-6)


def test_cortes_makes_the_mass_weighted_error_decay_when_the_cell_is_fixed():
    x = X[:1]
    u = inputs("cortes", x=x)

    def weighted(s):
        return COST.centroids(x + s * u, T + s).mass * error(x + s * u, T + s)

    assert rate(weighted, 0.0) == pytest.approx(-GAIN * weighted(0.0), abs=1e-6)


def test_lee_makes_the_error_decay_exponentially():
    assert along(error, inputs("lee")) == pytest.approx(-GAIN * error(X, T), abs=1e-6)


def test_lees_law_blows_up_where_an_eigenvalue_of_the_centroids_jacobian_passes_one():
    experiment = disco.coverage(steps=1)
    cost = experiment.controller.costs[0]
    lloyd, lee = (disco.Controller([disco.Agent()] * 10, cost, law=law) for law in ("lloyd", "lee"))
    x, gaps, speeds = experiment.start[:, :2], [], []
    for t in 0.1 * np.arange(25):
        matrix = jacobian(lambda y, t=t: cost.centroids(y, t).points, x).reshape(20, 20)
        eigenvalues = np.linalg.eigvals(matrix)
        gaps.append(eigenvalues.real[np.abs(eigenvalues - 1).argmin()] - 1)
        speeds.append(np.abs(lee.step(x, t).u).max() / np.abs(u := lloyd.step(x, t).u).max())
        x = x + 0.1 * u
    assert min(gaps) < 0 < max(gaps)
    assert speeds[np.abs(gaps).argmin()] > 5 * speeds[np.abs(gaps).argmax()]


def test_neumann_approaches_lee():
    matrix = jacobian(lambda x: COST.centroids(x, T).points, X).reshape(8, 8)
    radius = np.abs(np.linalg.eigvals(matrix)).max()
    assert radius < 1
    gaps = [np.abs(inputs(f"neumann-{hops}") - inputs("lee")).max() for hops in (1, 4, 16, 50, 100)]
    assert gaps == sorted(gaps, reverse=True)
    assert gaps[-1] / gaps[-2] == pytest.approx(radius**50, rel=0.01)


@pytest.mark.parametrize("law", ["notomista", "santos"])
def test_own_cost_constraints_are_tight_when_a_robot_moves_alone(law):
    for i, u in enumerate(inputs(law)):
        alone = np.outer(np.eye(4)[i], u)
        clock = law == "santos"
        change = rate(lambda s, v=alone, c=clock: own_costs(X + s * v, T + c * s), 0.0)[i]
        assert change == pytest.approx(-ALPHA * own_costs(X, T)[i], abs=1e-7)


def test_centralized_meets_the_lemma_with_the_least_effort():
    u = inputs("centralized")
    assert along(own_costs, u).sum() == pytest.approx(-ALPHA * own_costs(X, T).sum(), abs=1e-7)
    gradient = jacobian(lambda x: own_costs(x, T).sum(), X)
    assert u / np.linalg.norm(u) == pytest.approx(-gradient / np.linalg.norm(gradient), abs=1e-6)


def test_nominal_is_what_smooth_stays_near():
    controller = disco.Controller([disco.Agent()] * 4, COST)
    assert inputs("nominal") == pytest.approx(
        np.array([controller.qp(i, X, T).nominal for i in range(4)])
    )
    assert "coverage" in controller.qp(0, X, T).labels


def test_the_singular_perturbation_descends_the_residual_of_lees_system_from_the_last_velocities():
    A = np.eye(8) - jacobian(lambda x: COST.centroids(x, T).points, X).reshape(8, 8)
    b = (rate(lambda t: COST.centroids(X, t).points, T) - GAIN * error(X, T)).ravel()
    law = disco.find_law("perturbation-2")
    controller = disco.Controller([disco.Agent()] * 4, COST, law=law)
    u = controller.step(X, T - 0.01).u.ravel()
    for _ in range(2):
        u = u - 0.5 * A.T @ (A @ u - b)
    assert controller.step(X, T).u.ravel() == pytest.approx(u, abs=1e-6) and law.rounds == 5
