import cvxopt
import numpy as np
import pytest
from helpers import load_case
from scipy.optimize import linprog

import disco_robotarium as disco
from disco_robotarium.control.qp import least_distance as module
from disco_robotarium.control.qp.agent_qp import CAPPED_PENALTY
from disco_robotarium.control.qp.least_distance import least_distance
from disco_robotarium.testbed.starts import random_start


def unit_rows(G, h):
    norm = np.linalg.norm(G, axis=1)
    return G / norm[:, None], h / norm


def with_cvxopt(P, q, G, h):
    options = {"show_progress": False, "abstol": 1e-12, "reltol": 1e-12, "feastol": 1e-10}
    return np.ravel(cvxopt.solvers.qp(*map(cvxopt.matrix, (P, q, G, h)), options=options)["x"])


@pytest.mark.parametrize("case", load_case("qp.json"))
def test_cases_that_trip_nnls(solver, case):
    z = least_distance(*unit_rows(np.array(case["G"]), np.array(case["h"])))
    assert z == pytest.approx(case["z"], abs=1e-9)


def test_random_problems_match_other_solvers(solver):
    rng = np.random.default_rng(0)
    outcomes = []
    for _ in range(150):
        rows, dim = rng.integers(1, 12), rng.integers(1, 5)
        G, h = unit_rows(rng.normal(size=(rows, dim)), rng.normal(-0.3, 1, rows))
        feasible = linprog(np.zeros(dim), -G, -h, bounds=(None, None)).success
        z = least_distance(G, h)
        assert (z is not None) == feasible
        if feasible:
            assert z == pytest.approx(with_cvxopt(np.eye(dim), np.zeros(dim), -G, -h), abs=1e-5)
        outcomes.append(feasible)
    assert 20 < sum(outcomes) < 130


def test_a_wrong_answer_from_nnls_is_not_used(monkeypatch):
    monkeypatch.setattr(module, "quadprog", None)
    monkeypatch.setattr(module, "nnls", lambda matrix, target: (np.array([0.3, 0.0]), 0.0))
    assert least_distance(np.eye(2), np.array([1.0, 2.0])) == pytest.approx([1, 2])


@pytest.mark.parametrize("name", ["coverage", "navigation", "formation"])
@pytest.mark.parametrize("law", ["smooth", "paper"])
@pytest.mark.sampled(5)
def test_short_cuts_give_the_full_qp(solver, name, law):
    """Against every robot's QP, with the rows of far pairs and discs, solved in full."""
    pilot, rng = getattr(disco, name)(law=law, steps=1).pilot, np.random.default_rng(1)
    start = getattr(disco, name)(steps=1).start
    for seed in range(12):
        poses = random_start(pilot.robots, seed) * [rng.uniform(0.6, 1.1), rng.uniform(0.6, 1.1), 1]
        poses = (poses if seed % 3 else start + rng.normal(0, 0.01, start.shape)).T
        step = pilot.solve(poses, 0.3)
        for robot in range(pilot.robots):
            short = pilot.qp(robot, poses, 0.3)
            pilot.controller.team.fastest = np.inf
            everything = pilot.qp(robot, poses, 0.3)
            pilot.controller.team.fastest = 0.2
            assert everything.labels.count("pair") == pilot.robots - 1
            tasks = np.flatnonzero(short.priority == 0)  # they depend on the nominal input
            everything.nominal, everything.b[tasks] = short.nominal, short.b[tasks]
            assert len(short.b) < len(everything.b)
            assert step.u[robot] == pytest.approx(everything.solve(), abs=1e-7)


@pytest.mark.parametrize("penalty", [None, 50.0])
def test_an_inspected_qp_is_the_one_that_is_solved(solver, penalty):
    """CVXOPT solves the QP as its docstring states it."""
    rng = np.random.default_rng(2)
    agent = disco.Agent(2, H=[[2.0, 0.5], [0.5, 1.0]], max_input=0.6)
    cost = disco.SharedCost(
        lambda x, t: np.sum((x - t) ** 2), [0, 1], alpha=3, slack_penalty=penalty
    )
    controller = disco.Controller([agent] * 2, cost, disco.Separation(0.2))
    for _ in range(25):
        x = rng.normal(0, 0.6, (2, 2))
        qp = controller.qp(0, x, 0.1)
        P, q = np.zeros((3, 3)), np.zeros(3)
        P[:2, :2], q[:2] = qp.H, -qp.H @ qp.nominal
        if penalty:
            P[2, 2] = qp.penalty[0]
        else:
            P[2, 2], q[2] = CAPPED_PENALTY / (qp.A[0] @ np.linalg.solve(qp.H, qp.A[0])), qp.cap[0]
        G = np.vstack([np.column_stack([qp.A, -np.eye(len(qp.b))[0]]), [0, 0, -1]])
        expected = with_cvxopt(P, q, G, np.append(-qp.b, 0))[:2]
        assert controller.step(x, 0.1).u[0] == pytest.approx(expected, abs=1e-5)
    assert "shared cost" in str(qp) and "input limit" in str(qp)


def test_a_tree_finds_the_same_pairs_as_brute_force():
    x = np.random.default_rng(3).uniform(0, 5, (150, 2))
    wanted = np.random.default_rng(4).uniform(-0.1, 0.1, x.shape)
    box = np.vstack([np.eye(2), -np.eye(2)]), np.full(4, 0.2)
    pruned, every_pair = (
        disco.Controller([agent] * len(x), barriers=disco.Separation(0.1)).step(x, 0, wanted).u
        for agent in (disco.Agent(max_input=0.2), disco.Agent(limits=box))
    )
    assert np.abs(pruned - wanted).max() > 0.01
    assert pruned == pytest.approx(every_pair, abs=1e-9)


@pytest.mark.parametrize("spread", [0, 1e-12, 1e-9, 1e-7, 1e-5])
def test_thin_input_limits_are_solved(solver, spread):
    """An equality as two rows, and a third that nearly repeats it."""
    rng = np.random.default_rng(0)
    for _ in range(30):
        a, u = rng.normal(size=(2, 3))
        A = np.array([a, -a, a + spread * rng.normal(size=3)])
        controller = disco.Controller([disco.Agent(3, limits=(A, A @ u))])
        for nominal in (np.zeros(3), rng.normal(size=3), u):
            step = controller.step(np.zeros((1, 3)), 0, nominal[None])
            assert not step.marks.any() and (A @ (step.u[0] - u)).max() < 1e-7
            assert np.linalg.norm(step.u - nominal) <= np.linalg.norm(u - nominal) + 1e-7


def test_limits_that_miss_each_other_by_little_are_refused(solver):
    with pytest.raises(disco.InputError, match="contradict"):
        disco.Agent(2, limits=([[1, 1], [-1, -1]], [1, -1 - 1e-6]))


def test_the_last_resort_agrees_with_the_other_solvers():
    rng = np.random.default_rng(5)
    for _ in range(100):
        G, h = unit_rows(rng.normal(size=(7, 3)), rng.normal(-0.3, 1, 7))
        expected, z = least_distance(G, h), module._solve_by_primal_steps(G, h)
        assert z is None if expected is None else z == pytest.approx(expected, abs=1e-7)
