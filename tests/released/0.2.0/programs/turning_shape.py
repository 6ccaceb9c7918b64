"""Eight robots take the nearest places on a square, which turns while it becomes a rectangle."""

import numpy as np

import disco_robotarium as disco

square = disco.points_along([(-0.4, -0.4), (0.4, -0.4), (0.4, 0.4), (-0.4, 0.4)], 8)


def shape(t):
    return square * (1 + 0.4 * np.sin(0.1 * t), 1)


cost = disco.Formation(shape, leader=(0, 0), angle=lambda t: 0.15 * t, assign=True)
disco.Experiment(disco.Pilot(8, cost, law="tracking"), steps=600, name="turning shape").run()
