import itertools

import arrival
import numpy as np
import pytest
from helpers import HAS_CURRENT_RPS

import disco_robotarium as disco
from disco_robotarium.testbed import arena, simulator
from disco_robotarium.testbed.parking import Parking, roomy_layout, warn_if_within_margins
from disco_robotarium.testbed.rehearsal import Imperfections
from disco_robotarium.testbed.starts import random_start

PAIR = np.array([(0, 0, 0), (0, 0.22, 0)], float)
STARTS = {
    "pair": PAIR,
    "facing pair": np.array([(-0.12, 0, 0), (0.12, 0, np.pi)]),
    "grid": 0.22 * np.array([(x, y, 0) for x in range(4) for y in range(-1, 2)]),
    "twenty": random_start(20, 5),
}


def park(start, rehearsal):
    """From as far off the roomy layout as the drive-in may stop."""
    rng = np.random.default_rng(0)
    first = roomy_layout(start) + rng.uniform(-1, 1, start.shape) * (0.035, 0.035, 0.2)
    robotarium = disco.open_robotarium(first, show=False, drive_in=False)
    parking, imperfect, track = Parking(start), Imperfections(rehearsal, len(start), 0), []
    while not parking.is_over:
        track.append(robotarium.get_poses().T.copy())
        commands = imperfect.driven(parking(imperfect.measured_poses(track[-1]).T).T)
        robotarium.set_velocities(np.arange(len(start)), commands.T.copy())
        robotarium.step()
    simulator.close_figure(robotarium)
    assert arena.pair_distances(np.array(track))[1].min() > arena.COLLISION_DISTANCE
    assert arena.wall_clearance(np.array(track)).min() > 0
    return track[-1], parking.outcome()


@pytest.mark.parametrize(
    ("name", "rehearsal"),
    [
        *itertools.product(STARTS, [disco.Rehearsal(), disco.Rehearsal.plausible()]),
        ("twenty", disco.Rehearsal(3, 0.001, 0.01, 0.03, dead_band=0.03)),
    ],
)
@pytest.mark.sampled(2)
def test_robots_park_at_their_start(name, rehearsal):
    poses, outcome = park(STARTS[name], rehearsal)
    off = poses - STARTS[name]
    assert np.linalg.norm(off[:, :2], axis=1).max() < 0.01 and outcome.startswith("Parked")
    assert np.abs(np.angle(np.exp(1j * off[:, 2]))).max() < 0.05


@pytest.mark.parametrize("heading", [0, 2, 4])
@pytest.mark.parametrize("columns", [1, 3])
@pytest.mark.sampled(3)
def test_robots_that_arrive_facing_the_wrong_way_park_in_a_tight_start(columns, heading):
    start = np.array([(0.21 * x, 0.19 * y, heading) for x in range(columns) for y in range(2)])
    poses, outcome = park(start, disco.Rehearsal.plausible())
    off = poses - start
    assert np.linalg.norm(off[:, :2], axis=1).max() < 0.01 and outcome.startswith("Parked")
    assert np.abs(np.angle(np.exp(1j * off[:, 2]))).max() < 0.05


def test_a_start_inside_the_margins_is_approached_safely_and_reported():
    start = np.array([(0, 0, 0), (0, 0.14, 0), (1.59, 0, 0)])
    with pytest.warns(disco.DiscoWarning, match="robot 2 .* parked 0.078 m from"):
        warn_if_within_margins(start)
    poses, outcome = park(start, disco.Rehearsal())
    assert np.abs(poses - start)[:2, :2].max() < 0.025 and "within 0.07" in outcome


@pytest.mark.parametrize("robots", range(2, 21))
def test_the_layout_for_the_drive_in_is_roomy(robots):
    layout = roomy_layout(random_start(robots, robots))
    assert arena.pair_distances(layout, 0.0)[1].min() > 0.55
    assert arena.wall_clearance(layout).min() > 0.15


@pytest.mark.skipif(not HAS_CURRENT_RPS, reason="only rps 2.1 drives in")
def test_a_start_that_the_drive_in_cannot_reach_is_parked_at():
    start = np.array([(0, 0, 0), (0, 0.19, 0)])
    distance, turn, *_, is_faulty = arrival.parking_run(start, seed=0)
    assert distance < 0.01 and turn < 0.05 and not is_faulty
    with pytest.raises(disco.InputError, match="leave parking on"):
        disco.open_robotarium(start, park=False)
