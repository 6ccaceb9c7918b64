import lies
import missions
import numpy as np
import plant
import pytest
from helpers import run_quietly, violations

import disco_robotarium as disco
from disco_robotarium.results.summary_text import summary_text
from disco_robotarium.tasks.laws import LAWS

X = np.random.default_rng(0).uniform(-0.9, 0.9, (6, 2))
OTHERS = [0, 1, 3, 4, 5]


def steps_with_and_without(cost, smaller_cost, law):
    whole, fresh = (
        disco.Controller([disco.Agent()] * size, each, law=law)
        for size, each in ((6, cost), (5, smaller_cost))
    )
    whole.retire(2)
    return whole.step(X, 1.0), fresh.step(X[OTHERS], 1.0)


def assert_the_same(step, fresh):
    assert step.u[OTHERS] == pytest.approx(fresh.u) and step.V[OTHERS] == pytest.approx(fresh.V)
    assert (step.u[2].any(), step.V[2], step.marks[2]) == (False, 0, disco.Mark.RETIRED)
    assert step.certified == fresh.certified and not step.marks[OTHERS].any()


@pytest.mark.parametrize("law", LAWS)
def test_coverage_goes_on_as_a_smaller_team_would(law):
    cost = disco.Coverage(disco.Gaussians(lambda t: [[0.1 * t, 0]], 0.5), disco.ARENA)
    assert_the_same(*steps_with_and_without(cost, cost, law))


@pytest.mark.parametrize("law", ["smooth", "paper"])
def test_a_formation_drops_its_edges(law):
    shape = np.random.default_rng(1).normal(size=(6, 2))
    whole, smaller = (
        disco.Formation(each, (0, 0), edges=np.argwhere(np.tri(len(each), k=-1)))
        for each in (shape, shape[OTHERS])
    )
    assert_the_same(*steps_with_and_without(whole, smaller, law))


def test_the_users_costs_and_barriers_pass_its_duty_on():
    shared = disco.SharedCost(
        lambda x, t: np.sum(x.mean(axis=0) ** 2), range(3), weights=[0.2, 0.2, 0.6]
    )
    private = disco.PrivateCost(lambda i, x, t: np.sum((x[i] - x[0]) ** 2), {2: [0]})
    tether = disco.SharedBarrier(lambda x, t: 9 - np.sum((x[0] - x[1]) ** 2), [0, 2])
    controller = disco.Controller(
        [disco.Agent()] * 3, [shared, private], [tether, disco.Separation(0.1)], law="paper"
    )
    before = controller.qp(0, X[:3], 0)
    controller.retire(2)
    after = controller.qp(0, X[:3], 0)
    assert after.labels == ["shared cost", "private cost", "shared barrier", "pair", "pair"]
    assert after.b == pytest.approx(before.b * [2.5, 0, 2, 1, 2]) and not after.A[1].any()


def test_by_a_call_and_on_a_schedule():
    goals = np.array([(1, 0), (0, 0.7), (0.5, -0.6)])
    pilot = disco.Pilot(3, disco.GoTo(goals))
    pilot.retire(1, at=1)
    pilot.restore(1, at=12)
    experiment = disco.Experiment(pilot, [(-0.6, 0, 0), (0, -0.17, np.pi / 2), (-1, -0.6, 0)], 600)

    def by_call(step):
        if step.t == 0.033:
            pilot.retire(2)

    record = experiment.run(None, show=False, drive_in=False, quiet=True, on_step=by_call)
    out = record["marks"] == disco.Mark.RETIRED
    assert out[:, 1].tolist() == [1 <= t < 12 for t in record["t"]] and out[2:, 2].all()
    assert not record["commands"][out].any() and not violations(record)
    assert record["x"][-1, :2] == pytest.approx(goals[:2], abs=0.01)  # 0 went round 1
    assert "robot 1 for 333 steps, from step 32" in summary_text(record)
    again = run_quietly(experiment)["marks"] == disco.Mark.RETIRED
    assert np.array_equal(again[:, 1], out[:, 1]) and not again[:, 2].any()


def test_a_call_before_the_run_holds_in_it_and_all_may_drop_out():
    experiment = disco.coverage(robots=2, steps=3, law="tracking")
    for robot in (0, 1):
        experiment.pilot.retire(robot)
    assert (run_quietly(experiment)["marks"] == disco.Mark.RETIRED).all()
    with pytest.raises(disco.InputError, match="from 0 to 1"):
        experiment.pilot.retire(2)


def test_a_lost_robot_loses_its_cell():
    experiment = disco.coverage(robots=4)
    [cost], taken = experiment.controller.costs, []
    sense = lies.liar("frozen", (0, 1), range(30), np.random.default_rng(0))
    plant.drive(
        plant.noting(experiment.pilot, taken), experiment.start, 30, plant.Plant(), sense=sense
    )
    step, t = taken[-1], taken[-1].t
    assert step.marks[0] == disco.Mark.LOST
    assert step.terms[0].goals[1:] == pytest.approx(cost.centroids(step.x[1:], t).points)


def test_an_agent_with_momentum_brakes():
    controller = disco.Controller([missions.double_integrator(2)], nominal=lambda x, t: [[1, 1]])
    controller.retire(0, at=1)
    record = run_quietly(disco.Simulation(controller, [[0, 0, 0, 0]], 200, dt=0.02))
    assert (
        record["x"][50, 0, 2:] == pytest.approx([1, 1])
        and np.abs(record["x"][-1, 0, 2:]).max() < 1e-3
    )


@pytest.mark.long
def test_coverage_recovers():
    ratio, violations = missions.dropout_run("tracking", 0, steps=1000)
    assert ratio < 1.05 and not violations


def test_a_restored_robot_moves_although_no_pose_has_changed():
    pilot, pose, ahead = disco.Pilot(1), np.zeros((3, 1)), [[0.1], [0.0]]
    pilot.retire(0)
    assert not pilot(pose, velocities=ahead).any()
    pilot.restore(0)
    assert pilot(pose, velocities=ahead)[0, 0] == pytest.approx(0.1)
