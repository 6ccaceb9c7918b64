"""Coverage in which robots weigh the floor differently: three care for a fire, three for a crowd.

Moving a robot moves its neighbours' centroids, each under that neighbour's own density. The
gradient in every robot's constraint counts those terms.
"""

import numpy as np

import disco_robotarium as disco


def fire_centre(t):
    return [[0.7, 0.4 * np.sin(0.1 * t)]]


fire = disco.Gaussians(fire_centre, sigma=0.35, floor=0.02)
crowd = disco.Gaussians([[-0.7, 0.0]], sigma=0.5, floor=0.02)

start = [(x, y, 0) for x in (0.3, -1.2) for y in (-0.6, 0, 0.6)]
cost = disco.Coverage([fire] * 3 + [crowd] * 3, disco.ARENA)
pilot = disco.Pilot(6, cost, law="tracking")
disco.Experiment(pilot, start, steps=700, name="two densities").run()
