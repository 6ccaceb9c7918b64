"""Robots arrive. `benchmarks/arrival.py` has the full counts; these are one case of each kind."""

from itertools import product

import arrival
import journeys
import numpy as np
import pytest
import shapely
from helpers import RUNS_ALL, long_case, run_quietly, sized
from journeys import control_for, travel

import disco_robotarium as disco
from disco_robotarium.free_space import free_space, inflate, outside
from disco_robotarium.planner.routes import Routes
from disco_robotarium.scenarios.rooms import WALLS

HALF = np.linspace(-np.pi / 2, np.pi / 2, 9)
CUP = disco.Discs(0.45 * np.column_stack([np.cos(HALF), np.sin(HALF)]), 0.08)
TRAPS = {
    "two discs": disco.Discs([[0, 0.15], [0, -0.15]], 0.1),
    "a cup of discs": CUP,
    "a hook": disco.Obstacles(
        shapely.LineString([(-0.4, 0.2), (-0.4, 0.5), (0.3, 0.5), (0.3, -0.5), (-0.6, -0.5)])
    ),
    "a wall from the arena's edge": disco.Obstacles([(0, 1), (-0.3, -0.5)]),
    "the same from the other": disco.Obstacles([(0, -1), (-0.3, 0.5)]),
}


def assert_arrives(trip, within=120):
    assert trip.seconds < within and not trip.violations


# The task of `FollowWalls` in `test_planner_stages.py` takes a filter round two discs.
QUICK_TRAPS = {
    ("a cup of discs", "GoTo"),
    ("a wall from the arena's edge", "filter"),
    ("the same from the other", "GoTo"),
}


@pytest.mark.parametrize(
    ("trap", "kind"),
    [case if case in QUICK_TRAPS else long_case(*case) for case in product(TRAPS, arrival.KINDS)],
)
def test_one_robot_gets_out_of_a_trap(trap, kind):
    goal = np.array([[1.2, 0]])
    assert_arrives(
        travel(control_for(kind, goal, TRAPS[trap]), [[-1.2, 0.05, 0]], goal, seed=1), 60
    )


@pytest.mark.parametrize("law", ["smooth", "tracking"])
@pytest.mark.sampled(2)
def test_a_users_cost_leads_out_of_a_cup(law):
    cost = disco.SharedCost(lambda x, t: 0.5 * np.sum((x[0] - (1.2, 0)) ** 2), [0])
    pilot = disco.Pilot(1, cost, CUP, law=law)
    assert_arrives(travel(pilot, [[-0.3, 0.05, 0]], np.array([[1.2, 0]]), seed=0), 40)


@pytest.mark.parametrize("goal", [(0, 0), (-0.25, 0.05)])
@pytest.mark.sampled(2)
def test_a_robot_that_is_sent_into_an_obstacle_comes_to_rest_beside_it(goal):
    pilot = disco.Pilot(1, barriers=disco.Discs([[0, 0]], 0.2), nominal=lambda x, t: goal - x)
    record = run_quietly(disco.Experiment(pilot, [(-0.6, 0.02, 0)], sized(700, 900)))
    assert np.abs(record["u"][-60:]).max() < 0.01
    assert np.linalg.norm(record["x"][-1, 0] - goal) < 0.31 - np.linalg.norm(goal)


@pytest.mark.parametrize(("kind", "seed"), [("filter", 1), ("filter", 7), ("GoTo", 9), ("GoTo", 2)])
@pytest.mark.sampled(2)
def test_twenty_robots_reach_random_goals(kind, seed):
    assert_arrives(arrival.crowd_trip(kind, seed), 40)


@pytest.mark.parametrize(("kind", "robots"), [("filter", 2), ("GoTo", 3), long_case("filter", 20)])
def test_a_ring_swaps(kind, robots):
    assert_arrives(arrival.swap_trip(kind, robots, seed=0))


@pytest.mark.parametrize("seed", [14, 15, 31])
@pytest.mark.sampled(3)
def test_eight_robots_take_turns_at_doors(seed):
    assert_arrives(arrival.plan_trip("GoTo", seed))


# The task of `MakeWay` in `test_planner_stages.py` is this one behind a filter.
@pytest.mark.parametrize("kind", [long_case("filter"), "GoTo"])
def test_a_robot_that_is_parked_in_a_corridor_makes_way_and_comes_back(kind):
    walls = shapely.box([-0.3, -0.3], [0.15, -1], [0.3, 0.3], [1, -0.15])
    start, goals = [(-1, 0, 0), (-0.03, 0, 0)], np.array([(1, 0), (0, 0)])
    control = control_for(kind, goals, disco.Obstacles(walls))
    assert_arrives(travel(control, start, goals, 1, shapely.union_all(walls)), 40)


# `test_a_layout_of_each_kind_is_solved_on_late_robots` has a dead end under `GoTo`.
@pytest.mark.parametrize("kind", ["filter", long_case("GoTo")])
@pytest.mark.parametrize("order", [1, long_case(-1)])
def test_a_robot_in_a_dead_end_is_let_out(order, kind):
    """Behind a filter, that takes a robot that gives up its priority."""
    walls = shapely.LineString([(0, 0.15), (0.8, 0.15), (0.8, -0.15), (0, -0.15)])
    start, goals = (
        np.array([(0.65, 0, 3), (0.3, 0, 0)])[::order],
        np.array([(-0.8, 0), (0.65, 0)])[::order],
    )
    assert_arrives(
        travel(control_for(kind, goals, disco.Obstacles(walls)), start, goals, 1, walls), 50
    )


@pytest.mark.parametrize("seed", range(4))
def test_a_route_is_as_short_as_brute_force_finds(seed):
    solids, start, goals = journeys.house_move(16 * seed + 6)
    routes = Routes(free_space([inflate(solids, 0.1), outside(journeys.FLOOR.buffer(-0.05))]))
    found = np.abs(routes.find_headings(start[:, 0] + 1j * start[:, 1], goals @ (1, 1j))[0])
    shortest = [
        arrival.shortest_way(solids, *ends) for ends in zip(start[:, :2], goals, strict=True)
    ]
    assert found == pytest.approx(shortest, rel=0.02)


def test_a_goal_with_no_way_to_it_is_reported_and_approached():
    walls = disco.Obstacles([[(0, -1), (0, -0.09)], [(0, 0.09), (0, 1)]])
    pilot = disco.Pilot(2, disco.GoTo([(-1, 0.5), (0.5, 0.6)]), walls)
    with pytest.warns(disco.DiscoWarning, match="no way to the goal for robot 1:"):
        experiment = disco.Experiment(pilot, [(-1, 0, 0), (-0.5, 0, 0)], 500)
    assert run_quietly(experiment)["x"][-1, 1] == pytest.approx((-0.1, 0.6), abs=0.01)


def test_a_routed_robot_also_gets_round_discs_that_its_map_lacks():
    drifting = disco.Discs(lambda t: [[1e-4 * t, 0.15], [1e-4 * t, -0.15]], 0.1)
    goal = np.array([[1.2, 0]])
    assert_arrives(travel(control_for("GoTo", goal, drifting), [[-0.6, 0.02, 0]], goal, seed=0), 30)


def test_the_planner_leaves_every_safety_constraint_alone():
    experiment = disco.rooms(steps=250)
    record, walls = run_quietly(experiment), disco.Obstacles(shapely.box(*WALLS.T))
    steered, plain = (
        disco.Pilot(8, experiment.controller.costs, walls, sidestep=on) for on in (True, False)
    )
    turned = 0
    for robot in range(8):
        ours, theirs = (
            pilot.qp(robot, record["poses"][-1].T, record["t"][-1], record=record)
            for pilot in (steered, plain)
        )
        assert np.array_equal(ours.A, theirs.A) and np.array_equal(ours.b[1:], theirs.b[1:])
        assert ours.solve() == pytest.approx(record["u"][-1, robot], abs=1e-7)
        turned += not np.allclose(ours.nominal, theirs.nominal)
        if turned and not RUNS_ALL:  # each robot's QP takes a replay of the whole record
            break
    assert turned


def test_an_agent_plans_by_its_neighbours_alone():
    """Each step carries news one hop, so a far crowd changes nothing."""
    pair, crowd = np.array([(-0.3, 0), (0.3, 0.01)]), 50 + 0.3 * np.array([(1, 0), (-1, 0), (0, 1)])

    def track(start, goals):
        agents = [disco.Agent(max_input=0.2)] * len(start)
        controller = disco.Controller(
            agents, disco.GoTo(goals), disco.Separation(0.2), sidestep=True
        )
        return run_quietly(disco.Simulation(controller, start, 250, dt=0.033))["x"][:, :2]

    alone = track(pair, -pair)
    assert alone[-1] == pytest.approx(-pair, abs=0.02)
    assert track(np.vstack([pair, crowd]), np.vstack([-pair, 100 - crowd])) == pytest.approx(alone)


@pytest.mark.long
def test_discs_that_touch_are_passed_in_formation():
    cost, violations = arrival.field_run(16)  # one robot is pushed into a pocket
    assert cost < 1e-4 and not violations


@pytest.mark.long
def test_a_chain_sorts_itself():
    cost, violations = arrival.order_run("chain", 3, steps=800)
    assert cost < 1e-4 and not violations
