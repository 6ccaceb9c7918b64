"""Twelve double integrators hold an icosahedron. They know the mean wind, but not the gusts."""

import numpy as np

import disco_robotarium as disco

GUST, GOLDEN = 0.1, (1 + 5**0.5) / 2  # the first in m/s²
CORNERS = [np.roll([0, a, b * GOLDEN], k) for k in range(3) for a in (-1, 1) for b in (-1, 1)]
SHAPE = np.array(CORNERS) / np.hypot(1, GOLDEN)


def drift(x, t):
    return [*x[3:], 0.4 * np.sin(0.5 * t), 0.2, 0]


def gusts(x, t):
    angle = 1.3 * t + np.arange(12)
    return GUST * np.column_stack([np.zeros((12, 3)), np.cos(angle), np.sin(angle), 0 * angle])


bound = [0, 0, 0, GUST, GUST, GUST]
drone = disco.Agent(
    6, f=drift, g=np.eye(6)[:, 3:], max_input=2, position=[0, 1, 2], disturbance=bound
)
formation = disco.Formation(SHAPE, lambda t: (0.3 * t, np.sin(0.3 * t), 0), assign=True)
controller = disco.Controller(
    [drone] * 12, formation, disco.Separation(0.4), law="tracking", sidestep=True
)
start = [(x, y, -1.5, 0, 0, 0) for x in (-1.5, -0.5, 0.5, 1.5) for y in (-1, 0, 1)]
experiment = disco.Simulation(controller, start, 600, dt=0.02, name="in the wind", push=gusts)

if __name__ == "__main__":
    experiment.run()
