"""States that the pilot integrates, and built-in tasks on a part of the state or of the team."""

import numpy as np
import pytest
from helpers import LATE, assert_derivatives_are_right, example, run_quietly, violations
from scipy.integrate import solve_ivp

import disco_robotarium as disco

TRIANGLE = np.array([(0.4, 0), (-0.2, 0.35), (-0.2, -0.35)])
DENSITY = disco.Gaussians(lambda t: [(0.1 * t, 0.2)], 0.4, floor=0.01)
TASKS = {
    "goal": lambda **some: disco.GoTo(lambda t: TRIANGLE + 0.02 * t, **some),
    "formation": lambda **some: disco.Formation(TRIANGLE, lambda t: (0.02 * t, 0), **some),
    "coverage": lambda **some: disco.Coverage(DENSITY, disco.ARENA, **some),
}
START = np.array([(-0.9, 0.1, 0), (0.9, 0.3, 3), (0.1, -0.7, 1)])


def draining(count=3):
    return disco.InternalState(np.ones(count), lambda i, x, t: -0.1 * (i + 1) * x[2] * np.cos(t))


@pytest.mark.parametrize("law", ["tracking", "smooth", "paper"])
@pytest.mark.parametrize("task", TASKS)
@pytest.mark.sampled(4)
def test_a_state_that_nothing_depends_on_changes_no_command(task, law):
    plain, wide = (
        run_quietly(
            disco.Experiment(disco.Pilot(3, TASKS[task](), law=law, internal=each), START, 30), LATE
        )
        for each in (None, draining())
    )
    assert wide["commands"] == pytest.approx(plain["commands"], abs=1e-7)
    assert wide.positions == pytest.approx(plain["x"], abs=1e-8)


def test_it_is_integrated_also_through_a_pause_and_starts_anew_with_a_run():
    pilot = disco.Pilot(3, internal=draining())
    for t in [*np.arange(0, 1, 0.033), 4.0]:
        step = pilot.step(START.T, t)
    exact = solve_ivp(lambda t, z: -0.1 * np.arange(1, 4) * z * np.cos(t), (0, 4), np.ones(3))
    assert step.x[:, 2] == pytest.approx(exact.y[:, -1], rel=0.02)
    assert pilot.step(START.T, 4.0).x == pytest.approx(step.x)
    assert (pilot.step(START.T, 0.0).x[:, 2] == 1).all()


def test_the_constraint_has_the_drift_and_a_past_qp_is_that_of_its_step():
    energy = disco.PrivateBarrier(lambda x, t: x[2] - 0.5 * x[0] - 0.52, [1])
    build = {"barriers": energy, "internal": draining(), "law": "tracking"}
    pilot = disco.Pilot(3, TASKS["goal"](), **build)
    qp = pilot.qp(1, START.T)
    row = qp.labels.index("private barrier")
    h = 1 - 0.5 * (0.9 + 0.03 * np.cos(3)) - 0.52
    assert [*qp.A[row], qp.b[row]] == pytest.approx([0.5, 0, 0.2 - 2 * h], abs=1e-6)
    record = run_quietly(disco.Experiment(pilot, START, 30))
    at = 1, record["poses"][20].T, record["t"][20]
    for qp in (pilot.qp(*at), disco.Pilot(3, TASKS["goal"](), **build).qp(*at, record=record)):
        assert qp.solve() == pytest.approx(record["u"][20, 1], abs=1e-9)


@pytest.mark.long
def test_batteries():
    batteries = example("batteries")
    experiment = batteries["experiment"]
    experiment.steps = 2400  # one refill; `benchmarks/experiments.py` has the whole run
    record = run_quietly(experiment, LATE, out=".")
    charge = disco.load_record("run.npy")["x"][:, 3, 2]
    assert batteries["RESERVE"] < charge.min() < 0.2 and charge[charge.argmin() :].max() > 0.95
    assert np.linalg.norm(record.positions[-1, 3]) < 0.9
    assert record["h"].min() > 0 and violations(record) == 0


@pytest.mark.parametrize("task", TASKS)
def test_a_task_for_some_agents_reads_their_positions_in_its_own_order(task):
    agents, members = [disco.Agent(3, position=[2, 0])] * 5, [4, 0, 2]
    x = np.random.default_rng(1).uniform(-0.9, 0.9, (5, 3))
    controller = disco.Controller(agents, TASKS[task](agents=members))
    assert_derivatives_are_right(controller.costs[0], controller.state(x, 1.0), within=1e-5)
    step = controller.step(x, 1.0)
    alone = disco.Controller([disco.Agent()] * 3, TASKS[task]()).step(x[members][:, [2, 0]], 1.0)
    assert step.V[members] == pytest.approx(alone.V) and not step.u[[1, 3]].any()
    assert step.u[members][:, [2, 0]] == pytest.approx(alone.u)


def test_goals_for_the_whole_state_of_an_agent_with_a_position():
    controller = disco.Controller([disco.Agent(3, position=[0, 1])], disco.GoTo([(1, 2, 3)]))
    assert controller.step([[0, 0, 0]], 0).u == pytest.approx(np.array([[1, 2, 3]]))


def test_every_new_kind_gives_the_same_commands_on_a_perfect_network():
    def run(network):
        first = disco.GoTo([(-0.85, 0.1), (0.9, 0.36)], headings=[1, 2], agents=[0, 1])
        task = disco.Priorities([first, TASKS["coverage"](agents=[3, 1, 2], radius=0.5)])
        external = {4: lambda poses, t: (0.15, 0)}
        pilot = disco.Pilot(
            5, task, law="tracking", internal=draining(5), external=external, network=network
        )
        start = np.vstack([START, (0.5, 0.7, 0), (-0.4, -0.7, 0)])
        return run_quietly(disco.Experiment(pilot, start, 40))["commands"]

    assert run(disco.Network()) == pytest.approx(run(None), abs=1e-9)


def test_a_local_controller_integrates_its_own():
    pilot = disco.Pilot(
        3,
        disco.PrivateCost(lambda i, x, t: (x[i][0] - x[i][2]) ** 2, [[]] * 3),
        internal=draining(),
    )
    robot = pilot.local(1)
    for t in 0.033 * np.arange(5):
        assert robot.step(START[1], t)[0] == pytest.approx(pilot(START.T, t)[:, 1])


def test_only_its_own_agents_are_kept_in_a_concave_domain():
    corner = [(0, 0), (1.5, 0), (1.5, 0.4), (0.4, 0.4), (0.4, 0.9), (0, 0.9)]
    task = [disco.Coverage(DENSITY, corner, agents=[0]), disco.GoTo([(-1, -0.5)], agents=[1])]
    record = run_quietly(
        disco.Experiment(disco.Pilot(2, task), [(0.2, 0.2, 0), (-0.5, -0.5, 3)], 200)
    )
    assert record["x"][-1, 1] == pytest.approx([-1, -0.5], abs=0.01)


@pytest.mark.parametrize(
    "build, words",
    [
        (lambda: disco.Pilot(2, internal=draining()), "3 rows .* for 2 robots"),
        (lambda: disco.Pilot(2, internal=[1, 1]), "must be an InternalState"),
        (lambda: disco.Pilot(1, internal=disco.InternalState([1], lambda i, x, t: x)), "shape"),
        (lambda: disco.InternalState([np.nan], print), "NaN"),
        (lambda: disco.Pilot(3, internal=draining())(START.T), "give the time"),
        (lambda: disco.Pilot(3, TASKS["goal"](agents=[0, 1, 3])), "names agent 3"),
        (lambda: TASKS["goal"](agents=[0, 0, 1]), "twice"),
        (lambda: disco.Pilot(3, TASKS["coverage"](agents=[])), "at least one"),
    ],
)
def test_bad_input(build, words):
    with pytest.raises(disco.InputError, match=words):
        build()
