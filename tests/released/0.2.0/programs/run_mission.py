"""Twenty robots cover a moving density, spell two letters, lose a robot, and go home."""

import numpy as np
from scipy.spatial import KDTree

import disco_robotarium as disco

ROBOTS = 20


def bumps(t):
    centre = np.array([0.8 * np.cos(0.1 * t), 0.4 * np.sin(0.1 * t)])
    return [centre, -centre]


def letter(name):
    points = disco.points_along(name, ROBOTS)
    strokes = KDTree(points).query_pairs(0.3, output_type="ndarray")
    return disco.Formation(points, leader=(0, 0), edges=strokes, assign=True)


def mission(seed=0):
    home = np.array(
        [(x, y) for x in np.linspace(-1.2, 1.2, 5) for y in np.linspace(-0.75, 0.75, 4)]
    )
    coverage = disco.Coverage(disco.Gaussians(bumps, sigma=0.45, floor=0.05), disco.ARENA)
    phases = [(coverage, 20), (letter("G"), 25), (letter("T"), 25), (disco.GoTo(home), None)]
    pilot = disco.Pilot(ROBOTS, disco.Phases(phases), law="tracking")
    pilot.retire(7, at=70)  # the others go home around it,
    pilot.restore(7, at=85)  # and then it follows
    start = np.column_stack([home - (0.03, 0), np.zeros(ROBOTS)])
    return disco.Experiment(pilot, start, steps=3300, name="mission", seed=seed, tolerance=1e-3)


if __name__ == "__main__":
    mission().run()
