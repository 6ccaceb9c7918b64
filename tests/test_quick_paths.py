"""The quick ways give what the plain ones do."""

from functools import partial

import loads
import numpy as np
import pytest
from helpers import assert_derivatives_are_right, dense_gradient, jacobian, rate, state_of

import disco_robotarium as disco

X = np.random.default_rng(0).uniform(-0.9, 0.9, (20, 2))
SHARED = partial(disco.SharedCost, agents=range(20))
ELL = [(-1.6, -1), (1.6, -1), (1.6, 0), (0, 0), (0, 1), (-1.6, 1)]


@pytest.mark.parametrize("law", ["paper", "tracking"])
@pytest.mark.parametrize("kind", ["shared", "private"])
def test_a_batch_gives_the_same_inputs(kind, law):
    function, neighbours, places = loads.OWN_COSTS[kind]
    make = partial(disco.PrivateCost, neighbours=neighbours) if neighbours else SHARED
    plain = disco.Pilot(20, make(function), law=law)
    batched = disco.Pilot(
        20, make(lambda *each: function(*each) + 0 * int(each[-1]), batch=True), law=law
    )
    poses = np.vstack([1.15 * places.T, np.linspace(-3, 3, 20)])
    for t in (1.0, 1.033, 1.066):
        assert batched(poses, t) == pytest.approx(plain(poses, t), abs=1e-4)
    assert batched.controller.costs[0].derivatives.startswith("central differences")


@pytest.mark.parametrize("seed", range(5))
def test_private_gradients_on_any_graph_agree_with_finite_differences(seed):
    rng = np.random.default_rng(seed)
    dim, owners = 1 + seed % 3, rng.permutation(7)[:5].tolist()
    graph = {i: rng.permutation(7)[: rng.integers(4)].tolist() for i in owners}

    def own(i, x, t):
        return sum((j + 1) * np.sin(x[i] * x[j] + i * t).sum(axis=-1) for j in x) ** 2

    def total(x, t=0.3):
        return sum(own(i, {j: x[j] for j in [i, *graph[i]]}, t) for i in graph)

    x = rng.normal(size=(7, dim))
    found = disco.PrivateCost(own, graph, batch=True).evaluate(state_of(x, 0.3))
    assert found.value.sum() == pytest.approx(total(x))
    gradient = dense_gradient(found, 7).sum(axis=0)
    assert gradient == pytest.approx(jacobian(total, x), rel=1e-5, abs=1e-5)
    assert found.time_partial.sum() == pytest.approx(rate(lambda t: total(x, t), 0.3), rel=1e-4)


def test_barriers_take_a_batch_too():
    def rows(batch):
        barriers = [
            disco.PrivateBarrier(lambda x, t: 1 + t - (x**2).sum(axis=-1), [0], batch=batch),
            disco.SharedBarrier(lambda x, t: x[0][..., 0] * x[1][..., 2] + t, [0, 1], batch=batch),
        ]
        qp = disco.Controller([disco.Agent(2), disco.Agent(3)], (), barriers).qp(
            0, [[0.1, 0.2], [1, 2, 3]], 1
        )
        return np.column_stack([qp.A, qp.b])

    for batch in (False, True):
        assert rows(batch) == pytest.approx(np.array([[0.2, 0.4, -4.9], [-3, 0, -1.8]]))


@pytest.mark.parametrize(
    ("function", "cause"),
    [
        (lambda x, t: np.sum(x**2), "one value for each state"),
        (lambda x, t: ((x - x.mean(axis=0)) ** 2).sum(axis=(1, 2)), "mixes the states"),
    ],
)
def test_a_function_that_cannot_take_a_batch_is_refused(function, cause):
    with pytest.raises(disco.InputError, match=cause):
        disco.Pilot(3, disco.SharedCost(function, range(3), batch=True))


def test_a_large_groups_gradient_comes_in_parts():
    x = np.random.default_rng(1).normal(size=(300, 2))
    cost = disco.SharedCost(
        lambda x, t: (x.astype(float) ** 3).sum(axis=(1, 2)), range(300), batch=True
    )
    assert cost.evaluate(state_of(x)).gradient == pytest.approx(3 * x**2, abs=1e-6)


@pytest.mark.parametrize("domain", [disco.ARENA, ELL], ids=["arena", "ell"])
@pytest.mark.parametrize("smoothing", [0.08, 0.04])
@pytest.mark.parametrize("picture", ["logo", "dot", "noise"])
@pytest.mark.sampled(5)
def test_integrals_along_outlines_are_those_over_areas(picture, smoothing, domain):
    """Beside the dot most cells are empty, and their centroids are those of the floor."""
    values = {
        "logo": loads.logo,
        "dot": lambda: np.pad([[1.0]], [(20, 9), (8, 40)]),
        "noise": lambda: np.random.default_rng(0).uniform(size=(2, 10, 16)),
    }[picture]()
    grid = disco.GridDensity(values, disco.ARENA, smoothing=smoothing)
    found = disco.Coverage(grid, domain).centroids(X * (1.6, 1), 3.0)
    expected = disco.Coverage(disco.Density(grid, scale=smoothing), domain, order=14).centroids(
        X * (1.6, 1), 3.0
    )
    assert found.mass == pytest.approx(expected.mass, rel=2e-3, abs=1e-9)
    assert found.points == pytest.approx(expected.points, abs=3e-4)
    assert found.rate == pytest.approx(expected.rate, abs=1e-5)


def test_an_images_derivatives_agree_with_finite_differences():
    frames = np.random.default_rng(0).uniform(size=(2, 10, 16))
    cost = disco.Coverage(disco.GridDensity(frames, disco.ARENA), disco.ARENA, order=12)
    assert_derivatives_are_right(cost, state_of(X[:5], 3.0), within=1e-5)
