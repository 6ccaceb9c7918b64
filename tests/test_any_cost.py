"""`tracking` on costs that are awkward, and on generated ones."""

import generated
import numpy as np
import pytest
from helpers import run_quietly

import disco_robotarium as disco

SQUARE = np.array([(1, 0), (0, 1), (-1, 0), (0, -1)])
START = 0.6 * SQUARE + 0.15 * np.random.default_rng(1).normal(size=(4, 2))
FIRST, SECOND = np.triu_indices(4, 1)


def centre(t):
    return np.array([0.6 * np.sin(0.08 * t), 0.3 * np.sin(0.16 * t)])


def errors(x, t):
    return x - 0.4 * SQUARE - centre(t)


def gaps(x):
    return np.linalg.norm(x[..., FIRST, :] - x[..., SECOND, :], axis=-1)


def run(costs, start=START, steps=300, robots=False):
    if callable(costs):
        costs = disco.SharedCost(costs, range(len(start)), batch=True)
    if robots:
        poses = np.column_stack([np.subtract(start, (0.03, 0)), np.zeros(len(start))])
        return run_quietly(
            disco.Experiment(disco.Pilot(len(start), costs, law="tracking"), poses, steps)
        )
    controller = disco.Controller([disco.Agent()] * len(start), costs, law="tracking")
    return run_quietly(disco.Simulation(controller, start, steps, dt=0.033))


def speeds(record):
    return np.linalg.norm(record["u"], axis=-1)


@pytest.mark.parametrize("seed", range(2000, 2006))
@pytest.mark.sampled(6)
def test_a_generated_cost(seed):
    result = generated.trial(seed, on_robots=False)
    assert not (result["diverges"] or result["restless"] or result["behind"]), result


def test_a_hinge():
    record = run(lambda x, t: np.maximum(np.linalg.norm(errors(x, t), axis=-1) - 0.05, 0).sum(-1))
    assert speeds(record).max() < 2 and record.total_cost[-50:].mean() < 0.003


def test_a_minimum_above_zero_sets_nobody_orbiting():
    record = run(lambda x, t: ((x - centre(t)) ** 2).sum((-1, -2)) + (0.1 / gaps(x)).sum(-1))
    goal_speed = np.linalg.norm(centre(9.9) - centre(9.8)) / 0.1
    assert speeds(record)[-1] == pytest.approx([goal_speed] * 4, abs=0.01)


def test_a_condition_number_of_ten_thousand():
    turn = np.array([[0.8, 0.6], [-0.6, 0.8]])
    record = run(lambda x, t: ((errors(x, t) @ turn) ** 2 @ (1, 1e4)).sum(-1), robots=True)
    assert np.abs(errors(record["x"][-1], record["t"][-1])).max() < 0.005


def test_rosenbrocks_valley():
    def rosenbrock(x, t):
        return (1 - x[..., 0, 0]) ** 2 + 100 * (x[..., 0, 1] - x[..., 0, 0] ** 2) ** 2

    assert run(rosenbrock, [(-1.2, 1)], 600)["x"][-1, 0] == pytest.approx([1, 1], abs=0.01)


def test_a_sampled_target():
    record = run(lambda x, t: (errors(x, t // 0.5 * 0.5) ** 2).sum((-1, -2)), robots=True)
    assert np.abs(np.diff(record["u"][150:], axis=0)).max() < 0.05


def test_two_equal_pulls_on_a_robot_end_at_their_least_sum():
    goals = np.array([(-0.25, 0.25), (0.9, 0.3)])
    pulls = [disco.SharedCost(lambda x, t, g=g: np.sum((x - g) ** 2), [0]) for g in goals]
    assert run(pulls, goals[:1], robots=True)["x"][-1, 0] == pytest.approx(goals.mean(0), abs=0.005)


@pytest.mark.parametrize("graph", [[[1], [0, 2], [1, 3], [2]], [[1, 2, 3], [0], [0], [0]]])
def test_consensus_keeps_the_average(graph):
    cost = disco.PrivateCost(
        lambda i, x, t: sum(np.sum((x[i] - x[j]) ** 2) for j in graph[i]), graph
    )
    assert run(cost, steps=200)["x"][-1] == pytest.approx(np.tile(START.mean(0), (4, 1)), abs=0.01)


def test_a_flock_with_a_static_cost_comes_to_rest():
    record = run(lambda x, t: (((0.3 / gaps(x)) ** 6 - 1) ** 2).sum(-1), steps=500, robots=True)
    assert np.linalg.norm(record["x"][-1].mean(0) - START.mean(0)) < 0.1
    assert speeds(record)[-1].max() < 0.001


@pytest.mark.parametrize("seed", [3, 8, 12])
@pytest.mark.sampled(3)
def test_fast_points_do_not_coast_into_a_pole(seed):
    start = 0.6 * SQUARE + 0.15 * np.random.default_rng(seed).normal(size=(4, 2))
    record = run(lambda x, t: (((0.3 / gaps(x)) ** 6 - 1) ** 2).sum(-1), start, 120)
    assert gaps(record["x"]).min() > 0.2
