"""Four double integrators swap corners, clear of each other and below a ceiling."""

import numpy as np

import disco_robotarium as disco

corners = np.array([(2, 2), (-2, 2), (-2, -2), (2, -2)])
puck = disco.Agent(
    4, f=lambda x: [x[2], x[3], 0, 0], g=np.eye(4)[:, 2:], max_input=2, position=[0, 1]
)


def ceiling(x, t):
    return 2.2 - x[1]


def spring(x, t):
    return -corners - x[:, :2] - 1.2 * x[:, 2:]


barriers = [disco.Separation(0.5), disco.PrivateBarrier(ceiling, range(4), degree=2)]
controller = disco.Controller([puck] * 4, barriers=barriers, nominal=spring, sidestep=True)
disco.Simulation(controller, np.hstack([corners, 0 * corners]), steps=600, dt=0.02).run()
