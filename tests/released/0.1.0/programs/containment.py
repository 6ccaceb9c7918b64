"""A shared cost with unequal weights: five robots keep a moving target in their midst."""

import numpy as np

import disco_robotarium as disco


def surround(x, t):
    target = np.array([0.6 * np.sin(0.08 * t), 0.0])
    off_centre = x.mean(axis=0) - target
    off_ring = np.linalg.norm(x - target, axis=1) - 0.5
    return 2 * off_centre @ off_centre + 0.5 * off_ring @ off_ring


# Robot 0 answers for 40% of the cost's decay, and each of the others for 15%.
cost = disco.SharedCost(surround, agents=range(5), weights=[0.4, 0.15, 0.15, 0.15, 0.15], gain=3)
disco.Experiment(disco.Pilot(5, cost), steps=600, name="containment").run()
