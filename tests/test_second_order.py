import missions
import numpy as np
import pytest
from helpers import run_quietly, sized
from missions import double_integrator, spring_to

import disco_robotarium as disco


def cart(**options):
    return disco.Agent(2, f=lambda x: np.array([x[1], 0.0]), g=[[0.0], [1.0]], **options)


def boat(mass):
    """With drag and a current, so that no derivative is trivial."""
    return disco.Agent(
        4,
        f=lambda x: np.array([x[2] + 0.3 * np.sin(x[1]), x[3], -0.2 * x[2] ** 3, -0.1 * x[3]]),
        g=lambda x: np.array([[0, 0], [0, 0], [1, 0.3 * x[0]], [0, 1]]) / mass,
    )


def along_the_motion(function, agents, x, u, t, step=1e-3):
    """`h`, `ḣ` and `ḧ` under constant inputs, from a short integration both ways."""

    def velocity(x):
        return np.array(
            [
                f + g @ own
                for (f, g), own in zip(map(disco.Agent.dynamics, agents, x), u, strict=True)
            ]
        )

    before, now, after = (
        function(x + s * velocity(x + s / 2 * velocity(x)), t + s) for s in (-step, 0, step)
    )
    return now, (after - before) / (2 * step), (after - 2 * now + before) / step**2


@pytest.mark.parametrize("seed", range(8))
def test_the_constraints_of_degree_two_add_up(seed):
    rng, agents = np.random.default_rng(seed), [boat(1), boat(2), boat(0.5)]
    x, u, t, gamma = rng.normal(size=(3, 4)), rng.normal(size=(3, 2)), *rng.uniform(0.5, 3, 2)

    def spread(x, t):
        return 4 + np.sin(t) * x[0, 0] - np.sum((x[:, :2] - x[:, :2].mean(axis=0)) ** 2)

    weights = rng.dirichlet(np.ones(3))
    barrier = disco.SharedBarrier(spread, range(3), weights=weights, degree=2, gamma=gamma)
    qps = [disco.Controller(agents, (), barrier).qp(i, x, t) for i in range(3)]
    h, rate, bend = along_the_motion(spread, agents, x, u, t)
    total = sum(qp.A[0] @ own + qp.b[0] for qp, own in zip(qps, u, strict=True))
    assert total == pytest.approx(-(bend + 2 * gamma * rate + gamma**2 * h), abs=1e-3)
    assert [qp.b[0] for qp in qps] == pytest.approx(weights * sum(qp.b[0] for qp in qps))


@pytest.mark.parametrize("seed", range(4))
def test_the_constraints_of_a_separation_imply_the_condition(seed):
    rng, agents = np.random.default_rng(seed), [double_integrator(3, None)] * 2
    x, u = rng.normal(size=(2, 6)), rng.normal(size=(2, 3))
    x[1, 3:] = x[0, 3:] + (seed < 2) * (x[1, :3] - x[0, :3]) + (seed >= 2) * x[1, 3:]
    qps = [disco.Controller(agents, (), disco.Separation(0.5)).qp(i, x, 0) for i in range(2)]
    h, rate, bend = along_the_motion(
        lambda x, t: np.linalg.norm(x[0, :3] - x[1, :3]) - 0.5, agents, x, u, 0
    )
    spare = (
        sum(qp.A[0] @ own + qp.b[0] for qp, own in zip(qps, u, strict=True))
        + bend
        + 4 * rate
        + 4 * h
    )
    assert spare == pytest.approx(0, abs=1e-3) if seed < 2 else spare > 0


@pytest.mark.parametrize(("start", "push", "steps"), [(0, 0.5, sized(350, 800)), (-30, 2, 800)])
def test_a_cart_stops_at_its_wall(start, push, steps):
    wall = disco.PrivateBarrier(lambda x, t: 1 - x[0], [0], degree=2)
    controller = disco.Controller([cart(max_input=2)], (), wall, nominal=lambda x, t: [[push]])
    record = run_quietly(disco.Simulation(controller, [[start, 0]], steps, dt=0.02))
    assert 0.99 < record["x"][-1, 0, 0] <= record["x"][:, 0, 0].max() < 1.001


@pytest.mark.parametrize(("dim", "agents"), [(2, 2), (3, 2), (2, 12), (3, 7)])
@pytest.mark.sampled(3)
def test_double_integrators_swap(dim, agents):
    least, error = missions.momentum_swap(dim, agents, steps=sized(700, 1000))
    assert least >= -0.01 and error < 0.01


@pytest.mark.parametrize(
    "barrier",
    [
        disco.Discs([[0, 0]], 1.0),
        disco.Discs(lambda t: [[0.3 * np.sin(t), 0]], 1.0),
        disco.Obstacles([(-1, -1), (1, -1), (1, 1), (-1, 1)]),
    ],
)
def test_a_position_is_kept_out_wherever_it_is_in_the_state(barrier):
    agent = disco.Agent(
        4, f=lambda x: [x[1], 0, x[3], 0], g=np.eye(4)[:, 1::2], max_input=3, position=[0, 2]
    )
    controller = disco.Controller(
        [agent], (), barrier, nominal=lambda x, t: -x[:, ::2] - x[:, 1::2] / 5
    )
    record = run_quietly(disco.Simulation(controller, [[-6, 0, 0, 0]], 500, dt=0.02))
    assert -0.01 < record["h"].min() < 0.05
    assert np.array_equal(record.positions, record["x"][..., ::2]) and disco.plot(record)


def test_agents_with_and_without_momentum_keep_apart():
    def nominal(x, t):
        return [spring_to(np.array([[2.0, 0]]))(x[:1], t)[0], (-2, 0) - x[1, :2]]

    controller = disco.Controller(
        [double_integrator(2), disco.Agent(max_input=1)], (), disco.Separation(0.5), nominal=nominal
    )
    record = run_quietly(disco.Simulation(controller, [[-2, 0, 0, 0], [2, 0]], 400, dt=0.02))
    gaps = np.linalg.norm(record["x"][:, 0, :2] - record["x"][:, 1, :2], axis=1)
    assert 0.499 < gaps.min() < 0.55


def triple(**options):
    return disco.Agent(3, f=lambda x: [x[1], x[2], 0], g=[[0], [0], [1]], **options)


@pytest.mark.parametrize(
    ("agent", "barrier", "remedy"),
    [
        (cart(), disco.PrivateBarrier(lambda x, t: 1 - x[0], [0, 1]), "give it degree=2"),
        (cart(), disco.SharedBarrier(lambda x, t: x[0, 0] - x[1, 0], [0, 1]), "give it degree=2"),
        (
            triple(),
            disco.PrivateBarrier(lambda x, t: 1 - x[0], [0], degree=2),
            "entries that the input drives",
        ),
        (cart(), disco.Separation(0.5), r"position=\["),
        (cart(), disco.Discs([[5, 5]], 1), r"position=\["),
        (triple(position=[0]), disco.Separation(0.5), "acceleration as the input"),
    ],
)
def test_a_barrier_that_the_input_cannot_affect_gets_one_warning(agent, barrier, remedy):
    with pytest.warns(disco.DiscoWarning, match=remedy) as caught:
        disco.Controller([agent] * 2, (), barrier)
    assert len(caught) == 1


def test_what_makes_no_sense_is_refused():
    with pytest.raises(disco.InputError, match="use degree=1"):
        disco.Pilot(1, (), disco.PrivateBarrier(lambda x, t: 1 - x[0], [0], degree=2))
    with pytest.raises(disco.InputError, match="degree must be .* from 1 to 2"):
        disco.SharedBarrier(lambda x, t: 1, [0], degree=3)
    with pytest.raises(disco.InputError, match="entry of position .* from 0 to 1"):
        cart(position=[2])
    with pytest.raises(disco.InputError, match="position to be a point in 2-D"):
        disco.Controller([cart(position=[0])], (), disco.Discs([[0, 0]], 1))
