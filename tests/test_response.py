"""The pilot measures how its robots answer, and makes up for it."""

import re
from dataclasses import replace
from types import SimpleNamespace

import costs
import numpy as np
import plant
import pytest
from helpers import RELEASES, long_case, run_quietly, sized

import disco_robotarium as disco
from disco_robotarium.current_run import Run
from disco_robotarium.results.summary_text import summary_text
from disco_robotarium.testbed.parking import Parking

START = disco.coverage(robots=5).start


def wandering(robots=5, **options):
    goals = np.random.default_rng(0).uniform(-0.8, 0.8, (50, robots, 2))
    return disco.Pilot(robots, nominal=lambda x, t: goals[int(t / 2)] - x, **options)


def assert_is_found(response, robots):
    assert response.delay == pytest.approx(robots.delay, abs=robots.period)
    assert response.lag == pytest.approx(robots.lag, abs=0.03)
    assert response.period == pytest.approx(robots.period, rel=0.05)


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.sampled(2)
def test_the_response_is_found_in_three_seconds(seed):
    pilot, robots = wandering(), plant.random_plant(np.random.default_rng(seed), noise=0.001)
    assert pilot.measured_response is None
    plant.drive(pilot, START, round((3 + robots.delay) / robots.period), robots)
    assert_is_found(pilot.measured_response, robots)


def test_a_change_in_mid_run_is_followed():
    pilot, later = wandering(), plant.Plant(0.35, 0.05, 0.05)
    run = plant.drive(pilot, START, 300, lambda k: plant.Plant(0.05, 0.1) if k < 150 else later)
    assert_is_found(pilot.measured_response, later)
    assert plant.closest(run["poses"]) > 0.15


@pytest.mark.parametrize("law", ["tracking", "smooth", "paper"])
@pytest.mark.parametrize("noise", [0, 0.001, 0.005])
@pytest.mark.sampled(4)
def test_robots_that_answer_at_once_get_the_commands_of_a_pilot_that_measures_nothing(law, noise):
    def commands(response):
        experiment = disco.swap(robots=5, law=law, steps=sized(60, 120), seed=1)
        experiment.pilot.response = response
        rehearsal = disco.Rehearsal(noise=noise, heading_noise=5 * noise, wheel_gain=0.03)
        return run_quietly(experiment, rehearsal)["commands"]

    assert np.array_equal(commands(True), commands(False))


def test_it_is_careful_from_the_first_step_without_an_answer_until_it_knows_more():
    pilot = disco.Pilot(2, nominal=lambda x, t: [(0.2, 0)] * 2)
    speeds = plant.drive(pilot, [(-1, 0, 0), (-1, 0.5, 0)], 60, plant.LATE)["commands"][:, 0, 0]
    assert speeds[[0, -1]] == pytest.approx([0.2, 0.2], abs=1e-3) and (speeds[1:10] < 0.15).all()


def error_on(robots, response=True):
    experiment = costs.experiment_for(*costs.TASKS[1], "tracking")
    experiment.pilot.response = response
    run = plant.drive(experiment.pilot, experiment.start, 520, robots)
    truth = zip(plant.points(run["poses"][420:]), run["t"][420:], strict=True)
    return np.mean([sum(costs.go_to(i, *at) for i in range(4)) for at in truth])


@pytest.mark.parametrize(
    ("robots", "response"),
    [
        # `test_wheels_that_are_a_tenth_off_are_measured_and_cost_little_accuracy` runs the first.
        long_case(plant.LATE, True),
        long_case(plant.LATE, disco.Response(0.2, 0.11)),
        (plant.Plant(0.4, 0.2, 0.066), True),
        long_case(replace(plant.LATE, period=0.05, spread=0.016, counts_steps=False), True),
    ],
    ids=["measured", "stated", "slow loop", "uneven loop"],
)
def test_a_moving_goal_is_tracked(robots, response):
    assert error_on(robots, response) < 2e-6


def test_it_can_be_turned_off():
    assert error_on(plant.LATE, False) > 1e-4


@pytest.mark.parametrize("law", ["tracking", "paper", "lloyd", "filter"])
def test_a_crowd_keeps_its_distance(law):
    start = disco.swap(robots=12).start * (0.6, 0.6, 1)
    if law == "filter":
        pilot = disco.Pilot(12)

        def control(poses, t):
            return pilot(poses, velocities=-0.3 * start[:, :2].T - poses[:2])
    else:
        task = disco.Coverage(disco.Gaussians([(0, 0)], 0.1), disco.ARENA)
        control = disco.Pilot(12, task if law == "lloyd" else disco.GoTo(-start[:, :2]), law=law)
    assert (
        0.155
        < plant.closest(plant.drive(control, start, 150, plant.Plant(0.4, 0.1))["poses"])
        < 0.19
    )


def test_without_a_time_a_slow_loop_gets_the_speed_that_it_asks_for():
    pilot, slow = disco.Pilot(1), replace(plant.LATE, period=0.066)
    run = plant.drive(lambda p, t: pilot(p, velocities=[[0.1], [0]]), [(-1, 0, 0)], 80, slow)
    assert run["commands"][-1, 0, 0] == pytest.approx(0.1, abs=1e-3)
    assert_is_found(pilot.measured_response, slow)


def test_a_step_speaks_of_the_measured_poses_at_their_own_time():
    def goals(t):
        return [(0.1 * t - 0.5, 0)]

    ceiling = disco.PrivateBarrier(lambda x, t: 1 + 0.05 * t - x[0], [0])
    pilot = disco.Pilot(1, disco.GoTo(goals), ceiling)
    record = run_quietly(disco.Experiment(pilot, [(-1, 0, 0)], 60), disco.Rehearsal(6, lag=0.1))
    x, t = plant.points(record["poses"][:, 0]), 0.033 * np.arange(60)
    assert record["t"] == pytest.approx(t) and record["x"][:, 0] == pytest.approx(x)
    assert record["goals"][:, 0, 0] == pytest.approx(0.1 * t - 0.5)
    assert record["V"][:, 0] == pytest.approx(0.5 * (x[:, 0] - 0.1 * t + 0.5) ** 2)
    assert record["h"][:, 0] == pytest.approx(1 + 0.05 * t - x[:, 0])
    for source, given in ((pilot, None), (disco.Pilot(1, disco.GoTo(goals), ceiling), record)):
        qp = source.qp(0, record["poses"][50].T, record["t"][50], record=given)
        assert qp.solve() == pytest.approx(record["u"][50, 0], abs=1e-9)


def test_the_two_halves_of_a_step_give_its_commands():
    whole, halves = wandering(), wandering()
    runs = [
        plant.drive(control, START, 40, plant.LATE)["commands"]
        for control in (whole, lambda p, t: halves.commands(halves.solve(p, t).u, p))
    ]
    assert np.array_equal(*runs)


def test_a_task_that_ends_with_the_run_is_not_asked_beyond_it():
    table = np.linspace((0, 0), (0.3, 0), 61)
    cost = disco.SharedCost(lambda x, t: np.sum((x - table[round(t / 0.033)]) ** 2), [0])
    experiment = disco.Experiment(disco.Pilot(1, cost), [(-0.3, 0, 0)], 60)
    assert run_quietly(experiment, disco.Rehearsal.plausible()).outcome == "finished"


def test_what_parking_has_learnt_is_ready_at_the_first_step():
    start = np.array([(-0.5, 0, 0), (0.5, 0, 3.0)])
    parking, seen = Parking(start), []

    def park(poses, t):
        seen.append(poses)
        return parking(poses)

    plant.drive(park, start + (0, 0.5, 1), 2000, plant.LATE, until=lambda _: parking.is_over)
    robotarium = SimpleNamespace()
    parking.hand_over(robotarium)
    assert parking.outcome().startswith("Parked")
    here, elsewhere = disco.Pilot(2), disco.Pilot(2)
    with Run(robotarium):
        here(seen[-1])
    elsewhere(seen[-1])
    assert_is_found(here.measured_response, plant.LATE)
    assert elsewhere.measured_response is None


@pytest.mark.parametrize(
    "response", [None, (0.2, 0.1), disco.Response(6), disco.Response(period=33)]
)
def test_a_response_that_makes_no_sense_is_refused(response):
    with pytest.raises(disco.InputError, match="Response"):
        disco.Pilot(1, response=response)


def test_a_rehearsal_has_a_lag_a_period_and_a_trackers_rate():
    def run(**settings):
        pilot = disco.Pilot(1, nominal=lambda x, t: [(0.1, 0)], response=False)
        record = run_quietly(
            disco.Experiment(pilot, [(-1, 0, 0)], 200), disco.Rehearsal(**settings)
        )
        return np.diff(record["poses"][:, 0, 0]) / 0.1, np.diff(record["x"][:, 0, 0])

    steps = np.arange(1, 200)
    assert run(lag=0.2, period=0.05)[0] == pytest.approx(0.05 * (1 - np.exp(-0.05 * steps / 0.2)))
    periods = run(period=0.05, period_spread=0.01)[0]
    assert (periods.mean(), periods.std()) == pytest.approx((0.05, 0.01), abs=0.002)
    assert np.count_nonzero(run(tracker_rate=10)[1]) == int(10 * 199 * 0.033)


@pytest.mark.usefixtures("blank_pictures")
def test_a_returned_record_gives_the_options_that_rehearse_it(cli):
    options = "--delay 5 --lag 0.15 --period 0.05 --noise 0.002 --tracker-rate 10".split()
    cli("run", "swap", "--robots", 4, "--steps", 150, "--out", "first", *options)
    record = disco.load_record("first")
    assert_is_found(
        disco.Response(**disco.summarize(record)["response"]), plant.Plant(0.25, 0.15, 0.05)
    )
    printed = cli("plot", "first", "--out", "plots").out
    assert "response.png" in printed and "dead time 0.2" in printed
    found = printed.split("rehearse it with ")[1].splitlines()[0].split()
    found = dict(zip(found[::2], map(float, found[1::2]), strict=True))
    for flag, value in zip(options[::2], options[1::2], strict=True):
        assert found[flag] == pytest.approx(float(value), rel=0.25), flag


def test_the_response_of_an_old_record_is_found_from_its_poses_and_commands():
    old = disco.load_record(RELEASES / "0.2.0" / "record-v2-mission.npy")
    pilot, taken, seen = wandering(response=False), [], []

    def sense(k, poses):
        seen.append(poses)
        return poses

    run = plant.drive(
        plant.noting(pilot, taken), START, 200, replace(plant.LATE, heading_noise=0.01), sense=sense
    )
    fields = {
        name: np.array([getattr(s, name) for s in taken])
        for name in ("x", "u", "V", "slack", "marks")
    }
    empty = {"poses": np.array(seen), "discs": np.zeros((0, 3)), "compute_s": np.zeros(200)}
    record = disco.Record(
        run | fields | empty, old.info | {"phases": [], "barriers": [], "logged": []}, "finished"
    )
    assert "response" not in record.info
    assert_is_found(disco.Response(**disco.summarize(record)["response"]), plant.LATE)
    noises = re.search(r"--noise (\S+) --heading-noise (\S+)", summary_text(record)).groups()
    assert list(map(float, noises)) == pytest.approx([0.0005, 0.01], rel=0.21)
