"""Agents of different dimensions: a drone hovers over a ground robot that drives in a circle."""

import numpy as np

import disco_robotarium as disco

GROUND, DRONE = 0, 1


def task(i, x, t):
    if i == GROUND:
        error = x[GROUND] - [np.cos(0.2 * t), np.sin(0.2 * t)]
    else:
        error = x[DRONE] - [*x[GROUND], 1.0]
    return 0.5 * error @ error


def above_the_floor(x, t):
    return x[2] - 0.2


agents = [disco.Agent(2, max_input=0.5), disco.Agent(3, H=np.diag([1, 1, 4]), max_input=1.0)]
cost = disco.PrivateCost(task, neighbours={GROUND: [], DRONE: [GROUND]})
floor = disco.PrivateBarrier(above_the_floor, agents=[DRONE])
controller = disco.Controller(agents, cost, floor, law="tracking")
disco.Simulation(controller, start=[[0, 0], [-1, 1, 0.3]], steps=1500, name="air and ground").run()
