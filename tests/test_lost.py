"""Poses that lie, and poses that are merely imperfect, on robots whose true poses are known."""

import lies
import numpy as np
import plant
import pytest
from helpers import RUNS_ALL, long_case, run_quietly, sized

import disco_robotarium as disco
from disco_robotarium.results.summary_text import summary_text
from disco_robotarium.testbed import simulator

RING = 0.6 * np.array([(1, 0), (0, 1), (-1, 0), (0, -1)])
START = np.column_stack([RING, np.pi / 2 * np.arange(2, 6) % (2 * np.pi) - 1e-3])
EXACT = plant.Plant(noise=0, heading_noise=0)
LOST, DOUBTED = disco.Mark.LOST, disco.Mark.DOUBTED


def swap(robots=plant.LATE, steps=450, law="tracking", change=None, **options):
    """The true poses, the commands and the marks, of four robots that cross a ring."""
    pilot, taken = disco.Pilot(4, disco.GoTo(-RING), law=law), []
    noted = plant.noting(pilot, taken)
    control = (lambda *at: change(len(taken), noted(*at).copy())) if change else noted
    run = plant.drive(control, START, steps, robots, **options)
    assert plant.closest(run["poses"]) > 0.15 and plant.to_a_wall(run["poses"]) > 0
    return run["poses"], run["commands"], np.array([step.marks for step in taken])


def has_arrived(poses):
    return np.linalg.norm(plant.points(poses[-1]) + RING, axis=1) < 0.02


def until_arrival(robots=slice(None)):
    """Return an `until` that ends a run once these robots have arrived, except under `--all`."""
    return sized(lambda poses: has_arrived([poses])[robots].all(), None)


def liar(kind, during):
    return lies.liar(kind, (0, 1), during, np.random.default_rng(0))


def list_lies(kinds, quick):
    return [kind if kind in quick else long_case(kind) for kind in kinds]


@pytest.mark.parametrize(
    "kind", list_lies(lies.LIES[:-1], ["frozen", "not a number", "at the origin"])
)
def test_the_robot_is_stopped_and_avoided_and_the_rest_carry_on(kind):
    concerned = 2 if kind == "exchanged" else 1
    until = until_arrival(slice(concerned, None))
    poses, _, marks = swap(sense=liar(kind, range(60, 999)), until=until)
    assert (marks[72:, :concerned] == LOST).all() and not marks[:60].any()
    assert not (marks[:, concerned:] & (LOST | DOUBTED)).any()
    assert has_arrived(poses)[concerned:].all()
    assert np.ptp(poses[90:, :concerned, :2], axis=0).max() < 0.02  # which a probe may move it


@pytest.mark.parametrize("kind", list_lies(lies.LIES, ["exchanged", "heading flipped"]))
def test_it_resumes_when_its_pose_makes_sense_again(kind):
    poses, _, marks = swap(sense=liar(kind, range(40, 100)), steps=520, until=until_arrival())
    assert (marks[90:100, 0] & LOST).all() and not (marks[145:] & (LOST | DOUBTED)).any()
    assert has_arrived(poses).all()


@pytest.mark.parametrize(("first", "law"), [(1, "smooth"), (50, "paper")])
def test_a_pose_that_is_exactly_frozen_gets_no_command_at_all(first, law):
    steps = sized(first + 80, 200)  # past the time at which a lost robot would first be probed
    poses, commands, marks = swap(EXACT, steps, law, sense=liar("frozen", range(first, 999)))
    assert (marks[first + 12 :, 0] == LOST).all() and not commands[first + 12 :, 0].any()
    assert not (marks[:, 1:] & (LOST | DOUBTED)).any()
    assert np.linalg.norm(poses[-1, 0, :2] - poses[first, 0, :2]) < 0.08


def test_identities_that_are_exchanged_from_the_start():
    start = START + [(0, 0, 2), (0, 0, 0), (0, 0, 0), (0, 0, 0)]
    pilot, taken = disco.Pilot(4, disco.GoTo(0.5 * RING)), []
    sense = liar("exchanged", range(999))
    poses = plant.drive(plant.noting(pilot, taken), start, 300, plant.LATE, sense=sense)["poses"]
    assert taken[-1].marks.tolist() == [LOST, LOST, 0, 0]
    assert np.ptp(poses[:, :2, :2], axis=0).max() < 0.15
    assert plant.points(poses[-1, 2:]) == pytest.approx(0.5 * RING[2:], abs=0.02)


def test_a_robot_that_creeps_on_a_frozen_pose_is_found_too():
    pilot, marks = disco.Pilot(1), []

    def control(poses, t):
        marks.append((step := pilot.step(poses, velocities=[[0.01], [0]])).marks[0])
        return step.commands

    sense = lies.liar("frozen with noise", (0, 0), range(60, 999), np.random.default_rng(0))
    poses = plant.drive(control, [(0, 0, 0)], 500, plant.LATE, sense=sense)["poses"]
    assert marks[-1] == LOST and poses[-1, 0, 0] - poses[60, 0, 0] < 0.04


@pytest.mark.parametrize("seed", range(len(lies.IMPERFECTIONS)))
def test_an_imperfect_tracker_or_robot_is_no_false_alarm(seed):
    run = lies.honest_run(seed, steps=sized(125, 250))
    assert not run["alarm"] and run["closest"] > 0.15


@pytest.mark.parametrize("rehearsal", [disco.Rehearsal(7, dead_band=0.03), disco.Rehearsal(20)])
def test_a_dead_band_a_delay_and_rest_are_no_false_alarm(rehearsal):
    experiment = disco.Experiment(disco.Pilot(4, disco.GoTo(0.6 * RING)), START, 400)
    record = run_quietly(experiment, rehearsal)
    assert not record["marks"].any() and record["x"][-1] == pytest.approx(0.6 * RING, abs=0.035)


@pytest.mark.parametrize("size", [np.nan, 0.05, 2.0])
@pytest.mark.sampled(2)
def test_a_glitch_of_one_frame_changes_next_to_nothing(size):
    def sense(k, poses):
        poses[0, :2] += size if k == 50 else 0
        return poses

    (_, plain, _), (_, commands, marks) = swap(steps=70), swap(steps=70, sense=sense)
    assert np.argwhere(marks).tolist() == [[50, 0]] and marks[50, 0] == DOUBTED
    assert np.abs(commands - plain)[..., 0].max() < 0.005


def test_a_push_stops_one_robot_for_a_moment():
    def push(k, poses):
        poses[0] += (0.03, 0.12, 0.5) if k == 30 else (0, 0, 0)

    poses, _, marks = swap(push=push, until=until_arrival())
    assert 0 < (marks[:, 0] & LOST > 0).sum() < 40 and not (marks[:, 1:] & LOST).any()
    assert has_arrived(poses).all()


@pytest.mark.parametrize(
    "change",
    [
        lambda k, commands: commands * (k > 60),
        lambda k, commands: commands * [not 40 < k < 70, 1, 1, 1],
        lambda k, commands: commands.clip([[-1], [-0.5]], [[1], [0.5]]),
    ],
    ids=["not sent at first", "one held for a second", "turns limited"],
)
def test_the_user_may_change_the_commands(change):
    assert has_arrived(swap(change=change, steps=650, until=until_arrival())[0]).all()


def test_a_change_to_the_returned_array_is_seen():
    pilot, taken = disco.Pilot(4, disco.GoTo(RING)), []

    def control(poses, t):
        commands = plant.noting(pilot, taken)(poses, t)
        commands[:, 0] = 0.1, 3 * np.sin(2 * t)
        return commands

    plant.drive(control, START, 100, plant.LATE)
    assert not any(step.marks.any() for step in taken)
    found = pilot.measured_response
    assert found.delay + found.lag == pytest.approx(0.31, abs=0.033)


def test_one_jump_leaves_the_others_memory_alone():
    def last_inputs(jump):
        cost = disco.PrivateCost(lambda i, x, t: np.sum((x[i] - (0.1 * t, i)) ** 2), [[], []])
        controller, x = disco.Controller([disco.Agent()] * 2, cost, law="tracking"), np.eye(2)
        for k in range(80):
            x[0] += jump * (k == 78)
            x = x + 0.03 * (u := controller.step(x, 0.03 * k).u)
        return u

    plain, jumped = last_inputs(0), last_inputs(0.5)
    assert np.array_equal(plain[1], jumped[1]) and np.abs(plain[0] - jumped[0]).max() > 0.1


def test_a_robot_that_was_never_seen_could_be_anywhere():
    _, commands, marks = swap(steps=30, sense=liar("not a number", range(20)))
    assert not commands[:20].any() and (marks[:20] & disco.Mark.BAD_STATE).all()
    assert commands[21:].any(axis=2).all()


@pytest.mark.parametrize("frames", [range(40, 41), range(40, 999)])
def test_a_verdict_on_poses_in_doubt_says_so(monkeypatch, frames):
    get_poses, count = simulator.robotarium_class().get_poses, iter(range(999))
    sense = liar("not a number", frames)
    monkeypatch.setattr(
        simulator.robotarium_class(),
        "get_poses",
        lambda self: sense(next(count), get_poses(self).T.copy()).T,
    )
    phases = disco.Phases([(disco.GoTo(-RING), lambda step: step.t > 2), (disco.GoTo(RING), None)])
    record = run_quietly(disco.Experiment(disco.Pilot(4, phases), START, 80))
    text, lost = summary_text(record), (record["marks"] & LOST > 0).sum()
    assert np.isnan(record["x"][40, 0]).all() and record["phase"][-1] == 1
    assert (
        "no violations" not in text
        and f"in doubt at {len(range(80)[frames.start : frames.stop])} steps" in text
    )
    assert (f"robot 0 for {lost} steps" in text) == (len(frames) > 1)
    if len(frames) > 1 or RUNS_ALL:
        disco.plot(record)["summary"].savefig("summary.png", dpi=30)


@pytest.mark.parametrize("kind", ["frozen", "not a number"])
def test_a_robot_resumes_under_a_tracker_without_noise(kind):
    _, _, marks = swap(EXACT, 130, sense=liar(kind, range(20, 60)))
    assert (marks[40:60, 0] == LOST).all() and not (marks[100:] & (LOST | DOUBTED)).any()


def test_a_pose_that_jumps_about_from_the_start_stops_its_robot():
    def sense(k, poses):
        poses[0, 1] += 0.2 * (k % 9)
        return poses

    assert (swap(steps=60, sense=sense)[2][-1] & LOST).tolist() == [LOST, 0, 0, 0]
