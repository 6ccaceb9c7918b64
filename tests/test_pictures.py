"""What must be seen in a picture: whose goal is whose, the robots, and the shape that they form."""

from pathlib import Path

import numpy as np
import pytest
from helpers import floor_picture, pixel_at
from matplotlib.colors import to_rgb

import disco_robotarium as disco
from disco_robotarium.drawing.colours import agent_colours, darken_pale
from disco_robotarium.shapes import Points
from disco_robotarium.studies import reproduce
from disco_robotarium.studies.batch import run_quietly
from disco_robotarium.studies.dependency_graph import draw_dependency_graph

GRID = np.array([(x, y) for x in np.linspace(-1.2, 1.2, 5) for y in np.linspace(-0.75, 0.75, 4)])
AROUND = np.stack(np.meshgrid(*[np.linspace(-1, 1, 61)] * 2), axis=-1).reshape(-1, 2)
CHASSIS = to_rgb("#ffd23f")


def experiment(task, places, steps=2, **options):
    start = np.column_stack([places, np.zeros(len(places))])
    return disco.Experiment(disco.Pilot(len(places), task), start, steps, **options)


def draw(experiment):
    """Return the axes that show the last step of a run."""
    return disco.plot(run_quietly(experiment))["summary"].axes[0]


def measure_shares(axes, centres, colours, reach):
    """Return the share of the square around each centre that has that centre's colour."""
    pixels = pixel_at(axes, (centres[:, None] + reach * AROUND).reshape(-1, 2)) / 255
    errors = np.abs(pixels.reshape(len(centres), -1, 3) - np.asarray(colours)[:, None, :3])
    return (errors.max(axis=2) < 0.05).mean(axis=1)


@pytest.mark.parametrize("picture", [draw, floor_picture])
@pytest.mark.parametrize("agents", [range(20), [17, 2, 9]])
def test_each_goal_has_the_colour_of_its_robot(picture, agents):
    agents = list(agents)
    goals = GRID[: len(agents)] + (0.28, -0.1)
    axes = picture(experiment(disco.GoTo(goals, agents=agents), GRID))
    assert measure_shares(axes, goals, darken_pale(agent_colours(20))[agents], 0.1).min() > 0.05


def test_phases_that_share_a_field_of_goals_keep_their_own_robots():
    tasks = [disco.GoTo(lambda t: [(0.0, 0.1 * t)], agents=[agent]) for agent in (0, 2)]
    phases = disco.Phases([(tasks[0], 0.05), (tasks[1], None)])
    record = run_quietly(experiment(phases, GRID[:3], steps=4))
    assert [layer.fields for layer in record.layers] == [["goals"], ["goals"]]
    assert [layer.find_owners(dict(record)).tolist() for layer in record.layers] == [[0], [2]]


def test_goals_in_space_bear_the_numbers_of_their_agents():
    task = disco.GoTo([(1, 2, 3)], agents=[1])
    simulation = disco.Simulation(disco.Controller([disco.Agent(3)] * 2, task), np.eye(2, 3), 2)
    [goal] = [text for text in draw(simulation).texts if text.get_position_3d() == (1, 2, 3)]
    assert goal.get_text() == "1"


def test_neither_a_goal_nor_a_target_hides_a_robot_or_its_badge():
    bare = draw(experiment(disco.GoTo(GRID + (0.3, 0)), GRID))
    marked = draw(experiment(disco.GoTo(GRID), GRID, points={"chargers": GRID}))
    for colours, reach in (([CHASSIS] * 20, 0.06), (agent_colours(20), 0.2)):
        before, after = (measure_shares(axes, GRID, colours, reach) for axes in (bare, marked))
        assert (after > 0.7 * before).all() and before.min() > 0.02


def test_the_badges_of_a_letter_lie_on_its_strokes():
    letter = disco.points_along("G", 20)
    record = run_quietly(experiment(disco.Formation(letter, (0, 0)), letter))
    axes = disco.plot(record)["summary"].axes[0]
    assert measure_shares(axes, record.positions[-1], agent_colours(20), 0.04).min() > 0.3


def test_a_record_that_does_not_say_whose_the_goals_are_shows_them_as_targets():
    record = disco.load_record(Path(__file__).parent / "released/0.3.0/record-v2-networked.npy")
    axes = disco.plot(record)["summary"].axes[0]
    assert pixel_at(axes, record["goals"]).max() < 30


def test_goals_need_one_agent_each():
    class Miscounted(disco.GoTo):
        def shapes(self, team):
            return [Points("goals", GRID[:2], agents=[0])]

    with pytest.raises(disco.InputError, match="2 points 'goals' need one agent each"):
        experiment(Miscounted(GRID[:2]), GRID[:2])


def test_the_figures_of_the_paper_count_agents_from_0():
    assert [text.get_text() for text in draw_dependency_graph().axes[0].texts] == list("012345678")
    record = run_quietly(disco.icosahedron(steps=reproduce.DESCENT_STEPS))
    [legend] = reproduce._draw_followers(record).legends
    assert [text.get_text() for text in legend.get_texts()] == [*map(str, range(12)), "total"]
