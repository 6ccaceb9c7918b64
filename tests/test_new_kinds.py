"""A cost, a barrier and a law from outside the package are run, drawn and recorded like its own."""

import numpy as np
import pytest
from helpers import floor_picture, pixel_at

import disco_robotarium as disco
from disco_robotarium import shapes

PEN = np.array([(0.6, -0.9), (1.4, -0.9), (1.4, -0.4), (0.6, -0.4)])


def hare(t):
    return np.array([0.1 * t, 0.5])


class Chase(disco.Cost):
    def shapes(self, team):
        return [
            shapes.Points("hare", hare),
            shapes.Polygon("pen", PEN),
            shapes.Circles("pond", [(-1.0, 0.6)], radii=np.array([0.2])),
            shapes.Segments("fence", [[(-1.4, -0.8), (-0.6, -0.8)]]),
        ]

    def evaluate(self, state):
        error = state.x - hare(state.t)
        gaps = np.linalg.norm(error, axis=1)
        return disco.Evaluation(0.5 * gaps**2, error, -0.1 * error[:, 0], recorded={"gaps": gaps})


class Tide(disco.Barrier):
    def shapes(self, team):
        return [
            shapes.Line("shore"),
            shapes.Circles("rock", [(1.2, 0.6)], radii=np.array([0.1]), solid=True),
        ]

    def evaluate(self, state):
        level, down = 0.2 - 0.01 * state.t, np.tile([0.0, -1.0], (len(state.x), 1))
        shore = [(-1.5, level), (1.5, level)]
        return disco.Evaluation(level - state.x[:, 1], down, -0.01, recorded={"shore": shore})


@pytest.fixture
def experiment():
    return disco.Experiment(disco.Pilot(2, Chase(), Tide()), [(-0.5, 0, 0), (0.3, -0.2, 0)], 150)


def test_they_are_recorded(experiment):
    experiment.run(show=False, drive_in=False)
    record = disco.load_record("run.npy")
    t, x = record["t"], record["x"]
    assert record["hare"] == pytest.approx(np.array([hare(each) for each in t]))
    assert record["gaps"] == pytest.approx(np.linalg.norm(x - record["hare"][:, None], axis=2))
    assert record["shore"][:, 0, 1] == pytest.approx(0.2 - 0.01 * t)
    assert record["h"][:, 0] == pytest.approx(0.2 - 0.01 * t - x[..., 1].max(axis=1))
    assert 0 < record["h"].min() < 0.01 and np.array_equal(record["pen"], PEN)
    assert record["discs"].tolist() == [[1.2, 0.6, 0.1]] and record.info["barriers"] == ["Tide"]


@pytest.mark.parametrize("where", ["figure", "floor"])
def test_they_are_drawn(experiment, where):
    if where == "floor":
        axes, t = floor_picture(experiment), 0.0
    else:
        experiment.run(show=False, drive_in=False)
        axes, t = disco.plot("run.npy")["summary"].axes[0], experiment.times()[-1]
    shore = [(x, 0.2 - 0.01 * t) for x in np.linspace(1.2, 1.4, 9)]
    marked = [hare(t), (1.0, -0.6), (-1.0, 0.6), (-1.0, -0.8), (1.2, 0.6)]
    blank, *darkest = pixel_at(axes, [(-1.3, -0.4), *marked, *shore]).min(axis=1)
    assert max(darkest[: len(marked)]) < 235 and min(darkest[len(marked) :]) < 235, darkest
    assert blank > 250


def test_a_solid_disc_of_ones_own_bars_a_start():
    with pytest.raises(disco.InputError, match="inside a disc"):
        disco.Experiment(disco.Pilot(1, barriers=Tide()), [(1.2, 0.6, 0)])


def test_two_costs_that_use_one_name_keep_both():
    costs = [disco.Formation([(0.3, 0), (-0.3, 0)], leader) for leader in ([0, 0], [0.1, 0])]
    record = disco.Simulation(disco.Controller([disco.Agent()] * 2, costs), np.eye(2), 2).run(None)
    assert (record["leader"][0, 0], record["leader_2"][0, 0]) == (0.1, 0)


class Ring(disco.Cost):
    """Each agent keeps 0.5 from the next, and is given as a sparse private cost."""

    def evaluate(self, state):
        own = np.arange(len(state.x))
        offset = state.x - state.x[own - 1]
        stretch = (offset**2).sum(axis=1) - 0.25 - 0.1 * np.sin(state.t)
        pull = 2 * stretch[:, None] * offset
        return disco.Evaluation(
            0.5 * stretch**2,
            np.vstack([pull, -pull]),
            -0.1 * np.cos(state.t) * stretch,
            functions=np.tile(own, 2),
            agents=np.append(own, (own - 1) % len(own)),
        )


class Middle(disco.Cost):
    shared = True

    def __init__(self, speed):  # and no call of `super().__init__`
        self.speed = speed

    def evaluate(self, state):
        error = state.x.mean(axis=0) - (self.speed * state.t, 0)
        gradient = np.tile(error / len(state.x), (len(state.x), 1))
        return disco.Evaluation(0.5 * error @ error, gradient, -self.speed * error[0])


class Tether(disco.Barrier):
    def evaluate(self, state):
        offset = state.x[0] - state.x[2]
        return disco.Evaluation(1 - offset @ offset, [-2 * offset, 2 * offset], 0, agents=[0, 2])


def ring(i, x, t):
    return 0.5 * (np.sum((x[i] - x[(i - 1) % 4]) ** 2) - 0.25 - 0.1 * np.sin(t)) ** 2


def middle(x, t):
    return 0.5 * np.sum((x.mean(axis=0) - (0.1 * t, 0)) ** 2)


@pytest.mark.parametrize("retired", [False, True])
@pytest.mark.parametrize("law", ["paper", "smooth", "tracking", "santos"])
def test_subclasses_give_the_inputs_of_the_same_functions(law, retired):
    functions = (
        [disco.PrivateCost(ring, [[3], [0], [1], [2]]), disco.SharedCost(middle, range(4))],
        disco.SharedBarrier(lambda x, t: 1 - np.sum((x[0] - x[1]) ** 2), [0, 2]),
    )
    ours, theirs = (
        disco.Controller([disco.Agent(max_input=1)] * 4, *task, law=law)
        for task in (([Ring(), Middle(0.1)], Tether()), functions)
    )
    x = np.random.default_rng(0).uniform(-0.5, 0.5, (4, 2))
    ours.check_derivatives(x, 1.0)
    for controller in (ours, theirs) * retired:
        controller.retire(2)
    for k in range(15):
        step = ours.step(x, 0.03 * k)
        assert step.u == pytest.approx(theirs.step(x, 0.03 * k).u, abs=1e-5)
        x = x + 0.03 * step.u


def kind(base, evaluate, **attributes):
    return type("Mine", (base,), {"evaluate": lambda _, state: evaluate(state.x), **attributes})()


@pytest.mark.parametrize(
    ("evaluate", "cause"),
    [
        (lambda x: (x[:, 0], x), "must return an Evaluation"),
        (lambda x: disco.Evaluation(x[:, 0], x.T, 0), "2 rows for 3 agents"),
        (lambda x: disco.Evaluation(x[:, 0], x[:, 0], 0), r"`gradient` the shape \(3,\)"),
        (lambda x: disco.Evaluation(x, x, 0), r"`value` the shape \(3, 2\)"),
        (lambda x: disco.Evaluation(x[:, 0], x, x), "`time_partial` the shape"),
        (lambda x: disco.Evaluation(x[:, 0], x, 0, agents=[0, 1, 3]), "outside the team"),
        (lambda x: disco.Evaluation(x[:, 0], x, 0, agents=[0, 1, 1]), "twice"),
        (lambda x: disco.Evaluation(x[:2, 0], x, 0), "2 values and 3 rows"),
        (lambda x: disco.Evaluation(1.0, x, 0), "shared = True"),
        (lambda x: disco.Evaluation(1.0, x, 0, weights=[1, 1, 1]), "sum to one"),
        (lambda x: disco.Evaluation(1.0, x, 0, owners=[0]), "all `agents` among them"),
    ],
)
def test_a_wrong_evaluation_is_refused_before_the_run(evaluate, cause):
    with pytest.raises(disco.InputError, match=f"`Mine.evaluate` .*{cause}"):
        disco.Controller([disco.Agent()] * 3, kind(disco.Cost, evaluate))


@pytest.mark.parametrize("base", [disco.Cost, disco.Barrier])
@pytest.mark.parametrize(("factor", "rate", "cause"), [(1, 0, "gradient"), (2, 1, "time partial")])
def test_a_wrong_derivative_of_a_subclass_is_named(base, factor, rate, cause):
    mine = kind(base, lambda x: disco.Evaluation((x**2).sum(axis=1), factor * x, rate))
    controller = disco.Controller([disco.Agent()], *([mine] if base is disco.Cost else [(), mine]))
    with pytest.raises(disco.InputError, match=f"the {cause} of `Mine` gives"):
        controller.check_derivatives([[1, 2]])


class Integral(disco.Law):
    def update(self, state, objectives, memory):
        return objectives[0].gradient * state.period + (0 if memory is None else memory)

    def nominal(self, state, objectives, memory):
        return -4 * objectives[0].gradient - 4 * memory


def test_a_law_with_a_memory_removes_the_lag_and_its_qps_can_be_looked_at():
    controller = disco.Controller([disco.Agent()], Chase(), law=Integral())
    record = disco.Simulation(controller, [[0, 0]], 400, dt=0.02).run(None, quiet=True)
    assert record["x"][-1, 0] == pytest.approx(hare(record["t"][-1]), abs=1e-4)
    assert controller.qp(0, record["x"][99], record["t"][99]).solve() == pytest.approx(
        record["u"][99, 0]
    )


def test_a_law_that_returns_the_wrong_shape_is_refused():
    wrong = type("Wrong", (disco.Law,), {"nominal": lambda *_: np.zeros(2)})
    with pytest.raises(disco.InputError, match=r"`Wrong` must return an array of shape \(1, 2\)"):
        disco.Simulation(disco.Controller([disco.Agent()], Chase(), law=wrong()), [[0, 0]])
    with pytest.raises(disco.InputError, match=r"law=Wrong\(\)"):
        disco.Pilot(1, law=wrong)


@pytest.mark.parametrize("base", [disco.Cost, disco.Barrier, disco.Law])
def test_each_interface_has_one_abstract_method(base):
    assert len(base.__abstractmethods__) == 1
