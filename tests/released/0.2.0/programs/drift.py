"""Drift and a non-identity g: two boats with three thrusters each hold station in a current."""

import numpy as np

import disco_robotarium as disco

STATIONS = np.array([[0.0, 0.5], [0.0, -0.5]])


def current(x):
    return np.array([0.3 * (1 - x[1] ** 2), 0.0])


def off_station(i, x, t):
    return 0.5 * np.sum((x[i] - STATIONS[i]) ** 2)


def gradient(i, x, t):
    return {i: x[i] - STATIONS[i]}


thrusters = [[1.0, -0.5, -0.5], [0.0, 0.87, -0.87]]
boat = disco.Agent(2, f=current, g=thrusters, max_input=0.6)
cost = disco.PrivateCost(off_station, neighbours=[[], []], gradient=gradient)
controller = disco.Controller([boat, boat], cost, disco.Separation(0.3), law="tracking")

start = [[1.0, -0.3], [-1.5, 0.4]]
controller.check_derivatives(start)
print(controller.qp(0, start, t=0.0))
disco.Simulation(controller, start, steps=1000, name="boats").run()
