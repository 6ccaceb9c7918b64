"""Private costs on a directed cycle: each robot minds only the next, and a turning ring forms."""

import numpy as np

import disco_robotarium as disco

ROBOTS = 5


def place(i, t):
    angle = 2 * np.pi * i / ROBOTS + 0.08 * t
    return 0.5 * np.array([np.cos(angle), np.sin(angle)])


def follow(i, x, t):
    ahead = (i + 1) % ROBOTS
    error = (x[ahead] - x[i]) - (place(ahead, t) - place(i, t))
    return 0.5 * error @ error


cost = disco.PrivateCost(follow, neighbours={i: [(i + 1) % ROBOTS] for i in range(ROBOTS)}, gain=2)
disco.Experiment(disco.Pilot(ROBOTS, cost), steps=700, name="directed cycle").run()
