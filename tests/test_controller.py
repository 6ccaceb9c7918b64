import numpy as np
import pytest

import disco_robotarium as disco
from disco_robotarium import Agent, Controller, InputError, Mark
from disco_robotarium.tasks.laws import LAWS


def spread(x, t):
    return 0.5 * np.sum((x[0] - x[1] - [np.sin(t), 0]) ** 2)


def spread_gradient(x, t):
    error = x[0] - x[1] - [np.sin(t), 0]
    return [error, -error]


def spread_time_partial(x, t):
    return -(x[0, 0] - x[1, 0] - np.sin(t)) * np.cos(t)


def test_paper_law_is_the_least_input_on_the_constraint():
    cost = disco.SharedCost(spread, [0, 1], weights=[0.75, 0.25], alpha=2)
    step = Controller([Agent()] * 2, cost, law="paper").step([[0, 2], [0, 0]], 0)
    assert step.u == pytest.approx(np.array([[0, -1.5], [0, 0.5]]), abs=1e-7)
    assert pytest.approx([1.5, 0.5]) == step.V
    assert not step.slack.any()


def test_smooth_bounds_the_correction_and_records_the_lapse():
    cost = disco.SharedCost(spread, [0, 1], alpha=100, gain=1, cap=3)
    step = Controller([Agent()] * 2, cost).step([[0, 2], [0, 0]], 0)
    assert step.u[0] == pytest.approx([0, -(1 + 3) * 2], abs=1e-6)
    assert step.slack[0] == pytest.approx(100 - 16)


@pytest.mark.parametrize("law", ["paper", "smooth"])
def test_numerical_and_analytic_derivatives_give_the_same_inputs(law):
    def own(i, x, t):
        return spread(np.array([x[i], x[1 - i]]), t)

    def own_gradient(i, x, t):
        return dict(zip((i, 1 - i), spread_gradient(np.array([x[i], x[1 - i]]), t), strict=True))

    given = {"gradient": spread_gradient, "time_partial": spread_time_partial}
    builders = [
        lambda exact: [disco.SharedCost(spread, [0, 1], **given if exact else {})],
        lambda exact: [
            disco.PrivateCost(own, [[1], [0]], gradient=own_gradient if exact else None)
        ],
        lambda exact: [
            (),
            disco.SharedBarrier(spread, [0, 1], gamma=0.1, **given if exact else {}),
        ],
        lambda exact: [
            (),
            disco.PrivateBarrier(
                lambda x, t: 0.1 - x @ x, [1], gradient=(lambda x, t: -2 * x) if exact else None
            ),
        ],
    ]
    rng = np.random.default_rng(0)
    for parts in builders:
        exact, numerical = (Controller([Agent()] * 2, *parts(flag), law=law) for flag in (1, 0))
        for t in (0.0, 0.7, 3.0, 400.0):
            x = rng.normal(size=(2, 2))
            exact.check_derivatives(x, t)
            assert exact.step(x, t).u == pytest.approx(numerical.step(x, t).u, abs=1e-5)


def test_a_wrong_derivative_is_named():
    def halved(x, t):
        return 0.5 * np.array(spread_gradient(x, t))

    controller = Controller([Agent()] * 2, disco.SharedCost(spread, [0, 1], gradient=halved))
    with pytest.raises(InputError, match="`halved` gives 1 .* finite differences give 2"):
        controller.check_derivatives([[0, 2], [0, 0]])


def test_a_vanished_gradient_is_marked(solver):
    cost = disco.SharedCost(lambda x, t: 1 + np.sum(x**2), [0])
    step = Controller([Agent()], cost, law="paper").step([[0, 0]], 0)
    assert not step.u.any() and step.marks[0] == Mark.VANISHED_GRADIENT and step.slack[0] == 1


def test_a_task_gives_way_to_a_limit(solver):
    cost = disco.SharedCost(lambda x, t: np.sum(x**2), [0], alpha=50)
    step = Controller([Agent(max_input=0.1)], cost, law="paper").step([[1, 0]], 0)
    assert step.u[0] == pytest.approx([-0.1, 0], abs=1e-8)
    assert step.marks[0] == Mark.TASK_GAVE_WAY and step.slack[0] == pytest.approx(49.8)


def test_agents_at_one_point_part(solver):
    controller = Controller([Agent(max_input=0.2)] * 2, barriers=disco.Separation(0.2))
    step = controller.step(np.ones((2, 2)), 0)
    assert np.linalg.norm(step.u[0]) > 0.01 and step.u[0] == pytest.approx(-step.u[1])
    assert (step.marks & Mark.DEGENERATE).all()


def test_an_agent_squeezed_between_two_goes_no_deeper(solver):
    controller = Controller([Agent(max_input=0.2)] * 3, barriers=disco.Separation(0.2))
    step = controller.step([[-0.1, 0], [0, 0], [0.15, 0]], 0, nominal=np.tile([0.2, 0], (3, 1)))
    assert step.marks[1] == Mark.SAFETY_CONFLICT
    assert step.u[1, 0] == pytest.approx(0, abs=1e-8) and step.u[0, 0] < 0 < step.u[2, 0]


@pytest.mark.parametrize("law", LAWS)
@pytest.mark.sampled(3)
def test_no_state_raises_or_breaks_the_wheel_limit(solver, law):
    rng = np.random.default_rng(0)
    names = ["coverage"] + ["navigation"] * (law in ("tracking", "smooth", "paper", "centralized"))
    for name in names:
        pilot = getattr(disco, name)(law=law, robots=4, steps=1).pilot
        for spread_ in (0, 1e-12, 1e-7, 1e-3, 0.1, 3, 1e3, 1e9, 1e99, 1e300):
            for centre in ([0, 0, 0], [1.57, 1, 0], [-5, 0, 1]):
                poses = (centre + spread_ * rng.normal(size=(4, 3))).T
                v, w = pilot(poses, 1.0)
                assert (np.abs(v) + 0.055 * np.abs(w) <= 0.2).all()


@pytest.mark.parametrize("lost", [np.nan, np.inf])
def test_a_lost_pose_stops_the_team(lost):
    experiment = disco.coverage(steps=1)
    poses = experiment.start.T.copy()
    poses[2, 3] = lost
    assert not experiment.pilot(poses, 0.0).any()
    assert (experiment.pilot.solve(poses, 0.0).marks == Mark.BAD_STATE).all()


def one(cost=(), barrier=()):
    return Controller([Agent()] * 2, cost, barrier)


@pytest.mark.parametrize(
    ("cause", "build"),
    [
        ("sum to one", lambda: disco.SharedCost(spread, [0, 1], weights=[0.5, 0.6])),
        ("negative", lambda: disco.SharedCost(spread, [0, 1], weights=[1.5, -0.5])),
        ("sum to one", lambda: one(disco.SharedCost(spread, [0, 1], weights=lambda x, t: [1, 1]))),
        ("twice", lambda: disco.SharedCost(spread, [0, 0])),
        ("agent 2", lambda: one(disco.SharedCost(spread, [0, 2]))),
        ("positive definite", lambda: Agent(H=[[1, 2], [2, 1]])),
        ("symmetric", lambda: Agent(H=[[1, 0.5], [0, 1]])),
        ("NaN", lambda: Agent(H=[[1, 0], [0, np.nan]])),
        ("contradict", lambda: Agent(1, limits=([[1], [-1]], [-1, -1]))),
        (r"shape \(3,\)", lambda: Agent(2, f=lambda x: np.zeros(3))),
        ("subadditive", lambda: disco.PrivateCost(spread, [[]], alpha=disco.ClassK(1, 2))),
        ("positive", lambda: disco.ClassK(-1)),
        ("one number", lambda: one(disco.SharedCost(lambda x, t: x[0], [0, 1]))),
        ("returned None", lambda: one(disco.SharedCost(lambda x, t: None, [0, 1]))),
        (
            "one row for each",
            lambda: one(disco.SharedCost(spread, [0, 1], gradient=lambda x, t: 1)),
        ),
        (r"x\[1\] is not known", lambda: one(disco.PrivateCost(lambda i, x, t: x[1][0], {0: []}))),
        ("wrap it", lambda: one(spread)),
        ("negative", lambda: disco.Discs([[0, 0]], -0.1)),
        ("nearest is 'smooth'", lambda: Controller([Agent()], law="smoth")),
        ("coverage only", lambda: disco.formation(law="lloyd")),
    ],
)
def test_refused_at_construction(cause, build):
    with pytest.raises(InputError, match=cause):
        build()


def test_a_function_need_not_be_defined_at_the_made_up_state():
    barrier = disco.PrivateBarrier(lambda x, t: np.log(x[0] - 5), [0])
    assert one(barrier=barrier).step([[5.5, 0], [0, 0]], 0).u[0, 0] > 0
