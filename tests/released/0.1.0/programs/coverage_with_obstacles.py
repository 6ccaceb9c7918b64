"""Coverage of a hexagon under a density of one's own, clear of a fixed disc and a moving one."""

import numpy as np

import disco_robotarium as disco


def wave(q, t):
    return 1.2 + np.sin(2 * q[:, 0] - 0.1 * t)


def disc_centres(t):
    return [[-0.3, 0.0], [0.9 - 0.03 * t, 0.75]]


hexagon = [(1.5, 0), (0.8, 0.9), (-0.8, 0.9), (-1.5, 0), (-0.8, -0.9), (0.8, -0.9)]
cost = disco.Coverage(disco.Density(wave, scale=0.5), hexagon)
pilot = disco.Pilot(7, cost, disco.Discs(disc_centres, radii=[0.12, 0.08]))
disco.Experiment(pilot, steps=700, name="coverage with obstacles").run()
