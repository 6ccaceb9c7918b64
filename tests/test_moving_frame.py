"""The rows of `tracking` add up to the team's inequality, whatever the last velocities were."""

import numpy as np
import pytest
from helpers import state_of
from test_theorems import RandomTeam, restricted

import disco_robotarium as disco
from disco_robotarium.scenarios.coverage import standard_density
from disco_robotarium.tasks.formation.orientation import Orientation

DT = 0.002


class Inputs:
    """Stands for a `Step` in `RandomTeam.derivative`."""

    def __init__(self, u):
        self.u = u


def under_way(team, controller):
    """A step just before the team's state, with random inputs, so that `v` is anything."""
    shape = team.size, max(team.dims) + 1
    controller.step(team.x, team.t - DT, nominal=team.rng.normal(0, 0.5, shape))
    return [team.rng.normal(size=dim + 1) for dim in team.dims]


def sum_of_rows(controller, team, u, label):
    total, count = 0.0, 0
    for agent, own in enumerate(u):
        qp = controller.qp(agent, team.x, team.t)
        mine = np.array(qp.labels, dtype=str) == label
        total, count = total + (qp.A[mine] @ own + qp.b[mine]).sum(), count + mine.sum()
    assert count
    return total


def random_cost(team, kind, **settings):
    """The cost, its label, and the `V_i` or the one `V` as functions of the team's states."""
    if kind == "shared":
        group = team.group()
        function, weights = team.function_of(group), team.rng.dirichlet(np.ones(len(group)))
        cost = disco.SharedCost(function, group, weights=weights, **settings)
        return cost, "shared cost", [restricted(function, group)]
    linked = team.rng.random((team.size, team.size)) < 0.5
    graph = {i: [j for j in range(team.size) if linked[i, j] and j != i] for i in range(team.size)}
    own = [restricted(team.function_of([i, *js]), [i, *js]) for i, js in graph.items()]
    return disco.PrivateCost(lambda i, x, t: own[i](x, t), graph, **settings), "private cost", own


@pytest.mark.parametrize("kind", ["shared", "private"])
def test_the_constraints_of_a_cost_add_up(kind):
    moved = 0
    for seed in range(12):
        team = RandomTeam(seed)
        alpha = disco.ClassK(team.rng.uniform(0.5, 2), team.rng.choice([0.5, 1]))
        cost, label, parts = random_cost(team, kind, alpha=alpha, cap=1e12, precision=0)
        controller = disco.Controller(team.agents, cost, law="tracking")
        at_rest = [controller.qp(agent, team.x, team.t).b for agent in range(team.size)]
        u = under_way(team, controller)
        expected = sum(team.derivative(V, Inputs(u)) + alpha(V(team.x, team.t)) for V in parts)
        assert sum_of_rows(controller, team, u, label) == pytest.approx(
            expected, rel=1e-5, abs=1e-5
        )
        in_frame = [controller.qp(agent, team.x, team.t).b for agent in range(team.size)]
        moved += np.abs(np.concatenate(in_frame) - np.concatenate(at_rest)).max() > 0.01
    assert moved >= 8


@pytest.mark.parametrize("kind", ["shared", "private"])
def test_at_rest_and_without_a_floor_they_are_the_printed_constraints(kind):
    for seed in range(8):
        team = RandomTeam(seed)
        cost, *_ = random_cost(team, kind, cap=1e12, precision=0)
        ours, printed = (
            disco.Controller(team.agents, cost, law=law) for law in ("tracking", "paper")
        )
        for agent in range(team.size):
            first, second = (each.qp(agent, team.x, team.t) for each in (ours, printed))
            assert np.array_equal(first.A, second.A) and first.b == pytest.approx(second.b)


@pytest.mark.parametrize("kind", ["shared", "private"])
def test_a_certified_step_keeps_the_promise(solver, kind):
    outcomes = []
    for seed in range(16):
        team = RandomTeam(seed)
        cost, _, parts = random_cost(team, kind, alpha=2, cap=[0.5, 1e3][seed % 2], precision=0.3)
        controller = disco.Controller(team.agents, cost, law="tracking")
        under_way(team, controller)
        step = controller.step(team.x, team.t, nominal=np.zeros((team.size, max(team.dims) + 1)))
        rate = sum(team.derivative(V, step) for V in parts)
        assert not step.certified or rate <= -2 * (step.V.sum() - step.V_floor) + 1e-4
        outcomes.append(step.certified)
    assert 4 <= sum(outcomes) < 16


def test_the_constraints_of_a_shared_barrier_add_up():
    moved = 0
    for seed in range(20):
        team = RandomTeam(seed)
        group = list(range(team.size))
        function = team.function_of(group)
        barrier = disco.SharedBarrier(function, group, gamma=100)
        controller = disco.Controller(team.agents, barriers=barrier, law="tracking")
        at_rest = controller.qp(0, team.x, team.t).b
        u, h = under_way(team, controller), restricted(function, group)
        expected = -team.derivative(h, Inputs(u)) - 100 * h(team.x, team.t)
        assert sum_of_rows(controller, team, u, "shared barrier") == pytest.approx(
            expected, abs=1e-4
        )
        moved += abs(controller.qp(0, team.x, team.t).b - at_rest)[0] > 0.01
    assert moved >= 10


def test_the_two_constraints_of_a_pair_add_up():
    rng, moved = np.random.default_rng(0), 0
    for _ in range(60):
        x, v, u = rng.normal(0, 0.2, (3, 2, 2))
        agents = [disco.Agent(max_input=rng.choice([0.3, 9]))] * 2
        controller = disco.Controller(agents, barriers=disco.Separation(0.1), law="tracking")
        controller.step(x, 0, nominal=v)
        qps = [controller.qp(agent, x, DT) for agent in (0, 1)]
        if "pair" in qps[0].labels:
            rate, h = 2 * (x[0] - x[1]) @ (u[0] - u[1]), np.sum((x[0] - x[1]) ** 2) - 0.01
            total = sum(qp.A[0] @ own + qp.b[0] for qp, own in zip(qps, u, strict=True))
            assert total == pytest.approx(-rate - 2 * h)
            moved += abs(qps[0].b[0] - qps[1].b[0]) > 1e-3
    assert moved >= 10


@pytest.mark.parametrize("name", ["coverage", "formation", "orientation"])
def test_a_built_in_costs_constraint_has_its_rate_along_the_last_velocities(name):
    rng = np.random.default_rng(0)
    x, v = rng.uniform(-0.9, 0.9, (2, 6, 2))
    exact = {"cap": 1e12, "precision": 0, "alpha": 1}
    shape = disco.Formation(
        rng.normal(size=(6, 2)), lambda t: (t, t * t), scale=lambda t: 1 + t, **exact
    )
    cost = {
        "coverage": disco.Coverage(standard_density(), disco.ARENA, order=14, **exact),
        "formation": shape,
        "orientation": Orientation(shape, 2, **exact),
    }[name]
    controller = disco.Controller([disco.Agent()] * 6, cost, law="tracking")
    v, [cost] = controller.step(x, 1 - DT, nominal=v).u, controller.costs
    ahead, now, behind = (cost.evaluate(state_of(x + s * v, 1 + s)).value for s in (1e-5, 0, -1e-5))
    qps = [(controller.qp(agent, x, 1), v[agent]) for agent in range(6)]
    at_v = [qp.A[0] @ own + qp.b[0] for qp, own in qps if len(qp.b)]
    assert at_v == pytest.approx((ahead - behind) / 2e-5 + now, abs=1e-6)


def test_an_input_needs_only_the_neighbourhoods_states_and_last_velocities():
    def link(i, x, t):
        return (np.linalg.norm(x[i] - x[i - 1]) - 0.3 - 0.1 * np.sin(t)) ** 2 if i else x[0] @ x[0]

    cost = disco.PrivateCost(link, [[i - 1] if i else [] for i in range(9)], cap=0.01)
    line, near = np.outer(0.3 * np.arange(9), (1, 0)), np.arange(9)[:, None] < 5
    rng = np.random.default_rng(0)
    states, velocities = rng.normal(0, 0.005, (2, 2, 200, 9, 2))

    def inputs(far):
        """The agents from 5 on have a last velocity and a state of their own."""
        agents = [disco.Agent(max_input=0.2)] * 9
        controller = disco.Controller(agents, cost, disco.Separation(0.28), law="tracking")
        for k in range(60):
            x = line + np.where(near, states[0, k], states[far * (k == 59), k])
            given = 0.05 + np.where(near, velocities[0, k], velocities[far * (k == 58), k])
            step = controller.step(x, 0.033 * k, nominal=given if k < 59 else None)
        return step.u

    first, second = inputs(0), inputs(1)
    assert np.array_equal(first[:3], second[:3]) and np.abs(first[4] - second[4]).max() > 1e-4
