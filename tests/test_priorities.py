"""Tasks in order of priority."""

import numpy as np
import pytest
from helpers import LATE, example, long_case, run_quietly, sized, violations

import disco_robotarium as disco

TRIANGLE = np.array([(0.4, 0), (-0.2, 0.35), (-0.2, -0.35)])
GOAL = np.array([0.7, 0.3])


def end_of(tasks, start, steps=None):
    steps = steps or sized(350, 500)
    agents = [disco.Agent(max_input=0.3)] * len(start)
    controller = disco.Controller(agents, disco.Priorities(tasks), law="tracking")
    return run_quietly(disco.Simulation(controller, start, steps, dt=0.033))["x"][-1]


def to(place, scale=1.0):
    return disco.SharedCost(lambda x, t: scale * np.sum((x[0] - place) ** 2), [0])


@pytest.mark.parametrize("first, second", [long_case(1, 1), (1e-3, 1e3), (1e3, 1e-3)])
def test_the_second_task_takes_what_the_first_leaves_an_agent(first, second):
    on_a_line = disco.SharedCost(lambda x, t: first * (x[0, 0] + x[0, 1]) ** 2, [0])
    assert end_of([on_a_line, to((2, 1), second)], [(0.5, 0.5)], 400)[0] == pytest.approx(
        [0.5, -0.5], abs=0.004
    )


@pytest.mark.parametrize("scale", [1e-3, 1e3])
@pytest.mark.sampled(2)
def test_and_what_it_leaves_the_team(scale):
    middle = disco.SharedCost(lambda x, t: scale * np.sum((x.mean(axis=0) - GOAL) ** 2), range(3))
    x = end_of([middle, disco.GoTo(TRIANGLE)], 0.5 * TRIANGLE[::-1], 700)
    assert x.mean(axis=0) == pytest.approx(GOAL, abs=0.004)
    assert x == pytest.approx(GOAL + TRIANGLE, abs=0.02)  # its goals are 0.76 m away


def test_a_first_task_with_a_flat_zone_and_three_ranks():
    in_a_disc = disco.SharedCost(lambda x, t: max(np.linalg.norm(x[0]) - 0.5, 0) ** 2, [0])
    assert end_of([in_a_disc, to((2, 0))], [(0, 0.2)])[0] == pytest.approx([0.5, 0], abs=0.005)
    height = disco.SharedCost(lambda x, t: (x[0, 1] - 0.3) ** 2, [0])
    assert end_of([height, to((1, 1)), to((-1, -1))], [(0, 0)])[0] == pytest.approx(
        [1, 0.3], abs=0.008
    )


def test_a_formation_yields_to_a_goal(capsys):
    yielding = example("yielding_formation")
    yielding["experiment"].steps = sized(450, yielding["experiment"].steps)
    record = yielding["experiment"].run(None, show=False, drive_in=False, rehearsal=LATE)
    assert np.linalg.norm(record["x"][400:, 0] - yielding["GOAL"], axis=1).max() < 0.005
    slots = yielding["square"].slots(record["t"][-1])
    to_slots = np.linalg.norm(record["x"][-1] - slots, axis=1)
    assert to_slots[1:].max() < to_slots[0] / 3 and violations(record) == 0
    assert "first of the Priorities has arrived" in capsys.readouterr().out


@pytest.mark.parametrize(
    "build, words",
    [
        (lambda: disco.Pilot(1, disco.Priorities([to(GOAL), to(-GOAL)])), 'law="tracking"'),
        (lambda: disco.Priorities([]), "list of tasks"),
        (lambda: disco.Priorities([to(GOAL), print]), "cannot hold"),
        (lambda: disco.Priorities([disco.Priorities([to(GOAL), to(GOAL)])]), "one list"),
    ],
)
def test_bad_input(build, words):
    with pytest.raises(disco.InputError, match=words):
        build()
