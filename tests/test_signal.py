"""Values that are given while a run goes on."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from helpers import LATE, assert_derivatives_are_right, example, run_quietly, sized, state_of

import disco_robotarium as disco
from disco_robotarium.testbed import simulator

STEPS = 0.033 * np.arange(90)


def fed(function, times=STEPS):
    signal = disco.Signal(function(0.0))
    for t in times:
        signal.update(function(t), t)
    return signal


def test_it_looks_ahead_by_its_rate_and_acceleration():
    signal, later = fed(lambda t: [np.sin(0.3 * t), 0.1 * t]), STEPS[-1] + 0.3
    value, rate = signal.at(later)
    assert value == pytest.approx([np.sin(0.3 * later), 0.1 * later], abs=0.003)
    assert rate == pytest.approx([0.3 * np.cos(0.3 * later), 0.1], abs=0.01)


def test_a_jump_and_rare_updates_have_no_rate():
    signal = fed(lambda t: 1.0 * (t > 1))
    assert not any(signal.at(t)[1] for t in STEPS) and signal(0.5) == 0 and signal(1.1) == 1
    assert fed(lambda t: t, [0, 5, 10, 15]).at(15.5) == (15, 0)


def test_when_updates_end_it_holds_the_last_and_a_new_run_forgets_the_old():
    signal = fed(lambda t: t)
    assert signal.at(10.0) == (STEPS[-1], 0)
    signal.update(7.0, 0.0)
    assert signal.at(1.0) == (7, 0)


def test_a_large_signal_keeps_a_bounded_past():
    signal = fed(lambda t: np.full((200, 200), t), 0.033 * np.arange(400))
    assert len(signal._outside_runs.updates) <= 101 and signal(STEPS[-1])[0, 0] == pytest.approx(
        STEPS[-1], abs=1.5
    )


@pytest.mark.parametrize("kind", ["goal", "own cost", "second phase"])
def test_a_live_goal_is_followed_and_recorded_as_it_was(kind):
    def path(t):
        return np.array([[0.1 * t - 0.6, 0.2 * np.sin(0.4 * t)]])

    signal = disco.Signal(path(0))
    task = goal = disco.GoTo(signal)
    if kind == "own cost":
        task = disco.SharedCost(lambda x, t: np.sum((x - signal(t)) ** 2), [0])
    if kind == "second phase":
        task = disco.Phases([(disco.GoTo(path(2)), 2), (goal, None)])
    experiment = disco.Experiment(disco.Pilot(1, task, law="tracking"), [(-0.63, 0, 0)], 330)
    record = experiment.run(
        None, show=False, drive_in=False, quiet=True, rehearsal=LATE,
        on_step=lambda step: signal.update(path(step.t), step.t),
    )  # fmt: skip
    truth = np.array([path(t) for t in record["t"]])
    assert np.abs(record["x"] - truth)[220:].max() < 0.01
    if kind != "own cost":
        field = "goals" if kind == "goal" else "goals_2"
        assert record[field][100:] == pytest.approx(truth[100:], abs=0.001)
    for k in (100, 250):  # later updates do not change what a step saw
        qp = experiment.pilot.qp(0, record["poses"][k].T, record["t"][k])
        assert qp.solve() == pytest.approx(record["u"][k, 0], abs=1e-9)


@pytest.mark.parametrize("kind", ["weights", "grid"])
def test_a_live_density_has_exact_derivatives(kind):
    grid = np.random.default_rng(0).uniform(0.2, 1, (2, 5, 8))
    if kind == "grid":
        signal = fed(lambda t: grid[0] + 0.2 * t * grid[1])
        density, now = (disco.GridDensity(each, disco.ARENA) for each in (signal, signal(2.9)))
    else:
        signal = fed(lambda t: [1 + t, 4 - t])
        density, now = (
            disco.Gaussians([(0, 0), (1, 0)], 0.4, each) for each in (signal, [3.9, 1.1])
        )
    state = state_of(disco.coverage(robots=5).start[:, :2], 2.9)
    found = assert_derivatives_are_right(disco.Coverage(density, disco.ARENA), state, within=1e-4)
    assert found.time_partial.any()
    assert found.value == pytest.approx(disco.Coverage(now, disco.ARENA).evaluate(state).value)


def test_the_record_shows_a_density_being_learned():
    learning = example("learned_density")
    experiment = learning["experiment"]
    experiment.steps = sized(300, 400)
    record = experiment.run(None, show=False, drive_in=False, quiet=True, on_step=learning["learn"])
    rows, columns = record["density"].shape[1:]
    xs, ys = np.meshgrid(np.linspace(-1.6, 1.6, columns), np.linspace(-1, 1, rows))
    truth = learning["truth"](np.column_stack([xs.ravel(), ys.ravel()]), 0.0)
    frames = record["density"][record["density_times"] < record["t"][-1]]
    first, last = (np.corrcoef(frame.ravel(), truth)[0, 1] for frame in frames[[0, -1]])
    assert first < 0.5 < 0.9 < last
    planned = experiment.contents.scene.fixed["density"]
    assert (planned == planned[0]).all()


def test_a_live_barrier_is_drawn_where_it_was_on_the_floor_and_in_the_record():
    height = disco.Signal(0.8)
    ceiling = disco.PrivateBarrier(lambda x, t: height(t) - x[1], [0])
    experiment = disco.Experiment(disco.Pilot(1, barriers=ceiling), [(0, 0, 0)], 40)
    robotarium = disco.open_robotarium(experiment.start, drive_in=False)
    with disco.Session(experiment, robotarium, out=None, quiet=True) as session:
        for t in experiment.times():
            height.update(0.8 if t < 0.3 else 0.4, t)
            step = experiment.pilot.step(experiment.start.T, t)
            session.log(experiment.start.T, step, step.commands)
    [line] = session._projection.painter.boundaries["zero_line"].artist.get_segments()
    simulator.close_figure(robotarium)
    assert line[:, 1] == pytest.approx(0.4)
    assert session.record["zero_line"][[0, -1], -1, 0] == pytest.approx([-0.2, -0.6])


@pytest.mark.parametrize("kind", ["goal", "density", "disc"])
def test_a_plain_function_that_changes_its_mind_is_noticed(kind):
    place = np.array([[0.5, 0.5]])
    task = {
        "goal": lambda: {"costs": disco.GoTo(lambda t: place)},
        "density": lambda: {
            "costs": disco.Coverage(disco.Gaussians(lambda t: place, 0.4), disco.ARENA)
        },
        "disc": lambda: {"barriers": disco.Discs(lambda t: place, 0.1)},
    }[kind]()
    controller = disco.Controller([disco.Agent()], **task)
    with pytest.warns(disco.DiscoWarning, match="answers differently.*disco.Signal") as caught:
        for k in range(80):
            place += 0.01 * (k > 10)
            controller.step([[0, 0]], 0.033 * k)
    assert len(caught) == 1


@pytest.mark.parametrize(
    "value, t, words",
    [([1, 2], 0, "shape"), (np.nan, 0, "NaN"), (1, 1.7e9, "clock"), (1, None, "time")],
)
def test_a_bad_update_is_refused_and_changes_nothing(value, t, words):
    signal = disco.Signal(3.0)
    with pytest.raises(disco.InputError, match=words):
        signal.update(value, t)
    assert signal(5.0) == 3


def test_a_live_disc_pushes_a_robot_aside():
    centre = disco.Signal([(-0.8, 0.02)])
    pilot = disco.Pilot(1, disco.GoTo([(0, 0)]), disco.Discs(centre, 0.1), law="tracking")
    experiment = disco.Experiment(pilot, [(0, 0, 0)], 330)
    record = experiment.run(
        None, show=False, drive_in=False, quiet=True, rehearsal=LATE,
        on_step=lambda step: centre.update([(0.08 * step.t - 0.8, 0.02)], step.t),
    )  # fmt: skip
    assert disco.summarize(record)["closest_disc"] > 0 and record["disc_centres"][-1, 0, 0] > 0


def test_updates_before_a_run_stay_and_those_during_it_belong_to_it():
    signal, seen = disco.Signal(0.0, hold=True), []
    signal.update(1.0, 0.11)

    def policy(poses, t):
        seen.append(float(signal(t)))
        if 0.15 < t < 0.18:
            signal.update(2.0, t)
        return np.zeros((2, 1))

    for _ in range(2):
        run_quietly(disco.Experiment(policy, 1, 8))
    assert seen == [0, 0, 0, 0, 1, 1, 2, 2] * 2
    assert signal(1.0) == 2  # the last run's can still be read
    signal.update(3.0, 0.5)
    assert [signal(t) for t in (0.3, 1.0)] == [1, 3]


def test_an_update_from_another_thread_reaches_the_run_and_no_later_one():
    signal, seen = disco.Signal(0.0, hold=True), []

    def policy(poses, t):
        seen.append(float(signal(t)))
        with ThreadPoolExecutor() as sensor:
            sensor.submit(signal.update, len(seen), t + 0.01).result()
        return np.zeros((2, 1))

    run_quietly(disco.Experiment(policy, 1, 3))
    run_quietly(disco.Experiment(lambda poses, t: [[0], [0]], 1, 3, on_step=lambda _: signal(1)))
    assert seen == [0, 1, 2] and signal(1.0) == 0


def follow_cells(goal):
    def decide(step):
        if (k := round(step.t / 0.033)) % 20 == 0 and k <= 100:
            goal.update([[0.1 * (k // 20), 0.0]], step.t)

    pilot = disco.Pilot(1, disco.GoTo(goal), law="tracking")
    return run_quietly(disco.Experiment(pilot, [(-0.03, 0, 0)], 220, on_step=decide))["x"][..., 0]


def test_discrete_goals_are_held_or_else_their_overshoot_is_told():
    assert follow_cells(disco.Signal([[0, 0]], hold=True)).max() == pytest.approx(0.5, abs=0.01)
    with pytest.warns(disco.DiscoWarning, match="hold=True") as caught:
        assert follow_cells(disco.Signal([[0, 0]])).max() > 0.6
    assert len(caught) == 1
    with pytest.raises(disco.InputError, match="no rate"):
        disco.Signal(0, hold=True).update(1, 0, rate=1)


@pytest.mark.parametrize("is_given_ahead", [False, True])
def test_a_new_goal_is_not_blamed_on_the_guarantee(capsys, is_given_ahead):
    goal = disco.Signal([[0.0, 0.0]])

    def decide(t):
        goal.update([[0.05 * (t // 3 % 2), 0]], t)

    for t in [3, 6, 9] * is_given_ahead:
        decide(t)
    experiment = disco.Experiment(
        disco.Pilot(1, disco.GoTo(goal), law="tracking"), [(-0.03, 0, 0)], 350
    )
    on_step = None if is_given_ahead else lambda step: decide(step.t)
    record = experiment.run(None, show=False, drive_in=False, on_step=on_step)
    checked = disco.summarize(record)["envelope"]
    assert checked["above"] == 0 and checked["steps"] > 300 and record["task_jumped"].sum() == 3
    assert "each new goal: 3 in all" in capsys.readouterr().out
