"""Robots that the pilot does not drive."""

import numpy as np
import pytest
from helpers import LATE, example, run_quietly, violations

import disco_robotarium as disco

ROW = np.array([(-0.3, 0.0), (0.0, 0.0), (0.3, 0.0)])


def straight(poses, t):
    return 0.15, 0.0


@pytest.mark.parametrize("network", [None, disco.Network(loss=1.0)])
@pytest.mark.sampled(2)
def test_a_row_of_robots_lets_an_outsider_through_and_comes_back(network):
    pilot = disco.Pilot(4, disco.GoTo(ROW), law="tracking", external={1: straight}, network=network)
    start = np.insert(np.column_stack([ROW, np.zeros(3)]), 1, (-1, 0, 0), axis=0)
    record = run_quietly(disco.Experiment(pilot, start, 460), LATE)
    assert disco.summarize(record)["closest_pair"] > 0.17 and not record["marks"][:, 1].any()
    assert record["commands"][:, 1] == pytest.approx(np.tile([0.15, 0], (460, 1)))
    assert record["x"][-1, [0, 2, 3]] == pytest.approx(ROW, abs=0.03)
    assert record.info["response"]["delay"] == pytest.approx(0.2, abs=0.02)
    assert np.array_equal(record["external"][:, 0], record["x"][:, 1])


def test_a_cost_sees_its_velocity_so_that_a_follower_does_not_lag():
    cost = disco.PrivateCost(lambda i, x, t: np.sum((x[0] - x[1] - (0, 0.4)) ** 2), {0: [1]})
    pilot = disco.Pilot(2, cost, law="tracking", external={1: lambda poses, t: (0.1, 0)})
    record = run_quietly(disco.Experiment(pilot, [(-1, 0.4, 0), (-1, 0, 0)], 400), LATE)
    assert record.total_cost[250:].max() < 0.008**2 and record["certified"][250:].mean() > 0.5


def test_the_other_robot_has_the_whole_duty_and_counts_its_motion():
    pilot, poses = (
        disco.Pilot(2, external=[1], sidestep=False),
        np.array([[0, 0.6], [0, 0], [0, np.pi]]),
    )
    for k in range(60):
        poses[0, 1] -= 0.1 * 0.033
        step = pilot.step(poses, 0.033 * k)
    qp, gap = pilot.qp(0, poses, step.t), step.x[1, 0] - step.x[0, 0]
    # 2 gap (u + 0.1 m/s of its own + 0.05 unforeseen) <= γ h
    assert qp.b[qp.labels.index("pair")] == pytest.approx(
        2 * gap * 0.15 - 2 * (gap**2 - 0.17**2), abs=1e-4
    )


def test_commands_from_ones_own_loop_pass_through_within_the_wheels_limits():
    pilot, poses = disco.Pilot(2, external={1: None}), np.array([[0, 0.25], [0, 0], [0, np.pi]])
    commands = pilot(poses, commands=[[0.2, 0.2], [0, 0]])
    assert commands[0, 0] < 0.1 and commands[:, 1] == pytest.approx([0.2, 0], abs=1e-6)
    assert pilot(poses, velocities=[[0, -3], [0, 0]])[:, 1] == pytest.approx([0.2, 0], abs=1e-6)
    pilot.retire(1)
    assert not pilot(poses + 0.001, commands=[[0, 0.2], [0, 0]])[:, 1].any()


def test_an_outsider_without_a_pose_is_still_avoided():
    pilot, poses = disco.Pilot(2, external=[1]), np.array([[0, 0.25], [0, 0], [0, 0.0]])
    pilot.step(poses)
    poses[:, 1] = np.nan
    step = pilot.step(poses, commands=[[0.2, 0], [0, 0]])
    assert step.marks[1] == disco.Mark.DOUBTED and 0 < step.commands[0, 0] < 0.1


@pytest.mark.long
def test_herding():
    herding = example("herding")
    record = run_quietly(herding["experiment"], LATE)
    assert np.linalg.norm(record["x"][-1, 3] - herding["PEN"]) < 0.05 and violations(record) == 0


@pytest.mark.parametrize(
    "build, words",
    [
        (lambda: disco.Pilot(2, external={2: straight}), "robots are 0 to 1"),
        (lambda: disco.Pilot(2, external=1), "must be a dict"),
        (lambda: disco.Pilot(2, external={1: 0.1}), "policy of robot 1 must be a function"),
        (lambda: disco.Pilot(3, disco.GoTo(ROW), external=[0]), "3 goals for 2"),
        (lambda: disco.Pilot(4, disco.GoTo(ROW, agents=[0, 1, 2]), external=[0]), "is external"),
        (lambda: disco.Experiment(disco.Pilot(2, external={1: lambda p, t: 1})), "shape"),
        (lambda: disco.Pilot(2, external=[1]).local(0), "network="),
    ],
)
def test_bad_input(build, words):
    with pytest.raises(disco.InputError, match=words):
        build()
