"""Seeded starts, goals and floor plans, and a loop that times a team's arrival in rps."""

from dataclasses import dataclass

import numpy as np
import shapely

import disco_robotarium as disco
from disco_robotarium.running.session import silence
from disco_robotarium.testbed import arena, simulator
from disco_robotarium.testbed.rehearsal import Imperfections
from disco_robotarium.testbed.unicycle import LOOK_AHEAD

ARRIVED = 0.05  # m
FLOOR = shapely.Polygon(disco.ARENA)


@dataclass
class Journey:
    seconds: float  # until all robots were at their goals at once; infinite if never
    violations: int
    lengths: np.ndarray  # of each robot's way


def rehearsal_for(seed):
    return disco.Rehearsal.plausible() if seed % 2 else disco.Rehearsal()


def travel(control, start, goals, seed, solids=None, limit=120):
    """`control(poses, t)` gives the commands. Odd seeds have the rehearsal preset."""
    robots, track, sent, seconds = len(start), [], [], np.inf
    imperfect = Imperfections(rehearsal_for(seed), robots, seed)
    with silence(True):
        robotarium = disco.open_robotarium(start, show=False, drive_in=False)
    for t in np.arange(0, limit, arena.TIME_STEP):
        track.append(poses := robotarium.get_poses().T.copy())
        if np.linalg.norm(arena.points_ahead(poses, LOOK_AHEAD) - goals, axis=1).max() < ARRIVED:
            seconds = t
            break
        sent.append(control(imperfect.measured_poses(poses).T, t).T)
        robotarium.set_velocities(np.arange(robots), imperfect.driven(sent[-1]).T.copy())
        robotarium.step()
    simulator.close_figure(robotarium)
    points = arena.points_ahead(np.array(track), LOOK_AHEAD)
    lengths = np.linalg.norm(np.diff(points, axis=0), axis=2).sum(axis=0)
    lengths += np.linalg.norm(points[-1] - goals, axis=1)
    return Journey(seconds, violations(np.array(track), np.reshape(sent, (-1, 2)), solids), lengths)


def violations(track, commands, solids):
    gaps = arena.pair_distances(track)[1] - arena.COLLISION_DISTANCE
    count = (gaps <= 0).sum() + (arena.wall_clearance(track) < 0).sum()
    count += (np.abs(arena.rim_speeds(commands)) > arena.MAX_RIM_SPEED).sum()
    if solids is not None:
        count += shapely.dwithin(solids, shapely.points(track[..., :2]), arena.BODY_RADIUS).sum()
    return int(count)


def straight_to(goals, poses, speed=0.15):
    """The velocities (2×N) of a user who knows nothing of what is in the way."""
    way = (goals - arena.points_ahead(poses.T, LOOK_AHEAD)).T
    return speed * way / np.maximum(np.linalg.norm(way, axis=0), speed)


def control_for(kind, goals, barriers=(), law="smooth"):
    """A pilot that is given the goals, or as a "filter" only velocities."""
    if kind == "GoTo":
        return disco.Pilot(len(goals), disco.GoTo(goals), barriers, law=law)
    pilot = disco.Pilot(len(goals), barriers=barriers, law=law)
    return lambda poses, t: pilot(poses, velocities=straight_to(goals, poses))


def scattered(rng, count, solids=None, x_range=(-1.4, 1.4), taken=()):
    """Points more than 0.3 m apart, and 0.14 m from anything solid."""
    points = list(taken)
    while len(points) < len(taken) + count:
        point = rng.uniform([x_range[0], -0.85], [x_range[1], 0.85])
        is_clear = solids is None or solids.distance(shapely.Point(point)) > 0.14
        if is_clear and all(np.linalg.norm(point - other) > 0.3 for other in points):
            points.append(point)
    return np.reshape(points, (-1, 2))


def random_goals(seed, robots=20):
    rng = np.random.default_rng(seed)
    start = np.column_stack([scattered(rng, robots), rng.uniform(-3, 3, robots)])
    return start, scattered(rng, robots)


def ring_swap(robots):
    angles = 2 * np.pi * np.arange(robots) / robots
    ring = 0.85 * np.column_stack([np.cos(angles), np.sin(angles)])
    return np.column_stack([ring, angles - np.pi]), -ring


def floor_plan(rng):
    """Two to six rooms. Each wall has one door of 0.3 to 0.45 m, and every room can be reached."""
    while True:
        rooms, walls = [np.outer([-1, 1], arena.HALF_SIZE)], []
        for _ in range(rng.integers(1, 6)):
            low, high = rooms.pop(np.argmax([np.prod(high - low) for low, high in rooms]))
            across = int(np.argmax(high - low))
            cut = low[across] + rng.uniform(0.35, 0.65) * (high - low)[across]
            width, half = rng.choice([0.3, rng.uniform(0.3, 0.45)]), rng.uniform(0.005, 0.04)
            door = rng.uniform(low[1 - across] + 0.04, high[1 - across] - 0.04 - width)
            for first, last in ((low[1 - across], door), (door + width, high[1 - across])):
                corners = np.array([(cut - half, first), (cut + half, last)])
                walls.append(shapely.box(*np.roll(corners, across, axis=1).ravel()))
            rooms += [np.array([low, high]), np.array([low, high])]
            rooms[-2][1, across] = rooms[-1][0, across] = cut
        solids = shapely.union_all(walls)
        # A later wall may end in an earlier door, and narrow it.
        if FLOOR.difference(solids.buffer(0.149)).geom_type == "Polygon":
            return solids


def house_move(seed):
    """A plan, with a start and goals for 1 to 8 robots. Every other robot goes the other way."""
    rng, robots = np.random.default_rng(seed), 1 + seed // 2 % 8
    solids, west, east = floor_plan(rng), (-1.4, -0.2), (0.2, 1.4)

    def places(first, second):
        some = scattered(rng, robots - robots // 2, solids, first)
        return scattered(rng, robots // 2, solids, second, some)

    start = np.column_stack([places(west, east), rng.uniform(-3, 3, robots)])
    return solids, start, places(east, west)


def touching_field(seed):
    """Rows `x, y, radius` of 14 discs that may overlap, and leave a way across the arena."""
    rng = np.random.default_rng(seed)
    while True:
        discs = rng.uniform((-0.7, -0.9, 0.04), (0.65, 0.9, 0.12), (14, 3))
        grown = shapely.union_all(shapely.buffer(shapely.points(discs[:, :2]), discs[:, 2] + 0.11))
        parts = shapely.get_parts(FLOOR.buffer(-0.06).difference(grown))
        if shapely.contains(parts, shapely.MultiPoint([(-1.3, 0), (1.3, 0)])).any():
            return discs
