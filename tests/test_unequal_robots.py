"""Robots that differ from each other, loops that stall, and robots that the model does not fit."""

from dataclasses import replace

import costs
import faults
import lies
import numpy as np
import plant
import pytest
from helpers import each_once, run_quietly

import disco_robotarium as disco
from disco_robotarium.results.summary_text import summary_text
from disco_robotarium.testbed.estimation.model import Commands, Model, find_motion, roll

LOST, DOUBTED = disco.Mark.LOST, disco.Mark.DOUBTED


def cross(robots, steps, plant_at, seed=0, **options):
    """Return the pilot, its steps, and the true poses of robots that cross the arena."""
    (pilot, start), taken = faults.crossing(np.random.default_rng(seed), robots), []
    run = plant.drive(plant.noting(pilot, taken), start, steps, plant_at, seed=seed, **options)
    return pilot, taken, run["poses"]


def marks_of(taken):
    return np.array([step.marks for step in taken]) & (LOST | DOUBTED)


@pytest.mark.parametrize("seed", range(4))
def test_the_model_moves_a_robot_as_a_plant_in_continuous_time_does(seed):
    rng = np.random.default_rng(seed)
    robots = plant.Plant(0.011 * rng.integers(30), rng.uniform(0, 0.2), weak_speed=0.12)
    stalls = 0.033 * rng.choice([1, 1, 1, 2, 9, 30], 25)
    sent = rng.uniform(-1, 1, (25, 2, 1)) * [[0.1], [1.8]]
    run = plant.drive(
        lambda poses, t: sent[round(t / 0.033)],
        [(0, 0, 1)],
        25,
        lambda k: replace(robots, stall=stalls[k]),
    )
    model, commands = Model(robots.delay, robots.lag, top_speeds=0.12), Commands.at_rest(1)
    for (v, w), duration in zip(sent[:-1], stalls, strict=False):
        commands = commands.add(np.column_stack([v - 0.055 * w, v + 0.055 * w]), duration, 0.495)
    times = np.linspace(-stalls[:-1].sum(), 0, 500)
    end = roll(run["poses"][0], model.find_travel(commands, times))[-1]
    assert np.abs(find_motion(end, run["poses"][-1])).max() < 1e-4


@pytest.mark.parametrize(("stall", "counts_steps"), each_once([0.3, 0.6, 3.0], [True, False]))
def test_a_stall_marks_nobody_and_leaves_the_response_as_it_was(stall, counts_steps):
    robots = replace(plant.LATE, counts_steps=counts_steps, delay_spread=0.02, weak_speed=0.14)
    pilot, taken, poses = cross(8, 130, lambda k: replace(robots, stall=stall * (k % 40 == 12)))
    assert not marks_of(taken).any() and plant.closest(poses) > 0.135
    found = pilot.measured_response
    assert (found.delay + found.lag, found.period) == pytest.approx((0.31, 0.033), rel=0.1)


@pytest.mark.parametrize("delay", [1, 3, 6])
def test_robots_that_start_abruptly_are_not_taken_for_a_stalled_loop(delay):
    pilot = disco.Pilot(1, disco.GoTo([(1.3, 0)]), law="tracking")
    record = run_quietly(disco.Experiment(pilot, [(-1, 0, 0)], 30), disco.Rehearsal(delay=delay))
    assert record["commands"][1:10, 0, 0].max() <= 0.7 * 0.2
    found = pilot.measured_response
    assert found.delay + found.lag == pytest.approx(0.033 * delay, abs=0.02)


def test_a_frozen_pose_is_found_in_a_loop_that_stalls():
    sense = lies.liar("frozen with noise", (0, 1), range(50, 999), np.random.default_rng(0))
    _, taken, _ = cross(6, 90, lambda k: replace(plant.LATE, stall=0.4 * (k == 52)), sense=sense)
    assert marks_of(taken)[-1].tolist() == [LOST, 0, 0, 0, 0, 0]


@pytest.mark.parametrize("counts_steps", [True, False])
@pytest.mark.sampled(2)
def test_late_robots_go_slower_for_a_while_after_a_stall(counts_steps):
    robots = replace(plant.LATE, counts_steps=counts_steps)
    pilot = disco.Pilot(1, disco.GoTo(lambda t: [(np.cos(0.3 * t), 0.8 * np.sin(0.3 * t))]))
    run = plant.drive(pilot, [(-1, 0, 0)], 900, lambda k: replace(robots, stall=k == 200))
    speeds = np.linalg.norm(np.diff(run["poses"][:, 0, :2], axis=0), axis=1) / 0.033
    before, after, later = (speeds[k : k + 40].mean() for k in (150, 230, 850))
    assert after < 0.8 * before and later > 0.9 * before


def test_a_log_like_the_testbeds_shows_its_weak_robot_and_marks_no_other():
    """Ten robots leave a ring under another's commands. Only every second step is logged."""
    angles, ramp = 2 * np.pi * np.arange(10) / 10, np.arange(140)
    speeds = np.minimum(0.0165 * (ramp + 1), 0.2) * np.exp(-np.maximum(ramp - 55, 0) / 25)
    robots = plant.Plant(
        0.102, 0.053, spread=0.004, noise=1e-4, delay_spread=0.025, weak_speed=0.142
    )
    run = plant.drive(
        lambda poses, t: np.outer([speeds[k := round(t / 0.033)], 0.3 * (k > 70)], np.ones(10)),
        np.column_stack([0.8 * np.cos(angles), 0.8 * np.sin(angles), angles + np.pi]),
        140,
        robots,
    )
    log = np.concatenate([run["poses"], run["commands"]], axis=2)[::2]
    log[0, 8, 2] -= 0.27
    pilot, taken = disco.Pilot(10, law="tracking"), []
    for k in range(138):
        row = (log[k // 2] + log[(k + 1) // 2]).T / 2
        taken.append(pilot.step(row[:3], 0.033 * k, commands=row[3:]))
        taken[-1].commands[:] = row[3:]
    assert not np.delete(marks_of(taken), 8, axis=1).any()
    assert pilot.measured_wheels.top_speeds == pytest.approx([0.142] + [0.2] * 9, abs=0.006)
    found = pilot.measured_response
    assert found.delay + found.lag == pytest.approx(0.155 + 0.033 / 2, abs=0.02)  # in discrete time


def test_a_weak_robots_top_speed_is_in_its_qp_until_it_recovers():
    pilot = disco.Pilot(3, nominal=lambda x, t: [(0.2 - 0.4 * (t % 12 > 6), 0)] * 3)
    start = [(-0.7, y, 0) for y in (-0.5, 0, 0.5)]
    run = plant.drive(
        pilot, start, 520, lambda k: replace(plant.LATE, weak_speed=0.13 + 0.07 * (k > 150))
    )
    speeds = np.abs(run["commands"][:, :, 0])
    assert speeds[149] == pytest.approx([0.135, 0.2, 0.2], abs=0.008)
    assert speeds[-1] == pytest.approx([0.2] * 3, abs=0.008)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.sampled(2)
def test_wheels_that_are_a_tenth_off_are_measured_and_cost_little_accuracy(seed):
    def track(error):
        experiment = costs.experiment_for(*costs.TASKS[1], "tracking")
        robots = replace(plant.LATE, wheel_gain=error)
        run = plant.drive(experiment.pilot, experiment.start, 620, robots, seed=seed)
        truth = zip(plant.points(run["poses"][450:]), run["t"][450:], strict=True)
        V = np.mean([sum(costs.go_to(i, *at) for i in range(4)) for at in truth])
        return V, experiment.pilot.measured_wheels.gains

    (on_true_wheels, _), (V, gains) = track(0), track(0.1)
    assert on_true_wheels < 2e-6 and 2 * on_true_wheels > V
    assert gains == pytest.approx(
        1 + np.random.default_rng(seed).uniform(-0.1, 0.1, (2, 4)).T, abs=0.01
    )


def test_what_has_not_been_excited_is_not_measured():
    pilot = disco.Pilot(2, nominal=lambda x, t: [(0.1, 0), (0, 0)])
    assert pilot.measured_wheels is None
    plant.drive(pilot, [(-1, 0, 0), (0, 0.5, 0)], 150, plant.LATE)
    gains, top_speeds = pilot.measured_wheels
    assert gains[0] == pytest.approx([1, 1], abs=0.02)
    assert np.isnan(gains[1]).all() and np.isnan(top_speeds).all()


@pytest.mark.parametrize("speed", [0.003, 0.02, 0.05])
def test_slow_robots_are_not_said_to_answer_at_once_and_nominal_gets_rising_times(speed):
    times = []

    def creep(x, t):
        times.append(t)
        return [(speed, 0)]

    pilot = disco.Pilot(1, nominal=creep)
    robots, times[:] = replace(plant.LATE, noise=0.001), []
    plant.drive(pilot, [(0, 0, 0)], 200, robots)
    found = pilot.measured_response
    assert found is None or found.delay + found.lag == pytest.approx(0.31, abs=0.06)
    assert len(times) == 200 and np.diff(times).min() > 0


def test_sluggish_robots_slow_down_and_keep_more_distance():
    def extremes(acceleration):
        _, taken, poses = cross(12, 300, replace(plant.LATE, acceleration=acceleration))
        speeds = np.abs([step.commands[0] for step in taken[100:]])
        return speeds.max(), plant.closest(poses)

    (usual_speed, usual_gap), (speed, gap) = extremes(np.inf), extremes(0.25)
    assert speed < 0.95 * usual_speed and gap > 0.15 and usual_gap > 0.16


def test_lost_robots_that_are_far_apart_recover_at_the_same_time():
    def sense(k, poses):
        poses[:4] += np.nan if 60 <= k < 80 else 0
        return poses

    start = [(-1, y, 0) for y in (-0.8, -0.4, 0, 0.4, 0.8)]
    pilot, taken = disco.Pilot(5, nominal=lambda x, t: [(0.1, 0)] * 5), []
    plant.drive(plant.noting(pilot, taken), start, 130, plant.LATE, sense=sense)
    lost_steps = (marks_of(taken) == LOST).sum(axis=0)
    assert lost_steps[:4].min() > 10 and np.ptp(lost_steps[:4]) < 5 and not taken[-1].marks.any()


def test_a_probe_keeps_to_max_speed():
    pilot, taken = disco.Pilot(2, nominal=lambda x, t: [(0.2, 0)] * 2, max_speed=0.055), []
    sense = lies.liar("frozen with noise", (0, 1), range(40, 999), np.random.default_rng(0))
    run = plant.drive(
        plant.noting(pilot, taken), [(0, 0, 0), (0, 1 / 2, 0)], 150, plant.LATE, sense=sense
    )
    while_lost = run["commands"][marks_of(taken) == LOST]
    assert 0 < (np.abs(while_lost) @ (1, 0.055)).max() <= 0.055


def travel_under(steps=60, robots=3, **settings):
    """Return each step's travel (T, N) of robots that are told to drive at 0.2 m/s."""
    start = [(-1.4, 0.3 * i - 0.9, 0) for i in range(robots)]
    experiment = disco.Experiment(lambda poses, t: [[0.2] * robots, [0] * robots], start, steps)
    return np.diff(run_quietly(experiment, disco.Rehearsal(**settings))["poses"][..., 0], axis=0)


def test_a_rehearsal_has_stalls_a_weak_robot_and_unequal_delays():
    assert travel_under(stall=0.33, stall_every=20)[18:21, 0] == pytest.approx(
        [0.0066, 0.066, 0.0066], 1e-3
    )
    assert travel_under(stall=3, stall_every=50)[49, 0] == pytest.approx(0.2 * 0.5, abs=0.0066)
    assert travel_under(weak_speed=0.1, weak_robot=1)[-1] == pytest.approx(
        [0.0066, 0.0033, 0.0066], 1e-3
    )
    delays = (travel_under(robots=7, delay=5, delay_spread=2) == 0).sum(axis=0)
    assert delays.min() >= 3 and delays.max() <= 7 and len(set(delays)) > 2


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"delay": 1, "delay_spread": 2}, "delay spread"),
        ({"stall_every": 10}, "how long a stall"),
        ({"weak_robot": 1}, "top speed"),
        ({"weak_speed": 14}, "m/s"),
        ({"weak_speed": 0.1, "weak_robot": 3}, "from 0 to 2"),
    ],
)
def test_a_rehearsal_that_makes_no_sense_is_refused(settings, cause):
    with pytest.raises(disco.InputError, match=cause):
        travel_under(**settings)


@pytest.mark.usefixtures("blank_pictures")
def test_plot_shows_the_wheels_and_prints_the_options_that_rehearse_them(cli):
    options = "--rehearse --wheel-gain 0.08 --weak-speed 0.13 --weak-robot 2".split()
    options += "--stall 0.4 --stall-every 90 --delay-spread 1".split()
    cli("run", "swap", "--robots", 4, "--steps", 250, "--out", "first", *options)
    record = disco.load_record("first")
    gains = 1 + 0.08 * np.random.default_rng([0, 1]).uniform(-1, 1, (4, 2))
    found = np.array(disco.summarize(record)["wheel_gains"], float)
    assert np.isfinite(found).sum() >= 6 and np.nanmax(np.abs(found - gains)) < 0.03
    printed = cli("plot", "first", "--out", "plots").out
    assert "robot 2 tops out at 0.13 m/s" in summary_text(record)
    assert "--weak-speed 0.13 --weak-robot 2" in printed and "--wheel-gain 0.0" in printed
    assert "--delay-spread 1 --stall 0.4 --stall-every 90" in printed
    *_, for_gains, for_top_speeds = disco.plot(record)["response"].axes
    assert for_gains.lines[0].get_ydata() == pytest.approx(found[:, 0], nan_ok=True)
    assert for_top_speeds.patches[2].get_height() == pytest.approx(0.13, abs=0.006)
