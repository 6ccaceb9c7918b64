"""Robots that must change their order, or go round what is no `Obstacles`.

`benchmarks/arrival.py tight` has the full counts.
"""

from dataclasses import replace

import arrival
import numpy as np
import pytest
import safety
import shapely
import tight_layouts
from helpers import LATE, long_case, run_quietly, sized

import disco_robotarium as disco
from disco_robotarium.planner.joint_plan import Plan

BAY = shapely.box(-0.8, -0.15, 0.8, 0.15) | shapely.box(-0.5, 0, -0.2, 0.45)
WALLS = disco.Obstacles([shapely.box(-1.6, -1, 1.6, 1) - BAY])
START, GOALS = [(0.1, 0, 0), (0.35, 0, 0)], np.array([(0.65, 0), (0.4, 0)])


def misses(pilot, start, goals, steps, rehearsal=None, may_end=False):
    """Run, and return the largest distance to a goal at the end, in m, and the record."""

    def has_arrived(step):
        return np.linalg.norm(step.x - goals, axis=1).max() < 0.02

    until = sized(has_arrived, None) if may_end else None
    record = run_quietly(disco.Experiment(pilot, start, steps, until=until), rehearsal)
    return np.linalg.norm(record["x"][-1] - goals, axis=1).max(), record


# Seeds 2 and 14 both have two doors and a retired robot; 14 is the first with only four robots.
@pytest.mark.parametrize("seed", [0, 1, long_case(2), 3, 14])
def test_a_layout_of_each_kind_is_solved_on_late_robots(seed):
    trip = arrival.tight_trip(seed)
    assert trip.seconds < 120 and not trip.violations


def test_the_search_that_proves_a_layout_can_also_refute_one():
    line = {(x, 0) for x in range(4)}
    assert not tight_layouts.is_solvable(line, [(0, 0), (1, 0)], [(3, 0), (2, 0)])
    assert tight_layouts.is_solvable(line | {(1, 1)}, [(0, 0), (1, 0)], [(3, 0), (2, 0)])


@pytest.mark.parametrize("seed", [4, 5, 7, 8, 9, 11])
def test_a_plan_never_brings_two_together_whatever_their_speeds(seed):
    solids, start, goals, _ = tight_layouts.layout(seed)
    floor = shapely.box(-1.55, -0.95, 1.55, 0.95) - (
        solids.buffer(0.1) if solids else shapely.Polygon()
    )
    points = arrival.plant.points(start) @ (1, 1j)
    ways = Plan(tuple(points), tuple(goals @ (1, 1j)), [floor] * len(goals), (), 0.17).search(
        18_000
    )
    rng, reached, places = np.random.default_rng(seed), np.zeros(len(ways), int), points.copy()
    while going := [
        i
        for i, way in enumerate(ways)
        if reached[i] + 1 < len(way.points) and (way.needs[reached[i] + 1] <= reached).all()
    ]:
        i = rng.choice(going)
        reached[i] += 1
        places[i] = ways[i].points[reached[i]]
        assert np.sort(np.abs(places - places[i]))[1] > 0.15
        assert floor.distance(shapely.Point(places[i].real, places[i].imag)) < 0.01
    assert places == pytest.approx(goals @ (1, 1j), abs=0.03)


@pytest.mark.long
def test_robots_on_their_own_overtake_by_a_bay_as_the_team_does():
    def run(network):
        pilot = disco.Pilot(2, disco.GoTo(GOALS), WALLS, law="tracking", network=network)
        return misses(pilot, START, GOALS, 800)

    (missed, team), (_, apart) = run(None), run(disco.Network())
    assert missed < 0.02 and apart["u"] == pytest.approx(team["u"], abs=1e-9)
    assert run(disco.Network(delay=2, loss=0.3))[0] < 0.05


def test_where_there_is_no_solution_the_search_finds_none():
    corridor = shapely.box(0, 0, 1, 0.1)
    plan = Plan((0.2 + 0.05j, 0.5 + 0.05j), (0.8 + 0.05j, 0.3 + 0.05j), [corridor] * 2, (), 0.17)
    assert plan.search(1500) is None


@pytest.mark.parametrize("guarded", [[0, 1], [0]])
def test_a_barrier_of_the_users_is_gone_round_by_those_whom_it_guards(guarded):
    barrier = disco.PrivateBarrier(lambda x, t: max(abs(x[0]) - 0.1, abs(x[1]) - 0.35), guarded)
    goals = np.array([(0.4, 0.12), (0.4, -0.12)])
    pilot = disco.Pilot(2, disco.GoTo(goals), barrier, law="tracking")
    missed, record = misses(pilot, [(-0.4, 0.12, 0), (-0.4, -0.12, 0)], goals, 360, may_end=True)
    assert missed < 0.02 and record["h"].min() > 0
    assert (np.abs(record["x"][:, 1, 1]).max() > 0.35) == (1 in guarded)


@pytest.mark.parametrize("network", [None, disco.Network()])
def test_a_door_with_a_retired_robot_in_it_is_avoided(network):
    walls = disco.Obstacles([[(0, -1), (0, -0.5)], [(0, -0.1), (0, 0.2)], [(0, 0.6), (0, 1)]])
    goals = np.array([(0.5, 0.4), (0, 0.4)])
    pilot = disco.Pilot(2, disco.GoTo(goals), walls, law="tracking", network=network)
    pilot.retire(1, at=0)
    assert misses(pilot, [(-0.6, 0.4, 0), (-0.03, 0.4, 0)], goals, 420, may_end=True)[0] < 0.02


@pytest.mark.parametrize("speed, offset", [(0.08, 0.0), (0.03, 0.1)])
@pytest.mark.sampled(2)
def test_a_parked_team_makes_room_for_a_slow_disc(speed, offset):
    grid = np.array([(x, y) for x in (0, 0.3) for y in (-0.3, 0, 0.3)])
    disc = disco.Discs(lambda t: [(-0.35 + speed * t, offset)], 0.1)
    pilot = disco.Pilot(6, disco.GoTo(grid), disc, law="tracking")
    record = misses(pilot, np.column_stack([grid, np.zeros(6)]), grid, 300, LATE)[1]
    assert disco.summarize(record)["closest_disc"] > 0.01


def test_a_crowd_that_gets_on_is_not_stopped_for_a_joint_plan():
    case = next(c for c in safety.late_cases() if (c.seed, c.law) == (409, "tracking"))
    _, outcome, last_V = safety.run(replace(case, steps=1000))  # twenty swap from a line
    assert last_V < 0.01 and safety.is_safe(outcome)


def test_a_robot_beside_a_wall_evades_a_disc_on_the_side_that_has_room():
    disc = disco.Discs(lambda t: [(0.08 * t - 0.6, 0.82)], 0.1)  # the shorter way is by the wall
    pilot = disco.Pilot(1, disco.GoTo([(0, 0.85)]), disc, law="tracking")
    assert misses(pilot, [(-0.03, 0.85, 0)], [(0, 0.85)], 430)[0] < 0.02
