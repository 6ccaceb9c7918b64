"""A user's function gets the right derivatives, whether it is traced or not."""

import copy
import functools
import math
import warnings

import costs
import numpy as np
import pytest
from helpers import dense_gradient, jacobian, rate, run_quietly, state_of

import disco_robotarium as disco
from disco_robotarium.control.functions.tape import PARTIALS
from disco_robotarium.control.functions.trajectory import Formula

X = np.random.default_rng(0).uniform(-0.9, 0.9, (4, 2))


def assert_right(requirement, total, x, t):
    """Compare with plain calls of the total, and its finite differences with another step."""
    found = requirement.evaluate(state_of(x, t))
    gradient = jacobian(lambda x: total(x, t), x)
    tolerance = {"rel": 1e-5, "abs": 1e-6 * (1 + abs(total(x, t)))}
    assert found.value.sum() == pytest.approx(total(x, t), rel=1e-10, abs=1e-12)
    assert dense_gradient(found, len(x)).sum(axis=0) == pytest.approx(gradient, **tolerance)
    assert np.sum(found.time_partial) == pytest.approx(rate(lambda t: total(x, t), t), **tolerance)
    return found


def count_traces(function):
    def counted(*arguments):
        counted.traces += not isinstance(arguments[-1], float)
        counted.calls += 1
        return function(*arguments)

    counted.traces = counted.calls = 0
    return counted


@pytest.mark.parametrize("ufunc", PARTIALS, ids=lambda ufunc: ufunc.__name__)
def test_each_ufunc_has_its_derivative(ufunc):
    def V(x, t):
        return np.sum(ufunc(*[0.5 + 0.2 * x[0] * t, 0.4 + 0.3 * x[1]][: ufunc.nin]) * x[2])

    cost = disco.SharedCost(V, range(4))
    for x, t in ((X, 1.0), (-X[::-1], 1.5)):
        assert_right(cost, V, x, t)
    assert cost.derivatives == "traced"


def in_place(x, t):
    x -= x.mean(axis=0)
    x[:, 0] *= t
    return (x**2).sum()


def without_the_diagonal(x, t):
    distances = np.linalg.norm(x[:, None] - x, axis=-1)
    np.fill_diagonal(distances, np.inf)
    return np.sum(1 / distances) + distances.min(axis=1).max()


@pytest.mark.parametrize(
    "V",
    [
        in_place,
        without_the_diagonal,
        lambda x, t: np.sum(np.maximum(0.9 - np.linalg.norm(x[:, None] - x, axis=-1), 0) ** 2),
        lambda x, t: np.clip(x * t, -0.3, 0.4).sum() + np.clip(x[0, 0], 0, None),
        lambda x, t: np.abs(x).max(axis=(0, 1)) + np.min(x, axis=-1, keepdims=True).sum(),
        lambda x, t: np.var(x[:, 0]) + x.std() + np.einsum("ij,kj->ik", x, x).trace(),
        lambda x, t: np.cumsum(np.diff(x, axis=0) ** 2)[-1] + np.prod(x[0]) + 2**t - 1 / x[1, 1],
        lambda x, t: np.sin(np.array([x[0, 0], x[1, 1] * t])) @ np.outer(x[2], x[3]) @ (1, 2),
        lambda x, t: np.sum((copy.deepcopy(x)[0] - np.array([np.cos(t), 0.5])) ** 2),
        lambda x, t: ((np.arctan2(*x[0]) - t + np.pi) % (2 * np.pi) - np.pi) ** 2,
        lambda x, t: sum(k * np.sin(k * x[k % 4, 0] / 300) for k in range(300)) / 300,
        lambda x, t: 1.5,
    ],
)
def test_ordinary_numpy_is_traced_once_for_all_states(V):
    cost, rng = disco.SharedCost(counted := count_traces(V), range(4)), np.random.default_rng(1)
    for t in range(1, 6):
        assert_right(cost, lambda x, t: V(x.copy(), t), rng.uniform(-1, 1, (4, 2)), float(t))
    assert (cost.derivatives, counted.traces) == ("traced", 1)


def test_nine_standard_costs_trace():
    paths = []
    for task in costs.TASKS + costs.LATER_TASKS:
        cost = costs.experiment_for(*task, "tracking").pilot.controller.costs[0]
        cost.evaluate(state_of(task[2], 1.0))
        paths.append(cost.derivatives)
    assert paths.count("traced") >= 9


def swallowing(a):
    try:
        return math.sin(a)
    except Exception:
        return 0.0


def into_floats(a):
    buffer = np.zeros(1)
    buffer[0] = a
    return buffer[0]


def make_expression(rng, setting, signal, traps, depth=3):
    """Return a random function of a list of numbers, whose last is the time."""
    if depth == 0:
        index, factor = rng.integers(100), rng.normal()
        return lambda v: factor * v[index % len(v)]
    smooth = [
        lambda a, b: a + b,
        lambda a, b: a * b,
        lambda a, b: np.sin(a) - b,
        lambda a, b: a / (1 + b**2),
        lambda a, b: np.linalg.norm(np.array([a, b, 1.0])),
        lambda a, b: abs(a) + np.maximum(a, b),
    ]
    treacherous = [
        lambda a, b: a * b if a > b else a - b,
        lambda a, b: max(a, b) * min(a, 0.1),
        lambda a, b: sorted([a, b, 0.2])[1],
        lambda a, b: np.sort(np.array([a, b, a * b])) @ (1, 2, 3),
        lambda a, b: np.sum(np.where(np.array([a, b]) > 0, a, b * b)),
        lambda a, b: setting[0] * a + b,
        lambda a, b: (a - setting[1]) ** 2 * b,
        lambda a, b: math.cos(a) * b,
        lambda a, b: swallowing(a) + b,
        lambda a, b: into_floats(a) * b,
        lambda a, b: a * b if isinstance(a, float) else b,
    ]
    left, right = (make_expression(rng, setting, signal, traps, depth - 1) for _ in range(2))
    if rng.random() < traps / 6:
        return lambda v: signal(v[-1]) * left(v)
    operation = rng.choice(treacherous if rng.random() < traps else smooth)
    return lambda v: operation(left(v), right(v))


@pytest.mark.parametrize("seed", range(60))
@pytest.mark.sampled(5)  # which still pairs each kind of requirement with each share of traps
def test_generated_functions_have_the_right_derivatives_while_all_changes(seed):
    rng = np.random.default_rng([seed, 32])
    setting, signal = [1.0, 0.5], disco.Signal(1.0)
    expression = make_expression(rng, setting, signal, traps=(0, 0.15, 0.5)[seed % 3])
    within = disco.Within(1.0)

    def own(i, x, t):
        return sum(expression([*x[i], *x[j], t]) for j in x)

    def shared(x, t):
        return expression([*x.ravel(), t])

    def on_the_graph(x, t):
        return sum(own(i, {j: x[j] for j in [i, *near]}, t) for i, near in enumerate(graph))

    def each(x, t):
        return sum(shared(point, t) for point in x)

    requirement, total = [
        (disco.SharedCost(shared, range(4)), shared),
        (disco.PrivateCost(own, within), on_the_graph),
        (disco.SharedBarrier(shared, range(4)), shared),
        (disco.PrivateBarrier(shared, range(4)), each),
    ][seed % 4]
    x = rng.uniform(-1, 1, (4, 2))
    for k in range(1, 13):
        x, t = x + rng.normal(0, 0.15, x.shape), 0.4 * k + 0.013
        graph = within(x)
        if rng.random() < 0.3:
            setting[rng.integers(2)] = rng.normal()
        signal.update(rng.normal(), t - 0.01, rate=rng.normal())
        found = assert_right(requirement, total, x, t)
        if isinstance(requirement, disco.Cost):  # and ahead, as `tracking` asks for it
            ahead = x + rng.normal(0, 0.01, x.shape)
            there = requirement.evaluate_gradient(state_of(ahead, t), found)
            expected = jacobian(functools.partial(total, t=t), ahead)
            assert dense_gradient(there, 4).sum(axis=0) == pytest.approx(expected, 1e-5, 1e-5)
    assert seed % 3 or requirement.derivatives == "traced"


def test_a_change_that_keeps_the_value_is_noticed():
    goal, signal = np.array([1.0, 0.0]), disco.Signal(0.0)

    def V(x, t):
        return np.sum((x[0] - goal) ** 2) + signal(t)

    cost, x = disco.SharedCost(V, [0]), np.zeros((1, 2))
    signal.update(0.0, 0.5, rate=0.0)
    assert cost.evaluate(state_of(x, 1.0)).gradient == pytest.approx(np.array([[-2, 0]]))
    goal *= -1
    assert cost.evaluate(state_of(x, 1.0)).gradient == pytest.approx(np.array([[2, 0]]))
    assert cost.evaluate(state_of(x, 1.1)).time_partial == 0
    signal.update(0.0, 1.2, rate=3.0)
    assert cost.evaluate(state_of(x, 1.2)).time_partial == pytest.approx(3)


def test_a_function_that_keeps_its_arguments_still_works():
    kept = {"t": None}

    def own(i, x, t):
        if t != kept["t"]:
            kept.update(t=t, goal=np.array([np.sin(t), t]))
        return np.linalg.norm(x[i] - kept["goal"])

    cost = disco.PrivateCost(own, [[]] * 4)
    for t in (1.0, 2.0, 3.0):
        assert_right(cost, lambda x, t: sum(own(i, x, t) for i in range(4)), X, t)


def test_a_norm_at_zero_has_the_gradient_zero():
    cost = disco.SharedCost(lambda x, t: np.linalg.norm(x[0]), [0])
    assert cost.evaluate(state_of(X[:1])).gradient == pytest.approx(X[:1] / np.linalg.norm(X[0]))
    assert not cost.evaluate(state_of(np.zeros((1, 2)))).gradient.any()


def test_a_traced_function_gets_one_plain_call_in_an_evaluation():
    counted = count_traces(costs.chain)
    cost = disco.PrivateCost(counted, [[], [0], [1], [2]])
    cost.evaluate(state_of(X, 1.0))
    counted.calls = 0
    cost.evaluate(state_of(2 * X, 2.0))
    assert counted.calls == 4


def test_a_closure_that_always_changes_is_seldom_traced_and_says_so():
    goal = np.zeros(2)
    cost = disco.SharedCost(counted := count_traces(lambda x, t: np.sum((x - goal) ** 2)), [0])
    for k in range(900):
        goal += 0.001
        assert cost.evaluate(state_of(X[:1], k / 30)).gradient == pytest.approx(2 * (X[:1] - goal))
    assert counted.traces <= 8
    assert "something that it reads has changed" in cost.derivatives


def test_a_branch_in_time_is_traced_anew_once():
    counted = count_traces(lambda x, t: np.sum((x - (0.2 if t < 1 else 0.4)) ** 2))
    pilot = disco.Pilot(1, disco.SharedCost(counted, [0]), law="tracking")
    record = run_quietly(disco.Experiment(pilot, [(0, 0, 0)], 200))
    assert record["x"][-1] == pytest.approx(np.full((1, 2), 0.4), abs=0.01)
    assert counted.traces == 3  # when the start is checked, in the first step, and at the branch


def test_a_second_run_has_the_same_digits():
    def V(x, t):
        return max(abs(x[0, 0] - np.sin(3 * t) / 9), abs(x[0, 1] - np.cos(2 * t) / 9)) ** 2

    pilot = disco.Pilot(1, cost := disco.SharedCost(V, [0]), law="tracking")
    first, second = (run_quietly(disco.Experiment(pilot, [(0, 0, 0)], 120)) for _ in range(2))
    assert "another branch" in cost.derivatives
    assert np.array_equal(first["u"], second["u"])


def test_the_reason_names_the_line():
    def with_math(x, t):
        return math.hypot(*x[0])

    cost = disco.SharedCost(with_math, [0])
    assert cost.derivatives == "not evaluated yet"
    cost.evaluate(state_of(X))
    line = with_math.__code__.co_firstlineno + 1
    assert cost.derivatives.startswith("central differences, because it needs a plain number")
    assert cost.derivatives.endswith(f"in `with_math` at line {line}")


def test_a_vast_function_of_few_states_is_not_traced():
    cloud = np.random.default_rng(0).normal(size=(20_000, 2))

    def V(x, t):
        return np.mean(np.exp(-((x - cloud) ** 2)))

    assert_right(cost := disco.SharedCost(V, [0]), V, X[:1], 1.0)
    assert "so many operations" in cost.derivatives


@pytest.mark.parametrize("convert", [lambda value: value, float], ids=["traced", "plain"])
def test_the_hessian_blocks_are_those_of_the_total(convert):
    graph = {0: [1, 2], 1: [2], 2: [0, 3], 3: []}

    def own(i, x, t):
        return convert(sum(np.sin(x[i] @ x[j] + i) for j in x) ** 2)

    def total(x):
        return sum(own(i, {j: x[j] for j in [i, *graph[i]]}, 0.0) for i in graph)

    cost, state = disco.PrivateCost(own, graph), state_of(X)
    blocks, movers = cost.find_hessian_blocks(state, cost.evaluate(state), np.array([0, 2]), 1e-5)
    hessian = jacobian(lambda x: jacobian(total, x, 1e-4), X, 1e-4)
    for agent, touched in ((0, [0, 1, 2, 3]), (2, [0, 1, 2, 3])):
        assert blocks[movers == agent] == pytest.approx(hessian[touched, :, agent], abs=2e-3)


# Functions of time that are read from tables.


def circle(t):
    return 0.4 * np.array([np.cos(t / 8), np.sin(t / 8)])


def tabled(function, hertz, pick=int, seconds=12):
    rows = np.array([function(k / hertz) for k in range(round(seconds * hertz))])
    return lambda t: rows[pick(t * hertz)]


def off_the_path(path):
    return lambda x, t: np.sum((x[0] - path(t)) ** 2)


FOLLOWERS = {
    "goal": lambda path: disco.GoTo(lambda t: [path(t)]),
    "leader": lambda path: disco.Formation([(0, 0)], path),
    "cost": lambda path: disco.SharedCost(off_the_path(path), [0]),
}


@pytest.mark.parametrize("kind", FOLLOWERS)
@pytest.mark.parametrize(
    "path",
    [tabled(circle, 1 / 0.033), tabled(circle, 10, round), lambda t: circle(t // 0.08 * 0.08)],
    ids=["30 Hz", "10 Hz", "floored"],
)
@pytest.mark.sampled(4)
def test_a_table_is_followed_without_chatter(kind, path):
    controller = disco.Controller([disco.Agent()], FOLLOWERS[kind](path), law="tracking")
    x, errors, inputs = circle(0)[None], [], []
    for k in range(300):
        inputs.append(controller.step(x, 0.033 * k).u)
        errors.append(np.linalg.norm(x - circle(0.033 * k)))
        x = x + 0.033 * inputs[-1]
    assert max(errors[90:]) < 0.008
    assert np.linalg.norm(np.diff(inputs[90:], axis=0), axis=-1).max() < 0.02


@pytest.mark.parametrize("t", [0.0, 0.033, 0.1, 3.3, 5.05, 11.9])
def test_tables_in_barriers_and_densities_have_the_formulas_rate(t):
    def rates(path):
        state = state_of(np.array([[0.0, 0.1]]), t)
        barriers = [
            disco.Discs(lambda t: [path(t)], 0.3, gamma=1e-3),
            disco.PrivateBarrier(lambda x, t: np.linalg.norm(x - path(t)) + x[1] * path(t)[1], [0]),
        ]
        density = disco.Density(lambda q, t: np.exp(q @ path(t)))
        moving = [barrier.evaluate(state).time_partial for barrier in barriers]
        return np.concatenate([*moving, density.sample(np.array([[-0.5, 0.5]]), t)[1]])

    assert rates(tabled(circle, 10)) == pytest.approx(rates(circle), abs=0.002)


@pytest.mark.parametrize("hertz", [10, 30, 1000])
def test_a_table_plus_a_formula_has_the_rate_of_both(hertz):
    table = tabled(lambda t: 0.05 * t, hertz)
    path = Formula(lambda t: [table(t) + 0.1 * np.sin(0.3 * t), np.cos(t)], "a path")
    floored = disco.PrivateBarrier(
        lambda x, t: x[0] + t * hertz // 1 * 0.05 / hertz + 0.01 * t, [0]
    )
    for t in 0.033 * np.arange(0, 300, 7):
        assert path.at(t)[1][0] == pytest.approx(0.05 + 0.03 * np.cos(0.3 * t), abs=0.011)
        assert path.at(t)[1][1] == pytest.approx(-np.sin(t), abs=1e-8)
        rate = floored.evaluate(state_of(np.ones((1, 2)), t)).time_partial
        assert rate == pytest.approx(0.06, abs=0.011)


def test_a_quick_or_kinked_function_is_not_taken_for_a_table():
    rng = np.random.default_rng(0)
    knots, heights = np.arange(0, 20, 0.07), rng.normal(size=286)
    for t, speed in rng.uniform((1, 1), (19, 40), (100, 2)):
        path = Formula(lambda s, w=speed: [np.sin(w * s), np.interp(s, knots, heights)], "a path")
        expected = speed * np.cos(speed * t), np.diff(heights)[int(t / 0.07)] / 0.07
        assert path.at(t)[1] == pytest.approx(expected, abs=1e-4)


def test_a_single_jump_has_no_rate_and_a_kink_or_a_pause_keeps_its_own():
    path = Formula(lambda t: [t >= 1, abs(t - 1.1) + np.sin(9 * t), 1 + (t - 0.9) ** 5], "a path")
    for t in (0.9, 1.0, 1.05):
        expected = [0, 9 * np.cos(9 * t) - 1, 5 * (t - 0.9) ** 4]
        assert path.at(t)[1] == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("path", [lambda t: 0.1 * t, tabled(lambda t: 0.1 * t, 20)])
def test_a_barrier_of_degree_two_holds_off_a_moving_wall(path):
    puck = disco.Agent(2, f=lambda x: np.array([x[1], 0]), g=np.array([[0.0], [1.0]]), max_input=2)
    barrier = disco.PrivateBarrier(lambda x, t: x[0] - path(t), [0], degree=2, margin=0.01)
    controller, x, inputs = disco.Controller([puck], barriers=barrier), np.array([0.3, 0]), []
    for k in range(300):
        inputs.append(controller.step([x], k / 50).u[0, 0])
        x = x + np.array([x[1], inputs[-1]]) / 50
        assert x[0] > 0.1 * k / 50
    assert x == pytest.approx([0.61, 0.1], abs=0.01)
    assert np.abs(inputs).max() < 0.3


@pytest.mark.parametrize(
    ("V", "warns"),
    [
        (lambda x, t: round(np.sum(x**2), 3), True),
        (lambda x, t: np.sum(np.round(x, 1) ** 2), True),
        (lambda x, t: np.floor(50 * np.sum(x**2)), True),
        (lambda x, t: max(np.sum(x**2) - 0.6, 0), False),
        (lambda x, t: min(np.sum(x**2), 0.3), False),
        (lambda x, t: np.sum((x - np.round(x)) ** 2), False),
        (lambda x, t: t, False),
    ],
)
def test_only_a_rounded_function_is_warned_of(V, warns):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        disco.Pilot(1, disco.SharedCost(V, [0]))
    assert ["is rounded" in str(each.message) for each in caught] == [True] * warns
