"""Costs on the positions of double integrators, drifts that depend on time, and disturbances."""

import numpy as np
import pytest
from helpers import example, puck, run_quietly

import disco_robotarium as disco

TRIANGLE = np.array([(0.4, 0), (-0.2, 0.35), (-0.2, -0.35)])
START = np.hstack([1.5 * TRIANGLE + 0.1, np.zeros((3, 2))])


def leader(t):
    return np.array([0.3 * np.sin(0.2 * t), 0.0])


def chain(i, x, t):
    return 50 * np.sum((x[i][:2] - (x[i - 1][:2] - (0.3, 0) if i else leader(t))) ** 2)


TASKS = {
    "goal": lambda: disco.GoTo(lambda t: TRIANGLE + leader(t)),
    "formation": lambda: disco.Formation(TRIANGLE, leader),
    "coverage": lambda: disco.Coverage(disco.Gaussians(lambda t: [leader(t)], 0.4), disco.ARENA),
    "own": lambda: disco.PrivateCost(chain, [[], [0], [1]]),
}


def simulate(agents, task, start=START, steps=400, push=None, **settings):
    controller = disco.Controller(agents, task, **{"law": "tracking"} | settings)
    return run_quietly(disco.Simulation(controller, start, steps, dt=0.04, push=push))


@pytest.mark.parametrize("task", TASKS)
@pytest.mark.sampled(2)
def test_double_integrators_track_within_their_limits(task):
    record = simulate([puck(max_input=0.5)] * 3, TASKS[task]())
    assert record.total_cost[-50:].max() < 1e-4 * record.total_cost[0]
    assert 0.49 < np.abs(record["u"]).max() <= 0.5 + 1e-9 and record["certified"][-50:].all()
    assert not record["certified"][0]  # its input was at the limit
    assert disco.summarize(record)["envelope"]["worst"] < 1.2


@pytest.mark.parametrize("law", ["smooth", "paper", "lloyd"])
def test_under_other_laws(law):
    task = TASKS["coverage" if law == "lloyd" else "goal"]()
    record = simulate([puck(max_input=1)] * 3, task, steps=200, law=law)
    assert record.total_cost[-1] < 0.02 * record.total_cost[0]


def test_a_far_goal_is_not_overshot_and_an_own_cost_needs_no_position():
    far = disco.SharedCost(lambda x, t: np.sum((x[0, :2] - (20, 0)) ** 2), [0])
    for agent, task in (
        (puck(max_input=1), disco.GoTo([(20, 0)])),
        (puck(max_input=1, position=None), far),
    ):
        x = simulate([agent], task, np.zeros((1, 4)), 450)["x"][:, 0, 0]
        assert x.max() < 20.2 and x[-1] == pytest.approx(20, abs=0.02)


def test_a_mixed_team_gives_the_same_inputs_on_a_perfect_network():
    agents, start = (
        [puck(max_input=0.5), disco.Agent(max_input=0.3), puck()],
        [START[0], START[1, :2], START[2]],
    )
    alone, linked = (
        simulate(agents, TASKS["own"](), start, 40, network=each)
        for each in (None, disco.Network())
    )
    assert linked["u"] == pytest.approx(alone["u"], abs=1e-7) and alone["u"][-1].all(axis=0).any()


def test_a_drift_gets_the_time_only_if_it_must():
    timed, own = disco.Agent(1, f=lambda x, t: [t]), disco.Agent(1, f=lambda x, k=5.0: [k])
    step = disco.Controller([timed, own], disco.GoTo([[0], [0]])).step([[0], [0]], 3.0)
    assert step.u.ravel() == pytest.approx([-3, -5])


@pytest.mark.parametrize("barrier", ["own", "disc"])
def test_a_barrier_of_degree_two_holds_in_a_current_that_changes(barrier):
    agent = puck(f=lambda x, t: [x[2] + 0.5 * np.sin(3 * t), x[3], 0, 0])
    wall = disco.PrivateBarrier(lambda x, t: 1 - x[0], [0], degree=2)
    guard = wall if barrier == "own" else disco.Discs([(101, 0)], 100)
    controller = disco.Controller([agent], disco.GoTo([(2, 0)]), guard, law="tracking")
    x = run_quietly(disco.Simulation(controller, np.zeros((1, 4)), 400, dt=0.01))["x"][:, 0, 0]
    assert 0.95 < x.max() < 1.003


@pytest.mark.parametrize("bound", [[0.2, 0.2], [0, 0, 0.2, 0.2], [0.1, 0.1, 0.2, 0.2]])
@pytest.mark.parametrize("kind", ["own", "pair"])
@pytest.mark.sampled(2)
def test_no_barrier_breaks_under_the_worst_push(kind, bound):
    def push(x, t):  # straight at each other, and at the wall between them
        way = np.tile([[1.0, 0], [-1, 0]], len(bound) // 2) * (np.array(bound) > 0)
        return bound * way / np.linalg.norm(way, axis=1, keepdims=True)

    least, degree = [], len(bound) // 2
    for told in (0.0, bound):
        agent = (puck if degree == 2 else disco.Agent)(max_input=1, disturbance=told)
        wall = disco.PrivateBarrier(lambda x, t: -x[0], [0], degree=degree)
        barrier = wall if kind == "own" else disco.Separation(0.3)
        start = np.array([(-0.8, 0, 0, 0), (0.8, 0, 0, 0)])[:, : agent.dim]
        record = simulate(
            [agent] * 2, disco.GoTo(-start[:, :2]), start, 130, push, barriers=barrier
        )
        least.append(record["h"].min())
    assert least[0] < -0.01 and 0 <= least[1] < 0.15


@pytest.mark.parametrize("law", ["tracking", "paper"])
def test_the_guarantee_holds_under_the_worst_push(law):
    def uphill(x, t):
        return 0.1 * x / np.linalg.norm(x)

    worst = []
    for told in (0.0, 0.1):
        controller = disco.Controller(
            [disco.Agent(disturbance=told)], disco.GoTo([(0, 0)]), law=law
        )
        record = run_quietly(disco.Simulation(controller, [(1, 1)], 600, push=uphill))
        assert record["certified"].all()
        worst.append(disco.summarize(record)["envelope"]["above"])
    assert worst[0] > 0 and worst[1] == 0


@pytest.mark.long
def test_the_icosahedron_in_the_wind():
    wind = example("icosahedron_in_wind")
    record = run_quietly(wind["experiment"])
    slots = wind["formation"].slots(record["t"][-1])
    assert record.positions[-1] == pytest.approx(slots, abs=0.03) and record["h"].min() > 0


@pytest.mark.parametrize(
    "build, words",
    [
        (lambda: puck(disturbance=-1), "at least 0"),
        (lambda: puck(disturbance=[1, 1]), "or 4 of them"),
        (
            lambda: disco.Controller([puck(position=None)], disco.GoTo([(0, 0)])),
            r"position=\[0, 1\]",
        ),
        (lambda: disco.Controller([puck()], disco.GoTo([(0, 0, 0)])), "3-D.* has 2"),
        (lambda: simulate([puck()] * 3, (), push=lambda x, t: 0), "the push"),
    ],
)
def test_bad_input(build, words):
    with pytest.raises(disco.InputError, match=words):
        build()


@pytest.mark.parametrize("shift", [1.5, 0.0])
@pytest.mark.sampled(2)
def test_agents_with_a_shared_cost_of_their_own_are_not_flung_away_by_the_planner(shift):
    square = (0.4 if shift else 1.2) * np.array([(1, 1), (-1, 1), (-1, -1), (1, -1.0)])
    goals = -square + (shift, 0)
    cost = disco.SharedCost(lambda x, t: ((x[:, :2] - goals) ** 2).sum(), range(4))
    agents, apart = [puck(max_input=1)] * 4, disco.Separation(0.3)
    controller = disco.Controller(agents, cost, apart, law="tracking", sidestep=True)
    start = np.hstack([square - (shift, 0), 0 * square])
    record = run_quietly(disco.Simulation(controller, start, 350, dt=0.04))
    assert record.positions[-1] == pytest.approx(goals, abs=0.02) and record["h"].min() > -1e-3
