import numpy as np
import pytest
from helpers import pixel_at, python, run_quietly
from matplotlib.figure import Figure

import disco_robotarium as disco
from disco_robotarium.results.replay import replay
from disco_robotarium.results.summary_text import summary_text
from disco_robotarium.testbed import arena

TRIANGLE = 0.4 * np.array([(1, 0), (-0.5, 0.9), (-0.5, -0.9)])
START = np.column_stack([TRIANGLE - (0.8, 0), np.zeros(3)])


def follower(path):
    return disco.GoTo(lambda t: [path(t)], gain=5)


def simulate(phases, steps, law="smooth", **options):
    controller = disco.Controller([disco.Agent()], disco.Phases(phases), law=law, **options)
    return controller, run_quietly(disco.Simulation(controller, [[0, 0]], steps, dt=0.02))


def test_each_phase_has_its_own_time_and_a_barrier_the_runs():
    ceiling = disco.PrivateBarrier(lambda x, t: 5 + t - x[1], [0])
    phases = [
        (follower(lambda t: (t, 0)), 2),
        ([follower(lambda t: (2, t))], 3),
        (follower(lambda t: (-t, 0)), None),
    ]
    _, record = simulate(phases, 450, barriers=ceiling)
    assert np.bincount(record["phase"]).tolist() == [100, 150, 200]
    assert record["phase_t"] == pytest.approx(record["t"] - np.array([0, 2, 5])[record["phase"]])
    assert record["x"][[99, 249, 449], 0] == pytest.approx(
        np.array([(1.98, 0), (2, 2.98), (-3.98, 0)]), abs=1e-3
    )
    assert record["goals"][[99, 100, 250], 0] == pytest.approx(
        np.array([(1.98, 0), (2, 0), (0, 0)])
    )
    assert record["h"][:, 0] == pytest.approx(5 + record["t"] - record["x"][:, 0, 1])


def test_a_condition_ends_a_phase_and_the_team_rests_after_the_last():
    phases = [
        (disco.GoTo([(1, 0)]), lambda step: step.V.sum() < 1e-2),
        (disco.GoTo([(1, 9)]), lambda step: step.phase_t >= 0.5),
    ]
    _, record = simulate(phases, 300, "tracking")
    first, second, rest = disco.summarize(record)["phases"]
    assert record.total_cost[first["steps"] - 1] < 1e-2 < record.total_cost[first["steps"] - 2]
    assert (second["steps"], rest["name"]) == (26, "rest") and np.abs(record["u"][-1]).max() < 0.05


@pytest.mark.parametrize("law", ["smooth", "tracking", "paper"])
def test_commands_do_not_jump_at_a_change(law):
    there, back = (disco.GoTo(TRIANGLE + (side, 0)) for side in (1, -1))
    pilot = disco.Pilot(3, disco.Phases([(there, 3), (back, None)]), law=law)
    record = run_quietly(disco.Experiment(pilot, START, 130))
    rims = arena.rim_speeds(record["commands"])
    assert rims[90].min() > 0.15 > -0.1 > record["u"][-1, :, 0].max()
    assert np.abs(np.diff(rims[85:], axis=0)).max() < 0.04


def test_a_second_run_and_a_recorded_step_are_the_same():
    def build():
        formation = disco.Formation(TRIANGLE[::-1], lambda t: (0.05 * t, 0), assign=True)
        chase = disco.SharedCost(lambda x, t: np.sum((x - TRIANGLE - 0.02 * t) ** 2), range(3))
        phases = disco.Phases([(chase, lambda step: step.t > 0.5), (formation, None)])
        return disco.Experiment(disco.Pilot(3, phases, law="tracking"), START, 70)

    experiment = build()
    first, record = run_quietly(experiment), run_quietly(experiment)
    assert np.array_equal(first["u"], record["u"])
    for k in (5, 17, 25, 69):  # before the change, at it, while the inputs fade, and after
        at = 1, record["poses"][k].T, record["t"][k]
        for qp in (experiment.pilot.qp(*at), build().pilot.qp(*at, record=record)):
            assert qp.solve() == pytest.approx(record["u"][k, 1], abs=1e-8)


MISSION = """
import os, time
import numpy as np
import disco_robotarium as disco

cover = disco.Coverage(disco.Gaussians([[0, 0]], 0.5), disco.ARENA)
line_up = disco.Formation([(-0.5, 0), (0.5, 0), (0, 0.4)], (0, -0.6), assign=True)
phases = disco.Phases([(cover, 1), (line_up, 100), (disco.GoTo([(-1, 0), (0, 0), (1, 0)]), None)])
experiment = disco.Experiment(disco.Pilot(3, phases), steps=4000)


def die(step):
    if step.phase_t > 5:
        time.sleep(1.3)
        os._exit(9)


experiment.run(show=False, drive_in=False, on_step=die)
"""


@pytest.mark.usefixtures("blank_pictures")
def test_a_run_that_is_killed_in_its_second_phase_plots_each_as_it_was(cli):
    assert python("-c", MISSION).returncode == 9
    record = disco.load_record("run.npy")
    assert (record.outcome, record["phase"][-1]) == ("cut off", 1)
    assert np.isnan(record["centroids"][-1]).all() and np.isnan(record["leader"][0]).all()
    assert "phase 2      goal: never ran" in summary_text(record)
    assert cli("plot", "run.npy", "--csv", "--out", "plots").status == 0

    view = replay(record, Figure())
    corner, goal, link = (1.5, 0.9), (1, 0), record["x"][-1, record["links"][-1, 0]].mean(axis=0)
    view.show(20)
    assert pixel_at(view.axes, [corner]).min() < 200
    view.show(len(record) - 1)
    assert pixel_at(view.axes, [corner, goal]).min() > 250 > pixel_at(view.axes, [link]).min()


def test_two_coverage_phases_each_show_their_own_density():
    tasks = [disco.Coverage(disco.Gaussians([[x, 0]], 0.3), disco.ARENA) for x in (-1, 1)]
    pilot = disco.Pilot(1, disco.Phases([(tasks[0], 0.1), (tasks[1], None)]))
    view = replay(run_quietly(disco.Experiment(pilot, [(0, 0.8, 0)], 8)), Figure())
    for index, x in ((0, -1), (7, 1)):
        view.show(index)
        peak, floor = pixel_at(view.axes, [(x, -0.08), (-x, -0.08)])
        assert peak[2] < 50 and floor[2] > 200


HOME = disco.GoTo(TRIANGLE)


@pytest.mark.parametrize(
    ("phases", "cause"),
    [
        ([], "one or more pairs"),
        ([(HOME, None), (HOME, 1)], "phase 0 never ends"),
        ([(HOME, -1)], "length of phase 0"),
        ([(HOME, "10")], "length of phase 0"),
        ([(HOME, HOME)], "a list of their own"),
        ([(HOME, 1), (len, None)], "task of phase 1"),
        ([(HOME, 1), (disco.GoTo([(0, 0)]), None)], "1 goals for 3"),
        ([(HOME, 1), (HOME, lambda step: step.V < 1)], "condition of phase 1 .* True or False"),
        ([(HOME, 1), (HOME, lambda step: step.cost < 1)], "condition of phase 1 .*AttributeError"),
    ],
)
def test_a_fault_in_any_phase_is_refused_before_the_run(phases, cause):
    with pytest.raises(disco.InputError, match=cause):
        disco.Experiment(disco.Pilot(3, disco.Phases(phases)), START)


@pytest.mark.parametrize(
    ("later", "steps", "cause"),
    [
        (HOME, 100, "ends before phase 1 begins"),
        (disco.Formation(3 * TRIANGLE, (0, 0)), 900, "in phase 1, .* does not fit"),
        (disco.Formation(TRIANGLE, (0, 0), angle=lambda t: t), 900, "in phase 1, .* faster than"),
    ],
)
def test_a_later_phase_that_cannot_be_done_is_reported(later, steps, cause):
    with pytest.warns(disco.DiscoWarning, match=cause):
        disco.Experiment(disco.Pilot(3, disco.Phases([(HOME, 10), (later, None)])), START, steps)


def test_a_condition_that_was_met_outlasts_a_state_that_is_not_finite():
    goal = disco.GoTo([(1, 0)])
    phases = disco.Phases([(goal, lambda step: bool(step.t == 0)), (goal, None)])
    controller = disco.Controller([disco.Agent()], phases)
    steps = [controller.step([(x, 0)], 0.1 * k) for k, x in enumerate([0, np.nan, 0.02])]
    assert [step.phase for step in steps] == [0, 0, 1]


def test_the_phases_of_a_filter_behind_a_policy_are_reported():
    zones = [(disco.Discs([(0, y)], 0.1), until) for y, until in ((0.7, 0.1), (-0.7, None))]
    guard = disco.Pilot(3, disco.Phases(zones))
    record = run_quietly(disco.Experiment(lambda poses, t: guard.step(poses, t), START, 10))
    assert [phase["steps"] for phase in disco.summarize(record)["phases"]] == [4, 6]
    assert "never ran" not in summary_text(record)
