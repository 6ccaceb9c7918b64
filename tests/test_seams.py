"""The step's seams: each of these features is written here, and needs no change to the core."""

import numpy as np
import pytest
from helpers import run_quietly, violations

import disco_robotarium as disco
from disco_robotarium.control.estimate import Estimator

DT = 0.033


def charging(x):
    return np.array([0, 0, 0.3 * np.exp(-50 * (x[0] ** 2 + x[1] ** 2)) - 0.05])


class Battery(Estimator):
    """The charge is the state's last entry. Nobody measures it, so it is integrated here."""

    def apply(self, estimate, charge):
        state = estimate.state
        charge = (
            np.ones(len(state.x))
            if charge is None
            else charge + state.period * state.velocity[:, 2]
        )
        x = np.column_stack([state.position, charge])
        return estimate._replace(x_measured=x).with_state(
            x=x, dynamics=state.team.dynamics(x)
        ), charge


def test_a_battery():
    robot = disco.Agent(3, f=charging, g=np.eye(3)[:, :2], max_input=0.3, position=[0, 1])
    reserve = disco.PrivateBarrier(lambda x, t: x[2] - 0.3 - 0.4 * np.hypot(x[0], x[1]), [0])
    controller = disco.Controller([robot], (), reserve, nominal=lambda x, t: (1, 0) - x[:, :2])
    controller.pipeline.estimators.append(Battery())
    position, charges, distances = np.array([[0.3, 0.0]]), [], []
    for k in range(300):
        step = controller.step(np.append(position, 0)[None], 0.1 * k)
        position = position + 0.1 * step.u
        charges.append(step.x[0, 2])
        distances.append(position[0, 0])
    assert max(distances) > 0.9 and distances[-1] < 0.3 and 0.3 < min(charges) < 0.4


class Rendezvous(disco.Cost):
    """`V_i = ½ Σ ‖x_i - x_j‖²` over whoever is within range now."""

    def evaluate(self, state):
        offsets = state.x[:, None] - state.x
        i, j = (np.linalg.norm(offsets, axis=2) < 0.6).nonzero()
        return disco.Evaluation(
            np.bincount(i, 0.5 * (offsets[i, j] ** 2).sum(axis=1)),
            np.vstack([offsets[i, j], -offsets[i, j]]),
            0.0,
            functions=np.append(i, i),
            agents=np.append(i, j),
        )


@pytest.mark.parametrize("law", ["smooth", "tracking"])
def test_a_graph_that_changes(law):
    start = np.array([(0, 0), (0.4, 0.1), (0.7, 0), (5, 5)])
    controller = disco.Controller([disco.Agent(max_input=0.3)] * 4, Rendezvous(), law=law)
    x = run_quietly(disco.Simulation(controller, start, 300, dt=DT))["x"][-1]
    links = [len(Rendezvous().evaluate(controller.state(each)).agents) for each in (start, x)]
    assert links == [16, 20] and np.ptp(x[:3], axis=0).max() < 0.01 and (x[3] == 5).all()


class Restart(Estimator):
    def apply(self, estimate, last):
        state = estimate.state
        others = np.arange(len(state.x)) != (0 if 1.99 < state.t < 2.02 else -1)
        velocity = state.velocity * others[:, None]
        return estimate.with_state(age=state.age * others, velocity=velocity), None


def test_one_agent_starts_from_rest_and_the_others_go_on():
    def run(restarts):
        cost = disco.PrivateCost(
            lambda i, x, t: np.sum((x[i] - (0.05 * t, i - 0.5)) ** 2), [[], []]
        )
        pilot = disco.Pilot(2, cost, law="tracking")
        pilot.controller.pipeline.estimators += [Restart()] * restarts
        return run_quietly(disco.Experiment(pilot, [(-0.1, -0.5, 0), (-0.1, 0.5, 0)], 90))

    plain, restarted = run(False), run(True)
    assert np.array_equal(plain["u"][:, 1], restarted["u"][:, 1]) and not violations(restarted)
    assert np.abs(plain["u"][:, 0] - restarted["u"][:, 0]).max() > 0.005


def test_a_step_is_a_pure_function_of_its_measurement_and_one_memory():
    experiment = disco.rooms(robots=4, law="tracking", steps=40)
    controller, memories = experiment.controller, []
    record = run_quietly(
        disco.Experiment(
            experiment.pilot,
            experiment.start,
            40,
            on_step=lambda _: memories.append(controller.memory),
        )
    )
    for k in (30, 7, 30):
        step, _ = controller.pipeline.step(memories[k].estimate.measurement, memories[k - 1])
        assert np.array_equal(step.u, record["u"][k]) and step.u.any()
