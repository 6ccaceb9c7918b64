"""Each stage of the local planner earns its place: its task is done with it, and not without."""

import numpy as np
import pytest
import shapely
from helpers import LATE, puck, run_quietly, sized, violations

import disco_robotarium as disco

pytestmark = pytest.mark.filterwarnings("ignore:the goal has points closer")

PAIR = np.array([(-0.5, 0.0), (0.5, 0.0)])
CORRIDOR = disco.Obstacles(shapely.box([-0.3, -0.3], [0.15, -1], [0.3, 0.3], [1, -0.15]))
LANE = shapely.box(-1.3, -0.15, 1.3, 0.15) | shapely.box(-1.1, 0, -0.8, 0.45)


def robots(start, goals, barriers, seconds, is_filter=False):
    goals = np.array(goals, float)
    task = {"nominal": lambda x, t: goals - x} if is_filter else {"costs": disco.GoTo(goals)}
    pilot = disco.Pilot(len(goals), barriers=barriers, law="tracking", **task)
    steps = round(seconds / 0.033)
    return disco.Experiment(pilot, start, steps, until=lambda step: is_at(step.x, goals))


def agents(agent, start, seconds):
    team = disco.Controller([agent] * 2, disco.GoTo(-PAIR), disco.Separation(0.2), sidestep=True)
    steps = round(seconds / 0.04)
    return disco.Simulation(team, start, steps, dt=0.04, until=lambda step: is_at(step.x, -PAIR))


def is_at(x, goals):
    return bool(np.abs(x[:, :2] - goals).max() < 0.03)


def in_a_discs_lane():
    """Two robots are parked in a row. They are done if the disc has not pushed them along."""
    disc, row = disco.Discs(lambda t: [(0.08 * t - 0.5, 0)], 0.1), np.array([(0, 0), (0.2, 0)])
    pilot = disco.Pilot(2, disco.GoTo(row), disc, law="tracking")
    is_beside = {"until": lambda step: step.t > 6 and step.x[0, 0] < 0.05}
    return disco.Experiment(pilot, np.c_[row - (0.03, 0), [0, 0]], 200, **is_beside)


def at_one_goal():
    pilot = disco.Pilot(2, disco.GoTo(0 * PAIR), law="tracking")

    def has_settled(step):
        return np.abs(step.x).max(axis=1).min() < 0.02 and np.abs(step.u).max() < 0.005

    return disco.Experiment(pilot, np.c_[PAIR, [0, 3]], 300, until=has_settled)


TASKS = {
    "FollowRoutes": lambda: robots(
        [(-0.4, 0, 0)], [(0.4, 0)], disco.Obstacles([(0, 0.3), (0, -0.3)]), 10
    ),
    "FollowWalls": lambda: robots(
        [(-0.4, 0.02, 0)], [(0.5, 0)], disco.Discs([(0, 0.1), (0, -0.1)], 0.08), 16, is_filter=True
    ),
    "ResolveDeadlocks": lambda: robots(  # they can change their order only by a bay behind them
        [(0.1, 0, 0), (0.35, 0, 0)],
        [(0.7, 0), (0.4, 0)],
        disco.Obstacles([shapely.box(-1.6, -1, 1.6, 1) - LANE]),
        50,
    ),
    "MakeWay": lambda: robots(
        [(-0.6, 0, 0), (-0.03, 0, 0)], [(0.8, 0), (0, 0)], CORRIDOR, 28, is_filter=True
    ),
    "Swerve": lambda: robots(np.c_[PAIR, [0, np.pi]], -PAIR, (), 9),
    "TakeTurns": at_one_goal,
    "Evade": in_a_discs_lane,
    "MatchPace": lambda: agents(disco.Agent(), PAIR, 8),
    "Deflect": lambda: agents(puck(max_input=1), np.c_[PAIR, 0 * PAIR], 12),
}


@pytest.mark.parametrize("stage", TASKS)
def test_a_task_is_done_in_time_with_its_stage_and_not_without(stage):
    setup = TASKS[stage]()
    taken = len(run_quietly(setup))
    assert taken < setup.steps
    setup.steps = sized(min(setup.steps, round(1.25 * taken)), setup.steps)
    pipeline = setup.controller.pipeline
    others = [each for each in pipeline.filters if type(each).__name__ != stage]
    assert len(others) == len(pipeline.filters) - 1
    pipeline.filters = others
    assert len(run_quietly(setup)) == setup.steps


def test_every_stage_has_such_a_task():
    setups = [TASKS[stage]() for stage in ("Evade", "MatchPace", "Deflect")]
    stages = {type(each).__name__ for setup in setups for each in setup.controller.planner}
    assert stages == {"Survey", *TASKS}


def to_the_middle(x, t):
    return 0.5 * (x**2).sum(axis=(-1, -2))


@pytest.mark.parametrize(
    "task",
    [
        {"costs": disco.GoTo(np.zeros((5, 2))), "law": "tracking"},
        {"costs": disco.GoTo(0.03 * np.eye(5, 2)), "network": disco.Network(loss=0.2)},
        {"costs": disco.SharedCost(to_the_middle, range(5), batch=True), "law": "tracking"},
        {"nominal": lambda x, t: -x},
    ],
    ids=["one goal", "goals that nearly agree", "a cost", "a filter"],
)
def test_robots_that_are_sent_to_one_point_huddle_and_rest(task):
    start = [(0.6 * np.cos(a), 0.5 * np.sin(a), a - 3) for a in 1.257 * np.arange(5)]
    has_goals = isinstance(task.get("costs"), disco.GoTo)  # the others take longer to rest
    steps = 330 if "network" in task else sized(450 if has_goals else 700, 900)
    record = run_quietly(disco.Experiment(disco.Pilot(5, **task), start, steps), LATE)
    way = np.linalg.norm(np.diff(record["poses"][-60:, :, :2], axis=0), axis=2).sum()
    distances = np.linalg.norm(record["x"][-1], axis=1)
    assert way < 0.05 and distances.min() < 0.06 and distances.max() < 0.35
    assert not violations(record)


@pytest.mark.parametrize("has_goals", [True, False])
def test_robots_that_share_a_bay_take_turns(has_goals):
    homes, legs = 0.6 * np.array([(-1, 0), (1, 0), (0, 1)]), np.zeros(3, int)
    goals = disco.Signal(0 * homes, hold=True)

    def dispatch(step):
        legs[np.linalg.norm(step.x - goals(step.t), axis=1) < 0.05] += 1
        goals.update(homes * (legs[:, None] % 2), step.t)

    task = {"costs": disco.GoTo(goals)} if has_goals else {"nominal": lambda x, t: goals(t) - x}
    until = sized(lambda step: legs.min() >= 3, None)
    setup = disco.Experiment(
        disco.Pilot(3, **task), np.c_[homes, [0, 3, -1.5]], 900, on_step=dispatch, until=until
    )
    assert not violations(run_quietly(setup, LATE)) and legs.min() >= 3
