"""Do the robots get there: through a crowd, through doors, between discs, and to their start?

    python benchmarks/arrival.py [crowds] [swaps] [plans] [tight] [fields] [orders] [parking]

With no arguments it runs all parts. Half of the runs have the rehearsal preset. The exit status
is 1 if a target is missed.
"""

import io
from contextlib import redirect_stdout
from unittest.mock import patch

import costs
import journeys
import numpy as np
import plant
import shapely
import tight_layouts
from journeys import control_for, rehearsal_for, travel
from parts import run_parts
from scipy.sparse.csgraph import dijkstra
from speed import certificate

import disco_robotarium as disco
from disco_robotarium.results import metrics
from disco_robotarium.studies.batch import in_parallel, run_quietly
from disco_robotarium.studies.tables import markdown
from disco_robotarium.testbed import arena, simulator
from disco_robotarium.testbed.pilot import DISC_MARGIN, WALL_MARGIN
from disco_robotarium.testbed.unicycle import LOOK_AHEAD, Unicycles

KINDS = ("filter", "GoTo")
HEAD = ["runs", "arrive", "median", "slowest", "violations"]


def figures(trips):
    seconds = np.array([trip.seconds for trip in trips])
    return [
        str(len(trips)),
        str(np.isfinite(seconds).sum()),
        f"{np.median(seconds):.1f} s",
        f"{seconds[np.isfinite(seconds)].max(initial=0):.0f} s",
        str(sum(trip.violations for trip in trips)),
    ]


def arrive_safely(trips, least=None):
    arrived = sum(np.isfinite(trip.seconds) for trip in trips)
    return arrived >= (least or len(trips)) and not any(trip.violations for trip in trips)


def certified(kind, goals):
    """rps's certificate on the same points, with the preferred velocity that our robots have in
    this kind."""
    peer, speed = certificate(), {"filter": 0.15, "GoTo": arena.MAX_RIM_SPEED}[kind]

    def control(poses, t):
        robots = Unicycles(poses.T)
        safe = peer(journeys.straight_to(goals, poses, speed), robots.points.T)
        return robots.commands(safe.T)

    return control


def crowd_trip(kind, seed, by_peer=False):
    start, goals = journeys.random_goals(seed)
    return travel((certified if by_peer else control_for)(kind, goals), start, goals, seed)


def crowds():
    rows, is_met = [["20 robots, random goals", *HEAD]], True
    for kind in KINDS:
        ours = in_parallel(crowd_trip, [(kind, seed) for seed in range(200)], kind)
        peer = in_parallel(crowd_trip, [(kind, seed, True) for seed in range(20)], "rps")  # slow
        rows += [[kind, *figures(ours)], [f"rps's certificate, as the {kind}", *figures(peer)]]
        medians = [np.median([trip.seconds for trip in trips]) for trips in (ours[:20], peer)]
        is_met &= arrive_safely(ours) and medians[0] <= medians[1]
    print(markdown(rows))
    return is_met


def swap_trip(kind, robots, seed):
    start, goals = journeys.ring_swap(robots)
    return travel(control_for(kind, goals), start, goals, seed)


def swaps():
    rows, is_met = [["swaps of 2 to 20 robots", *HEAD]], True
    for kind in KINDS:
        calls = [(kind, robots, 2 * robots + odd) for robots in range(2, 21) for odd in (0, 1)]
        trips = in_parallel(swap_trip, calls, kind)
        rows.append([kind, *figures(trips)])
        is_met &= arrive_safely(trips)
    print(markdown(rows))
    return is_met


def shortest_way(solids, start, goal):
    """By brute force over all corners of the free floor, with arcs in many pieces."""
    free = journeys.FLOOR.buffer(-WALL_MARGIN).difference(solids.buffer(DISC_MARGIN, quad_segs=6))
    points = np.vstack([start, goal, shapely.get_coordinates(free)])
    first, second = np.triu_indices(len(points), 1)
    lines, sight = shapely.linestrings(points[np.column_stack([first, second])]), free.buffer(1e-6)
    shapely.prepare(sight)
    graph = np.zeros((len(points), len(points)))
    graph[first, second] = shapely.length(lines) * shapely.covers(sight, lines)
    return dijkstra(graph, directed=False, indices=0)[1]


def plan_trip(kind, seed):
    solids, start, goals = journeys.house_move(seed)
    return travel(control_for(kind, goals, disco.Obstacles(solids)), start, goals, seed, solids)


def lone_trip(seed):
    """The plan's first robot alone, and its way over the shortest."""
    solids, start, goals = journeys.house_move(seed)
    start, goals = start[:1], goals[:1]
    trip = travel(control_for("GoTo", goals, disco.Obstacles(solids)), start, goals, seed, solids)
    return trip, trip.lengths[0] / shortest_way(
        solids, arena.points_ahead(start, LOOK_AHEAD), goals
    )


def plans():
    teams = in_parallel(plan_trip, [("GoTo", seed) for seed in range(100)], "plans")
    blind = in_parallel(plan_trip, [("filter", seed) for seed in range(100)], "filter")
    lone, ratios = zip(
        *in_parallel(lone_trip, [(seed,) for seed in range(100)], "alone"), strict=True
    )
    rows = [["1 to 8 robots, GoTo", *figures(teams)], ["one robot, GoTo", *figures(lone)]]
    rows.append(["1 to 8 robots, filter (no target)", *figures(blind)])
    print(markdown([["floor plans", *HEAD], *rows]))
    print(f"A lone way over the shortest: median {np.median(ratios):.3f}, worst {max(ratios):.3f}")
    is_safe = not any(trip.violations for trip in blind)
    return arrive_safely(teams, 98) and arrive_safely(lone) and max(ratios) <= 1.2 and is_safe


def tight_trip(seed, network=None):
    """On the late robots of `plant.py`."""
    solids, start, goals, retired = tight_layouts.layout(seed)
    walls = [] if solids is None else disco.Obstacles(solids)
    pilot = disco.Pilot(len(start), disco.GoTo(goals), walls, law="tracking", network=network)
    if retired is not None:
        pilot.retire(retired, at=0)

    def is_there(poses):
        return np.linalg.norm(plant.points(poses) - goals, axis=1).max() < journeys.ARRIVED

    log = plant.drive(pilot, start, 3636, plant.LATE, seed=seed, until=is_there)
    seconds = log["t"][-1] if is_there(log["poses"][-1]) else np.inf
    return journeys.Journey(
        seconds, journeys.violations(log["poses"], log["commands"], solids), None
    )


def tight():
    trips = in_parallel(tight_trip, [(seed,) for seed in range(300)], "tight")
    rows = [[kind, *figures(trips[k::4])] for k, kind in enumerate(tight_layouts.KINDS)]
    print(markdown([["tight layouts", *HEAD], *rows]))
    return arrive_safely(trips, 297)


def field_run(seed):
    """The last `V` at the true points, and the violations."""
    experiment = disco.navigation(obstacles=journeys.touching_field(seed), seed=seed)
    return last_cost_and_violations(experiment, seed)


def last_cost_and_violations(experiment, seed):
    record, controller = run_quietly(experiment, rehearsal_for(seed)), experiment.controller
    x, t = arena.points_ahead(record["poses"][-1], LOOK_AHEAD), record["t"][-1]
    controller.reset()  # or it would find the measured states of that step
    value = controller.step(x, t).V.sum()
    return value, metrics.safety(record).violations


def settled(label, results, least):
    values, violations = np.transpose(results)
    print(
        f"{label}: {(values < 1e-4).sum()} of {len(values)} end with V below 1e-4; the highest is "
        f"{values.max():.1e}; {violations.sum():.0f} violations"
    )
    return (values < 1e-4).sum() >= least and not violations.any()


def fields():
    return settled(
        "discs that may touch", in_parallel(field_run, [(s,) for s in range(100)], "fields"), 98
    )


def order_run(name, seed, steps=2700):
    [(function, neighbours, _)] = [task for task in costs.TASKS if task[0].__name__ == name]
    pilot = disco.Pilot(len(neighbours), disco.PrivateCost(function, neighbours), law="tracking")
    return last_cost_and_violations(disco.Experiment(pilot, steps=steps, seed=seed), seed)


def orders():
    """Costs under which robots from a random start must change their order."""
    results = [
        settled(name, in_parallel(order_run, [(name, seed) for seed in range(20)], name), 19)
        for name in ("chain", "cycle")
    ]
    return all(results)


def tight_starts():
    grid = 0.3 * np.array([(x, y, 0) for x in (-1, 0, 1) for y in (0, 1)])
    starts = {"3×2 grid at 0.3 m": grid, "pair at 0.22 m": np.array([(0, 0, 0), (0, 0.22, 0)])}
    names = "coverage", "navigation", "formation", "swap", "rooms"
    return starts | {name: getattr(disco, name)(steps=2000).start for name in names}


def parking_run(start, seed):
    """Metres and radians off the start, seconds of driving in and parking, and any error."""
    rps_class, steps = simulator.robotarium_class(), []
    step = rps_class.step

    def counted(robotarium):
        steps.append(simulator.is_driving_in(robotarium))
        step(robotarium)

    with patch.object(rps_class, "step", counted), redirect_stdout(io.StringIO()) as printed:
        robotarium = disco.open_robotarium(start, show=False, seed=seed)
        simulator.end_script(robotarium)
    off = robotarium.get_poses().T - start
    turn = np.abs(np.angle(np.exp(1j * off[:, 2]))).max()
    seconds = arena.TIME_STEP * np.bincount(steps)[::-1]
    is_faulty = "No errors" not in printed.getvalue()
    return np.linalg.norm(off[:, :2], axis=1).max(), turn, *seconds, is_faulty


def parking():
    """From 30 draws of the chargers for each start. Only rps 2.1 drives in."""
    if simulator.generation() != simulator.CURRENT:
        print(f"This part needs rps 2.1, from {simulator.UPSTREAM}")
        return True
    head = ["start", "parked", "worst distance", "worst heading", "longest drive-in"]
    rows, is_met = [[*head, "longest parking", "with errors"]], True
    for name, start in tight_starts().items():
        runs = np.array(in_parallel(parking_run, [(start, seed) for seed in range(30)], name))
        parked = ((runs[:, 0] <= 0.01) & (runs[:, 1] <= 0.05)).sum()
        worst = "{:.4f} m,{:.3f} rad,{:.0f} s,{:.0f} s".format(*runs.max(axis=0)).split(",")
        rows.append([name, f"{parked} of 30", *worst, f"{runs[:, 4].sum():.0f}"])
        is_met &= parked == 30 and not runs[:, 4].any()
    print(markdown(rows))
    return is_met


if __name__ == "__main__":
    run_parts([crowds, swaps, plans, tight, fields, orders, parking], __doc__)
