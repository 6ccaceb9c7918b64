"""One controller for each agent gives the team's commands, from its neighbours' messages alone."""

import dataclasses

import numpy as np
import plant
import pytest
from helpers import RUNS_ALL, each_once, run_quietly, sized

import disco_robotarium as disco

DT = 0.033
ANGLES = 2 * np.pi * np.arange(6) / 6
RING = 0.4 * np.column_stack([np.cos(ANGLES), np.sin(ANGLES)])
CHAIN = [[i - 1] if i else [] for i in range(6)]
POSES = np.column_stack([RING + np.random.default_rng(0).normal(0, 0.05, (6, 2)), ANGLES - 3])


def link(i, x, t):
    return np.sum((x[i] - (x[i - 1] + (0.25, 0) if i else (0.05 * t - 0.6, 0))) ** 2, axis=-1)


def triangle(i, x, t):
    """No sum over pairs, so a gradient needs the neighbours' neighbours."""
    a, b = x[(i + 1) % 6] - x[i], x[(i + 2) % 6] - x[i]
    return (a[0] * b[1] - a[1] * b[0] - 0.1) ** 2 + 0.1 * np.sum((x[i] - RING[i]) ** 2)


def spaced(i, x, t):
    return sum((np.linalg.norm(x[i] - x[j]) - 0.3) ** 2 for j in x if j != i)


def circle(x, t):
    return np.sum((np.linalg.norm(x - (0.05 * t, 0), axis=-1) - 0.5) ** 2)


def hill(q, t):
    return np.exp(-4 * ((q[:, 0] - 0.05 * t) ** 2 + q[:, 1] ** 2))


TASKS = {
    "chain": lambda: [disco.PrivateCost(link, CHAIN, batch=True)],
    "triangles": lambda: [
        disco.PrivateCost(triangle, [[(i + 1) % 6, (i + 2) % 6] for i in range(6)])
    ],
    "within": lambda: [disco.PrivateCost(spaced, disco.Within(0.45))],
    "two groups": lambda: [[disco.SharedCost(circle, group) for group in ([3, 0, 1], [3, 4, 5])]],
    "formation": lambda: [
        disco.Formation(RING, lambda t: (0.1 * t, 0), scale=lambda t: 1 + 0.2 * t)
    ],
    "swap": lambda: [disco.GoTo(-RING), disco.Discs([(0.05, 0)], 0.08)],
    "coverage": lambda: [disco.Coverage(disco.Density(hill, scale=0.35), disco.ARENA)],
    "barriers": lambda: [
        disco.GoTo(2 * RING),
        [
            disco.PrivateBarrier(lambda x, t: 0.6 - x[0], [0, 5]),
            disco.SharedBarrier(lambda x, t: 1.5 - np.sum((x - x.mean(0)) ** 2), [4, 1, 2]),
            disco.Connectivity(0.55),
        ],
    ],
    "phases": lambda: [disco.Phases([(disco.GoTo(2 * RING), 0.3), (disco.GoTo(RING), None)])],
}


def in_rounds(robots, measurements, t, hears=lambda i, j: True):
    """Every message goes through its bytes."""
    said = [robot.begin(own, t) for robot, own in zip(robots, measurements, strict=True)]
    while said[0]:
        sent = [message.to_bytes() for message in said]
        said = [
            robot.receive([each for j, each in enumerate(sent) if hears(i, j)])
            for i, robot in enumerate(robots)
        ]
    return np.array([robot.command for robot in robots])


def driven(poses, commands):
    v, w = commands.T
    return poses + DT * np.column_stack([v * np.cos(poses[:, 2]), v * np.sin(poses[:, 2]), w])


@pytest.mark.parametrize(("task", "law"), each_once(TASKS, ["tracking", "smooth", "paper"]))
def test_robots_on_their_own_give_the_teams_commands(task, law):
    pilot, poses = disco.Pilot(6, *TASKS[task](), law=law), POSES
    pilot.retire(2, at=0.4)
    robots = [pilot.local(i) for i in range(6)]
    for k in range(20):
        commands = pilot(poses.T, DT * k).T
        assert in_rounds(robots, poses, DT * k) == pytest.approx(commands, abs=1e-9), k
        poses = driven(poses, commands)


def test_a_chain_needs_only_its_own_links():
    controller = disco.Controller([disco.Agent()] * 6, *TASKS["chain"](), law="tracking")
    agents, x = [controller.local(i) for i in range(6)], RING
    for k in range(110):
        u = controller.step(x, DT * k).u
        alone = in_rounds(agents, x, DT * k, lambda i, j: abs(i - j) == 1)
        assert alone == pytest.approx(u, abs=1e-9), k
        x = x + DT * u
    assert agents[2].ages == {1: 0, 3: 0}


def test_right_of_way_in_a_door_needs_only_those_nearby():
    door = disco.Obstacles([[(0, -1), (0, -0.13)], [(0, 0.13), (0, 1)]])
    poses = np.array([(-0.15, 0, 0), (0.15, 0, np.pi), (1.4, 0.8, 0)])
    pilot = disco.Pilot(3, disco.GoTo([(0.6, 0), (-0.6, 0), (1.4, -0.8)]), door)
    robots = [pilot.local(i) for i in range(3)]
    for k in range(330):
        commands, apart = pilot(poses.T, DT * k).T, poses[:, None, :2] - poses[:, :2]
        is_near = np.linalg.norm(apart, axis=2) < 0.6
        alone = in_rounds(robots, poses, DT * k, lambda i, j, near=is_near: near[i, j])
        assert alone == pytest.approx(commands, abs=1e-9), k
        poses = driven(poses, commands)
        is_settled = abs(poses[0, 0] + poses[1, 0]) > 0.3 or poses[0, 0] > poses[1, 0]
        if is_settled and not RUNS_ALL:
            break
    assert is_settled


class Centring(disco.Cost):
    """A class of the user's own says nothing of its neighbours, so it gets every state."""

    def evaluate(self, state):
        return disco.Evaluation(0.5 * np.sum(state.x**2, axis=1), state.x, 0.0)


MIXED = [disco.Agent(), disco.Agent(g=[[1, 0, 1], [0, 1, 1]], H=np.diag([1, 2, 3]))] * 3
CARTS = [disco.Agent(4, f=lambda x: np.append(x[2:], (0, 0)), g=np.eye(4)[:, 2:], position=[0, 1])]


@pytest.mark.parametrize(
    ("agents", "task", "sidestep"),
    [
        ([disco.Agent()] * 6, [disco.GoTo(-RING), disco.Separation(0.2)], True),
        (MIXED, [[Centring(), disco.PrivateCost(link, CHAIN)]], False),
        (CARTS * 6, [Centring(), disco.Separation(0.3)], True),
    ],
)
def test_a_perfect_network_is_the_team(agents, task, sidestep):
    def run(network):
        team = disco.Controller(agents, *task, law="tracking", sidestep=sidestep, network=network)
        start = np.pad(POSES[:, :2], [(0, 0), (0, agents[0].dim - 2)])
        return run_quietly(disco.Simulation(team, start, 25, dt=DT))

    team, apart = run(None), run(disco.Network())
    for name in ("u", "V", "slack", "V_floor", "certified", "marks"):
        assert apart[name] == pytest.approx(team[name], abs=1e-8), name


def test_agents_that_wait_for_nobody_follow_the_anchor():
    controller = disco.Controller([disco.Agent()] * 6, *TASKS["chain"](), law="tracking")
    agents, x, sent = [controller.local(i) for i in range(6)], RING, [[]] * 6
    for k in range(400):
        inboxes = [[m for j in (i - 1, i + 1) if 0 <= j < 6 for m in sent[j]] for i in range(6)]
        u, sent = zip(
            *map(lambda a, own, m, t=DT * k: a.step(own, t, m), agents, x, inboxes), strict=True
        )
        x = x + DT * np.array(u)
    assert sum(link(i, x, DT * 400) for i in range(6)) < 1e-5


def test_late_robots_on_their_own_swap_safely_on_last_steps_messages():
    pilot, sent = disco.Pilot(4, disco.GoTo(-RING[[0, 1, 3, 4]]), law="tracking"), [[]] * 4
    robots = [pilot.local(i) for i in range(4)]

    def control(poses, t):
        inbox, nearby = sum(sent, []), dict(enumerate(plant.points(poses.T)))
        results = [
            r.step(pose, t, inbox, nearby=nearby) for r, pose in zip(robots, poses.T, strict=True)
        ]
        commands, sent[:] = zip(*results, strict=True)
        return np.transpose(commands)

    def has_arrived(poses):
        return np.abs(plant.points(poses) + RING[[0, 1, 3, 4]]).max() < 0.05

    until = sized(has_arrived, None)
    poses = plant.drive(control, POSES[[0, 1, 3, 4]], 420, plant.LATE, until=until)["poses"]
    assert plant.closest(poses) > 0.16
    assert plant.points(poses[-1]) == pytest.approx(-RING[[0, 1, 3, 4]], abs=0.05)


def two_robots():
    pilot = disco.Pilot(2, disco.SharedCost(circle, [0, 1]), law="tracking")
    return pilot.local(0), pilot.local(1)


def test_old_repeated_and_future_messages_do_no_harm():
    (tidy, other), (flooded, _), history = two_robots(), two_robots(), []
    for k in range(12):
        new = other.step(POSES[1] + 0.001 * k, DT * k)[1]
        future = [dataclasses.replace(each, t=each.t + 100) for each in history[:3]]
        history += new
        noisy = [*history[::-1], *future, *history]
        assert np.array_equal(
            tidy.step(POSES[0], DT * k, new)[0], flooded.step(POSES[0], DT * k, noisy)[0]
        )
    assert tidy.ages == {1: 0} and tidy.command.any()


def test_a_damaged_message_is_refused_and_changes_nothing():
    (robot, other), (twin, _) = two_robots(), two_robots()
    message = other.begin(POSES[1], 0.0)
    good, rng = message.to_bytes(), np.random.default_rng(0)
    flipped = [good[:k] + bytes([good[k] ^ 1]) + good[k + 1 :] for k in range(len(good))]
    strangers = [
        dataclasses.replace(message, **change)
        for change in (
            {"sender": 7},
            {"data": message.data[:, 1:]},
            {"data": message.data * np.nan},
        )
    ]
    for bad in [*flipped, good[:-1], good + b"0", b"", rng.bytes(300), "text", *strangers]:
        with pytest.raises(disco.InputError):
            robot.step(POSES[0], 0.0, [good, bad])
    assert len(good) == message.size
    assert np.array_equal(
        robot.step(POSES[0], 0.0, [good])[0], twin.step(POSES[0], 0.0, [message])[0]
    )


def test_a_robot_says_whom_it_lacks_and_stands_without_a_pose():
    robot, _ = two_robots()
    assert not robot.step(POSES[0], 0.0)[0].any() and robot.unheard == [1]
    robot.reset()
    command, messages = robot.step([np.nan] * 3, 0.0)
    assert not command.any() and not messages and disco.Mark.BAD_STATE in robot.marks


def test_a_robot_waits_for_the_states_that_a_barrier_needs():
    rope = disco.SharedBarrier(lambda x, t: 1 - np.sum((x[0] - x[1]) ** 2), [0, 1])
    robot, other = map(disco.Pilot(2, disco.GoTo(3 * RING[:2]), rope).local, range(2))
    assert not robot.step(POSES[0], 0.0)[0].any()
    assert robot.step(POSES[0], DT, other.step(POSES[1], 0.0)[1])[0].any()


def test_a_proximity_sensor_keeps_a_robot_off_one_that_says_nothing():
    robot, pose = disco.Pilot(2).local(0), np.array([[-0.4, 0, 0]])
    for k in range(150):
        command = robot.step(pose[0], DT * k, nominal=(0.15, 0), nearby={1: (0, 0)})[0]
        pose = driven(pose, command[None])
        assert np.hypot(*pose[0, :2]) > 0.14
    assert pose[0, 0] > -0.1


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"law": "centralized"}, "needs every agent's state"),
        ({"law": "lee", "costs": TASKS["coverage"]()}, "needs every agent's state"),
        ({"law": "neumann-3", "costs": TASKS["coverage"]()}, "4 rounds"),
        ({"nominal": lambda x, t: -x}, "`nominal` function"),
        ({"costs": disco.Formation(RING, (0, 0), assign=True)}, "assign=True"),
        ({"costs": disco.Phases([(disco.GoTo(RING), lambda step: True)])}, "length in seconds"),
    ],
)
def test_what_needs_everybody_is_refused(settings, cause):
    with pytest.raises(disco.InputError, match=cause):
        disco.Pilot(6, **settings).local(0)
