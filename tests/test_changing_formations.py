import itertools

import missions
import numpy as np
import pytest
import shapely
from helpers import assert_derivatives_are_right, rate
from matplotlib.textpath import TextPath
from scipy.spatial.distance import pdist

import disco_robotarium as disco


def changing(rng, dim, **options):
    first, second = rng.normal(size=(2, 5, dim))
    return disco.Formation(
        lambda t: first + np.sin(t) * second,
        lambda t: np.full(dim, t**2),
        scale=lambda t: 1 + 0.2 * t,
        angle=lambda t: 0.7 * t,
        **options,
    )


@pytest.mark.parametrize("retired", [[], [2]])
@pytest.mark.parametrize("assign", [False, True])
@pytest.mark.parametrize("dim", [2, 3])
def test_derivatives_agree_with_finite_differences(dim, assign, retired):
    rng = np.random.default_rng(dim)
    x, formation = rng.normal(size=(5, dim)), changing(rng, dim, assign=assign)
    controller = disco.Controller([disco.Agent(dim)] * 5, formation, law="nominal")
    for agent in retired:
        controller.retire(agent)
    controller.step(x, 0.0)
    state = controller.state(x, 0.8)
    assert_derivatives_are_right(controller.memory.task.costs[0], state)
    in_place = controller.step(formation.slots(0.8), 0.8)
    moving = rate(formation.slots, 0.8) * state.active[:, None]
    assert in_place.V.max() < 1e-20 and in_place.u == pytest.approx(moving, abs=1e-6)


def test_an_angle_turns_anticlockwise():
    cost = disco.Formation([(1, 0), (0, 2)], (5, 5), angle=np.pi / 2)
    assert cost.slots(0) == pytest.approx(np.array([(5, 6), (3, 5)]))
    with pytest.warns(disco.DiscoWarning, match="does not hold the formation's angle"):
        disco.Controller([disco.Agent()] * 2, cost, law="paper")


@pytest.mark.parametrize("seed", range(4))
def test_slots_are_given_out_by_least_total_distance(seed):
    x, shape = np.random.default_rng(seed).normal(size=(2, 6, 2))
    cost = disco.Formation(shape, (0.3, 0), assign=True)
    controller = disco.Controller([disco.Agent()] * 6, cost)
    controller.step(x, 0.0)
    controller.step(x[::-1], 0.1)  # once given, they stay
    totals = [
        np.linalg.norm(shape[[*order]] + (0.3, 0) - x, axis=1).sum()
        for order in itertools.permutations(range(6))
    ]
    assert np.linalg.norm(cost.slots(0) - x, axis=1).sum() == pytest.approx(min(totals))


@pytest.mark.parametrize("law", missions.LAWS)
@pytest.mark.sampled(2)
def test_a_shape_that_turns_and_morphs_is_held(law):
    error, violations = missions.morphing_run(law, 0, steps=750)
    assert error <= 0.01 and not violations


@pytest.mark.parametrize("robots", [3, 7, 20])
@pytest.mark.parametrize(
    "shape",
    [
        shapely.box(-1, -0.5, 1, 0.5),
        shapely.Polygon([(0, 0), (2, 0), (0, 1.4)]),
        shapely.Point(0, 0).buffer(0.8),
        shapely.LineString([(0, 0), (2, 0), (2, 2)]),
    ],
)
def test_points_lie_along_an_outline_with_room(shape, robots):
    points, line = disco.points_along(shape, robots), getattr(shape, "exterior", shape)
    assert points.shape == (robots, 2) and pdist(points).min() >= 0.2
    assert shapely.distance(line, shapely.points(points)).max() < 1e-9
    if len(line.coords) <= min(robots, 5) and robots < 20:  # a crowd may not fit a corner
        assert (
            shapely.distance(shapely.MultiPoint(points), shapely.points(line.coords)).max() < 1e-9
        )


@pytest.mark.parametrize("letter", "ALO8$")
def test_points_spell_a_letter(letter):
    points = disco.points_along(letter, 12)
    assert pdist(points).min() >= 0.2 and np.abs(points).max() <= 0.82
    glyph = TextPath((0, 0), letter.replace("$", r"\$"), 100)
    corners = np.vstack(glyph.to_polygons())
    corners = (
        (corners - (corners.min(axis=0) + corners.max(axis=0)) / 2) * 1.6 / np.ptp(corners[:, 1])
    )
    assert np.linalg.norm(corners[:, None] - points, axis=2).min(axis=1).max() < 0.4


@pytest.mark.parametrize(
    ("shape", "options", "cause"),
    [
        ([(0, 0), (0.5, 0), (0, 0.5)], {}, "20 robots would be 0.0.. m apart"),
        ("T", {"height": 0.4}, "make it larger"),
        (" ", {}, "no strokes"),
        ("字", {}, "no strokes"),
        (shapely.Point(0, 0), {}, "one polygon or line"),
    ],
)
def test_a_shape_without_room_is_refused(shape, options, cause):
    with pytest.raises(disco.InputError, match=cause):
        disco.points_along(shape, 20, **options)
