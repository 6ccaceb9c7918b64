"""The `tracking` law on costs of many kinds, its memory, and robots that travel together."""

from functools import partial

import costs
import numpy as np
import plant
import pytest
import safety
import tracking
from helpers import RUNS_ALL, run_quietly, sized

import disco_robotarium as disco
from disco_robotarium.results import metrics
from disco_robotarium.results.summary_text import summary_text


def circle(t):
    return np.array([np.cos(0.3 * t), np.sin(0.3 * t)])


def off_circle(x, t):
    return 0.5 * np.sum((x[0][:2] - circle(t)) ** 2)


def simulate(agents, cost, start, steps=400, barriers=(), law="tracking"):
    controller = disco.Controller(agents, cost, barriers, law=law)
    return run_quietly(disco.Simulation(controller, start, steps, dt=0.025))


@pytest.mark.parametrize(("task", "scale"), [(0, 100), (1, 0.01), (3, 1)])
@pytest.mark.long  # the next test holds the first case to the same targets, and sooner
def test_a_users_cost_meets_its_targets(task, scale):
    run = costs.measure(*costs.TASKS[task], "tracking", scale, steps=900)
    assert tracking.is_on_target(run)


def test_a_users_cost_meets_its_targets_from_step_250():
    experiment = costs.experiment_for(*costs.TASKS[0], "tracking", scale=100, steps=350)
    record, late = run_quietly(experiment, costs.STANDARD), slice(250, None)
    truth = zip(plant.points(record["poses"][late]), record["t"][late], strict=True)
    run = {
        "mean V": np.mean([costs.surround(x, t) for x, t in truth]),
        "jitter": metrics.wheel_jitter(record, late),
        "certified": record["certified"][late].mean(),
        "violations": metrics.safety(record).violations,
    }
    assert tracking.is_on_target(run), run


@pytest.mark.parametrize("name", ["coverage", "formation"])
@pytest.mark.sampled(2)
def test_a_scenario_is_certified(name, monkeypatch):
    if not RUNS_ALL:  # the figures are taken from step 300 on
        monkeypatch.setattr(disco, name, partial(getattr(disco, name), steps=600))
    run = tracking.scenario_run(name, "tracking", 0)
    assert run["certified"] >= tracking.SCENARIO_TARGETS[name][1]
    assert run["median V"] < 1e-6 and not run["violations"]


def test_the_scale_of_a_cost_changes_nothing():
    small, large = (
        simulate(
            [disco.Agent()],
            disco.SharedCost(lambda x, t, k=k: k * off_circle(x, t), [0]),
            [[0, 0]],
            80,
        )
        for k in (1e-6, 1e6)
    )
    assert small["u"] == pytest.approx(large["u"], abs=1e-5)


def error_and_its_rate(x, t):
    error, rate = x[0, 0] - np.sin(t), x[0, 1] - np.cos(t)
    return error**2 + error * rate + rate**2


POINT = disco.Agent()
CART = disco.Agent(2, f=lambda x: np.array([x[1], 0]), g=[[0], [1]])
BOAT = disco.Agent(
    f=lambda x: np.array([0.3 * (1 - x[1] ** 2), 0]),
    g=[[1, -0.5, -0.5], [0, 0.87, -0.87]],
    H=np.diag([1, 4, 9]),
)


@pytest.mark.parametrize(
    ("agent", "function", "level", "steps"),
    [
        (BOAT, off_circle, 1e-7, 350),
        (CART, error_and_its_rate, 1e-3, 600),
        (POINT, lambda x, t: np.sqrt(off_circle(x, t)), 0.01, 350),  # a kink
        (POINT, lambda x, t: np.abs(x[0] - circle(t)).sum(), 0.02, 350),
        (POINT, lambda x, t: off_circle(x, t) ** 2, 1e-9, 350),  # no curvature at its goal
        (POINT, lambda x, t: 1 - np.exp(-5 * off_circle(x, t)), 1e-6, 350),  # a hill far off
        (POINT, lambda x, t: max(off_circle(x, t) - 0.02, 0) ** 2, 1e-6, 350),  # flat nearby
        (POINT, lambda x, t: np.sum((x[0] - 100 * circle(t)) ** 2), 0.01, 600),  # at 30 m/s
    ],
)
def test_other_agents_and_awkward_costs(agent, function, level, steps):
    cost = disco.SharedCost(function, [0], alpha=0.5)
    record = simulate([agent], cost, [[0.2, 0.3]], sized(steps, 600))
    assert record.total_cost[-100:].mean() < level and not record["marks"].any()


@pytest.mark.parametrize(
    "function",
    [
        lambda x, t: 1 - np.exp(-25 * off_circle(x, t)),  # flat to the last digits at the start
        lambda x, t: max(np.sqrt(off_circle(x, t)) - 0.1, 0),
        lambda x, t: off_circle(x, t) ** 0.25,
        lambda x, t: 1 - x[0, 0],
        lambda x, t: 1.0,
    ],
)
def test_no_cost_flings_an_agent_away(function):
    record = simulate([disco.Agent()], disco.SharedCost(function, [0]), [[-0.8, 0.4]], 300)
    assert np.abs(record["x"]).max() < 3


def test_where_the_input_cannot_reach_the_cost_the_record_says_so():
    adrift = disco.Agent(2, f=lambda x: [0.1, 0], g=[[0], [1]])
    record = simulate([adrift], disco.SharedCost(lambda x, t: x[0, 0] ** 2, [0]), [[1, 0.1]], 50)
    assert not record["certified"].any() and np.abs(record["u"]).max() < 1e-6


def test_several_costs_at_once():
    def spaced(i, x, t):
        return (np.linalg.norm(x[i] - x[(i + 1) % 3]) - np.sqrt(3)) ** 2

    middle = disco.SharedCost(lambda x, t: 100 * off_circle([x.mean(axis=0)], t), range(3))
    for other in (
        disco.PrivateCost(spaced, [[1], [2], [0]]),
        disco.Formation(costs.ring(3, 1), circle),
    ):
        record = simulate([disco.Agent()] * 3, [middle, other], costs.ring(3, 0.5))
        assert record.total_cost[-1] < 1e-5 and record["certified"][200:].all()


def test_a_blocked_agent_does_not_wind_up():
    wall = disco.PrivateBarrier(lambda x, t: 0.5 - x[1], [0])
    record = simulate([disco.Agent()], disco.SharedCost(off_circle, [0]), [[1, 0]], 440, wall)
    assert record.total_cost.max() > 0.1 and record.total_cost[-1] < 1e-5
    assert np.abs(record["u"]).max() < 0.5


def test_a_cost_that_ends_with_the_run_is_not_asked_for_more():
    path = np.linspace((0, 0), (1, 0), 101)

    def along(x, t):
        return np.sum((x[0] - path[round(t / 0.025)]) ** 2)

    assert len(simulate([disco.Agent()], disco.SharedCost(along, [0]), [[0, 0]], 101)) == 101


def test_precision_sets_the_floor():
    cost = disco.SharedCost(lambda x, t: 8 * off_circle(x, t), [0], precision=0.01)
    record = simulate([disco.Agent()], cost, [[0, 0]], 200)
    assert record["V_floor"] == pytest.approx(0.5 * 8 * 0.01**2, rel=1e-4)
    assert record["certified"][100:].all() and "V kept to the envelope" in summary_text(record)
    with pytest.raises(disco.InputError, match="precision"):
        disco.SharedCost(off_circle, [0], precision=-1)


@pytest.mark.parametrize("law", ["smooth", "paper", "gradient", "tracking"])
def test_slack_is_the_shortfall_of_the_printed_constraint_under_every_law(law):
    cost = disco.SharedCost(off_circle, [0])
    record = simulate([disco.Agent(max_input=0.4)], cost, [[0, 0]], 300, law=law)
    error = record["x"][:, 0] - np.array([circle(t) for t in record["t"]])
    goal_velocity = 0.3 * np.array([circle(t)[::-1] * (-1, 1) for t in record["t"]])
    row = np.sum(error * (record["u"][:, 0] - goal_velocity + 0.5 * error), axis=1)
    assert record["slack"][:, 0] == pytest.approx(np.maximum(row, 0), abs=1e-7)
    assert not record["certified"].all()
    if law != "tracking":
        assert np.array_equal(record["certified"], record["slack"][:, 0] == 0)


@pytest.mark.parametrize(
    ("law", "function", "advised"),
    [
        ("smooth", off_circle, True),
        ("smooth", lambda x, t: off_circle(x, 0), False),
        ("tracking", off_circle, False),
    ],
)
def test_a_smooth_run_that_lags_says_to_try_tracking(law, function, advised):
    record = simulate([disco.Agent()], disco.SharedCost(function, [0]), [[0, 0]], 100, law=law)
    assert ('try law="tracking"' in summary_text(record)) == advised


def moving_controller():
    controller = disco.Controller(
        [disco.Agent()], disco.SharedCost(off_circle, [0]), law="tracking"
    )
    x = np.zeros((1, 2))
    for k in range(5):
        step = controller.step(x, 1 + 0.03 * k)
        x = x + 0.03 * step.u
    return controller, step, x


@pytest.mark.parametrize(
    ("shift", "later", "continues"),
    [
        (0, 0.03, True),
        (0, 0.5, True),
        (0, 0.6, False),
        (0, 0, False),
        (0, -0.03, False),
        (1, 0.03, False),
    ],
)
def test_a_call_continues_the_last_or_starts_from_rest(shift, later, continues):
    controller, last, x = moving_controller()
    u = controller.step(x + shift, last.t + later).u
    controller.reset()
    assert np.array_equal(u, controller.step(x + shift, last.t + later).u) != continues


def test_a_repeated_call_and_a_look_at_a_qp_change_nothing():
    controller, last, x = moving_controller()
    assert np.array_equal(controller.step(last.x, last.t).u, last.u)
    expected = controller.qp(0, x, last.t + 0.03).solve()
    controller.qp(0, x + 5, 0.0)
    last.u[:] = last.x[:] = 0  # the caller's own arrays
    assert controller.step(x, last.t + 0.03).u[0] == pytest.approx(expected)


def test_two_runs_are_identical_and_a_recorded_step_can_be_inspected():
    experiment = costs.experiment_for(*costs.TASKS[2], "tracking", steps=80)
    first, record = run_quietly(experiment), run_quietly(experiment, out=".")
    assert np.array_equal(first["u"], record["u"])
    poses, t = record["poses"][70].T, record["t"][70]
    assert experiment.pilot.qp(3, poses, t).solve() == pytest.approx(record["u"][70, 3], abs=1e-9)

    elsewhere = costs.experiment_for(*costs.TASKS[2], "tracking").pilot
    assert elsewhere.qp(3, poses, t).solve() != pytest.approx(record["u"][70, 3], abs=1e-4)
    replayed = elsewhere.qp(3, poses, t, record=disco.load_record("run.npy"))
    assert replayed.solve() == pytest.approx(record["u"][70, 3], abs=1e-9)


def drive(pilot, poses, velocities, steps, stalled=()):
    poses = np.array(poses, float)
    for k in range(steps):
        v, w = pilot(poses, velocities=velocities)
        if k > 60:
            v[list(stalled)] = w[list(stalled)] = 0
        poses += 0.033 * np.array([v * np.cos(poses[2]), v * np.sin(poses[2]), w])
    return poses, v, w


IN_LINE = [[-1.25, -1.0, -0.75], [0, 0, 0], [0, 0, 0]]


def test_a_plain_filter_lets_a_convoy_travel():
    poses, v, w = drive(disco.Pilot(3), IN_LINE, np.tile([[0.1], [0]], 3), 300)
    assert poses == pytest.approx(np.array([[-0.26, -0.01, 0.24], [0] * 3, [0] * 3]), abs=0.005)
    assert v == pytest.approx([0.1] * 3) and w == pytest.approx([0] * 3, abs=1e-6)
    as_printed, *_ = drive(disco.Pilot(3, law="paper"), IN_LINE, np.tile([[0.1], [0]], 3), 300)
    assert poses[0, 0] - as_printed[0, 0] > 0.05  # the last falls behind


@pytest.mark.parametrize("speed", [0.02, 0.1, 0.19])
def test_a_leader_whose_wheels_stall_is_not_run_into(speed):
    pilot, wanted = disco.Pilot(2, sidestep=False), [[0.2, speed], [0, 0]]
    poses, *_ = drive(pilot, [[-1.0, -0.8], [0, 0], [0, 0]], wanted, 300, stalled=[1])
    assert 0.14 < poses[0, 1] - poses[0, 0] < 0.2


def test_a_leader_with_a_follower_at_its_heels_can_stop():
    def nominal(x, t):
        return [[0.2, 0], [0.15 * (t < 4), 0]]

    pilot = disco.Pilot(2, nominal=nominal, sidestep=False)
    x = run_quietly(disco.Experiment(pilot, [(-1.2, 0, 0), (-1, 0, 0)], 220))["x"]
    assert x[-1, 1, 0] - x[122, 1, 0] < 0.02


def test_a_tether_of_the_users_lets_a_pair_travel():
    tether = disco.SharedBarrier(lambda x, t: 0.52 - np.linalg.norm(x[0] - x[1]), [0, 1])
    pilot = disco.Pilot(2, barriers=tether, nominal=lambda x, t: [[0.12, 0]] * 2)
    record = run_quietly(disco.Experiment(pilot, [(-1.2, 0, 0), (-0.73, 0, 0)], 100))
    assert record["commands"][-1, :, 0] == pytest.approx([0.12, 0.12]) and record["h"].min() > 0


@pytest.mark.parametrize("law", tracking.LAWS)
@pytest.mark.sampled(2)
def test_a_block_keeps_its_shape(law):
    worst, _, violations = tracking.block_run(law)
    assert worst <= 0.02 and not violations


@pytest.mark.parametrize(("kind", "seed"), [("brakes", 2), ("reverses", 1), ("meets a wall", 3)])
def test_a_convoy_is_safe_at_six_steps_of_delay(kind, seed):
    assert safety.is_safe(safety.convoy_run(kind, 6, seed)[1])


def test_a_robot_far_from_its_goal_turns_towards_it():
    cost = disco.SharedCost(lambda x, t: np.sum((x[0] - (1.2, -0.6)) ** 2), [0])
    pilot = disco.Pilot(1, cost, law="tracking")
    record = run_quietly(disco.Experiment(pilot, [(-1.2, -0.6, 0.8)], 450))
    assert record["x"][..., 1].max() < -0.45 and disco.summarize(record)["V_level"] < 1e-4


@pytest.mark.parametrize(("robots", "seed"), [(8, 63), (4, 67)])
@pytest.mark.sampled(2)
def test_coverage_settles_from_a_line(robots, seed):
    start = safety.start_for(safety.Case("coverage", "line", robots, seed))
    experiment = disco.coverage(law="tracking", robots=robots, seed=seed, start=start, steps=600)
    record = run_quietly(experiment, disco.Rehearsal.plausible())
    assert record.total_cost[450:].mean() < 1e-4
