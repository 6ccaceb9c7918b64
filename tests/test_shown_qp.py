"""`.qp` shows the QP that a step solved, and looking at it changes nothing."""

import ast

import numpy as np
import pytest
from helpers import ROOT, run_quietly

import disco_robotarium as disco

PAIR = np.array([[0, 0], [0.5, 0]])


@pytest.mark.parametrize("law", ["tracking", "smooth", "paper"])
def test_the_qp_of_a_step_has_the_nominal_input_that_was_given(law):
    controller = disco.Controller([disco.Agent()] * 2, (), disco.Separation(0.2), law=law)
    step = controller.step(PAIR, 0.0, nominal=[[1, 0], [0, 0]])
    assert step.u[0] == pytest.approx([0.21, 0])  # γ h / 2 = 2 (x_1 - x_0) · u
    assert controller.qp(0, PAIR, 0.0).solve() == pytest.approx(step.u[0])


def test_a_printed_qp_is_plain_ascii():
    """Windows encodes a redirected stdout as cp1252, which has no Greek letters."""
    costs = [disco.GoTo([(1, 0), (0.5, 0)]), disco.GoTo(PAIR, slack_penalty=5)]
    controller = disco.Controller([disco.Agent()] * 2, costs, disco.Separation(0.2))
    qp = controller.qp(0, PAIR, 0.0)
    assert str(qp).isascii() and repr(qp).isascii()
    assert str(qp).splitlines() == [
        "minimise (u - nominal) @ H @ (u - nominal)",
        "  with nominal = [1. 0.], H = [[1.0, 0.0], [0.0, 1.0]]",
        "subject to",
        "  goal            [-1.  0.] @ u + 0.5 <= slack, at the price 0.4 * slack",
        "  goal            [0. 0.] @ u + 0 <= slack, at the price 5 * slack^2",
        "  pair            [1. 0.] @ u - 0.21 <= 0",
    ]


def test_every_message_of_the_core_can_be_printed_under_windows():
    for path in (ROOT / "disco_robotarium" / "control").rglob("*.py"):
        nodes = list(ast.walk(ast.parse(path.read_text(encoding="utf-8"))))
        docstrings = {node.value for node in nodes if isinstance(node, ast.Expr)}
        for node in set(nodes) - docstrings:
            if isinstance(node, ast.Constant) and isinstance(text := node.value, str):
                assert text.encode("cp1252", "replace").decode("cp1252") == text, path


def test_the_qp_of_a_step_knows_who_was_lost():
    pilot, poses = disco.Pilot(2, disco.GoTo([(1, 0), (-1, 0)])), np.zeros((3, 2))
    step = None
    for k in range(30):
        poses[0, 0] += 0.033 * step.commands[0, 0] if k else -0.5  # robot 1 is frozen
        step = pilot.solve(poses, 0.033 * k)
    assert step.marks[1] == disco.Mark.LOST
    for robot in (0, 1):
        assert pilot.qp(robot, poses, step.t).solve() == pytest.approx(step.u[robot], abs=1e-9)


def test_looking_at_a_qp_gives_no_slots_out():
    shape = np.array([[0.3, 0], [-0.3, 0], [0, 0.4]])
    formation = disco.Formation(shape, leader=(0, 0), assign=True)
    first, second = (disco.Controller([disco.Agent()] * 3, formation) for _ in range(2))
    first.step(shape[[1, 2, 0]], 0.0)
    second.qp(0, shape[::-1], 0.0)
    assert np.array_equal(formation.slots(0), shape[[1, 2, 0]])
    second.step(shape[::-1], 0.0)
    assert not first.step(shape[[1, 2, 0]], 0.1).u.any()


@pytest.mark.parametrize("name", ["paper", "smooth", "tracking"])
def test_a_law_does_the_same_under_another_name(name):
    renamed = type("Renamed", (type(disco.find_law(name)),), {"name": "renamed"})()

    def speeds(law):
        pilot = disco.Pilot(2, disco.GoTo([[1, 0], [1.2, 0]]), law=law, sidestep=False)
        poses = np.array([[-0.5, 0, 0], [-0.3, 0, 0]]).T
        for k in range(10):
            v = pilot(poses, k * 0.033)[0]
            poses[0] += 0.033 * v
        return v

    assert np.array_equal(speeds(renamed), speeds(name))


def test_the_qp_of_a_rehearsed_step_is_found_by_the_recorded_poses():
    experiment = disco.swap(robots=6, law="tracking", steps=120)
    record = run_quietly(experiment, disco.Rehearsal(delay=2, noise=0.002, heading_noise=0.02))
    for robot in range(6):
        qp = experiment.pilot.qp(robot, record["poses"][110].T, record["t"][110])
        assert qp.solve() == pytest.approx(record["u"][110, robot], abs=1e-8)


def test_a_record_of_another_process_gives_the_qp_with_its_lost_and_retired_robots():
    def build():
        shape = disco.Formation([(0.8, 0), (-0.8, 0), (0, 0.6)], (0, 0), assign=True)
        return disco.Experiment(disco.Pilot(3, shape), [(-0.2, 0, 0), (0.1, 0, 3), (0, 0.3, 1)], 40)

    experiment, other = build(), build()
    robotarium = disco.open_robotarium(experiment.start, show=False, drive_in=False)
    with disco.Session(experiment, robotarium, out=None, quiet=True) as session:
        for k, t in enumerate(experiment.times()):
            poses = robotarium.get_poses().copy()
            poses[:, 1] = experiment.start[1]  # frozen
            if k == 20:
                experiment.pilot.retire(2)
            step = experiment.pilot.step(poses, t)
            session.log(poses, step, step.commands)
            robotarium.set_velocities(np.arange(3), step.commands)
            robotarium.step()
    assert step.marks[1:].tolist() == [disco.Mark.LOST, disco.Mark.RETIRED]
    for robot in range(3):
        ours, theirs = (
            experiment.pilot.qp(robot, poses, t),
            other.pilot.qp(robot, poses, t, record=session.record),
        )
        assert str(ours) == str(theirs) and theirs.solve() == pytest.approx(step.u[robot], abs=1e-8)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.sampled(2)
def test_the_qp_of_any_past_step_is_found_whatever_the_loop_did(seed):
    """The loop changes commands, retires a robot, ends a phase and updates a signal."""
    rng, goals, asked = np.random.default_rng(seed), disco.Signal(PAIR, hold=True), []
    phases = [
        (disco.GoTo(goals), lambda step: asked.append(step.t) or step.t > 4),
        (disco.GoTo(-PAIR), None),
    ]
    pilot = disco.Pilot(2, disco.Phases(phases), law="tracking")
    late = disco.Rehearsal.plausible()
    robotarium = disco.open_robotarium(
        [(0.6, 0.1, 3), (-0.2, 0, 0)], show=False, drive_in=False, rehearsal=late
    )
    steps = []
    for k in range(460):
        steps.append(step := pilot.step(robotarium.get_poses(), 0.033 * k))
        step.commands *= 0.9
        goals.update(PAIR + rng.uniform(-0.3, 0.3, 2) * (k > 50), step.t)
        if k == 430:
            pilot.retire(1)
        robotarium.set_velocities(np.arange(2), step.commands)
        robotarium.step()
    pilot.restore(1)  # this waits for a next step, and must not change the past ones
    count = len(asked)
    for k in [0, 121, 122, 123, *rng.integers(123, 420, 3), 421, 422, 423, 435]:
        for robot in (0, 1):
            solved = pilot.qp(robot, steps[k].poses, steps[k].t).solve()
            assert solved == pytest.approx(steps[k].u[robot], abs=1e-9)
    assert len(asked) == count


def test_a_past_qp_has_the_drift_that_a_signal_gave_then_and_is_found_despite_rounding():
    wind = disco.Signal([0.0, 0.0], hold=True)
    agents = [disco.Agent(f=lambda x, t: wind(t))] * 2
    controller, steps = disco.Controller(agents, disco.GoTo(PAIR + 1), law="tracking"), []
    for k in range(6):
        steps.append(controller.step(PAIR, 0.1 * k))
        wind.update([0.1 * k, 0], 0.1 * k)
    assert steps[3].t != 0.3 and not np.allclose(steps[3].u, steps[4].u)
    assert controller.qp(0, PAIR, 0.3).solve() == pytest.approx(steps[3].u[0])
